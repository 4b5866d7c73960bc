//! `GROUP BY`. All rows, or a few public groups, are folds and stream. Other groups are runs of sorted rows.

use super::Lowering;
use super::facts::{Facts, Trust};
use super::relation::{Neighbours, Relation};
use super::terms::only_if;
use crate::Result;
use crate::error::refuse;
use crate::plan::aggregate::{self, AGGREGATES, Grouping, Runs, Split, rows_with};
use crate::plan::number::{Form, Number, Truth};
use crate::plan::table::{Direction, Ties, agrees_with_previous, row_number, sorted};
use crate::plan::text::Text;
use crate::plan::value::{Data, Presence, Value};
use crate::sql::tree::{Aggregate, Group, Id};

/// Beyond so many groups, their terms cost more than a sort.
const MAX_FEW: usize = 64;
/// Steps on so many groups cost as much as on one.
const BLOCK: u64 = jos_kernels::BLOCK_ROWS as u64;

fn needs_order(aggregate: &Aggregate) -> bool {
    matches!(aggregate.name, "median" | "quantile")
}

/// The values that a key can have besides NULL, if they are public.
fn choices(key: &Value) -> Option<usize> {
    match &key.data {
        Data::Bool(_) => Some(2),
        Data::Text(Text::Label(labels, _)) => Some(labels.len()),
        _ => None,
    }
}

impl Lowering<'_> {
    pub fn group(&mut self, group: &Group) -> Result<Relation> {
        let (mut input, tree) = (self.build(group.input, false)?, self.tree);
        let aggregates =
            Vec::from_iter(group.aggregates.iter().filter(|it| tree.needed.contains(&it.column)));
        let keys = group
            .keys
            .iter()
            .map(|key| self.deciding(&mut input, key.of))
            .collect::<Result<Vec<_>>>()?;
        let mut is_foldable = true;
        for aggregate in &aggregates {
            for value in self.arguments(&input, aggregate)? {
                let is_spread = matches!(aggregate.name, "var" | "std" | "cov" | "corr");
                is_foldable &= !is_spread
                    || matches!(&value.data, Data::Number(Number { form: Form::Fixed(x), .. }) if self.p.ints.width(x.int) <= aggregate::SUMMABLE_BITS);
            }
            is_foldable &= !aggregate.is_distinct && !needs_order(aggregate);
        }
        let count = keys.iter().try_fold(1usize, |count, key| {
            count.checked_mul(choices(key)? + usize::from(key.present.is_some()))
        });
        let columns = group
            .keys
            .iter()
            .map(|key| key.column)
            .chain(group.aggregates.iter().map(|it| it.column));
        let mut groups = self.relation(1, columns.collect());
        self.frames[groups.frame].has_totals = true;
        let (line, terms) =
            (std::mem::take(&mut input.line), Vec::from_iter(group.keys.iter().map(|key| key.of)));
        let method = match count {
            _ if keys.is_empty() => self.totals(&mut input, &aggregates, &mut groups)?,
            Some(count @ ..=MAX_FEW) if is_foldable => {
                self.few_groups(&mut input, (group, keys, count), &aggregates, &mut groups)?
            }
            _ => self.runs(&mut input, group, &aggregates, &mut groups)?,
        };
        self.p.grouping = Grouping::default();
        let columns = Vec::from_iter(group.keys.iter().map(|key| key.column));
        let copies = Vec::from_iter(group.keys.iter().map(|key| [key.column, key.of]));
        groups.facts =
            Facts { unique: vec![(columns, Trust::Proven)], ..input.facts.renamed(tree, &copies) };
        let label = if terms.is_empty() {
            "totals".into()
        } else {
            format!("group by {}", self.listed(terms, ", "))
        };
        Ok(self.described(groups, label + method, vec![line]))
    }

    fn arguments(&mut self, input: &Relation, aggregate: &Aggregate) -> Result<Vec<Value>> {
        aggregate.arguments.iter().map(|&term| self.value(input.frame, term)).collect()
    }

    /// Gives `groups` the column of `aggregate`, by the current grouping of `input`.
    fn aggregate(
        &mut self,
        input: &Relation,
        aggregate: &Aggregate,
        mut arguments: Vec<Value>,
        groups: &Relation,
    ) -> Result<()> {
        if aggregate.name.starts_with("arg")
            && (!input.is_input
                || matches!(self.p.grouping.split, Split::Runs(_))
                || arguments.len() != 1)
        {
            refuse!(
                "`{}` is not supported here, where rows have no number: use ORDER BY with LIMIT 1",
                self.tree[aggregate.column].text
            );
        } else if let ("count", [counted]) = (aggregate.name, &mut arguments[..]) {
            // SQL counts a false cell too.
            *counted = Value { data: Data::of_bits(Vec::new()), ..counted.clone() };
        }
        let name = match (aggregate.name, arguments.first().map(|x| &x.data)) {
            ("min", Some(Data::Bool(_))) => "all",
            ("max", Some(Data::Bool(_))) => "any",
            (name, _) => name,
        };
        let (body, first) = (
            AGGREGATES.iter().find(|known| known.name == name).expect("the binder knows ours"),
            self.p.folds.current,
        );
        // Aggregates of one term share its sort.
        let order = groups.frame * self.tree.terms.len()
            + aggregate
                .arguments
                .first()
                .filter(|_| !aggregate.is_distinct)
                .unwrap_or(&aggregate.column)
                .0;
        let value = body.over_rows(self.p, &arguments, order);
        self.p.folds.current = first;
        let value = self.checked(aggregate.column, value, &aggregate.arguments)?;
        self.frames[groups.frame].known.insert(aggregate.column, value);
        Ok(())
    }

    /// Begins the pass that reads `input`.
    fn begin_totals(&mut self, input: &mut Relation) {
        if input.is_input {
            self.streams = Some(self.streams.is_none() && self.p.tables.is_empty());
        }
        self.begin_fold(input);
        self.count_doubts(input);
    }

    fn totals(
        &mut self,
        input: &mut Relation,
        aggregates: &[&Aggregate],
        totals: &mut Relation,
    ) -> Result<&'static str> {
        totals.is_total = true;
        self.begin_totals(input);
        for &aggregate in aggregates.iter().filter(|it| !it.is_distinct) {
            self.total(input, input.there, aggregate, totals)?;
        }
        for &aggregate in aggregates.iter().filter(|it| it.is_distinct) {
            let (rows, _, is_new) =
                self.sorted_by(input, &[], Some(aggregate.arguments[0]), false)?;
            self.arguments(&rows, aggregate)?;
            self.begin_fold(&rows);
            self.total(&rows, is_new, aggregate, totals)?;
        }
        Ok("")
    }

    /// Of the rows that have `flag`.
    fn total(
        &mut self,
        input: &Relation,
        flag: Presence,
        aggregate: &Aggregate,
        totals: &Relation,
    ) -> Result<()> {
        let mut arguments = self.arguments(input, aggregate)?;
        self.p.grouping.counted = flag;
        if let Some(x) = arguments.first_mut().filter(|_| needs_order(aggregate)) {
            // Its sort moves the rows away from their flags.
            self.p.check_held_rows(input.rows)?;
            (*x, self.streams) = (only_if(self.p, x.clone(), flag), Some(false));
            self.begin_fold(input);
            self.p.choices.row_limit = input.rows.max(1);
        }
        let (current, outcome) =
            (self.p.folds.current, self.aggregate(input, aggregate, arguments, totals));
        if needs_order(aggregate) {
            self.begin_fold(input);
        } else {
            self.p.folds.current = current;
        }
        outcome
    }

    /// A row for each of the `count` values that the keys can have.
    fn few_groups(
        &mut self,
        input: &mut Relation,
        (group, keys, count): (&Group, Vec<Value>, usize),
        aggregates: &[&Aggregate],
        groups: &mut Relation,
    ) -> Result<&'static str> {
        let row = row_number(self.p, count as u64);
        let (row, cx) = (self.p.ints.ordered_bits(row), &mut self.p.ints.cx);
        let always = cx.bit(true);
        let (places, mut members) =
            (cx.one_hot(&row, always, count), vec![input.there.unwrap_or(always)]);
        for (key, value) in group.keys.iter().zip(keys) {
            let index = match &value.data {
                Data::Bool(truth) => vec![truth.bit],
                Data::Text(Text::Label(_, index)) => index.clone(),
                _ => unreachable!("the others have no public values"),
            };
            let values = choices(&value).expect("they were counted");
            let mut options = cx.one_hot(
                &index[..values.next_power_of_two().ilog2() as usize],
                value.present.unwrap_or(always),
                values,
            );
            options.extend(value.present.map(|present| cx.not(present)));
            let step = members.len();
            members = options
                .iter()
                .flat_map(|&option| members.iter().map(move |&member| (member, option)))
                .map(|(member, option)| cx.mul(member, option))
                .collect();
            let mut in_groups = |has: &dyn Fn(usize) -> bool| {
                let having = (0..count).filter(|group| has(group / step % options.len()));
                cx.combine(&Vec::from_iter(having.map(|group| (1, places[group]))), 1)
            };
            let bits = Vec::from_iter(
                (0..index.len())
                    .map(|bit| in_groups(&|option| option < values && option >> bit & 1 == 1)),
            );
            let data = match value.data {
                Data::Bool(truth) => Data::Bool(Truth { bit: bits[0], ..truth }),
                Data::Text(text) => Data::Text(text.with_bits(bits)),
                _ => unreachable!("as above"),
            };
            let present = value.present.map(|_| in_groups(&|option| option < values));
            self.frames[groups.frame]
                .known
                .insert(key.column, Value::from(data).only_where(present));
        }
        self.begin_totals(input);
        self.p.grouping.split = Split::Few { members, places };
        let size = rows_with(self.p, None);
        for &aggregate in aggregates {
            let arguments = self.arguments(input, aggregate)?;
            self.aggregate(input, aggregate, arguments, groups)?;
        }
        (groups.rows, groups.most, groups.is_packed) = (count as u64, count as u64, false);
        groups.there = self.p.for_totals(|p| p.ints.nonzero(size));
        Ok(", with no sort")
    }

    /// The rows in the order of `keys` and then of `within`, their runs of equal keys, and those that are there and the
    /// first with their keys and `within`.
    fn sorted_by(
        &mut self,
        input: &mut Relation,
        keys: &[(Id, Direction)],
        within: Option<Id>,
        is_shown: bool,
    ) -> Result<(Relation, Neighbours, Presence)> {
        *input = self.tight(input.clone());
        let low = self.key_bits(
            input,
            within.map(|term| (term, Direction::default())).as_slice(),
            false,
        )?;
        let (mut high, rows) = (self.key_bits(input, keys, is_shown)?, input.most);
        let patterns = 1u64.checked_shl(high.len() as u32).unwrap_or(u64::MAX);
        high.extend(input.there.map(|there| self.p.ints.cx.not(there)));
        self.settle(input);
        self.p.check_held_rows(input.rows)?;
        let route = sorted(self.p, input.rows, &[&low[..], &high].concat(), Ties::Stable, rows);
        let [low, high] = [low, high]
            .map(|bits| Vec::from_iter(bits.into_iter().map(|bit| route.secret(self.p, bit))));
        let (sorted, continues) =
            (self.moved(input.clone(), route, rows), agrees_with_previous(self.p, rows, &high));
        let is_new = within.map(|_| {
            let is_same = agrees_with_previous(self.p, rows, &low);
            let is_repeated = self.p.ints.cx.mul(is_same, continues);
            self.p.ints.cx.not(is_repeated)
        });
        let keys = Vec::from_iter(keys.iter().map(|key| key.0));
        let most = rows.min(patterns).min(input.facts.most_values(self.tree, &keys));
        let is_new = self.p.ints.cx.all_of([is_new, sorted.there]);
        let runs = Neighbours { keys, continues, is_live: sorted.there, most };
        Ok((sorted, runs, is_new))
    }

    /// Those of `group` that the others follow from.
    fn deciding_keys(&self, input: &Relation, group: &Group) -> Vec<(Id, Direction)> {
        let mut keys = Vec::from_iter(group.keys.iter().map(|key| (key.of, key.direction)));
        for at in (0..keys.len()).rev() {
            let others = keys
                .iter()
                .enumerate()
                .filter(|&(other, _)| other < at || other > at && !group.is_ordered);
            if input.facts.determines(
                self.tree,
                &Vec::from_iter(others.map(|(_, key)| key.0)),
                &[keys[at].0],
            ) {
                keys.remove(at);
            }
        }
        keys
    }

    /// Each aggregate that needs an order within the groups has a sort for its term. All sorts have the same groups.
    fn runs(
        &mut self,
        input: &mut Relation,
        group: &Group,
        aggregates: &[&Aggregate],
        groups: &mut Relation,
    ) -> Result<&'static str> {
        let within = |aggregate: &Aggregate| {
            aggregate
                .arguments
                .first()
                .copied()
                .filter(|_| aggregate.is_distinct || needs_order(aggregate))
        };
        let (keys, mut orders) = (
            self.deciding_keys(input, group),
            Vec::from_iter(aggregates.iter().filter_map(|it| within(it))),
        );
        orders.sort();
        orders.dedup();
        let (terms, facts) = (Vec::from_iter(keys.iter().map(|key| key.0)), &input.facts);
        let is_same = |runs: &Neighbours| {
            facts.determines(self.tree, &runs.keys, &terms)
                && facts.determines(self.tree, &terms, &runs.keys)
        };
        let known = input.runs.clone().filter(|runs| orders.is_empty() && is_same(runs));
        for turn in 0..orders.len().max(1) {
            let order = orders.get(turn).copied();
            let (mut rows, runs, is_new) = match known.clone() {
                Some(runs) => (input.clone(), runs, None),
                None => self.sorted_by(input, &keys, order, group.is_ordered)?,
            };
            let own = Vec::from_iter(
                aggregates
                    .iter()
                    .filter(|it| within(it).map_or(turn == 0, |term| Some(term) == order)),
            );
            let arguments =
                own.iter().map(|it| self.arguments(&rows, it)).collect::<Result<Vec<_>>>()?;
            let keys =
                group.keys.iter().filter(|key| turn == 0 && self.tree.needed.contains(&key.column));
            let keys = keys
                .map(|key| Ok((key.column, self.value(rows.frame, key.of)?.with_lost(None))))
                .collect::<Result<Vec<_>>>()?;
            self.settle(&mut rows);
            self.begin_fold(&rows);
            let (most, counted) =
                (runs.most.min(rows.rows), rows.there.filter(|_| known.is_some()));
            let mut split = Runs::new(self.p, [rows.rows, most], runs.continues, runs.is_live);
            for (column, key) in keys {
                self.frames[groups.frame].known.insert(column, split.of_last_row(self.p, &key));
            }
            let there = Some(split.there);
            self.p.folds.are_many = most > BLOCK;
            self.p.grouping = Grouping { counted, split: Split::Runs(Box::new(split)) };
            let size = rows_with(self.p, None);
            if turn == 0 {
                let has_rows = known.as_ref().and_then(|_| self.p.ints.nonzero(size));
                (groups.rows, groups.most, groups.there) =
                    (most, most, self.p.ints.cx.all_of([there, has_rows]));
                (groups.is_packed, groups.is_sorted) =
                    (known.is_none(), known.is_none() && group.is_ordered);
            }
            for (aggregate, arguments) in own.into_iter().zip(arguments) {
                if aggregate.is_distinct && needs_order(aggregate) {
                    refuse!(
                        "`{}` is not supported in groups: select the DISTINCT rows in a subquery first",
                        self.tree[aggregate.column].text
                    );
                }
                self.p.grouping.counted = if aggregate.is_distinct { is_new } else { counted };
                self.aggregate(&rows, aggregate, arguments, groups)?;
            }
            self.p.folds.are_many = false;
        }
        Ok(if known.is_some() { ", in the order of the join" } else { "" })
    }
}
