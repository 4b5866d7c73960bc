//! A job as programs, for inputs that are encrypted in one particular way.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

use super::{Cost, Stage};
use crate::circuit::Port;
use crate::net::Pace;
use crate::plan::{self, Choices, Outline, Recipe, Stages, TALLY_ROWS, Term};
use crate::share::Stored;
use crate::{Result, Role};

/// One pass that folds the rows into totals.
#[derive(Debug)]
pub(crate) struct Folding {
    pub terms: Vec<Term>,
    pub stages: Stages<Stage>,
}

pub(crate) struct Plan {
    pub inputs: Vec<Stored>,
    pub choices: Choices,
    /// For each Hamming distance that is a dot product, the words of its vectors.
    pub dot_words: Vec<usize>,
    /// From the codes of the input, and of the second table, to those vectors.
    pub vectors: [Stage; 2],
    /// Each may use the totals of those before it.
    pub folds: Vec<Folding>,
    /// Makes the outputs: from the rows if it `ends_in_rows`, and otherwise from the totals.
    pub last: Stage,
    pub ends_in_rows: bool,
    pub outputs: Vec<Stored>,
    pub warnings: Vec<String>,
    /// The inputs whose keys the helper loads.
    pub helper_inputs: Vec<usize>,
    digest: OnceLock<[u8; 32]>,
    #[cfg(test)]
    pub fault_is_live: bool,
}

impl Plan {
    pub(super) fn new(
        recipe: &Recipe,
        outline: &Outline,
        inputs: Vec<Stored>,
        choices: Choices,
    ) -> Result<Plan> {
        let circuit = plan::plan(recipe, outline, &inputs, choices)?;
        debug_assert_eq!(circuit.outline(), *outline);
        let plan::Circuit { graph, results, folds, outputs, .. } = circuit;
        let stage = |results: &_| Stage::new(&graph, results);
        let passes = folds
            .passes
            .into_iter()
            .map(|pass| Folding { terms: pass.terms, stages: pass.results.map(stage) });
        let mut plan = Plan {
            inputs,
            choices,
            dot_words: folds.dot_words,
            vectors: folds.vectors.each_ref().map(stage),
            ends_in_rows: outline.ends_in_rows,
            folds: passes.collect(),
            last: stage(&results),
            outputs,
            warnings: outline.warnings.clone(),
            helper_inputs: Vec::new(),
            digest: OnceLock::new(),
            #[cfg(test)]
            fault_is_live: graph.fault_is_live(&results),
        };
        let loads = plan.stages().flat_map(|stage| stage.programs[Role::Helper as usize].loads());
        let inputs = loads.filter_map(|(port, _)| match port {
            Port::Key { input, .. } => Some(input as usize),
            _ => None,
        });
        plan.helper_inputs = BTreeSet::from_iter(inputs).into_iter().collect();
        Ok(plan)
    }

    /// The first stage that every row, or every pair of rows, goes through.
    pub fn per_row(&self) -> &Stage {
        self.folds.first().map_or(&self.last, |folding| &folding.stages.terms)
    }

    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        let folds = self.folds.iter().map(|folding| &folding.stages);
        let folds = folds.flat_map(|Stages { terms, tallies, matches, subtotals }| {
            [terms, tallies, matches, subtotals]
        });
        self.vectors.iter().chain(folds).chain([&self.last]).flat_map(Stage::with_carry)
    }

    /// Each row also takes part in one match of each tournament.
    pub(super) fn cost(&self) -> Cost {
        let folds = self.folds.iter().map(|folding| &folding.stages);
        let per_row = folds.flat_map(|stages| {
            [
                (&stages.terms, 1.0),
                (&stages.tallies, 1.0 / f64::from(TALLY_ROWS)),
                (&stages.matches, 1.0),
            ]
        });
        let stages = per_row.chain([(&self.last, self.ends_in_rows.into())]);
        stages.fold(Cost { rounds: 0, wire_bits: 0.0 }, |total, (stage, runs)| {
            let Cost { rounds, wire_bits } = stage.cost();
            Cost { rounds: total.rounds + rounds, wire_bits: total.wire_bits + runs * wire_bits }
        })
    }

    pub fn has_digest(&self) -> bool {
        self.digest.get().is_some()
    }

    /// Differs between builds that would not compute the same thing together.
    pub fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| {
            let mut hasher = std::io::BufWriter::new(blake3::Hasher::new());
            let pace = Pace::new(self.per_row(), 0, Duration::from_millis(1), 2);
            write!(hasher, "{:?}", (&self.last, &self.folds, &self.vectors, &self.outputs, pace))
                .and_then(|()| hasher.flush())
                .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }

    /// Seconds for `rows` on a link with this `round_trip`, roughly.
    pub(super) fn duration(&self, rows: f64, round_trip: Duration) -> f64 {
        Pace::new(self.per_row(), 0, round_trip, 1).seconds(
            self.per_row(),
            self.cost(),
            rows,
            round_trip,
        )
    }
}
