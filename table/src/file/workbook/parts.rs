//! A look at every part of a workbook, before the library has it.

use std::io::Read;

use memchr::memmem;

use super::WAY_OUT;
use crate::file::archive::{self, check_growth};
use crate::file::source::Source;
use crate::{Result, refuse};

/// All but the sheets is held in memory.
const MAX_HELD_BYTES: u64 = 1 << 30;
const STEP_BYTES: u64 = 1 << 20;
/// Longer than any of the marks that are looked for.
const OVERLAP: usize = 32;

/// What some sheet may have. Finding where takes a further pass over it.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub has_formulas: bool,
    pub has_merged_cells: bool,
    /// Its writer asks for all formulas to be computed, as one does that has not.
    pub wants_computing: bool,
}

/// Unpacks every part once, as its stated size may be false, and as the library may stop before its checksum.
pub fn check(source: &Source) -> Result<Features> {
    let (mut zip, name) = (archive::open_zip(source)?, &source.name);
    let (mut all, mut held, mut features) = (0, 0, Features::default());
    for index in 0..zip.len() {
        let mut part = zip.by_index(index).map_err(|cause| archive::damaged(name, cause))?;
        let is_held =
            part.name().is_ok_and(|part| !part.contains("/worksheets/") && part.ends_with(".xml"));
        check_growth(name, source.len, part.size().saturating_add(all), WAY_OUT)?;
        let mut text = Vec::new();
        while let count @ 1.. = (&mut part)
            .take(STEP_BYTES)
            .read_to_end(&mut text)
            .map_err(|cause| archive::damaged(name, cause))? as u64
        {
            (all, held) = (all + count, held + if is_held { count } else { 0 });
            check_growth(name, source.len, all, WAY_OUT)?;
            if held > MAX_HELD_BYTES {
                refuse!(
                    "{name} has more shared text than the limit of {} GiB: {WAY_OUT}",
                    MAX_HELD_BYTES >> 30
                );
            }
            let has = |mark: &str| memmem::find(&text, mark.as_bytes()).is_some();
            features.has_formulas |= has("</f>") || has(":f>");
            features.has_merged_cells |= has("mergeCell ");
            features.wants_computing |=
                has("fullCalcOnLoad=\"1\"") || has("fullCalcOnLoad=\"true\"");
            text.drain(..text.len().saturating_sub(OVERLAP));
        }
    }
    Ok(features)
}
