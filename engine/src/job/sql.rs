//! Queries as jobs: from the schemas of named tables to inputs, and from a run's tables back to those.

use std::collections::BTreeSet;

use super::{Job, Options};
use crate::error::refuse;
use crate::plan::{Source, of_query};
use crate::run::{Inputs, Place};
use crate::share::Stored;
use crate::sql::tree::{Step, Tree};
use crate::sql::{Query, Schema, folded, needs};
use crate::{Field, Result};

/// What the inputs of a query are.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// Those that it does not read have no parts.
    sources: Vec<Source>,
    /// Each as the tables of its source store it.
    inputs: Vec<(usize, Stored)>,
}

/// For each name, the columns of all its tables.
fn catalog(tables: &[Schema]) -> Vec<(String, Vec<String>)> {
    let mut tables = Vec::from_iter(tables);
    // Parties have their tables in another order than the one who compiles a job may have.
    tables.sort_by_cached_key(|table| (table.name.clone(), table.column_names()));
    let of_name = |parts: &[&Schema]| {
        let mut names = parts[0].column_names();
        for name in parts[1..].iter().flat_map(|part| part.column_names()) {
            names.extend(names.iter().all(|known| folded(known) != folded(&name)).then_some(name));
        }
        (parts[0].name.clone(), names)
    };
    tables.chunk_by(|a, b| a.name == b.name).map(of_name).collect()
}

fn column<'a>(part: &'a Schema, name: &str) -> Option<&'a Stored> {
    let named = |is_same: &dyn Fn(&str) -> bool| {
        part.shown().iter().find(|column| is_same(column.field.name()))
    };
    named(&|own| own == name).or_else(|| named(&|own| folded(own) == folded(name)))
}

impl Reading {
    fn new(tree: &Tree, catalog: &[(String, Vec<String>)], tables: &[Schema]) -> Result<Reading> {
        let (mut reading, scanned) = (Reading::default(), needs::scanned(tree));
        for (table, (name, columns)) in catalog.iter().enumerate() {
            let is_read = |&node: &usize| matches!(tree.nodes[node].step, Step::Scan { table: own, .. } if own == table);
            let parts = Vec::from_iter(
                tables.iter().filter(|part| part.name == *name && tree.reached.iter().any(is_read)),
            );
            let rows = parts
                .iter()
                .fold(0, |rows: u64, part| rows.saturating_add(part.rows))
                .min(crate::share::MAX_ROWS);
            let mut source =
                Source { name: name.clone(), parts: parts.len(), rows, ..Source::default() };
            for at in BTreeSet::from_iter(
                scanned.iter().filter(|column| column.0 == table).map(|column| column.1),
            ) {
                let Some(all) =
                    parts.iter().map(|part| column(part, &columns[at])).collect::<Option<Vec<_>>>()
                else {
                    refuse!(
                        "not all {} tables named `{name}` have a column `{}`: encrypt it in each, or leave out those without it",
                        parts.len(),
                        columns[at]
                    );
                };
                source.columns.insert(at, reading.add(table, all));
            }
            source.statuses = reading.add(
                table,
                parts.iter().filter_map(|part| part.remarks.split(&part.columns).1).collect(),
            );
            let keys =
                |part: &Schema| {
                    let number = |name: &String| {
                        columns
                            .iter()
                            .position(|own| own == name)
                            .or_else(|| columns.iter().position(|own| folded(own) == folded(name)))
                    };
                    Vec::from_iter(part.remarks.unique.iter().filter_map(|key| {
                        key.iter().map(number).collect::<Option<BTreeSet<usize>>>()
                    }))
                };
            let declared = Vec::from_iter(parts.iter().map(|part| keys(part)));
            let holds = |key: &&BTreeSet<usize>| {
                declared.iter().all(|keys| keys.iter().any(|own| own.is_subset(key)))
            };
            source.unique = BTreeSet::from_iter(declared.iter().flatten().filter(holds))
                .into_iter()
                .map(|key| key.iter().copied().collect())
                .collect();
            reading.sources.push(source);
        }
        Ok(reading)
    }

    /// An input for each of `columns` that differs from the others.
    fn add(&mut self, table: usize, mut columns: Vec<&Stored>) -> Vec<usize> {
        columns.sort_by_cached_key(|column| format!("{column:?}"));
        columns.dedup();
        let first = self.inputs.len();
        self.inputs.extend(columns.into_iter().map(|column| (table, column.clone())));
        (first..self.inputs.len()).collect()
    }

    /// For each input, the tables of a run that have it.
    pub fn locate(&self, inputs: &Inputs) -> Result<Vec<Vec<Place>>> {
        let places = Vec::from_iter(self.inputs.iter().map(|(source, stored)| {
            let is_it = |own: &Stored| {
                (&own.field, own.encoding, own.width)
                    == (&stored.field, stored.encoding, stored.width)
            };
            let parts = inputs.named(&self.sources[*source].name);
            Vec::from_iter(parts.filter_map(|table| {
                Some((table, inputs.tables[table].columns.iter().position(is_it)?))
            }))
        }));
        for source in self.sources.iter().filter(|source| source.parts > 0) {
            let parts = inputs.named(&source.name);
            let has = |table: usize, own: &[usize]| {
                own.iter().flat_map(|&input| &places[input]).any(|place| place.0 == table)
            };
            let fits = |table: usize| {
                source.columns.values().all(|own| has(table, own))
                    && inputs.tables[table].remarks.faults.is_some() == has(table, &source.statuses)
            };
            let rows: u64 = inputs.tables[parts.clone()].iter().map(|table| table.rows).sum();
            if parts.is_empty() || rows != source.rows || !parts.clone().all(fits) {
                refuse!(
                    "the query was compiled for a table `{}` of {} rows, and has {} of that name with {rows} rows, or other types: compile it against the schemas of these",
                    source.name,
                    source.rows,
                    parts.len()
                );
            }
        }
        Ok(places)
    }

    pub fn stored(&self) -> impl Iterator<Item = &Stored> {
        self.inputs.iter().map(|input| &input.1)
    }

    /// Those of all tables that it reads.
    pub fn rows(&self) -> u64 {
        self.sources.iter().map(|source| source.rows).sum()
    }

    /// The name of the table that the rows of the input are those of.
    pub fn first_name(&self) -> &str {
        &self.sources.iter().find(|source| source.parts > 0).expect("it reads a table").name
    }
}

impl Job {
    /// Compiles a `query` over these `tables`, for just their row counts. Those of one name are stacked.
    ///
    /// ```
    /// use jos::{Column, Field, Job, Link, Local, Options, Query, Schema, Type};
    ///
    /// let column = |name, cells: Vec<u8>| Column::new(Field::new(name, Type::Unsigned(8)), cells);
    /// let (evh, kh) = jos::encrypt(&[column("role", vec![1, 2, 1]), column("pay", vec![50, 70, 60])])?;
    /// let query = Query::parse("SELECT role, sum(pay) FROM staff GROUP BY role ORDER BY role")?;
    /// let job = Job::sql(&query, &[Schema::of("staff", &evh)], &Options::default())?;
    /// let (evh, kh) = Local::new(Link::Memory)?.run_tables(&job, &[("staff", &evh, &kh)])?;
    /// assert_eq!(*jos::decrypt(&evh, &kh)?[1].values(), vec![110i64, 70].into());
    /// # Ok::<(), jos::Error>(())
    /// ```
    pub fn sql(query: &Query, tables: &[Schema], options: &Options) -> Result<Job> {
        let catalog = catalog(tables);
        let tree = query.bind(&catalog)?;
        let reading = Reading::new(&tree, &catalog, tables)?;
        if reading.sources.iter().all(|source| source.parts == 0) {
            refuse!("the query reads no table: name one after FROM");
        }
        let field = |(source, stored): &(usize, Stored)| {
            stored.field.renamed(format!(
                "{}: {}",
                reading.sources[*source].name,
                stored.field.name()
            ))
        };
        let (fields, sources) =
            (Vec::<Field>::from_iter(reading.inputs.iter().map(field)), reading.sources.clone());
        let recipe = move |planner: &mut _, values| of_query(planner, &tree, &sources, values);
        Job::from_parts(query.description(), Box::new(recipe), fields, options, Some(reading))
    }
}
