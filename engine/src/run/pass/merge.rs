//! The results of shards, put together.

use std::ops::Range;

use jos_kernels::{Ahead, BLOCK_ROWS, Line};

use crate::error::refuse;
use crate::job::Folding;
use crate::run::driver::Scene;
use crate::run::totals::{Run, Totals};
use crate::run::{Agreement, Chunk, Extent, Runner, Seat, Table};
use crate::share::{Collector, Encoding, Stored, Wanted};
use crate::{Field, Half, Result, Role, Type};

/// What the name of a subtotal starts with.
pub const SUBTOTAL: &str = "subtotal ";

/// The totals of `fold`, from the subtotals of all shards.
pub fn merge_totals(scene: &mut Scene, runner: &mut dyn Runner, fold: usize) -> Result<()> {
    let folding = &scene.job.plan.folds[fold];
    check_subtotals(scene.job, folding)?;
    let rows = if scene.job.inputs.has_other { scene.group.clone() } else { 0..1 };
    if rows.is_empty() {
        return Ok(());
    }
    let mut parties = Totals::of_each(&scene.states, folding, (rows.end - rows.start) as usize);
    for (state, totals) in scene.states.iter().zip(&mut parties) {
        add_subtotals(&state.seat, totals, scene.job.inputs.parts.len(), &rows)?;
    }
    Totals::play_off(&mut parties, runner, folding, 1)?;
    scene.keep_totals(fold, parties);
    Ok(())
}

/// For a job that has a result for each row: each holder puts its parts end to end.
pub fn merge_rows(scene: &mut Scene) -> Result<()> {
    let Agreement { plan, inputs, .. } = scene.job;
    let (Extent::Merge { rows }, first) = (inputs.extent, inputs.span().start) else {
        unreachable!("only a merge has this pass")
    };
    let (rows, fields) = (first..first + rows, plan.outputs.iter().map(|output| &output.field));
    let covered = inputs.parts.iter().try_fold(rows.start, |next, part| {
        (part.first_row == next && part.fields().iter().eq(fields.clone()))
            .then_some(next + part.rows)
    });
    if inputs.parts.is_empty() || covered != Some(rows.end) {
        refuse!(
            "the parts are not this job's shards of rows {rows:?}: give the results of all shards, in order"
        );
    }
    for state in &mut scene.states {
        if let Some(destination) = state.seat.destination.take() {
            state.result = Some(Collector::holding(Half::concat(state.seat.parts)?, destination)?);
        }
    }
    Ok(())
}

/// Their names say what they are of, so that a merge can tell whether it has every row once.
pub fn subtotal_columns(job: &Agreement, folding: &Folding, rows: &Range<u64>) -> Vec<Stored> {
    let column = |(index, term): (usize, &crate::plan::Term)| {
        let field = Field::new(
            format!(
                "{SUBTOTAL}{index} of job {} up to row {} from {}",
                job.job_tag, rows.end, rows.start
            ),
            Type::Unsigned(term.width),
        );
        Stored { field, encoding: Encoding::Additive, width: term.width, fresh: false }
    };
    folding.terms.iter().enumerate().map(column).collect()
}

fn check_subtotals(job: &Agreement, folding: &Folding) -> Result<()> {
    let Range { start: mut next, end } = job.inputs.folded_rows();
    let totals = if job.inputs.has_other { job.inputs.span() } else { 0..1 };
    for (index, part) in job.inputs.parts.iter().enumerate() {
        let claimed_end =
            part.columns[0].field.name().rsplit(' ').nth(2).and_then(|row| row.parse().ok());
        match claimed_end.filter(|&end| {
            (part.first_row..part.first_row + part.rows) == totals
                && part.columns == subtotal_columns(job, folding, &(next..end))
        }) {
            Some(end) => next = end,
            None => refuse!(
                "part {index} is not this job's shard from row {next} on: give the results of all shards, in order"
            ),
        }
    }
    if next != end {
        refuse!("the shards reach row {next} of {end}: give the results of all shards, in order");
    }
    Ok(())
}

/// Those of these `rows` of each part.
fn add_subtotals(seat: &Seat, totals: &mut Totals, parts: usize, rows: &Range<u64>) -> Result<()> {
    totals.expect(parts);
    for (row, part) in seat.parts.iter().enumerate() {
        let table = Table::of_holder(part, 0..part.header.columns.len(), || Wanted::All);
        for first in rows.clone().step_by(BLOCK_ROWS) {
            let (block, mut limbs) =
                (Chunk { first_block: first / BLOCK_ROWS as u64, blocks: 1 }, Vec::new());
            let shares = table.rows(block)?;
            for (column, stored) in part.header.columns.iter().enumerate() {
                let mut sides = [0u128; BLOCK_ROWS];
                for piece in 0..stored.limbs() {
                    let mut lines = [Line([0; 16]); 32];
                    shares.copy(column, piece, block, &mut lines, &mut Ahead::default());
                    let words = lines.iter().flat_map(|line| line.0);
                    sides
                        .iter_mut()
                        .zip(words)
                        .for_each(|(side, word)| *side |= u128::from(word) << (32 * piece));
                }
                // A value is `E - K`, and the parts of a total add up.
                let parts = sides
                    .map(|side| if seat.role == Role::Kh { side.wrapping_neg() } else { side });
                limbs.extend(
                    (0..stored.limbs())
                        .flat_map(|piece| parts.map(|part| (part >> (32 * piece)) as u32)),
                );
            }
            let len = ((rows.end - first) as usize).min(BLOCK_ROWS);
            totals.add(
                &[Run::OfOneRow { row, first: (first - rows.start) as usize, len }],
                |_| true,
                limbs.chunks(BLOCK_ROWS),
            );
        }
    }
    Ok(())
}
