//! Integers of more than 128 bits, as sums of narrow ones with weights `2^(56 i)`.
//!
//! *Limbs* may overlap, so sums and schoolbook products need no carries. *Digits* have had their carries
//! passed on, and are short enough to multiply. Both have signs.

use num_bigint::BigInt;
use num_traits::{One, Signed, Zero};

use super::{Int, Integers, RING_BITS, hull, power};
use crate::protocol::Secret;

pub const DIGIT_BITS: u32 = 56;
/// A limb stays within this, which leaves room for a sum of several and for a truncation.
const LIMB_BITS: u32 = 120;

/// How an integer came about, as far as its limbs depend on that.
#[derive(Clone)]
pub(super) enum Shape {
    Narrow,
    Same(Int),
    Linear(Vec<(BigInt, Int)>, BigInt),
    Product(Int, Int),
    Choice(Secret, Int, Int),
    NegatedIf(Secret, Int),
}

fn constant_digits(value: &BigInt) -> impl Iterator<Item = BigInt> {
    let shifts = (0..value.bits()).step_by(DIGIT_BITS as usize);
    shifts.map(|shift| (value.abs() >> shift & (power(DIGIT_BITS) - 1)) * value.signum())
}

/// The terms of each limb.
#[derive(Default)]
struct Columns(Vec<Vec<(BigInt, Int)>>);

impl Columns {
    fn add(&mut self, place: usize, coefficient: BigInt, x: Int) {
        self.0.resize_with(self.0.len().max(place + 1), Vec::new);
        self.0[place].extend(Some((coefficient, x)).filter(|term| !term.0.is_zero()));
    }
}

impl Integers {
    pub fn is_wide(&self, x: Int) -> bool {
        self.width(x) > RING_BITS
    }

    pub(super) fn shaped(&mut self, x: Int, shape: Shape) -> Int {
        self.nodes[x.0].shape = shape;
        x
    }

    /// The integer in `range` that has these limbs.
    pub fn with_limbs(&mut self, limbs: &[Int], range: [BigInt; 2]) -> Int {
        if let [only] = *limbs {
            return only;
        }
        let terms: Vec<_> =
            (0..).zip(limbs).map(|(i, &limb)| (power(DIGIT_BITS * i), limb)).collect();
        let sum = self.linear(&terms, 0);
        let whole = self.within(sum, range);
        self.nodes[whole.0].limbs = Some(limbs.to_vec()).filter(|_| self.is_wide(whole));
        whole
    }

    pub(super) fn limbs(&mut self, x: Int) -> Vec<Int> {
        let node = &self.nodes[x.0];
        if let Some(limbs) =
            node.digits.as_ref().or(node.limbs.as_ref()).filter(|_| self.is_wide(x))
        {
            return limbs.clone();
        }
        let limbs = match node.shape.clone() {
            _ if !self.is_wide(x) => return vec![x],
            _ if self.born_as_bits(x) || self.as_constant(x).is_some() => return self.digits(x),
            Shape::Narrow => unreachable!("only arithmetic makes wide integers"),
            Shape::Same(x) => self.limbs(x),
            Shape::Linear(terms, constant) => self.limbs_of_sum(&terms, constant),
            Shape::Product(x, y) => self.limbs_of_product(x, y),
            Shape::Choice(bit, x, y) => {
                let ([x, y], zero) = ([x, y].map(|x| self.digits(x)), self.constant(0));
                let digit = |digits: &[Int], i: usize| digits.get(i).copied().unwrap_or(zero);
                (0..x.len().max(y.len()))
                    .map(|i| self.choose(bit, digit(&x, i), digit(&y, i)))
                    .collect()
            }
            Shape::NegatedIf(negate, x) => (self.digits(x).into_iter())
                .map(|digit| self.negated_if(negate, digit, self.either_sign(digit)))
                .collect(),
        };
        self.nodes[x.0].limbs = Some(limbs.clone());
        limbs
    }

    fn limbs_of_sum(&mut self, terms: &[(BigInt, Int)], constant: BigInt) -> Vec<Int> {
        let (mut columns, one) = (Columns::default(), self.constant(1));
        for (coefficient, x) in terms.iter().chain([&(constant, one)]) {
            let (mut limbs, factor_bits) =
                (self.limbs(*x), (coefficient.bits() as u32).min(DIGIT_BITS));
            if limbs.iter().any(|&limb| self.width(limb) + factor_bits > LIMB_BITS) {
                limbs = self.digits(*x);
            }
            for (i, factor) in constant_digits(coefficient).enumerate() {
                (i..)
                    .zip(&limbs)
                    .for_each(|(place, &limb)| columns.add(place, factor.clone(), limb));
            }
        }
        columns.0.iter().map(|terms| self.linear(terms, 0)).collect()
    }

    fn limbs_of_product(&mut self, x: Int, y: Int) -> Vec<Int> {
        let (mut columns, [x, y]) = (Columns::default(), [x, y].map(|x| self.digits(x)));
        for (i, &x) in x.iter().enumerate() {
            (i..)
                .zip(&y)
                .for_each(|(place, &y)| columns.add(place, BigInt::one(), self.times(x, y)));
        }
        columns.0.iter().map(|terms| self.linear(terms, 0)).collect()
    }

    /// Limbs of at most 59 bits, as many as the width of `x` needs.
    pub fn digits(&mut self, x: Int) -> Vec<Int> {
        let lower = self.width(x).saturating_sub(3) / DIGIT_BITS;
        if let Some(digits) = self.nodes[x.0].digits.clone().or((lower == 0).then(|| vec![x])) {
            return digits;
        }
        let [least, greatest] = self.range(x).map(|end| end >> (DIGIT_BITS * lower));
        let mut digits = Vec::new();
        if let Some(value) = self.as_constant(x) {
            let digit = |i| &value >> (DIGIT_BITS * i) & (power(DIGIT_BITS) - 1);
            digits.extend((0..lower).map(digit).chain([least]).map(|digit| self.constant(digit)));
        } else if self.born_as_bits(x) {
            let bits = self.bits(x, self.width(x));
            let (low, top) = bits.split_at((DIGIT_BITS * lower) as usize);
            for bits in low.chunks(DIGIT_BITS as usize) {
                digits.push(self.with_bits(bits, [BigInt::zero(), power(DIGIT_BITS) - 1]));
            }
            digits.push(self.with_bits(top, [least, greatest]));
        } else {
            let (mut limbs, zero) = (self.limbs(x), self.constant(0));
            limbs.resize(limbs.len().max(lower as usize + 1), zero);
            for i in 0..lower as usize {
                let [carry, digit] = self.split(limbs[i], DIGIT_BITS);
                limbs[i + 1] = self.plus(limbs[i + 1], carry);
                digits.push(digit);
            }
            let range = [least, greatest + 1];
            let top = self.with_limbs(&limbs[lower as usize..], range.clone());
            digits.push(self.within(top, range));
        }
        self.nodes[x.0].digits = Some(digits.clone());
        digits
    }

    /// The ranges that hold the digits of any integer in `range`.
    pub fn digit_ranges(range: &[BigInt; 2]) -> Vec<[BigInt; 2]> {
        let lower = super::width_of(range).saturating_sub(3) / DIGIT_BITS;
        let [least, greatest] = range.each_ref().map(|end| end >> (DIGIT_BITS * lower));
        let low = hull([1 - power(DIGIT_BITS), power(DIGIT_BITS) - 1]);
        std::iter::repeat_n(low, lower as usize).chain([[least, greatest + 1]]).collect()
    }

    /// Each digit becomes bits, and what it has beyond its share goes into the next.
    pub(super) fn bits_by_digits(&mut self, x: Int) -> Vec<Secret> {
        let (mut digits, mut bits, mut carry) = (self.digits(x), Vec::new(), self.constant(0));
        let top = digits.pop().expect("a wide integer has several");
        for digit in digits {
            let sum = self.plus(digit, carry);
            let own = self.bits(sum, DIGIT_BITS + 3);
            let (low, high) = own.split_at(DIGIT_BITS as usize);
            bits.extend(low);
            carry = self.with_bits(high, self.range(sum).map(|end| end >> DIGIT_BITS));
        }
        let top = self.plus(top, carry);
        let rest = self.bits(top, self.width(x) - bits.len() as u32);
        [bits, rest].concat()
    }

    /// As [`Integers::truncated`]. Rounding limb by limb still gives the floor or the ceiling of the whole.
    pub(super) fn truncated_by_limbs(&mut self, x: Int, shift: u32, range: [BigInt; 2]) -> Int {
        let (mut limbs, zero, cut_limb) =
            (self.limbs(x), self.constant(0), (shift / DIGIT_BITS) as usize);
        limbs.resize(limbs.len().max(cut_limb + 1), zero);
        for i in 0..cut_limb {
            let carry = self.truncated(limbs[i], DIGIT_BITS);
            limbs[i + 1] = self.plus(limbs[i + 1], carry);
        }
        let mut terms = vec![(BigInt::one(), self.truncated(limbs[cut_limb], shift % DIGIT_BITS))];
        let weights = (1..).map(|i| power(DIGIT_BITS * i - shift % DIGIT_BITS));
        terms.extend(weights.zip(limbs[cut_limb + 1..].iter().copied()));
        let sum = self.linear(&terms, 0);
        self.within(sum, range)
    }
}
