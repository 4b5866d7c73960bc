//! Rows from tables, and from several of them one after another.

use std::collections::{BTreeMap, BTreeSet};

use jos_kernels::Kind;

use super::Lowering;
use super::facts::Trust;
use super::relation::Relation;
use super::terms::type_nulls;
use crate::circuit::Port;
use crate::plan::expression::choice;
use crate::plan::table::Route;
use crate::plan::value::{Data, Value};
use crate::protocol::Secret;
use crate::role::Knowers;
use crate::sql::tree::{Id, Step};
use crate::{Error, Result};

/// All tables of one name. A column has an input of the job for each way in which they store it.
#[derive(Clone, Debug, Default)]
pub struct Source {
    pub name: String,
    pub parts: usize,
    pub rows: u64,
    /// By their numbers.
    pub columns: BTreeMap<usize, Vec<usize>>,
    /// The inputs that say which rows of a query's result are padding.
    pub statuses: Vec<usize>,
    pub unique: Vec<Vec<usize>>,
}

impl Lowering<'_> {
    /// The rows of the parts that store `input`. All parties know them.
    fn is_covered(&mut self, input: usize) -> Secret {
        let cx = &mut self.p.ints.cx;
        let plane = cx.graph.load(Kind::Plane, Port::Covered { input: input as u32 }, Knowers::ALL);
        cx.secret(&[plane], 1)
    }

    /// In each row the first of `values` whose public flag is set, or else the last.
    pub fn widened(&mut self, mut values: Vec<Value>, flags: &[Secret]) -> Result<Value> {
        type_nulls(&mut values);
        let last = values.pop().expect("there is one");
        let is_exact = |value: &Value| !matches!(&value.data, Data::Number(x) if !x.is_exact());
        let were_exact = values.iter().chain([&last]).all(is_exact);
        let value = values.iter().zip(flags).rev().try_fold(last, |later, (value, &flag)| {
            self.p.with_all_bits(|p| choice(p, &Data::exact_bool(flag).into(), value, &later))
        })?;
        // Decimals among floats keep the digits of a double.
        self.p.notes.wants_best |= were_exact && !is_exact(&value);
        Ok(value)
    }

    pub fn scan(&mut self, table: usize, columns: &[(Id, usize)]) -> Result<Relation> {
        let (source, tree) = (&self.sources[table], self.tree);
        let mut relation =
            self.relation(source.rows, columns.iter().map(|column| column.0).collect());
        let read = Vec::from_iter(columns.iter().filter(|column| tree.needed.contains(&column.0)));
        for &&(id, column) in &read {
            let inputs = &source.columns[&column];
            let flags = Vec::from_iter(inputs.iter().map(|&input| self.is_covered(input)));
            let value = self.widened(inputs.iter().map(|&input| self.inputs[input].clone()).collect(), &flags).map_err(|error| {
                Error::input(format!("the tables named `{}` have types of `{}` that none holds together: it {error}", source.name, tree[id].text))
            })?;
            self.frames[relation.frame].known.insert(id, value);
        }
        for &input in &source.statuses {
            let (Data::Code(status), is_covered) =
                (self.inputs[input].data.clone(), self.is_covered(input))
            else {
                unreachable!("a header has no other status")
            };
            // Rows that it does not cover have a status of zero.
            let (status, cx) = (status.bits(self.p), &mut self.p.ints.cx);
            let is_padding = cx.add(is_covered, status[0]);
            (relation.there, relation.is_packed) = (
                Some(relation.there.map_or(cx.not(is_padding), |there| cx.add(there, is_padding))),
                false,
            );
            let message = format!(
                "the table `{}` is the result of a query that has failed: decrypt that to learn why",
                source.name
            );
            relation.doubts.extend(
                cx.any_of(status[1..].iter().copied().map(Some))
                    .map(|has_failed| (message, has_failed)),
            );
        }
        let trust = if source.parts > 1 { Trust::DeclaredApart } else { Trust::Declared };
        relation.facts.unique = source
            .unique
            .iter()
            .map(|key| (key.iter().map(|&column| columns[column].0).collect(), trust))
            .collect();
        relation.is_input = tree
            .reached
            .iter()
            .filter(|&&node| matches!(tree.nodes[node].step, Step::Scan { .. }))
            .count()
            == 1;
        let label = format!(
            "read {} ({})",
            source.name,
            self.listed(read.iter().map(|column| column.0), ", ")
        );
        Ok(self.described(relation, label, Vec::new()))
    }

    pub fn stack(
        &mut self,
        inputs: &[usize],
        columns: &[(Id, Vec<Id>)],
        minds_order: bool,
    ) -> Result<Relation> {
        let parts = inputs.iter().map(|&input| self.build(input, minds_order && inputs.len() == 1));
        let (mut parts, tree) = (parts.collect::<Result<Vec<_>>>()?, self.tree);
        let names = BTreeSet::from_iter(columns.iter().map(|column| column.0));
        let mut whole = self.relation(parts.iter().map(|part| part.rows).sum(), names);
        self.frames[whole.frame].has_totals =
            parts.iter().any(|part| self.frames[part.frame].has_totals);
        let needed = || columns.iter().filter(|column| tree.needed.contains(&column.0));
        if let [only] = &parts[..] {
            for (column, terms) in needed() {
                let value = self.value(only.frame, terms[0])?;
                self.warned.extend(self.warned.contains(&terms[0]).then_some(*column));
                self.frames[whole.frame].known.insert(*column, value);
            }
            let copies = Vec::from_iter(columns.iter().map(|(column, terms)| [*column, terms[0]]));
            return Ok(Relation {
                frame: whole.frame,
                facts: only.facts.renamed(tree, &copies),
                runs: None,
                ..only.clone()
            });
        }
        let (mut routes, mut flags, mut start, mut there) =
            (Vec::new(), Vec::new(), 0, Secret::zero(1));
        for part in &mut parts {
            self.settle(part);
            let (route, own) = (Route::down_by(self.p, part.rows, start), self.flag(part));
            let own = route.secret(self.p, own);
            (there, start) = (self.p.ints.cx.add(there, own), start + part.rows);
            flags.push(self.is_before(whole.rows, start));
            routes.push(route);
        }
        for (column, terms) in needed() {
            let mut values = parts
                .iter()
                .zip(terms)
                .map(|(part, &term)| self.value(part.frame, term))
                .collect::<Result<Vec<_>>>()?;
            type_nulls(&mut values);
            let values = values
                .iter()
                .zip(&mut routes)
                .map(|(value, route)| route.value(self.p, value))
                .collect();
            let value = self.widened(values, &flags);
            let value = self.checked(*column, value, terms)?;
            self.frames[whole.frame].known.insert(*column, value);
        }
        if parts.iter().any(|part| part.there.is_some()) {
            (whole.there, whole.most, whole.is_packed) =
                (Some(there), parts.iter().map(|part| part.most).sum(), false);
        }
        Ok(self.described(
            whole,
            "union all".into(),
            parts.into_iter().map(|part| part.line).collect(),
        ))
    }
}
