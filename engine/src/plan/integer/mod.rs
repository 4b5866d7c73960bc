//! Secret integers with a public range. Each becomes a protocol only when a use asks for it, in the
//! ring that its widest use needs.

mod compare;
mod moved;
mod scale;
mod shift;
mod wide;

use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};
use rustc_hash::FxHashMap;

use crate::Favor;
use crate::protocol::{Context, Secret, Widened};
pub use moved::Mover;
pub use scale::top_of;
pub use wide::DIGIT_BITS;
use wide::Shape;

/// The widest ring. Wider integers are made of several.
pub const RING_BITS: u32 = 128;
/// Exact numbers of more bits than this are rounded.
pub const EXACT_BITS: u32 = 512;
/// Where rounds count, a mantissa enters a ring in runs of this many bits.
const MANTISSA_RUN: u32 = 3;
/// A factor of at least this many trailing zero bits is worth computing its term in a narrower ring.
const NARROWER_FROM: u32 = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Int(usize);

/// The widest rings in which an integer was asked for, plain and masked.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    plain: u32,
    masked: u32,
}

type Recipe = Rc<dyn Fn(&mut Integers, u32) -> Secret>;

/// All integers of a job, and the protocols that they have become.
#[derive(Default)]
pub struct Integers {
    pub cx: Context,
    pub demands: Vec<Demand>,
    nodes: Vec<Node>,
    products: FxHashMap<[Int; 2], Int>,
}

struct Node {
    /// Holds in rows that have a result. In the others the value is arbitrary, and is zeroed at the end.
    range: [BigInt; 2],
    recipe: Recipe,
    /// The same value as it is stored, and the width of that ring: narrow uses need no widening.
    stored: Option<(Int, u32)>,
    residue: Option<Secret>,
    /// Two's complement bits, if the value was born as bits or has been converted.
    bits: Option<Vec<Secret>>,
    born_as_bits: bool,
    /// An integer that was born as bits, if this is that plus a constant. It compares without entering a ring.
    offset_from: Option<(Int, BigInt)>,
    /// It is masked in the ring in which it is stored, even for a wider product.
    is_compact: bool,
    shape: Shape,
    limbs: Option<Vec<Int>>,
    digits: Option<Vec<Int>>,
}

/// Bits that hold every value of a range, with a sign bit only if some are negative.
pub fn width_of([least, greatest]: &[BigInt; 2]) -> u32 {
    let magnitude_bits = |x: &BigInt| if x.is_negative() { (!x).bits() } else { x.bits() };
    (magnitude_bits(least).max(magnitude_bits(greatest)) as u32 + u32::from(least.is_negative()))
        .max(1)
}

pub fn power(exponent: u32) -> BigInt {
    BigInt::one() << exponent
}

/// `x` modulo `2^128`.
pub fn wrapped(x: &BigInt) -> u128 {
    (x & BigInt::from(u128::MAX)).to_u128().expect("masked to 128 bits")
}

pub fn hull(values: impl IntoIterator<Item = BigInt>) -> [BigInt; 2] {
    let mut values: Vec<BigInt> = values.into_iter().collect();
    values.sort();
    [values[0].clone(), values[values.len() - 1].clone()]
}

impl Integers {
    pub fn new(cx: Context, demands: Vec<Demand>) -> Integers {
        Integers { cx, demands, ..Integers::default() }
    }

    /// An integer in `range`, which `recipe` computes modulo `2^width` for any width up to 128.
    pub fn lazy(
        &mut self,
        range: [BigInt; 2],
        recipe: impl Fn(&mut Integers, u32) -> Secret + 'static,
    ) -> Int {
        let recipe: Recipe = if range[0] == range[1] {
            let value = wrapped(&range[0]);
            Rc::new(move |ints, width| ints.cx.constant(value, width))
        } else {
            Rc::new(recipe)
        };
        self.nodes.push(Node {
            range,
            recipe,
            stored: None,
            residue: None,
            bits: None,
            born_as_bits: false,
            offset_from: None,
            is_compact: false,
            shape: Shape::Narrow,
            limbs: None,
            digits: None,
        });
        self.demands.resize(self.demands.len().max(self.nodes.len()), Demand::default());
        Int(self.nodes.len() - 1)
    }

    /// As [`Integers::lazy`], with a recipe that only reaches `capacity` bits.
    pub fn stored(
        &mut self,
        range: [BigInt; 2],
        capacity: u32,
        recipe: impl Fn(&mut Integers, u32) -> Secret + 'static,
    ) -> Int {
        let (least, top_is_clear) =
            (wrapped(&range[0]), (&range[1] - &range[0]).bits() < capacity.into());
        let narrow = self.lazy(range.clone(), recipe);
        let wide = self.lazy(range, move |ints, width| {
            let x = ints.ring(narrow, capacity);
            let unsigned = ints.cx.offset(x, least.wrapping_neg());
            let widened = ints.cx.truncate(unsigned, top_is_clear, 0, width);
            ints.cx.offset(widened, least)
        });
        self.nodes[wide.0].stored = Some((narrow, capacity));
        wide
    }

    /// The integer in `range` that `x` holds.
    pub fn residue(&mut self, x: Secret, range: [BigInt; 2]) -> Int {
        self.stored(range, x.width, move |ints, width| ints.cx.narrow(x, width))
    }

    /// As [`Integers::residue`], where the ring has a bit to spare and products are the likely use.
    fn compact(&mut self, x: Secret, range: [BigInt; 2]) -> Int {
        let int = self.residue(x, range);
        self.nodes[int.0].is_compact = true;
        int
    }

    /// `x`, computed in its own narrow ring however wide its products are.
    pub fn compacted(&mut self, x: Int) -> Int {
        let range = self.range(x);
        let narrow = self.ring(x, (&range[1] - &range[0]).bits() as u32 + 1);
        self.compact(narrow, range)
    }

    pub fn constant(&mut self, value: impl Into<BigInt>) -> Int {
        let value = value.into();
        self.lazy([value.clone(), value], |_, _| unreachable!("constants get their own recipe"))
    }

    /// The integer in `range` that has these two's complement `bits`, of which there are enough.
    pub fn with_bits(&mut self, bits: &[Secret], range: [BigInt; 2]) -> Int {
        self.with_bits_in_runs(bits, range, None)
    }

    /// As [`Integers::with_bits`], for one that spends a few rounds on fewer bits whatever the favor.
    pub fn with_mantissa_bits(&mut self, bits: &[Secret], range: [BigInt; 2]) -> Int {
        self.with_bits_in_runs(bits, range, Some(MANTISSA_RUN))
    }

    fn with_bits_in_runs(&mut self, bits: &[Secret], range: [BigInt; 2], run: Option<u32>) -> Int {
        let (bits, signed) = (bits[..width_of(&range) as usize].to_vec(), range[0].is_negative());
        let (digits, run) =
            (bits.clone(), if self.cx.favor == Favor::Bits { Some(RING_BITS) } else { run });
        let x = self.lazy(range, move |ints, width| {
            // Directly, each bit costs what is left of the ring; by ripple 3, and the last what is left.
            let count = width.min(digits.len() as u32);
            let direct: u32 = (0..count).map(|bit| width - bit).sum();
            match run.filter(|_| direct > 2 * count + width + 2) {
                Some(run) => ints.cx.xor_to_add_by_ripple(&digits, signed, width, run),
                None => ints.cx.xor_to_add(&digits, signed, width),
            }
        });
        if self.as_constant(x).is_none() {
            (self.nodes[x.0].bits, self.nodes[x.0].born_as_bits) = (Some(bits), true);
        }
        x
    }

    pub fn with_bit(&mut self, bit: Secret) -> Int {
        self.with_bits(&[bit], [0.into(), 1.into()])
    }

    pub fn range(&self, x: Int) -> [BigInt; 2] {
        self.nodes[x.0].range.clone()
    }

    pub fn width(&self, x: Int) -> u32 {
        width_of(&self.nodes[x.0].range)
    }

    pub fn is_signed(&self, x: Int) -> bool {
        self.nodes[x.0].range[0].is_negative()
    }

    pub fn largest(&self, x: Int) -> BigInt {
        let [least, greatest] = &self.nodes[x.0].range;
        least.abs().max(greatest.abs())
    }

    pub fn can_be_zero(&self, x: Int) -> bool {
        let [least, greatest] = &self.nodes[x.0].range;
        !least.is_positive() && !greatest.is_negative()
    }

    /// The least magnitude that `x` has where it is not zero.
    pub fn smallest_nonzero(&self, x: Int) -> BigInt {
        let [least, greatest] = self.range(x);
        least.max(-greatest).max(BigInt::one())
    }

    pub fn as_constant(&self, x: Int) -> Option<BigInt> {
        let [least, greatest] = &self.nodes[x.0].range;
        (least == greatest).then(|| least.clone())
    }

    pub fn born_as_bits(&self, x: Int) -> bool {
        self.nodes[x.0].born_as_bits
    }

    /// The widest ring in which `x` comes without widening.
    pub fn capacity(&self, x: Int) -> u32 {
        self.nodes[x.0].stored.map_or(128, |(_, capacity)| capacity)
    }

    fn source(&self, x: Int, width: u32) -> Int {
        assert!(width <= RING_BITS, "wider integers go by their digits");
        self.nodes[x.0]
            .stored
            .filter(|&(_, capacity)| width <= capacity)
            .map_or(x, |(narrow, _)| narrow)
    }

    /// `x` modulo `2^width`.
    pub fn ring(&mut self, x: Int, width: u32) -> Secret {
        let x = self.source(x, width);
        let widest = self.demands[x.0].plain.max(width);
        self.demands[x.0].plain = widest;
        let residue = match self.nodes[x.0].residue.filter(|residue| residue.width >= width) {
            Some(residue) => residue,
            None => self.nodes[x.0].recipe.clone()(self, widest),
        };
        self.nodes[x.0].residue = Some(residue);
        self.cx.narrow(residue, width)
    }

    /// `x` modulo `2^width`, masked once for all its products.
    pub fn masked(&mut self, x: Int, width: u32) -> Secret {
        let x = self.source(x, width);
        let widest = self.demands[x.0].masked.max(width);
        self.demands[x.0].masked = widest;
        let residue = self.ring(x, widest);
        let masked = self.cx.mask(residue);
        self.cx.narrow(masked, width)
    }

    /// `x` as a factor modulo `2^width`.
    fn factor(&mut self, x: Int, width: u32) -> Widened {
        match self.nodes[x.0]
            .stored
            .filter(|&(_, capacity)| self.nodes[x.0].is_compact && capacity < width)
        {
            Some((narrow, capacity)) => {
                let widest = self.demands[x.0].masked.max(width);
                self.demands[x.0].masked = widest;
                let (least, residue) =
                    (wrapped(&self.nodes[narrow.0].range[0]), self.ring(narrow, capacity));
                let unsigned = self.cx.offset(residue, least.wrapping_neg());
                self.cx.widen(unsigned, least, widest)
            }
            None => self.masked(x, width).into(),
        }
    }

    /// The low `width` bits of `x` in two's complement.
    pub fn bits(&mut self, x: Int, width: u32) -> Vec<Secret> {
        if let Some(value) = self.as_constant(x) {
            return (0..width).map(|i| self.cx.constant(value.bit(i.into()).into(), 1)).collect();
        }
        let mut bits = self.nodes[x.0].bits.clone().unwrap_or_else(|| {
            if self.is_wide(x) {
                return self.bits_by_digits(x);
            }
            let residue = self.ring(x, self.width(x));
            self.cx.add_to_xor(residue, self.cx.favor)
        });
        self.nodes[x.0].bits = Some(bits.clone());
        let extension = if self.is_signed(x) { bits[bits.len() - 1] } else { Secret::zero(1) };
        bits.resize(width as usize, extension);
        bits
    }

    /// `x`, which the caller knows to lie in `range` as well.
    pub fn within(&mut self, x: Int, [least, greatest]: [BigInt; 2]) -> Int {
        let [own_least, own_greatest] = self.range(x);
        let least = least.max(own_least);
        let greatest = greatest.min(own_greatest).max(least.clone());
        let narrowed = self.lazy([least, greatest], move |ints, width| ints.ring(x, width));
        if self.nodes[x.0].is_compact && self.as_constant(narrowed).is_none() {
            (self.nodes[narrowed.0].stored, self.nodes[narrowed.0].is_compact) =
                (self.nodes[x.0].stored, true);
        }
        self.nodes[narrowed.0].offset_from = self.in_bits(x);
        self.shaped(narrowed, Shape::Same(x))
    }

    /// `x` as an integer that was born as bits, plus a constant.
    fn in_bits(&self, x: Int) -> Option<(Int, BigInt)> {
        if self.born_as_bits(x) {
            Some((x, BigInt::zero()))
        } else {
            self.nodes[x.0].offset_from.clone()
        }
    }

    /// `x`, which the caller knows to be at most `limit` in magnitude.
    pub fn at_most(&mut self, x: Int, limit: BigInt) -> Int {
        self.within(x, [-&limit, limit])
    }

    /// `constant` plus each integer times its coefficient.
    pub fn linear(&mut self, terms: &[(BigInt, Int)], constant: impl Into<BigInt>) -> Int {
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
        let shape = match width_of(&range) > RING_BITS {
            true => Shape::Linear(terms.to_vec(), constant.clone()),
            false => Shape::Narrow,
        };
        let offset_from = match terms {
            [(coefficient, x)] if coefficient.is_one() => {
                self.in_bits(*x).map(|(base, offset)| (base, offset + &constant))
            }
            _ => None,
        };
        let terms: Vec<(u128, Int)> =
            terms.iter().map(|(coefficient, x)| (wrapped(coefficient), *x)).collect();
        let constant = wrapped(&constant);
        let sum = self.lazy(range, move |ints, width| {
            let mut scaled = Vec::new();
            for &(coefficient, x) in terms.iter().filter(|term| term.0.trailing_zeros() < width) {
                let zeros = Some(coefficient.trailing_zeros())
                    .filter(|&zeros| zeros >= NARROWER_FROM)
                    .unwrap_or(0);
                let x = ints.ring(x, width - zeros);
                scaled.push((coefficient >> zeros, ints.cx.shift_left(x, zeros)));
            }
            let sum = ints.cx.combine(&scaled, width);
            ints.cx.offset(sum, constant)
        });
        self.nodes[sum.0].offset_from = offset_from;
        self.shaped(sum, shape)
    }

    pub fn plus(&mut self, x: Int, y: Int) -> Int {
        self.linear(&[(1.into(), x), (1.into(), y)], 0)
    }

    pub fn minus(&mut self, x: Int, y: Int) -> Int {
        self.linear(&[(1.into(), x), ((-1).into(), y)], 0)
    }

    pub fn scaled(&mut self, x: Int, factor: impl Into<BigInt>) -> Int {
        self.linear(&[(factor.into(), x)], 0)
    }

    pub fn times(&mut self, x: Int, y: Int) -> Int {
        for (x, y) in [(x, y), (y, x)] {
            if let Some(factor) = self.as_constant(x) {
                return self.scaled(y, factor);
            }
        }
        for (x, y) in [(x, y), (y, x)] {
            if self.born_as_bits(x) && self.width(x) == 1 && !self.is_signed(x) {
                let (bit, zero) = (self.bits(x, 1)[0], self.constant(0));
                return self.choose(bit, y, zero);
            }
        }
        if let Some(&product) = self.products.get(&[x.min(y), x.max(y)]) {
            return product;
        }
        let (of_x, of_y) = (self.range(x), self.range(y));
        let mut range = hull(of_x.iter().flat_map(|x| of_y.iter().map(move |y| x * y)));
        if x == y && range[0].is_negative() {
            range[0] = BigInt::zero();
        }
        let product = self.lazy(range, move |ints, width| {
            let [x, y] = [x, y].map(|operand| ints.factor(operand, width));
            ints.cx.mul_widened(x, y, width)
        });
        self.products.insert([x.min(y), x.max(y)], product);
        self.shaped(product, Shape::Product(x, y))
    }

    /// The integers that `x` was multiplied from, in order, each as often as it was.
    pub fn factors(&self, x: Int) -> Vec<Int> {
        let Shape::Product(a, b) = self.nodes[x.0].shape else { return vec![x] };
        // Powers of a single bit never grow too wide, but the list of their factors would.
        if self.width(x) <= 2 {
            return vec![x];
        }
        let mut factors = [self.factors(a), self.factors(b)].concat();
        factors.sort();
        factors
    }

    /// `x`, negated where `negate` is set, which the caller knows to be in `range`.
    pub fn negated_if(&mut self, negate: Secret, x: Int, range: [BigInt; 2]) -> Int {
        let result = self.signed_product(negate, vec![x], range);
        self.shaped(result, Shape::NegatedIf(negate, x))
    }

    pub fn either_sign(&self, x: Int) -> [BigInt; 2] {
        [-self.largest(x), self.largest(x)]
    }

    /// `x - y` where `subtract` is set, and `x + y` elsewhere.
    pub fn plus_or_minus(&mut self, x: Int, subtract: Secret, y: Int) -> Int {
        let signed = self.negated_if(subtract, y, self.either_sign(y));
        let sum = self.plus(x, signed);
        let is_at_hand = |x| self.born_as_bits(x) || self.as_constant(x).is_some();
        if self.cx.favor != Favor::Bits || !is_at_hand(x) || !is_at_hand(y) {
            return sum;
        }
        let [x, mut y] = [x, y].map(|operand| self.bits(operand, self.width(sum)));
        let subtract = self.cx.mask(subtract);
        for bit in &mut y {
            let masked = self.cx.mask(*bit);
            *bit = self.cx.add(masked, subtract);
        }
        let bits = self.cx.add_bits(&x, &y, subtract);
        self.with_bits(&bits, self.range(sum))
    }

    /// The product of `factors`, negated where `negate` is set, which the caller knows to be in `range`.
    pub fn signed_product(&mut self, negate: Secret, factors: Vec<Int>, range: [BigInt; 2]) -> Int {
        self.lazy(range, move |ints, width| {
            let mut all = vec![ints.cx.sign_factor(negate, jos_kernels::Kind::of(width))];
            for &x in &factors {
                let masked = ints.masked(x, width);
                all.push(ints.cx.factor(masked));
            }
            ints.cx.product(&all, width)
        })
    }

    /// `x` where `bit` is set, and `y` elsewhere.
    pub fn choose(&mut self, bit: Secret, x: Int, y: Int) -> Int {
        let range = hull([self.range(x), self.range(y)].concat());
        let chosen = self.lazy(range, move |ints, width| {
            let [x, y] = [x, y].map(|operand| ints.ring(operand, width));
            ints.cx.select(bit, x, y)
        });
        self.shaped(chosen, Shape::Choice(bit, x, y))
    }

    /// `x` where `flag` is set, and zero elsewhere.
    pub fn gated(&mut self, flag: Option<Secret>, x: Int) -> Int {
        let zero = self.constant(0);
        flag.map_or(x, |flag| self.choose(flag, x, zero))
    }
}
