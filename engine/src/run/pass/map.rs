//! A stage over some rows, into an intermediate table or into the result.

use jos_kernels::BLOCK_ROWS;

use super::carry::carried;
use super::merge::subtotal_columns;
use super::spans;
use super::sweep::{SUMMED_ROWS, sums};
use crate::job::{Rows, Stage, Target};
use crate::plan::INPUT;
use crate::run::driver::Scene;
use crate::run::held::Held;
use crate::run::{Chunk, Results, Runner, Sink};
use crate::share::{Collector, Header, Stored};
use crate::{Result, Role};

/// A sink whose rows start this many blocks further on.
struct Later<'a>(&'a dyn Sink, u64);

impl Sink for Later<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        self.0.store(chunk.after(self.1), results)
    }
}

/// Runs `stage` on `count` rows of `tables`, into `sinks` from their row `first_row` on.
fn run(
    scene: &Scene,
    runner: &mut dyn Runner,
    stage: &Stage,
    count: u64,
    tables: &[&Header],
    (sinks, first_row): (&[&dyn Sink], u64),
) -> Result<()> {
    let carried = carried(scene, runner, stage)?;
    for rows in spans(count, if stage.sums.is_empty() { usize::MAX } else { SUMMED_ROWS }) {
        let sums = sums(
            scene,
            runner,
            stage,
            INPUT,
            scene.group.start + rows.start..scene.group.start + rows.end,
        )?;
        let sinks = Vec::from_iter(
            sinks.iter().map(|&sink| Later(sink, (first_row + rows.start) / BLOCK_ROWS as u64)),
        );
        let feeds = scene.sources(stage, &carried, &sums, rows.start, Some(count));
        runner.lap(
            stage,
            (rows.end - rows.start).div_ceil(BLOCK_ROWS as u64),
            tables,
            &feeds,
            &sinks,
        )?;
    }
    Ok(())
}

pub fn map(
    scene: &mut Scene,
    runner: &mut dyn Runner,
    stage: &Stage,
    rows: Rows,
    into: Target,
) -> Result<()> {
    let (job, count) = (scene.job, scene.count(rows));
    let all = if rows == Rows::Input { job.inputs.span() } else { 0..count };
    let columns: Vec<Stored> = match into {
        Target::Result => job.plan.outputs.clone(),
        Target::Subtotals(fold) => {
            subtotal_columns(job, &job.plan.folds[fold], &job.inputs.folded_rows())
        }
        Target::Table(id) => {
            let table = job.plan.table(id);
            let zeroed = |role: Role| {
                Held::zeroed(count as usize, table.layout.len(), &table.pieces[role as usize])
            };
            let mut shares =
                Vec::from_iter(scene.states.iter().map(|state| zeroed(state.seat.role)));
            let fillings = Vec::from_iter(shares.iter_mut().map(Held::filling));
            let sinks = Vec::from_iter(fillings.iter().map(|filling| filling as &dyn Sink));
            run(scene, runner, stage, count, scene.inputs_of(stage), (&sinks, 0))?;
            scene.states.iter_mut().zip(shares).for_each(|(state, share)| state.tables[id] = share);
            return Ok(());
        }
    };
    let header = |role| {
        let mut header =
            Header::new(role, job.inputs.result_identity, all.end - all.start, columns.clone());
        if let Target::Result = into {
            header.remarks.clone_from(&job.plan.remarks);
        }
        header.starting_at(all.start)
    };
    for state in &mut scene.states {
        if let Some(destination) = state.seat.destination.take() {
            state.result = Some(Collector::new(header(state.seat.role), destination)?);
        }
    }
    let results = scene.states.iter().filter_map(|state| state.result.as_ref());
    let (sinks, header) =
        (Vec::from_iter(results.map(|result| result as &dyn Sink)), header(Role::Evh));
    let tables = [scene.inputs_of(stage), &[&header]].concat();
    run(scene, runner, stage, count, &tables, (&sinks, scene.group.start))
}
