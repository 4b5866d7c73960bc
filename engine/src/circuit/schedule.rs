//! Turns a graph into three programs: drops what no result needs, groups frames by round, fuses
//! sums, orders instructions so that values die young, and gives each value a place.

use jos_kernels::{Kind, Op, Place, SinCos};
use rustc_hash::FxHashMap;

use super::graph::{Def, Term};
use super::program::Step;
use super::{Graph, Instruction, Program, Span, Wire, bank};
use crate::Role;
use crate::role::Knowers;

/// Random planes are drawn this many at a time, which keeps the cipher's pipeline full.
const BUNDLE: u32 = 16;

/// The programs that leave each party with its `results`.
pub(crate) fn compile(graph: &Graph, results: &[Vec<Wire>; 3]) -> [Program; 3] {
    let shared = Shared::new(graph, results);
    Role::ALL.map(|role| Scheduler::new(&shared, role, &results[role as usize]).run())
}

/// What the parties must lay out alike.
struct Shared<'a> {
    graph: &'a Graph,
    needed: Vec<[bool; 3]>,
    /// Wires that lie inside another's place, and how far in.
    inside: FxHashMap<Wire, (Wire, u32)>,
    bundle_sizes: FxHashMap<Wire, u32>,
    /// For each round, sender and side: the wires of the frame.
    frames: Vec<[[Vec<Wire>; 2]; 3]>,
}

impl<'a> Shared<'a> {
    fn new(graph: &'a Graph, results: &[Vec<Wire>; 3]) -> Shared<'a> {
        let needed = needed(graph, results);
        let mut shared = Shared {
            graph,
            needed,
            inside: <_>::default(),
            bundle_sizes: <_>::default(),
            frames: Vec::new(),
        };
        let mut open_bundles: FxHashMap<Knowers, Wire> = FxHashMap::default();
        for (index, node) in graph
            .nodes
            .iter()
            .enumerate()
            .filter(|(index, _)| shared.needed[*index].contains(&true))
        {
            let wire = Wire::at(index);
            match node.def {
                Def::Part { of, offset } => drop(shared.inside.insert(wire, (of, offset))),
                Def::Random if node.kind == Kind::Plane => {
                    let first = *open_bundles.entry(node.knowers).or_insert(wire);
                    let size = shared.bundle_sizes.entry(first).or_default();
                    shared.inside.insert(wire, (first, *size));
                    *size += 1;
                    if *size == BUNDLE {
                        open_bundles.remove(&node.knowers);
                    }
                }
                Def::Sent { from, to, .. } if shared.needed[index][to as usize] => {
                    let round = node.ready[from as usize] as usize;
                    shared.frames.resize_with(shared.frames.len().max(round + 1), Default::default);
                    shared.frames[round][from as usize][from.side_of(to)].push(wire);
                }
                _ => {}
            }
        }
        shared
    }

    fn home(&self, wire: Wire) -> (Wire, u32) {
        self.inside.get(&wire).copied().unwrap_or((wire, 0))
    }

    fn lines(&self, wire: Wire) -> u32 {
        self.bundle_sizes.get(&wire).copied().unwrap_or(self.graph.kind(wire).bits())
    }
}

/// For each wire, the parties that must have it.
pub(super) fn needed(graph: &Graph, results: &[Vec<Wire>; 3]) -> Vec<[bool; 3]> {
    let mut needed = vec![[false; 3]; graph.len()];
    for role in Role::ALL {
        for &wire in &results[role as usize] {
            assert!(graph.knowers(wire).has(role), "a result of {role} is not known to it");
            needed[wire.index()][role as usize] = true;
        }
    }
    for (index, node) in graph.nodes.iter().enumerate().rev() {
        let mut computed_by = needed[index];
        if let Def::Sent { from, to, .. } = node.def {
            computed_by[from as usize] |= std::mem::take(&mut computed_by[to as usize]);
            needed[index][from as usize] = computed_by[from as usize];
        }
        for operand in node.def.operands() {
            (0..3).for_each(|role| needed[operand.index()][role] |= computed_by[role]);
        }
    }
    needed
}

struct Scheduler<'a> {
    shared: &'a Shared<'a>,
    role: Role,
    results: &'a [Wire],
    uses: Vec<u32>,
    places: Vec<Option<Place>>,
    /// Whether a wire is there by the point that scheduling has reached.
    available: Vec<bool>,
    /// The step and fused definition of each wire to compute, in order.
    order: Vec<(usize, Wire, Def)>,
    program: Program,
}

impl<'a> Scheduler<'a> {
    fn new(shared: &'a Shared<'a>, role: Role, results: &'a [Wire]) -> Scheduler<'a> {
        let nodes = &shared.graph.nodes;
        let mut uses = vec![0; nodes.len()];
        let computed = nodes.iter().zip(&shared.needed).filter(|(node, needed)| {
            needed[role as usize] && !matches!(node.def, Def::Sent { to, .. } if to == role)
        });
        for wire in
            computed.flat_map(|(node, _)| node.def.operands()).chain(results.iter().copied())
        {
            uses[wire.index()] += 1;
        }
        let (places, available) = (vec![None; nodes.len()], vec![false; nodes.len()]);
        Scheduler {
            shared,
            role,
            results,
            uses,
            places,
            available,
            order: Vec::new(),
            program: Program::default(),
        }
    }

    fn run(mut self) -> Program {
        let (shared, role) = (self.shared, self.role);
        self.program.steps.resize_with(shared.frames.len() + 1, Step::default);
        for (round, frames) in shared.frames.iter().enumerate() {
            for (side, peer) in role.peers().into_iter().enumerate() {
                let sent = &frames[role as usize][side];
                self.program.steps[round].sends[side] =
                    self.lay_out(sent, bank::OUTBOX + side as u32);
                let received = &frames[peer as usize][peer.side_of(role)];
                self.program.steps[round + 1].awaits[side] =
                    self.lay_out(received, bank::INBOX + side as u32);
                #[cfg(test)]
                self.program.received[side]
                    .extend(received.iter().map(|&wire| shared.graph.kind(wire)));
                received.iter().for_each(|wire| self.available[wire.index()] = true);
            }
        }
        for (round, frames) in shared.frames.iter().enumerate() {
            frames[role as usize].iter().flatten().for_each(|&wire| self.compute(wire, round));
        }
        self.results.iter().for_each(|&wire| self.compute(wire, shared.frames.len()));
        self.emit()
    }

    fn lay_out(&mut self, frame: &[Wire], bank: u32) -> Span {
        let end = &mut self.program.banks[bank as usize];
        let start = *end;
        for &wire in frame {
            self.places[wire.index()] = Some(Place { bank, offset: *end });
            *end += self.shared.lines(wire);
        }
        Span { start, len: *end - start }
    }

    /// Schedules `wire` in `step`, each missing operand just before its first use.
    fn compute(&mut self, wire: Wire, step: usize) {
        let mut stack = vec![(wire, None)];
        while let Some((wire, def)) = stack.pop() {
            let wire = self.shared.home(wire).0;
            match def {
                Some(def) => self.order.push((step, wire, def)),
                None if std::mem::replace(&mut self.available[wire.index()], true) => {}
                None => {
                    let def = self.fused(wire);
                    let operands = def.operands();
                    stack.push((wire, Some(def)));
                    stack.extend(operands.into_iter().rev().map(|operand| (operand, None)));
                }
            }
        }
    }

    /// The definition of `wire`, with the sums that only it uses folded in.
    fn fused(&self, wire: Wire) -> Def {
        let node = self.shared.graph.node(wire);
        let (mut constant, mut pending) = match &node.def {
            Def::Sum { constant, terms } => (*constant, terms.clone()),
            Def::Sent { value, .. } => (0, vec![(1, *value, None)]),
            other => return other.clone(),
        };
        let ones = node.kind.ones();
        let mut terms: Vec<Term> = Vec::new();
        while let Some((coefficient, a, b)) = pending.pop() {
            match &self.shared.graph.node(a).def {
                Def::Sum { constant: inner, terms: more }
                    if b.is_none()
                        && self.uses[a.index()] == 1
                        && (coefficient == 1 || coefficient == ones || more.len() < 2) =>
                {
                    constant = constant.wrapping_add(inner.wrapping_mul(coefficient)) & ones;
                    pending.extend(
                        more.iter().map(|&(c, a, b)| (c.wrapping_mul(coefficient) & ones, a, b)),
                    );
                }
                _ => terms.push((coefficient, a, b)),
            }
        }
        terms.reverse();
        Def::Sum { constant, terms }
    }

    fn emit(mut self) -> Program {
        let (shared, order) = (self.shared, std::mem::take(&mut self.order));
        let mut last_use = vec![0; shared.graph.len()];
        for (at, (_, _, def)) in order.iter().enumerate() {
            def.operands().into_iter().for_each(|wire| last_use[shared.home(wire).0.index()] = at);
        }
        self.results.iter().for_each(|&wire| last_use[shared.home(wire).0.index()] = usize::MAX);

        let mut free: FxHashMap<(u32, u32), Vec<Place>> = FxHashMap::default();
        for (at, (step, wire, def)) in order.iter().enumerate() {
            if self.places[wire.index()].is_none() {
                let dies_in_step =
                    order.get(last_use[wire.index()]).is_some_and(|user| user.0 == *step);
                let (bank, lines) =
                    (if dies_in_step { bank::SCRATCH } else { bank::CARRY }, shared.lines(*wire));
                match free.get_mut(&(bank, lines)).and_then(Vec::pop) {
                    Some(place) => self.places[wire.index()] = Some(place),
                    None => drop(self.lay_out(&[*wire], bank)),
                }
            }
            let instruction = self.instruction(*wire, def);
            self.program.steps[*step].instructions.push(instruction);
            for operand in def.operands().into_iter().map(|wire| shared.home(wire).0) {
                let place = self.place(operand);
                if last_use[operand.index()] == at && place.bank <= bank::CARRY {
                    last_use[operand.index()] = usize::MAX;
                    free.entry((place.bank, shared.lines(operand))).or_default().push(place);
                }
            }
        }
        self.program.results =
            self.results.iter().map(|&wire| (self.place(wire), shared.graph.kind(wire))).collect();
        self.program
    }

    fn place(&self, wire: Wire) -> Place {
        let (home, offset) = self.shared.home(wire);
        self.places[home.index()].expect("operands are scheduled first").after(offset)
    }

    fn instruction(&self, wire: Wire, def: &Def) -> Instruction {
        let graph = self.shared.graph;
        let (kind, lines, out) = (graph.kind(wire), self.shared.lines(wire), self.place(wire));
        let place = |wire| self.place(wire);
        Instruction::Kernel(match *def {
            Def::Load(port) => return Instruction::Load { port, lines, out },
            Def::Random => {
                let side = usize::from(graph.knowers(wire).has(self.role.peers()[1]));
                return Instruction::Draw {
                    side,
                    label: wire.index() as u32,
                    kind,
                    count: lines / kind.bits(),
                    out,
                };
            }
            Def::Sum { constant, ref terms } => {
                let term = |&(coefficient, a, b): &Term| jos_kernels::Term {
                    coefficient,
                    a: place(a),
                    b: b.map(place),
                };
                Op::Sum { kind, constant, terms: terms.iter().map(term).collect(), out }
            }
            Def::Field { words, shift, width } => Op::Field {
                from: graph.kind(words),
                to: kind,
                shift,
                width,
                words: place(words),
                out,
            },
            Def::Join([low, high]) => {
                Op::Join { to: kind, low: place(low), high: place(high), out }
            }
            Def::ToPlanes(words) => Op::ToPlanes { words: place(words), out },
            Def::FromPlanes(ref planes) => Op::FromPlanes {
                planes: planes.iter().map(|plane| plane.map(place)).collect(),
                out,
            },
            Def::SinCos { phase, wave, fraction_bits } => Op::SinCos {
                series: SinCos::new(wave, fraction_bits).into(),
                phase: place(phase),
                out,
            },
            Def::Part { .. } | Def::Sent { .. } => {
                unreachable!("parts lie in their homes, and sends became sums")
            }
        })
    }
}
