//! Numbers, each in the cheapest of three forms that is right.
//!
//! | Form | Holds | Error |
//! |---|---|---|
//! | [`Fixed`] | An integer with a public scale | None, or mostly absolute |
//! | [`Quotient`] | Two exact integers, undivided | None |
//! | [`Float`] | A mantissa and a secret exponent | Relative, for each step |
//!
//! Each form has its own arithmetic. `arithmetic`, `compare` and `round` choose among them.

mod arithmetic;
mod compare;
mod error_bound;
mod fixed;
mod float;
mod float_order;
mod float_sum;
mod floor_division;
mod quotient;
mod round;

pub use arithmetic::{abs, difference, divide, negated, negated_if, product, scaled, square, sum};
pub use compare::{Clamped, Truth, clamped, equal, extreme, less, select, sign};
pub use error_bound::{ErrorBound, times};
pub use fixed::{Fixed, common_scale, fine_unit};
pub use float::{Float, Normal, fraction_bits};
pub use float_order::KeyFormat;
pub use floor_division::by_positive;
pub use quotient::Quotient;
pub use round::{Division, Rounding, floor_divide, rounded};

use super::Planner;
use super::integer::{Int, Integers};
use super::real::{self, Rational};

/// How a number should be written out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Notation {
    /// Exactly, or not at all.
    Integer,
    /// A whole number that stands for a real one, such as `1e3`. This and the next three are written
    /// exactly if that fits, and are otherwise rounded with a warning.
    Whole,
    Binary,
    Decimal,
    /// From both binary and decimal fractions.
    Mixed,
    /// From a division or a function, so no one expects all digits.
    Any,
}

impl Notation {
    pub fn with(self, other: Notation) -> Notation {
        match (self.min(other), self.max(other)) {
            (Notation::Binary, Notation::Decimal) => Notation::Mixed,
            (_, later) => later,
        }
    }
}

/// The signs that a computed value can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Signs {
    pub negative: bool,
    pub positive: bool,
}

impl Signs {
    pub const BOTH: Signs = Signs { negative: true, positive: true };
    pub const PLUS: Signs = Signs { negative: false, positive: true };

    pub fn of(ints: &Integers, x: Int) -> Signs {
        let [least, greatest] = ints.range(x).map(|end| end.sign());
        Signs {
            negative: least == num_bigint::Sign::Minus,
            positive: greatest == num_bigint::Sign::Plus,
        }
    }

    pub fn flipped(self) -> Signs {
        Signs { negative: self.positive, positive: self.negative }
    }

    pub fn or(self, other: Signs) -> Signs {
        Signs {
            negative: self.negative || other.negative,
            positive: self.positive || other.positive,
        }
    }

    pub fn times(self, other: Signs) -> Signs {
        Signs {
            negative: self.negative && other.positive || self.positive && other.negative,
            positive: self.positive && other.positive || self.negative && other.negative,
        }
    }
}

#[derive(Clone)]
pub enum Form {
    Fixed(Fixed),
    Quotient(Quotient),
    Float(Float),
}

#[derive(Clone)]
pub struct Number {
    pub form: Form,
    pub notation: Notation,
}

macro_rules! from_forms {
    ($($form:ident)*) => {$(
        impl From<$form> for Number {
            fn from(x: $form) -> Number {
                Number { form: Form::$form(x), notation: Notation::Any }
            }
        }
    )*};
}

from_forms!(Fixed Quotient Float);

impl Number {
    pub fn whole(int: Int) -> Number {
        Number::from(Fixed::whole(int)).written(Notation::Integer)
    }

    pub fn public(p: &mut Planner, value: &Rational) -> Number {
        let notation = if value.is_integer() { Notation::Integer } else { Notation::Decimal };
        Number::from(Fixed::public(p, value)).written(notation)
    }

    pub fn integer(p: &mut Planner, value: i64) -> Number {
        Number::public(p, &real::integer(value))
    }

    pub fn written(self, notation: Notation) -> Number {
        Number { notation, ..self }
    }

    pub fn error(&self) -> ErrorBound {
        match &self.form {
            Form::Fixed(x) => x.error,
            Form::Quotient(_) => ErrorBound::default(),
            Form::Float(x) => x.error,
        }
    }

    pub fn is_exact(&self) -> bool {
        self.error().is_zero()
    }

    /// The same computed value with another bound. A quotient has none, and so is divided first.
    pub fn with_error(&self, p: &mut Planner, error: ErrorBound) -> Number {
        let (magnitude, mut x) = (self.magnitude(p), self.clone());
        let error = error.tightened(magnitude);
        match &mut x.form {
            Form::Fixed(x) => x.error = error,
            Form::Float(x) => x.error = error,
            Form::Quotient(_) if error.is_zero() => {}
            Form::Quotient(quotient) => {
                let float = quotient.divided(p);
                x.form = Form::Float(Float { error: error.then(float.error, magnitude), ..float });
            }
        }
        x
    }

    /// This result of computed values, which themselves put an error of `inherited` into it.
    pub fn after(&self, p: &mut Planner, inherited: ErrorBound) -> Number {
        let (own, magnitude) = (self.error(), self.magnitude(p));
        let inherited = inherited.tightened(magnitude + own.worst);
        self.with_error(p, inherited.then(own.linear(), magnitude))
    }

    /// The computed value as if it were the true one.
    pub fn as_computed(&self, p: &mut Planner) -> Number {
        self.with_error(p, ErrorBound::default())
    }

    pub fn value(&self, p: &Planner) -> Option<Rational> {
        if let Form::Fixed(x) = &self.form { x.value(p) } else { None }
    }

    /// The most that the computed value can be, in magnitude.
    pub fn magnitude(&self, p: &Planner) -> f64 {
        match &self.form {
            Form::Fixed(x) => x.magnitude(p),
            Form::Quotient(x) => x.magnitude,
            Form::Float(x) => x.sizes[1],
        }
    }

    /// The least that it can be, which is zero if it can be zero.
    pub fn clearance(&self, p: &Planner) -> f64 {
        match &self.form {
            Form::Fixed(x) if !p.ints.can_be_zero(x.int) => x.least_magnitude(p),
            Form::Float(x) if x.nonzero.is_none() => x.sizes[0],
            _ => 0.0,
        }
    }

    pub fn signs(&self, p: &Planner) -> Signs {
        match &self.form {
            Form::Fixed(x) => Signs::of(&p.ints, x.int),
            Form::Quotient(x) => x.signs,
            Form::Float(x) => x.signs,
        }
    }

    /// As a quotient, if it is exact and not in floating point.
    pub fn as_quotient(&self, p: &mut Planner) -> Option<Quotient> {
        match &self.form {
            Form::Fixed(x) if x.error.is_zero() => Some(Quotient::of(p, x)),
            Form::Quotient(x) => Some(x.clone()),
            _ => None,
        }
    }

    pub fn as_float(&self, p: &mut Planner) -> Float {
        match &self.form {
            Form::Fixed(x) => Float::of(p, x, 0.0),
            Form::Quotient(x) => x.divided(p),
            Form::Float(x) => x.clone(),
        }
    }

    /// As a float that is zero wherever it may be nothing but error, for the edge of a domain.
    pub fn as_settled_float(&self, p: &mut Planner) -> Float {
        let float = match &self.form {
            Form::Fixed(x) => Float::of(p, x, x.margin(p, 0.0)),
            _ => self.as_float(p),
        };
        if self.error().at(0.0) > 0.0
            && self.clearance(p) <= 4.0 * self.error().at(self.clearance(p))
        {
            p.notes.doubt = Some(
                "has an approximate argument that can come within its error of zero, where a row can be empty or far off",
            );
            let is_zero = float.nonzero.map(|nonzero| p.ints.cx.not(nonzero));
            p.notes.unsure = p.ints.cx.any_of([p.notes.unsure, is_zero]);
        }
        float
    }

    /// As a count of `unit`, which its magnitude must not exceed by more than an exact number's bits.
    pub fn as_fixed(&self, p: &mut Planner, unit: &Rational) -> Fixed {
        match &self.form {
            Form::Fixed(x) => x.rescaled(p, unit),
            _ => self.as_float(p).to_fixed(p, unit),
        }
    }

    /// After each step: keeps the public parts small and tight.
    pub fn checked(self, p: &mut Planner) -> Number {
        let x = match &self.form {
            Form::Fixed(x) if !x.is_within_reach(p) => {
                p.notes.has_rounded |= self.is_exact() && self.notation != Notation::Any;
                Number::from(self.as_float(p)).written(self.notation)
            }
            Form::Quotient(x) if !x.is_within_reach() => self.as_float(p).into(),
            _ => self,
        };
        x.with_error(p, x.error())
    }
}
