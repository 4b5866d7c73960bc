//! A job from its inputs to its results, on any link.

use std::ops::Range;

use super::held::Held;
use super::totals::Totals;
use super::{Agreement, Runner, Seat, pass};
use crate::job::Pass;
use crate::progress::Meter;
use crate::share::Collector;
use crate::{Progress, Result};

/// All that one party has between passes.
pub(super) struct State<'a> {
    pub seat: Seat<'a>,
    /// Those of each fold that has run.
    pub totals: Vec<Option<Totals>>,
    pub tables: Vec<Held>,
    /// A holder's, from the first pass that writes to it.
    pub result: Option<Collector>,
}

/// What passes work on.
pub(super) struct Scene<'a> {
    pub job: &'a Agreement<'a>,
    /// Of each party that this process runs.
    pub states: Vec<State<'a>>,
    /// The rows of the input that the passes are for, from its first.
    pub group: Range<u64>,
    pub meter: Meter<'a>,
}

impl Scene<'_> {
    pub fn keep_totals(&mut self, fold: usize, parties: Vec<Totals>) {
        self.states
            .iter_mut()
            .zip(parties)
            .for_each(|(state, totals)| state.totals[fold] = Some(totals));
    }
}

impl<'a> Agreement<'a> {
    /// Runs the job for each of `seats`, and returns the holders' results.
    pub fn execute<'s>(
        &'s self,
        runner: &mut dyn Runner,
        seats: Vec<Seat<'s>>,
        progress: Option<&'s Progress>,
    ) -> Result<Vec<Collector>> {
        let state = |seat| State {
            seat,
            totals: self.plan.folds.iter().map(|_| None).collect(),
            tables: self.plan.tables.iter().map(|_| Held::default()).collect(),
            result: None,
        };
        let (passes, groups) = (self.plan.passes(self.inputs.extent), pass::groups(self));
        let work = |pass| progress.map_or(1.0, |_| self.plan.work(pass));
        let meter =
            Meter::new(progress, groups.len() as f64 * passes.iter().map(work).sum::<f64>());
        let mut scene =
            Scene { job: self, states: seats.into_iter().map(state).collect(), group: 0..0, meter };
        for group in groups {
            scene.group = group;
            for step in &passes {
                scene.meter.begin(work(step));
                match *step {
                    Pass::Map { stage, rows, into } => {
                        pass::map(&mut scene, runner, stage, rows, into)
                    }
                    Pass::Fold(fold) => pass::fold(&mut scene, runner, fold),
                    Pass::Pairs(fold) => pass::pairs(&mut scene, runner, fold),
                    Pass::MergeTotals(fold) => pass::merge_totals(&mut scene, runner, fold),
                    Pass::MergeRows => pass::merge_rows(&mut scene),
                    Pass::Change(table) => pass::change(&mut scene, runner, table),
                    Pass::Drop(table) => {
                        scene
                            .states
                            .iter_mut()
                            .for_each(|state| state.tables[table] = Held::default());
                        Ok(())
                    }
                }?;
            }
        }
        scene.meter.begin(0.0);
        Ok(scene.states.into_iter().filter_map(|state| state.result).collect())
    }
}
