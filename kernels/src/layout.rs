//! How columns lie in memory.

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

/// Clears the bits of a plane from row number `rows` on, if it has so many.
pub fn keep_first_bits(plane: &mut [Line], rows: usize) {
    let Some([partial, rest @ ..]) = plane.get_mut(rows / BLOCK_ROWS..) else { return };
    let mut kept = [Line::zeroed()];
    (0..rows % BLOCK_ROWS).for_each(|row| set_plane_bit(&mut kept, row, true));
    partial.0.iter_mut().zip(kept[0].0).for_each(|(lane, kept)| *lane &= kept);
    rest.fill(Line::zeroed());
}
