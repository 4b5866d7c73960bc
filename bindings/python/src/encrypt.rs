//! From columns to halves, by the rules that the command has for cells.

use std::path::PathBuf;

use jos::{Cluster, Column, Field, Job, Protection, Recipient, Usage};
use jos_table::{Caller, Evidence, Mark, Order, Rule, Spelling, Wanted, settle, to_column};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::columns::{Cells, Source};
use crate::half::Half;
use crate::running::{Runner, input_error, to_python};

/// What a job writes before the names of each table.
const PREFIXES: [&str; 2] = ["", "other."];

/// A name, the cells, their type if it is known, and which cells have a value.
pub type Given<'py> = (String, Cells<'py>, Option<String>, Option<PyReadonlyArray1<'py, bool>>);

type Halves = (Half, Half);

/// A cluster file, the allowed jobs, the files of the recipients, whether the helper may have keys, and the unique keys.
#[derive(FromPyObject)]
pub struct Owner(Option<PathBuf>, Vec<String>, Vec<PathBuf>, bool, Vec<Vec<String>>);

impl Owner {
    fn protection(&self) -> jos::Result<Protection> {
        let Owner(cluster, jobs, recipients, has_helper_keys, unique) = self;
        let mut protection = jobs.iter().fold(Protection::default(), Protection::allow);
        protection = unique.iter().fold(protection, |protection, key| protection.unique(key));
        if let Some(cluster) = cluster {
            protection = protection.sealed_for(&Cluster::open(cluster)?);
        }
        for file in recipients {
            protection = protection.to(Recipient::open(file)?);
        }
        Ok(if *has_helper_keys { protection } else { protection.without_helper_keys() })
    }
}

/// The decimal mark, the order of dates, the first year of two digits, and the words for an empty cell.
#[derive(FromPyObject)]
pub struct Hints(Option<String>, Option<String>, Option<i64>, Vec<String>);

fn chosen<T: Copy>(
    keyword: &str,
    given: Option<String>,
    choices: &[(&str, T)],
) -> PyResult<Option<T>> {
    let choice = |given: String| {
        let found = choices.iter().find(|(name, _)| given.eq_ignore_ascii_case(name));
        let names = Vec::from_iter(choices.iter().map(|(name, _)| format!("{name:?}")));
        found.map(|(_, choice)| *choice).ok_or_else(|| {
            input_error(format!("{keyword} is {given:?}: give {}", names.join(" or ")))
        })
    };
    given.map(choice).transpose()
}

impl Hints {
    pub fn spelling(self) -> PyResult<Spelling> {
        let Hints(decimal, dates, years_from, na) = self;
        if let Some(year) = years_from.filter(|year| !(1..=9900).contains(year)) {
            return Err(input_error(format!("years_from is {year}: give 1 to 9900")));
        }
        Ok(Spelling {
            decimal: chosen("decimal", decimal, &[("point", Mark::Point), ("comma", Mark::Comma)])?,
            dates: chosen(
                "dates",
                dates,
                &[("dmy", Order::DayFirst), ("mdy", Order::MonthFirst), ("ymd", Order::YearFirst)],
            )?,
            years_from: years_from.map(|year| year as i32),
            na,
            caller: Caller::Python,
            keeps_spaces: false,
        })
    }
}

pub struct Input<'a> {
    wanted: Wanted,
    source: Source<'a>,
    present: Option<&'a [bool]>,
    is_full: bool,
}

impl<'a> Input<'a> {
    pub fn new(
        (name, cells, ty, present): &'a Given,
        prefix: &'static str,
        usages: &[(String, Usage)],
    ) -> PyResult<Input<'a>> {
        let declared =
            ty.as_deref().map(|ty| Field::parse(name, ty)).transpose().map_err(to_python)?;
        let usage = usages
            .iter()
            .find(|(used, _)| used.strip_prefix(prefix) == Some(name))
            .map(|(_, usage)| usage.clone());
        let present = present.as_ref().map(|present| present.as_slice()).transpose()?;
        Ok(Input {
            wanted: Wanted { name: name.clone(), prefix, declared, usage },
            source: cells.source(present)?,
            present,
            is_full: matches!(cells, Cells::Arrow(column) if column.is_full),
        })
    }

    fn blame(&self, misread: jos_table::Misread) -> PyErr {
        input_error(misread.about(&format!("{}{}", self.wanted.prefix, self.wanted.name)))
    }

    /// Where the halves `will_leave` this process, a small table does not show whether it has empty cells.
    fn survey(&mut self, will_leave: bool, spelling: &Spelling) -> PyResult<Evidence> {
        let mut evidence = Evidence::new(self.wanted.clone());
        if let Source::Arrow(batches) = &mut self.source {
            if batches.len() > 1 {
                let all = arrow_select::concat::concat(&Vec::from_iter(
                    batches.iter().map(|batch| &**batch),
                ));
                *batches = vec![all.map_err(input_error)?];
            }
            let array = batches[0].clone();
            evidence.expect(array.data_type()).map_err(|misread| self.blame(misread))?;
            evidence.observe(&array, 0, spelling);
            if self.present.is_some()
                || will_leave && !self.is_full && (array.len() as u64) < Field::SMALL_TABLE_ROWS
            {
                evidence.allow_empty_cells();
            }
        }
        Ok(evidence)
    }

    fn column(&self, rule: &Rule, spelling: &Spelling) -> PyResult<Column<'_>> {
        match &self.source {
            Source::Arrow(batches) => {
                to_column(rule, &batches[0], 0, spelling).map_err(input_error)
            }
            Source::Integers(values) => {
                let column = Column::new(
                    self.wanted.declared.clone().expect("the package names it"),
                    values.clone(),
                );
                Ok(self.present.into_iter().fold(column, Column::with_present))
            }
        }
    }
}

/// The columns of `inputs`, which are typed together, and warnings.
pub fn read<'a>(
    inputs: &'a mut [Input],
    will_leave: bool,
    spelling: &Spelling,
) -> PyResult<(Vec<Column<'a>>, Vec<String>)> {
    let evidence = inputs
        .iter_mut()
        .map(|input| input.survey(will_leave, spelling))
        .collect::<PyResult<Vec<_>>>()?;
    let (mut columns, mut warnings) = (Vec::new(), Vec::new());
    for (input, rule) in inputs.iter().zip(settle(&Vec::from_iter(&evidence), spelling)) {
        let rule = rule.map_err(|misread| input.blame(misread))?;
        columns.push(input.column(&rule, spelling)?);
        warnings.extend(rule.warnings);
    }
    Ok((columns, warnings))
}

/// The halves of each table, and warnings. The `job`, if it is known, settles what cells leave open. Without an
/// `owner`, the halves stay in this process.
#[pyfunction]
pub fn encrypt(
    py: Python,
    tables: Vec<Vec<Given>>,
    job: Option<Vec<String>>,
    hints: Hints,
    owner: Option<Owner>,
    threads: usize,
) -> PyResult<(Vec<Halves>, Vec<String>)> {
    let protection = owner.as_ref().map(Owner::protection).transpose().map_err(to_python)?;
    let usages = job.as_deref().map(Job::usage).transpose().map_err(to_python)?.unwrap_or_default();
    let (spelling, counts, mut inputs) =
        (hints.spelling()?, Vec::from_iter(tables.iter().map(Vec::len)), Vec::new());
    for (table, prefix) in tables.iter().zip(PREFIXES) {
        for given in table {
            inputs.push(Input::new(given, prefix, &usages)?);
        }
    }
    let encrypt = move || {
        let (mut columns, warnings) = read(&mut inputs, protection.is_some(), &spelling)?;
        let protection = protection.unwrap_or_default();
        let halves = counts.into_iter().map(|count| {
            let table = Vec::from_iter(columns.drain(..count));
            jos::encrypt_with(&table, &protection)
                .map(|(evh, kh)| (Half(evh), Half(kh)))
                .map_err(to_python)
        });
        Ok((halves.collect::<PyResult<_>>()?, warnings))
    };
    Runner::lend(py, threads, |runner| runner.run_raising(py, encrypt))
}
