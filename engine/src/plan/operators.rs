//! What each operator means for each kind of value.

use num_traits::Signed;

use super::Planner;
use super::compare::Truth;
use super::real;
use super::value::{Data, Value};
use crate::Result;
use crate::error::refuse;
use crate::syntax::{Binary, Relation, Unary};

const MAX_EXPONENT_BITS: u64 = 16;

impl Planner {
    pub(super) fn unary(&mut self, operator: Unary, x: &Data) -> Result<Data> {
        match operator {
            Unary::Not => self.invert(&Data::Bool(x.truth()?)),
            Unary::Invert => self.invert(x),
            Unary::Plus => Ok(Data::Number(self.number(x)?)),
            Unary::Minus => self.number(x).map(|x| Data::Number(self.negated(&x))),
        }
    }

    pub(super) fn binary(&mut self, operator: Binary, operands: &[Data]) -> Result<Value> {
        let (first, second) = (&operands[0], &operands[1]);
        let [a, b] = match operator {
            Binary::And | Binary::Or => {
                return Ok(Data::Bool(self.logic(operator, first.truth()?, second.truth()?)).into());
            }
            Binary::BitAnd | Binary::BitOr | Binary::BitXor => {
                return Ok(self.bitwise(operator, first, second)?.into());
            }
            Binary::ShiftLeft | Binary::ShiftRight => {
                return Ok(self.shift(operator, first, second)?.into());
            }
            _ => self.numbers(operands)?,
        };
        Ok(match operator {
            Binary::Add => self.sum(&a, &b).into(),
            Binary::Subtract => {
                let minus_b = self.negated(&b);
                self.sum(&a, &minus_b).into()
            }
            Binary::Multiply => self.product(&a, &b).into(),
            Binary::Divide => Value { zeroed: true, ..self.divide(&a, &b, self.precision).into() },
            Binary::FloorDivide | Binary::Modulo => {
                let ([quotient, remainder], present) = self.floor_divide(&a, &b);
                (if operator == Binary::Modulo { remainder } else { quotient }, present).into()
            }
            _ => {
                let Some(exponent) = self
                    .public_integer(second)
                    .filter(|exponent| exponent.bits() <= MAX_EXPONENT_BITS)
                else {
                    refuse!(
                        "needs a public whole exponent below 65536. For other powers, use `sqrt`, or `exp(y * log(x))`"
                    );
                };
                let (power, one) =
                    (self.power(&a, &exponent.abs()), self.public(&real::integer(1)));
                if exponent.is_negative() && !self.too_wide {
                    self.divide(&one, &power, self.precision).into()
                } else {
                    power.into()
                }
            }
        })
    }

    fn relation(&mut self, relation: Relation, a: &Data, b: &Data) -> Result<Truth> {
        let truth = match relation {
            Relation::Equal | Relation::Unequal => match (a, b, self.codes(a, b)?) {
                (.., Some([a, b])) => Truth { bit: self.bits_equal(&a, &b), doubtful: false },
                (&Data::Text(a), &Data::Text(b), _) => {
                    let [a, b] = [a, b].map(|hash| self.ring(hash, 128));
                    let difference = self.cx.sub(a, b);
                    Truth { bit: self.cx.is_zero(difference), doubtful: false }
                }
                (Data::Text(_), other, _) | (other, Data::Text(_), _) => {
                    refuse!(
                        "compares text with {}: put a constant in quotes, or declare both columns as text",
                        other.describe()
                    )
                }
                _ => {
                    let (a, b) = (self.number(a)?, self.number(b)?);
                    self.equal(&a, &b)
                }
            },
            _ => {
                let (a, b) = (self.number(a)?, self.number(b)?);
                if matches!(relation, Relation::Less | Relation::AtLeast) {
                    self.less(&a, &b)
                } else {
                    self.less(&b, &a)
                }
            }
        };
        if truth.doubtful {
            self.doubt = Some(
                "compares approximate numbers, so it can be wrong where they are closer than their error",
            );
        }
        let is_negated =
            matches!(relation, Relation::Unequal | Relation::AtLeast | Relation::AtMost);
        Ok(Truth { bit: self.cx.offset(truth.bit, is_negated.into()), ..truth })
    }

    /// A chain such as `a < b <= c`.
    pub(super) fn compare(&mut self, relations: &[Relation], operands: &[Data]) -> Result<Data> {
        let links = relations
            .iter()
            .zip(operands.windows(2))
            .map(|(&relation, pair)| self.relation(relation, &pair[0], &pair[1]));
        let links = links.collect::<Result<Vec<Truth>>>()?;
        let bits: Vec<_> = links.iter().map(|link| link.bit).collect();
        Ok(Data::Bool(Truth {
            bit: self.cx.all(&bits, 2),
            doubtful: links.iter().any(|link| link.doubtful),
        }))
    }
}
