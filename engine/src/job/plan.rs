//! A job as programs, for inputs that are encrypted in one particular way.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

use super::passes::Step;
use super::{Rows, Stage};
use crate::circuit::Port;
use crate::net::Pace;
use crate::plan::{self, Choices, Line, Outline, Recipe, Stages, Table, Term};
use crate::share::{Remarks, Stored};
use crate::{Result, Role};

/// One pass that folds the rows into totals.
#[derive(Debug)]
pub(crate) struct Folding {
    pub rows: Rows,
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
    /// Whether they run over the pairs of rows of two tables.
    pub has_pairs: bool,
    /// `None` for those that no result needs.
    pub tables: Vec<Option<Table<Stage>>>,
    /// Makes the outputs.
    pub last: Stage,
    pub result_rows: Rows,
    pub(super) steps: Vec<Step>,
    pub outputs: Vec<Stored>,
    pub remarks: Remarks,
    pub(super) explanation: Option<Line>,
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
        let plan::Circuit {
            graph, results, folds, tables, result_rows, outputs, explanation, ..
        } = circuit;
        let stage = |results: &_| Stage::new(&graph, results);
        let passes = folds.passes.into_iter().map(|pass| Folding {
            rows: pass.over.map_or(Rows::Input, Rows::Count),
            terms: pass.terms,
            stages: pass.results.map(stage),
        });
        let mut plan = Plan {
            inputs,
            choices,
            dot_words: folds.dot_words,
            vectors: folds.vectors.each_ref().map(stage),
            has_pairs: folds.has_other,
            tables: tables.into_iter().map(|table| Some(table?.map(stage))).collect(),
            result_rows: result_rows
                .or((!outline.ends_in_rows && !folds.has_other).then_some(1))
                .map_or(Rows::Input, Rows::Count),
            steps: Vec::new(),
            folds: passes.collect(),
            last: stage(&results),
            outputs,
            remarks: outline.remarks.clone(),
            explanation,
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
        plan.steps = plan.ordered();
        Ok(plan)
    }

    /// The first stage that every row, or every pair of rows, goes through.
    pub fn per_row(&self) -> &Stage {
        self.first_stage(self.steps[0]).expect("nothing is dropped before it is made")
    }

    pub fn table(&self, id: usize) -> &Table<Stage> {
        self.tables[id].as_ref().expect("a table that is loaded is live")
    }

    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        let folds = self.folds.iter().flat_map(|folding| folding.stages.all());
        let tables = self.tables.iter().flatten().flat_map(Table::stages);
        self.vectors
            .iter()
            .chain(folds)
            .chain(tables)
            .chain([&self.last])
            .flat_map(Stage::with_carry)
    }

    pub fn has_digest(&self) -> bool {
        self.digest.get().is_some()
    }

    /// Differs between builds that would not compute the same thing together.
    pub fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| {
            let mut hasher = std::io::BufWriter::new(blake3::Hasher::new());
            let pace = Pace::new(self.per_row(), 0, Duration::from_millis(1), 2);
            write!(
                hasher,
                "{:?}",
                (&self.last, &self.folds, &self.vectors, &self.tables, &self.outputs, pace)
            )
            .and_then(|()| hasher.flush())
            .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }
}
