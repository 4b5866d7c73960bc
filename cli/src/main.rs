//! The `jos` command.

#![forbid(unsafe_code)]

mod arguments;
mod commands;
mod error;
mod table;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use error::Error;

/// Three-party secure computation on tables.
#[derive(Parser)]
#[command(name = "jos", version)]
#[command(after_help = "Exit status: 0 done, 2 bad arguments or input, 1 the run failed.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Eval(commands::eval::Eval),
    Explain(commands::explain::Explain),
}

fn main() -> ExitCode {
    let words = arguments::shield_expressions(&Cli::command(), std::env::args_os().collect());
    let outcome = match Cli::parse_from(words).command {
        Command::Eval(eval) => eval.run(),
        Command::Explain(explain) => explain.run(),
    };
    let (status, message) = match outcome {
        Ok(()) | Err(Error::OutputClosed) => return ExitCode::SUCCESS,
        Err(Error::Run(message)) => (1, message),
        Err(Error::Input(message)) => (2, message),
    };
    terminal::say(format_args!("error: {message}"));
    ExitCode::from(status)
}
