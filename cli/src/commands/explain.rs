//! `jos explain`: the cost and the error bounds of a job, without running it.

use clap::Args;
use jos::{Field, Job};
use serde_json::json;

use crate::arguments::{JobArguments, TypeArguments};
use crate::error::{Result, refuse};
use crate::{table, terminal};

/// Show a job's rounds, traffic, result types and error bounds, without running it
///
/// Every column that the expressions use needs a --type. `jos eval --stats` prints the types that
/// it infers for a table. The cost is that of columns without empty cells.
#[derive(Args)]
#[command(after_help = "Example:\n  jos explain 'y = sin(x)' --type 'x=dec(9,6)'")]
pub struct Explain {
    #[command(flatten)]
    job: JobArguments,

    #[command(flatten)]
    types: TypeArguments,

    /// The most rows that aggregates run over, which sets the width of sums [default: 2^32 - 1]
    #[arg(long, value_name = "N")]
    rows: Option<u64>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        let (names, types): (Vec<_>, Vec<_>) = self.types.declared()?.into_iter().unzip();
        let mut schema = Vec::new();
        for name in self.job.columns_used()? {
            let [index] = table::names::matches(&names, &name)[..] else {
                let hint = table::names::nearest(&names, &name)
                    .map(|nearest| format!(" (the nearest declared name is `{nearest}`)"));
                refuse!(
                    "column `{name}` has no type{}: add --type '{name}=TYPE'",
                    hint.unwrap_or_default()
                );
            };
            schema.push(Field::new(name, types[index]));
        }
        let job = self.job.compile(&schema, self.rows)?;
        terminal::warn(job.warnings());
        let report = if self.json { as_json(&job) } else { as_text(&job) };
        terminal::print(report)
    }
}

pub fn field_as_json(field: &Field) -> serde_json::Value {
    json!({
        "name": field.name(),
        "type": field.ty().to_string(),
        "max_error": field.max_error(),
        "nullable": field.is_nullable(),
    })
}

fn as_json(job: &Job) -> String {
    let outputs: Vec<_> = job.outputs().iter().map(field_as_json).collect();
    let cost = job.cost();
    let wire_bits = match cost.wire_bits.fract() == 0.0 {
        true => json!(cost.wire_bits as u64),
        false => json!(cost.wire_bits),
    };
    format!("{:#}", json!({ "rounds": cost.rounds, "wire_bits": wire_bits, "outputs": outputs }))
}

fn as_text(job: &Job) -> String {
    let cost = job.cost();
    format!(
        "rounds:  {}\ntraffic: {} bits a row, all parties together\noutputs:{}",
        cost.rounds,
        (cost.wire_bits * 100.0).round() / 100.0,
        fields_as_text(job.outputs())
    )
}

/// A new, indented line for each field.
pub fn fields_as_text(fields: &[Field]) -> String {
    let width = fields.iter().map(|field| field.name().chars().count()).max().unwrap_or(0);
    let mut report = String::new();
    for field in fields {
        let accuracy = match field.max_error() {
            0.0 => "exact".into(),
            f64::INFINITY => "no error bound".into(),
            // Quotients, roots and powers err in proportion to their size.
            error if field.error_at(1.0) < error / 4.0 => {
                format!(
                    "error at most {:.2e}, and {:.2e} for results up to 1",
                    error * 1.005,
                    field.error_at(1.0) * 1.005
                )
            }
            // The margin keeps the bound true after rounding to three digits.
            error => format!("error at most {:.2e}", error * 1.005),
        };
        let empty = if field.is_nullable() { ", may be empty" } else { "" };
        let (name, ty) = (field.name(), field.ty().to_string());
        report += &format!("\n  {name:width$}  {ty:11} {accuracy}{empty}");
    }
    report
}
