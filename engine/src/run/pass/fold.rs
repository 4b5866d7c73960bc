//! From the rows to one total of each term.

use jos_kernels::BLOCK_ROWS;

use super::carry::carried;
use super::sweep::{SUMMED_ROWS, sums};
use super::tally::{Bits, tally};
use crate::Result;
use crate::plan::INPUT;
use crate::run::driver::Scene;
use crate::run::totals::{CANDIDATES, Run, Totals};
use crate::run::{Chunk, Results, Runner, Sink};

/// The rows of one lap, on their way into a party's only total.
struct Folded<'a> {
    totals: &'a Totals,
    bits: &'a Bits,
    rows: usize,
}

impl Sink for Folded<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let run = |first: usize| Run::OfOneTotal {
            total: 0,
            first,
            len: (self.rows - first).min(BLOCK_ROWS),
        };
        let runs: Vec<Run> =
            (chunk.first_row()..).step_by(BLOCK_ROWS).take(chunk.blocks).map(run).collect();
        let mut pieces = results.words();
        self.totals.add(&runs, |term| !term.is_tallied, pieces.by_ref());
        self.bits.keep(chunk, pieces);
        Ok(())
    }
}

pub fn fold(scene: &mut Scene, runner: &mut dyn Runner, fold: usize) -> Result<()> {
    let (folding, all_rows) =
        (&scene.job.plan.folds[fold], scene.count(scene.job.plan.folds[fold].rows));
    let (stage, mut parties) = (&folding.stages.terms, Totals::of_each(&scene.states, folding, 1));
    let carried = carried(scene, runner, stage)?;
    let has_candidates = folding.terms.iter().any(|term| term.neutral.is_some());
    let step =
        Bits::most_rows(&folding.terms).min(if has_candidates { CANDIDATES } else { usize::MAX });
    let step = if stage.sums.is_empty() { step } else { step.min(SUMMED_ROWS) };
    for first_row in (0..all_rows).step_by(step) {
        let rows = (all_rows - first_row).min(step as u64) as usize;
        parties.iter_mut().for_each(|totals| totals.expect(rows));
        let sums = sums(scene, runner, stage, INPUT, first_row..first_row + rows as u64)?;
        let feeds = scene.sources(stage, &carried, &sums, first_row, Some(all_rows));
        let bits: Vec<Bits> = parties.iter().map(|_| Bits::new(&folding.terms, rows)).collect();
        let sinks = Vec::from_iter(parties.iter().zip(&bits).map(|(totals, bits)| Folded {
            totals,
            bits,
            rows,
        }));
        runner.lap(
            stage,
            rows.div_ceil(BLOCK_ROWS) as u64,
            scene.inputs_of(stage),
            &feeds,
            &sinks,
        )?;
        tally(bits, &parties, runner, folding)?;
        Totals::play_off(&mut parties, runner, folding, CANDIDATES / 4)?;
    }
    Totals::play_off(&mut parties, runner, folding, 1)?;
    scene.keep_totals(fold, parties);
    Ok(())
}
