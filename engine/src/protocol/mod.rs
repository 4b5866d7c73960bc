//! Protocols on secrets. Each is written once, as straight-line code for all three parties.
//!
//! Costs are per row. An element is one value of the ring, and "fresh" means that the helper knows
//! the keys of the inputs.

mod compare;
mod convert;
mod dot;
mod hamming;
mod held;
mod msb;
mod one_hot;
mod product;
mod secret;
mod shift;
mod sine;
mod sorting;
mod truncate;
mod widen;
mod zero;

use rustc_hash::FxHashMap;

use crate::Favor;
use crate::circuit::{Graph, Wire};
pub(crate) use convert::{HIDING_BITS, KEY_HEADROOM};
pub(crate) use held::Keepers;
pub(crate) use msb::Leading;
pub(crate) use one_hot::Pick;
pub(crate) use secret::{NOISE, Secret};
pub(crate) use widen::Widened;

/// Records the protocols of one job.
#[derive(Default)]
pub(crate) struct Context {
    pub graph: Graph,
    pub favor: Favor,
    /// The masked form of each secret that has one.
    masked: FxHashMap<Secret, Secret>,
    /// For a sum of masks, which only the helper knows: the halves that the holders have.
    mask_halves: FxHashMap<Wire, [Wire; 2]>,
    /// What each table has already.
    kept: FxHashMap<(u32, Secret, Keepers), held::Kept>,
}

impl Context {
    pub fn new(graph: Graph, favor: Favor) -> Context {
        Context { graph, favor, ..Context::default() }
    }
}
