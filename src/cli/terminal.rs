//! Standard output for results; standard error for the rest, with colour and progress only on a terminal.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};

use super::failure::Failure;

/// ANSI colours.
const RED: u8 = 31;
const YELLOW: u8 = 33;
const CYAN: u8 = 36;

/// A reader that has gone away, as `head` does, is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    match writeln!(io::stdout(), "{text}").and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn shows_colour() -> bool {
    let variable = |name: &str| std::env::var_os(name).unwrap_or_default();
    io::stderr().is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
}

fn message(label: &str, colour: u8, text: &str) {
    let label = if shows_colour() { format!("\x1b[1;{colour}m{label}\x1b[0m") } else { label.into() };
    writeln!(io::stderr(), "{label}: {text}").ok();
}

pub fn error(text: &str) {
    message("error", RED, text);
}

pub fn hint(text: &str) {
    message("help", CYAN, text);
}

pub fn note(text: &str) {
    writeln!(io::stderr(), "{text}").ok();
}

/// Shows each warning once, however often it comes.
pub fn warn(warnings: &[String]) {
    static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let mut shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner);
    for warning in warnings {
        if shown.insert(warning.clone()) {
            message("warning", YELLOW, warning);
        }
    }
}

/// `length` is 0 where it is not yet known.
pub fn progress(length: usize, unit: &str, quiet: bool) -> ProgressBar {
    if quiet || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let left = if length > 0 { ", {eta} left" } else { "" };
    let style = ProgressStyle::with_template(&format!("{{bar:36}} {{pos}}/{{len}} {unit}{left}"));
    ProgressBar::new(length as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}
