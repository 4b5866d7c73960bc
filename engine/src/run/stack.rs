//! Several tables of one name, read as one whose rows are theirs in turn.

use std::ops::Range;

use jos_kernels::{Ahead, BLOCK_ROWS, Line, plane_bit, set_plane_bit};

use super::feed::Rows;
use super::{Chunk, Feed, Loader, Place, Table};
use crate::Result;
use crate::circuit::Port;

pub(super) struct Stack<'a> {
    pub tables: &'a [Table<'a>],
    /// Those that the pass reads.
    pub parts: Range<usize>,
    /// For each input of the job, the parts that have it. In the others it is all zeros.
    pub places: &'a [Vec<Place>],
    /// Where in the stack the pass starts.
    pub first_row: u64,
}

/// What one part has of a chunk.
struct Part<'a> {
    table: usize,
    /// Its place in the stack.
    span: Range<u64>,
    rows: Rows<'a>,
}

/// The rows of `span` that `chunk` has, if the pass starts at `first_row`.
fn overlap(span: &Range<u64>, chunk: Chunk, first_row: u64) -> Range<u64> {
    let first = first_row + chunk.first_row() as u64;
    span.start.max(first)..span.end.min(first + (chunk.blocks * BLOCK_ROWS) as u64)
}

/// The blocks of the part at `span` that hold these `rows` of the stack.
fn blocks_of(span: &Range<u64>, rows: &Range<u64>) -> Chunk {
    let first_block = (rows.start - span.start) / BLOCK_ROWS as u64;
    Chunk {
        first_block,
        blocks: ((rows.end - span.start).div_ceil(BLOCK_ROWS as u64) - first_block) as usize,
    }
}

impl Feed for Stack<'_> {
    fn reads_files(&self) -> bool {
        self.tables[self.parts.clone()].iter().any(Table::is_file)
    }

    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let (mut parts, mut start) = (Vec::new(), 0);
        for table in self.parts.clone() {
            let span = start..start + self.tables[table].len();
            let rows = overlap(&span, chunk, self.first_row);
            start = span.end;
            if !rows.is_empty() {
                parts.push(Part {
                    table,
                    rows: self.tables[table].rows(blocks_of(&span, &rows))?,
                    span,
                });
            }
        }
        Ok(Box::new(move |port, tile, out, ahead| self.load(&parts, port, tile, out, ahead)))
    }
}

impl Stack<'_> {
    fn load(&self, parts: &[Part], port: Port, tile: Chunk, out: &mut [Line], ahead: &mut Ahead) {
        let (input, piece) = match port {
            Port::Value { input, piece } | Port::Key { input, piece } => (input, Some(piece)),
            Port::Covered { input } => (input, None),
            _ => unreachable!("other feeds have the other ports"),
        };
        let (lines, first, mut is_clear) =
            (out.len() / tile.blocks, self.first_row + tile.first_row() as u64, false);
        for Part { table, span, rows } in parts {
            let (own, place) = (
                overlap(span, tile, self.first_row),
                self.places[input as usize].iter().find(|place| place.0 == *table),
            );
            let Some(&(_, column)) = place.filter(|_| !own.is_empty()) else { continue };
            let (blocks, skipped) =
                (blocks_of(span, &own), ((own.start - span.start) % BLOCK_ROWS as u64) as usize);
            let mut copy = |out: &mut [Line]| match piece {
                Some(piece) => rows.copy(column, piece, blocks, out, ahead),
                None => out.fill(Line([u32::MAX; 16])),
            };
            if skipped == 0 && own == (first..first + (tile.blocks * BLOCK_ROWS) as u64) {
                return copy(out);
            } else if !std::mem::replace(&mut is_clear, true) {
                out.fill(Line([0; 16]));
            }
            let (mut source, at, count) = (
                vec![Line([0; 16]); lines * blocks.blocks],
                (own.start - first) as usize,
                (own.end - own.start) as usize,
            );
            copy(&mut source);
            match lines {
                1 => (0..count).for_each(|row| {
                    set_plane_bit(out, at + row, plane_bit(&source, skipped + row))
                }),
                _ => bytemuck::cast_slice_mut::<_, u32>(out)[at..][..count]
                    .copy_from_slice(&bytemuck::cast_slice(&source)[skipped..][..count]),
            }
        }
        if !is_clear {
            out.fill(Line([0; 16]));
        }
    }
}
