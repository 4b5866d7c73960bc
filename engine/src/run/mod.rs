//! Running programs: keystreams, one party's machine, and the in-memory link.

mod feed;
mod keystream;
mod machine;
mod memory;
#[cfg(test)]
mod privacy;
mod simd;

pub(crate) use feed::{Feed, Sink, Table, Tables};
pub(crate) use keystream::{Seed, Stream, random_bytes};
pub(crate) use machine::{Chunk, Machine, Results};
pub(crate) use memory::run_in_memory;
pub(crate) use simd::chosen_simd;

/// Bytes before the payload of a frame: its chunk, step and length.
pub(crate) const FRAME_HEADER: usize = 12;

/// Everything that one party has for one pass over the rows.
pub(crate) struct Task<'a> {
    pub machine: Machine<'a>,
    pub feed: &'a dyn Feed,
    pub sink: Option<&'a dyn Sink>,
}
