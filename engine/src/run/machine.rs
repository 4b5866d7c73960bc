//! One party, executing its program on a chunk. The same code runs on every link.

use jos_kernels::{Buffer, Line, Memory, Simd};

use super::Stream;
use super::feed::Loader;
use crate::circuit::{Instruction, Program, bank};

/// Consecutive blocks of rows that go through a program together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chunk {
    pub first_block: u64,
    pub blocks: usize,
}

impl Chunk {
    /// Chunk number `index` of `total_blocks`, cut into chunks of `size` blocks.
    pub fn nth(index: u64, size: usize, total_blocks: u64) -> Chunk {
        let first_block = index * size as u64;
        Chunk { first_block, blocks: (total_blocks - first_block).min(size as u64) as usize }
    }

    pub fn after(self, blocks: u64) -> Chunk {
        Chunk { first_block: self.first_block + blocks, ..self }
    }

    pub fn first_row(self) -> usize {
        self.first_block as usize * jos_kernels::BLOCK_ROWS
    }

    /// The segment that holds this chunk, and the chunk's first block within it.
    pub fn locate(self, segment_blocks: usize) -> (usize, usize) {
        (
            (self.first_block / segment_blocks as u64) as usize,
            (self.first_block % segment_blocks as u64) as usize,
        )
    }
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

/// Changes a pad just after it is drawn: `(side, label, kind, pad)`.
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
        let lines = self.program.banks[bank as usize] as usize * blocks;
        if buffer.len() < lines {
            buffer.resize(lines);
        }
    }

    /// Computes step `index`, for which all frames up to that step must be in `inboxes`.
    pub fn step(
        &self,
        index: usize,
        chunk: Chunk,
        load: &Loader,
        scratch: &mut Buffer,
        slot: &mut Slot,
        inboxes: [&[Line]; 2],
    ) {
        let [first, second] = &mut slot.outboxes;
        let mut writable = [scratch, &mut slot.carry, first, second];
        for (bank, buffer) in (bank::SCRATCH..).zip(&mut writable) {
            self.reserve(buffer, bank, chunk.blocks);
        }
        let mut memory = Memory::new(chunk.blocks, writable.map(|buffer| &mut buffer[..]), inboxes);
        for instruction in &self.program.steps[index].instructions {
            match *instruction {
                Instruction::Kernel(ref op) => self.simd.run(op, &mut memory),
                Instruction::Load { port, lines, out } => load(port, memory.column_mut(out, lines)),
                Instruction::Draw { side, label, kind, count, out } => {
                    let pad = memory.column_mut(out, kind.bits() * count);
                    self.streams[side].fill_pad(label, chunk.first_block, pad);
                    #[cfg(test)]
                    self.pad_hook.inspect(|hook| hook(side, label, kind, pad));
                }
            }
        }
    }

    /// The results of a chunk whose last step is done.
    pub fn results<'s>(
        &'s self,
        chunk: Chunk,
        slot: &'s Slot,
        inboxes: [&'s [Line]; 2],
    ) -> Results<'s> {
        let banks =
            [&[][..], &slot.carry, &slot.outboxes[0], &slot.outboxes[1], inboxes[0], inboxes[1]];
        Results { program: self.program, memory: Memory::new(chunk.blocks, [], banks) }
    }
}

pub(crate) struct Results<'a> {
    program: &'a Program,
    memory: Memory<'a>,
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
