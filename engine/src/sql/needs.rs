//! What a query reads of each table, and what it does with it.

use std::collections::{BTreeSet, HashMap};

use super::tree::{Group, Id, Left, Op, Order, Step, Tree};
use crate::Usage;
use crate::syntax::{Form, Groups};

/// What a [`Query`](crate::Query) needs of one table.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Need {
    /// Those that it reads, with what it does with each.
    pub columns: Vec<(String, Usage)>,
    /// Sets of those that it compares with another table's. A join needs one side's to be unique.
    pub keys: Vec<Vec<String>>,
}

/// The nodes that `step` reads, and the terms that decide which rows it has.
fn essentials(step: &Step) -> (Vec<usize>, Vec<Id>) {
    match step {
        Step::Scan { .. } | Step::OneRow => Default::default(),
        Step::Filter { input, condition } => (vec![*input], vec![*condition]),
        Step::Join { inputs, conditions, .. } => (inputs.clone(), conditions.clone()),
        Step::Left(Left { left, right, conditions, .. }) => {
            (vec![*left, *right], conditions.clone())
        }
        Step::Group(Group { input, keys, .. }) => {
            (vec![*input], keys.iter().map(|key| key.of).collect())
        }
        Step::Stack { inputs, .. } => (inputs.clone(), Vec::new()),
        Step::Order(Order { input, keys, .. }) => {
            (vec![*input], keys.iter().map(|key| key.0).collect())
        }
    }
}

/// For each column that a step makes of terms: those, and the aggregate that it is of them.
fn origins(tree: &Tree) -> HashMap<Id, (Vec<Id>, Option<&'static str>)> {
    let mut origins = HashMap::new();
    for node in &tree.nodes {
        match &node.step {
            Step::Stack { columns, .. } => origins
                .extend(columns.iter().map(|(column, terms)| (*column, (terms.clone(), None)))),
            Step::Group(Group { keys, aggregates, .. }) => {
                origins.extend(keys.iter().map(|key| (key.column, (vec![key.of], None))));
                origins.extend(
                    aggregates.iter().map(|it| (it.column, (it.arguments.clone(), Some(it.name)))),
                );
            }
            _ => {}
        }
    }
    origins
}

/// Finds the nodes and the terms that the outputs depend on.
pub fn trace(tree: &mut Tree) {
    let (origins, mut nodes) = (origins(tree), vec![tree.root]);
    let mut terms = Vec::from_iter(tree.outputs.iter().map(|output| output.1));
    while !nodes.is_empty() || !terms.is_empty() {
        if let Some(node) = nodes.pop().filter(|&node| tree.reached.insert(node)) {
            let (inputs, deciding) = essentials(&tree.nodes[node].step);
            nodes.extend(inputs);
            terms.extend(deciding);
        }
        if let Some(term) = terms.pop().filter(|&term| tree.needed.insert(term)) {
            terms.extend(
                tree[term]
                    .operands
                    .iter()
                    .chain(origins.get(&term).into_iter().flat_map(|origin| &origin.0)),
            );
            if let Op::Scalar { node, column } = tree[term].op {
                nodes.push(node);
                terms.push(column);
            }
        }
    }
}

/// The usage of each term that is needed. A term comes after those that it is made of.
fn usages(tree: &Tree) -> HashMap<Id, Usage> {
    let (origins, mut groups, mut values) =
        (origins(tree), Groups::default(), HashMap::<Id, usize>::new());
    for &id in &tree.needed {
        let (terms, aggregate) =
            origins.get(&id).map_or((&tree[id].operands, None), |origin| (&origin.0, origin.1));
        // Each use of a constant is a value of its own.
        let operand = |term: &Id| match tree[*term].op {
            Op::Column(_) | Op::Scalar { .. } => values[term],
            _ if tree[*term].operands.is_empty() => {
                let usage = groups.leader(values[term]).clone();
                groups.add(usage)
            }
            _ => values[term],
        };
        let operands = Vec::from_iter(terms.iter().map(operand));
        let has_text = terms.iter().any(|&term| matches!(tree[term].op, Op::Shared(Form::Text(_))));
        let value = match (&tree[id].op, aggregate) {
            (_, Some(name)) => groups.combine(&Form::Call(name.into()), &operands, false),
            (Op::Shared(form), _) => groups.combine(form, &operands, has_text),
            (Op::Column(_) | Op::Null, _) => groups.join(&operands, false),
            (Op::Scalar { column, .. }, _) => values[column],
            (Op::Whole, _) => operands[1],
            (Op::Like { .. } | Op::Substring { .. } | Op::Length, _) => {
                // Only words can meet a constant that is no date, and be shown.
                let words = groups.add(Usage {
                    constants: vec![String::new()],
                    is_shown: true,
                    ..Usage::default()
                });
                groups.join(&[operands[0], words], false);
                groups.add(Usage::default())
            }
            _ => {
                let dated = groups.add(Usage { is_dated: true, ..Usage::default() });
                groups.join(&[&operands[..], &[dated]].concat(), false)
            }
        };
        values.insert(id, value);
    }
    tree.outputs.iter().for_each(|(_, term)| groups.leader(values[term]).is_shown = true);
    for node in tree.reached.iter().map(|&node| &tree.nodes[node]) {
        for term in essentials(&node.step).1 {
            let usage = groups.leader(values[&term]);
            match node.step {
                Step::Order(_) => usage.is_ordered = true,
                Step::Group(_) => usage.is_shown = true,
                _ => usage.is_logical = true,
            }
        }
    }
    // A table that is read twice has one type for each column.
    let mut first = HashMap::new();
    for (table, column, term) in scanned(tree) {
        let first = *first.entry((table, column)).or_insert(values[&term]);
        groups.join(&[first, values[&term]], false);
    }
    values.into_iter().map(|(term, value)| (term, groups.leader(value).clone())).collect()
}

/// The table, the number there and the term of each column that is read.
pub fn scanned(tree: &Tree) -> Vec<(usize, usize, Id)> {
    let of_node = |&node: &usize| match &tree.nodes[node].step {
        Step::Scan { table, columns } => {
            Vec::from_iter(columns.iter().map(|&(term, column)| (*table, column, term)))
        }
        _ => Vec::new(),
    };
    tree.reached.iter().flat_map(of_node).filter(|column| tree.needed.contains(&column.2)).collect()
}

/// For each table, sets of its columns that equalities tie to one other input of a join, or to all.
fn keys(tree: &Tree) -> BTreeSet<(usize, BTreeSet<usize>)> {
    let (origins, scanned, mut keys) = (origins(tree), scanned(tree), BTreeSet::new());
    let stored = |term: Id| {
        let renamed = |term: &Id| {
            origins
                .get(term)
                .filter(|(terms, aggregate)| terms.len() == 1 && aggregate.is_none())
                .map(|origin| origin.0[0])
        };
        let first = std::iter::successors(Some(term), renamed).last();
        scanned
            .iter()
            .find(|column| Some(column.2) == first)
            .map(|&(table, column, _)| (table, column))
    };
    for step in tree
        .reached
        .iter()
        .map(|&node| &tree.nodes[node].step)
        .filter(|step| matches!(step, Step::Join { .. } | Step::Left(_)))
    {
        let (inputs, conditions) = essentials(step);
        let mut tied = HashMap::<_, BTreeSet<usize>>::new();
        for (&own, &other) in inputs.iter().flat_map(|own| {
            inputs.iter().filter(move |other| *other != own).map(move |other| (own, other))
        }) {
            let sides = [own, other].map(|node| &tree.nodes[node].columns);
            for (table, column) in
                conditions.iter().filter_map(|&term| stored(tree.equality(term, sides)?[0]))
            {
                keys.insert((table, [column].into()));
                [Some(other), None].into_iter().for_each(|other| {
                    _ = tied.entry((table, own, other)).or_default().insert(column)
                });
            }
        }
        keys.extend(tied.into_iter().map(|((table, ..), columns)| (table, columns)));
    }
    // A column that has one value in the rows that count can complete a key.
    let conditions = tree.reached.iter().flat_map(|&node| essentials(&tree.nodes[node].step).1);
    let fixed = Vec::from_iter(conditions.filter_map(|term| stored(tree.fixed_by(term)?)));
    for (table, mut columns) in keys.clone() {
        columns.extend(fixed.iter().filter(|column| column.0 == table).map(|column| column.1));
        keys.insert((table, columns));
    }
    keys
}

pub fn of(tree: &Tree, tables: &[(String, Vec<String>)]) -> Vec<Option<Need>> {
    let (mut needs, usages) = (vec![None; tables.len()], usages(tree));
    for step in tree.reached.iter().map(|&node| &tree.nodes[node].step) {
        if let Step::Scan { table, .. } = step {
            needs[*table] = Some(Need::default());
        }
    }
    let read = std::collections::BTreeMap::from_iter(
        scanned(tree).into_iter().map(|(table, column, term)| ((table, column), term)),
    );
    for ((table, column), term) in read {
        needs[table].iter_mut().for_each(|need| {
            need.columns.push((tables[table].1[column].clone(), usages[&term].clone()))
        });
    }
    for (table, columns) in keys(tree) {
        needs[table].iter_mut().for_each(|need| {
            need.keys.push(columns.iter().map(|&column| tables[table].1[column].clone()).collect())
        });
    }
    needs
}
