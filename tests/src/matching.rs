//! Jobs against a second table, with their results as text.

use jos::{Column, Favor, Field, Half, Job, Local, Options, lab};

use crate::harness::{Setup, schema};

/// For each output, each cell.
pub fn cells((evh, kh): &(Half, Half)) -> Vec<Vec<String>> {
    let columns = jos::decrypt(evh, kh).unwrap();
    columns
        .iter()
        .map(|column| (0..column.rows()).map(|row| column.cell(row).to_string()).collect())
        .collect()
}

pub fn job(expressions: &[&str], [input, other]: [&[Column]; 2], favor: Favor) -> Job {
    let fields = schema(input).into_iter().chain(schema(other).into_iter().map(Field::of_other));
    let options =
        Options::default().favor(favor).max_rows(other.first().unwrap_or(&input[0]).rows() as u64);
    Job::compile(expressions, &Vec::from_iter(fields), &options)
        .unwrap_or_else(|error| panic!("{expressions:?}: {error}"))
}

/// Runs on the first of `tables`, and against the second if that has columns. Each `turn` has another setup.
pub fn run(expressions: &[&str], tables: [&[Column]; 2], turn: usize) -> (Half, Half) {
    let setups = [Setup::all(), Setup::on_networks()].concat();
    let (setup, favor) =
        (setups[turn * 5 % setups.len()], [Favor::Bits, Favor::Rounds, Favor::Auto][turn % 3]);
    let (job, (evh, kh)) = (job(expressions, tables, favor), setup.encrypt(tables[0]).unwrap());
    let mut local = Local::new(setup.link).unwrap();
    lab::set_backends(&mut local, setup.backends);
    if tables[1].is_empty() {
        return local.run(&job, &evh, &kh).unwrap();
    }
    let other = setup.encrypt(tables[1]).unwrap();
    local.run_against(&job, (&evh, &kh), (&other.0, &other.1)).unwrap()
}

/// An empty cell is no text.
pub fn texts<T: ToString>(cells: impl IntoIterator<Item = Option<T>>) -> Vec<String> {
    cells.into_iter().map(|cell| cell.map_or(String::new(), |cell| cell.to_string())).collect()
}
