//! `jos explain`: the cost and the error bounds of a job, without running it.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use jos::{Field, Half, Job, Query, Schema};
use serde_json::json;

use crate::arguments::{JobArguments, TypeArguments, unless_sql};
use crate::evaluation::temporary_folder;
use crate::named::{self, Plain, TableArguments};
use crate::reading::ReadingArguments;
use crate::{plan, terminal};
use jos_table::file::{self, Files, Request};
use jos_table::{Result, refuse};

/// Show a job's rounds, traffic, result types and error bounds, without running it
///
/// The types come from --input, or else every column that the expressions use needs a --type. The
/// cost is that of freshly encrypted columns.
#[derive(Args)]
#[command(mut_arg("expressions", unless_sql))]
#[command(
    after_help = "Examples:\n  jos explain 'y = sin(x)' --type 'x=dec(9,6)'\n  jos explain 'std(latitude)' --input places.csv"
)]
pub struct Explain {
    #[command(flatten)]
    job: JobArguments,

    /// A query, in place of expressions; its tables are plain ones, or one half of each
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true, conflicts_with_all = ["input", "against", "rows"])]
    sql: Option<String>,

    #[command(flatten)]
    tables: TableArguments,

    /// Take the types and the row count from this table, or from these share files
    #[arg(long, value_name = "FILE")]
    input: Vec<PathBuf>,

    /// The same for a second table, whose columns are other.NAME
    #[arg(long, value_name = "FILE")]
    against: Vec<PathBuf>,

    /// The sheet of the second table, if it is a workbook
    #[arg(long, value_name = "NAME", requires = "against")]
    against_sheet: Option<String>,

    #[command(flatten)]
    types: TypeArguments,

    /// The most rows that aggregates run over, which sets the width of sums [default: those of the file, or 2^32 - 1]
    #[arg(long, value_name = "N")]
    rows: Option<u64>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    reading: ReadingArguments,
}

impl Explain {
    pub fn run(self) -> Result<()> {
        if let Some(query) = &self.sql {
            return self.query(&Query::parse(query)?);
        } else if !self.tables.is_empty() {
            refuse!("--table is for a query: give one with --sql, or the table with --input");
        }
        let mut requests = self.job.requests(&self.types)?;
        (requests[0].sheet, requests[1].sheet) =
            (self.reading.sheet.clone(), self.against_sheet.clone());
        let [(mut schema, rows), (others, other_rows)] = self.schemas(&requests)?;
        let rows = if others.is_empty() { rows } else { other_rows };
        schema.extend(others.into_iter().map(Field::of_other));
        let rows = self.rows.or(rows);
        let job = self.job.compile(&schema, rows)?;
        terminal::warn(job.warnings());
        terminal::print(if self.json { as_json(&job, rows) } else { as_text(&job, rows) })
    }

    fn query(&self, query: &Query) -> Result<()> {
        let schemas: Vec<Schema> = if self.tables.files()?.iter().all(|file| is_share_file(&file.1))
        {
            if !self.types.declared()?.is_empty() {
                refuse!(
                    "a share file has its own types: leave out --type, or encrypt the table again with it"
                );
            }
            self.tables.halves()?.iter().map(|(name, half)| Schema::of(name, half)).collect()
        } else {
            let folder = temporary_folder()?;
            let tables = named::open(
                query,
                &self.tables.find(folder.path())?,
                self.types.declared()?,
                &self.reading,
            )?;
            tables.iter().map(Plain::schema).collect()
        };
        let job = Job::sql(query, &schemas, &self.job.options())?;
        terminal::warn(job.warnings());
        let tree = job.plan_tree().expect("it is a query");
        terminal::print(if self.json {
            plan::as_json(&job, &tree)
        } else {
            plan::as_text(&job, &tree)
        })
    }

    /// The fields of the two sides, and their rows if they are known.
    fn schemas(&self, requests: &[Request; 2]) -> Result<[(Vec<Field>, Option<u64>); 2]> {
        let (mut schemas, mut tables) = (<[(Vec<Field>, Option<u64>); 2]>::default(), Vec::new());
        for (side, (files, request)) in
            [&self.input, &self.against].into_iter().zip(requests).enumerate()
        {
            match files.iter().filter(|file| is_share_file(file)).count() {
                0 if files.is_empty() => schemas[side].0 = declared(request)?,
                0 => tables.push((side, Files::find(files)?)),
                shares if shares < files.len() => {
                    refuse!("only share files can be given side by side: give --input one table")
                }
                _ if !request.types.is_empty() => {
                    refuse!(
                        "a share file has its own types: leave out --type, or encrypt the table again with it"
                    )
                }
                _ => {
                    let halves =
                        files.iter().map(Half::open).collect::<jos::Result<Vec<Half>>>()?;
                    schemas[side] =
                        (halves.iter().flat_map(Half::fields).collect(), Some(halves[0].rows()));
                }
            }
        }
        let opened = self
            .reading
            .open(&Vec::from_iter(tables.iter().map(|(side, files)| (files, &requests[*side]))))?;
        for ((side, _), table) in tables.iter().zip(opened) {
            schemas[*side] = (table.fields().to_vec(), Some(table.rows()));
        }
        Ok(schemas)
    }
}

pub fn is_share_file(path: &Path) -> bool {
    let mut start = [0; 8];
    // A pipe can be read only once.
    let is_read = path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    is_read && start == *b"JOSSHARE"
}

fn declared(request: &Request) -> Result<Vec<Field>> {
    let prefix = request.prefix;
    let names: Vec<String> = request.types.iter().map(|field| field.name().to_owned()).collect();
    let field = |(name, _): &(String, _)| {
        let [index] = file::names::matches(&names, name)[..] else {
            let hint = file::names::nearest(&names, name)
                .map(|nearest| format!(" (the nearest declared name is `{prefix}{nearest}`)"));
            let flag = if prefix.is_empty() { "--input" } else { "--against" };
            refuse!(
                "column `{prefix}{name}` has no type{}: add --type '{prefix}{name}=TYPE', or {flag} FILE",
                hint.unwrap_or_default()
            );
        };
        let declared = &request.types[index];
        Ok(Field::new(name, declared.ty()).nullable(declared.is_nullable()))
    };
    request.columns.iter().map(field).collect()
}

pub fn field_as_json(field: &Field) -> serde_json::Value {
    let mut facts = json!({
        "name": field.name(),
        "type": field.ty().to_string(),
        "max_error": field.max_error(),
        "nullable": field.is_nullable(),
    });
    if field.max_error() != 0.0 {
        let names = ["absolute_error", "relative_error", "quadratic_error"];
        for (name, term) in names.into_iter().zip(field.error_terms()) {
            facts[name] = json!(term);
        }
    }
    facts
}

fn as_json(job: &Job, rows: Option<u64>) -> String {
    let outputs: Vec<_> = job.outputs().iter().map(field_as_json).collect();
    let cost = job.cost();
    let wire_bits = match cost.wire_bits.fract() == 0.0 {
        true => json!(cost.wire_bits as u64),
        false => json!(cost.wire_bits),
    };
    let mut facts = json!({ "rounds": cost.rounds, "wire_bits": wire_bits, "outputs": outputs });
    if cost.held_bytes > 0.0 {
        facts["held_bytes"] = json!(cost.held_bytes);
        facts["memory_bytes"] =
            json!(rows.map(|rows| (cost.held_bytes * rows as f64).ceil() as u64));
    }
    format!("{facts:#}")
}

fn as_text(job: &Job, rows: Option<u64>) -> String {
    let cost = job.cost();
    let memory = match (cost.held_bytes, rows) {
        (0.0, _) => String::new(),
        (bytes, Some(rows)) => format!(
            "\nmemory:  {:.0} MB at a party, {bytes:.0} bytes a row; the job sorts, so it has no shards and its cost is an estimate",
            (bytes * rows as f64 / 1e6).ceil()
        ),
        (bytes, None) => format!(
            "\nmemory:  {bytes:.0} bytes a row at a party; the job sorts, so it has no shards and its cost depends on --rows"
        ),
    };
    format!(
        "rounds:  {}\ntraffic: {} bits a row, all parties together{memory}\noutputs:{}",
        cost.rounds,
        (cost.wire_bits * 100.0).round() / 100.0,
        fields_as_text(job.outputs())
    )
}

fn accuracy(field: &Field) -> String {
    // The margin keeps a bound true after rounding to three digits.
    let shown = |error: f64| format!("{:.2e}", error * 1.005);
    match (field.max_error(), field.error_at(1.0)) {
        (0.0, _) => "exact".into(),
        (_, f64::INFINITY) => "no error bound".into(),
        (worst, at_one) if at_one < worst / 4.0 || field.error_at(0.0) < at_one / 1e6 => {
            let terms = field.error_terms().into_iter().zip(["", " * |result|", " * result^2"]);
            let terms = terms
                .filter(|&(error, _)| error > 0.0)
                .map(|(error, factor)| shown(error) + factor);
            format!("error at most {}", terms.collect::<Vec<_>>().join(" + "))
        }
        (worst, _) => format!("error at most {}", shown(worst)),
    }
}

/// A new, indented line for each field.
pub fn fields_as_text(fields: &[Field]) -> String {
    let width = fields.iter().map(|field| field.name().chars().count()).max().unwrap_or(0);
    let mut report = String::new();
    for field in fields {
        let accuracy = accuracy(field);
        let empty = if field.is_nullable() { ", may be empty" } else { "" };
        let (name, ty) = (field.name(), field.ty().to_string());
        report += &format!("\n  {name:width$}  {ty:11} {accuracy}{empty}");
    }
    report
}
