//! Vectors. Sums over the elements of stored ones are sweeps, and dot products between two tables are local.

use jos_kernels::DotShape;
use num_bigint::BigInt;
use num_traits::Zero;

use super::inputs::{Origin, unit_of};
use super::integer::{Int, RING_BITS, hull, power, width_of};
use super::number::{self, ErrorBound, Fixed, Form, Notation, Number, common_scale};
use super::real::{self, Rational, exp2};
use super::sweep::{Draft, INPUT, OTHER, Patch, Product, Strand};
use super::table::Route;
use super::value::{Data, Value};
use super::{Planner, function};
use crate::error::refuse;
use crate::protocol::Secret;
use crate::share::Stored;
use crate::{Result, Type};

/// The elements that a sweep takes at a time.
const GROUP: u32 = 8;
/// Each of a cosine's inverse lengths has so many more bits than the cosine itself.
const GUARD_BITS: u32 = 4;

#[derive(Clone)]
pub enum Vector {
    Stored(Column),
    /// With their type, unless they were chosen from vectors of different ones.
    Elements(Vec<Number>, Option<crate::Vector>),
}

#[derive(Clone, PartialEq)]
pub struct Column {
    pub(super) origin: Origin,
    pub(super) element: Stored,
    pub(super) ty: crate::Vector,
}

impl Column {
    /// The first `count` that `origin` has.
    fn numbers(&self, p: &mut Planner, origin: Origin, count: u32) -> Vec<Number> {
        (0..count)
            .map(|at| origin.after(at * self.element.limbs()).number(p, &self.element))
            .collect()
    }

    /// Those of one group, in a sweep that has it as this `strand`.
    fn group(&self, p: &mut Planner, strand: u32) -> Vec<Int> {
        let count = |x: Number| {
            if let Form::Fixed(x) = x.form { x.int } else { unreachable!("it has a range") }
        };
        self.numbers(p, self.origin.in_strand(strand), GROUP).into_iter().map(count).collect()
    }

    /// That of an element, in units.
    fn range(&self) -> Option<[BigInt; 2]> {
        self.ty.element().range().map(|(least, greatest)| [least.into(), greatest.into()])
    }
}

fn draft(what: &str, columns: &[&Column]) -> Draft {
    let strand = |column: &&Column| {
        let limbs = column.element.limbs();
        let patches = (0..limbs * column.ty.length()).map(|word| Patch {
            word,
            piece: word,
            rotation: 0,
            mask: u32::MAX,
        });
        Strand {
            input: Some(column.origin.input),
            patches: patches.collect(),
            group_words: GROUP * limbs,
        }
    };
    let kinds = columns.iter().map(|it| (it.ty.element(), it.element.width, it.origin.key_knowers));
    Draft {
        meaning: format!("{what} of {:?}", Vec::from_iter(kinds)),
        strands: columns.iter().map(strand).collect(),
        groups: columns[0].ty.length().div_ceil(GROUP) as usize,
        input: columns[0].origin.input,
    }
}

impl Vector {
    pub fn len(&self) -> usize {
        match self {
            Vector::Stored(column) => column.ty.length() as usize,
            Vector::Elements(elements, _) => elements.len(),
        }
    }

    pub fn ty(&self) -> Option<crate::Vector> {
        match self {
            Vector::Stored(column) => Some(column.ty),
            Vector::Elements(_, ty) => *ty,
        }
    }

    pub fn elements(&self, p: &mut Planner) -> Vec<Number> {
        match self {
            Vector::Stored(column) => column.numbers(p, column.origin, column.ty.length()),
            Vector::Elements(elements, _) => elements.clone(),
        }
    }
}

pub fn pair<'a>(a: &'a Data, b: &'a Data) -> Result<[&'a Vector; 2]> {
    match (a, b) {
        (Data::Vector(u), Data::Vector(v)) if u.len() == v.len() => Ok([u, v]),
        (Data::Vector(_), Data::Vector(_)) => {
            refuse!("mixes {} with {}: use vectors of one length", a.describe(), b.describe())
        }
        (Data::Vector(_), other) | (other, _) => refuse!(
            "needs two vectors, and has {}: declare each column as vec(N,T), with N its length and T such as u8",
            other.describe()
        ),
    }
}

/// Two stored vectors whose sums of products all fit one ring.
struct Exact<'a> {
    columns: [&'a Column; 2],
    ring: u32,
    /// The unit of which both units are multiples, and those multiples.
    unit: Rational,
    factors: [BigInt; 2],
    notation: Notation,
    greatest_distance: BigInt,
}

impl<'a> Exact<'a> {
    fn of(vectors: [&'a Vector; 2]) -> Option<Exact<'a>> {
        let [Vector::Stored(u), Vector::Stored(v)] = vectors else { return None };
        let (ranges, units) = ([u.range()?, v.range()?], [u, v].map(|it| unit_of(it.ty.element())));
        let unit = common_scale(&units[0].0, &units[1].0);
        let factors = units.each_ref().map(|own| (&own.0 / &unit).to_integer());
        let [a, b] = [0, 1].map(|at| ranges[at].each_ref().map(|end| end * &factors[at]));
        let greatest_distance = (&a[1] - &b[0]).max(&b[1] - &a[0]).pow(2) * u.ty.length();
        // Every range holds zero, so no norm or product is greater, and a sign takes one bit more.
        let ring = (greatest_distance.bits() as u32 + 1).next_power_of_two().max(16);
        let notation = units[0].1.with(units[1].1);
        (ring <= RING_BITS).then_some(Exact {
            columns: [u, v],
            ring,
            unit,
            factors,
            notation,
            greatest_distance,
        })
    }

    fn are_apart(&self) -> bool {
        self.columns[0].origin.side != self.columns[1].origin.side
    }

    fn number(&self, int: Int, scale: Rational) -> Number {
        Number::from(Fixed { scale, ..Fixed::whole(int) }).written(self.notation)
    }

    /// The dot product of the counts of two of the columns, or of one with itself.
    fn dot(&self, p: &mut Planner, which: [usize; 2]) -> Int {
        let ([u, v], ring) = (which.map(|at| self.columns[at]), self.ring);
        let [a, b] = [u, v].map(|column| column.range().expect("it has one"));
        let mut range = hull(a.iter().flat_map(|x| b.iter().map(move |y| x * y * u.ty.length())));
        let sum = if u == v {
            range[0] = BigInt::zero();
            draft("squares", &[u]).sum(p, ring, |p| {
                let x = u.group(p, 0);
                sum_of_products(p, &x, &x, ring)
            })
        } else if self.are_apart() {
            let lifts = [INPUT, OTHER].map(|side| {
                let column = if u.origin.side == side { u } else { v };
                draft(&format!("{ring} bits"), &[column]).lift(p, side, |p| {
                    column.group(p, 0).into_iter().map(|x| p.ints.ring(x, ring)).collect()
                })
            });
            let run_words = (u.ty.length().next_multiple_of(2) * ring / 32) as usize;
            let shape = DotShape { ring_bits: ring, runs: 1, run_words, stride: run_words };
            Product { lifts, shape, turns: vec![0] }.values(p)[0]
        } else {
            draft("products", &[u, v]).sum(p, ring, |p| {
                let (x, y) = (u.group(p, 0), v.group(p, 1));
                sum_of_products(p, &x, &y, ring)
            })
        };
        p.ints.residue(sum, range)
    }

    fn squared_distance(&self, p: &mut Planner) -> Int {
        let (range, [f, g]) = ([BigInt::zero(), self.greatest_distance.clone()], &self.factors);
        if self.are_apart() {
            let terms = [(f * f, [0, 0]), (g * g, [1, 1]), (f * g * -2, [0, 1])];
            let terms = terms.map(|(factor, which)| (factor, self.dot(p, which)));
            let sum = p.ints.linear(&terms, 0);
            let sum = p.ints.ring(sum, self.ring);
            return p.ints.residue(sum, range);
        }
        let sum = draft("squared differences", &self.columns).sum(p, self.ring, |p| {
            let [x, y] = [0, 1].map(|at| self.columns[at].group(p, at as u32));
            let difference = |(x, y)| p.ints.linear(&[(f.clone(), x), (-g, y)], 0);
            let differences = Vec::from_iter(x.into_iter().zip(y).map(difference));
            sum_of_products(p, &differences, &differences, self.ring)
        });
        p.ints.residue(sum, range)
    }

    /// Each inverse length is computed once for its row, in fixed point where the product then fits a ring.
    fn cosine(&self, p: &mut Planner) -> Value {
        let (dot, norms) = (self.dot(p, [0, 1]), [0, 1].map(|at| self.dot(p, [at, at])));
        let halves = norms.map(|norm| width_of(&p.ints.range(norm)).div_ceil(2));
        let fractions = halves.map(|half| half + p.precision + GUARD_BITS);
        let is_fixed = fractions[0] + fractions[1] + 4 <= RING_BITS;
        let [a, b] = [0, 1].map(|at| {
            let mut inverse = inverse_length(p, Number::whole(norms[at]));
            if is_fixed {
                let unit = real::two_to(-i64::from(fractions[at]));
                inverse.data = Data::Number(inverse.as_number().clone().as_fixed(p, &unit).into());
            }
            if self.are_apart() {
                Route::of_row(self.columns[at].origin.side).value(p, &inverse)
            } else {
                inverse
            }
        });
        let (Form::Fixed(x), Form::Fixed(y), true) =
            (&a.as_number().form, &b.as_number().form, is_fixed)
        else {
            return cosine_from(p, &Number::whole(dot), [a, b]);
        };
        let growth = |x: &Fixed, half: u32| 1.0 + x.error.at(exp2(-i64::from(half))) * exp2(half);
        let (error, bits) = (
            growth(x, halves[0]) * growth(y, halves[1]) - 1.0 + f64::EPSILON,
            fractions[0] + fractions[1],
        );
        let scaled = p.ints.times(dot, x.int);
        let product = p.ints.times(scaled, y.int);
        let product = p.ints.at_most(product, power(bits) + power(bits - 2));
        let kept = p.precision + GUARD_BITS;
        let (int, unit) = (p.ints.truncated(product, bits - kept), -i64::from(kept));
        let cosine =
            Fixed::approximate(int, real::two_to(unit), ErrorBound::absolute(error + exp2(unit)));
        (cosine.into(), p.ints.cx.all_of([a.present, b.present])).into()
    }
}

fn sum_of_products(p: &mut Planner, x: &[Int], y: &[Int], ring: u32) -> Secret {
    let products = Vec::from_iter(x.iter().zip(y).map(|(&x, &y)| (1.into(), p.ints.times(x, y))));
    let sum = p.ints.linear(&products, 0);
    p.ints.ring(sum, ring)
}

/// Empty for a `norm` of zero.
fn inverse_length(p: &mut Planner, norm: Number) -> Value {
    p.more_precisely(GUARD_BITS, |p| {
        let (length, one) = (function::sqrt(p, &norm), Number::integer(p, 1));
        let (inverse, nonzero) = number::divide(p, &one, length.as_number());
        (inverse, nonzero).into()
    })
}

fn cosine_from(p: &mut Planner, dot: &Number, [a, b]: [Value; 2]) -> Value {
    let cosine = p.more_precisely(GUARD_BITS, |p| {
        let scaled = number::product(p, dot, a.as_number());
        number::product(p, &scaled, b.as_number())
    });
    let (error, mut float) = (cosine.error(), cosine.as_float(p));
    if error.at(1.0) < 1.0 {
        float.sizes = [float.sizes[0].min(1.0), float.sizes[1].min(2.0)];
    }
    (Number::from(float.settled(p)), p.ints.cx.all_of([a.present, b.present])).into()
}

/// The sum of a `term` of each two elements, with a node for each.
fn by_elements(
    p: &mut Planner,
    vectors: [&Vector; 2],
    term: fn(&mut Planner, &Number, &Number) -> Number,
) -> Result<Number> {
    let [u, v] = vectors.map(|vector| vector.elements(p));
    let checked = |p: &mut Planner, x: Number| match p.is_too_large() {
        true => refuse!(
            "is too large: declare its vectors with a narrower type of element, such as fix(4,20)"
        ),
        false => Ok(x.checked(p)),
    };
    let mut terms = Vec::new();
    for (x, y) in u.iter().zip(&v) {
        let term = term(p, x, y);
        terms.push(checked(p, term)?);
    }
    while terms.len() > 1 {
        let sum = |two: &[Number]| {
            let sum = if let [x, y] = two { number::sum(p, x, y) } else { two[0].clone() };
            checked(p, sum)
        };
        terms = terms.chunks(2).map(sum).collect::<Result<_>>()?;
    }
    Ok(terms.remove(0))
}

pub fn dot(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let vectors = pair(&arguments[0], &arguments[1])?;
    let Some(exact) = Exact::of(vectors) else {
        return Ok(by_elements(p, vectors, number::product)?.into());
    };
    let scale = &exact.unit * &exact.unit * (&exact.factors[0] * &exact.factors[1]);
    Ok(exact.number(exact.dot(p, [0, 1]), scale).into())
}

pub fn squared_distance(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let vectors = pair(&arguments[0], &arguments[1])?;
    Ok(match Exact::of(vectors) {
        Some(exact) => exact.number(exact.squared_distance(p), &exact.unit * &exact.unit),
        None => by_elements(p, vectors, |p, x, y| {
            let difference = number::difference(p, x, y).checked(p);
            number::square(p, &difference)
        })?,
    }
    .into())
}

pub fn cosine(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let vectors = pair(&arguments[0], &arguments[1])?;
    let cosine = match Exact::of(vectors) {
        Some(exact) => exact.cosine(p),
        None => {
            let dot = p.more_precisely(GUARD_BITS, |p| by_elements(p, vectors, number::product))?;
            let [a, b] = vectors.map(|vector| {
                let norm = p.more_precisely(GUARD_BITS, |p| {
                    by_elements(p, [vector; 2], |p, x, _| number::square(p, x))
                });
                norm.map(|norm| inverse_length(p, norm))
            });
            cosine_from(p, &dot, [a?, b?])
        }
    };
    // No one expects the products inside it to be exact.
    p.notes.has_rounded = false;
    Ok(cosine)
}

/// The counts of the elements of a vector that is a result, and its type.
pub fn counts(p: &mut Planner, vector: &Vector, name: &str) -> Result<(Vec<Int>, Type)> {
    let count = |x: Number| if let Form::Fixed(x) = x.form { Some(x.int) } else { None };
    match vector.elements(p).into_iter().map(count).collect::<Option<_>>().zip(vector.ty()) {
        Some((counts, ty)) => Ok((counts, Type::Vector(ty))),
        None => refuse!(
            "`{name}` is a vector of floats, or is chosen from vectors of different types, and so cannot be a result: declare its columns with one type, such as vec({},dec(9,4))",
            vector.len()
        ),
    }
}
