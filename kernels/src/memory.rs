//! The buffers that kernels read and write, with every access checked against their bounds.

use std::marker::PhantomData;

use crate::backend::Lanes;
use crate::{Kind, Line};

const MAX_BANKS: usize = 8;

/// Where a column lies. The offset counts lines per block, so it holds for any number of blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// Index of the buffer in a [`Memory`].
    pub bank: u32,
    /// Lines per block that come before the column.
    pub offset: u32,
}

impl Place {
    /// The place that lies `lines` lines per block further on.
    pub fn after(self, lines: u32) -> Place {
        Place { offset: self.offset + lines, ..self }
    }
}

/// A few borrowed buffers, each holding columns of the same number of blocks.
pub struct Memory<'a> {
    banks: [(*mut Line, usize); MAX_BANKS],
    writable: usize,
    blocks: usize,
    borrow: PhantomData<&'a mut [Line]>,
}

impl<'a> Memory<'a> {
    /// Numbers the banks from 0, the writable ones first.
    pub fn new<const W: usize, const R: usize>(
        blocks: usize,
        writable: [&'a mut [Line]; W],
        read_only: [&'a [Line]; R],
    ) -> Memory<'a> {
        const { assert!(W + R <= MAX_BANKS) };
        // With 32-bit offsets, this keeps all index arithmetic clear of overflow.
        assert!(blocks <= 1 << 30, "too many blocks in one chunk");
        let mut banks = [(std::ptr::dangling_mut(), 0); MAX_BANKS];
        for (bank, lines) in banks.iter_mut().zip(writable) {
            *bank = (lines.as_mut_ptr(), lines.len());
        }
        for (bank, lines) in banks[W..].iter_mut().zip(read_only) {
            *bank = (lines.as_ptr().cast_mut(), lines.len());
        }
        Memory { banks, writable: W, blocks, borrow: PhantomData }
    }

    /// Blocks in each column.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The column at `place`, which has `lines` lines per block.
    pub fn column(&self, place: Place, lines: u32) -> &[Line] {
        let (start, len) = self.locate(place, lines);
        // SAFETY: the range lies in a borrowed buffer, and `&self` rules out writes meanwhile.
        unsafe { std::slice::from_raw_parts(start, len) }
    }

    /// As [`Memory::column`], for writing.
    pub fn column_mut(&mut self, place: Place, lines: u32) -> &mut [Line] {
        let Target(Source { start, len }) = self.target(place, lines);
        // SAFETY: the range lies in a mutably borrowed buffer, and `&mut self` makes it unique.
        unsafe { std::slice::from_raw_parts_mut(start, len) }
    }

    #[inline(always)]
    fn locate(&self, place: Place, lines: u32) -> (*mut Line, usize) {
        let (base, capacity) = self.banks[place.bank as usize];
        let start = u64::from(place.offset) * self.blocks as u64;
        let len = u64::from(lines) * self.blocks as u64;
        assert!(start + len <= capacity as u64, "column outside its buffer");
        (base.wrapping_add(start as usize), len as usize)
    }

    #[inline(always)]
    pub(crate) fn source(&self, place: Place, kind: Kind) -> Source {
        let (start, len) = self.locate(place, kind.bits());
        Source { start, len }
    }

    #[inline(always)]
    pub(crate) fn target(&mut self, place: Place, lines: u32) -> Target {
        assert!((place.bank as usize) < self.writable, "write to a read-only buffer");
        let (start, len) = self.locate(place, lines);
        Target(Source { start, len })
    }
}

/// A column to read. It may overlap a [`Target`], which a slice may not.
/// Kernels drop both before they return, so neither outlives its `Memory`.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    start: *mut Line,
    len: usize,
}

impl Source {
    #[inline(always)]
    pub fn load<V: Lanes>(self, line: usize) -> V {
        let [vector] = self.load_many(line);
        vector
    }

    #[inline(always)]
    pub fn load_many<V: Lanes, const N: usize>(self, first: usize) -> [V; N] {
        assert!(first <= self.len && N <= self.len - first);
        // SAFETY: in bounds, as checked; `V` is plain data, no more aligned than the line it fills.
        unsafe { self.start.add(first).cast::<[V; N]>().read() }
    }
}

/// A column to write.
#[derive(Clone, Copy)]
pub(crate) struct Target(Source);

impl Target {
    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.len
    }

    #[inline(always)]
    pub fn store<V: Lanes>(self, line: usize, vector: V) {
        self.store_many(line, [vector]);
    }

    #[inline(always)]
    pub fn store_many<V: Lanes, const N: usize>(self, first: usize, vectors: [V; N]) {
        assert!(first <= self.0.len && N <= self.0.len - first);
        // SAFETY: as in `load_many`, and `Memory::target` checked that the bank is writable.
        unsafe { self.0.start.add(first).cast::<[V; N]>().write(vectors) }
    }
}
