//! A job as programs, for inputs that are encrypted in one particular way.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

use super::passes::Step;
use super::{Rows, Stage};
use crate::circuit::Port;
use crate::net::Pace;
use crate::plan::{self, Choices, Line, Outline, Recipe, Stages, Sweep, Sweeps, Table, Term};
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
    pub sweeps: Sweeps<Stage>,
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
        assert_eq!(circuit.outline(), *outline);
        let plan::Circuit {
            graph,
            results,
            folds,
            sweeps,
            tables,
            result_rows,
            outputs,
            explanation,
            ..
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
            sweeps: sweeps.map(stage),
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
        let inputs =
            plan.loaded_pieces(Role::Helper, |_| true).into_iter().map(|(input, _)| input as usize);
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
        let sweeps = self.sweeps.stages.iter().map(|(_, stage)| stage);
        sweeps.chain(folds).chain(tables).chain([&self.last]).flat_map(Stage::with_all_before)
    }

    /// The pair's table that has `input`, or that of all rows.
    pub fn side_of(&self, input: u32) -> usize {
        (self.has_pairs && self.inputs[input as usize].field.is_of_other()).into()
    }

    /// Those of one `side` that the dot products of `stage` need.
    pub fn lifts_of(&self, stage: &Stage, side: usize) -> BTreeSet<usize> {
        stage.products.iter().map(|&product| self.sweeps.products[product].lifts[side]).collect()
    }

    /// The inputs of `sweep` that `role` has a share of and needs.
    pub fn swept_inputs(&self, sweep: &Sweep, role: Role) -> BTreeSet<u32> {
        let inputs =
            self.sweeps.stage(sweep).programs[role as usize].loads().filter_map(|(port, _)| {
                match port {
                    Port::Word { strand, .. } => sweep.strands[strand as usize].input,
                    _ => None,
                }
            });
        inputs.collect()
    }

    /// The input and the piece of all that `role` loads, in its stages and in the sweeps that `will_run`.
    pub fn loaded_pieces(
        &self,
        role: Role,
        will_run: impl Fn(&Sweep) -> bool,
    ) -> BTreeSet<(u32, u32)> {
        let (mut pieces, mut swept) = (BTreeSet::new(), BTreeSet::new());
        for stage in self.stages() {
            pieces.extend(stage.programs[role as usize].loads().filter_map(
                |(port, _)| match port {
                    Port::Value { input, piece } | Port::Key { input, piece } => {
                        Some((input, piece))
                    }
                    _ => None,
                },
            ));
            let lifts = [0, 1]
                .into_iter()
                .flat_map(|side| self.lifts_of(stage, side))
                .map(|lift| &self.sweeps.lifts[lift]);
            let sweeps = stage.sums.iter().map(|&sum| &self.sweeps.sums[sum]).chain(lifts);
            swept.extend(
                sweeps
                    .filter(|sweep| will_run(sweep))
                    .flat_map(|sweep| self.swept_inputs(sweep, role)),
            );
        }
        let all_of =
            |input: u32| (0..self.inputs[input as usize].limbs()).map(move |piece| (input, piece));
        pieces.extend(swept.into_iter().flat_map(all_of));
        pieces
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
                (&self.last, &self.folds, &self.sweeps, &self.tables, &self.outputs, pace)
            )
            .and_then(|()| hasher.flush())
            .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }
}
