//! `jos inspect`: the public facts of a share file.

use std::path::PathBuf;

use clap::Args;
use jos::{Half, Key};

use crate::{facts, terminal};
use jos_table::Result;

/// Check a share file, and show its public facts
#[derive(Args)]
pub struct Inspect {
    /// A .evh or .kh file
    file: PathBuf,

    /// The key that the file is sealed to, without which its rows and terms cannot be checked
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let half = Half::open(&self.file)?;
        match &self.key {
            Some(key) => half.unseal(&Key::open(key)?)?.verify()?,
            None if half.sealed_to().is_empty() => half.verify()?,
            None => terminal::warn(&[format!(
                "{} is sealed, so neither its rows nor these facts are checked: give --key for that",
                self.file.display()
            )]),
        }
        if self.json {
            return terminal::print(format_args!("{:#}", facts::as_json(&half)));
        }
        let origin = match (half.is_fresh(), half.shares_keys_with_helper()) {
            (true, true) => "freshly encrypted",
            (true, false) => "freshly encrypted, with no keys for the helper",
            (false, _) => "the result of a job",
        };
        let sealed: String =
            half.sealed_to().iter().map(|reader| format!("sealed:   to {reader}\n")).collect();
        terminal::print(format_args!(
            "role:     {}\nidentity: {}\norigin:   {origin}\n{sealed}{}",
            half.role(),
            half.identity(),
            facts::as_text(&half)
        ))
    }
}
