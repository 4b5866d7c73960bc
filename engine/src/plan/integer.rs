//! Secret integers with a public range. Each becomes a protocol only when a use asks for it, in the
//! ring that its widest use needs.

use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Planner;
use crate::Favor;
use crate::protocol::Secret;

/// A factor of at least this many trailing zero bits is worth computing its term in a narrower ring.
const NARROWER_FROM: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Int(usize);

/// The widest rings in which an integer was asked for, plain and masked.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    plain: u32,
    masked: u32,
}

type Recipe = Rc<dyn Fn(&mut Planner, u32) -> Secret>;

pub(super) struct Node {
    /// Holds in rows that have a result. In the others the value is arbitrary, and is zeroed at the end.
    range: [BigInt; 2],
    recipe: Recipe,
    /// The same value as it is stored, and the width of that ring: narrow uses need no widening.
    stored: Option<(Int, u32)>,
    residue: Option<Secret>,
    /// Two's complement bits, if the value was born as bits or has been converted.
    bits: Option<Vec<Secret>>,
    born_as_bits: bool,
}

/// Bits that hold every value of a range, with a sign bit only if some are negative.
pub(super) fn width_of([least, greatest]: &[BigInt; 2]) -> u32 {
    let magnitude_bits = |x: &BigInt| if x.is_negative() { (!x).bits() } else { x.bits() };
    (magnitude_bits(least).max(magnitude_bits(greatest)) as u32 + u32::from(least.is_negative()))
        .max(1)
}

pub(super) fn power(exponent: u32) -> BigInt {
    BigInt::one() << exponent
}

/// `x` modulo `2^128`.
pub(super) fn wrapped(x: &BigInt) -> u128 {
    (x & BigInt::from(u128::MAX)).to_u128().expect("masked to 128 bits")
}

pub(super) fn hull(values: impl IntoIterator<Item = BigInt>) -> [BigInt; 2] {
    let mut values: Vec<BigInt> = values.into_iter().collect();
    values.sort();
    [values[0].clone(), values[values.len() - 1].clone()]
}

impl Planner {
    /// An integer in `range`, which `recipe` computes modulo `2^width` for any width up to 128.
    pub(super) fn lazy(
        &mut self,
        range: [BigInt; 2],
        recipe: impl Fn(&mut Planner, u32) -> Secret + 'static,
    ) -> Int {
        let recipe: Recipe = if range[0] == range[1] {
            let value = wrapped(&range[0]);
            Rc::new(move |planner, width| planner.cx.constant(value, width))
        } else {
            Rc::new(recipe)
        };
        self.ints.push(Node {
            range,
            recipe,
            stored: None,
            residue: None,
            bits: None,
            born_as_bits: false,
        });
        self.demands.resize(self.demands.len().max(self.ints.len()), Demand::default());
        Int(self.ints.len() - 1)
    }

    /// As [`Planner::lazy`], with a recipe that only reaches `capacity` bits.
    pub(super) fn stored(
        &mut self,
        range: [BigInt; 2],
        capacity: u32,
        recipe: impl Fn(&mut Planner, u32) -> Secret + 'static,
    ) -> Int {
        let (least, top_is_clear) =
            (wrapped(&range[0]), (&range[1] - &range[0]).bits() < capacity.into());
        let narrow = self.lazy(range.clone(), recipe);
        let wide = self.lazy(range, move |planner, width| {
            let x = planner.ring(narrow, capacity);
            let unsigned = planner.cx.offset(x, least.wrapping_neg());
            let widened = planner.cx.truncate(unsigned, top_is_clear, 0, width);
            planner.cx.offset(widened, least)
        });
        self.ints[wide.0].stored = Some((narrow, capacity));
        wide
    }

    /// The integer in `range` that `x` holds.
    pub(super) fn residue(&mut self, x: Secret, range: [BigInt; 2]) -> Int {
        self.stored(range, x.width, move |planner, width| planner.cx.narrow(x, width))
    }

    pub(super) fn constant(&mut self, value: impl Into<BigInt>) -> Int {
        let value = value.into();
        self.lazy([value.clone(), value], |_, _| unreachable!("constants get their own recipe"))
    }

    /// The integer in `range` that has these two's complement `bits`, of which there are enough.
    pub(super) fn with_bits(&mut self, bits: &[Secret], range: [BigInt; 2]) -> Int {
        let (bits, signed) = (bits[..width_of(&range) as usize].to_vec(), range[0].is_negative());
        let digits = bits.clone();
        let x =
            self.lazy(range, move |planner, width| planner.cx.xor_to_add(&digits, signed, width));
        if self.as_constant(x).is_none() {
            (self.ints[x.0].bits, self.ints[x.0].born_as_bits) = (Some(bits), true);
        }
        x
    }

    pub(super) fn with_bit(&mut self, bit: Secret) -> Int {
        self.with_bits(&[bit], [0.into(), 1.into()])
    }

    pub(super) fn range(&self, x: Int) -> [BigInt; 2] {
        self.ints[x.0].range.clone()
    }

    pub(super) fn width(&self, x: Int) -> u32 {
        width_of(&self.ints[x.0].range)
    }

    pub(super) fn is_signed(&self, x: Int) -> bool {
        self.ints[x.0].range[0].is_negative()
    }

    pub(super) fn largest(&self, x: Int) -> BigInt {
        let [least, greatest] = &self.ints[x.0].range;
        least.abs().max(greatest.abs())
    }

    /// The least magnitude that `x` has where it is not zero.
    pub(super) fn smallest_nonzero(&self, x: Int) -> BigInt {
        let [least, greatest] = self.range(x);
        least.max(-greatest).max(BigInt::one())
    }

    pub(super) fn as_constant(&self, x: Int) -> Option<BigInt> {
        let [least, greatest] = &self.ints[x.0].range;
        (least == greatest).then(|| least.clone())
    }

    pub(super) fn born_as_bits(&self, x: Int) -> bool {
        self.ints[x.0].born_as_bits
    }

    /// The widest ring in which `x` comes without widening.
    pub(super) fn capacity(&self, x: Int) -> u32 {
        self.ints[x.0].stored.map_or(128, |(_, capacity)| capacity)
    }

    fn source(&mut self, x: Int, width: u32) -> Int {
        self.too_wide |= width > 128;
        self.ints[x.0]
            .stored
            .filter(|&(_, capacity)| width <= capacity)
            .map_or(x, |(narrow, _)| narrow)
    }

    /// `x` modulo `2^width`.
    pub(super) fn ring(&mut self, x: Int, width: u32) -> Secret {
        let (x, width) = (self.source(x, width), width.min(128));
        let widest = self.demands[x.0].plain.max(width);
        self.demands[x.0].plain = widest;
        let residue = match self.ints[x.0].residue.filter(|residue| residue.width >= width) {
            Some(residue) => residue,
            None => self.ints[x.0].recipe.clone()(self, widest),
        };
        self.ints[x.0].residue = Some(residue);
        self.cx.narrow(residue, width)
    }

    /// `x` modulo `2^width`, masked once for all its products.
    pub(super) fn masked(&mut self, x: Int, width: u32) -> Secret {
        let x = self.source(x, width);
        let widest = self.demands[x.0].masked.max(width);
        self.demands[x.0].masked = widest;
        let residue = self.ring(x, widest);
        let masked = self.cx.mask(residue);
        self.cx.narrow(masked, width)
    }

    /// The low `width` bits of `x` in two's complement.
    pub(super) fn bits(&mut self, x: Int, width: u32, favor: Favor) -> Vec<Secret> {
        if let Some(value) = self.as_constant(x) {
            return (0..width).map(|i| self.cx.constant(value.bit(i.into()).into(), 1)).collect();
        }
        let mut bits = self.ints[x.0].bits.clone().unwrap_or_else(|| {
            let residue = self.ring(x, self.width(x));
            self.cx.add_to_xor(residue, favor)
        });
        self.ints[x.0].bits = Some(bits.clone());
        let extension = if self.is_signed(x) { bits[bits.len() - 1] } else { Secret::zero(1) };
        bits.resize(width as usize, extension);
        bits
    }

    /// `x`, which the caller knows to lie in `range` as well.
    pub(super) fn within(&mut self, x: Int, [least, greatest]: [BigInt; 2]) -> Int {
        let [own_least, own_greatest] = self.range(x);
        let least = least.max(own_least);
        let greatest = greatest.min(own_greatest).max(least.clone());
        self.lazy([least, greatest], move |planner, width| planner.ring(x, width))
    }

    /// `x`, which the caller knows to be at most `limit` in magnitude.
    pub(super) fn at_most(&mut self, x: Int, limit: BigInt) -> Int {
        self.within(x, [-&limit, limit])
    }

    /// `constant` plus each integer times its coefficient.
    pub(super) fn linear(&mut self, terms: &[(BigInt, Int)], constant: impl Into<BigInt>) -> Int {
        let constant = constant.into();
        if let [(coefficient, x)] = terms
            && coefficient.is_one()
            && constant.is_zero()
        {
            return *x;
        }
        let mut range = [constant.clone(), constant.clone()];
        for (coefficient, x) in terms {
            let [least, greatest] = hull(self.range(*x).map(|end| end * coefficient));
            range = [&range[0] + least, &range[1] + greatest];
        }
        let terms: Vec<(u128, Int)> =
            terms.iter().map(|(coefficient, x)| (wrapped(coefficient), *x)).collect();
        let constant = wrapped(&constant);
        self.lazy(range, move |planner, width| {
            let mut scaled = Vec::new();
            for &(coefficient, x) in terms.iter().filter(|term| term.0.trailing_zeros() < width) {
                let zeros = Some(coefficient.trailing_zeros())
                    .filter(|&zeros| zeros >= NARROWER_FROM)
                    .unwrap_or(0);
                let x = planner.ring(x, width - zeros);
                scaled.push((coefficient >> zeros, planner.cx.shift_left(x, zeros)));
            }
            let sum = planner.cx.combine(&scaled, width);
            planner.cx.offset(sum, constant)
        })
    }

    pub(super) fn plus(&mut self, x: Int, y: Int) -> Int {
        self.linear(&[(1.into(), x), (1.into(), y)], 0)
    }

    pub(super) fn minus(&mut self, x: Int, y: Int) -> Int {
        self.linear(&[(1.into(), x), ((-1).into(), y)], 0)
    }

    pub(super) fn scaled(&mut self, x: Int, factor: impl Into<BigInt>) -> Int {
        self.linear(&[(factor.into(), x)], 0)
    }

    pub(super) fn times(&mut self, x: Int, y: Int) -> Int {
        for (x, y) in [(x, y), (y, x)] {
            if let Some(factor) = self.as_constant(x) {
                return self.scaled(y, factor);
            }
        }
        for (x, y) in [(x, y), (y, x)] {
            if self.born_as_bits(x) && self.width(x) == 1 && !self.is_signed(x) {
                let (bit, zero) = (self.bits(x, 1, Favor::Bits)[0], self.constant(0));
                return self.choose(bit, y, zero);
            }
        }
        let (of_x, of_y) = (self.range(x), self.range(y));
        let mut range = hull(of_x.iter().flat_map(|x| of_y.iter().map(move |y| x * y)));
        if x == y && range[0].is_negative() {
            range[0] = BigInt::zero();
        }
        self.lazy(range, move |planner, width| {
            let [x, y] = [x, y].map(|operand| planner.masked(operand, width));
            planner.cx.mul(x, y)
        })
    }

    /// The product of `factors`, negated where `negate` is set, which the caller knows to be in `range`.
    pub(super) fn signed_product(
        &mut self,
        negate: Secret,
        factors: Vec<Int>,
        range: [BigInt; 2],
    ) -> Int {
        self.lazy(range, move |planner, width| {
            let mut all = vec![planner.cx.sign_factor(negate, jos_kernels::Kind::of(width))];
            for &x in &factors {
                let masked = planner.masked(x, width);
                all.push(planner.cx.factor(masked));
            }
            planner.cx.product(&all, width)
        })
    }

    /// `x` where `bit` is set, and `y` elsewhere.
    pub(super) fn choose(&mut self, bit: Secret, x: Int, y: Int) -> Int {
        let range = hull([self.range(x), self.range(y)].concat());
        self.lazy(range, move |planner, width| {
            let [x, y] = [x, y].map(|operand| planner.ring(operand, width));
            planner.cx.select(bit, x, y)
        })
    }
}
