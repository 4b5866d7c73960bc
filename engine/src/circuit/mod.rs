//! From one description of a job to a program for each party.
//!
//! Protocols record their steps in a [`Graph`] of wires. A wire is a column that some parties know
//! in the clear, and an operation can only be recorded on wires that one party knows together.
//! [`compile`] then gives each party the operations that it needs, grouped into rounds.

mod carry;
#[cfg(test)]
mod fault;
mod frames;
mod graph;
mod held;
mod limbs;
mod order;
mod program;
mod reshape;
mod schedule;
mod transfer;

pub(crate) use carry::Scope;
#[cfg(test)]
pub(crate) use fault::Fault;
pub(crate) use graph::{Graph, Wire};
pub(crate) use held::Slot;
pub(crate) use program::{Instruction, Phase, Port, Program, Span, Step, View, bank};
pub(crate) use schedule::{compile, efficient_blocks};
