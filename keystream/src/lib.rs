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
        match B::ParBlocksSize::USIZE {
            width if width % 4 == 0 && width > 32 => self.run::<B, 8>(cipher),
            width if width % 2 == 0 && width > 16 => self.run::<B, 4>(cipher),
            _ => self.run::<B, 2>(cipher),
        }
    }
}

impl Counting<'_> {
    /// A vector of the cipher's back end has `HALVES` halves of blocks.
    #[inline(always)]
    fn run<B: BlockCipherEncBackend<BlockSize = U16>, const HALVES: usize>(self, cipher: &B) {
        let Counting { first: [low, high], blocks, ahead } = self;
        let (width, len) = (B::ParBlocksSize::USIZE, blocks.len());
        let mut counter = Counter::<HALVES>::new([low, high]);
        // A long tail is a further batch, which overlaps the one before and writes the same bytes there.
        let tail = len % width;
        let mut last = (tail > SINGLE_BLOCKS)
            .then(|| Counter::<HALVES>::new([low + len.saturating_sub(width) as u64, high]));
        for batch in ParBlocks::<B>::slice_as_chunks_mut(blocks).0 {
            ahead.fetch(width.div_ceil(8));
            cipher.encrypt_par_blocks((&counter.batch::<B>(), batch).into());
        }
        match (
            &mut last,
            ParBlocks::<B>::slice_as_chunks_mut(&mut blocks[len.saturating_sub(width)..]),
        ) {
            (Some(last), ([batch], _)) => {
                cipher.encrypt_par_blocks((&last.batch::<B>(), batch).into())
            }
            (Some(last), (_, all)) => {
                let mut batch = last.batch::<B>();
                cipher.encrypt_par_blocks_inplace(&mut batch);
                all.copy_from_slice(&batch[..len]);
            }
            (None, _) => {
                for (block, low) in blocks[len - tail..].iter_mut().zip(low + (len - tail) as u64..)
                {
                    let counter = bytemuck::cast::<_, [u8; 16]>([low, high]).into();
                    cipher.encrypt_block((&counter, block).into());
                }
            }
        }
    }
}

/// The next counters, as one vector that stays in a register.
struct Counter<const HALVES: usize> {
    next: [u64; HALVES],
    step: [u64; HALVES],
}

impl<const HALVES: usize> Counter<HALVES> {
    #[inline(always)]
    fn new([low, high]: [u64; 2]) -> Self {
        let (mut next, mut step) = ([high; HALVES], [0; HALVES]);
        for block in 0..HALVES / 2 {
            (next[2 * block], step[2 * block]) = (low + block as u64, HALVES as u64 / 2);
        }
        // If the compiler sees the zeros, it adds to each counter alone.
        std::hint::black_box(Counter { next, step })
    }

    #[inline(always)]
    fn batch<B: BlockCipherEncBackend<BlockSize = U16>>(&mut self) -> ParBlocks<B> {
        let mut batch = ParBlocks::<B>::default();
        let mut vectors = Array::slice_as_flattened_mut(&mut batch).chunks_exact_mut(8 * HALVES);
        // Written out, since the compiler would vectorise a loop across its rounds, with shuffles.
        macro_rules! twice {
            ($($what:tt)*) => {{ $($what)*; $($what)* }};
        }
        twice!(twice!(twice!(twice!(self.write(vectors.next())))));
        vectors.for_each(|vector| self.write(Some(vector)));
        batch
    }

    #[inline(always)]
    fn write(&mut self, vector: Option<&mut [u8]>) {
        if let Some(vector) = vector {
            vector.copy_from_slice(bytemuck::cast_slice(&self.next));
            for half in 0..HALVES {
                self.next[half] = self.next[half].wrapping_add(self.step[half]);
            }
        }
    }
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
