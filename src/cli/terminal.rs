//! Standard output for results; standard error for the rest, with colour and progress only on a terminal.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{FAILED, Failure};

/// A reader that has gone away, as `head` does, is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    match writeln!(io::stdout(), "{text}").and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure(format!("cannot write to standard output: {error}"), FAILED))
        }
        _ => Ok(()),
    }
}

fn message(label: &str, colour: u8, text: &str) {
    let is_set = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty());
    let in_colour =
        io::stderr().is_terminal() && is_set("NO_COLOR").is_none() && is_set("TERM").is_none_or(|term| term != "dumb");
    let label = if in_colour { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
    writeln!(io::stderr(), "{label}: {text}").ok();
}

pub fn error(text: &str) {
    message("error", 31, text);
}

pub fn hint(text: &str) {
    message("help", 36, text);
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| message("warning", 33, warning));
}

pub fn progress(length: usize, unit: &str, quiet: bool) -> ProgressBar {
    if quiet || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let left = if length > 0 { ", {eta} left" } else { "" };
    let style = ProgressStyle::with_template(&format!("{{bar:36}} {{pos}}/{{len}} {unit}{left}"));
    ProgressBar::new(length as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
