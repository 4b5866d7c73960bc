//! A curve at a secret place. The leading five bits pick one of 32 polynomials, which costs about a bit
//! each, and the others are its argument. At the default precision, degree 3 is enough.

use num_bigint::BigInt;
use num_traits::Signed;

use super::curve::{COEFFICIENT_BITS, Curve, INDEX_BITS, Series, TAIL_EXPONENT, TERMS};
use crate::plan::integer::{Int, Integers, power, wrapped};
use crate::plan::real::{self, Rational, exp2, float};
use crate::protocol::{Pick, Secret};

/// Steps carry this many bits beyond the result's, and the polynomials err by `2^this` of its last.
const GUARD_BITS: u32 = 2;

/// The value of a curve, or minus that.
pub struct Piecewise {
    pub int: Int,
    pub negated: Secret,
    /// Far more than are right, so that its reader truncates only once.
    pub fraction_bits: u32,
    pub absolute_error: f64,
    pub relative_error: f64,
    /// The least that it can be in magnitude, if the curve is a mantissa.
    pub least: f64,
}

/// The polynomial of one piece.
struct Fit {
    coefficients: Series,
    error: f64,
}

fn as_float(coefficient: i128) -> f64 {
    coefficient as f64 * exp2(-i64::from(COEFFICIENT_BITS))
}

impl Fit {
    fn least(&self) -> f64 {
        as_float(
            self.coefficients[0] - self.coefficients[1..].iter().map(|c| c.abs()).sum::<i128>(),
        )
    }

    /// Without its term of this `degree`, for which a multiple of that Chebyshev polynomial is taken away.
    fn economised(&self, degree: usize, chebyshev: &Series) -> Fit {
        let multiple = self.coefficients[degree] >> (degree - 1);
        let coefficient =
            |k| if k < degree { self.coefficients[k] - multiple * chebyshev[k] } else { 0 };
        Fit {
            coefficients: std::array::from_fn(coefficient),
            error: self.error + as_float(multiple.abs()),
        }
    }
}

/// The polynomials of least degree that are within `tolerance`, and that degree.
fn fit(curve: Curve, tolerance: f64) -> (Vec<Fit>, usize) {
    let mut chebyshev = [[0; TERMS]; TERMS];
    (chebyshev[0][0], chebyshev[1][1]) = (1, 1);
    for n in 2..TERMS {
        chebyshev[n] = std::array::from_fn(|k| {
            k.checked_sub(1).map_or(0, |k| 2 * chebyshev[n - 1][k]) - chebyshev[n - 2][k]
        });
    }
    let whole = |&coefficients: &Series| Fit { coefficients, error: exp2(TAIL_EXPONENT) };
    let mut fits: Vec<Fit> = curve.series().iter().map(whole).collect();
    for degree in (2..TERMS).rev() {
        let shorter: Vec<Fit> =
            fits.iter().map(|fit| fit.economised(degree, &chebyshev[degree])).collect();
        if shorter
            .iter()
            .any(|fit| fit.error > tolerance * if curve.is_mantissa() { fit.least() } else { 1.0 })
        {
            return (fits, degree);
        }
        fits = shorter;
    }
    (fits, 1)
}

fn picked(ints: &mut Integers, pick: &std::rc::Rc<Pick>, table: Vec<BigInt>) -> Int {
    let largest = table.iter().map(Signed::abs).max().expect("a table has entries");
    let (pick, table): (_, Vec<u128>) = (pick.clone(), table.iter().map(wrapped).collect());
    ints.lazy([-&largest, largest], move |ints, width| ints.cx.picked_entry(&pick, &table, width))
}

impl Curve {
    /// `factor` times the curve, to about `bits` bits, where `u` has this `fraction`, lowest bit first.
    pub fn at(
        self,
        ints: &mut Integers,
        fraction: &[Secret],
        factor: &Rational,
        bits: u32,
    ) -> Piecewise {
        let padding = vec![Secret::zero(1); (INDEX_BITS + 1).saturating_sub(fraction.len())];
        let mut low = [&padding, fraction].concat();
        let (index, always) = (low.split_off(low.len() - INDEX_BITS), ints.cx.bit(true));
        let one_hot = ints.cx.one_hot(&index, always, 1 << INDEX_BITS);
        let (pick, shift) = (std::rc::Rc::new(ints.cx.pick(&one_hot)), low.len() as u32 - 1);
        low[shift as usize] = ints.cx.not(low[shift as usize]);
        let t = ints.with_mantissa_bits(&low, [-power(shift), power(shift) - 1]);

        let ((fits, degree), step_bits) =
            (fit(self, exp2(i64::from(GUARD_BITS) - i64::from(bits))), bits + GUARD_BITS);
        let multiplier = real::fixed(factor, COEFFICIENT_BITS);
        let coefficients = |ints: &mut Integers, k: usize, bits: u32| {
            let dropped = 2 * COEFFICIENT_BITS - bits;
            let entry =
                |fit: &Fit| (&multiplier * fit.coefficients[k] + power(dropped - 1)) >> dropped;
            picked(ints, &pick, fits.iter().map(entry).collect())
        };
        // Horner's rule. The higher coefficients are small, so the first steps are in narrow rings.
        let mut int = coefficients(ints, degree, step_bits);
        for k in (0..degree).rev() {
            let (product, next) = (ints.times(int, t), coefficients(ints, k, step_bits + shift));
            int = ints.plus(product, next);
            if k > 0 {
                int = ints.cut(int, shift);
            }
        }

        let units_off =
            0.5 + 1.5 * (degree - 1) as f64 + 0.5 * degree as f64 * exp2(-i64::from(shift));
        let error = |fit: &Fit| fit.error * float(factor) + units_off * exp2(-i64::from(step_bits));
        let least = |fit: &Fit| fit.least() * float(factor) - 2.0 * error(fit);
        let absolute_error = fits.iter().map(error).fold(0.0, f64::max);
        let margin = absolute_error + exp2(-40);
        if self.is_mantissa() {
            let most = Rational::from_float(2.0 * float(factor) + margin).expect("it is small");
            int = ints.at_most(int, real::fixed(&most, step_bits + shift));
        }
        Piecewise {
            int,
            negated: pick.negated,
            fraction_bits: step_bits + shift,
            absolute_error,
            relative_error: fits.iter().map(|fit| error(fit) / least(fit)).fold(0.0, f64::max),
            least: float(factor) - margin,
        }
    }
}

impl Piecewise {
    /// The curve with so many fraction `bits`, negated where `negate` is set, and its error.
    pub fn signed(&self, ints: &mut Integers, bits: u32, negate: Secret) -> (Int, f64) {
        let (short, negate) =
            (ints.cut(self.int, self.fraction_bits - bits), ints.cx.add(self.negated, negate));
        (
            ints.negated_if(negate, short, ints.either_sign(short)),
            self.absolute_error + 1.5 * exp2(-i64::from(bits)),
        )
    }
}
