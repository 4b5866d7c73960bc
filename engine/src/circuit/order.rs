//! What one party computes in each step, and in which order: only what a result needs, each value just
//! before its first use, and with sums fused.

use jos_kernels::Kind;
use rustc_hash::FxHashMap;

use super::frames::Frames;
use super::graph::{Def, Term};
use super::{Graph, Wire};
use crate::Role;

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
        if computed_by == [false; 3] {
            continue;
        }
        if let Def::Sent { from, to, .. } = node.def {
            computed_by[from as usize] |= std::mem::take(&mut computed_by[to as usize]);
            needed[index][from as usize] = computed_by[from as usize];
        }
        node.def.each_operand(|operand| {
            (0..3).for_each(|role| needed[operand.index()][role] |= computed_by[role])
        });
    }
    needed
}

/// A wire to compute, by its fused definition.
pub(super) struct Entry {
    pub step: usize,
    pub wire: Wire,
    pub def: Def,
}

pub(super) struct Order {
    pub entries: Vec<Entry>,
    /// For each wire, the last step that reads it, or 0.
    pub last_steps: Vec<usize>,
    pub result_step: usize,
}

struct Walk<'a> {
    graph: &'a Graph,
    uses: Vec<u32>,
    /// Whether a wire is there by the point that the walk has reached.
    available: Vec<bool>,
    /// For a sum in limbs, the transpositions that alone read one of them.
    followers: FxHashMap<Wire, Vec<Wire>>,
    entries: Vec<Entry>,
    /// Wires to visit, and those that wait for their operands, with their definitions.
    stack: Vec<(Wire, Option<Def>)>,
}

impl Order {
    pub fn new(
        graph: &Graph,
        needed: &[[bool; 3]],
        frames: &Frames,
        role: Role,
        results: &[Wire],
    ) -> Order {
        let (mut uses, mut available) = (vec![0; graph.len()], vec![false; graph.len()]);
        results.iter().for_each(|wire| uses[wire.index()] += 1);
        let mut transpositions = Vec::new();
        for index in (0..graph.len()).filter(|&index| needed[index][role as usize]) {
            match &graph.nodes[index].def {
                Def::Sent { to, .. } if *to == role => available[index] = true,
                def => {
                    def.each_operand(|wire| uses[wire.index()] += 1);
                    transpositions.extend(if let &Def::ToPlanes(limb) = def {
                        Some((Wire::at(index), limb))
                    } else {
                        None
                    });
                }
            }
        }
        let mut followers: FxHashMap<Wire, Vec<Wire>> = FxHashMap::default();
        for (planes, limb) in transpositions.into_iter().filter(|(_, limb)| uses[limb.index()] == 1)
        {
            if let Def::Part { of, .. } = graph.node(limb).def {
                followers.entry(of).or_default().push(planes);
            }
        }
        let mut walk =
            Walk { graph, uses, available, followers, entries: Vec::new(), stack: Vec::new() };
        let mut last_step = 0;
        for round in 0..frames.rounds() {
            for peer in role.peers() {
                for &wire in frames.wires(round, role, peer) {
                    walk.compute(wire, round);
                    last_step = last_step.max(round);
                }
                if !frames.wires(round, peer, role).is_empty() {
                    last_step = round + 1;
                }
            }
        }
        // Results that wait for no further frame are made while their operands are still in cache.
        results.iter().for_each(|&wire| walk.compute(wire, last_step));

        let mut last_steps = vec![0; graph.len()];
        for Entry { step, def, .. } in &walk.entries {
            def.each_operand(|wire| last_steps[wire.index()] = *step);
        }
        results.iter().for_each(|wire| last_steps[wire.index()] = last_step);
        Order { entries: walk.entries, last_steps, result_step: last_step }
    }
}

impl Walk<'_> {
    /// Puts `wire` into `step`, each missing operand just before its first use.
    fn compute(&mut self, wire: Wire, step: usize) {
        let mut stack = std::mem::take(&mut self.stack);
        stack.push((wire, None));
        while let Some((wire, def)) = stack.pop() {
            let wire = if let Def::Part { of, .. } = self.graph.node(wire).def { of } else { wire };
            match def {
                Some(def) => {
                    self.entries.push(Entry { step, wire, def });
                    // Else all limbs would wait, for the sake of one plane that a late step needs.
                    let followers = self.followers.remove(&wire).unwrap_or_default();
                    stack.extend(followers.into_iter().map(|planes| (planes, None)));
                }
                None if std::mem::replace(&mut self.available[wire.index()], true) => {}
                None => {
                    let def = self.fused(wire);
                    let at = stack.len();
                    stack.push((wire, None));
                    def.each_operand(|operand| {
                        if !self.available[operand.index()] {
                            stack.push((operand, None));
                        }
                    });
                    stack[at].1 = Some(def);
                    stack[at + 1..].reverse();
                }
            }
        }
        self.stack = stack;
    }

    /// The definition of `wire`, with the sums that only it uses folded in.
    fn fused(&self, wire: Wire) -> Def {
        let node = self.graph.node(wire);
        let (mut constant, mut pending) = match &node.def {
            Def::Sum { constant, terms } => (*constant, terms.clone()),
            Def::Sent { value, .. } => (0, vec![(1, *value, None)]),
            other => return other.clone(),
        };
        let ones = node.kind.ones();
        let mut terms: Vec<Term> = Vec::with_capacity(pending.len());
        while let Some((coefficient, a, b)) = pending.pop() {
            match (b.is_none() && self.uses[a.index()] == 1).then(|| &self.graph.node(a).def) {
                Some(Def::Sum { constant: inner, terms: more })
                    if coefficient == 1 || coefficient == ones || more.len() < 2 =>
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
        if node.kind == Kind::Plane {
            self.gates(constant == 1, &terms)
        } else {
            Def::Sum { constant, terms }
        }
    }

    fn gates(&self, inverted: bool, terms: &[Term]) -> Def {
        let literal = |wire| match &self.graph.node(wire).def {
            Def::Sum { constant: 1, terms } if matches!(terms[..], [(_, _, None)]) => {
                (terms[0].1, true)
            }
            _ => (wire, false),
        };
        Def::Gates {
            inverted,
            products: terms.iter().filter_map(|&(_, a, b)| Some([a, b?].map(literal))).collect(),
            addends: terms.iter().filter(|term| term.2.is_none()).map(|term| term.1).collect(),
        }
    }
}
