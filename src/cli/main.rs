//! The `pide2d` command: arguments, progress, messages and exit status.

mod arguments;
mod commands;
mod examples;
mod signals;
mod terminal;

use std::process::ExitCode;

use clap::Parser;
use pide2d::ErrorKind;

use arguments::{Arguments, Command};

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INTERRUPTED: u8 = 130;

/// A message and an exit status.
struct Failure(String, u8);

impl From<pide2d::Error> for Failure {
    fn from(error: pide2d::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Input => BAD_INPUT,
            ErrorKind::Interrupted => INTERRUPTED,
            _ => FAILED,
        };
        Self(error.to_string(), status)
    }
}

fn main() -> ExitCode {
    if let Some(message) = arguments::misspelt_command() {
        terminal::error(&message);
        return ExitCode::from(BAD_INPUT);
    }
    let Arguments { command, solve } = Arguments::parse();
    let signals = signals::Signals::watch();
    let outcome = match command {
        None => commands::solve(&solve, &signals),
        Some(Command::Check(arguments)) => commands::check(&arguments),
        Some(Command::Study(arguments)) => commands::study(&arguments),
        Some(Command::Mesh(arguments)) => commands::mesh(&arguments),
        Some(Command::Example { name: Some(name), output }) => examples::write(&name, &output),
        Some(Command::Example { name: None, .. }) => examples::list(),
        Some(Command::Completions { shell }) => commands::completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(message, status)) => {
            terminal::error(&message);
            ExitCode::from(status)
        }
    }
}
