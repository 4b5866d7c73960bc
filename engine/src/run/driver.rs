//! A job from its inputs to its results, on any link.

use std::sync::Arc;

use super::{Feed, Sink, Table, Tables};
use crate::circuit::Program;
use crate::job::Plan;
use crate::share::{Collector, Destination, Header, Identity};
use crate::{Result, Role};

/// What the parties agreed on. All of it is public.
pub(crate) struct Agreement<'a> {
    pub plan: Arc<Plan>,
    pub tables: Vec<&'a Header>,
    /// For each input of the job, its table and its column there.
    pub places: Vec<(usize, usize)>,
    pub result_identity: Identity,
}

/// What one party brings to a job.
pub(crate) struct Seat<'a> {
    pub role: Role,
    pub tables: Vec<Table<'a>>,
    /// The helper has none.
    pub destination: Option<Destination>,
}

/// One program for each party, to run over some blocks of rows.
pub(crate) struct Pass<'a> {
    pub programs: &'a [Program; 3],
    pub blocks: u64,
    pub chunk_blocks: usize,
    /// Lines per block of the segments that a chunk keeps in memory.
    pub input_lines: usize,
}

/// Where one party's rows come from and go to in a pass.
pub(crate) type Ends<'a> = (&'a dyn Feed, Option<&'a dyn Sink>);

/// A link, with the parties that this process runs on it: all three in memory, or one on a network.
pub(crate) trait Runner {
    /// Runs `pass` under fresh keystreams, with `ends` for each of the parties.
    fn run(&mut self, pass: &Pass, ends: &[Ends]) -> Result<()>;
}

/// Runs a job for each of `seats`, and returns the holders' results.
pub(crate) fn execute(
    runner: &mut dyn Runner,
    agreement: &Agreement,
    mut seats: Vec<Seat>,
) -> Result<Vec<Collector>> {
    let Agreement { plan, tables, places, result_identity } = agreement;
    let header = |role| {
        Header::new(role, *result_identity, tables[0].rows, plan.outputs.clone())
            .starting_at(tables[0].first_row)
    };
    let sinks = seats
        .iter_mut()
        .filter_map(|seat| Some(Collector::new(header(seat.role), seat.destination.take()?)));
    let sinks = sinks.collect::<Result<Vec<Collector>>>()?;

    let feeds: Vec<Tables> =
        seats.iter().map(|seat| Tables { tables: &seat.tables, places }).collect();
    let ends: Vec<Ends> = feeds
        .iter()
        .enumerate()
        .map(|(i, feed)| (feed as &dyn Feed, sinks.get(i).map(|sink| sink as &dyn Sink)))
        .collect();
    let chunk_blocks = plan.chunk_blocks(tables.iter().copied().chain([&header(Role::Evh)]));
    let input_lines = tables.iter().map(|table| table.lines()).sum();
    runner.run(
        &Pass { programs: &plan.programs, blocks: tables[0].blocks(), chunk_blocks, input_lines },
        &ends,
    )?;
    Ok(sinks)
}
