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

/// A tail of more blocks than this is faster as one whole parallel batch.
const SINGLE_BLOCKS: usize = 8;
/// More blocks than any back end of the cipher takes at once.
const MAX_BATCH: usize = 256;

/// An expanded key, which is wiped when dropped.
pub struct Keystream(Aes128Enc);

impl Keystream {
    pub fn new(key: &[u8; 16]) -> Keystream {
        Keystream(Aes128Enc::new(key.into()))
    }

    /// The encryptions of consecutive little-endian counters, of which the lower half counts up from `first`.
    pub fn fill(&self, first: [u64; 2], out: &mut [[u8; 16]]) {
        aes::Block::fill_all(Array::cast_slice_from_core_mut(out), &self.0, first);
    }
}

/// The compiler groups methods into code generation units by their type. As a method of the block type,
/// this lands in the unit of the array helpers that the cipher's vector code calls, so they are inlined.
/// As a plain function it runs at half the speed, unless a program is built with link-time optimisation.
trait FillAll: Sized {
    fn fill_all(blocks: &mut [Self], cipher: &Aes128Enc, first: [u64; 2]);
}

impl FillAll for aes::Block {
    #[inline(never)]
    fn fill_all(blocks: &mut [Self], cipher: &Aes128Enc, first: [u64; 2]) {
        cipher.encrypt_with_backend(Counting { first, blocks });
    }
}

/// Runs inside the cipher's own vector code, so that counters go from registers into the cipher.
struct Counting<'a> {
    first: [u64; 2],
    blocks: &'a mut [aes::Block],
}

impl BlockSizeUser for Counting<'_> {
    type BlockSize = U16;
}

impl BlockCipherEncClosure for Counting<'_> {
    #[inline(always)]
    fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, cipher: &B) {
        let [low, high] = self.first;
        let mut counters = ParBlocks::<B>::from_fn(|i| {
            bytemuck::cast::<_, [u8; 16]>([low + i as u64, high]).into()
        });
        let (batches, tail) = ParBlocks::<B>::slice_as_chunks_mut(self.blocks);
        // If the compiler sees the zeros, it adds to each counter alone, and the cipher then waits for
        // those narrow stores. This way all counters move on in whole vectors.
        const { assert!(B::ParBlocksSize::USIZE <= MAX_BATCH) };
        let steps =
            std::hint::black_box(const { &[[B::ParBlocksSize::U64, 0]; MAX_BATCH] }).as_flattened();
        for batch in batches {
            cipher.encrypt_par_blocks((&counters, batch).into());
            let halves = Array::slice_as_flattened_mut(&mut counters).as_chunks_mut::<8>().0;
            for (half, step) in halves.iter_mut().zip(steps) {
                *half = u64::from_le_bytes(*half).wrapping_add(*step).to_le_bytes();
            }
        }
        if tail.len() > SINGLE_BLOCKS {
            cipher.encrypt_par_blocks_inplace(&mut counters);
            tail.copy_from_slice(&counters[..tail.len()]);
        } else {
            counters.iter().zip(tail).for_each(|pair| cipher.encrypt_block(pair.into()));
        }
    }
}

#[test]
fn every_length_is_aes_of_consecutive_counters() {
    let (stream, cipher) = (Keystream::new(&[7; 16]), aes::Aes128::new(&[7; 16].into()));
    for blocks in 0..200 {
        let mut out = vec![[0; 16]; blocks];
        stream.fill([20, 3], &mut out);
        for (counter, got) in (3 << 64 | 20..).zip(out) {
            let mut expected = u128::to_le_bytes(counter).into();
            cipher.encrypt_block(&mut expected);
            assert_eq!(expected, got);
        }
    }
}
