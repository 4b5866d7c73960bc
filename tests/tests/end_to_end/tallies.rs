//! Counts over enough rows that their bits are added up in groups first.

use jos::{Column, Favor, Field, Job, Options, Type};
use jos_tests::harness::Setup;

/// Rows that fill one block of groups.
const GROUPED: usize = 63 * 512;

/// Every fifth cell is empty.
fn cells(rows: usize) -> Vec<Option<u8>> {
    (0..rows).map(|row| Some((row * row / 7 % 200) as u8).filter(|_| row % 5 != 3)).collect()
}

#[track_caller]
fn check(setup: Setup, cells: &[Option<u8>], cases: &[(String, usize)]) {
    let column = Column::new(
        Field::new("a", Type::Unsigned(8)),
        Vec::from_iter(cells.iter().map(|cell| cell.unwrap_or(0))),
    )
    .with_present(Vec::from_iter(cells.iter().map(Option::is_some)));
    let (halves, (sources, expected)) =
        (setup.encrypt(&[column]).unwrap(), cases.iter().cloned().unzip::<_, _, Vec<_>, Vec<_>>());
    let job =
        Job::compile(&sources, &halves.0.fields(), &Options::default().favor(Favor::Bits)).unwrap();
    let (evh, kh) = setup.run(&job, &halves).unwrap();
    let totals = jos::decrypt(&evh, &kh).unwrap();
    let totals: Vec<usize> =
        totals.iter().map(|total| total.cell(0).to_string().parse().unwrap()).collect();
    assert_eq!(totals, expected, "{} rows, {setup:?}", cells.len());
}

#[test]
fn around_blocks_of_groups_and_beside_other_totals() {
    let setups = Setup::all().into_iter().chain(Setup::on_networks()).rev().cycle();
    let lengths = [32_767, 32_768, 32_769, 2 * GROUPED - 1, 2 * GROUPED, 2 * GROUPED + 1, 300_001];
    for (rows, setup) in lengths.into_iter().zip(setups) {
        let cells = cells(rows);
        let values = || cells.iter().flatten().map(|&cell| usize::from(cell));
        let cases = [
            // Rows that only fill the last block must not count, whatever they hold.
            ("count(a < 199)", values().filter(|&a| a < 199).count()),
            ("sum(a)", values().sum()),
            ("count(a)", values().count()),
            ("max(a)", values().max().unwrap()),
            ("sum(a & 1)", values().map(|a| a & 1).sum()),
            ("count()", rows),
        ];
        check(setup, &cells, &cases.map(|(source, total)| (source.to_owned(), total)));
    }
}

#[test]
fn so_many_counts_that_the_rows_take_several_passes() {
    let cells = cells(140_000);
    let case = |value| {
        (format!("count(a == {value})"), cells.iter().filter(|&&cell| cell == Some(value)).count())
    };
    check(Setup::all()[0], &cells, &Vec::from_iter((0..130).map(case)));
}
