//! `history.csv`: a row for each step, appended in whole rows so that no run has to hold them.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::escape;
use super::folder::{Folder, patiently};
use crate::error::{Error, Result};
use crate::format::in_full;

pub(super) const NAME: &str = "history.csv";
/// Rows are written once there are this many bytes of them, or after this long, so that the file can be watched.
const MOST_PENDING: usize = 1 << 16;
const LONGEST_DELAY: Duration = Duration::from_secs(1);

pub(super) struct StepLog {
    path: PathBuf,
    /// Of the whole rows in the file.
    length: u64,
    /// Rows that are not yet written.
    pending: String,
    /// When rows were last written.
    flushed: Instant,
}

pub(super) fn header(columns: &[String]) -> String {
    let names: Vec<String> = columns.iter().map(|column| escape::csv(column)).collect();
    format!("step,{}\n", names.join(","))
}

impl StepLog {
    /// Starts the file with `text`.
    pub fn new(folder: &Folder, text: &[u8]) -> Result<Self> {
        folder.write(NAME, |out| out.write_all(text))?;
        Ok(Self {
            path: folder.path_of(NAME),
            length: text.len() as u64,
            pending: String::new(),
            flushed: Instant::now(),
        })
    }

    pub fn add(&mut self, step: usize, row: &[f64]) -> Result<()> {
        self.pending.push_str(&step.to_string());
        for &value in row {
            self.pending.push(',');
            self.pending.push_str(&in_full(value));
        }
        self.pending.push('\n');
        if self.pending.len() > MOST_PENDING || self.flushed.elapsed() > LONGEST_DELAY {
            self.flush()?;
        }
        Ok(())
    }

    /// The file is open only meanwhile, and not to append: Windows could else neither replace it nor shorten it.
    pub fn flush(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.pending);
        if rows.is_empty() {
            return Ok(());
        }
        let failed = |error: std::io::Error| Error::write(&self.path, &error);
        let mut file = patiently(|| OpenOptions::new().write(true).open(&self.path)).map_err(failed)?;
        if let Err(error) = file.seek(SeekFrom::Start(self.length)).and_then(|_| file.write_all(rows.as_bytes())) {
            // A full disk may have taken part of a row.
            file.set_len(self.length).ok();
            return Err(failed(error));
        }
        self.length += rows.len() as u64;
        self.flushed = Instant::now();
        Ok(())
    }

    pub fn text(&mut self) -> Result<Vec<u8>> {
        self.flush()?;
        std::fs::read(&self.path).map_err(|error| Error::write(&self.path, &error))
    }

    /// Replaces some numbers of the first rows: those from `first_column` on, where the time is column 0.
    pub fn revise(&mut self, folder: &Folder, first_column: usize, rows: &[Vec<f64>]) -> Result<()> {
        let old = String::from_utf8_lossy(&self.text()?).into_owned();
        let mut lines = old.lines();
        let mut text = format!("{}\n", lines.next().unwrap_or_default());
        for (step, line) in lines.enumerate() {
            let mut cells: Vec<String> = line.split(',').map(String::from).collect();
            for (cell, &value) in cells.iter_mut().skip(1 + first_column).zip(rows.get(step).into_iter().flatten()) {
                *cell = in_full(value);
            }
            text += &cells.join(",");
            text.push('\n');
        }
        *self = Self::new(folder, text.as_bytes())?;
        Ok(())
    }

    /// The `wanted` steps' rows, without their numbers.
    pub fn rows(&mut self, wanted: impl Fn(usize) -> bool) -> Result<Vec<Vec<f64>>> {
        self.flush()?;
        let file = File::open(&self.path).map_err(|error| Error::write(&self.path, &error))?;
        let mut rows = Vec::new();
        for (step, line) in BufReader::new(file).lines().map_while(Result::ok).skip(1).enumerate() {
            if wanted(step) {
                rows.push(line.split(',').skip(1).map(|cell| cell.parse().unwrap_or(f64::NAN)).collect());
            }
        }
        Ok(rows)
    }
}

impl Drop for StepLog {
    fn drop(&mut self) {
        self.flush().ok();
    }
}
