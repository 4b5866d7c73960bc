//! Splitting plaintext into two halves.

use std::ops::Range;

use jos_kernels::{BLOCK_ROWS, Buffer, Line};
use rayon::prelude::*;

use super::{Body, Encoding, Half, Header, Segment, Stored};
use crate::data::{float_layout, with_cells};
use crate::error::refuse;
use crate::{Column, Field, Protection, Result, Role, Type, Values};

/// Splits `columns` into the EVH's half and the KH's, with fresh keys.
///
/// Fails if the columns differ in length, share a name, or hold a value outside their type.
pub fn encrypt(columns: &[Column]) -> Result<(Half, Half)> {
    encrypt_with(columns, &Protection::default())
}

/// As [`encrypt`], with an owner's `protection`. Halves are sealed when they are [saved](Half::save).
pub fn encrypt_with(columns: &[Column], protection: &Protection) -> Result<(Half, Half)> {
    let (rows, readers) = (check_table(columns)?, protection.readers()?);
    let (header, seeds) = protection.new_table(columns.iter().map(Column::field), rows as u64)?;
    let segment = |index| {
        let mut lines = header.draw_keys(&seeds, index, header.blocks_in(index), Buffer::default());
        header.add_rows(&mut lines, 0, columns, header.rows_in(index), 0)?;
        Ok(Segment::Memory(lines.into()))
    };
    // All segments are tried, so that the error names the first bad row whatever the threads do.
    let segments: Vec<Result<Segment>> =
        (0..header.segments()).into_par_iter().map(segment).collect();
    let mut evh =
        Half::new(header.clone(), Body::Segments(segments.into_iter().collect::<Result<_>>()?));
    let mut kh = Half::new(header, Body::Seeds(seeds));
    [evh.readers, kh.readers] = readers;
    kh.header.role = Role::Kh;
    Ok((evh, kh))
}

pub(super) fn check_fields<'a>(fields: impl Iterator<Item = &'a Field>) -> Result<()> {
    let mut names = std::collections::HashSet::new();
    for field in fields {
        field.ty().check()?;
        if !names.insert(field.name()) {
            refuse!("two columns are named `{}`: rename one", field.name());
        }
    }
    if names.is_empty() {
        refuse!("there is no column to encrypt: give at least one");
    }
    Ok(())
}

/// The number of rows, if `columns` make a table.
pub(super) fn check_table(columns: &[Column]) -> Result<usize> {
    check_fields(columns.iter().map(Column::field))?;
    let (first, rows) = (columns[0].field().name(), columns[0].rows());
    for column in columns {
        column.check_shape()?;
        if column.rows() != rows {
            refuse!(
                "column `{}` has {} rows and `{first}` has {rows}: give columns of one length",
                column.field().name(),
                column.rows()
            );
        }
    }
    Ok(rows)
}

/// Whether `ty` holds every integer of the kind that `values` are.
fn always_fits(values: &Values, ty: Type) -> bool {
    let is_signed = matches!(
        values,
        Values::I8(_) | Values::I16(_) | Values::I32(_) | Values::I64(_) | Values::I128(_)
    );
    let bits = 8 * with_cells!(values, |cells| cells.first().map_or(0, size_of_val)) as u32;
    match ty {
        Type::Signed(own) => own >= bits + u32::from(!is_signed),
        Type::Unsigned(own) => own >= bits && !is_signed,
        _ => false,
    }
}

/// The keys of one column in a segment, from row `at` on.
struct Keys<'a> {
    lines: &'a mut [Line],
    at: usize,
}

impl Header {
    /// Adds these `rows` of `columns` to the keys in `segment`, from its row `at` on.
    /// Errors count the rows of `columns` from `first_row`.
    pub(super) fn add_rows(
        &self,
        segment: &mut [Line],
        at: usize,
        columns: &[Column],
        rows: Range<usize>,
        first_row: u64,
    ) -> Result<()> {
        let blocks = segment.len() / self.lines();
        for (index, (stored, column)) in self.columns.iter().zip(columns).enumerate() {
            let lines = &mut segment[self.column_lines(index, blocks)];
            let (limbs, presence) =
                lines.split_at_mut(lines.len() - blocks * usize::from(stored.field.is_nullable()));
            let (keys, present) =
                (Keys { lines: limbs, at }, column.present().map(|present| &present[rows.clone()]));
            let has = |row: usize| present.is_none_or(|present| present[row]);
            if stored.field.is_nullable() {
                Keys { lines: presence, at }.flip(rows.len(), has);
            }
            let misfit = match stored.field.ty() {
                Type::Vector(vector) => {
                    let (element, length) = (stored.element(), vector.length() as usize);
                    let places = keys.lines.chunks_mut(element.lines() * blocks).enumerate();
                    let misfits = places.filter_map(|(place, lines)| {
                        let cell = |row| (rows.start + row) * length + place;
                        let misfit = Keys { lines, at }.add(
                            &element,
                            column.values(),
                            rows.len(),
                            present,
                            cell,
                        );
                        misfit.map(|row| (row, cell(row)))
                    });
                    misfits.min()
                }
                ty => {
                    let misfit = match column.values() {
                        Values::U8(bytes) if ty.is_bytes() => {
                            let size = column.elements_per_row();
                            keys.add_codes(
                                &bytes[rows.start * size..rows.end * size],
                                ty.bits(),
                                has,
                            )
                        }
                        values => {
                            let own: Values =
                                with_cells!(values, |cells| cells[rows.clone()].into());
                            keys.add(stored, &own, rows.len(), present, |row| row)
                        }
                    };
                    misfit.map(|row| (row, rows.start + row))
                }
            };
            if let Some((row, cell)) = misfit {
                let (name, ty) = (stored.field.name(), stored.field.ty());
                let row = first_row + (rows.start + row) as u64;
                let value = match ty.elements().0 {
                    Type::Float => refuse!(
                        "row {row} of column `{name}` is not a finite number (rows count from 0). Mark it as empty"
                    ),
                    Type::Bool => "a value other than 0 and 1".to_owned(),
                    Type::Bits(_) => "a code with further bits set".to_owned(),
                    _ => column.elements().cell(cell).to_string(),
                };
                refuse!(
                    "row {row} of column `{name}`: {value} does not fit {ty} (rows count from 0). Declare a wider type"
                );
            }
        }
        Ok(())
    }
}

impl Keys<'_> {
    /// Adds the number that each row has at its `place` in `values`, and finds the first that does not fit.
    fn add(
        self,
        stored: &Stored,
        values: &Values,
        rows: usize,
        present: Option<&[bool]>,
        place: impl Fn(usize) -> usize,
    ) -> Option<usize> {
        if let Values::F64(cells) = values {
            let has = |row: usize| present.is_none_or(|present| present[row]);
            return self.add_floats(rows, |row| if has(row) { cells[place(row)] } else { 0.0 });
        }
        // Cells are handled as 128-bit patterns, which a signed and an unsigned one can share.
        let ty = stored.field.ty();
        let (least, greatest) = ty.range().unwrap_or((0, u128::MAX));
        let range = match values {
            Values::U128(_) => [0, greatest],
            _ => [least as u128, greatest.min(i128::MAX as u128)],
        };
        let range = Some(range).filter(|_| !always_fits(values, ty));
        with_cells!(values, |cells| {
            let cells = &cells[..rows.checked_sub(1).map_or(0, &place) + rows.min(1)];
            let cell = |row: usize| cells[place(row)] as i128 as u128;
            match present {
                None => self.add_numbers(stored, rows, range, cell),
                Some(present) => self.add_numbers(stored, rows, range, |row| {
                    cell(row) & u128::from(present[row]).wrapping_neg()
                }),
            }
        })
    }

    fn flip(self, rows: usize, bit: impl Fn(usize) -> bool) {
        for (row, place) in (0..rows).zip(self.at..) {
            self.lines[place / BLOCK_ROWS].0[place % 16] ^=
                u32::from(bit(row)) << (place % BLOCK_ROWS / 16);
        }
    }

    fn add_limbs<const LIMBS: usize>(self, rows: usize, cell: impl Fn(usize) -> u128) {
        let words: &mut [u32] = bytemuck::cast_slice_mut(self.lines);
        let mut limbs = words.chunks_exact_mut(words.len() / LIMBS);
        let mut limbs: [&mut [u32]; LIMBS] =
            std::array::from_fn(|_| &mut limbs.next().expect("counted")[self.at..][..rows]);
        // Limb by limb and without comparisons, so that the compiler makes vector code of it.
        for row in 0..rows {
            let (cell, mut carry) = (cell(row), 0);
            for (i, limb) in limbs.iter_mut().enumerate() {
                let (key, addend) = (limb[row], (cell >> (32 * i)) as u32);
                limb[row] = key.wrapping_add(addend).wrapping_add(carry);
                carry = (key & addend | (key ^ addend) & !limb[row]) >> 31;
            }
        }
    }

    /// Adds each `cell` to its key, and finds the first that is outside the range, if any can be.
    fn add_numbers(
        self,
        stored: &Stored,
        rows: usize,
        range: Option<[u128; 2]>,
        cell: impl Fn(usize) -> u128,
    ) -> Option<usize> {
        match (stored.encoding, stored.width) {
            (Encoding::Xor, _) => self.flip(rows, |row| cell(row) & 1 == 1),
            (_, 32) => self.add_limbs::<1>(rows, &cell),
            (_, 64) => self.add_limbs::<2>(rows, &cell),
            _ => self.add_limbs::<4>(rows, &cell),
        }
        let [least, greatest] = range?;
        (0..rows).find(|&row| cell(row).wrapping_sub(least) > greatest.wrapping_sub(least))
    }

    /// XORs the bits of each float into its key, and finds the first that is not finite.
    fn add_floats(self, rows: usize, cell: impl Fn(usize) -> f64) -> Option<usize> {
        let words: &mut [u32] = bytemuck::cast_slice_mut(self.lines);
        let stride = words.len() / float_layout::BITS.div_ceil(32) as usize;
        for row in 0..rows {
            let bits = float_layout::packed(cell(row));
            for (limb, word) in words[self.at + row..].iter_mut().step_by(stride).enumerate() {
                *word ^= (bits >> (32 * limb)) as u32;
            }
        }
        (0..rows).find(|&row| !cell(row).is_finite())
    }

    /// XORs each code into its key, and finds the first that has more than `bits` bits.
    fn add_codes(self, bytes: &[u8], bits: u32, has: impl Fn(usize) -> bool) -> Option<usize> {
        let codes = bytes.chunks_exact(bits.div_ceil(8) as usize);
        if bits == 1 {
            self.flip(bytes.len(), |row| has(row) & (bytes[row] & 1 == 1));
        } else {
            let words: &mut [u32] = bytemuck::cast_slice_mut(self.lines);
            let stride = words.len() / bits.div_ceil(32) as usize;
            for (row, code) in codes.clone().enumerate() {
                for (limb, bytes) in code.rchunks(4).enumerate() {
                    let word = bytes.iter().fold(0, |high, &byte| high << 8 | u32::from(byte));
                    words[limb * stride + self.at + row] ^= word * u32::from(has(row));
                }
            }
        }
        codes
            .enumerate()
            .position(|(row, code)| has(row) && u32::from(code[0]) >> ((bits - 1) % 8 + 1) != 0)
    }
}
