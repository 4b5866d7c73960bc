//! Keys and pads: AES-128 in counter mode, seeded by the operating system.

use aes::Aes128Enc;
use aes::cipher::consts::U16;
use aes::cipher::typenum::Unsigned;
use aes::cipher::{
    Array, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser,
    KeyInit, ParBlocks,
};
use jos_kernels::Line;
use zeroize::Zeroizing;

use crate::{Error, Result};

/// A tail of more blocks than this is faster as one whole parallel batch.
const SINGLE_BLOCKS: usize = 8;

pub(crate) fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::run(format!("the operating system gave no randomness: {error}")))?;
    Ok(bytes)
}

#[derive(Clone)]
pub(crate) struct Seed(pub Zeroizing<[u8; 16]>);

impl Seed {
    pub fn random() -> Result<Seed> {
        Ok(Seed(Zeroizing::new(random_bytes()?)))
    }

    /// A seed that is unknown to anyone who lacks one of the `parts`, which have fixed lengths.
    pub fn derived(parts: &[&[u8]]) -> Seed {
        let (mut hasher, mut seed) =
            (blake3::Hasher::new_derive_key("jos 2026-12 seed"), Zeroizing::new([0; 16]));
        parts
            .iter()
            .fold(&mut hasher, |hasher, part| hasher.update(part))
            .finalize_xof()
            .fill(&mut *seed);
        Seed(seed)
    }
}

pub(crate) struct Stream(Aes128Enc);

impl Stream {
    pub fn new(seed: &Seed) -> Stream {
        Stream(Aes128Enc::new(&(*seed.0).into()))
    }

    /// The pad that has this `label` in the chunk that starts at `first_block`. A program has each label
    /// once, and a pass has each chunk once, so no counter is used twice.
    pub fn fill_pad(&self, label: u32, first_block: u64, out: &mut [Line]) {
        self.fill([first_block << 32, u64::from(label) << 32 | first_block >> 32], out);
    }

    /// A piece of a column's fresh keys, from line `first_line` on.
    pub fn fill_key(&self, column: usize, piece: u32, first_line: u64, out: &mut [Line]) {
        self.fill([first_line * 4, (column as u64) << 32 | u64::from(piece)], out);
    }

    fn fill(&self, first: [u64; 2], out: &mut [Line]) {
        let (blocks, _) = Array::slice_as_chunks_mut(bytemuck::cast_slice_mut::<_, u8>(out));
        self.0.encrypt_with_backend(Counting { first, blocks });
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
        for batch in batches {
            cipher.encrypt_par_blocks((&counters, batch).into());
            // Adding zero to the upper halves keeps this loop in whole vectors.
            let halves = Array::slice_as_flattened_mut(&mut counters).as_chunks_mut::<8>().0;
            for (i, half) in halves.iter_mut().enumerate() {
                *half = u64::from_le_bytes(*half)
                    .wrapping_add([B::ParBlocksSize::U64, 0][i % 2])
                    .to_le_bytes();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_is_aes_of_consecutive_counters() {
        let key = [7; 16];
        let (stream, cipher) = (Stream::new(&Seed(key.into())), aes::Aes128::new(&key.into()));
        for lines in 0..40 {
            let mut out = vec![Line([0; 16]); lines];
            stream.fill_key(3, 2, 5, &mut out);
            for (i, got) in (20..).zip(bytemuck::cast_slice::<_, [u8; 16]>(&out)) {
                let mut expected = u128::to_le_bytes(3 << 96 | 2 << 64 | i).into();
                cipher.encrypt_block(&mut expected);
                assert_eq!(expected, *got);
            }
        }
    }
}
