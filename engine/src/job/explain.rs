//! The plan of a query as a tree.

use super::{Job, Pass, Plan, Target};
use crate::plan::Line;
use crate::run::Extent;

/// One step of the plan of a query. Traffic is that of freshly encrypted tables, and an estimate where rows are sorted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlanStep {
    /// What it does.
    pub label: String,
    /// The public number of its rows, of which some may be padding.
    pub rows: u64,
    /// What all parties send for it. A condition or a value counts for the step that first needs it.
    pub wire_bytes: u64,
    /// The most that one party holds while it runs.
    pub held_bytes: u64,
    /// The steps that it reads.
    pub inputs: Vec<PlanStep>,
}

impl Plan {
    fn step(&self, line: &Line, passes: &[(Pass, u64)], is_last: bool) -> PlanStep {
        let own = passes.iter().filter(|(pass, _)| match *pass {
            Pass::Map { into: Target::Table(id), .. } | Pass::Change(id) => {
                line.tables.contains(&id)
            }
            Pass::Fold(fold) => line.folds.contains(&fold),
            Pass::Map { .. } => is_last,
            _ => false,
        });
        let bits = own.clone().map(|(pass, _)| self.cost_of(pass).wire_bits).sum::<f64>()
            * self.choices.rows as f64;
        PlanStep {
            label: line.label.clone(),
            rows: line.rows,
            wire_bytes: (bits / 8.0) as u64,
            held_bytes: own.map(|pass| pass.1).max().unwrap_or(0),
            inputs: line.inputs.iter().map(|input| self.step(input, passes, false)).collect(),
        }
    }
}

impl Job {
    /// The last step of a [query](Job::sql), which leads to all others. `None` for expressions.
    pub fn plan_tree(&self) -> Option<PlanStep> {
        let plan = self.on_fresh_inputs();
        let passes = plan.passes(Extent::Whole);
        let held = plan.held_during(&passes);
        let passes = Vec::from_iter(
            passes
                .into_iter()
                .zip(held)
                .map(|(pass, held)| (pass, held.into_iter().fold(0, u64::max))),
        );
        Some(plan.step(plan.explanation.as_ref()?, &passes, true))
    }
}
