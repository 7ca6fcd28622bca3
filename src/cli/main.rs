//! The `pide2d` command: arguments, progress, messages and exit status.

mod arguments;
mod commands;
mod examples;
mod failure;
mod mesh_lists;
mod run_display;
mod signals;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};
use failure::Failure;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure { message, status, warnings }) => {
            terminal::warn(&warnings);
            terminal::error(&message);
            ExitCode::from(status)
        }
    }
}

fn run() -> Result<(), Failure> {
    arguments::refuse_misspelt_command()?;
    let Arguments { command, solve } = Arguments::parse_from(mesh_lists::with_a_flag_each(std::env::args_os()));
    let signals = signals::Signals::watch();
    match command {
        None => commands::solve(&solve, &signals),
        Some(Command::Check(arguments)) => commands::check(&arguments),
        Some(Command::Study(arguments)) => commands::study(&arguments, &signals),
        Some(Command::Mesh(arguments)) => commands::mesh(&arguments),
        Some(Command::Example { name: Some(name), output }) => examples::write(&name, &output),
        Some(Command::Example { name: None, .. }) => examples::list(),
        Some(Command::Completions { shell }) => commands::completions(shell),
    }
}
