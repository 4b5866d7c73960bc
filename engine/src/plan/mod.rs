//! The planner: from expressions to protocols.
//!
//! | Room | What it knows |
//! |---|---|
//! | `integer` | Secret integers with public ranges, and the rings that they need |
//! | `number` | The three forms of number, their arithmetic and their error bounds |
//! | `function` | Real functions |
//! | `code`, `vector`, `sweep` | Wide values, which are one node each |
//! | `aggregate` | Totals over rows |
//! | `table` | Rows that move: shuffle, sort, compaction and scans |
//! | `expression` | What the language's operators and names mean, and empty cells |
//! | `query` | Joins, groups and order, of the steps that `sql` has made |
//! | `paper` | The algorithms of the paper that are not the defaults |

mod aggregate;
mod catalog;
mod code;
mod expression;
mod float_output;
mod function;
mod inputs;
mod integer;
mod low_bits;
mod moment;
mod notes;
mod number;
mod outputs;
mod paper;
mod pattern;
mod query;
mod real;
mod result_type;
mod sweep;
mod table;
mod text;
mod value;
mod vector;

use crate::circuit::{Graph, Scope, Wire};
use crate::protocol::Context;
use crate::share::{Remarks, Stored};
use crate::{Error, Favor, Field, Result};
pub(crate) use aggregate::{Folds, Stages, TALLY_ROWS, Term};
pub(crate) use expression::{check_calls, is_function, of_statements};
use integer::Integers;
use notes::Notes;
pub(crate) use outputs::Output;
pub(crate) use query::{Line, Source, of_query};
pub(crate) use sweep::{INPUT, OTHER, Patch, Product, Sweep, Sweeps};
pub(crate) use table::{Change, Content, Direction, MAX_HELD_ROWS, Results, Sorting, Table};
pub(crate) use value::Value;

/// Recursion follows the depth of the expressions, which their length limits.
const STACK_BYTES: usize = 512 << 20;
/// That of a double, which totals are finished at.
const BEST_PRECISION: u32 = 52;
/// That of a statement whose bound stays loose. Its functions keep their small results precise too.
const UTMOST_PRECISION: u32 = BEST_PRECISION + 1;
/// What the steps inside one function may have.
const MAX_PRECISION: u32 = 56;

/// What a plan depends on, besides its recipe and its inputs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Choices {
    pub precision: u32,
    /// Whether to refuse rather than round a product of exact numbers.
    pub exact: bool,
    pub favor: Favor,
    /// The most rows that an aggregate runs over.
    pub row_limit: u64,
    /// The rows that there are, if the job holds them in intermediate tables. Its outline does not depend on them.
    pub rows: u64,
    /// Whether popcounts between two tables are dot products for narrow codes too.
    pub dot_products: bool,
    /// Whether bits are counted in groups before they enter a ring.
    pub tallies: bool,
}

pub(crate) struct Planner {
    ints: Integers,
    choices: Choices,
    /// That of the current step.
    precision: u32,
    /// That of each statement, where it is more than the job's.
    precisions: Vec<u32>,
    folds: Folds,
    sweeps: Sweeps<Results>,
    least_fractions: code::LeastFractions,
    grouping: aggregate::Grouping,
    tables: table::Tables,
    /// The sorts that aggregates have asked for.
    orders: Vec<aggregate::Ordered>,
    /// Those of the result, if it has one for each row of an intermediate table.
    result_rows: Option<u64>,
    /// What a query finds out for itself: whether it can be cut into shards, what its result says, and its steps.
    has_shards: Option<bool>,
    remarks: Remarks,
    explanation: Option<Line>,
    notes: Notes,
    /// Counts that keep their low bits where they are large: see [`low_bits::Origin::Exempt`].
    exempt: Vec<integer::Int>,
}

impl Planner {
    /// The error of rounding to the current precision.
    fn tolerance(&self) -> f64 {
        real::exp2(-i64::from(self.precision))
    }

    fn at_precision<T>(&mut self, precision: u32, work: impl FnOnce(&mut Planner) -> T) -> T {
        let before = std::mem::replace(&mut self.precision, precision.min(MAX_PRECISION));
        let result = work(self);
        self.precision = before;
        result
    }

    fn more_precisely<T>(&mut self, bits: u32, work: impl FnOnce(&mut Planner) -> T) -> T {
        self.at_precision(self.precision + bits, work)
    }

    /// With mantissas that hold any double or 63-bit integer.
    fn with_all_bits<T>(&mut self, work: impl FnOnce(&mut Planner) -> T) -> T {
        self.at_precision(MAX_PRECISION, work)
    }

    /// For steps that follow the totals. They are few, so precision is free, and on one row bits are too.
    fn for_totals<T>(&mut self, work: impl FnOnce(&mut Planner) -> T) -> T {
        let favor = if self.folds.has_other || self.folds.are_many {
            self.ints.cx.favor
        } else {
            Favor::Rounds
        };
        let before = std::mem::replace(&mut self.ints.cx.favor, favor);
        let result = self.at_precision(self.precision.max(BEST_PRECISION), work);
        self.ints.cx.favor = before;
        result
    }
}

/// Makes results from a job's inputs.
pub(crate) type Recipe = dyn Fn(&mut Planner, Vec<Value>) -> Result<Vec<Output>> + Send + Sync;

/// What a job promises. It is the same for every way in which its inputs are encrypted, and for every
/// choice of algorithms: each shard may have another.
#[derive(Debug, PartialEq)]
pub(crate) struct Outline {
    pub outputs: Vec<Field>,
    pub warnings: Vec<String>,
    /// For each pass that folds the rows, the width of each term.
    pub folds: Vec<Vec<u32>>,
    /// Whether a pass with an output for each row follows those.
    pub ends_in_rows: bool,
    /// Whether it has intermediate tables.
    pub holds_tables: bool,
    pub has_shards: bool,
    pub remarks: Remarks,
    /// That of each statement, unless all have the job's.
    precisions: Vec<u32>,
}

/// A job as wires.
pub(crate) struct Circuit {
    pub graph: Graph,
    /// For each party, the pieces of all outputs in order.
    pub results: [Vec<Wire>; 3],
    pub folds: Folds,
    pub sweeps: Sweeps<Results>,
    pub tables: Vec<Option<Table<Results>>>,
    pub result_rows: Option<u64>,
    pub outputs: Vec<Stored>,
    pub explanation: Option<Line>,
    has_shards: bool,
    remarks: Remarks,
    warnings: Vec<String>,
    precisions: Vec<u32>,
}

impl Circuit {
    pub fn outline(&self) -> Outline {
        Outline {
            outputs: self
                .remarks
                .split(&self.outputs)
                .0
                .iter()
                .map(|output| output.field.clone())
                .collect(),
            warnings: self.warnings.clone(),
            folds: self
                .folds
                .passes
                .iter()
                .map(|pass| pass.terms.iter().map(|term| term.width).collect())
                .collect(),
            ends_in_rows: self.folds.ends_in_rows || self.folds.needed == 0,
            holds_tables: !self.tables.is_empty(),
            has_shards: self.has_shards,
            remarks: self.remarks.clone(),
            precisions: self.precisions.clone(),
        }
    }
}

/// What one pass of planning tells the next.
#[derive(Default)]
struct Lessons {
    demands: Vec<integer::Demand>,
    precisions: Vec<u32>,
}

fn pass(
    recipe: &Recipe,
    inputs: &[Stored],
    choices: Choices,
    graph: Graph,
    lessons: Lessons,
) -> Result<(Circuit, Lessons)> {
    let p = &mut Planner {
        ints: Integers::new(Context::new(graph, choices.favor), lessons.demands),
        choices,
        precision: choices.precision,
        precisions: lessons.precisions,
        folds: Folds::new(inputs.iter().any(|input| input.field.is_of_other())),
        tables: table::Tables::default(),
        grouping: aggregate::Grouping::default(),
        sweeps: Sweeps::default(),
        least_fractions: code::LeastFractions::default(),
        orders: Vec::new(),
        result_rows: None,
        has_shards: None,
        remarks: Remarks::default(),
        explanation: None,
        notes: Notes::default(),
        exempt: Vec::new(),
    };
    let values = (0..).zip(inputs).map(|(index, input)| inputs::value(p, index, input)).collect();
    let (mut results, mut outputs) = (<[Vec<Wire>; 3]>::default(), Vec::new());
    for output in recipe(p, values)? {
        outputs.push(output.release(p, &mut results)?);
    }
    let (mut cx, demands) = (std::mem::take(&mut p.ints.cx), std::mem::take(&mut p.ints.demands));
    let (tables, warnings) = (std::mem::take(&mut p.tables), std::mem::take(&mut p.notes.warnings));
    let has_shards = p.has_shards.unwrap_or(tables.is_empty() && !p.folds.has_totals_in_rows());
    let folds = std::mem::take(&mut p.folds).finished(has_shards);
    let roots = results.iter().flatten().copied().chain(folds.wires()).collect();
    let (tables, result_rows) = (tables.finished(&mut cx.graph, roots), p.result_rows);
    let precisions = std::mem::take(&mut p.precisions);
    let lessons = Lessons { demands, precisions: precisions.clone() };
    Ok((
        Circuit {
            graph: cx.graph,
            results,
            folds,
            sweeps: std::mem::take(&mut p.sweeps),
            tables,
            result_rows,
            outputs,
            explanation: p.explanation.take(),
            has_shards,
            remarks: std::mem::take(&mut p.remarks),
            warnings,
            precisions,
        },
        lessons,
    ))
}

/// Sketches the job until each statement has the precision that its bound needs. The last sketch also shows
/// the widest ring in which each value is used, so that the real pass computes and masks it only once.
fn sketch(
    recipe: &Recipe,
    inputs: &[Stored],
    choices: Choices,
    mut precisions: Vec<u32>,
) -> Result<(Circuit, Lessons)> {
    loop {
        let before = Lessons { demands: Vec::new(), precisions: precisions.clone() };
        let (sketch, lessons) = pass(recipe, inputs, choices, Graph::sketch(), before)?;
        if lessons.precisions == precisions {
            return Ok((sketch, lessons));
        }
        precisions = lessons.precisions;
    }
}

fn record(
    recipe: &Recipe,
    outline: &Outline,
    inputs: &[Stored],
    choices: Choices,
    mut graph: Graph,
) -> Result<Circuit> {
    let (sketch, lessons) = sketch(recipe, inputs, choices, outline.precisions.clone())?;
    if sketch.folds.has_totals_in_rows() {
        // With a second table, a total is one for each row of the input.
        let has_other = sketch.folds.has_other;
        let scope = |is_total| if is_total { Scope::Total } else { Scope::Row };
        graph.carried.totals = Scope::Total;
        graph.carried.results = scope(!sketch.folds.ends_in_rows);
        graph.carried.inputs =
            inputs.iter().map(|input| scope(has_other && !input.field.is_of_other())).collect();
    }
    Ok(pass(recipe, inputs, choices, graph, lessons)?.0)
}

pub(crate) fn plan(
    recipe: &Recipe,
    outline: &Outline,
    inputs: &[Stored],
    choices: Choices,
) -> Result<Circuit> {
    #[cfg_attr(not(test), expect(unused_mut))]
    let mut graph = Graph::default();
    #[cfg(test)]
    {
        graph.sabotage.fault = crate::circuit::Fault::planted();
    }
    on_deep_stack(|| record(recipe, outline, inputs, choices, graph))
}

/// It finds every fault of a job, in a small part of the time that a plan takes.
pub(crate) fn outline(recipe: &Recipe, inputs: &[Stored], choices: Choices) -> Result<Outline> {
    on_deep_stack(|| Ok(sketch(recipe, inputs, choices, Vec::new())?.0.outline()))
}

pub(crate) fn on_deep_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let planning =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).map_err(
                |error| Error::run(format!("cannot start a thread to plan the job: {error}")),
            )?;
        planning.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
