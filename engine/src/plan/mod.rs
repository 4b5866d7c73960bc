//! The planner: from expressions to protocols.
//!
//! Every value is an integer with a public scale, range and error bound. From these the planner picks
//! rings, conversions and truncations, and refuses what cannot fit.

mod aggregate;
mod bitwise;
mod catalog;
mod compare;
mod divide;
mod error_bound;
mod exponential;
mod expression;
mod fold;
mod functions;
mod inputs;
mod integer;
mod number;
mod operators;
mod outputs;
mod paper;
mod polynomial;
mod real;
mod shift;
mod trigonometry;
mod value;

use crate::circuit::{Graph, Wire};
use crate::protocol::Context;
use crate::share::Stored;
use crate::{Error, Favor, Result};
pub(crate) use expression::of_statements;
use fold::Aggregates;
pub(crate) use fold::{Stages, TALLY_ROWS, Term};
pub(crate) use value::Value;

/// Recursion follows the depth of the expressions, which their length limits.
const STACK_BYTES: usize = 512 << 20;

/// What a plan depends on, besides its recipe and its inputs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Choices {
    pub precision: u32,
    pub favor: Favor,
    /// The most rows that an aggregate runs over.
    pub row_limit: u64,
    /// Whether Hamming distances between two tables are dot products.
    pub dot_products: bool,
    /// Whether bits are counted in groups before they enter a ring.
    pub tallies: bool,
}

#[derive(Default)]
pub(crate) struct Planner {
    cx: Context,
    precision: u32,
    row_limit: u64,
    dot_products: bool,
    tallies: bool,
    aggregates: Aggregates,
    /// Whether an output comes from an aggregate.
    has_totals: bool,
    ints: Vec<integer::Node>,
    demands: Vec<integer::Demand>,
    /// Set when a step does not fit in 128 bits. The expression that holds it is then refused.
    too_wide: bool,
    /// Why the latest step deserves a warning.
    doubt: Option<&'static str>,
    warnings: Vec<String>,
}

/// Makes named results from a job's inputs.
pub(crate) type Recipe =
    dyn Fn(&mut Planner, Vec<Value>) -> Result<Vec<(String, Value)>> + Send + Sync;

/// A job as wires.
pub(crate) struct Circuit {
    pub graph: Graph,
    /// For each party, the pieces of all outputs in order.
    pub results: [Vec<Wire>; 3],
    pub aggregates: Option<Aggregates>,
    pub outputs: Vec<Stored>,
    pub warnings: Vec<String>,
}

/// Plans twice: the first pass learns the widest ring in which each value is used, so that the second
/// computes and masks it only once.
pub(crate) fn plan(recipe: &Recipe, inputs: &[Stored], choices: Choices) -> Result<Circuit> {
    let Choices { precision, favor, row_limit, dot_products, tallies } = choices;
    #[cfg(test)]
    let fault = crate::circuit::Fault::planted();
    let pass = |demands| {
        let mut cx = Context::default();
        cx.favor = favor;
        #[cfg(test)]
        {
            cx.graph.sabotage.fault = fault;
        }
        let mut planner = Planner {
            cx,
            precision,
            row_limit,
            dot_products,
            tallies,
            demands,
            ..Planner::default()
        };
        let values = (0..).zip(inputs).map(|(index, input)| planner.input(index, input)).collect();
        let (mut results, mut outputs) = (<[Vec<Wire>; 3]>::default(), Vec::new());
        for (name, value) in recipe(&mut planner, values)? {
            outputs.push(planner.output(&name, value, &mut results)?);
        }
        let aggregates = planner.has_totals.then(|| planner.aggregates.finished());
        Ok((
            planner.demands,
            Circuit {
                graph: planner.cx.graph,
                results,
                aggregates,
                outputs,
                warnings: planner.warnings,
            },
        ))
    };
    std::thread::scope(|scope| {
        let both_passes = || Ok(pass(pass(Vec::new())?.0)?.1);
        let planning =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, both_passes);
        let planning = planning.map_err(|error| {
            Error::run(format!("cannot start a thread to plan the job: {error}"))
        })?;
        planning.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
