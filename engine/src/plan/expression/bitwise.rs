//! Bit operations on booleans, integers and codes.

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use crate::error::refuse;
use crate::plan::code::{self, Gate};
use crate::plan::integer::{EXACT_BITS, Int, Integers, hull, power, width_of};
use crate::plan::number::{Number, Truth};
use crate::plan::value::{Data, codes};
use crate::plan::{Planner, real};
use crate::syntax::Binary;
use crate::{Error, Result};

const MAX_SHIFT: usize = 65_536;

fn gate(operator: Binary) -> Gate {
    match operator {
        Binary::BitAnd => Gate::And,
        Binary::BitOr => Gate::Or,
        _ => Gate::Xor,
    }
}

/// `&`, `|` or `^`.
pub fn combine(p: &mut Planner, operator: Binary, a: &Data, b: &Data) -> Result<Data> {
    if let (Data::Bool(a), Data::Bool(b)) = (a, b) {
        let bit = gate(operator).of_bits(&mut p.ints.cx, &[a.bit], &[b.bit])[0];
        return Ok(Data::Bool(Truth { bit, doubtful: a.doubtful || b.doubtful }));
    }
    if let Some([a, b]) = codes(p, a, b)? {
        return Ok(Data::Code(a.gate(p, gate(operator), &b)));
    }
    let hint = match operator {
        Binary::BitXor => "`^` is exclusive or; a power is `x ** y`",
        _ => "To join comparisons, write `and` or `or`",
    };
    let mut whole =
        |x: &Data| x.whole_number(p).map_err(|error| Error::input(format!("{error}. {hint}")));
    let operands = [whole(a)?, whole(b)?];
    Ok(Data::Number(match operands.map(|x| p.ints.as_constant(x)) {
        [Some(a), Some(b)] => {
            let value = match operator {
                Binary::BitAnd => a & b,
                Binary::BitOr => a | b,
                _ => a ^ b,
            };
            Number::public(p, &real::integer(value))
        }
        _ => Number::whole(of_integers(&mut p.ints, operator, operands)),
    }))
}

fn of_integers(ints: &mut Integers, operator: Binary, operands: [Int; 2]) -> Int {
    let width = width_of(&hull(operands.iter().flat_map(|&x| ints.range(x))));
    let unsigned_limits =
        operands.iter().filter(|&&x| !ints.is_signed(x)).map(|&x| ints.largest(x));
    let range = match unsigned_limits.min() {
        Some(limit) if operator == Binary::BitAnd => [BigInt::zero(), limit],
        _ if operands.iter().any(|&x| ints.is_signed(x)) => {
            [-power(width - 1), power(width - 1) - 1]
        }
        _ => [BigInt::zero(), power(width) - 1],
    };
    let [a, b] = operands.map(|x| ints.bits(x, width_of(&range)));
    let bits = gate(operator).of_bits(&mut ints.cx, &a, &b);
    ints.with_bits(&bits, range)
}

pub fn invert(p: &mut Planner, x: &Data) -> Result<Data> {
    Ok(match x {
        &Data::Bool(truth) => Data::Bool(Truth { bit: p.ints.cx.not(truth.bit), ..truth }),
        Data::Code(code) => Data::Code(code.inverted(p)),
        number => {
            // A constant for a code may be too wide for a secret.
            if let Some(value) =
                number.public_integer(p).filter(|value| value.bits() >= EXACT_BITS.into())
            {
                return Ok(Data::Code(
                    code::Code::of_whole_number(&!value).expect("a longer one is no number"),
                ));
            }
            let x = number.whole_number(p)?;
            Data::Number(Number::whole(p.ints.linear(&[((-1).into(), x)], -1)))
        }
    })
}

pub fn shift(p: &mut Planner, operator: Binary, x: &Data, count: &Data) -> Result<Data> {
    let Some(count) = count
        .public_integer(p)
        .and_then(|count| count.to_usize())
        .filter(|&count| count <= MAX_SHIFT)
    else {
        refuse!("needs a public shift count from 0 to {MAX_SHIFT}, such as `x >> 8`");
    };
    if let Data::Code(code) = x {
        let source = |i: usize| {
            if operator == Binary::ShiftLeft { i.checked_sub(count) } else { Some(i + count) }
        };
        return Ok(Data::Code(code.moved(source)));
    }
    let x = x.whole_number(p)?;
    let shifted = if operator == Binary::ShiftLeft {
        p.ints.scaled(x, power(count as u32))
    } else {
        p.ints.floored(x, count as u32)
    };
    if p.ints.width(shifted) > EXACT_BITS {
        refuse!("is too wide: it needs more than 128 bits. Shift it less far");
    }
    Ok(Data::Number(Number::whole(shifted)))
}

/// A negative number counts its two's complement bits, at the width of its type.
pub fn popcount(p: &mut Planner, x: &Data) -> Result<Number> {
    let code = match x {
        Data::Code(code) => code.clone(),
        number => {
            let x = number.whole_number(p)?;
            code::Code::Bits(p.ints.bits(x, p.ints.width(x)))
        }
    };
    Ok(Number::whole(code::popcount(p, &code)))
}
