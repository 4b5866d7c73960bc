//! From the last relation to a result that tells its reader the answer and no more.

use super::Lowering;
use super::relation::Relation;
use crate::Result;
use crate::plan::value::Data;
use crate::plan::{BEST_PRECISION, Output, expression};

/// The name of the column that says which rows are padding, and which faults the query has met.
const STATUS: &str = "(status of the row)";

impl Lowering<'_> {
    pub fn finish(mut self, mut rows: Relation) -> Result<Vec<Output>> {
        let input = std::mem::take(&mut rows.line);
        // Where the rows of one table are all there, each result stands in its row's place, as for expressions.
        let is_in_place = rows.is_input
            && rows.there.is_none()
            && self.sources.iter().all(|source| source.parts <= 1);
        let is_shuffled = !rows.is_sorted && rows.rows > 1 && !is_in_place;
        rows = if is_shuffled {
            self.shuffled(rows)?
        } else if is_in_place {
            rows
        } else {
            self.packed(rows)
        };
        let values = self
            .tree
            .outputs
            .iter()
            .map(|output| self.value(rows.frame, output.1))
            .collect::<Result<Vec<_>>>()?;
        if !is_in_place {
            self.settle(&mut rows);
        }
        let (p, has_totals) = (&mut *self.p, self.frames[rows.frame].has_totals);
        let has_failed = p.ints.cx.any_of(self.faults.iter().map(|fault| Some(fault.1)));
        let is_sound = has_failed.map(|has_failed| p.ints.cx.not(has_failed));
        let (there, mut outputs) = (p.ints.cx.all_of([rows.there, is_sound]), Vec::new());
        for ((name, term), value) in self.tree.outputs.iter().zip(values) {
            expression::judge_output(p, name, &value, self.warned.contains(term));
            let precision = p.precision.max(if has_totals { BEST_PRECISION } else { 0 });
            outputs.push(Output {
                is_total: has_totals,
                precision,
                there,
                ..Output::per_row(p, name, value)
            });
        }
        if let Some(there) = there {
            let status = [there].into_iter().chain(self.faults.iter().map(|fault| fault.1));
            outputs.push(Output::per_row(p, STATUS, Data::of_bits(status.collect()).into()));
            p.remarks.faults = Some(self.faults.iter().map(|fault| fault.0.clone()).collect());
        }
        let folds = p.folds.passes.len();
        p.has_shards = Some(if folds == 0 {
            is_in_place && p.tables.is_empty()
        } else {
            folds == 1 && self.streams == Some(true) && !rows.is_input
        });
        (p.folds.needed, p.folds.are_many) = (folds, rows.rows > jos_kernels::BLOCK_ROWS as u64);
        p.folds.ends_in_rows = !rows.is_total || folds > 1 || !p.tables.is_empty();
        p.result_rows = (!rows.is_input).then_some(rows.rows);
        self.p.explanation = Some(
            self.described(
                rows,
                if is_shuffled { "result, shuffled" } else { "result" }.into(),
                vec![input],
            )
            .line,
        );
        Ok(outputs)
    }
}
