//! Running each job through every entrant, in turns.

use std::io::{BufRead, BufReader, Lines, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use saml_benches::job::LOGINS;
use saml_benches::measure::median;
use saml_benches::parties::Parties;

use crate::worker::ISSUE;
use crate::{Entrant, Result, aggregate};

/// How much is measured.
#[derive(Clone, Copy)]
pub struct Effort {
    pub rounds: usize,
    pub batch: usize,
    pub aggregate_rounds: usize,
    pub entities: usize,
}

/// A median, or why the entrant cannot do the job.
pub type Figure = std::result::Result<f64, String>;

/// One job's figures. Less is better.
pub struct Row {
    pub title: String,
    pub unit: &'static str,
    pub figures: Vec<(Entrant, Figure)>,
}

impl Row {
    pub fn of(&self, entrant: Entrant) -> Option<f64> {
        self.done().find(|(other, _)| *other == entrant).map(|(_, figure)| figure)
    }

    pub fn done(&self) -> impl Iterator<Item = (Entrant, f64)> {
        self.figures.iter().filter_map(|(entrant, figure)| Some((*entrant, *figure.as_ref().ok()?)))
    }
}

pub fn run(effort: Effort) -> Result<Vec<Row>> {
    let folder = tempfile::tempdir()?;
    let parties = Parties::kept_in(folder.path())?;
    let start = |entrant| Worker::start(entrant, folder.path(), effort.batch);
    let mut workers = [start(Entrant::Ours)?, start(Entrant::OursQuick)?];

    let logins = LOGINS.map(|(job, title, shape)| (job, title, shape.encrypted));
    let mut rows = Vec::new();
    for (job, title, encrypted) in
        logins.into_iter().chain([(ISSUE, "Issue a signed response", false)])
    {
        // The floor has no decryption, and issuing parses nothing.
        let entrants = Entrant::ALL.into_iter().filter(|entrant| match entrant {
            Entrant::Floor => !encrypted,
            Entrant::FloorQuick => !encrypted && job != ISSUE,
            Entrant::Parser => job != ISSUE,
            _ => true,
        });
        let mut bytes = 0.0;
        let [figures] = in_turns(entrants.collect(), effort.rounds, |entrant| {
            let answer = workers[usize::from(entrant.is_in_child())].ask(job, entrant)?;
            Ok(parse_answer(&answer)?.map(|[time, size]| {
                bytes = size;
                [time]
            }))
        })?;
        let size = if job == ISSUE { String::new() } else { format!(", {:.1} KB", bytes / 1e3) };
        rows.push(Row { title: format!("{title}{size}"), unit: "µs", figures });
    }
    workers.into_iter().try_for_each(Worker::stop)?;

    let bytes = aggregate::write(folder.path(), &parties, effort.entities)?;
    let entrants = Entrant::ALL.into_iter().filter(|entrant| *entrant != Entrant::SamlRsAwsLc);
    let measures = in_turns(entrants.collect(), effort.aggregate_rounds, |entrant| {
        let mut command = Command::new(program(entrant)?);
        command.arg("aggregate").arg(folder.path()).arg(entrant.name()).stderr(Stdio::inherit());
        parse_answer::<3>(std::str::from_utf8(&command.output()?.stdout)?.trim())
    })?;
    let names = [("by the clock", "ms"), ("CPU time", "ms"), ("peak memory", "MB")];
    for (figures, (what, unit)) in measures.into_iter().zip(names) {
        let title = format!("Signed aggregate, {:.0} MB: {what}", bytes as f64 / 1e6);
        rows.push(Row { title, unit, figures });
    }
    Ok(rows)
}

type Answer<const N: usize> = std::result::Result<[f64; N], String>;

/// The medians of `N` measures. Each round starts with another entrant, so that none always follows
/// the same one. Only a peer may be unable to do a job.
fn in_turns<const N: usize>(
    entrants: Vec<Entrant>,
    rounds: usize,
    mut measure: impl FnMut(Entrant) -> Result<Answer<N>>,
) -> Result<[Vec<(Entrant, Figure)>; N]> {
    let mut samples: Vec<std::result::Result<Vec<[f64; N]>, String>> =
        vec![Ok(Vec::new()); entrants.len()];
    for round in 0..rounds {
        for index in (0..entrants.len()).map(|turn| (turn + round) % entrants.len()) {
            let (entrant, Ok(taken)) = (entrants[index], &mut samples[index]) else { continue };
            match measure(entrant)? {
                Ok(sample) => taken.push(sample),
                Err(reason) if entrant.is_peer() => samples[index] = Err(reason),
                Err(reason) => return Err(format!("{}: {reason}", entrant.name()).into()),
            }
        }
    }
    Ok(std::array::from_fn(|which| {
        let middle = |taken: Vec<[f64; N]>| median(&Vec::from_iter(taken.iter().map(|s| s[which])));
        entrants
            .iter()
            .copied()
            .zip(samples.iter().map(|taken| taken.clone().map(middle)))
            .collect()
    }))
}

fn parse_answer<const N: usize>(line: &str) -> Result<Answer<N>> {
    if let Some(reason) = line.strip_prefix('!') {
        return Ok(Err(reason.to_owned()));
    }
    let numbers: Vec<f64> = line.split(' ').map_while(|word| word.parse().ok()).collect();
    Ok(Ok(numbers.try_into().map_err(|_| format!("a worker failed, and answered `{line}`"))?))
}

fn program(entrant: Entrant) -> Result<PathBuf> {
    let name = if entrant.is_in_child() { "peers-aws-lc" } else { "peers" };
    Ok(std::env::current_exe()?.with_file_name(name))
}

struct Worker {
    child: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Worker {
    fn start(entrant: Entrant, folder: &Path, batch: usize) -> Result<Self> {
        let program = program(entrant)?;
        let mut child = Command::new(&program)
            .arg("worker")
            .arg(folder)
            .arg(batch.to_string())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .map_err(|error| format!("{}: {error}", program.display()))?;
        let answers = BufReader::new(child.stdout.take().ok_or("no pipe")?).lines();
        Ok(Self { child, answers })
    }

    fn ask(&mut self, job: &str, entrant: Entrant) -> Result<String> {
        writeln!(self.child.stdin.as_mut().ok_or("no pipe")?, "{job}\t{}", entrant.name())?;
        Ok(self.answers.next().ok_or("a worker has stopped")??)
    }

    /// Waiting closes its input, which ends it.
    fn stop(mut self) -> Result<()> {
        Ok(self.child.wait().map(drop)?)
    }
}
