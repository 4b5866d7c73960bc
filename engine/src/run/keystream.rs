//! Keys and pads: AES-128 in counter mode, seeded by the operating system.

use jos_kernels::Line;
use jos_keystream::Keystream;
use zeroize::Zeroizing;

use crate::{Error, Result};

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

pub(crate) struct Stream(Keystream);

impl Stream {
    pub fn new(seed: &Seed) -> Stream {
        Stream(Keystream::new(&seed.0))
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
        self.0.fill(first, bytemuck::cast_slice_mut(out));
    }
}
