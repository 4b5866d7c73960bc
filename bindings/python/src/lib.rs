//! The native part of the `jos` Python package. Its interface is private to that package.
#![forbid(unsafe_code)]

mod columns;
mod encrypt;
mod half;
mod lists;
mod party;
mod results;
mod running;
mod sql;

use jos::{Field, Job, Link, Local, Options, Query, Schema, Work};
use pyo3::prelude::*;

use half::Half;
use running::{Runner, compiled_jobs, to_python};

/// Name, type, whether it may be empty, the bound on its error, and that bound's three terms.
type Facts = (String, String, bool, f64, f64, f64, f64);

/// Expressions, their precision, whether exact numbers may be rounded, and the limit on memory. If its inputs have names,
/// the text is a query.
#[derive(FromPyObject)]
struct Source(Vec<String>, u32, bool, Option<u64>, Option<Vec<String>>);

impl Source {
    fn work<'a>(&self, inputs: &'a [Half]) -> jos::Result<Work<'a>> {
        let inputs = inputs.iter().map(|half| &half.0);
        let Some(names) = &self.4 else {
            return Ok(inputs.fold(Work::compile(&self.0, &self.options()), Work::input));
        };
        let work = Work::sql(&Query::parse(&self.0.concat())?, &self.options());
        Ok(names.iter().zip(inputs).fold(work, |work, (name, half)| work.table(name, half)))
    }

    fn options(&self) -> Options {
        self.3
            .into_iter()
            .fold(Options::default().precision(self.1).exact(!self.2), Options::memory_limit)
    }
}

fn schema<'a>(tables: impl IntoIterator<Item = &'a Half>, other: Option<&Half>) -> Vec<Field> {
    let others = other.into_iter().flat_map(|other| other.0.fields()).map(Field::of_other);
    tables.into_iter().flat_map(|table| table.0.fields()).chain(others).collect()
}

fn facts(fields: &[Field]) -> Vec<Facts> {
    fields
        .iter()
        .map(|field| {
            let [absolute, relative, quadratic] = field.error_terms();
            (
                field.name().to_owned(),
                field.ty().to_string(),
                field.is_nullable(),
                field.max_error(),
                absolute,
                relative,
                quadratic,
            )
        })
        .collect()
}

#[pyfunction]
fn columns_used(expressions: Vec<String>) -> PyResult<Vec<String>> {
    Job::columns_used(&expressions).map_err(to_python)
}

#[pyfunction]
fn simd() -> PyResult<&'static str> {
    jos::simd().map_err(to_python)
}

/// Rounds, bits a row, and bytes a row that a party holds.
type Cost = (u32, f64, f64);

/// The cost, outputs and warnings.
#[pyfunction]
fn explain(
    py: Python,
    job: Source,
    types: Vec<(String, String)>,
    rows: Option<u64>,
) -> PyResult<(Cost, Vec<Facts>, Vec<String>)> {
    let job = py.detach(|| {
        let schema = types
            .into_iter()
            .map(|(name, ty)| Field::parse(name, &ty))
            .collect::<jos::Result<Vec<Field>>>()?;
        Job::compile(&job.0, &schema, &rows.into_iter().fold(job.options(), Options::max_rows))
    });
    let job = job.map_err(to_python)?;
    let cost = job.cost();
    Ok((
        (cost.rounds, cost.wire_bits, cost.held_bytes),
        facts(job.outputs()),
        job.warnings().to_vec(),
    ))
}

/// Whatever this says of a job that does not compile, its run reports that to all three parties.
#[pyfunction]
fn can_be_sharded(py: Python, job: Source, tables: (Vec<Half>, Option<Half>)) -> bool {
    let options = job.options().max_rows(tables.0.first().map_or(0, |table| table.0.rows()));
    py.detach(|| {
        let Some(names) = &job.4 else {
            return Job::compile(&job.0, &schema(&tables.0, tables.1.as_ref()), &options)
                .map_or(true, |job| job.can_be_sharded());
        };
        let schemas = Vec::from_iter(
            names.iter().zip(&tables.0).map(|(name, half)| Schema::of(name, &half.0)),
        );
        let job =
            Query::parse(&job.0.concat()).and_then(|query| Job::sql(&query, &schemas, &options));
        job.is_ok_and(|job| job.can_be_sharded()) && names.iter().all(|name| *name == names[0])
    })
}

/// The rows at whose multiples the job can cut its second table, if it can.
#[pyfunction]
fn gallery_step(py: Python, job: Source, tables: (Vec<Half>, Option<Half>)) -> Option<u64> {
    let other = tables.1.as_ref()?;
    let (schema, options) =
        (schema(&tables.0, Some(other)), job.options().max_rows(other.0.rows()));
    py.detach(|| Job::compile(&job.0, &schema, &options))
        .ok()?
        .can_shard_other()
        .then(|| other.0.row_step())
}

/// Runs all three parties here, and returns the halves of the result and the job's warnings.
#[pyfunction]
fn run(
    py: Python,
    job: Source,
    table: [Half; 2],
    other: Option<[Half; 2]>,
    threads: usize,
) -> PyResult<(Half, Half, Vec<String>)> {
    let jobs = compiled_jobs(py);
    let run = |cancel| {
        let ([Half(evh), Half(kh)], mut local) =
            (&table, Local::new(Link::Memory)?.cancel(&cancel));
        let schema = schema(&table[..1], other.as_ref().map(|other| &other[0]));
        let rows = other.as_ref().map_or(evh, |other| &other[0].0).rows();
        let job = jobs.job(&job.0, &schema, &job.options().max_rows(rows), rows)?;
        let (evh, kh) = match &other {
            Some([Half(other_evh), Half(other_kh)]) => {
                local.run_against(&job, (evh, kh), (other_evh, other_kh))?
            }
            None => local.run(&job, evh, kh)?,
        };
        Ok((Half(evh), Half(kh), job.warnings().to_vec()))
    };
    Runner::lend(py, threads, |runner| runner.run(py, || run(runner.cancel.clone())))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Half>()?;
    module.add_class::<party::Party>()?;
    module.add_class::<columns::ArrowColumn>()?;
    module.add_function(wrap_pyfunction!(columns::arrow_columns, module)?)?;
    module.add_function(wrap_pyfunction!(lists::list_column, module)?)?;
    module.add_function(wrap_pyfunction!(encrypt::encrypt, module)?)?;
    module.add_function(wrap_pyfunction!(results::decrypt, module)?)?;
    module.add_function(wrap_pyfunction!(columns_used, module)?)?;
    module.add_function(wrap_pyfunction!(can_be_sharded, module)?)?;
    module.add_function(wrap_pyfunction!(gallery_step, module)?)?;
    module.add_function(wrap_pyfunction!(explain, module)?)?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(sql::columns_read, module)?)?;
    module.add_function(wrap_pyfunction!(sql::sql, module)?)?;
    module.add_function(wrap_pyfunction!(simd, module)?)
}
