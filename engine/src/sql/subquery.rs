//! Subqueries in expressions. One that reads the outer query becomes a join to that query's rows.

use sqlparser::ast::{self, Expr, Spanned};

use super::select::{Binder, Block, Rows};
use super::tree::{Aggregate, Group, GroupKey, Id, Left, Op, Step, Wanted};
use super::{blame, place, unsupported};
use crate::Result;
use crate::plan::Direction;
use crate::syntax::{Binary, Relation};

/// Rows to search, and how they depend on the outer row.
struct Searched {
    rows: Rows,
    correlated: Vec<Id>,
    place: String,
}

impl Binder<'_> {
    fn searched(&mut self, query: &ast::Query) -> Result<Searched> {
        let (text, mut block) = (self.text.clone(), self.block(query)?);
        let mut correlated = Vec::new();
        if !block.is_grouped()
            && block.kept.start == 0
            && block.kept.end > 0
            && (block.keeps_all_rows()
                || block.columns.iter().all(|column| self.tree[column.1].columns.is_empty()))
        {
            (correlated, block.is_distinct, block.kept) =
                (std::mem::take(&mut block.correlated), false, 0..u64::MAX);
            block.order.clear();
        }
        let rows = self.rows(block, query)?;
        self.text = text;
        Ok(Searched { rows, correlated, place: place(query.span()) })
    }

    pub fn exists(&mut self, query: &ast::Query) -> Result<Id> {
        let searched = self.searched(query)?;
        self.has_row(&searched, Vec::new())
    }

    /// Whether some row meets its conditions, and `more`.
    fn has_row(&mut self, searched: &Searched, more: Vec<Id>) -> Result<Id> {
        let (mut right, mut conditions) = (searched.rows.node, Vec::new());
        for condition in searched.correlated.iter().copied().chain(more) {
            match self.tree.has(right, condition) {
                true => right = self.node(Step::Filter { input: right, condition })?,
                false => conditions.push(condition),
            }
        }
        if conditions.is_empty() {
            let (column, zero) = (self.tree.column("count(*)"), self.integer(0));
            let aggregates = vec![Aggregate {
                column,
                name: "count",
                arguments: Vec::new(),
                is_distinct: false,
            }];
            let node = self.node(Step::Group(Group {
                input: right,
                keys: Vec::new(),
                aggregates,
                is_ordered: false,
            }))?;
            let count = self.term(Op::Scalar { node, column }, &[]);
            return Ok(self.compare(Relation::Greater, count, zero));
        }
        let is_outer = |binder: &Binder, term: Id| {
            binder.tree[term].columns.is_disjoint(&binder.tree.nodes[right].columns)
        };
        let others = Vec::from_iter(conditions.iter().copied().filter(|&term| {
            !is_outer(self, term)
                && self.sides(term, right).is_none_or(|sides| sides.0 != Relation::Equal)
        }));
        if let [other] = others[..]
            && let Some(sides) = self.sides(other, right)
        {
            conditions.retain(|&term| term != other);
            return self.has_extreme(right, conditions, sides, &searched.place);
        }
        let mark = self.tree.column(&self.text);
        self.requests.joins.push(Left {
            left: 0,
            right,
            conditions,
            wanted: Wanted::Mark(mark),
            place: searched.place.clone(),
        });
        Ok(mark)
    }

    /// If `term` compares a term of `inner` with one of the outer query: the relation, and the two in that order.
    fn sides(&self, term: Id, inner: usize) -> Option<(Relation, [Id; 2])> {
        use Relation::*;
        let (relation, [a, b]) = self.tree.comparison(term)?;
        let mirrored = [Equal, Unequal, Greater, AtLeast, Less, AtMost][relation as usize];
        let are_apart = |[own, outer]: [Id; 2]| {
            self.tree.has(inner, own)
                && self.tree[outer].columns.is_disjoint(&self.tree.nodes[inner].columns)
        };
        [(relation, [a, b]), (mirrored, [b, a])].into_iter().find(|(_, sides)| are_apart(*sides))
    }

    /// Some row has `own` in a `relation` to `outer` if the least or the greatest has.
    fn has_extreme(
        &mut self,
        input: usize,
        conditions: Vec<Id>,
        (relation, [own, outer]): (Relation, [Id; 2]),
        place: &str,
    ) -> Result<Id> {
        let names: &[_] = match relation {
            Relation::Less | Relation::AtMost => &["min"],
            Relation::Greater | Relation::AtLeast => &["max"],
            _ => &["min", "max"],
        };
        let aggregate = |&name| Aggregate {
            column: self.tree.column(&self.text),
            name,
            arguments: vec![own],
            is_distinct: false,
        };
        let aggregates = Vec::from_iter(names.iter().map(aggregate));
        let tests = Vec::from_iter(
            aggregates.iter().map(|extreme| self.compare(relation, extreme.column, outer)),
        );
        self.join_totals(input, conditions, aggregates, place)?;
        let found = self.chain(Binary::Or, &tests);
        Ok(self.is_true(found))
    }

    /// Gives each outer row the `aggregates` of the rows of `input` that meet its `conditions`, or else NULL.
    fn join_totals(
        &mut self,
        input: usize,
        mut conditions: Vec<Id>,
        aggregates: Vec<Aggregate>,
        place: &str,
    ) -> Result<()> {
        let mut keys = Vec::new();
        for condition in &mut conditions {
            match self.sides(*condition, input) {
                Some((Relation::Equal, [of, outer])) => {
                    let column = self.tree.column(&self.tree[of].text.clone());
                    keys.push(GroupKey { column, of, direction: Direction::default() });
                    *condition = self.compare(Relation::Equal, column, outer);
                }
                _ if self.tree[*condition].columns.is_disjoint(&self.tree.nodes[input].columns) => {
                }
                _ => crate::error::refuse!(
                    "`{}`, in the subquery{place}, is not supported: an aggregate can depend on the outer row only by equal keys",
                    self.tree[*condition].text
                ),
            }
        }
        let right = self.node(Step::Group(Group { input, keys, aggregates, is_ordered: false }))?;
        self.requests.joins.push(Left {
            left: 0,
            right,
            conditions,
            wanted: Wanted::One,
            place: place.into(),
        });
        Ok(())
    }

    /// `x IN (query)`. Unless it `minds_null`, it is false where SQL has NULL.
    pub fn is_in(&mut self, x: &Expr, query: &ast::Query, minds_null: bool) -> Result<Id> {
        let written = if let Expr::Tuple(parts) = x { &parts[..] } else { std::slice::from_ref(x) };
        let bind = |part| if minds_null { self.bind(part) } else { self.without_aggregate(part) };
        let (parts, searched) =
            (written.iter().map(bind).collect::<Result<Vec<_>>>()?, self.searched(query)?);
        let listed = Vec::from_iter(searched.rows.columns.iter().map(|column| column.1));
        if listed.len() != parts.len() {
            return Err(blame(
                query,
                &format!(
                    "has {} columns, and IN compares {}: give as many",
                    listed.len(),
                    parts.len()
                ),
            ));
        } else if minds_null && parts.len() > 1 {
            return Err(unsupported(
                "IN of several columns, other than as a condition of WHERE,",
                x.span(),
            ));
        }
        let equalities = parts
            .iter()
            .zip(&listed)
            .map(|(&part, &listed)| self.compare(Relation::Equal, part, listed))
            .collect();
        let found = self.has_row(&searched, equalities)?;
        if !minds_null {
            return Ok(found);
        }
        let [is_null, lists_null] =
            [parts[0], listed[0]].map(|term| self.call("is_empty", &[term]));
        let (has_any, has_null) =
            (self.has_row(&searched, Vec::new())?, self.has_row(&searched, vec![lists_null])?);
        let is_lost = self.chain(Binary::And, &[is_null, has_any]);
        let (is_open, null) =
            (self.chain(Binary::Or, &[has_null, is_lost]), self.term(Op::Null, &[]));
        let unknown = self.chain(Binary::And, &[is_open, null]);
        Ok(self.chain(Binary::Or, &[found, unknown]))
    }

    pub fn scalar(&mut self, query: &ast::Query) -> Result<Id> {
        let (text, mut block) = (self.text.clone(), self.block(query)?);
        self.text = text;
        if block.columns.len() != 1 {
            return Err(blame(query, "stands for one value, and has several columns: give one"));
        }
        let (is_plain, place) = (
            block.keys.is_empty() && block.having.is_none() && block.keeps_all_rows(),
            place(query.span()),
        );
        if block.correlated.is_empty()
            || !is_plain
            || block.is_distinct
            || !block.requests.joins.is_empty()
        {
            let Rows { node, columns } = self.rows(block, query)?;
            return Ok(self.term(Op::Scalar { node, column: columns[0].1 }, &[]));
        }
        let Block { input, correlated: conditions, columns, requests, .. } = &mut block;
        if requests.aggregates.is_empty() {
            let (conditions, value) = (std::mem::take(conditions), columns[0].1);
            // A column of the rows themselves shows whether there is a match.
            let probe = conditions
                .iter()
                .find_map(|&term| self.sides(term, *input))
                .map(|sides| sides.1[0]);
            let Some(&probe) =
                probe.iter().flat_map(|&term| &self.tree[term].columns).next().filter(|_| {
                    probe.is_some_and(|term| matches!(self.tree[term].op, Op::Column(_)))
                })
            else {
                return Err(unsupported(
                    "a subquery that is not tied to the outer row by a column",
                    query.span(),
                ));
            };
            self.requests.joins.push(Left {
                left: 0,
                right: *input,
                conditions,
                wanted: Wanted::One,
                place,
            });
            let (is_missing, null) = (self.call("is_empty", &[probe]), self.term(Op::Null, &[]));
            return Ok(self.call("where", &[is_missing, null, value]));
        }
        let (value, aggregates) = (columns[0].1, std::mem::take(&mut requests.aggregates));
        let is_own = |term: &Id| self.tree.has(*input, *term);
        if self.tree[value].columns.iter().any(is_own)
            || !aggregates.iter().flat_map(|it| &it.arguments).all(is_own)
        {
            return Err(blame(
                query,
                "has a column outside its aggregates, or an outer one inside: move it",
            ));
        }
        self.join_totals(*input, std::mem::take(conditions), aggregates, &place)?;
        Ok(value)
    }
}
