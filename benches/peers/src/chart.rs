//! The results as bars, one panel for each job.

use crate::Entrant;
use crate::contest::Row;
use crate::table::number;

const PANEL: (usize, usize) = (440, 180);
const LABEL_WIDTH: usize = 110;
const LONGEST_BAR: f64 = 240.0;

pub fn svg(rows: &[Row]) -> String {
    let (width, height) = (2 * PANEL.0, rows.len().div_ceil(2) * PANEL.1 + 30);
    let panels: String = rows.iter().enumerate().map(|(index, row)| panel(index, row)).collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\">\n\
         <title>This library beside its peers</title>\n\
         <rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{panels}\
         <text x=\"12\" y=\"{}\">Shorter is better. Each panel has its own scale. \
         The build with quick-xml also has aws-lc, which changes only decryption.</text>\n</svg>\n",
        height - 12,
    )
}

fn panel(index: usize, row: &Row) -> String {
    let (x, y) = (index % 2 * PANEL.0 + 12, index / 2 * PANEL.1 + 24);
    let mut svg = format!(
        "<g transform=\"translate({x} {y})\">\n<text font-weight=\"bold\">{}</text>\n",
        row.title
    );
    let shown = row.figures.iter().filter(|(entrant, _)| entrant.is_ours() || entrant.is_peer());
    let figures = shown.clone().filter_map(|(_, figure)| figure.clone().ok());
    let most = figures.fold(f64::MIN_POSITIVE, f64::max);
    for (line, (entrant, figure)) in shown.enumerate() {
        let (length, label) = match figure {
            Ok(figure) => {
                (figure / most * LONGEST_BAR, format!("{} {}", number(*figure), row.unit))
            }
            Err(_) => (0.0, "cannot".to_owned()),
        };
        let colour = match entrant {
            Entrant::Ours => "#6aa9e9",
            Entrant::OursQuick => "#0b6bcb",
            _ => "#e08a2e",
        };
        let y = 24 + 20 * line;
        svg += &format!(
            "<text y=\"{y}\">{}</text>\
             <rect x=\"{LABEL_WIDTH}\" y=\"{}\" width=\"{length:.1}\" height=\"14\" fill=\"{colour}\"/>\
             <text x=\"{:.1}\" y=\"{y}\">{label}</text>\n",
            entrant.name(),
            y - 11,
            LABEL_WIDTH as f64 + length + 5.0,
        );
    }
    svg + "</g>\n"
}
