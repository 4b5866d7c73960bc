//! Lowers a query onto passes.
//!
//! A relation has a public number of rows, and a secret flag for each that says whether it is there. A filter only
//! changes flags. Columns move only when something asks for them, and a term is computed before rows move if it can be.

mod facts;
mod finish;
mod group;
mod join;
mod order;
mod pairing;
mod relation;
mod scan;
mod terms;

use std::collections::{BTreeSet, HashMap};

use super::{Output, Planner, Value, expression};
use crate::Result;
use crate::protocol::Secret;
use crate::sql::tree::{Id, Step, Tree};
use relation::Relation;
pub use scan::Source;
use terms::Frame;

/// One step of a plan, for `explain`. Those that it reads follow it, one level deeper.
#[derive(Clone, Debug, Default)]
pub struct Line {
    pub label: String,
    pub rows: u64,
    /// Those that are its own.
    pub tables: Vec<usize>,
    pub folds: Vec<usize>,
    pub inputs: Vec<Line>,
}

struct Lowering<'a> {
    p: &'a mut Planner,
    tree: &'a Tree,
    sources: &'a [Source],
    inputs: Vec<Value>,
    frames: Vec<Frame>,
    /// By node, and by whether its order counts.
    built: HashMap<(usize, bool), Relation>,
    scalars: HashMap<Id, Value>,
    warned: BTreeSet<Id>,
    /// What the reader is told instead of the answer, and the total that says so.
    faults: Vec<(String, Secret)>,
    /// The steps of scalar subqueries that no line has taken yet.
    loose_lines: Vec<Line>,
    /// The tables and the folds that lines have taken.
    claimed: [BTreeSet<usize>; 2],
    /// Whether the rows of the input are read once, by the first fold. `None` until they are read.
    streams: Option<bool>,
}

pub fn of_query(
    p: &mut Planner,
    tree: &Tree,
    sources: &[Source],
    inputs: Vec<Value>,
) -> Result<Vec<Output>> {
    expression::as_one_statement(p, |p| {
        let mut lowering = Lowering {
            p,
            tree,
            sources,
            inputs,
            frames: Vec::new(),
            built: HashMap::new(),
            scalars: HashMap::new(),
            warned: BTreeSet::new(),
            faults: Vec::new(),
            loose_lines: Vec::new(),
            claimed: Default::default(),
            streams: None,
        };
        let rows = lowering.build(tree.root, true)?;
        lowering.finish(rows)
    })
}

impl Lowering<'_> {
    fn build(&mut self, node: usize, minds_order: bool) -> Result<Relation> {
        if let Some(built) = self.built.get(&(node, minds_order)) {
            self.streams = Some(false);
            let line = Line {
                label: format!("{}, as above", built.line.label),
                rows: built.rows,
                ..Line::default()
            };
            return Ok(Relation { line, ..built.clone() });
        }
        let relation = match &self.tree.nodes[node].step {
            Step::Scan { table, columns } => self.scan(*table, columns)?,
            Step::OneRow => Relation { is_total: true, ..self.relation(1, BTreeSet::new()) },
            Step::Filter { input, condition } => {
                let input = self.build(*input, minds_order)?;
                self.filtered(input, &[*condition])?
            }
            Step::Join { inputs, conditions, place } => {
                let inputs =
                    inputs.iter().map(|&input| self.build(input, minds_order && inputs.len() == 1));
                let inputs = inputs.collect::<Result<_>>()?;
                self.join(inputs, conditions.clone(), place)?
            }
            Step::Left(left) => self.left_join(left)?,
            Step::Group(group) => self.group(group)?,
            Step::Stack { inputs, columns } => self.stack(inputs, columns, minds_order)?,
            Step::Order(order) => self.order(order, minds_order)?,
        };
        self.built.insert((node, minds_order), relation.clone());
        Ok(relation)
    }

    /// Names the step that has just made `relation` of its `inputs`.
    fn described(&mut self, relation: Relation, label: String, mut inputs: Vec<Line>) -> Relation {
        inputs.append(&mut self.loose_lines);
        let counts = [self.p.tables.len(), self.p.folds.passes.len()];
        let [tables, folds] = [0, 1].map(|kind| {
            Vec::from_iter((0..counts[kind]).filter(|&id| self.claimed[kind].insert(id)))
        });
        Relation { line: Line { label, rows: relation.rows, tables, folds, inputs }, ..relation }
    }

    fn listed(&self, terms: impl IntoIterator<Item = Id>, between: &str) -> String {
        Vec::from_iter(terms.into_iter().map(|term| &*self.tree[term].text)).join(between)
    }
}
