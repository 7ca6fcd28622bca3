//! A problem as `check` shows it.

use std::fmt;

use crate::format::{Fact, memory_size};
use crate::problem::Problem;
use crate::solve::{Spaces, unknown_count};

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Fact { label, text } in self.description() {
            writeln!(f, "{label:<11} {text}")?;
        }
        writeln!(f, "unknowns    {}", unknown_count(self, &Spaces::new(self)))?;
        write!(f, "memory      about {}", memory_size(self.expected_bytes() + self.expected_bytes_of_memory_flux()))?;
        for chart in self.charts() {
            write!(f, "\n\n{chart}")?;
        }
        Ok(())
    }
}
