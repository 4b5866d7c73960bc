//! The `jos` command.

#![forbid(unsafe_code)]

mod arguments;
mod bench;
mod commands;
mod evaluation;
mod facts;
mod named;
mod overlap;
mod plan;
mod reading;
mod terminal;
mod words;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use jos_table::Error;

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
    Sql(commands::sql::Sql),
    Explain(commands::explain::Explain),
    Bench(bench::Bench),
    Init(commands::init::Init),
    Keygen(commands::keygen::Keygen),
    Encrypt(commands::encrypt::Encrypt),
    Party(commands::party::Party),
    Decrypt(commands::decrypt::Decrypt),
    Inspect(commands::inspect::Inspect),
}

fn main() -> ExitCode {
    let words = words::prepared(&Cli::command(), std::env::args_os().collect());
    let outcome = match Cli::parse_from(words).command {
        Command::Eval(eval) => eval.run(),
        Command::Sql(sql) => sql.run(),
        Command::Explain(explain) => explain.run(),
        Command::Bench(bench) => bench.run(),
        Command::Init(init) => init.run(),
        Command::Keygen(keygen) => keygen.run(),
        Command::Encrypt(encrypt) => encrypt.run(),
        Command::Party(party) => party.run(),
        Command::Decrypt(decrypt) => decrypt.run(),
        Command::Inspect(inspect) => inspect.run(),
    };
    let (status, message) = match outcome {
        Ok(()) | Err(Error::OutputClosed) => return ExitCode::SUCCESS,
        Err(Error::Run(message)) => (1, message),
        Err(Error::Input(message)) => (2, message),
    };
    terminal::say(format_args!("error: {message}"));
    ExitCode::from(status)
}
