//! Lends the segments of a half to the threads of a job, and reads those of a file only once.

use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock};

use jos_kernels::{Buffer, Line};

use super::file::Wanted;
use super::{Segment, lock};
use crate::Result;

/// Beyond this many, a segment is dropped even if some of its rows are still to come.
const MAX_SEGMENTS: usize = 128;

type Shared = Arc<OnceLock<Result<Buffer>>>;

struct Resident {
    index: usize,
    /// Blocks that no chunk has asked for yet.
    blocks_left: usize,
    lines: Shared,
}

pub(crate) struct Reader<'a> {
    segments: &'a [Segment],
    pub has_file: bool,
    wanted: Wanted,
    residents: Mutex<Vec<Resident>>,
}

/// A segment that stays in memory while this lives.
pub(crate) enum Lease<'a> {
    Memory(&'a [Line]),
    File(Shared),
}

impl<'a> Reader<'a> {
    pub fn new(segments: &'a [Segment], wanted: impl FnOnce() -> Wanted) -> Reader<'a> {
        let has_file = segments.iter().any(|segment| matches!(segment, Segment::File(..)));
        let wanted = if has_file { wanted() } else { Wanted::All };
        Reader { segments, has_file, wanted, residents: Mutex::default() }
    }

    /// Segment `index`, for a chunk that has this many `blocks` of it.
    pub fn lease(&self, index: usize, blocks: usize) -> Result<Lease<'a>> {
        let (file, place) = match &self.segments[index] {
            Segment::Memory(lines) => return Ok(Lease::Memory(lines)),
            Segment::File(file, place) => (file, *place),
        };
        let (mut residents, mut spare) = (lock(&self.residents), None);
        let at =
            residents.iter().position(|resident| resident.index == index).unwrap_or_else(|| {
                spare = evict(&mut residents);
                let blocks_left = file.blocks_in(place);
                residents.push(Resident { index, blocks_left, lines: Shared::default() });
                residents.len() - 1
            });
        residents[at].blocks_left = residents[at].blocks_left.saturating_sub(blocks);
        let lines = residents[at].lines.clone();
        // Other threads read other segments meanwhile.
        drop(residents);
        let read = lines.get_or_init(|| file.read(place, &self.wanted, spare.unwrap_or_default()));
        read.as_ref().map_err(Clone::clone)?;
        Ok(Lease::File(lines))
    }
}

/// The memory of the latest segment that is done with, which is the likeliest to be in cache.
fn evict(residents: &mut Vec<Resident>) -> Option<Buffer> {
    let is_idle = |resident: &Resident| Arc::strong_count(&resident.lines) == 1;
    let at = match residents.iter().rposition(|old| is_idle(old) && old.blocks_left == 0) {
        None if residents.len() >= MAX_SEGMENTS => residents.iter().position(is_idle),
        done => done,
    };
    Arc::into_inner(residents.remove(at?).lines)?.into_inner()?.ok()
}

impl Deref for Lease<'_> {
    type Target = [Line];

    fn deref(&self) -> &[Line] {
        match self {
            Lease::Memory(lines) => lines,
            Lease::File(lines) => {
                lines.get().and_then(|read| read.as_deref().ok()).expect("it was read")
            }
        }
    }
}
