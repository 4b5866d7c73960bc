//! The operations on whole tables by name, and a sort by any columns.

use super::{Direction, Sorted, Ties, compaction, order_bits, prefix_sum, segmented, shuffle};
use crate::plan::catalog::{Body, Call, Entry, Inputs};
use crate::plan::number::Number;
use crate::plan::value::Value;
use crate::plan::{Output, Planner};
use crate::{Favor, Field, Job, Options, Result};

const fn entry(
    op: &'static str,
    variant: &'static str,
    body: fn(&mut Planner, &Call) -> Result<Vec<Value>>,
) -> Entry {
    Entry {
        op,
        variant,
        inputs: Inputs::Signed(1),
        body: Body::Protocol(&["y"], Favor::Auto, body),
    }
}

/// A negative value starts a run of the segmented sum, and is kept by the compaction.
pub(in crate::plan) const ENTRIES: [Entry; 6] = [
    entry("shuffle", "default", |p, call| {
        Ok(vec![shuffle(p, p.choices.rows).value(p, &call.inputs[0].clone().into())])
    }),
    entry("sort", "default", |p, call| {
        Ok(first_in_order(
            p,
            &[call.inputs[0].clone().into()],
            &[(0, Direction::default())],
            u64::MAX,
        ))
    }),
    entry("sort", "first:100", |p, call| {
        Ok(first_in_order(
            p,
            &[call.inputs[0].clone().into()],
            &[(0, Direction::default())],
            call.parameters[0].into(),
        ))
    }),
    entry("scan", "prefix-sum", |p, call| {
        Ok(vec![
            Number::whole(prefix_sum(p, p.choices.rows, p.choices.row_limit, call.fixed(0).int)[0])
                .into(),
        ])
    }),
    entry("scan", "segmented-sum", segmented_sum),
    entry("compact", "default", compacted),
];

fn segmented_sum(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = call.fixed(0).int;
    let (starts, range) =
        (p.ints.below(a, 0), p.ints.range(a).map(|end| end * p.choices.row_limit));
    let sums = segmented(p, p.choices.rows, starts, &[(a, range)], |p, earlier, later| {
        vec![p.ints.plus(earlier[0], later[0])]
    });
    Ok(vec![Number::whole(sums[0]).into()])
}

fn compacted(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (a, rows) = (call.fixed(0).int, p.choices.rows);
    let is_kept = p.ints.below(a, 0);
    let (mut route, _) = compaction(p, rows, is_kept);
    Ok(vec![route.value(p, &(Number::whole(a), Some(is_kept)).into())])
}

/// The first `limit` rows of `columns`, by these of them, of which the first counts most.
fn first_in_order(
    p: &mut Planner,
    columns: &[Value],
    keys: &[(usize, Direction)],
    limit: u64,
) -> Vec<Value> {
    let mut sorted = Sorted::new(p, p.choices.rows, Ties::Stable, |p, shuffle| {
        let bits = keys.iter().rev().flat_map(|&(column, direction)| {
            let key = shuffle.value(p, &columns[column]);
            order_bits(p, &key, direction)
        });
        bits.collect()
    });
    sorted.keep_first(p, limit);
    p.result_rows = Some(p.choices.rows.min(limit));
    columns.iter().map(|column| sorted.value(p, column)).collect()
}

impl Job {
    /// The first `limit` rows of a table, sorted by `keys`: the number of a column, and whether it descends.
    pub(crate) fn sorting(
        schema: &[Field],
        keys: &[(usize, bool)],
        limit: u64,
        options: &Options,
    ) -> Result<Job> {
        let description = vec![format!("the first {limit} rows by {keys:?}")];
        let keys = Vec::from_iter(keys.iter().map(|&(column, is_descending)| {
            (column, Direction { is_descending, ..Direction::default() })
        }));
        let names = Vec::from_iter(schema.iter().map(|field| field.name().to_owned()));
        let recipe = move |p: &mut Planner, columns: Vec<Value>| {
            let sorted = names.iter().zip(first_in_order(p, &columns, &keys, limit));
            Ok(sorted.map(|(name, value)| Output::per_row(p, name, value)).collect())
        };
        Job::from_recipe(description, Box::new(recipe), schema.to_vec(), options)
    }
}
