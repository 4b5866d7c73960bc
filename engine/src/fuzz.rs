//! Bad bytes for the tests of every reader, and a measure of what reading them allocates.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::{Column, Field, Type};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    }
}

#[derive(Clone, Debug)]
pub enum Edit {
    Flip(Index, u8),
    /// Overwrites four bytes with a length or a count.
    Claim(Index, u32),
    Insert(Index, Vec<u8>),
    Remove(Index, usize),
    Cut(Index),
    /// Keeps nothing of the original.
    Replace(Vec<u8>),
}

/// Numbers at the edges of what a length, a count, a width or a step may be.
pub fn claim() -> impl Strategy<Value = u32> {
    let edges = [128, 129, 16_384, 16_385, 4 << 20, 16 << 20, 1 << 30, i32::MAX as u32];
    prop_oneof![0..70u32, select(edges.to_vec()), u32::MAX - 3..=u32::MAX, any::<u32>()]
}

pub fn edits() -> impl Strategy<Value = Vec<Edit>> {
    let edit = prop_oneof![
        6 => (any::<Index>(), 0..8u8).prop_map(|(at, bit)| Edit::Flip(at, bit)),
        6 => (any::<Index>(), claim()).prop_map(|(at, number)| Edit::Claim(at, number)),
        1 => (any::<Index>(), vec(any::<u8>(), 1..20)).prop_map(|(at, new)| Edit::Insert(at, new)),
        1 => (any::<Index>(), 1..20usize).prop_map(|(at, count)| Edit::Remove(at, count)),
        1 => any::<Index>().prop_map(Edit::Cut),
        1 => vec(any::<u8>(), 0..300).prop_map(Edit::Replace),
    ];
    vec(edit, 1..4)
}

pub fn edited(original: &[u8], edits: &[Edit]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for edit in edits {
        let len = bytes.len();
        let span = |at: &Index, count: usize| {
            let start = at.index(len.max(1));
            start..len.min(start + count)
        };
        match edit {
            Edit::Flip(at, bit) => bytes[span(at, 1)].iter_mut().for_each(|byte| *byte ^= 1 << bit),
            Edit::Claim(at, number) => {
                let place = &mut bytes[span(at, 4)];
                place.copy_from_slice(&number.to_le_bytes()[..place.len()]);
            }
            Edit::Insert(at, new) => drop(bytes.splice(span(at, 0), new.iter().copied())),
            Edit::Remove(at, count) => drop(bytes.drain(span(at, *count))),
            Edit::Cut(at) => bytes.truncate(span(at, 0).start),
            Edit::Replace(new) => bytes.clone_from(new),
        }
    }
    bytes
}

/// The result of `work`, and the most bytes that this thread had allocated for it at one time.
pub fn with_peak<T>(work: impl FnOnce() -> T) -> (T, usize) {
    let mut result = None;
    let allocations = allocation_counter::measure(|| result = Some(work()));
    (result.expect("the work ran"), allocations.bytes_max as usize)
}

/// A small table with every way to store a column.
pub fn table() -> Vec<Column<'static>> {
    let decimal = Field::new("d", Type::Decimal { digits: 20, scale: 2 });
    let fixed = Field::new("f", Type::Fixed { integer: 4, fraction: 4 });
    vec![
        Column::new(Field::new("b", Type::Bool), vec![true, false]),
        Column::new(decimal, vec![-5, 125]).with_present(vec![false, true]),
        Column::new(fixed, vec![-3, 20]),
        Column::new(Field::new("c", Type::Bits(12)), vec![1u8, 2, 3, 4]),
    ]
}

#[test]
fn the_peak_counts_memory_that_is_never_touched() {
    let ((), peak) = with_peak(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(1 << 24))));
    assert_eq!(peak, 1 << 24);
}
