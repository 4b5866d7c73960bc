//! What one party does with a chunk of rows.

use std::ops::Range;

use jos_kernels::{Kind, Op, Place};

use crate::Role;

/// The buffers of a party. Those of its peers are indexed by `Role::side_of`.
pub(crate) mod bank {
    /// Values that die within a step. Chunks share this buffer, so it stays in cache.
    pub const SCRATCH: u32 = 0;
    /// Values that wait for a later step, and results.
    pub const CARRY: u32 = 1;
    pub const OUTBOX: u32 = 2;
    pub const INBOX: u32 = 4;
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
    Term { term: u32, candidate: u32, limb: u32, role: Role },
    /// One party's dot product for each pair of rows.
    Dot { dot: u32, role: Role },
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
            Instruction::Kernel(Op::ToPlanes { .. } | Op::FromPlanes { .. }) => 32,
            Instruction::Kernel(Op::SinCos { .. }) => 128,
        }
    }
}

/// A frame's place in an outbox and in the peer's inbox, in lines per block: bits per row.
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
    pub instructions: Vec<Instruction>,
    pub sends: [Span; 2],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
    /// Lines per block of each bank.
    pub banks: [u32; 6],
    /// Where the results lie after the last step.
    pub results: Vec<(Place, Kind)>,
    /// The columns in each inbox, in order.
    #[cfg(test)]
    pub received: [Vec<Kind>; 2],
}
