//! How columns lie in memory.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};
use bytemuck::{Pod, Zeroable};

/// Rows in a block: the bits of one [`Line`].
pub const BLOCK_ROWS: usize = 512;

/// One cache line, and one vector of every back end.
#[derive(Clone, Copy, Pod, Zeroable, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Line(pub [u32; 16]);

/// The container of a column's elements. Arithmetic is modulo `2^bits`.
///
/// The row orders make every change of kind a matter of shifts within lanes, with no shuffle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// A bit plane. Row `r` of a block is bit `r / 16` of lane `r % 16`.
    Plane,
    /// 32-bit words in row order.
    W32,
    /// For each 16 rows, a line of the even rows, then a line of the odd ones.
    W64,
    /// As `W64`, with each line followed by a line of the upper 64 bits.
    W128,
}

impl Kind {
    /// The smallest container for `width` bits, of at most 128.
    pub fn of(width: u32) -> Kind {
        match width {
            0..=1 => Kind::Plane,
            2..=32 => Kind::W32,
            33..=64 => Kind::W64,
            _ => Kind::W128,
        }
    }

    /// Bits in an element, and so lines in a block.
    pub const fn bits(self) -> u32 {
        match self {
            Kind::Plane => 1,
            Kind::W32 => 32,
            Kind::W64 => 64,
            Kind::W128 => 128,
        }
    }

    /// All bits of an element set: minus one.
    pub const fn ones(self) -> u128 {
        u128::MAX >> (128 - self.bits())
    }
}

/// The bit of `row` in a plane.
#[inline]
pub fn plane_bit(plane: &[Line], row: usize) -> bool {
    plane[row / BLOCK_ROWS].0[row % 16] >> (row % BLOCK_ROWS / 16) & 1 == 1
}

/// Sets the bit of `row`, in a plane where it is still clear.
#[inline]
pub fn set_plane_bit(plane: &mut [Line], row: usize, bit: bool) {
    plane[row / BLOCK_ROWS].0[row % 16] |= u32::from(bit) << (row % BLOCK_ROWS / 16);
}

/// Lines on the heap.
#[derive(Clone)]
pub struct Buffer(AVec<Line, ConstAlign<64>>);

impl Buffer {
    /// A buffer of `lines` zero lines.
    pub fn zeroed(lines: usize) -> Buffer {
        let mut buffer = Buffer::default();
        buffer.resize(lines);
        buffer
    }

    /// Cuts the buffer or extends it with zeros.
    pub fn resize(&mut self, lines: usize) {
        self.0.reserve_exact(lines.saturating_sub(self.0.len()));
        self.0.resize(lines, Line::zeroed());
    }
}

impl Default for Buffer {
    fn default() -> Buffer {
        Buffer(AVec::new(64))
    }
}

impl Deref for Buffer {
    type Target = [Line];

    fn deref(&self) -> &[Line] {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [Line] {
        &mut self.0
    }
}
