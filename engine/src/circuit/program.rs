//! What one party does with a chunk of rows.

use std::ops::Range;

use jos_kernels::{Kind, Op, Place};

use crate::Role;
use crate::role::Knowers;

/// The buffers of a party. Those of its peers are indexed by `Role::side_of`.
pub(crate) mod bank {
    /// Values that die within a phase. It holds one tile, so it stays in the nearest cache.
    pub const TILE: u32 = 0;
    /// Values that die within a step, and results. It holds one slab, so it stays in cache too.
    pub const SLAB: u32 = 1;
    /// Values that wait for a later step.
    pub const CARRY: u32 = 2;
    pub const OUTBOX: u32 = 3;
    pub const INBOX: u32 = 5;
}

/// A column that a program loads: a 32-bit limb or a plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Port {
    /// A piece of the encrypted value.
    Value { input: u32, piece: u32 },
    /// A piece of the key.
    Key { input: u32, piece: u32 },
    /// A limb of the public number of each row that is folded.
    Index { limb: u32 },
    /// A limb of one party's part of a total, or of one of two candidates for it.
    Term { pass: u32, term: u32, candidate: u32, limb: u32, role: Role },
    /// One party's part of a tallied term's bit, in one member of each group of rows.
    Bit { term: u32, member: u32, role: Role },
    /// A limb of one party's dot product for each pair of rows, at one rotation.
    Dot { product: u32, turn: u32, limb: u32, role: Role },
    /// In a sweep, a word of a group of elements, as these parties have it.
    Word { strand: u32, word: u32, knowers: Knowers },
    /// A limb of one party's part of a sum over the elements of each row. `input` is one of those that it reads.
    Summed { sum: u32, limb: u32, role: Role, input: u32 },
    /// A limb or a plane that was computed for a row of the input or of the second table, in each pair that has the row.
    OfRow { index: u32, side: usize },
    /// A limb or a plane that was computed from totals, and is the same in all rows that they cover.
    Carried { index: u32 },
    /// Whether a row is from one of the stacked tables that have this input.
    Covered { input: u32 },
    /// The place of each row in its table, from 0.
    Row,
    /// A piece of an intermediate table.
    Held { table: u32, piece: u32, view: View },
}

/// Which row of an intermediate table each row of a stage loads. One that is not there is all zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum View {
    Same,
    /// Of the rows that the table has.
    Previous,
    /// The one whose number is greater by this.
    Shifted(i32),
    Reversed,
    /// In any number of rows.
    First,
    Last,
    /// The two that a sort or a scan pairs up.
    Left,
    Right,
    /// The XOR of those two.
    Apart,
}

#[derive(Clone, Debug)]
pub(crate) enum Instruction {
    Kernel(Op),
    Load {
        port: Port,
        lines: u32,
        out: Place,
    },
    /// `count` columns of the keystream shared with a peer. No two draws have the same label.
    Draw {
        side: usize,
        label: u32,
        kind: Kind,
        count: u32,
        out: Place,
    },
}

impl Instruction {
    /// Lines per block that it writes.
    pub fn lines(&self) -> u32 {
        match *self {
            Instruction::Load { lines, .. } => lines,
            Instruction::Draw { kind, count, .. } => kind.bits() * count,
            Instruction::Kernel(
                Op::Sum { kind, .. } | Op::Field { to: kind, .. } | Op::Join { to: kind, .. },
            ) => kind.bits(),
            Instruction::Kernel(Op::Gates { .. }) => 1,
            Instruction::Kernel(Op::AddLimbs { ref limbs, .. }) => 32 * limbs.len() as u32,
            Instruction::Kernel(Op::ToPlanes { count, .. }) => count,
            Instruction::Kernel(Op::FromPlanes { .. }) => 32,
            Instruction::Kernel(Op::Weigh { .. }) => 64,
            Instruction::Kernel(Op::SinCos { .. }) => 128,
        }
    }
}

/// A frame's place in an outbox and in the peer's inbox, in lines per block: bits per row. A later frame
/// may have the same place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub len: u32,
}

impl Span {
    pub fn lines(self, blocks: usize) -> Range<usize> {
        self.start as usize * blocks..(self.start + self.len) as usize * blocks
    }
}

/// Waits for the frames of one round, computes, and sends those of the next. Empty frames are left out.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub awaits: [Span; 2],
    /// They all run on one slab of a chunk before any runs on the next.
    pub phases: Vec<Phase>,
    /// A power of two, and a multiple of every tile.
    pub slab_blocks: usize,
    /// Lines per block of the slab's bank.
    pub slab_lines: u32,
    pub sends: [Span; 2],
}

/// Instructions that all run on one tile of a slab before any runs on the next. Words have small tiles,
/// which stay close to the core, and planes large ones, which are worth an instruction's start.
#[derive(Clone, Debug, Default)]
pub(crate) struct Phase {
    pub instructions: Vec<Instruction>,
    /// A power of two.
    pub tile_blocks: usize,
    /// Lines per block of the tile's bank.
    pub tile_lines: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
    /// Lines per block of each bank that holds a whole chunk.
    pub banks: [u32; 7],
    /// The last step that has work, and where the results lie after each slab of it.
    pub result_step: usize,
    pub results: Vec<(Place, Kind)>,
    /// The columns that each peer sends, in order, and whether each completes a value that is opened.
    #[cfg(test)]
    pub received: [Vec<(Kind, bool)>; 2],
}

impl Program {
    /// The columns that it loads, and their lines per block.
    pub fn loads(&self) -> impl Iterator<Item = (Port, u32)> {
        self.steps.iter().flat_map(Step::loads)
    }

    pub fn has_work(&self, step: usize) -> bool {
        step == self.result_step || !self.steps[step].phases.is_empty()
    }

    /// From the first step that loads anything to the last.
    pub fn loading_steps(&self) -> Range<usize> {
        let loads = |step: &Step| step.loads().next().is_some();
        let first = self.steps.iter().position(loads).unwrap_or(0);
        first..self.steps.iter().rposition(loads).map_or(0, |last| last + 1)
    }

    /// Lines per block that a chunk keeps from its first step to its last.
    pub fn kept_lines(&self) -> usize {
        self.banks[bank::CARRY as usize..].iter().sum::<u32>() as usize
    }
}

impl Step {
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.phases.iter().flat_map(|phase| &phase.instructions)
    }

    pub fn loads(&self) -> impl Iterator<Item = (Port, u32)> {
        self.instructions().filter_map(|instruction| match *instruction {
            Instruction::Load { port, lines, .. } => Some((port, lines)),
            _ => None,
        })
    }
}
