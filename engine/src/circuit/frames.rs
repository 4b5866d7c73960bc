//! Which wires travel in which frame, and where each frame lies.
//!
//! A frame has the same place in its sender's outbox and in its receiver's inbox. It takes the place of
//! an earlier one if the sender knows, from the frames that it has had, that the receiver is done with
//! that. So two parties that answer one another use the same few lines in every round.

use super::graph::Def;
use super::order::Order;
use super::{Graph, Span, Wire};
use crate::Role;

#[derive(Default)]
struct Frame {
    wires: Vec<Wire>,
    span: Span,
}

/// For each round, sender and side. The frames of round `r` are sent after step `r`.
pub(super) struct Frames(Vec<[[Frame; 2]; 3]>);

/// A frame whose place is not free yet.
struct Held {
    span: Span,
    senders_last_step: usize,
    receivers_last_step: usize,
}

impl Frames {
    pub fn new(graph: &Graph, needed: &[[bool; 3]]) -> Frames {
        let mut rounds: Vec<[[Frame; 2]; 3]> = Vec::new();
        for (index, node) in graph.nodes.iter().enumerate() {
            if needed[index] != [false; 3]
                && let Def::Sent { from, to, .. } = node.def
                && needed[index][to as usize]
            {
                let round = node.ready[from as usize] as usize;
                rounds.resize_with(rounds.len().max(round + 1), Default::default);
                let frame = &mut rounds[round][from as usize][from.side_of(to)];
                frame.wires.push(Wire::at(index));
                frame.span.len += node.kind.bits();
            }
        }
        Frames(rounds)
    }

    pub fn rounds(&self) -> usize {
        self.0.len()
    }

    pub fn wires(&self, round: usize, from: Role, to: Role) -> &[Wire] {
        &self.0[round][from as usize][from.side_of(to)].wires
    }

    pub fn span(&self, round: usize, from: Role, to: Role) -> Span {
        self.0[round][from as usize][from.side_of(to)].span
    }

    pub fn place(&mut self, orders: &[Order; 3]) {
        let mut held: [[Vec<Held>; 2]; 3] = Default::default();
        // For each party, how many steps of each party it knows to be done.
        let mut known = [[0; 3]; 3];
        for (round, frames) in self.0.iter_mut().enumerate() {
            (0..3).for_each(|party| known[party][party] = round + 1);
            let known_before = known;
            for (from, side) in Role::ALL.into_iter().flat_map(|from| [(from, 0), (from, 1)]) {
                let (from, to) = (from as usize, from.peers()[side] as usize);
                let (Frame { wires, span }, held) =
                    (&mut frames[from][side], &mut held[from][side]);
                if wires.is_empty() {
                    continue;
                }
                held.retain(|old| {
                    old.senders_last_step >= round
                        || old.receivers_last_step >= known_before[from][to]
                });
                let at;
                (at, span.start) = first_gap(held, span.len);
                let [senders_last_step, receivers_last_step] = [from, to].map(|party| {
                    let last_steps =
                        wires.iter().map(|wire| orders[party].last_steps[wire.index()]);
                    last_steps.fold(round + usize::from(party == to), usize::max)
                });
                held.insert(at, Held { span: *span, senders_last_step, receivers_last_step });
                known[to] = [0, 1, 2].map(|of| known[to][of].max(known_before[from][of]));
            }
        }
    }
}

/// Where `len` lines fit among the `held` ones, which are in order: the index and the first line.
fn first_gap(held: &[Held], len: u32) -> (usize, u32) {
    let mut start = 0;
    for (at, Held { span, .. }) in held.iter().enumerate() {
        if span.start - start >= len {
            return (at, start);
        }
        start = span.start + span.len;
    }
    (held.len(), start)
}
