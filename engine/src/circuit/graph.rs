//! Wires, who knows them, and local arithmetic on them.

use std::hash::BuildHasher;
use std::num::NonZeroU32;

use hashbrown::HashTable;
use jos_kernels::{Kind, Wave};
use rustc_hash::FxBuildHasher;

use super::Port;
use super::carry::{Carried, Scope};
use super::held::HeldTable;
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
    Weigh {
        words: Wire,
        weights: Vec<u64>,
    },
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
    #[inline]
    pub fn each_operand(&self, mut visit: impl FnMut(Wire)) {
        match self {
            Def::Sum { terms, .. } => {
                for &(_, a, b) in terms {
                    visit(a);
                    b.into_iter().for_each(&mut visit);
                }
            }
            Def::Gates { products, addends, .. } => {
                products.as_flattened().iter().for_each(|factor| visit(factor.0));
                addends.iter().copied().for_each(visit);
            }
            Def::Load(_) | Def::Random => {}
            Def::Join(halves) => halves.iter().copied().for_each(visit),
            Def::AddLimbs { limbs, .. } => limbs.as_flattened().iter().copied().for_each(visit),
            Def::FromPlanes(planes) => planes.iter().flatten().copied().for_each(visit),
            &(Def::Field { words: wire, .. }
            | Def::ToPlanes(wire)
            | Def::Weigh { words: wire, .. }
            | Def::SinCos { phase: wire, .. }
            | Def::Part { of: wire, .. }
            | Def::Sent { value: wire, .. }) => visit(wire),
        }
    }
}

pub(super) struct Node {
    pub def: Def,
    pub kind: Kind,
    pub knowers: Knowers,
    pub scope: Scope,
    /// For each knower, the number of rounds after which it has the wire.
    pub ready: [u32; 3],
}

/// All wires of a job, operands before their uses. Equal operations give the same wire.
#[derive(Default)]
pub(crate) struct Graph {
    pub(super) nodes: Vec<Node>,
    /// Each wire that an operation made, with a hash of that operation.
    known: HashTable<(u32, Wire)>,
    /// Zero and one of each kind, which are asked for all the time.
    small_constants: [[Option<Wire>; 2]; 4],
    pub(super) transfers: Transfers,
    pub carried: Carried,
    pub held: Vec<HeldTable>,
    /// In a sketch, the operations so far.
    sketched: Option<usize>,
    #[cfg(test)]
    pub sabotage: super::fault::Sabotage,
}

impl Graph {
    /// A graph that only counts its operations. One wire of each kind stands for all that are not
    /// constant, and all parties know it, so a whole job takes little time and no memory.
    pub fn sketch() -> Graph {
        let stand_in = |kind| Node {
            def: Def::Random,
            kind,
            knowers: Knowers::ALL,
            scope: Scope::Row,
            ready: [0; 3],
        };
        let nodes = [Kind::Plane, Kind::W32, Kind::W64, Kind::W128].map(stand_in).into();
        Graph { nodes, sketched: Some(0), ..Graph::default() }
    }

    /// The operations that a sketch has counted.
    pub fn steps(&self) -> usize {
        self.sketched.unwrap_or(0)
    }

    /// In a sketch, counts `steps` and gives the wire that stands for their result.
    pub fn sketched(&mut self, kind: Kind, steps: usize) -> Option<Wire> {
        *self.sketched.as_mut()? += steps;
        Some(Wire::at(kind as usize))
    }

    pub(super) fn len(&self) -> usize {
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
        let constant = value & kind.ones();
        let slot = usize::try_from(constant).ok().filter(|&slot| slot < 2);
        if let Some(wire) = slot.and_then(|slot| self.small_constants[kind as usize][slot]) {
            return wire;
        }
        let def = Def::Sum { constant, terms: Vec::new() };
        let wire = self.intern(Node {
            def,
            kind,
            knowers: Knowers::ALL,
            scope: Scope::Constant,
            ready: [0; 3],
        });
        slot.into_iter().for_each(|slot| self.small_constants[kind as usize][slot] = Some(wire));
        wire
    }

    pub fn load(&mut self, kind: Kind, port: Port, knowers: Knowers) -> Wire {
        let scope = self.carried.scope_of(port);
        self.sketched(kind, 1).unwrap_or_else(|| {
            self.intern(Node { def: Def::Load(port), kind, knowers, scope, ready: [0; 3] })
        })
    }

    /// Fresh keystream for a result, which only the two parties other than `hidden_from` have.
    pub fn random(&mut self, kind: Kind, hidden_from: Role) -> Wire {
        self.random_in(self.carried.results, kind, hidden_from)
    }

    pub(super) fn random_in(&mut self, scope: Scope, kind: Kind, hidden_from: Role) -> Wire {
        let knowers = Knowers::all_but(hidden_from);
        self.sketched(kind, 1).unwrap_or_else(|| {
            self.push(Node { def: Def::Random, kind, knowers, scope, ready: [0; 3] })
        })
    }

    /// `constant` plus each wire times its coefficient.
    pub fn sum(&mut self, kind: Kind, mut constant: u128, scaled: &[(u128, Wire)]) -> Wire {
        match *scaled {
            [] => return self.constant(kind, constant),
            [(1, only)] if constant == 0 && self.kind(only) == kind => return only,
            _ => {}
        }
        let is_stand_in = |&(coefficient, wire): &(u128, Wire)| {
            coefficient & kind.ones() != 0 && wire == Wire::at(kind as usize)
        };
        if self.sketched.is_some() && scaled.iter().any(is_stand_in) {
            return self.sketched(kind, 1).expect("it is a sketch");
        }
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
            (constant, []) => self.constant(kind, constant),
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

    /// The XOR of the AND of each pair of planes, as one operation.
    pub fn sum_of_ands(&mut self, pairs: impl Iterator<Item = [Wire; 2]>) -> Wire {
        let (mut constant, mut terms) = (0, Vec::new());
        for [a, b] in pairs {
            match (self.as_constant(a), self.as_constant(b)) {
                (Some(0), _) | (_, Some(0)) => {}
                (Some(_), Some(_)) => constant ^= 1,
                (Some(_), None) => terms.push((1, b, None)),
                (None, Some(_)) => terms.push((1, a, None)),
                (None, None) => terms.push((1, a, Some(b))),
            }
        }
        if terms.is_empty() {
            return self.constant(Kind::Plane, constant);
        }
        self.local(Kind::Plane, Def::Sum { constant, terms })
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
        if let Some(stand_in) = self.sketched(kind, 1) {
            return stand_in;
        }
        let (mut knowers, mut ready, mut has_scope) = (Some(Knowers::ALL), [0; 3], [false; 3]);
        def.each_operand(|operand| {
            let operand = self.node(operand);
            knowers = knowers.and_then(|all| all.and(operand.knowers));
            ready = [0, 1, 2].map(|role| ready[role].max(operand.ready[role]));
            has_scope[operand.scope as usize] = true;
        });
        let scope = match has_scope {
            [_, true, true] => {
                let def = self.in_rows_all(def);
                return self.local(kind, def);
            }
            [.., true] => Scope::Row,
            [_, true, _] => Scope::Total,
            _ => Scope::Constant,
        };
        let knowers = knowers.expect("a protocol combines wires that no one party knows");
        self.intern(Node { def, kind, knowers, scope, ready })
    }

    fn intern(&mut self, node: Node) -> Wire {
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let hash = FxBuildHasher.hash_one((&node.def, node.kind)) as u32;
        let is_same = |&(other_hash, wire): &(u32, Wire)| {
            other_hash == hash && (&self.node(wire).def, self.kind(wire)) == (&node.def, node.kind)
        };
        if let Some(&(_, wire)) = self.known.find(spread(hash), is_same) {
            return wire;
        }
        let wire = self.push(node);
        self.known.insert_unique(spread(hash), (hash, wire), |entry| spread(entry.0));
        wire
    }

    pub(super) fn push(&mut self, node: Node) -> Wire {
        self.nodes.push(node);
        Wire::at(self.nodes.len() - 1)
    }
}
