//! A plan as a graph of passes, in an order in which each has what it loads.

use std::collections::BTreeSet;

use super::{Plan, Stage};
use crate::circuit::Port;
use crate::plan::Change;
use crate::run::Extent;

#[derive(Clone, Copy)]
pub(crate) enum Pass<'a> {
    Map {
        stage: &'a Stage,
        rows: Rows,
        into: Target,
    },
    /// From the rows to the totals of this fold,
    Fold(usize),
    /// or from the pairs of rows of two tables,
    Pairs(usize),
    /// or from the subtotals of shards.
    MergeTotals(usize),
    /// From the results of shards to the job's.
    MergeRows,
    /// Permutes, sorts, places or scans this intermediate table.
    Change(usize),
    /// No later pass loads it.
    Drop(usize),
}

/// Those that a stage runs over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rows {
    Input,
    Count(u64),
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    Table(usize),
    Result,
    /// The result of a shard, from the totals of this fold.
    Subtotals(usize),
}

/// What passes leave for later ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Product {
    Totals(usize),
    Table(usize),
}

/// A step of a whole run.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Make(Product),
    Finish,
    Drop(usize),
}

fn loaded_by(stage: &Stage) -> BTreeSet<Product> {
    let ports =
        stage.with_carry().flat_map(|stage| &stage.programs).flat_map(|program| program.loads());
    let products = ports.filter_map(|(port, _)| match port {
        Port::Term { pass, .. } => Some(Product::Totals(pass as usize)),
        Port::Held { table, .. } => Some(Product::Table(table as usize)),
        _ => None,
    });
    products.collect()
}

impl Plan {
    pub(super) fn first_stage(&self, step: Step) -> Option<&Stage> {
        match step {
            Step::Make(Product::Totals(fold)) => Some(&self.folds[fold].stages.terms),
            Step::Make(Product::Table(table)) => Some(&self.table(table).fill),
            Step::Finish => Some(&self.last),
            Step::Drop(_) => None,
        }
    }

    /// Each table is made as late as it can be, and dropped as early.
    pub(super) fn ordered(&self) -> Vec<Step> {
        let (mut steps, mut made) = (Vec::new(), BTreeSet::new());
        let folds = (0..self.folds.len()).map(|fold| Step::Make(Product::Totals(fold)));
        let mut stack = Vec::from_iter(
            folds.chain([Step::Finish]).rev().map(|step| (step, None::<BTreeSet<Product>>)),
        );
        while let Some((step, loads)) = stack.pop() {
            match (step, loads) {
                (_, Some(loads)) => steps.push((step, loads)),
                (Step::Make(product), None) if !made.insert(product) => {}
                (_, None) => {
                    let loads = self.first_stage(step).map(loaded_by).unwrap_or_default();
                    stack.push((step, Some(loads.clone())));
                    stack
                        .extend(loads.into_iter().rev().map(|product| (Step::Make(product), None)));
                }
            }
        }
        let (mut dropped, mut backwards) = (BTreeSet::new(), Vec::new());
        for (step, loads) in steps.into_iter().rev() {
            let tables = loads.into_iter().filter_map(|product| {
                if let Product::Table(table) = product { Some(table) } else { None }
            });
            backwards.extend(
                tables.filter(|&table| dropped.insert(table)).map(Step::Drop).chain([step]),
            );
        }
        backwards.reverse();
        backwards
    }

    /// Those of a run of this `extent`. A job that has shards has one fold at most, unless it is of pairs.
    pub fn passes(&self, extent: Extent) -> Vec<Pass<'_>> {
        let finish = Pass::Map { stage: &self.last, rows: self.result_rows, into: Target::Result };
        let passes = |&step: &Step| match (step, extent, self.result_rows) {
            (Step::Make(Product::Totals(fold)), Extent::OtherMerge, _) => {
                [Some(Pass::MergeTotals(fold)), None]
            }
            (Step::Finish, Extent::OtherShard, _) => {
                let stage = &self.folds[0].stages.subtotals;
                [Some(Pass::Map { stage, rows: Rows::Input, into: Target::Subtotals(0) }), None]
            }
            (Step::Finish, Extent::Merge { .. }, Rows::Input) => [Some(Pass::MergeRows), None],
            (_, Extent::Merge { .. }, Rows::Input) => [None, None],
            (Step::Make(Product::Totals(fold)), Extent::Merge { .. }, _) => {
                [Some(Pass::MergeTotals(fold)), None]
            }
            (Step::Make(Product::Totals(fold)), ..) => {
                [Some(if self.has_pairs { Pass::Pairs(fold) } else { Pass::Fold(fold) }), None]
            }
            (Step::Make(Product::Table(_)) | Step::Drop(_), Extent::Shard { .. }, _) => {
                [None, None]
            }
            (Step::Make(Product::Table(id)), ..) => {
                let table = self.table(id);
                let fill = Pass::Map {
                    stage: &table.fill,
                    rows: Rows::Count(table.rows),
                    into: Target::Table(id),
                };
                [Some(fill), (!matches!(table.change, Change::None)).then_some(Pass::Change(id))]
            }
            (Step::Finish, Extent::Shard { .. }, Rows::Count(_)) => [
                Some(Pass::Map {
                    stage: &self.folds[0].stages.subtotals,
                    rows: Rows::Count(1),
                    into: Target::Subtotals(0),
                }),
                None,
            ],
            (Step::Finish, ..) => [Some(finish), None],
            (Step::Drop(table), ..) => [Some(Pass::Drop(table)), None],
        };
        self.steps.iter().flat_map(passes).flatten().collect()
    }
}
