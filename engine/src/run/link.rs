//! What a pass asks of a link.

use super::{Chore, Feed, Sink};
use crate::Result;
use crate::job::Stage;
use crate::share::Header;

/// One program for each party, to run over some blocks of rows.
pub(crate) struct Lap<'a> {
    pub stage: &'a Stage,
    pub blocks: u64,
    /// Blocks in the largest segment that it reads or writes.
    pub segment_blocks: usize,
    /// Lines per block of those segments, which a chunk may keep in memory.
    pub table_lines: usize,
}

/// Where one party's rows come from and go to in a lap.
pub(crate) type Ends<'a> = (&'a dyn Feed, Option<&'a dyn Sink>);

/// A link, with the parties that this process runs on it: all three in memory, or one on a network. Every
/// call has fresh keystreams.
pub(crate) trait Runner {
    /// With `ends` for each of the parties.
    fn run(&mut self, lap: &Lap, ends: &[Ends]) -> Result<()>;

    /// Has each party do its chore by itself, on so many `rows`.
    fn apart(&mut self, rows: usize, chores: Vec<Chore>) -> Result<()>;
}

impl dyn Runner + '_ {
    /// Runs `stage` over `blocks` of `tables`. A party without a sink has no results.
    pub(super) fn lap(
        &mut self,
        stage: &Stage,
        blocks: u64,
        tables: &[&Header],
        feeds: &[impl Feed],
        sinks: &[impl Sink],
    ) -> Result<()> {
        let ends = feeds.iter().enumerate().map(|(party, feed)| {
            (feed as &dyn Feed, sinks.get(party).map(|sink| sink as &dyn Sink))
        });
        let segment_blocks = tables.iter().map(|table| table.segment_blocks()).max().unwrap_or(1);
        let table_lines = tables.iter().map(|table| table.lines()).sum();
        self.run(&Lap { stage, blocks, segment_blocks, table_lines }, &Vec::from_iter(ends))
    }
}
