//! The algorithms of Schneider and Lu's paper that are not the defaults, for those who study the
//! scheme. Expressions never use them. `docs/paper.md` says how each departs from the text.

mod conversions;
mod fan_in;
mod less_zero;
mod scaling;
mod series;
mod trigonometry;

use std::ops::RangeInclusive;

use super::Planner;
use super::catalog::{Body, Call, Entry, Inputs};
use super::value::Value;
use crate::error::refuse;
use crate::{Favor, Result};

const fn entry(
    op: &'static str,
    variant: &'static str,
    inputs: Inputs,
    names: &'static [&'static str],
    protocol: fn(&mut Planner, &Call) -> Result<Vec<Value>>,
) -> Entry {
    Entry { op, variant, inputs, body: Body::Protocol(names, Favor::Rounds, protocol) }
}

pub(super) const ENTRIES: [Entry; 16] = {
    use Inputs::*;
    const Y: &[&str] = &["y"];
    [
        entry("add2mod", "add-to-add-mod", Unsigned(1), Y, conversions::add_to_add_mod),
        entry(
            "mod2add",
            "add-mod-to-add-fast:128",
            Unsigned(1),
            Y,
            conversions::add_mod_to_add_fast,
        ),
        entry("mod2add", "add-mod-to-add-slow", Unsigned(1), Y, conversions::add_mod_to_add_slow),
        entry("hamming", "ham", Codes(2), Y, fan_in::ham),
        entry("fanin", "fan-in-base:4", Codes(1), Y, fan_in::fan_in_base),
        entry("fanin", "fan-in-hamming", Codes(1), Y, fan_in::fan_in_hamming),
        entry("fanin", "fan-in-both:1,6", Codes(1), Y, fan_in::fan_in_both),
        entry("eqz", "equal-zero-fan", Signed(1), Y, fan_in::equal_zero_fan),
        entry("ltz", "less-zero:8", Signed(1), Y, less_zero::less_zero),
        entry("ltz", "multi-less-zero:8,5", Signed(1), Y, less_zero::multi_less_zero),
        entry("msb", "index-msb", Unsigned(1), &["y", "power"], series::index_msb),
        entry("pow", "scaled-pow:3", Fixed(1), Y, series::scaled_pow),
        entry("log", "division-and-log", Signed(1), &["y", "inverse"], series::division_and_log),
        entry("sin", "with-helper", Fixed(4), Y, |planner, call| {
            trigonometry::with_helper(planner, call, 0)
        }),
        entry("cos", "with-helper", Fixed(4), Y, |planner, call| {
            trigonometry::with_helper(planner, call, 1)
        }),
        entry("tan", "two-keys:8", Fixed(4), Y, trigonometry::two_keys),
    ]
};

impl Call<'_> {
    fn parameter(&self, index: usize, meaning: &str, allowed: RangeInclusive<u32>) -> Result<u32> {
        let value = self.parameters[index];
        if !allowed.contains(&value) {
            refuse!("{meaning} must be from {} to {}, not {value}", allowed.start(), allowed.end());
        }
        Ok(value)
    }
}
