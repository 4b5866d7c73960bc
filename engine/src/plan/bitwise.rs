//! Bit operations on booleans, integers and codes.

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::Planner;
use super::compare::Truth;
use super::integer::{Int, hull, power, width_of};
use super::number::Number;
use super::real;
use super::value::Data;
use crate::Result;
use crate::error::refuse;
use crate::protocol::Secret;
use crate::syntax::Binary;

const MAX_SHIFT: usize = 65_536;

impl Planner {
    fn gates(&mut self, operator: Binary, a: &[Secret], b: &[Secret]) -> Vec<Secret> {
        let gate = |(&x, &y): (&Secret, &Secret)| match operator {
            Binary::BitAnd | Binary::And => self.cx.mul(x, y),
            Binary::BitOr | Binary::Or => self.cx.or(x, y),
            _ => self.cx.add(x, y),
        };
        a.iter().zip(b).map(gate).collect()
    }

    pub(super) fn logic(&mut self, operator: Binary, a: Truth, b: Truth) -> Truth {
        Truth {
            bit: self.gates(operator, &[a.bit], &[b.bit])[0],
            doubtful: a.doubtful || b.doubtful,
        }
    }

    /// `&`, `|` or `^`.
    pub(super) fn bitwise(&mut self, operator: Binary, a: &Data, b: &Data) -> Result<Data> {
        if let (&Data::Bool(a), &Data::Bool(b)) = (a, b) {
            return Ok(Data::Bool(self.logic(operator, a, b)));
        }
        if let Some([a, b]) = self.codes(a, b)? {
            return Ok(Data::Code(self.gates(operator, &a, &b)));
        }
        let operands = [self.whole_number(a)?, self.whole_number(b)?];
        Ok(Data::Number(match operands.map(|x| self.as_constant(x)) {
            [Some(a), Some(b)] => self.public(&real::integer(match operator {
                Binary::BitAnd => a & b,
                Binary::BitOr => a | b,
                _ => a ^ b,
            })),
            _ => Number::whole(self.int_bitwise(operator, operands)),
        }))
    }

    fn int_bitwise(&mut self, operator: Binary, operands: [Int; 2]) -> Int {
        let width = width_of(&hull(operands.iter().flat_map(|&x| self.range(x))));
        let unsigned_limits =
            operands.iter().filter(|&&x| !self.is_signed(x)).map(|&x| self.largest(x));
        let range = match unsigned_limits.min() {
            Some(limit) if operator == Binary::BitAnd => [BigInt::zero(), limit],
            _ if operands.iter().any(|&x| self.is_signed(x)) => {
                [-power(width - 1), power(width - 1) - 1]
            }
            _ => [BigInt::zero(), power(width) - 1],
        };
        let [a, b] = operands.map(|x| self.bits(x, width_of(&range), self.cx.favor));
        let bits = self.gates(operator, &a, &b);
        self.with_bits(&bits, range)
    }

    pub(super) fn invert(&mut self, x: &Data) -> Result<Data> {
        Ok(match x {
            &Data::Bool(truth) => Data::Bool(Truth { bit: self.cx.not(truth.bit), ..truth }),
            Data::Code(bits) => Data::Code(bits.iter().map(|&bit| self.cx.not(bit)).collect()),
            number => {
                let x = self.whole_number(number)?;
                Data::Number(Number::whole(self.linear(&[((-1).into(), x)], -1)))
            }
        })
    }

    pub(super) fn shift(&mut self, operator: Binary, x: &Data, count: &Data) -> Result<Data> {
        let Some(count) = self
            .public_integer(count)
            .and_then(|count| count.to_usize())
            .filter(|&count| count <= MAX_SHIFT)
        else {
            refuse!("needs a public shift count from 0 to {MAX_SHIFT}, such as `x >> 8`");
        };
        if let Data::Code(bits) = x {
            let source = |i: usize| {
                if operator == Binary::ShiftLeft { i.checked_sub(count) } else { Some(i + count) }
            };
            let shifted = (0..bits.len())
                .map(|i| source(i).and_then(|i| bits.get(i).copied()).unwrap_or(Secret::zero(1)));
            return Ok(Data::Code(shifted.collect()));
        }
        let x = self.whole_number(x)?;
        let shifted = if operator == Binary::ShiftLeft {
            self.scaled(x, power(count as u32))
        } else {
            self.floored(x, count as u32)
        };
        Ok(Data::Number(Number::whole(shifted)))
    }

    /// A negative number counts its two's complement bits, at the width of its type.
    pub(super) fn popcount(&mut self, x: &Data) -> Result<Number> {
        let bits = match x {
            Data::Code(bits) => bits.clone(),
            number => {
                let x = self.whole_number(number)?;
                self.bits(x, self.width(x), self.cx.favor)
            }
        };
        let count = self.cx.popcount(&bits);
        Ok(Number::whole(self.with_bits(&count, [BigInt::zero(), bits.len().into()])))
    }
}
