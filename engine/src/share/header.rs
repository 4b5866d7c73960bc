//! The public facts of an encrypted table, and the layout that follows from them.

use std::ops::Range;
use std::sync::Arc;

use jos_kernels::{BLOCK_ROWS, Kind};

use super::Remarks;
use crate::error::refuse;
use crate::seal::Terms;
use crate::{Field, Result, Role, Type};

/// Segments stay within this size, unless one block of rows is larger. Both limits are part of the file format.
const SEGMENT_BYTES: usize = 4 << 20;
const MAX_SEGMENT_BLOCKS: usize = 128;

/// Random, and the same in the two halves of one encryption.
pub(crate) type Identity = [u8; 16];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Encoding {
    /// `E = a + K` modulo `2^width`.
    Additive,
    /// `E = a ^ K`.
    Xor,
}

/// Where a table's keys come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    Job,
    /// The KH has a seed for each column, and gives the helper those that it needs.
    Seeds,
    /// The helper never gets them.
    WithheldSeeds,
    /// A saved slice of such keys, written out, since seeds would give those of all other rows too.
    WrittenKeys,
}

impl Origin {
    pub const ALL: [Origin; 4] =
        [Origin::Job, Origin::Seeds, Origin::WithheldSeeds, Origin::WrittenKeys];
}

/// How a column is encrypted. It is stored in pieces: its 32-bit limbs, lowest first, or one plane if
/// its width is 1, and for a vector those of each element; then, if it is nullable, a plane that says which rows have a value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stored {
    pub field: Field,
    pub encoding: Encoding,
    /// In a vector, that of each element.
    pub width: u32,
    /// Its keys come from a seed, which the helper may be given.
    pub fresh: bool,
}

impl Stored {
    /// Numbers get a ring of at least twice their bits, so products and sines need no widening.
    pub fn fresh(field: &Field) -> Stored {
        let (encoding, width) = match (field.ty(), field.ty().bits()) {
            (Type::Bool | Type::Bits(_) | Type::Words(_) | Type::Float, bits) => {
                (Encoding::Xor, bits)
            }
            (Type::Vector(vector), _) if vector.element() == Type::Float => {
                (Encoding::Xor, Type::Float.bits())
            }
            (Type::Vector(vector), _) => {
                (Encoding::Additive, vector.product_bits().next_power_of_two().clamp(32, 128))
            }
            (_, ..=32) => (Encoding::Additive, 64),
            _ => (Encoding::Additive, 128),
        };
        Stored { field: field.clone(), encoding, width, fresh: true }
    }

    pub fn limbs(&self) -> u32 {
        self.width.div_ceil(32) * self.field.ty().elements().1
    }

    /// How each element of a vector is stored.
    pub fn element(&self) -> Stored {
        Stored { field: Field::new(self.field.name(), self.field.ty().elements().0), ..*self }
    }

    /// Lines per block of each piece.
    pub fn pieces(&self) -> impl Iterator<Item = u32> + use<> {
        let limb = Kind::of(self.width).min(Kind::W32).bits();
        std::iter::repeat_n(limb, self.limbs() as usize)
            .chain(self.field.is_nullable().then_some(1))
    }

    /// Lines per block: bits per row.
    pub fn lines(&self) -> usize {
        self.pieces().sum::<u32>() as usize
    }
}

/// Rows are grouped in segments. A segment holds each piece of each column in turn.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Header {
    pub role: Role,
    pub identity: Identity,
    /// Where a slice lies in the table that it was cut from.
    pub first_row: u64,
    pub rows: u64,
    pub columns: Vec<Stored>,
    pub origin: Origin,
    /// A sealed table has them.
    pub terms: Option<Arc<Terms>>,
    pub remarks: Remarks,
    /// Lines per block before each column, and at the end their total.
    starts: Vec<usize>,
    segment_blocks: usize,
}

impl Header {
    pub fn new(role: Role, identity: Identity, rows: u64, columns: Vec<Stored>) -> Header {
        let mut starts = vec![0];
        columns.iter().for_each(|column| starts.push(starts[starts.len() - 1] + column.lines()));
        let fitting = SEGMENT_BYTES / 64 / starts[columns.len()].max(1);
        let segment_blocks = 1 << fitting.clamp(1, MAX_SEGMENT_BLOCKS).ilog2();
        let is_fresh = columns.first().is_some_and(|column| column.fresh);
        let origin = if is_fresh { Origin::Seeds } else { Origin::Job };
        Header {
            role,
            identity,
            first_row: 0,
            rows,
            columns,
            origin,
            terms: None,
            remarks: Remarks::default(),
            starts,
            segment_blocks,
        }
    }

    pub fn with_origin(mut self, origin: Origin) -> Header {
        self.columns.iter_mut().for_each(|column| column.fresh = origin == Origin::Seeds);
        Header { origin, ..self }
    }

    pub fn starting_at(self, first_row: u64) -> Header {
        Header { first_row, ..self }
    }

    /// Whether this half is seeds, rather than segments.
    pub fn has_seeds(&self) -> bool {
        self.role == Role::Kh && matches!(self.origin, Origin::Seeds | Origin::WithheldSeeds)
    }

    pub fn identity_text(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.identity))
    }

    /// Enough for a reader of an error to tell which table is meant.
    pub fn describe(&self) -> String {
        let names: Vec<&str> =
            self.columns.iter().take(3).map(|column| column.field.name()).collect();
        let more = if self.columns.len() > names.len() { ", ..." } else { "" };
        format!("table {} of `{}`{more}", &self.identity_text()[..8], names.join("`, `"))
    }

    pub fn fields(&self) -> Vec<Field> {
        self.remarks.split(&self.columns).0.iter().map(|column| column.field.clone()).collect()
    }

    pub fn lines(&self) -> usize {
        self.starts[self.columns.len()]
    }

    pub fn blocks(&self) -> u64 {
        self.rows.div_ceil(BLOCK_ROWS as u64)
    }

    /// Blocks in every segment but the last: a power of two.
    pub fn segment_blocks(&self) -> usize {
        self.segment_blocks
    }

    pub fn segments(&self) -> usize {
        self.blocks().div_ceil(self.segment_blocks() as u64) as usize
    }

    pub fn blocks_in(&self, segment: usize) -> usize {
        (self.blocks() - segment as u64 * self.segment_blocks() as u64)
            .min(self.segment_blocks() as u64) as usize
    }

    pub fn rows_in(&self, segment: usize) -> Range<usize> {
        let rows = self.segment_blocks() * BLOCK_ROWS;
        segment * rows..((segment + 1) * rows).min(self.rows as usize)
    }

    /// Where a column lies in a segment of `blocks`.
    pub fn column_lines(&self, column: usize, blocks: usize) -> Range<usize> {
        self.starts[column] * blocks..self.starts[column + 1] * blocks
    }

    /// Where a piece starts in a segment of `blocks`.
    pub fn piece_start(&self, column: usize, piece: u32, blocks: usize) -> usize {
        let limb_lines = if self.columns[column].width == 1 { 1 } else { 32 };
        (self.starts[column] + piece as usize * limb_lines) * blocks
    }

    /// Checks that `evh` and `kh` are the two halves of one encryption.
    pub fn check_pair(evh: &Header, kh: &Header) -> Result<()> {
        match (evh.role, kh.role) {
            (Role::Evh, Role::Kh) => {}
            (Role::Kh, Role::Evh) => {
                refuse!("the halves are swapped: give the evh half first, then the kh half")
            }
            (role, _) => {
                refuse!("both halves are {role} halves: give the evh half, then the kh half")
            }
        }
        if evh.identity != kh.identity {
            refuse!("the halves come from different encryptions: use two that were made together");
        }
        if evh.terms != kh.terms {
            refuse!(
                "the halves of {} have different terms, or only one is sealed: get both again from whoever made them",
                evh.describe()
            );
        }
        // Only the KH's half tells whether the keys are still seeds.
        let is_alike = |(a, b): (&Stored, &Stored)| {
            (&a.field, a.encoding, a.width) == (&b.field, b.encoding, b.width)
        };
        if (evh.first_row, evh.rows, evh.columns.len()) != (kh.first_row, kh.rows, kh.columns.len())
            || evh.remarks != kh.remarks
            || !evh.columns.iter().zip(&kh.columns).all(is_alike)
        {
            refuse!(
                "the halves have the same identity but different rows or columns: take the same slice of both"
            );
        }
        Ok(())
    }
}
