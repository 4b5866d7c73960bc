//! Intermediate tables: wires that one stage leaves with their knowers, and that later stages load.
//!
//! A table is made of 32-bit pieces. Planes share one, so that moving a row moves 32 of them at once.

use jos_kernels::Kind;
use rustc_hash::FxHashMap;

use super::graph::Def;
use super::{Graph, Port, View, Wire};
use crate::Role;
use crate::role::Knowers;

/// Where a wire lies in its table.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    table: u32,
    /// The first, if it has several limbs.
    pub piece: u32,
    bit: u32,
    kind: Kind,
}

pub(crate) struct Piece {
    pub knowers: Knowers,
    /// It is the next limb of the piece before it.
    pub is_upper_limb: bool,
    pub has_planes: bool,
    /// One limb or some planes, and whether any result depends on each.
    wires: Vec<(Wire, bool)>,
}

#[derive(Default)]
pub(crate) struct HeldTable {
    pub pieces: Vec<Piece>,
    /// What the pass that changes the table computes, whichever pieces are used.
    pub essentials: Vec<Wire>,
    /// A table of the same layout, whose wires that pass computes and puts in place of this one's.
    pub update: Option<u32>,
    /// For each group of knowers, the piece that has room for more planes.
    unfilled: FxHashMap<Knowers, usize>,
}

impl Piece {
    pub fn is_live(&self) -> bool {
        self.wires.iter().any(|wire| wire.1)
    }
}

impl Graph {
    pub fn new_table(&mut self) -> u32 {
        self.held.push(HeldTable::default());
        self.held.len() as u32 - 1
    }

    /// Has further planes of `table` start new pieces, and gives the number of pieces so far.
    pub fn close_pieces(&mut self, table: u32) -> usize {
        self.held[table as usize].unfilled.clear();
        self.held[table as usize].pieces.len()
    }

    /// Leaves `wire` with these of its `knowers`.
    pub fn hold(&mut self, table: u32, wire: Wire, knowers: Knowers) -> Slot {
        let (kind, wire) = (self.kind(wire), self.in_rows(wire));
        let limbs = Vec::from_iter(
            (0..kind.bits() / 32).map(|limb| self.field(wire, 32 * limb, 32, Kind::W32)),
        );
        let HeldTable { pieces, unfilled, .. } = &mut self.held[table as usize];
        let (mut piece, has_planes) = (pieces.len(), kind == Kind::Plane);
        let new = |is_upper_limb, wires| Piece { knowers, is_upper_limb, has_planes, wires };
        pieces.extend((0..).zip(limbs).map(|(at, limb)| new(at > 0, vec![(limb, false)])));
        if has_planes {
            match unfilled.get(&knowers).filter(|&&at| pieces[at].wires.len() < 32) {
                Some(&at) => piece = at,
                None => pieces.push(new(false, Vec::new())),
            }
            unfilled.insert(knowers, piece);
            pieces[piece].wires.push((wire, false));
        }
        Slot { table, piece: piece as u32, bit: pieces[piece].wires.len() as u32 - 1, kind }
    }

    /// What lies in `slot`, in the row that `view` pairs with each.
    pub fn held(&mut self, Slot { table, piece, bit, kind }: Slot, view: View) -> Wire {
        let knowers = self.held[table as usize].pieces[piece as usize].knowers;
        let limb =
            |limb| self.load(Kind::W32, Port::Held { table, piece: piece + limb, view }, knowers);
        let limbs = Vec::from_iter((0..kind.bits().div_ceil(32)).map(limb));
        if kind == Kind::Plane {
            self.field(limbs[0], bit, 1, kind)
        } else {
            self.join(&limbs, kind)
        }
    }

    /// The table, the piece and the place in it, if `wire` is loaded from one.
    fn origin(&self, wire: Wire) -> Option<(u32, usize, usize)> {
        let (limb, bit) = match self.node(wire).def {
            Def::Part { of, offset } => match self.node(of).def {
                Def::ToPlanes(limb) => (limb, Some(offset as usize)),
                _ => return None,
            },
            _ => (wire, None),
        };
        let Def::Load(Port::Held { table, piece, .. }) = self.node(limb).def else { return None };
        let has_planes = self.held[table as usize].pieces[piece as usize].has_planes;
        (has_planes == bit.is_some()).then_some((table, piece as usize, bit.unwrap_or(0)))
    }

    /// Finds what the `roots` need of each table. All else is neither stored nor moved.
    pub fn find_live(&mut self, mut roots: Vec<Wire>) {
        let mut is_seen = vec![self.held.is_empty(); self.len()];
        while let Some(wire) = roots.pop() {
            if std::mem::replace(&mut is_seen[wire.index()], true) {
                continue;
            }
            match (self.origin(wire), &self.node(wire).def) {
                (Some((table, piece, at)), _) => {
                    let pieces = &self.held[table as usize].pieces;
                    let lowest = (0..=piece)
                        .rfind(|&limb| !pieces[limb].is_upper_limb)
                        .expect("a first limb");
                    for table in [table].into_iter().chain(self.held[table as usize].update) {
                        let table = &mut self.held[table as usize];
                        roots.append(&mut table.essentials);
                        for (wire, is_live) in table.pieces[lowest..=piece]
                            .iter_mut()
                            .map(|piece| &mut piece.wires[at])
                        {
                            *is_live = true;
                            roots.push(*wire);
                        }
                    }
                }
                (None, &Def::Load(Port::Carried { index })) => {
                    roots.push(self.carried.wires[index as usize])
                }
                (None, def) => def.each_operand(|operand| roots.push(operand)),
            }
        }
    }

    /// For each party, the live pieces of `table` that it knows: their numbers, and their wires.
    pub fn live_pieces(&mut self, table: u32) -> ([Vec<u32>; 3], [Vec<Wire>; 3]) {
        let (mut numbers, mut results) = (<[Vec<u32>; 3]>::default(), <[Vec<Wire>; 3]>::default());
        let (pieces, zero) =
            (std::mem::take(&mut self.held[table as usize].pieces), self.constant(Kind::Plane, 0));
        for (number, piece) in (0..).zip(&pieces).filter(|(_, piece)| piece.is_live()) {
            let wires = Vec::from_iter(
                piece.wires.iter().map(|&(wire, is_live)| if is_live { wire } else { zero }),
            );
            let limb = if piece.has_planes { self.words(&wires, Kind::W32) } else { wires[0] };
            for role in Role::ALL.into_iter().filter(|&role| piece.knowers.has(role)) {
                numbers[role as usize].push(number);
                results[role as usize].push(limb);
            }
        }
        self.held[table as usize].pieces = pieces;
        (numbers, results)
    }
}
