//! Section 3.4: the Monte Carlo sign tests.

use super::{Call, Planner, Value};
use crate::plan::number::Truth;
use crate::plan::value::Data;
use crate::protocol::Secret;
use crate::{Result, Role};

/// `a` in a ring with the further sign bits that the first parameter asks for.
fn with_sign_bits(p: &mut Planner, call: &Call) -> Result<Secret> {
    let a = call.fixed(0).int;
    Ok(p.ints.ring(a, call.bits + call.parameter(0, "the number of further sign bits", 1..=64)?))
}

fn guess(p: &mut Planner, bit: Secret) -> Vec<Value> {
    p.notes.doubt = Some("is a Monte Carlo algorithm: some rows are wrong");
    vec![Data::Bool(Truth { bit, doubtful: true }).into()]
}

/// LessZero, Algorithm 10: `[E < K]`, which is wrong with probability `|a| / 2^l` in a ring of `l` bits.
pub(super) fn less_zero(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = with_sign_bits(p, call)?;
    let bit = p.ints.cx.rounds_up(a, a.width);
    Ok(guess(p, bit))
}

/// MultiLessZero, Algorithm 11: LessZero under several independent keys, and the majority of its answers.
pub(super) fn multi_less_zero(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (a, runs) = (with_sign_bits(p, call)?, call.parameter(1, "the number of runs", 1..=63)?);
    let cx = &mut p.ints.cx;
    let vote = |_| {
        let pad = cx.graph.random(a.kind, Role::Helper);
        let sides = cx.sides(a).map(|side| cx.graph.add(side, pad));
        let rekeyed = cx.pair(sides, a.width);
        cx.rounds_up(rekeyed, a.width)
    };
    let votes: Vec<Secret> = (0..runs).map(vote).collect();
    let count = cx.ham(&votes, 2 * votes.len());
    let half = cx.constant((runs / 2).into(), count.width);
    let margin = cx.sub(half, count);
    let bit = cx.sign(margin);
    Ok(guess(p, bit))
}
