//! Running a job: a driver takes its passes in order, and each runs programs on one party's machine over some link.

mod agreement;
mod chunk;
mod driver;
mod feed;
mod held;
mod keystream;
#[cfg(test)]
pub(crate) mod ledger;
mod link;
mod machine;
mod memory;
#[cfg(test)]
mod opening;
mod pass;
#[cfg(test)]
mod privacy;
mod shelf;
mod simd;
mod sources;
mod stack;
#[cfg(test)]
mod tiling;
mod totals;
mod words;
mod workshop;

pub(crate) use agreement::{Agreement, Extent, Inputs, Place, Seat};
pub(crate) use chunk::{Chunk, Cut, Hand, Overlap};
pub(crate) use feed::{Feed, Loader, Sink, Table, Tables};
pub(crate) use keystream::{Seed, Stream, random_bytes};
pub(crate) use link::{Ends, Lap, Runner};
pub(crate) use machine::{Input, Machine, Results, Scratch, Slot};
pub(crate) use memory::{Desk, InMemory};
pub(crate) use pass::SUBTOTAL;
pub(crate) use shelf::{Needs, Shelf, Stock};
pub(crate) use simd::chosen_simd;
pub use simd::simd;
pub(crate) use workshop::{Chore, Workshop};

/// Bytes before the payload of a frame: its chunk, step and length.
pub(crate) const FRAME_HEADER: usize = 12;

/// Everything that one party has for one lap.
pub(crate) struct Task<'a> {
    pub machine: Machine<'a>,
    pub feed: &'a dyn Feed,
    pub sink: Option<&'a dyn Sink>,
}
