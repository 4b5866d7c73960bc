//! Some rows on their way through a query.

use std::collections::BTreeSet;

use super::facts::Facts;
use super::terms::{Frame, Way};
use super::{Line, Lowering};
use crate::Result;
use crate::plan::aggregate::{Grouping, rows_with};
use crate::plan::table::{Route, compaction, row_number, stored};
use crate::plan::value::{Presence, Value};
use crate::protocol::Secret;
use crate::sql::tree::Id;

/// Neighbours that agree in some terms.
#[derive(Clone)]
pub struct Neighbours {
    pub keys: Vec<Id>,
    /// Whether a row agrees with the one before it.
    pub continues: Secret,
    /// The runs that can have a row that is there, and the most that these are.
    pub is_live: Presence,
    pub most: u64,
}

#[derive(Clone, Default)]
pub struct Relation {
    pub frame: usize,
    pub rows: u64,
    pub there: Presence,
    /// The most rows that are there.
    pub most: u64,
    /// Those that are there come first.
    pub is_packed: bool,
    /// They are in an order that the query has asked for.
    pub is_sorted: bool,
    /// They are still the rows of the job's only input, and so can be cut into shards.
    pub is_input: bool,
    /// Its one row is made of totals.
    pub is_total: bool,
    /// What the reader is told, if any row has this flag.
    pub doubts: Vec<(String, Secret)>,
    pub facts: Facts,
    pub runs: Option<Neighbours>,
    pub line: Line,
}

impl Lowering<'_> {
    /// All its rows are there, and its `columns` are still to be given.
    pub fn relation(&mut self, rows: u64, columns: BTreeSet<Id>) -> Relation {
        self.frames.push(Frame { columns, ..Frame::default() });
        Relation {
            frame: self.frames.len() - 1,
            rows,
            most: rows,
            is_packed: true,
            ..Relation::default()
        }
    }

    pub fn columns(&self, relation: &Relation) -> &BTreeSet<Id> {
        &self.frames[relation.frame].columns
    }

    /// The way to all columns of `relation`.
    pub fn way(&self, relation: &Relation, route: Route) -> Way {
        Way {
            frame: relation.frame,
            columns: self.columns(relation).clone(),
            route,
            only_where: None,
        }
    }

    /// A frame whose columns come by these `ways`.
    pub fn frame(&mut self, ways: Vec<Way>) -> usize {
        let columns = ways.iter().flat_map(|way| way.columns.iter().copied()).collect();
        let has_totals = ways.iter().any(|way| self.frames[way.frame].has_totals);
        self.frames.push(Frame { columns, ways, has_totals, ..Frame::default() });
        self.frames.len() - 1
    }

    /// Whether each row is there, as a secret that can move.
    pub fn flag(&mut self, relation: &Relation) -> Secret {
        relation.there.unwrap_or_else(|| self.p.ints.cx.bit(true))
    }

    /// The first `rows` at the end of `route`.
    pub fn moved(&mut self, mut relation: Relation, route: Route, rows: u64) -> Relation {
        self.settle(&mut relation);
        Relation {
            there: relation.there.map(|there| route.secret(self.p, there)),
            frame: self.frame(vec![self.way(&relation, route)]),
            rows,
            most: relation.most.min(rows),
            is_input: false,
            is_total: false,
            runs: None,
            ..relation
        }
    }

    /// With the rows that are there first, and no more rows than those can be.
    pub fn packed(&mut self, mut relation: Relation) -> Relation {
        let (route, most) =
            match relation.there.filter(|_| !relation.is_packed && relation.rows > 1) {
                Some(there) => {
                    let there = *relation.there.insert(stored(self.p, relation.rows, there));
                    (compaction(self.p, relation.rows, there).0, relation.most)
                }
                None if relation.most == relation.rows => {
                    return Relation { is_packed: true, ..relation };
                }
                None => (Route::same(), relation.most),
            };
        Relation { is_packed: true, ..self.moved(relation, route, most) }
    }

    /// Packed, if that saves more than it costs before a sort.
    pub fn tight(&mut self, relation: Relation) -> Relation {
        if relation.is_packed && !relation.is_input || 4 * relation.most < 3 * relation.rows {
            self.packed(relation)
        } else {
            relation
        }
    }

    /// Has the next totals run over the rows of `relation`, in a pass of their own.
    pub fn begin_fold(&mut self, relation: &Relation) {
        let folds = &mut self.p.folds;
        (folds.current, folds.over) =
            (folds.passes.len(), (!relation.is_input).then_some(relation.rows));
        self.p.grouping = Grouping::default();
        (self.p.choices.rows, self.p.choices.row_limit) = (relation.rows, relation.most.max(1));
    }

    /// Totals the doubts of `relation` in the current pass.
    pub fn count_doubts(&mut self, relation: &mut Relation) {
        let limit = std::mem::replace(&mut self.p.choices.row_limit, relation.rows.max(1));
        for (message, mut flag) in std::mem::take(&mut relation.doubts) {
            if !relation.is_total {
                let count = rows_with(self.p, Some(flag));
                flag = self.p.for_totals(|p| p.ints.nonzero(count)).expect("a count can be zero");
            }
            match self.faults.iter_mut().find(|(known, _)| *known == message) {
                Some((_, known)) => *known = self.p.ints.cx.or(*known, flag),
                None => self.faults.push((message, flag)),
            }
        }
        self.p.choices.row_limit = limit;
    }

    /// Before its rows move.
    pub fn settle(&mut self, relation: &mut Relation) {
        if relation.is_input {
            self.streams = Some(false);
        }
        if !relation.doubts.is_empty() {
            self.begin_fold(relation);
            self.count_doubts(relation);
        }
    }

    /// The value of a term that decides where rows go, and so may not be beyond the engine's range.
    pub fn deciding(&mut self, relation: &mut Relation, term: Id) -> Result<Value> {
        let value = self.value(relation.frame, term)?;
        if let Some(lost) = value.lost {
            let message = "a condition or a key of the query is beyond the range of numbers or dates in some row: limit it with `clip` or CASE";
            relation.doubts.push((message.into(), self.p.ints.cx.and_if(lost, relation.there)));
        }
        Ok(value.with_lost(None))
    }

    /// The rows that are there, and in which all `conditions` are true.
    pub fn passing(&mut self, relation: &mut Relation, conditions: &[Id]) -> Result<Presence> {
        let mut flags = vec![relation.there];
        for &condition in conditions {
            let value = self.deciding(relation, condition)?;
            let truth = value.data.truth().map_err(|error| {
                crate::Error::input(format!(
                    "the condition `{}` {error}",
                    self.tree[condition].text
                ))
            })?;
            flags.extend([Some(truth.bit), value.present.filter(|_| !value.zeroed)]);
        }
        Ok(self.p.ints.cx.all_of(flags))
    }

    pub fn filtered(&mut self, mut relation: Relation, conditions: &[Id]) -> Result<Relation> {
        if conditions.is_empty() {
            return Ok(relation);
        }
        let (there, input) =
            (self.passing(&mut relation, conditions)?, std::mem::take(&mut relation.line));
        relation.facts.narrow(self.tree, conditions);
        let label = format!("filter {}", self.listed(conditions.iter().copied(), " AND "));
        Ok(self.described(Relation { there, is_packed: false, ..relation }, label, vec![input]))
    }

    /// Whether the number of each of so many `rows` is below `limit`. All parties know it.
    pub fn is_before(&mut self, rows: u64, limit: u64) -> Secret {
        let row = row_number(self.p, rows);
        self.p.ints.below(row, limit)
    }

    /// The way from the first row of `relation` that is there to all rows of any other; and whether it has one.
    pub fn broadcast(&mut self, relation: &mut Relation) -> (Way, Presence) {
        if relation.is_total {
            self.settle(relation);
            return (self.way(relation, Route::same()), relation.there);
        }
        *relation = self.packed(relation.clone());
        self.settle(relation);
        let (route, there) = (Route::from_first(self.p, relation.rows), self.flag(relation));
        let there = route.secret(self.p, there);
        (self.way(relation, route), Some(there))
    }
}
