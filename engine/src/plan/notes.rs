//! What steps have to say about their accuracy and size, and the warnings and refusals that come of it.

use super::Planner;
use super::number::{ErrorBound, Number};
use super::real::exp2;
use crate::error::refuse;
use crate::protocol::Secret;
use crate::{Error, Result};

/// Keeps planning within a few hundred megabytes.
const MAX_STEPS: usize = 3_000_000;

#[derive(Default)]
pub struct Notes {
    /// Why the latest step deserves a warning.
    pub doubt: Option<&'static str>,
    /// The latest step rounded a result that is exact on paper.
    pub has_rounded: bool,
    /// The current statement rounds an approximate number, which is the less often wrong the more bits that has.
    pub wants_best: bool,
    /// The most that a number of the current statement, where it is used, exceeds the precision by.
    pub looseness: f64,
    /// The rows in which an argument of the latest step counts as zero, but may not be.
    pub unsure: Option<Secret>,
    pub warnings: Vec<String>,
    has_told_of_rounding: bool,
}

pub fn too_wide(what: &str) -> Error {
    Error::input(format!(
        "`{what}` is too wide: it is a whole number that needs more than 128 bits. Give its columns narrower types, \
         limit a range with `clip(x, min, max)`, or multiply it by 1.0 to have it rounded"
    ))
}

impl Planner {
    /// How many times `error` exceeds the job's `2^-p * max(1, |result|)`, at worst.
    pub(super) fn looseness(&self, error: ErrorBound) -> f64 {
        error.at(1.0) * exp2(self.choices.precision)
    }

    pub(super) fn note_use(&mut self, x: &Number) {
        self.notes.looseness = self.notes.looseness.max(self.looseness(x.error()));
    }

    pub(super) fn is_too_large(&self) -> bool {
        self.ints.cx.graph.steps() > MAX_STEPS
    }

    /// For a step that could go far beyond the limit by itself.
    pub(super) fn check_steps(&self) -> Result<()> {
        if self.is_too_large() {
            refuse!("is too large: the limit is {MAX_STEPS} steps. Declare its text as shorter");
        }
        Ok(())
    }

    /// Acts on the notes of the step that is written `text`, and tells whether it was warned of.
    pub(super) fn report(&mut self, text: &str) -> Result<bool> {
        if self.is_too_large() {
            refuse!(
                "the job is too large at `{text}`: the limit is {MAX_STEPS} steps. Split it into several jobs"
            );
        }
        let notes = &mut self.notes;
        if std::mem::take(&mut notes.has_rounded) {
            if self.choices.exact {
                refuse!(
                    "`{text}` has too many digits to stay exact, and the job may not round. Give its columns \
                     narrower types, drop digits with `round`, or leave out --exact"
                );
            } else if !std::mem::replace(&mut notes.has_told_of_rounding, true) {
                notes.warnings.push(format!(
                    "`{text}` has too many digits to stay exact, so it is rounded, as is any later step of its kind. --exact refuses that"
                ));
            }
        }
        let doubt = notes.doubt.take();
        let warning = doubt.map(|doubt| format!("`{text}` {doubt}"));
        let warning = warning.filter(|warning| !notes.warnings.contains(warning));
        notes.warnings.extend(warning);
        Ok(doubt.is_some())
    }
}
