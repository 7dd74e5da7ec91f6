//! The results as Markdown.

use crate::Entrant;
use crate::contest::Row;

pub fn print(rows: &[Row]) {
    println!("| Job | {} |", Entrant::ALL.map(Entrant::name).join(" | "));
    println!("|---|{}", "--:|".repeat(Entrant::ALL.len()));
    for row in rows {
        let cell = |entrant| match row.figures.iter().find(|(other, _)| *other == entrant) {
            Some((_, Ok(figure))) => number(*figure),
            Some((_, Err(_))) => "cannot".to_owned(),
            None => String::new(),
        };
        println!("| {} ({}) | {} |", row.title, row.unit, Entrant::ALL.map(cell).join(" | "));
    }

    println!(
        "\n| Job | Best peer | Best peer ÷ ours | With quick-xml | Ours ÷ floor | With quick-xml |"
    );
    println!("|---|---|--:|--:|--:|--:|");
    for row in rows {
        let peers = row.done().filter(|(entrant, _)| entrant.is_peer());
        let Some((best, _)) = peers.min_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
        let ratios = [
            (best, Entrant::Ours),
            (best, Entrant::OursQuick),
            (Entrant::Ours, Entrant::Floor),
            (Entrant::OursQuick, Entrant::FloorQuick),
        ];
        let ratio = |(one, other)| Some(format!("{:.2}", row.of(one)? / row.of(other)?));
        let ratios = ratios.map(|pair| ratio(pair).unwrap_or_default());
        println!("| {} | {} | {} |", row.title, best.name(), ratios.join(" | "));
    }

    println!();
    for row in rows {
        for (entrant, figure) in &row.figures {
            if let Err(reason) = figure {
                println!("- {}, {}: {reason}", entrant.name(), row.title);
            }
        }
    }
}

/// A whole number, with a comma before each three digits.
pub fn number(figure: f64) -> String {
    let mut digits = format!("{figure:.0}");
    for index in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(index, ',');
    }
    digits
}
