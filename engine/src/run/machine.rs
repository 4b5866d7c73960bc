//! One party, executing its program on a chunk. The same code runs on every link.

use std::ops::Range;

use jos_kernels::{Ahead, Buffer, Line, Memory, Place, Simd};

use super::feed::Loader;
use super::{Chunk, Feed, Sink, Stream};
use crate::Result;
use crate::circuit::{Instruction, Phase, Program, bank};

/// Where a step loads from.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a> {
    None,
    /// Opened for the whole chunk.
    Open(&'a Loader<'a>),
    BySlab(&'a dyn Feed),
}

/// What a party needs only while it computes a step.
#[derive(Default)]
pub(crate) struct Scratch {
    tile: Buffer,
    slab: Buffer,
}

/// What a party keeps of a chunk between steps.
#[derive(Default)]
pub(crate) struct Slot {
    carry: Buffer,
    /// The frames for each peer, one after another.
    pub outboxes: [Buffer; 2],
}

impl Slot {
    pub fn lines(&self) -> usize {
        self.carry.len() + self.outboxes[0].len() + self.outboxes[1].len()
    }
}

/// Changes a pad just after it is drawn, in a chunk of one tile: `(side, label, kind, pad)`.
#[cfg(test)]
pub(crate) type PadHook<'a> = &'a (dyn Fn(usize, u32, jos_kernels::Kind, &mut [Line]) + Sync);

pub(crate) struct Machine<'a> {
    pub program: &'a Program,
    /// The keystream shared with each peer. The third stream, between those two, is not here.
    streams: [Stream; 2],
    simd: Simd,
    #[cfg(test)]
    pub pad_hook: Option<PadHook<'a>>,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, streams: [Stream; 2], simd: Simd) -> Machine<'a> {
        Machine {
            program,
            streams,
            simd,
            #[cfg(test)]
            pad_hook: None,
        }
    }

    /// Grows `buffer` to hold `blocks` blocks of a bank.
    pub fn reserve(&self, buffer: &mut Buffer, bank: u32, blocks: usize) {
        buffer.grow(self.program.banks[bank as usize] as usize * blocks);
    }

    /// Computes step `index`, for which all frames up to that step must be in `inboxes`, and stores any
    /// results that it has.
    pub fn step(
        &self,
        index: usize,
        chunk: Chunk,
        (input, sink): (Input, Option<&dyn Sink>),
        scratch: &mut Scratch,
        slot: &mut Slot,
        inboxes: [&[Line]; 2],
    ) -> Result<()> {
        let (step, sink) =
            (&self.program.steps[index], sink.filter(|_| index == self.program.result_step));
        let slab_blocks = step.slab_blocks.min(chunk.blocks);
        let tile_lines =
            |phase: &Phase| phase.tile_lines as usize * phase.tile_blocks.min(chunk.blocks);
        scratch.tile.grow(step.phases.iter().map(tile_lines).max().unwrap_or(0));
        scratch.slab.grow(step.slab_lines as usize * slab_blocks);
        let [first, second] = &mut slot.outboxes;
        let mut writable = [&mut scratch.tile, &mut scratch.slab, &mut slot.carry, first, second];
        for (bank, buffer) in (bank::CARRY..).zip(&mut writable[bank::CARRY as usize..]) {
            self.reserve(buffer, bank, chunk.blocks);
        }
        let memory =
            &mut Memory::new(chunk.blocks, writable.map(|buffer| &mut buffer[..]), inboxes);
        let ahead = &mut Ahead::default();
        for slab in pieces(0..chunk.blocks, slab_blocks) {
            let (rows, opened) =
                (Chunk { blocks: slab.len(), ..chunk.after(slab.start as u64) }, &mut None);
            let loader = match input {
                Input::None => None,
                Input::Open(loader) => Some(loader),
                Input::BySlab(feed) => Some(&*opened.insert(feed.open(rows)?)),
            };
            for phase in &step.phases {
                for tile in pieces(slab.clone(), phase.tile_blocks) {
                    memory.focus(&slab, tile.clone());
                    self.run_tile(&phase.instructions, chunk, tile.start, loader, memory, ahead);
                }
            }
            if let Some(sink) = sink {
                memory.focus(&slab, slab.clone());
                sink.store(rows, &Results { program: self.program, memory })?;
            }
        }
        Ok(())
    }

    /// Runs `instructions` on the tile that `memory` shows, which starts at block `first` of `chunk`.
    fn run_tile(
        &self,
        instructions: &[Instruction],
        chunk: Chunk,
        first: usize,
        loader: Option<&Loader>,
        memory: &mut Memory,
        ahead: &mut Ahead,
    ) {
        let tile = Chunk { blocks: memory.blocks(), ..chunk.after(first as u64) };
        for instruction in instructions {
            match *instruction {
                Instruction::Kernel(ref op) => self.simd.run(op, memory),
                Instruction::Load { port, lines, out } => {
                    let load = loader.expect("a step that loads is given a loader");
                    load(port, tile, memory.column_mut(out, lines), ahead)
                }
                Instruction::Draw { side, label, kind, count, out } => {
                    let pads = Pads { stream: &self.streams[side], label, chunk, first };
                    pads.draw(kind.bits(), count, out, memory, ahead);
                    #[cfg(test)]
                    self.pad_hook.inspect(|hook| {
                        hook(side, label, kind, memory.column_mut(out, kind.bits() * count))
                    });
                }
            }
        }
    }
}

/// `blocks` in pieces of `size`.
fn pieces(blocks: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    blocks.clone().step_by(size).map(move |first| first..blocks.end.min(first + size))
}

/// The keystream of one draw in a chunk, from its block `first` on.
struct Pads<'a> {
    stream: &'a Stream,
    label: u32,
    chunk: Chunk,
    first: usize,
}

impl Pads<'_> {
    /// The stream runs through the whole chunk's first column, then its second, and so on. So two
    /// parties get the same pads, whatever tiles they use.
    fn draw(&self, lines: u32, count: u32, out: Place, memory: &mut Memory, ahead: &mut Ahead) {
        let Pads { stream, label, chunk, first } = *self;
        let columns_at_once = if memory.blocks() == chunk.blocks { count } else { 1 };
        for column in (0..count).step_by(columns_at_once as usize) {
            let first_line = (column as usize * chunk.blocks + first) * lines as usize;
            let pad = memory.column_mut(out.after(column * lines), columns_at_once * lines);
            stream.fill_pad(label, chunk.first_block, first_line, pad, ahead);
        }
    }
}

pub(crate) struct Results<'a> {
    program: &'a Program,
    memory: &'a Memory<'a>,
}

impl Results<'_> {
    /// The pieces, where all are 32-bit limbs.
    pub fn words(&self) -> impl Iterator<Item = &[u32]> {
        self.pieces().map(bytemuck::cast_slice)
    }

    /// Each piece of each output.
    pub fn pieces(&self) -> impl Iterator<Item = &[Line]> {
        self.program.results.iter().map(|&(place, kind)| self.memory.column(place, kind.bits()))
    }
}
