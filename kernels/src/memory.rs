//! The buffers that kernels read and write, with every access checked against their bounds.

use std::marker::PhantomData;
use std::ops::Range;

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

/// A borrowed buffer whose columns have room for `stride` blocks, of which those from `first` on are in view.
#[derive(Clone, Copy)]
struct Bank {
    base: *mut Line,
    capacity: usize,
    stride: usize,
    first: usize,
}

impl Bank {
    #[inline(always)]
    fn locate(&self, place: Place, lines: u32, first: usize, blocks: usize) -> Source {
        let start = u64::from(place.offset) * self.stride as u64 + u64::from(lines) * first as u64;
        let len = u64::from(lines) * blocks as u64;
        assert!(start + len <= self.capacity as u64, "column outside its buffer");
        Source { start: self.base.wrapping_add(start as usize), len: len as usize }
    }
}

/// A few borrowed buffers of columns. Kernels see the same blocks of each column: all, or one tile.
pub struct Memory<'a> {
    banks: [Bank; MAX_BANKS],
    writable: usize,
    blocks: usize,
    borrow: PhantomData<&'a mut [Line]>,
}

impl<'a> Memory<'a> {
    /// Numbers the banks from 0, the writable ones first. Their columns have `blocks` blocks.
    pub fn new<const W: usize, const R: usize>(
        blocks: usize,
        writable: [&'a mut [Line]; W],
        read_only: [&'a [Line]; R],
    ) -> Memory<'a> {
        const { assert!(W + R <= MAX_BANKS) };
        // With 32-bit offsets, this keeps all index arithmetic clear of overflow.
        assert!(blocks <= 1 << 30, "too many blocks in one chunk");
        let empty = Bank { base: std::ptr::dangling_mut(), capacity: 0, stride: blocks, first: 0 };
        let mut banks = [empty; MAX_BANKS];
        for (bank, lines) in banks.iter_mut().zip(writable) {
            (bank.base, bank.capacity) = (lines.as_mut_ptr(), lines.len());
        }
        for (bank, lines) in banks[W..].iter_mut().zip(read_only) {
            (bank.base, bank.capacity) = (lines.as_ptr().cast_mut(), lines.len());
        }
        Memory { banks, writable: W, blocks, borrow: PhantomData }
    }

    /// Narrows the view to a `tile` of each column, which lies in a `slab`. Bank 0 then holds that tile
    /// alone and bank 1 that slab, so that all tiles and all slabs use the same few lines of them.
    pub fn focus(&mut self, slab: &Range<usize>, tile: Range<usize>) {
        let [of_tile, of_slab, whole @ ..] = &mut self.banks;
        assert!([slab.start, tile.start, tile.end, slab.end, whole[0].stride].is_sorted());
        (self.blocks, of_tile.stride) = (tile.len(), tile.len());
        (of_slab.stride, of_slab.first) = (slab.len(), tile.start - slab.start);
        whole.iter_mut().for_each(|bank| bank.first = tile.start);
    }

    /// Blocks of each column that are in view.
    pub fn blocks(&self) -> usize {
        self.blocks
    }

    /// The column at `place`, which has `lines` lines per block.
    pub fn column(&self, place: Place, lines: u32) -> &[Line] {
        let Source { start, len } = self.locate(place, lines);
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
    fn locate(&self, place: Place, lines: u32) -> Source {
        let bank = &self.banks[place.bank as usize];
        bank.locate(place, lines, bank.first, self.blocks)
    }

    #[inline(always)]
    pub(crate) fn source(&self, place: Place, kind: Kind) -> Source {
        self.locate(place, kind.bits())
    }

    #[inline(always)]
    pub(crate) fn target(&mut self, place: Place, lines: u32) -> Target {
        assert!((place.bank as usize) < self.writable, "write to a read-only buffer");
        Target(self.locate(place, lines))
    }

    /// One target over `count` planes from `place` on, and the lines from each plane to the next.
    #[inline(always)]
    pub(crate) fn plane_targets(&mut self, place: Place, count: u32) -> (Target, usize) {
        let (Target(first), stride) =
            (self.target(place, 1), self.banks[place.bank as usize].stride);
        let last = count.checked_sub(1).and_then(|more| place.offset.checked_add(more));
        let Target(last) = self.target(Place { offset: last.expect("some planes"), ..place }, 1);
        (Target(Source { len: (count as usize - 1) * stride + last.len, ..first }), stride)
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
    pub const EMPTY: Source = Source { start: std::ptr::dangling_mut(), len: 0 };

    #[inline(always)]
    pub fn load<V: Lanes>(self, line: usize) -> V {
        let [vector] = self.load_many(line);
        vector
    }

    #[inline(always)]
    pub fn start(self) -> Start {
        Start(self.start)
    }

    #[inline(always)]
    pub fn lines(self, first: usize, len: usize) -> Source {
        assert!(first <= self.len && len <= self.len - first);
        Source { start: self.start.wrapping_add(first), len }
    }

    /// Register number `part` of a line.
    #[inline(always)]
    pub fn load_part<R: Lanes>(self, line: usize, part: usize) -> R {
        assert!(line < self.len && part < size_of::<Line>() / size_of::<R>());
        // SAFETY: as in `load_many`.
        unsafe { self.start.add(line).cast::<R>().add(part).read() }
    }

    #[inline(always)]
    pub fn load_many<V: Lanes, const N: usize>(self, first: usize) -> [V; N] {
        assert!(first <= self.len && N <= self.len - first);
        // SAFETY: in bounds, as checked; `V` is plain data, no more aligned than the line it fills.
        unsafe { self.start.add(first).cast::<[V; N]>().read() }
    }
}

/// A [`Source`] whose length its holder knows.
#[derive(Clone, Copy)]
pub(crate) struct Start(*mut Line);

impl Start {
    pub const NOWHERE: Start = Start(std::ptr::null_mut());

    /// # Safety
    /// The column must have these `len` lines from `first` on.
    #[inline(always)]
    pub unsafe fn run(self, first: usize, len: usize) -> Source {
        Source { start: self.0.wrapping_add(first), len }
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
    pub fn written(self) -> Source {
        self.0
    }

    #[inline(always)]
    pub fn store<V: Lanes>(self, line: usize, vector: V) {
        self.store_many(line, [vector]);
    }

    #[inline(always)]
    pub fn store_part<R: Lanes>(self, line: usize, part: usize, register: R) {
        assert!(line < self.0.len && part < size_of::<Line>() / size_of::<R>());
        // SAFETY: as in `store_many`.
        unsafe { self.0.start.add(line).cast::<R>().add(part).write(register) }
    }

    #[inline(always)]
    pub fn store_many<V: Lanes, const N: usize>(self, first: usize, vectors: [V; N]) {
        assert!(first <= self.0.len && N <= self.0.len - first);
        // SAFETY: as in `load_many`, and `Memory::target` checked that the bank is writable.
        unsafe { self.0.start.add(first).cast::<[V; N]>().write(vectors) }
    }
}
