//! Wires, who knows them, and local arithmetic on them.

use std::num::NonZeroU32;

use jos_kernels::{Kind, Wave};
use rustc_hash::FxHashMap;

use super::Port;
use super::transfer::Transfers;
use crate::Role;
use crate::role::Knowers;

/// A column of plain values, known to some of the parties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Wire(NonZeroU32);

impl Wire {
    pub(super) fn at(index: usize) -> Wire {
        Wire(NonZeroU32::MIN.saturating_add(index as u32))
    }

    pub(super) fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// `coefficient * a * b`, or `coefficient * a`.
pub(super) type Term = (u128, Wire, Option<Wire>);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Def {
    Sum {
        constant: u128,
        terms: Vec<Term>,
    },
    /// A fused sum of planes. Each factor says whether it is inverted, which spares a pass to invert it.
    Gates {
        inverted: bool,
        products: Vec<[(Wire, bool); 2]>,
        addends: Vec<Wire>,
    },
    Load(Port),
    /// Keystream of the pair that knows the wire.
    Random,
    Field {
        words: Wire,
        shift: u32,
        width: u32,
    },
    Join([Wire; 2]),
    /// The sum or difference of two numbers, given as pairs of their limbs.
    AddLimbs {
        limbs: Vec<[Wire; 2]>,
        subtract: bool,
    },
    ToPlanes(Wire),
    FromPlanes(Vec<Option<Wire>>),
    SinCos {
        phase: Wire,
        wave: Wave,
        fraction_bits: u32,
    },
    /// One of the columns that `AddLimbs`, `ToPlanes` or `SinCos` make.
    Part {
        of: Wire,
        offset: u32,
    },
    Sent {
        value: Wire,
        from: Role,
        to: Role,
    },
}

impl Def {
    pub fn operands(&self) -> Vec<Wire> {
        match self {
            Def::Sum { terms, .. } => {
                terms.iter().flat_map(|&(_, a, b)| [Some(a), b]).flatten().collect()
            }
            Def::Gates { products, addends, .. } => products
                .as_flattened()
                .iter()
                .map(|factor| factor.0)
                .chain(addends.iter().copied())
                .collect(),
            Def::Load(_) | Def::Random => Vec::new(),
            Def::Join(halves) => halves.to_vec(),
            Def::AddLimbs { limbs, .. } => limbs.as_flattened().to_vec(),
            Def::FromPlanes(planes) => planes.iter().flatten().copied().collect(),
            &(Def::Field { words: wire, .. }
            | Def::ToPlanes(wire)
            | Def::SinCos { phase: wire, .. }
            | Def::Part { of: wire, .. }
            | Def::Sent { value: wire, .. }) => vec![wire],
        }
    }
}

pub(super) struct Node {
    pub def: Def,
    pub kind: Kind,
    pub knowers: Knowers,
    /// For each knower, the number of rounds after which it has the wire.
    pub ready: [u32; 3],
}

/// All wires of a job, operands before their uses. Equal operations give the same wire.
#[derive(Default)]
pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    known: FxHashMap<(Def, Kind), Wire>,
    pub(super) transfers: Transfers,
    #[cfg(test)]
    pub sabotage: super::fault::Sabotage,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn kind(&self, wire: Wire) -> Kind {
        self.node(wire).kind
    }

    pub fn knowers(&self, wire: Wire) -> Knowers {
        self.node(wire).knowers
    }

    pub fn ready(&self, wire: Wire, role: Role) -> u32 {
        self.node(wire).ready[role as usize]
    }

    pub fn as_constant(&self, wire: Wire) -> Option<u128> {
        match &self.node(wire).def {
            Def::Sum { constant, terms } if terms.is_empty() => Some(*constant),
            _ => None,
        }
    }

    pub fn constant(&mut self, kind: Kind, value: u128) -> Wire {
        self.sum(kind, value, &[])
    }

    pub fn load(&mut self, kind: Kind, port: Port, knowers: Knowers) -> Wire {
        self.intern(kind, Def::Load(port), knowers)
    }

    /// Fresh keystream, which only the two parties other than `hidden_from` have.
    pub fn random(&mut self, kind: Kind, hidden_from: Role) -> Wire {
        self.push(Node {
            def: Def::Random,
            kind,
            knowers: Knowers::all_but(hidden_from),
            ready: [0; 3],
        })
    }

    /// `constant` plus each wire times its coefficient.
    pub fn sum(&mut self, kind: Kind, mut constant: u128, scaled: &[(u128, Wire)]) -> Wire {
        let mut terms = Vec::with_capacity(scaled.len());
        for &(coefficient, wire) in scaled {
            assert_eq!(self.kind(wire), kind);
            match &self.node(wire).def {
                Def::Sum { constant: inner, terms: few }
                    if matches!(few[..], [] | [(_, _, None)]) =>
                {
                    constant = constant.wrapping_add(inner.wrapping_mul(coefficient));
                    terms.extend(few.iter().map(|&(c, a, b)| (c.wrapping_mul(coefficient), a, b)));
                }
                _ => terms.push((coefficient, wire, None)),
            }
        }
        terms.sort_by_key(|term| term.1);
        terms.dedup_by(|next, kept| {
            kept.0 = kept.0.wrapping_add(if next.1 == kept.1 { next.0 } else { 0 });
            next.1 == kept.1
        });
        terms.retain_mut(|term| {
            term.0 &= kind.ones();
            term.0 != 0
        });
        match (constant & kind.ones(), &terms[..]) {
            (0, &[(1, only, _)]) => only,
            (constant, _) => self.local(kind, Def::Sum { constant, terms }),
        }
    }

    pub fn add(&mut self, a: Wire, b: Wire) -> Wire {
        self.sum(self.kind(a), 0, &[(1, a), (1, b)])
    }

    pub fn scale(&mut self, a: Wire, coefficient: u128) -> Wire {
        self.sum(self.kind(a), 0, &[(coefficient, a)])
    }

    pub fn negate(&mut self, a: Wire) -> Wire {
        self.scale(a, u128::MAX)
    }

    pub fn mul(&mut self, a: Wire, b: Wire) -> Wire {
        let kind = self.kind(a);
        assert_eq!(self.kind(b), kind);
        match (self.as_constant(a), self.as_constant(b)) {
            (Some(factor), _) => self.scale(b, factor),
            (_, Some(factor)) => self.scale(a, factor),
            _ => {
                // Signs move out of the product, where adding or subtracting it costs the same.
                let [(a, first), (b, second)] = [a, b].map(|wire| self.without_sign(wire));
                let terms = vec![(1, a.min(b), Some(a.max(b)))];
                let product = self.local(kind, Def::Sum { constant: 0, terms });
                if first == second { product } else { self.negate(product) }
            }
        }
    }

    fn without_sign(&self, wire: Wire) -> (Wire, bool) {
        match &self.node(wire).def {
            Def::Sum { constant: 0, terms } => match terms[..] {
                [(coefficient, inner, None)] if coefficient == self.kind(wire).ones() => {
                    (inner, true)
                }
                _ => (wire, false),
            },
            _ => (wire, false),
        }
    }

    pub(super) fn node(&self, wire: Wire) -> &Node {
        &self.nodes[wire.index()]
    }

    /// Records an operation that needs no communication.
    pub(super) fn local(&mut self, kind: Kind, def: Def) -> Wire {
        let knowers =
            def.operands().iter().try_fold(Knowers::ALL, |all, &wire| all.and(self.knowers(wire)));
        self.intern(kind, def, knowers.expect("a protocol combines wires that no one party knows"))
    }

    fn intern(&mut self, kind: Kind, def: Def, knowers: Knowers) -> Wire {
        let key = (def, kind);
        if let Some(&wire) = self.known.get(&key) {
            return wire;
        }
        let operands = key.0.operands();
        let ready = Role::ALL
            .map(|role| operands.iter().map(|&wire| self.ready(wire, role)).max().unwrap_or(0));
        let wire = self.push(Node { def: key.0.clone(), kind, knowers, ready });
        self.known.insert(key, wire);
        wire
    }

    pub(super) fn push(&mut self, node: Node) -> Wire {
        self.nodes.push(node);
        Wire::at(self.nodes.len() - 1)
    }
}
