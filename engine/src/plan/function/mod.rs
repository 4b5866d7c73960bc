//! Real functions. All but sine and cosine bring their argument into one short interval, where a
//! [table of polynomials](table) stands for them.

mod curve;
mod exponential;
mod inverse_angle;
mod logarithm;
pub mod near_zero;
mod power;
mod saturating;
mod table;
mod trigonometry;

pub use curve::Curve;
pub use exponential::{exp, hyperbolic};
pub use inverse_angle::{asin_or_acos, atan2};
pub use logarithm::{log, msb};
pub use power::{power, sqrt};
pub use saturating::{erf, sigmoid, tanh};
pub use table::Piecewise;
pub use trigonometry::{sin_or_cos, tan, turns};

use super::Planner;
use super::number::{Fixed, Number};
use super::real::exponent_of;
use super::value::Value;
use crate::protocol::Secret;

fn nowhere_defined(p: &mut Planner) -> Value {
    (Number::integer(p, 0).written(super::number::Notation::Any), Some(p.ints.cx.bit(false))).into()
}

/// The bits of precision that `x` loses when its relative error becomes an absolute one.
fn whole_bits(p: &Planner, x: &Number) -> u32 {
    (exponent_of(x.magnitude(p)) + 1).clamp(0, 64) as u32
}

/// The lowest `count` bits of `|x|`, which are a unit short if it is negative, and whether it is.
fn magnitude_bits(p: &mut Planner, x: &Fixed, count: u32) -> (Vec<Secret>, Secret) {
    let bits = p.ints.bits(x.int, count.max(p.ints.width(x.int)) + 1);
    let sign = p.ints.cx.mask(bits[bits.len() - 1]);
    let magnitude = |&bit: &Secret| {
        let masked = p.ints.cx.mask(bit);
        p.ints.cx.add(masked, sign)
    };
    (bits[..count as usize].iter().map(magnitude).collect(), sign)
}
