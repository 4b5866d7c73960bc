//! Splitting plaintext into two halves.

use std::ops::Range;

use jos_kernels::{BLOCK_ROWS, Buffer, Line};
use rayon::prelude::*;

use super::{Body, Encoding, Half, Header, Stored};
use crate::data::with_integers;
use crate::error::refuse;
use crate::run::{Seed, Stream, random_bytes};
use crate::{Column, Result, Role, Type, Values};

/// Splits `columns` into the EVH's half and the KH's, with fresh keys.
///
/// Fails if the columns differ in length, share a name, or hold a value outside their type.
pub fn encrypt(columns: &[Column]) -> Result<(Half, Half)> {
    let rows = check_table(columns)?;
    let stored = columns.iter().map(|column| Stored::fresh(column.field())).collect();
    let (header, seed) =
        (Header::new(Role::Evh, random_bytes()?, rows as u64, stored), Seed::random()?);
    let keys = Stream::new(&seed);
    let segment =
        |segment| header.encrypt_segment(&keys, segment, columns, header.rows_in(segment));
    let segments: Vec<Result<Buffer>> =
        (0..header.segments()).into_par_iter().map(segment).collect();
    let evh = Half {
        header: header.clone(),
        body: Body::Segments(segments.into_iter().collect::<Result<_>>()?),
    };
    let mut kh = Half { header, body: Body::Seed(seed) };
    kh.header.role = Role::Kh;
    Ok((evh, kh))
}

/// The number of rows, if `columns` make a table.
fn check_table(columns: &[Column]) -> Result<usize> {
    let Some(first) = columns.first() else {
        refuse!("there is no column to encrypt: give at least one")
    };
    let mut names = std::collections::HashSet::new();
    for column in columns {
        column.check_shape()?;
        let name = column.field().name();
        if column.rows() != first.rows() {
            refuse!(
                "column `{name}` has {} rows and `{}` has {}: give columns of one length",
                column.rows(),
                first.field().name(),
                first.rows()
            );
        }
        if !names.insert(name) {
            refuse!("two columns are named `{name}`: rename one");
        }
    }
    Ok(first.rows())
}

impl Header {
    /// One segment of the EVH's half, from these `rows` of `columns`.
    fn encrypt_segment(
        &self,
        keys: &Stream,
        segment: usize,
        columns: &[Column],
        rows: Range<usize>,
    ) -> Result<Buffer> {
        let blocks = self.blocks_in(segment);
        let mut lines = Buffer::zeroed(blocks * self.lines());
        for (index, (stored, column)) in self.columns.iter().zip(columns).enumerate() {
            let lines = &mut lines[self.column_lines(index, blocks)];
            self.draw_keys(keys, index, segment, lines);
            let present = column.present().map(|present| &present[rows.clone()]);
            let has = |row: usize| present.is_none_or(|present| present[row]);
            let (limbs, presence) =
                lines.split_at_mut(lines.len() - blocks * usize::from(stored.field.is_nullable()));
            if stored.field.is_nullable() {
                flip_plane(presence, rows.len(), has);
            }
            let misfit = match (stored.field.ty(), column.values()) {
                (Type::Bits(bits), Values::U8(bytes)) => {
                    let size = column.elements_per_row();
                    add_codes(&bytes[rows.start * size..rows.end * size], bits, has, limbs)
                }
                (ty, values) => {
                    // Cells are handled as 128-bit patterns, which a signed and an unsigned one can share.
                    let (least, greatest) = ty.range().unwrap_or((0, u128::MAX));
                    let (least, greatest) = match values {
                        Values::U128(_) => (0, greatest),
                        _ => (least as u128, greatest.min(i128::MAX as u128)),
                    };
                    with_integers!(values, |cells| {
                        let cells = &cells[rows.clone()];
                        let cell = |row: usize| {
                            (cells[row] as i128 as u128) & u128::from(has(row)).wrapping_neg()
                        };
                        add_numbers(stored, cells.len(), cell, limbs);
                        (0..cells.len()).find(|&row| {
                            cell(row).wrapping_sub(least) > greatest.wrapping_sub(least)
                        })
                    })
                }
            };
            if let Some(row) = misfit.map(|row| rows.start + row) {
                let (name, ty) = (stored.field.name(), stored.field.ty());
                let value = if ty == Type::Bool {
                    "a value other than 0 and 1".to_owned()
                } else {
                    column.cell(row).to_string()
                };
                refuse!(
                    "row {row} of column `{name}`: {value} does not fit {ty}. Declare a wider type"
                );
            }
        }
        Ok(lines)
    }
}

fn flip_plane(plane: &mut [Line], rows: usize, bit: impl Fn(usize) -> bool) {
    for row in 0..rows {
        plane[row / BLOCK_ROWS].0[row % 16] ^= u32::from(bit(row)) << (row % BLOCK_ROWS / 16);
    }
}

/// Adds each `cell` to its key in `limbs`.
fn add_numbers(stored: &Stored, rows: usize, cell: impl Fn(usize) -> u128, limbs: &mut [Line]) {
    fn add<const LIMBS: usize>(rows: usize, cell: impl Fn(usize) -> u128, words: &mut [u32]) {
        let mut limbs = words.chunks_exact_mut(words.len() / LIMBS);
        let mut limbs: [&mut [u32]; LIMBS] =
            std::array::from_fn(|_| &mut limbs.next().expect("counted")[..rows]);
        for row in 0..rows {
            let key = limbs.iter().rev().fold(0, |high, limb| high << 32 | u128::from(limb[row]));
            let sum = key.wrapping_add(cell(row));
            limbs.iter_mut().enumerate().for_each(|(i, limb)| limb[row] = (sum >> (32 * i)) as u32);
        }
    }
    match (stored.encoding, stored.width) {
        (Encoding::Xor, _) => flip_plane(limbs, rows, |row| cell(row) & 1 == 1),
        (_, 64) => add::<2>(rows, cell, bytemuck::cast_slice_mut(limbs)),
        _ => add::<4>(rows, cell, bytemuck::cast_slice_mut(limbs)),
    }
}

/// XORs each code into its key in `limbs`, and finds the first that has more than `bits` bits.
fn add_codes(
    bytes: &[u8],
    bits: u32,
    has: impl Fn(usize) -> bool,
    limbs: &mut [Line],
) -> Option<usize> {
    let codes = bytes.chunks_exact(bits.div_ceil(8) as usize);
    if bits == 1 {
        flip_plane(limbs, bytes.len(), |row| has(row) & (bytes[row] & 1 == 1));
    } else {
        let words: &mut [u32] = bytemuck::cast_slice_mut(limbs);
        let stride = words.len() / bits.div_ceil(32) as usize;
        for (row, code) in codes.clone().enumerate() {
            for (limb, bytes) in code.rchunks(4).enumerate() {
                let word = bytes.iter().fold(0, |high, &byte| high << 8 | u32::from(byte));
                words[limb * stride + row] ^= word * u32::from(has(row));
            }
        }
    }
    codes
        .enumerate()
        .position(|(row, code)| has(row) && u32::from(code[0]) >> ((bits - 1) % 8 + 1) != 0)
}
