//! Running programs: keystreams, one party's machine, and the in-memory link.

mod carry;
mod chunk;
mod driver;
mod feed;
mod fold;
mod keystream;
#[cfg(test)]
pub(crate) mod ledger;
mod machine;
mod memory;
mod pairs;
#[cfg(test)]
mod privacy;
mod simd;
mod tally;
#[cfg(test)]
mod tiling;
mod totals;

pub(crate) use chunk::{Chunk, Cut, Hand, Overlap};
pub(crate) use driver::{Agreement, Ends, Extent, Inputs, Pass, Runner, Seat};
pub(crate) use feed::{Feed, Loader, Sink, Table, Tables};
pub(crate) use keystream::{Seed, Stream, random_bytes};
pub(crate) use machine::{Input, Machine, Results, Scratch, Slot};
pub(crate) use memory::{Desk, InMemory};
pub(crate) use simd::chosen_simd;
pub use simd::simd;

/// Bytes before the payload of a frame: its chunk, step and length.
pub(crate) const FRAME_HEADER: usize = 12;

/// Everything that one party has for one pass over the rows.
pub(crate) struct Task<'a> {
    pub machine: Machine<'a>,
    pub feed: &'a dyn Feed,
    pub sink: Option<&'a dyn Sink>,
}
