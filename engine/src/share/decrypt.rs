//! Joining two halves into plaintext.

use jos_kernels::{BLOCK_ROWS, Line, plane_bit};
use rayon::prelude::*;

use super::{Encoding, Half, Header, Stored};
use crate::data::float_layout;
use crate::{Column, Result, Type, Values};

/// Joins the EVH's half and the KH's into plaintext. For a table that is too large for memory, decrypt
/// one [`Half::slice`] at a time.
///
/// The padding of a query's result is dropped. It fails if that query has no answer, as when a key is not unique after all.
/// It also fails if the halves are swapped, damaged, still [sealed](Half::unseal), or not the two halves of one encryption or result.
pub fn decrypt(evh: &Half, kh: &Half) -> Result<Vec<Column<'static>>> {
    let header = &evh.header;
    evh.check_unsealed().and(kh.check_unsealed())?;
    Header::check_pair(header, &kh.header)?;
    let (rows, segment_rows) = (header.rows as usize, header.segment_blocks() * BLOCK_ROWS);
    let mut plain: Vec<Plain> =
        header.columns.iter().map(|stored| Plain::zeroed(stored, rows)).collect();

    let mut by_segment: Vec<Vec<(usize, Fill)>> =
        (0..header.segments()).map(|_| Vec::new()).collect();
    for (index, column) in plain.iter_mut().enumerate() {
        for fills in column.fills(segment_rows) {
            by_segment
                .iter_mut()
                .zip(fills)
                .for_each(|(segment, fill)| segment.push((index, fill)));
        }
    }
    by_segment.into_par_iter().enumerate().try_for_each(|(segment, fills)| {
        let (sides, blocks) =
            ([evh.segment(segment)?, kh.segment(segment)?], header.blocks_in(segment));
        fills.into_iter().for_each(|(index, fill)| {
            fill(sides.each_ref().map(|side| &side[header.column_lines(index, blocks)]), blocks)
        });
        Result::Ok(())
    })?;
    let columns = plain.into_iter().map(Plain::into_column).collect();
    match &header.remarks.faults {
        Some(faults) => without_padding(columns, faults),
        None => Ok(columns),
    }
}

/// The last of `columns` is the status of each row.
fn without_padding(
    mut columns: Vec<Column<'static>>,
    faults: &[String],
) -> Result<Vec<Column<'static>>> {
    let status = columns.pop().expect("a header has no other status");
    let Values::U8(bytes) = status.values() else { unreachable!("as above") };
    let codes = || bytes.chunks(status.elements_per_row());
    let is_set = |code: &[u8], bit: usize| code[code.len() - 1 - bit / 8] >> (bit % 8) & 1 == 1;
    if let Some((_, fault)) =
        (1..).zip(faults).find(|&(bit, _)| codes().any(|code| is_set(code, bit)))
    {
        crate::error::refuse!("{fault}");
    }
    let there = Vec::from_iter(codes().map(|code| is_set(code, 0)));
    Ok(columns.into_iter().map(|column| column.only_rows(&there)).collect())
}

/// Makes the cells of one segment from both sides of a column, which have this many blocks.
type Fill<'a> = Box<dyn FnOnce([&[Line]; 2], usize) + Send + 'a>;

struct Plain<'a> {
    stored: &'a Stored,
    values: Values<'static>,
    present: Vec<bool>,
}

fn fills<'a, T: Send>(
    cells: &'a mut [T],
    per_segment: usize,
    fill: impl Fn([&[Line]; 2], usize, &mut [T]) + Copy + Send + 'a,
) -> Vec<Fill<'a>> {
    cells
        .chunks_mut(per_segment)
        .map(|cells| {
            Box::new(move |sides: [&[Line]; 2], blocks| fill(sides, blocks, cells)) as Fill
        })
        .collect()
}

impl<'a> Plain<'a> {
    fn zeroed(stored: &'a Stored, rows: usize) -> Plain<'a> {
        let ((ty, length), flags) = (stored.field.ty().elements(), rows);
        let rows = rows * length as usize;
        let values = match (ty, ty.is_signed(), ty.bits()) {
            (Type::Bool, ..) => vec![false; rows].into(),
            (Type::Bits(_) | Type::Words(_), _, bits) => {
                vec![0u8; rows * bits.div_ceil(8) as usize].into()
            }
            (Type::Float, ..) => vec![0f64; rows].into(),
            (_, true, ..=64) | (_, false, ..=63) => vec![0i64; rows].into(),
            (_, false, 64) => vec![0u64; rows].into(),
            (_, true, _) | (_, false, ..=127) => vec![0i128; rows].into(),
            _ => vec![0u128; rows].into(),
        };
        Plain {
            stored,
            values,
            present: vec![false; if stored.field.is_nullable() { flags } else { 0 }],
        }
    }

    /// For the values and for the presence flags, the work of each segment.
    fn fills(&mut self, rows: usize) -> [Vec<Fill<'_>>; 2] {
        let (stored, length) = (self.stored, self.stored.field.ty().elements().1 as usize);
        macro_rules! as_numbers {
            ($cells:expr, $convert:expr) => {
                fills($cells.to_mut(), rows * length, move |sides, blocks, cells| {
                    match stored.field.ty() {
                        Type::Vector(_) => vectors(stored, sides, blocks, cells, $convert),
                        _ => numbers(stored, sides, blocks, cells, $convert),
                    }
                })
            };
        }
        let values = match &mut self.values {
            Values::U8(bytes) => {
                let size = stored.width.div_ceil(8) as usize;
                fills(bytes.to_mut(), rows * size, move |sides, blocks, bytes| {
                    codes(stored.width, sides, blocks, bytes)
                })
            }
            Values::Bool(cells) => as_numbers!(cells, |count| count == 1),
            Values::I64(cells) => as_numbers!(cells, |count| count as i64),
            Values::U64(cells) => as_numbers!(cells, |count| count as u64),
            Values::I128(cells) => as_numbers!(cells, |count| count as i128),
            Values::U128(cells) => as_numbers!(cells, |count| count),
            Values::F64(cells) => as_numbers!(cells, float_layout::unpacked),
            _ => unreachable!("`zeroed` makes no other"),
        };
        [
            values,
            fills(&mut self.present, rows, move |sides, blocks, flags| {
                bits(sides.map(|lines| &lines[lines.len() - blocks..]), flags, |bit| bit == 1);
                if stored.field.ty() == Type::Float {
                    let mut overflows = vec![false; flags.len()];
                    numbers(stored, sides, blocks, &mut overflows, |bits| {
                        bits >> float_layout::OVERFLOW & 1 == 1
                    });
                    flags
                        .iter_mut()
                        .zip(overflows)
                        .for_each(|(flag, overflows)| *flag &= !overflows);
                }
            }),
        ]
    }

    fn into_column(self) -> Column<'static> {
        let column = Column::new(self.stored.field.clone(), self.values);
        if self.stored.field.is_nullable() { column.with_present(self.present) } else { column }
    }
}

fn bits<T>([e, k]: [&[Line]; 2], cells: &mut [T], convert: impl Fn(u128) -> T) {
    cells
        .iter_mut()
        .enumerate()
        .for_each(|(row, cell)| *cell = convert((plane_bit(e, row) != plane_bit(k, row)).into()));
}

fn vectors<T: Copy>(
    stored: &Stored,
    sides: [&[Line]; 2],
    blocks: usize,
    cells: &mut [T],
    convert: fn(u128) -> T,
) {
    let (element, length) = (stored.element(), stored.field.ty().elements().1 as usize);
    let mut counts = vec![0; cells.len() / length];
    for place in 0..length {
        let own = sides.map(|lines| &lines[place * element.lines() * blocks..]);
        numbers(&element, own, blocks, &mut counts, |count| count);
        let cells = cells[place..].iter_mut().step_by(length);
        cells.zip(&counts).for_each(|(cell, &count)| *cell = convert(count));
    }
}

fn numbers<T>(
    stored: &Stored,
    sides: [&[Line]; 2],
    blocks: usize,
    cells: &mut [T],
    convert: impl Fn(u128) -> T,
) {
    match stored.field.ty().bits().div_ceil(32) {
        _ if stored.width == 1 => bits(sides, cells, convert),
        1 => limbs::<1, T>(stored, sides, blocks, cells, convert),
        2 => limbs::<2, T>(stored, sides, blocks, cells, convert),
        3 => limbs::<3, T>(stored, sides, blocks, cells, convert),
        _ => limbs::<4, T>(stored, sides, blocks, cells, convert),
    }
}

fn limbs<const LIMBS: usize, T>(
    stored: &Stored,
    sides: [&[Line]; 2],
    blocks: usize,
    cells: &mut [T],
    convert: impl Fn(u128) -> T,
) {
    let (ty, is_xor) = (stored.field.ty(), stored.encoding == Encoding::Xor);
    let (mask, sign) =
        (u128::MAX >> (128 - ty.bits()), u128::from(ty.is_signed()) << (ty.bits() - 1));
    let limbs = |lines| -> [&[u32]; LIMBS] {
        std::array::from_fn(|limb| {
            &bytemuck::cast_slice::<Line, u32>(lines)[limb * blocks * BLOCK_ROWS..][..cells.len()]
        })
    };
    let sides = sides.map(limbs);
    for (row, cell) in cells.iter_mut().enumerate() {
        let [e, k] = [0, 1].map(|side| {
            sides[side].iter().rev().fold(0, |high, limb| high << 32 | u128::from(limb[row]))
        });
        let count = if is_xor { e ^ k } else { e.wrapping_sub(k) };
        *cell = convert((count & mask ^ sign).wrapping_sub(sign));
    }
}

fn codes(width: u32, sides: [&[Line]; 2], blocks: usize, bytes: &mut [u8]) {
    if width == 1 {
        return bits(sides, bytes, |bit| bit as u8);
    }
    let [e, k] = sides.map(bytemuck::cast_slice::<Line, u32>);
    for (row, code) in bytes.chunks_exact_mut(width.div_ceil(8) as usize).enumerate() {
        for (limb, bytes) in code.rchunks_mut(4).enumerate() {
            let at = limb * blocks * BLOCK_ROWS + row;
            bytes.copy_from_slice(&(e[at] ^ k[at]).to_be_bytes()[4 - bytes.len()..]);
        }
    }
}
