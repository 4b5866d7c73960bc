//! `jos inspect`: the public facts of a share file.

use std::path::PathBuf;

use clap::Args;
use jos::Half;
use serde_json::json;

use super::explain::{field_as_json, fields_as_text};
use crate::error::Result;
use crate::terminal;

/// Check a share file, and show its public facts
#[derive(Args)]
pub struct Inspect {
    /// A .evh or .kh file
    file: PathBuf,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let half = Half::open(&self.file)?;
        half.verify()?;
        let (role, identity, rows, fields) =
            (half.role().to_string(), half.identity(), half.rows(), half.fields());
        if self.json {
            let columns: Vec<_> = fields.iter().map(field_as_json).collect();
            let facts = json!({ "role": role, "identity": identity, "rows": rows, "fresh": half.is_fresh(), "columns": columns });
            return terminal::print(format_args!("{facts:#}"));
        }
        let origin = if half.is_fresh() { "freshly encrypted" } else { "the result of a job" };
        terminal::print(format_args!(
            "role:     {role}\nidentity: {identity}\norigin:   {origin}\nrows:     {rows}\ncolumns:{}",
            fields_as_text(&fields)
        ))
    }
}
