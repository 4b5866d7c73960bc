//! Totals that are used in each row. Whatever depends on totals alone is computed once, in a stage of its
//! own, and carried into the rows wire by wire. Protocols know nothing of this: to them it is one circuit,
//! in which a wire has many readers.

use jos_kernels::Kind;

use super::graph::Def;
use super::{Graph, Port, Wire};

/// How often a wire is computed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    Constant,
    /// Once for all the rows that are folded together.
    Total,
    #[default]
    Row,
}

/// By default nothing is carried, since all that is loaded counts as a row's.
#[derive(Default)]
pub(crate) struct Carried {
    pub totals: Scope,
    /// That of the job's results.
    pub results: Scope,
    /// That of each input.
    pub inputs: Vec<Scope>,
    /// What each [`Port::Carried`] or [`Port::OfRow`] stands for.
    pub wires: Vec<Wire>,
    indexes: rustc_hash::FxHashMap<Wire, u32>,
}

impl Carried {
    pub(super) fn scope_of(&self, port: Port) -> Scope {
        match port {
            Port::Term { .. } => self.totals,
            Port::Value { input, .. } | Port::Key { input, .. } | Port::Summed { input, .. } => {
                self.inputs.get(input as usize).copied().unwrap_or_default()
            }
            _ => Scope::Row,
        }
    }
}

impl Graph {
    /// `wire` as each row has it.
    pub fn in_rows(&mut self, wire: Wire) -> Wire {
        if self.node(wire).scope != Scope::Total {
            return wire;
        }
        self.computed_earlier(wire, |index| Port::Carried { index })
    }

    /// `wire` as loads of the `port` that has each piece's number.
    pub fn computed_earlier(&mut self, wire: Wire, port: impl Fn(u32) -> Port) -> Wire {
        let (kind, knowers) = (self.kind(wire), self.knowers(wire));
        let load = |shift| {
            let piece = self.field(wire, shift, 32, kind.min(Kind::W32));
            if self.node(piece).scope == Scope::Constant {
                return piece;
            }
            let Carried { wires, indexes, .. } = &mut self.carried;
            let index = *indexes.entry(piece).or_insert_with(|| {
                wires.push(piece);
                wires.len() as u32 - 1
            });
            self.load(kind.min(Kind::W32), port(index), self.knowers(piece))
        };
        let pieces: Vec<Wire> = (0..kind.bits()).step_by(32).map(load).collect();
        let joined = self.join(&pieces, kind);
        assert!(self.knowers(joined).and(knowers) == Some(knowers));
        joined
    }

    pub(super) fn in_rows_all(&mut self, mut def: Def) -> Def {
        let operands: Vec<&mut Wire> = match &mut def {
            Def::Sum { terms, .. } => {
                terms.iter_mut().flat_map(|(_, a, b)| [Some(a), b.as_mut()]).flatten().collect()
            }
            Def::Join(halves) => halves.iter_mut().collect(),
            Def::AddLimbs { limbs, .. } => limbs.iter_mut().flatten().collect(),
            Def::FromPlanes(planes) => planes.iter_mut().flatten().collect(),
            _ => unreachable!("the others have one operand"),
        };
        operands.into_iter().for_each(|wire| *wire = self.in_rows(*wire));
        def
    }
}
