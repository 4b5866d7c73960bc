//! Turns a graph into three programs: gives each value a place, and each phase the size of its tiles.

use jos_kernels::{Kind, Literal, Op, Place, SinCos};
use rustc_hash::FxHashMap;

use super::frames::Frames;
use super::graph::{Def, Term};
use super::order::{Entry, Order, needed};
use super::program::{Phase, Step};
use super::{Graph, Instruction, Program, Span, Wire, bank};
use crate::Role;

/// Up to this many random planes are drawn at a time, which keeps the cipher's pipeline full.
const BUNDLE: u32 = 8;
/// The bank of a tile should stay within this size, that of a first-level cache.
const TILE_BYTES: usize = 32 << 10;
/// But unless the average instruction covers this many lines, starting it costs more than leaving the cache.
const EFFICIENT_LINES: usize = 256;
/// No tile needs more blocks than this to be efficient.
const EFFICIENT_BLOCKS: usize = 64;
/// Slabs are at least this large, so that results are stored in pieces of some size, and at most this.
const SLAB_BLOCKS: [usize; 2] = [16, 128];
/// The last use of a result, and of a wire whose place is free again.
const AFTER_ALL: usize = usize::MAX;

/// From this many wires on, the three programs are worth a thread each.
const WIRES_FOR_THREADS: usize = 10_000;

/// The programs that leave each party with its `results`.
pub(crate) fn compile(graph: &Graph, results: &[Vec<Wire>; 3]) -> [Program; 3] {
    if results.iter().all(Vec::is_empty) {
        return Role::ALL.map(|_| Program { steps: vec![Step::default()], ..Program::default() });
    }
    let needed = needed(graph, results);
    let mut frames = Frames::new(graph, &needed);
    let is_large = needed.iter().filter(|roles| roles.contains(&true)).count() > WIRES_FOR_THREADS;
    let orders = for_each_role(is_large, |role| {
        Order::new(graph, &needed, &frames, role, &results[role as usize])
    });
    frames.place(&orders);
    let mut shared =
        Shared { graph, frames, inside: vec![None; graph.len()], sizes: vec![0; graph.len()] };
    shared.house_parts(&needed);
    shared.bundle_pads(&orders);
    for_each_role(is_large, |role| {
        let places = vec![None; graph.len()];
        let program =
            Program { result_step: orders[role as usize].result_step, ..Program::default() };
        Emitter { shared: &shared, role, places, program }
            .run(&orders[role as usize].entries, &results[role as usize])
    })
}

/// Not on rayon's threads: one that waits there takes up other work, which may wait for this very plan.
fn for_each_role<T: Send>(on_threads: bool, work: impl Fn(Role) -> T + Sync) -> [T; 3] {
    std::thread::scope(|scope| {
        let work = &work;
        let start = |role| {
            on_threads
                .then(|| std::thread::Builder::new().spawn_scoped(scope, move || work(role)).ok())
                .flatten()
        };
        Role::ALL.map(|role| (role, start(role))).map(|(role, thread)| match thread {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => work(role),
        })
    })
}

/// Blocks from which `instructions` cost little more to start than to run.
pub(crate) fn efficient_blocks<'a>(instructions: impl Iterator<Item = &'a Instruction>) -> usize {
    let (mut count, mut lines) = (0, 0);
    for instruction in instructions {
        (count, lines) = (count + 1, lines + instruction.lines() as usize);
    }
    (EFFICIENT_LINES * count / lines.max(1)).clamp(1, EFFICIENT_BLOCKS)
}

fn size_tiles(step: &mut Step) {
    step.slab_blocks = SLAB_BLOCKS[0];
    for phase in &mut step.phases {
        let fitting = TILE_BYTES / (64 * phase.tile_lines.max(1) as usize);
        let efficient = efficient_blocks(phase.instructions.iter());
        // A phase that keeps nothing in its tile has no reason to make the slab any larger.
        let best = if phase.tile_lines == 0 { efficient } else { fitting.max(efficient) };
        phase.tile_blocks = 1 << best.min(SLAB_BLOCKS[1]).ilog2();
        step.slab_blocks = step.slab_blocks.max(phase.tile_blocks);
    }
}

/// What the parties must lay out alike.
struct Shared<'a> {
    graph: &'a Graph,
    frames: Frames,
    /// Wires that lie inside another's place, and how far in.
    inside: Vec<Option<(Wire, u32)>>,
    /// Lines per block of the wires that house others, and else zero.
    sizes: Vec<u32>,
}

impl Shared<'_> {
    fn house_parts(&mut self, needed: &[[bool; 3]]) {
        for (index, node) in self.graph.nodes.iter().enumerate() {
            if needed[index].contains(&true)
                && let Def::Part { of, offset } = node.def
            {
                // Only a transposition can leave out the columns that nothing reads.
                let lines = match &self.graph.node(of).def {
                    Def::ToPlanes(_) => offset + 1,
                    Def::AddLimbs { limbs, .. } => 32 * limbs.len() as u32,
                    _ => self.graph.kind(of).bits(),
                };
                let size = &mut self.sizes[of.index()];
                *size = lines.max(*size);
                self.inside[index] = Some((of, offset));
            }
        }
    }

    /// Random planes share a draw if each of their two parties first needs them in one step, and keeps
    /// all or none beyond it. So no pad is drawn before its step, or leaves the cache for another's sake.
    fn bundle_pads(&mut self, orders: &[Order; 3]) {
        type Life = Option<(usize, bool)>;
        let mut lives: std::collections::BTreeMap<Wire, [Life; 3]> = Default::default();
        for (party, order) in orders.iter().enumerate() {
            for &Entry { step, wire, ref def } in &order.entries {
                if *def == Def::Random && self.graph.kind(wire) == Kind::Plane {
                    let is_kept = order.last_steps[wire.index()] > step;
                    lives.entry(wire).or_default()[party] = Some((step, is_kept));
                }
            }
        }
        let mut open_bundles = FxHashMap::default();
        for (wire, lives) in lives {
            let likeness = (self.graph.knowers(wire), lives);
            let first = *open_bundles.entry(likeness).or_insert(wire);
            let size = &mut self.sizes[first.index()];
            self.inside[wire.index()] = Some((first, *size));
            *size += 1;
            if *size == BUNDLE {
                open_bundles.remove(&likeness);
            }
        }
    }

    fn home(&self, wire: Wire) -> (Wire, u32) {
        self.inside[wire.index()].unwrap_or((wire, 0))
    }

    fn lines(&self, wire: Wire) -> u32 {
        Some(self.sizes[wire.index()])
            .filter(|&lines| lines > 0)
            .unwrap_or(self.graph.kind(wire).bits())
    }

    /// Only a wire of the same shape may take over a place. In a bank that holds more than a tile,
    /// columns of another width would overwrite tiles that have yet to be read.
    fn shape(&self, wire: Wire, bank: u32) -> Shape {
        let column_lines = match self.graph.node(wire).def {
            _ if bank == bank::TILE => 0,
            Def::ToPlanes(_) => 1,
            Def::AddLimbs { .. } => 32,
            Def::SinCos { .. } => 64,
            _ => self.graph.kind(wire).bits(),
        };
        (self.lines(wire), column_lines)
    }
}

/// For each entry, the number of its phase: a run of entries in one step, on planes alone or not.
fn phase_numbers(graph: &Graph, entries: &[Entry]) -> Vec<usize> {
    let runs = entries.chunk_by(|a, b| {
        let [a, b] = [a, b].map(|entry| (entry.step, graph.kind(entry.wire) == Kind::Plane));
        a == b
    });
    runs.enumerate().flat_map(|(number, run)| std::iter::repeat_n(number, run.len())).collect()
}

/// The lines per block of a place, and of each column in it.
type Shape = (u32, u32);

/// The places of one bank.
#[derive(Default)]
struct Shelf {
    lines: u32,
    free: FxHashMap<Shape, Vec<u32>>,
}

impl Shelf {
    fn take(&mut self, shape @ (lines, _): Shape) -> u32 {
        self.free.get_mut(&shape).and_then(Vec::pop).unwrap_or_else(|| {
            self.lines += lines;
            self.lines - lines
        })
    }
}

struct Emitter<'a> {
    shared: &'a Shared<'a>,
    role: Role,
    places: Vec<Option<Place>>,
    program: Program,
}

impl Emitter<'_> {
    fn run(mut self, entries: &[Entry], results: &[Wire]) -> Program {
        let (shared, role, frames) = (self.shared, self.role, &self.shared.frames);
        self.program.steps.resize_with(frames.rounds() + 1, Step::default);
        for round in 0..frames.rounds() {
            for (side, peer) in role.peers().into_iter().enumerate() {
                self.program.steps[round].sends[side] =
                    self.lay_out(round, [role, peer], bank::OUTBOX + side as u32);
                self.program.steps[round + 1].awaits[side] =
                    self.lay_out(round, [peer, role], bank::INBOX + side as u32);
                #[cfg(test)]
                self.program.received[side].extend(frames.wires(round, peer, role).iter().map(
                    |wire| {
                        (shared.graph.kind(*wire), shared.graph.sabotage.completing.contains(wire))
                    },
                ));
            }
        }
        self.emit(entries, results);
        self.program.steps.iter_mut().for_each(size_tiles);
        self.program.results =
            results.iter().map(|&wire| (self.place(wire), shared.graph.kind(wire))).collect();
        self.program
    }

    fn lay_out(&mut self, round: usize, [from, to]: [Role; 2], bank: u32) -> Span {
        let span = self.shared.frames.span(round, from, to);
        let mut offset = span.start;
        for &wire in self.shared.frames.wires(round, from, to) {
            self.places[wire.index()] = Some(Place { bank, offset });
            offset += self.shared.lines(wire);
        }
        let size = &mut self.program.banks[bank as usize];
        *size = offset.max(*size);
        span
    }

    fn emit(&mut self, entries: &[Entry], results: &[Wire]) {
        let shared = self.shared;
        let home = |wire: Wire| shared.home(wire).0;
        let mut last_use = vec![0; shared.graph.len()];
        for (at, entry) in entries.iter().enumerate() {
            entry.def.each_operand(|wire| last_use[home(wire).index()] = at);
        }
        results.iter().for_each(|&wire| last_use[home(wire).index()] = AFTER_ALL);

        let (mut shelves, phases) = (<[Shelf; 3]>::default(), phase_numbers(shared.graph, entries));
        for (at, &Entry { step, wire, ref def }) in entries.iter().enumerate() {
            if self.program.steps[step].phases.is_empty() {
                shelves[bank::SLAB as usize] = Shelf::default();
            }
            if at == 0 || phases[at] != phases[at - 1] {
                shelves[bank::TILE as usize] = Shelf::default();
                self.program.steps[step].phases.push(Phase::default());
            }
            let wire = home(wire);
            if self.places[wire.index()].is_none() {
                let bank = match last_use[wire.index()] {
                    AFTER_ALL if step == self.program.result_step => bank::SLAB,
                    AFTER_ALL => bank::CARRY,
                    last if phases[last] == phases[at] => bank::TILE,
                    last if entries[last].step == step => bank::SLAB,
                    _ => bank::CARRY,
                };
                let offset = shelves[bank as usize].take(shared.shape(wire, bank));
                self.places[wire.index()] = Some(Place { bank, offset });
            } else if *def == Def::Random {
                // It came with an earlier one of its bundle.
                continue;
            }
            let instruction = self.instruction(wire, def);
            self.program.banks[bank::CARRY as usize] = shelves[bank::CARRY as usize].lines;
            self.program.steps[step].slab_lines = shelves[bank::SLAB as usize].lines;
            let phase = self.program.steps[step].phases.last_mut().expect("it was begun");
            phase.instructions.push(instruction);
            phase.tile_lines = shelves[bank::TILE as usize].lines;
            def.each_operand(|operand| {
                let operand = home(operand);
                if last_use[operand.index()] == at
                    && let Place { bank: bank @ ..=bank::CARRY, offset } = self.place(operand)
                {
                    last_use[operand.index()] = AFTER_ALL;
                    let free = &mut shelves[bank as usize].free;
                    free.entry(shared.shape(operand, bank)).or_default().push(offset);
                }
            });
        }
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
            Def::Gates { inverted, ref products, ref addends } => {
                let literal = |(wire, inverted)| Literal { place: place(wire), inverted };
                Op::Gates {
                    inverted,
                    products: products.iter().map(|factors| factors.map(literal)).collect(),
                    addends: addends.iter().copied().map(place).collect(),
                    out,
                }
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
            Def::AddLimbs { ref limbs, subtract } => Op::AddLimbs {
                limbs: limbs.iter().map(|pair| pair.map(place)).collect(),
                subtract,
                out,
            },
            Def::ToPlanes(words) => Op::ToPlanes { words: place(words), count: lines, out },
            Def::FromPlanes(ref planes) => Op::FromPlanes {
                planes: planes.iter().map(|plane| plane.map(place)).collect(),
                out,
            },
            Def::Weigh { words, ref weights } => {
                Op::Weigh { weights: weights[..].into(), words: place(words), out }
            }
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
