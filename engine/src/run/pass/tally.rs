//! Counting over many rows. A first pass leaves a bit for each row, and a second, far shorter one counts
//! them in groups and adds the counts to the totals.

use std::sync::Mutex;

use jos_kernels::{BLOCK_ROWS, Buffer, Line, keep_first_bits};

use crate::Result;
use crate::circuit::Port;
use crate::job::Folding;
use crate::plan::{TALLY_ROWS, Term};
use crate::run::totals::{Run, Totals};
use crate::run::{Chunk, Feed, Loader, Results, Runner, Sink};

/// Bits that a party keeps between the two passes: 4 MB.
const KEPT_BITS: usize = 1 << 25;
/// However many the terms are, a pass has this many rows: a whole number of any table's segments.
const LEAST_ROWS: usize = 1 << 16;

/// One party's part of the bits of some rows. The members of a group lie `group_blocks` apart, and
/// those beyond the rows are zero.
pub(super) struct Bits {
    rows: usize,
    group_blocks: usize,
    /// A plane for each term, which is empty unless that is tallied.
    planes: Mutex<Vec<Buffer>>,
}

impl Bits {
    /// The most rows in one pass: a power of two.
    pub fn most_rows(terms: &[Term]) -> usize {
        match terms.iter().filter(|term| term.is_tallied).count() {
            0 => usize::MAX / 4 + 1,
            tallied => 1 << (KEPT_BITS / tallied).max(LEAST_ROWS).ilog2(),
        }
    }

    pub fn new(terms: &[Term], rows: usize) -> Bits {
        let group_blocks = rows.div_ceil(BLOCK_ROWS * TALLY_ROWS as usize);
        let plane = |term: &Term| {
            Buffer::zeroed(if term.is_tallied { group_blocks * TALLY_ROWS as usize } else { 0 })
        };
        Bits { rows, group_blocks, planes: Mutex::new(terms.iter().map(plane).collect()) }
    }

    /// `pieces` are a chunk of each tallied term.
    pub fn keep<'a>(&self, chunk: Chunk, pieces: impl Iterator<Item = &'a [u32]>) {
        let mut planes = self.planes.lock().expect("no store panicked");
        for (plane, piece) in planes.iter_mut().filter(|plane| !plane.is_empty()).zip(pieces) {
            let target = &mut plane[chunk.first_block as usize..][..chunk.blocks];
            bytemuck::cast_slice_mut::<Line, u32>(target).copy_from_slice(piece);
            keep_first_bits(target, self.rows - chunk.first_row());
        }
    }
}

struct Groups<'a> {
    planes: Vec<Buffer>,
    blocks: usize,
    totals: &'a Totals,
}

/// Adds each party's `bits` to its totals.
pub(super) fn tally(
    bits: Vec<Bits>,
    parties: &[Totals],
    runner: &mut dyn Runner,
    folding: &Folding,
) -> Result<()> {
    if !folding.terms.iter().any(|term| term.is_tallied) {
        return Ok(());
    }
    let groups = |(bits, totals): (Bits, _)| Groups {
        planes: bits.planes.into_inner().expect("no store panicked"),
        blocks: bits.group_blocks,
        totals,
    };
    let groups: Vec<Groups> = bits.into_iter().zip(parties).map(groups).collect();
    runner.lap(&folding.stages.tallies, groups[0].blocks as u64, &[], &groups, &groups)
}

impl Feed for Groups<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(|port, tile, out, _| {
            let Port::Bit { term, member, .. } = port else {
                unreachable!("a tally reads only bits")
            };
            let first = member as usize * self.blocks + tile.first_block as usize;
            out.copy_from_slice(&self.planes[term as usize][first..][..tile.blocks]);
        }))
    }
}

impl Sink for Groups<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let runs = vec![Run::OfOneTotal { total: 0, first: 0, len: BLOCK_ROWS }; chunk.blocks];
        self.totals.add(&runs, |term| term.is_tallied, results.words());
        Ok(())
    }
}
