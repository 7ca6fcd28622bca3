//! What the terminal shows while a run works: a bar for its steps, and a line for each round.

use indicatif::ProgressBar;
use pide2d::Progress;

use super::terminal;

pub struct RunDisplay {
    quiet: bool,
    /// While the run whose results are given takes its steps.
    bar: Option<ProgressBar>,
}

impl RunDisplay {
    pub fn new(quiet: bool) -> Self {
        Self { quiet, bar: None }
    }

    pub fn show(&mut self, progress: &Progress) {
        match progress {
            Progress::Step(step) => {
                if self.bar.is_none() {
                    terminal::warn(step.warnings());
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
}
