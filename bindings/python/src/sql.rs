//! A query on tables of plaintext, with all three parties in this process.

use jos::{Column, Job, Link, Local, Query, Schema};
use jos_table::{Extent, Keys, narrowed};
use pyo3::prelude::*;

use crate::Source;
use crate::encrypt::{Given, Hints, Input, read};
use crate::half::Half;
use crate::running::{Runner, to_python};

/// Each name, with the names of its columns.
type Catalog = Vec<(String, Vec<String>)>;

/// For each table, the columns that `query` reads, unless it does not read that table.
#[pyfunction]
pub fn columns_read(
    py: Python,
    query: &str,
    catalog: Catalog,
) -> PyResult<Vec<Option<Vec<String>>>> {
    let needs = py.detach(|| Query::parse(query)?.needs(&catalog)).map_err(to_python)?;
    Ok(needs
        .into_iter()
        .map(|need| Some(need?.columns.into_iter().map(|column| column.0).collect()))
        .collect())
}

/// The halves of the result, and warnings. Each of `parts` has the number of its name, its columns, and the names of those whose types are declared.
#[pyfunction]
pub fn sql(
    py: Python,
    job: Source,
    catalog: Catalog,
    parts: Vec<(usize, Vec<Given>, Vec<String>)>,
    hints: Hints,
    threads: usize,
) -> PyResult<(Half, Half, Vec<String>)> {
    let query = Query::parse(&job.0.concat()).map_err(to_python)?;
    let needs = Vec::from_iter(
        query.needs(&catalog).map_err(to_python)?.into_iter().map(Option::unwrap_or_default),
    );
    let inputs = parts.iter().flat_map(|(table, columns, _)| {
        columns.iter().map(|given| Input::new(given, "", &needs[*table].columns))
    });
    let (mut inputs, spelling) = (
        inputs.collect::<PyResult<Vec<_>>>()?,
        jos_table::Spelling { keeps_spaces: true, ..hints.spelling()? },
    );
    let parts = Vec::from_iter(
        parts.iter().map(|(table, columns, declared)| (*table, columns.len(), declared)),
    );
    let mut run = |cancel| {
        let (mut columns, mut warnings) = read(&mut inputs, false, &spelling)?;
        let (mut keys, mut halves) =
            (Vec::from_iter(needs.iter().map(|need| Keys::among(&need.keys))), Vec::new());
        for &(table, count, declared) in &parts {
            let own = Vec::from_iter(columns.drain(..count));
            keys[table].observe(&own);
            let is_open =
                |column: &Column| !declared.iter().any(|name| name == column.field().name());
            let own = own.into_iter().map(|column| {
                let mut extent = Extent::of(column.field());
                if is_open(&column) {
                    extent.observe(&column);
                }
                narrowed(column, &extent.field())
            });
            halves.push((table, jos::encrypt(&Vec::from_iter(own)).map_err(to_python)?));
        }
        let unique = Vec::from_iter(keys.into_iter().map(Keys::unique));
        let schema = |(table, (evh, _)): &(usize, (jos::Half, _))| {
            unique[*table].iter().fold(
                Schema::of(&catalog[*table].0, evh).among(&catalog[*table].1),
                |schema, key| schema.unique(key),
            )
        };
        let job = Job::sql(&query, &Vec::from_iter(halves.iter().map(schema)), &job.options())
            .map_err(to_python)?;
        let tables =
            Vec::from_iter(halves.iter().map(|(table, (evh, kh))| (&*catalog[*table].0, evh, kh)));
        let (evh, kh) = Local::new(Link::Memory)
            .and_then(|local| local.cancel(&cancel).run_tables(&job, &tables))
            .map_err(to_python)?;
        warnings.extend_from_slice(job.warnings());
        Ok((Half(evh), Half(kh), warnings))
    };
    Runner::lend(py, threads, |runner| runner.run_raising(py, || run(runner.cancel.clone())))
}
