//! What the terminal shows while a run works: a bar for its steps, a line for each round, and each warning once.

use std::collections::HashSet;

use indicatif::ProgressBar;
use pide2d::Progress;

use crate::terminal;

pub struct RunDisplay {
    quiet: bool,
    /// While the run whose results are given takes its steps.
    bar: Option<ProgressBar>,
    shown_warnings: HashSet<String>,
}

impl RunDisplay {
    pub fn new(shown_warnings: &[String], quiet: bool) -> Self {
        Self { quiet, bar: None, shown_warnings: shown_warnings.iter().cloned().collect() }
    }

    pub fn show(&mut self, progress: &Progress) {
        match progress {
            Progress::Step(step) => {
                if self.bar.is_none() {
                    self.warn_once(step.warnings());
                    let bar = terminal::progress(step.last_number(), "steps", self.quiet);
                    bar.set_position(step.number() as u64);
                    bar.reset_eta();
                    self.bar = Some(bar);
                }
                if let Some(bar) = &self.bar {
                    bar.set_position(step.number() as u64);
                }
            }
            Progress::Round(round) => {
                self.clear_bar();
                if !self.quiet {
                    terminal::note(&round.to_string());
                }
            }
            _ => self.clear_bar(),
        }
    }

    pub fn clear_bar(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }

    pub fn warn_once(&mut self, warnings: &[String]) {
        let new: Vec<String> =
            warnings.iter().filter(|&warning| !self.shown_warnings.contains(warning)).cloned().collect();
        terminal::warn(&new);
        self.shown_warnings.extend(new);
    }
}
