//! `--log`: a line of JSON for each iteration.

use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::time::Instant;

use anyhow::Result;
use flexsparse::job::{PathPoint, Progress};
use flexsparse::observer::Record;
use serde::Serialize;

use crate::formats::Destination;
use crate::terminal;

#[derive(Serialize)]
struct Line {
    iteration: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    alpha: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    restart: Option<bool>,
    cost: f64,
    epsilon: Option<f64>,
    residual: Option<f64>,
    nonzeros: Option<u64>,
    stage: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lower_bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nodes: Option<u64>,
    seconds: f64,
}

/// The file is opened at the first iteration, so a run that is refused leaves an old log as it was.
pub struct Log {
    destination: Destination,
    sink: Option<Box<dyn Write>>,
    has_failed: bool,
    /// The iterations that an earlier command took.
    resumed_after: u64,
    /// A path counts its iterations anew for each α, and has logged a line for each.
    lines_of_path: u64,
    started: Instant,
}

impl Log {
    pub fn new(destination: Destination) -> Self {
        Self {
            destination,
            sink: None,
            has_failed: false,
            resumed_after: 0,
            lines_of_path: 0,
            started: Instant::now(),
        }
    }

    pub fn observe(&mut self, progress: Progress<'_>) {
        match progress {
            Progress::Resumed(iteration) => self.resumed_after = iteration,
            Progress::ResumedPath(iterations) => self.lines_of_path = iterations,
            Progress::Iteration(record, point) => self.add(record, point),
            _ => {}
        }
    }

    fn add(&mut self, record: &Record, point: Option<PathPoint>) {
        // A finished run that is resumed shows its last iteration again.
        if record.iteration > self.resumed_after {
            let Record {
                iteration, cost, epsilon, residual, nonzeros, stage, lower_bound, gap, nodes, ..
            } = *record;
            let seconds = self.started.elapsed().as_secs_f64();
            let visit = point.map(|point| point.visit);
            let line = Line {
                iteration: iteration + visit.map_or(0, |visit| visit.iterations),
                alpha: visit.map(|visit| visit.alpha),
                p: point.and_then(|point| point.exponent),
                restart: visit.map(|visit| visit.is_restart),
                cost,
                epsilon,
                residual,
                nonzeros,
                stage,
                lower_bound,
                gap,
                nodes,
                seconds,
            };
            // One unbuffered write, so that `tail -f` keeps up and a kill leaves whole lines.
            self.write(|sink| Ok(sink.write_all((serde_json::to_string(&line)? + "\n").as_bytes())?));
        }
    }

    /// Makes the file even if the run took no iteration.
    pub fn finish(&mut self) {
        self.write(|sink| Ok(sink.flush()?));
    }

    /// A log that fails must not cost the result, so it warns once and falls silent.
    fn write(&mut self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) {
        if self.has_failed {
            return;
        }
        let sink = self.sink.take().map_or_else(|| self.open(), Ok);
        let written = sink.and_then(|sink| fill(self.sink.insert(sink)));
        self.has_failed = written.is_err();
        if let Err(error) = terminal::unless_closed(written) {
            let path = self.destination.path().display();
            terminal::tell("warning", format_args!("the log {path} is incomplete: {error}"));
        }
    }

    /// Keeps the lines up to the checkpoint, since the iterations after it are taken again.
    fn open(&self) -> Result<Box<dyn Write>> {
        if let Some(stream) = self.destination.stream()? {
            return Ok(stream);
        }
        let mut file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(self.destination.path())?;
        let (mut reader, mut line, mut kept) = (BufReader::new(&file), Vec::new(), 0);
        let (is_resumed, mut lines) = (self.resumed_after > 0 || self.lines_of_path > 0, 0);
        while is_resumed && reader.read_until(b'\n', &mut line)? > 0 && self.is_kept(&line, lines) {
            kept += line.len() as u64;
            lines += 1;
            line.clear();
        }
        file.set_len(kept)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Box::new(file))
    }

    fn is_kept(&self, line: &[u8], lines_before: u64) -> bool {
        let parsed = str::from_utf8(line).ok().and_then(|line| line.parse::<serde_json::Value>().ok());
        let iteration = parsed.and_then(|line| line["iteration"].as_u64());
        let is_saved = |iteration| iteration <= self.resumed_after || lines_before < self.lines_of_path;
        line.ends_with(b"\n") && iteration.is_some_and(is_saved)
    }
}
