//! Keys and pads: AES-128 in counter mode, seeded by the operating system.

use jos_kernels::{Ahead, Line};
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
        let seed = Seed(Zeroizing::new(random_bytes()?));
        #[cfg(test)]
        super::ledger::note_drawn(&seed);
        Ok(seed)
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

pub(crate) struct Stream {
    cipher: Keystream,
    #[cfg(test)]
    witness: Option<super::ledger::Witness>,
}

impl Stream {
    pub fn new(seed: &Seed) -> Stream {
        Stream {
            cipher: Keystream::new(&seed.0),
            #[cfg(test)]
            witness: super::ledger::Witness::of_this_thread(seed),
        }
    }

    /// The pad that has this `label` in the chunk that starts at `first_block`, from line `first_line` on.
    /// A program has each label once, and a pass has each chunk once, so no counter is used twice.
    pub fn fill_pad(
        &self,
        label: u32,
        first_block: u64,
        first_line: usize,
        out: &mut [Line],
        ahead: &mut Ahead,
    ) {
        assert!(first_line + out.len() <= 1 << 30, "a pad runs into the next chunk's");
        let low = first_block << 32 | (4 * first_line as u64);
        self.fill([low, u64::from(label) << 32 | first_block >> 32], out, ahead);
    }

    /// A piece of a column's fresh keys, from line `first_line` on.
    pub fn fill_key(
        &self,
        column: usize,
        piece: u32,
        first_line: u64,
        out: &mut [Line],
        ahead: &mut Ahead,
    ) {
        self.fill([first_line * 4, (column as u64) << 32 | u64::from(piece)], out, ahead);
    }

    fn fill(&self, first: [u64; 2], out: &mut [Line], ahead: &mut Ahead) {
        #[cfg(test)]
        self.witness.iter().for_each(|witness| witness.note(first, 4 * out.len() as u64));
        self.cipher.fill(first, bytemuck::cast_slice_mut(out), ahead);
    }
}
