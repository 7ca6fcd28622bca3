//! The `pide2d` command: arguments, progress, messages and exit status.
//!
//! It is no part of the library. The program and the Python package each compile it, against the public API.

mod arguments;
mod commands;
mod examples;
mod failure;
mod mesh_lists;
mod run_display;
mod signals;
mod terminal;

use std::ffi::OsString;

use clap::Parser;

use arguments::{Arguments, Command};
use failure::Failure;

/// Does what these words ask, of which the first names the program, and returns the exit status. It takes over the
/// process: its signals, its pool of threads and, after `--help` or a wrong flag, its exit.
pub fn main(words: Vec<OsString>) -> u8 {
    match run(words) {
        Ok(()) => 0,
        Err(Failure { message, status, warnings }) => {
            terminal::warn(&warnings);
            terminal::error(&message);
            status
        }
    }
}

fn run(words: Vec<OsString>) -> Result<(), Failure> {
    arguments::refuse_misspelt_command(&words)?;
    let Arguments { command, solve } = Arguments::parse_from(mesh_lists::with_a_flag_each(words.into_iter()));
    let signals = signals::Signals::watch();
    match command {
        None => commands::solve(&solve, &signals),
        Some(Command::Check(arguments)) => commands::check(&arguments),
        Some(Command::Study(arguments)) => commands::study(&arguments, &signals),
        Some(Command::Mesh(arguments)) => commands::mesh(&arguments),
        Some(Command::Example { name: Some(name), output }) => examples::write(&name, &output),
        Some(Command::Example { name: None, .. }) => examples::list(),
        Some(Command::Schema) => commands::schema(),
        Some(Command::Completions { shell }) => commands::completions(shell),
    }
}
