//! Joining two halves into plaintext.

use jos_kernels::{BLOCK_ROWS, Buffer, Line, plane_bit};
use rayon::prelude::*;

use super::{Encoding, Half, Header, Stored};
use crate::{Column, Result, Type, Values};

/// Joins the EVH's half and the KH's into plaintext.
///
/// Fails if they are swapped, or are not the two halves of one encryption or result.
pub fn decrypt(evh: &Half, kh: &Half) -> Result<Vec<Column<'static>>> {
    Header::check_pair(&evh.header, &kh.header)?;
    Ok((0..evh.header.columns.len())
        .map(|index| Decryption { evh, kh, index, stored: &evh.header.columns[index] }.column())
        .collect())
}

struct Decryption<'a> {
    evh: &'a Half,
    kh: &'a Half,
    index: usize,
    stored: &'a Stored,
}

impl Decryption<'_> {
    fn column(&self) -> Column<'static> {
        let ty = self.stored.field.ty();
        let values: Values = match (ty, ty.is_signed(), ty.bits()) {
            (Type::Bool, ..) => self.numbers(|count| count == 1).into(),
            (Type::Bits(1), ..) => self.numbers(|count| count as u8).into(),
            (Type::Bits(bits), ..) => self.codes(bits.div_ceil(8) as usize).into(),
            (_, true, ..=64) | (_, false, ..=63) => self.numbers(|count| count as i64).into(),
            (_, false, 64) => self.numbers(|count| count as u64).into(),
            (_, true, _) | (_, false, ..=127) => self.numbers(|count| count as i128).into(),
            _ => self.numbers(|count| count).into(),
        };
        let column = Column::new(self.stored.field.clone(), values);
        if !self.stored.field.is_nullable() {
            return column;
        }
        column.with_present(self.cells(1, |sides, blocks, cells: &mut [bool]| {
            let [e, k] = sides.map(|lines| &lines[lines.len() - blocks..]);
            cells
                .iter_mut()
                .enumerate()
                .for_each(|(row, cell)| *cell = plane_bit(e, row) != plane_bit(k, row));
        }))
    }

    /// `per_row` cells for each row, which `fill` makes from both sides of a segment of some blocks.
    fn cells<T: Copy + Default + Send>(
        &self,
        per_row: usize,
        fill: impl Fn([&[Line]; 2], usize, &mut [T]) + Sync,
    ) -> Vec<T> {
        let header = &self.evh.header;
        let mut cells = vec![T::default(); header.rows as usize * per_row];
        let segments =
            cells.par_chunks_mut(header.segment_blocks() * BLOCK_ROWS * per_row).enumerate();
        segments.for_each_init(<[Buffer; 2]>::default, |[first, second], (segment, cells)| {
            let sides = [
                self.evh.column(self.index, segment, first),
                self.kh.column(self.index, segment, second),
            ];
            fill(sides, header.blocks_in(segment), cells);
        });
        cells
    }

    fn numbers<T: Copy + Default + Send>(&self, convert: impl Fn(u128) -> T + Sync) -> Vec<T> {
        match self.stored.field.ty().bits().div_ceil(32) {
            _ if self.stored.width == 1 => self.cells(1, |[e, k], _, cells| {
                cells.iter_mut().enumerate().for_each(|(row, cell)| {
                    *cell = convert((plane_bit(e, row) != plane_bit(k, row)).into())
                });
            }),
            1 => self.limbs::<1, T>(convert),
            2 => self.limbs::<2, T>(convert),
            3 => self.limbs::<3, T>(convert),
            _ => self.limbs::<4, T>(convert),
        }
    }

    fn limbs<const LIMBS: usize, T: Copy + Default + Send>(
        &self,
        convert: impl Fn(u128) -> T + Sync,
    ) -> Vec<T> {
        let (ty, is_xor) = (self.stored.field.ty(), self.stored.encoding == Encoding::Xor);
        let (mask, sign) =
            (u128::MAX >> (128 - ty.bits()), u128::from(ty.is_signed()) << (ty.bits() - 1));
        self.cells(1, |sides, blocks, cells| {
            let limbs = |lines| -> [&[u32]; LIMBS] {
                std::array::from_fn(|limb| {
                    &bytemuck::cast_slice::<Line, u32>(lines)[limb * blocks * BLOCK_ROWS..]
                        [..cells.len()]
                })
            };
            let sides = sides.map(limbs);
            for (row, cell) in cells.iter_mut().enumerate() {
                let [e, k] = [0, 1].map(|side| {
                    sides[side]
                        .iter()
                        .rev()
                        .fold(0, |high, limb| high << 32 | u128::from(limb[row]))
                });
                let count = if is_xor { e ^ k } else { e.wrapping_sub(k) };
                *cell = convert((count & mask ^ sign).wrapping_sub(sign));
            }
        })
    }

    fn codes(&self, size: usize) -> Vec<u8> {
        self.cells(size, |sides, blocks, cells| {
            let [e, k] = sides.map(bytemuck::cast_slice::<Line, u32>);
            for (row, code) in cells.chunks_exact_mut(size).enumerate() {
                for (limb, bytes) in code.rchunks_mut(4).enumerate() {
                    let at = limb * blocks * BLOCK_ROWS + row;
                    bytes.copy_from_slice(&(e[at] ^ k[at]).to_be_bytes()[4 - bytes.len()..]);
                }
            }
        })
    }
}
