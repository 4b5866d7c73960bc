//! Deliberate breaks of a protocol, to show that the privacy test notices them.

use std::cell::Cell;

use super::{Graph, Wire, order};
use crate::Role;

/// What to do to the pad of the `n`th transfer, or to leave out of a sort.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    ZeroPad(usize),
    ReusePad(usize),
    /// The one that is hidden from this party.
    NoPermutation(Role),
    NoTieBreaker,
}

thread_local! {
    static PLANTED: Cell<Option<Fault>> = const { Cell::new(None) };
}

impl Fault {
    /// Breaks the jobs that this thread plans from now on.
    pub fn plant(fault: Option<Fault>) {
        PLANTED.set(fault);
    }

    pub fn planted() -> Option<Fault> {
        PLANTED.get()
    }
}

#[derive(Default)]
pub(crate) struct Sabotage {
    pub fault: Option<Fault>,
    /// The honest pad of each transfer, and what was sent.
    transfers: Vec<(Wire, Wire)>,
    /// The sent wires that the fault left without a pad of their own.
    exposed: Vec<Wire>,
    /// The sent wires that follow from an opened value and from what their receiver has besides.
    pub completing: Vec<Wire>,
}

impl Graph {
    pub(super) fn sabotaged(&mut self, pad: Wire) -> Wire {
        let Sabotage { fault, transfers, .. } = &self.sabotage;
        let alike = |old: &&(Wire, Wire)| {
            (self.kind(old.0), self.knowers(old.0)) == (self.kind(pad), self.knowers(pad))
        };
        match *fault {
            Some(Fault::ZeroPad(n)) if n == transfers.len() => self.constant(self.kind(pad), 0),
            Some(Fault::ReusePad(n)) if n == transfers.len() => {
                transfers.iter().rfind(alike).map_or(pad, |old| old.0)
            }
            _ => pad,
        }
    }

    pub(super) fn note_transfer(&mut self, honest: Wire, used: Wire, sent: Wire) {
        let Sabotage { transfers, exposed, .. } = &mut self.sabotage;
        if used != honest {
            exposed.extend(
                transfers.iter().filter(|old| old.0 == used).map(|old| old.1).chain([sent]),
            );
        }
        transfers.push((honest, sent));
    }

    /// Whether the fault was planted in frames that are really sent.
    pub fn fault_is_live(&self, results: &[Vec<Wire>; 3]) -> bool {
        let (needed, exposed) = (order::needed(self, results), &self.sabotage.exposed);
        !exposed.is_empty() && exposed.iter().all(|wire| needed[wire.index()].contains(&true))
    }
}
