//! AES-128 in counter mode, for the `jos` engine. This crate is internal and has no stable interface.
//!
//! The `aes` crate's vector code is generic, so it is compiled here. In this small crate, how it is
//! optimised does not change with the rest of the engine.
#![forbid(unsafe_code)]

use aes::Aes128Enc;
use aes::cipher::consts::U16;
use aes::cipher::typenum::Unsigned;
use aes::cipher::{
    Array, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser,
    KeyInit, ParBlocks,
};
use jos_kernels::Ahead;

/// A tail of more blocks than this is faster as one whole parallel batch.
const SINGLE_BLOCKS: usize = 8;

/// More blocks than any back end of the cipher takes at once.
const MAX_BATCH: usize = 128;

/// An expanded key, which is wiped when dropped.
pub struct Keystream(Aes128Enc);

impl Keystream {
    pub fn new(key: &[u8; 16]) -> Keystream {
        Keystream(Aes128Enc::new(key.into()))
    }

    /// The encryptions of consecutive little-endian counters, of which the lower half counts up from `first`.
    /// Meanwhile, half as many bytes of what lies `ahead` are fetched.
    pub fn fill(&self, first: [u64; 2], out: &mut [[u8; 16]], ahead: &mut Ahead) {
        aes::Block::fill_all(Array::cast_slice_from_core_mut(out), &self.0, first, ahead);
    }
}

/// The compiler groups methods into code generation units by their type. As a method of the block type,
/// this lands in the unit of the array helpers that the cipher's vector code calls, so they are inlined.
/// As a plain function it runs at half the speed, unless a program is built with link-time optimisation.
trait FillAll: Sized {
    fn fill_all(blocks: &mut [Self], cipher: &Aes128Enc, first: [u64; 2], ahead: &mut Ahead);
}

impl FillAll for aes::Block {
    #[inline(never)]
    fn fill_all(blocks: &mut [Self], cipher: &Aes128Enc, first: [u64; 2], ahead: &mut Ahead) {
        cipher.encrypt_with_backend(Counting { first, blocks, ahead });
    }
}

/// Runs inside the cipher's own vector code, so that counters go from registers into the cipher.
struct Counting<'a> {
    first: [u64; 2],
    blocks: &'a mut [aes::Block],
    ahead: &'a mut Ahead,
}

impl BlockSizeUser for Counting<'_> {
    type BlockSize = U16;
}

impl BlockCipherEncClosure for Counting<'_> {
    #[inline(always)]
    fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, cipher: &B) {
        let Counting { first: [low, high], blocks, ahead } = self;
        let (width, len) = (B::ParBlocksSize::USIZE, blocks.len());
        for (batch, low) in
            ParBlocks::<B>::slice_as_chunks_mut(blocks).0.iter_mut().zip((low..).step_by(width))
        {
            ahead.fetch(width.div_ceil(8));
            cipher.encrypt_par_blocks((&counters::<B>(low, high), batch).into());
        }
        let (tail, last) = (len % width, len.saturating_sub(width));
        if tail <= SINGLE_BLOCKS {
            for (block, low) in blocks[len - tail..].iter_mut().zip(low + (len - tail) as u64..) {
                let counter = bytemuck::cast::<_, [u8; 16]>([low, high]).into();
                cipher.encrypt_block((&counter, block).into());
            }
            return;
        }
        // A long tail is a further batch, which overlaps the one before and writes the same bytes there.
        let mut batch = counters::<B>(low + last as u64, high);
        cipher.encrypt_par_blocks_inplace(&mut batch);
        blocks[last..].copy_from_slice(&batch[..len - last]);
    }
}

/// For each half of each block in a batch, its distance from the first counter, and whether it is a lower half.
#[repr(align(64))]
struct Halves {
    distances: [u64; 2 * MAX_BATCH],
    are_low: [u64; 2 * MAX_BATCH],
}

static HALVES: Halves = {
    let (mut halves, mut block) =
        (Halves { distances: [0; 2 * MAX_BATCH], are_low: [0; 2 * MAX_BATCH] }, 0);
    while block < MAX_BATCH {
        (halves.distances[2 * block], halves.are_low[2 * block]) = (block as u64, u64::MAX);
        block += 1;
    }
    halves
};

/// A batch of consecutive counters. Every half takes the same steps, on tables that the compiler cannot see,
/// so it writes whole vectors. Narrower stores would stall the cipher's loads, and more than double its time.
#[inline(always)]
fn counters<B: BlockCipherEncBackend<BlockSize = U16>>(low: u64, high: u64) -> ParBlocks<B> {
    const { assert!(B::ParBlocksSize::USIZE <= MAX_BATCH) };
    let (Halves { distances, are_low }, mut batch) =
        (std::hint::black_box(&HALVES), ParBlocks::<B>::default());
    for (at, half) in
        Array::slice_as_flattened_mut(&mut batch).as_chunks_mut::<8>().0.iter_mut().enumerate()
    {
        *half = ((low ^ high) & are_low[at] ^ high).wrapping_add(distances[at]).to_le_bytes();
    }
    batch
}

#[test]
fn every_length_is_aes_of_consecutive_counters() {
    let (stream, cipher) = (Keystream::new(&[7; 16]), aes::Aes128::new(&[7; 16].into()));
    for blocks in 0..200 {
        let mut out = vec![[0; 16]; blocks];
        stream.fill([20, 3], &mut out, &mut Ahead::default());
        for (counter, got) in (3 << 64 | 20..).zip(out) {
            let mut expected = u128::to_le_bytes(counter).into();
            cipher.encrypt_block(&mut expected);
            assert_eq!(expected, got);
        }
    }
}
