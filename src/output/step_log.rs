//! `history.csv`: a row for each step, appended in whole rows so that no run has to hold them.

use std::fmt::Write as _;
use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::{Folder, escape, in_full};
use crate::error::{Error, Result};

pub(super) const NAME: &str = "history.csv";

pub(super) struct StepLog {
    path: PathBuf,
    file: File,
    length: u64,
    pending: String,
    flushed: Instant,
}

pub(super) fn header(columns: &[String]) -> String {
    columns.iter().fold("step".to_owned(), |row, column| format!("{row},{}", escape::csv(column))) + "\n"
}

impl StepLog {
    /// Starts the file with `text`.
    pub fn new(folder: &Folder, text: &[u8]) -> Result<Self> {
        folder.write(NAME, |out| out.write_all(text))?;
        let path = folder.path_of(NAME);
        let file = OpenOptions::new().append(true).open(&path).map_err(|error| Error::write(&path, &error))?;
        Ok(Self { path, file, length: text.len() as u64, pending: String::new(), flushed: Instant::now() })
    }

    pub fn add(&mut self, step: usize, row: &[f64]) -> Result<()> {
        write!(self.pending, "{step}").ok();
        row.iter().try_for_each(|value| write!(self.pending, ",{}", in_full(*value))).ok();
        self.pending.push('\n');
        if self.pending.len() > 1 << 16 || self.flushed.elapsed() > Duration::from_secs(1) {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.pending);
        if let Err(error) = self.file.write_all(rows.as_bytes()) {
            self.file.set_len(self.length).ok();
            return Err(Error::write(&self.path, &error));
        }
        (self.length, self.flushed) = (self.length + rows.len() as u64, Instant::now());
        Ok(())
    }

    pub fn text(&mut self) -> Result<Vec<u8>> {
        self.flush()?;
        std::fs::read(&self.path).map_err(|error| Error::write(&self.path, &error))
    }

    /// The `wanted` steps' rows, without their numbers.
    pub fn rows(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Vec<Vec<f64>>> {
        self.flush()?;
        let file = File::open(&self.path).map_err(|error| Error::write(&self.path, &error))?;
        let lines =
            BufReader::new(file).lines().map_while(Result::ok).skip(1).enumerate().filter(|line| wanted(line.0));
        Ok(lines
            .map(|(_, line)| line.split(',').skip(1).map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
            .collect())
    }
}

impl Drop for StepLog {
    fn drop(&mut self) {
        self.flush().ok();
    }
}
