//! Codes. A bitwise formula of stored codes stays one, and becomes a node for each bit only where a step needs that.

mod count;
mod masked;
mod terms;

use std::cell::OnceCell;
use std::rc::Rc;

use num_bigint::BigInt;

use super::Planner;
use super::inputs::Origin;
use super::sweep::{Patch, Strand};
use crate::protocol::{Context, Secret};
pub use count::{are_equal, popcount};
pub use masked::{LeastFractions, is_least_below, masked_distance, rotate};

/// A larger formula is spelled out, so that walking one stays quick.
const MAX_FORMULA: usize = 256;

/// A constant that is too long for a number is a code of so many bits, which is longer than any column's, until it meets one.
const WHOLE_NUMBER_BITS: usize = crate::Type::MAX_CODE_BITS as usize + 1;

/// For each bit of a code, the bit of another that it is. `None` stands for a zero.
type Places = [Option<u16>];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gate {
    And,
    Or,
    Xor,
}

#[derive(Clone)]
pub enum Code {
    /// Lowest first.
    Bits(Vec<Secret>),
    Formula(Formula),
}

#[derive(Clone)]
pub struct Formula(Rc<Node>);

struct Node {
    form: Form,
    len: usize,
    size: usize,
    /// For the input and for the second table, a column that it reads there.
    inputs: [Option<u32>; 2],
    bits: OnceCell<Vec<Secret>>,
}

/// Zeros give zero in each, so a formula can be padded and moved by doing that to its leaves.
#[derive(PartialEq)]
enum Form {
    Stored { origin: Origin, width: u32, places: Box<Places> },
    Constant(Vec<bool>),
    Gate(Gate, [Formula; 2]),
}

impl PartialEq for Formula {
    fn eq(&self, other: &Formula) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || self.0.form == other.0.form
    }
}

impl Gate {
    fn of(self, a: bool, b: bool) -> bool {
        match self {
            Gate::And => a & b,
            Gate::Or => a | b,
            Gate::Xor => a ^ b,
        }
    }

    pub fn of_bits(self, cx: &mut Context, a: &[Secret], b: &[Secret]) -> Vec<Secret> {
        let gate = |(&x, &y): (&Secret, &Secret)| match self {
            Gate::And => cx.mul(x, y),
            Gate::Or => cx.or(x, y),
            Gate::Xor => cx.add(x, y),
        };
        a.iter().zip(b).map(gate).collect()
    }
}

impl Code {
    pub(super) fn stored(origin: Origin, width: u32) -> Code {
        let places = (0..width as u16).map(Some).collect();
        Code::Formula(Formula::new(Form::Stored { origin, width, places }))
    }

    pub fn constant(bits: Vec<bool>) -> Code {
        Code::Formula(Formula::new(Form::Constant(bits)))
    }

    pub fn of_whole_number(value: &BigInt) -> Option<Code> {
        let bits = (0..WHOLE_NUMBER_BITS as u64).map(|at| value.bit(at));
        (value.bits() < WHOLE_NUMBER_BITS as u64).then(|| Code::constant(bits.collect()))
    }

    pub fn is_whole_number(&self) -> bool {
        self.len() == WHOLE_NUMBER_BITS
    }

    /// Its bits in two's complement, if it is one.
    pub fn as_whole_number(&self) -> Option<Vec<bool>> {
        match self {
            Code::Formula(formula) if self.is_whole_number() => formula.public_bits(),
            _ => None,
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Code::Bits(bits) => bits.len(),
            Code::Formula(formula) => formula.0.len,
        }
    }

    pub fn bits(&self, p: &mut Planner) -> Vec<Secret> {
        match self {
            Code::Bits(bits) => bits.clone(),
            Code::Formula(formula) => formula.bits(&mut p.ints.cx).to_vec(),
        }
    }

    /// With an `other` of the same length.
    pub fn gate(&self, p: &mut Planner, gate: Gate, other: &Code) -> Code {
        match (self, other) {
            (Code::Formula(a), Code::Formula(b)) if a.0.size + b.0.size < MAX_FORMULA => {
                Code::Formula(a.gate(gate, b))
            }
            _ => {
                let [a, b] = [self, other].map(|code| code.bits(p));
                Code::Bits(gate.of_bits(&mut p.ints.cx, &a, &b))
            }
        }
    }

    pub fn inverted(&self, p: &mut Planner) -> Code {
        self.gate(p, Gate::Xor, &Code::constant(vec![true; self.len()]))
    }

    /// Each bit is the one at its `source`, or zero if there is none.
    pub fn moved(&self, source: impl Fn(usize) -> Option<usize>) -> Code {
        let sources = (0..self.len()).map(|at| source(at).filter(|&source| source < self.len()));
        match self {
            Code::Bits(bits) => {
                Code::Bits(sources.map(|at| at.map_or(Secret::zero(1), |at| bits[at])).collect())
            }
            Code::Formula(formula) => Code::Formula(formula.moved(&Vec::from_iter(sources))),
        }
    }
}

impl Formula {
    fn new(form: Form) -> Formula {
        let (len, size, inputs) = match &form {
            Form::Stored { origin, places, .. } => {
                (places.len(), 1, [0, 1].map(|side| (side == origin.side).then_some(origin.input)))
            }
            Form::Constant(bits) => (bits.len(), 1, [None; 2]),
            Form::Gate(_, [a, b]) => (
                a.0.len,
                a.0.size + b.0.size + 1,
                [0, 1].map(|side| a.0.inputs[side].or(b.0.inputs[side])),
            ),
        };
        Formula(Rc::new(Node { form, len, size, inputs, bits: OnceCell::new() }))
    }

    fn uniform(bit: bool, len: usize) -> Formula {
        Formula::new(Form::Constant(vec![bit; len]))
    }

    /// Its bit, if it is a constant that has no other.
    fn as_uniform(&self) -> Option<bool> {
        let Form::Constant(bits) = &self.0.form else { return None };
        bits.iter().all(|&bit| bit == bits[0]).then_some(bits[0])
    }

    fn public_bits(&self) -> Option<Vec<bool>> {
        match &self.0.form {
            Form::Stored { .. } => None,
            Form::Constant(bits) => Some(bits.clone()),
            Form::Gate(gate, [a, b]) => Some(
                a.public_bits()?
                    .into_iter()
                    .zip(b.public_bits()?)
                    .map(|(a, b)| gate.of(a, b))
                    .collect(),
            ),
        }
    }

    fn gate(&self, gate: Gate, other: &Formula) -> Formula {
        Formula::new(Form::Gate(gate, [self.clone(), other.clone()]))
    }

    fn moved(&self, sources: &[Option<usize>]) -> Formula {
        Formula::new(match &self.0.form {
            &Form::Stored { origin, width, ref places } => Form::Stored {
                origin,
                width,
                places: sources.iter().map(|&at| places[at?]).collect(),
            },
            Form::Constant(bits) => {
                Form::Constant(sources.iter().map(|at| at.is_some_and(|at| bits[at])).collect())
            }
            Form::Gate(gate, operands) => {
                Form::Gate(*gate, operands.each_ref().map(|it| it.moved(sources)))
            }
        })
    }

    fn bits(&self, cx: &mut Context) -> &[Secret] {
        self.0.bits.get_or_init(|| match &self.0.form {
            Form::Stored { origin, width, places } => {
                let bits = origin.bits(cx, *width);
                places
                    .iter()
                    .map(|at| at.map_or(Secret::zero(1), |at| bits[usize::from(at)]))
                    .collect()
            }
            Form::Constant(bits) => bits.iter().map(|&bit| cx.bit(bit)).collect(),
            Form::Gate(gate, [a, b]) => {
                let (a, b) = (a.bits(cx), b.bits(cx));
                gate.of_bits(cx, a, b)
            }
        })
    }
}

/// The different leaves of some formulas, which a sweep loads in groups of so many `words`.
struct Leaves {
    all: Vec<Formula>,
    words: u32,
}

impl Leaves {
    /// Adds those of `formula`, and puts it in words.
    fn describe(&mut self, formula: &Formula) -> String {
        if let Form::Gate(gate, [a, b]) = &formula.0.form {
            return format!("({} {gate:?} {})", self.describe(a), self.describe(b));
        } else if !self.all.contains(formula) {
            self.all.push(formula.clone());
        }
        let knowers = if let Form::Stored { origin, .. } = formula.0.form {
            Some(origin.key_knowers)
        } else {
            None
        };
        format!("{} words of {}, {knowers:?}", self.words, self.place(formula))
    }

    fn place(&self, leaf: &Formula) -> u32 {
        self.all.iter().position(|known| known == leaf).expect("it was described") as u32
    }

    fn groups(&self) -> usize {
        self.all[0].0.len.div_ceil(32 * self.words as usize)
    }

    fn strands(&self) -> Vec<Strand> {
        let strand = |leaf: &Formula| {
            let mut patches: Vec<Patch> = Vec::new();
            let mut add = |at: usize, source: usize| {
                let (word, piece, rotation) =
                    (at as u32 / 32, source as u32 / 32, source.wrapping_sub(at) as u32 % 32);
                match patches.last_mut() {
                    Some(last)
                        if (last.word, last.piece, last.rotation) == (word, piece, rotation) =>
                    {
                        last.mask |= 1 << (at % 32)
                    }
                    _ => patches.push(Patch { word, piece, rotation, mask: 1 << (at % 32) }),
                }
            };
            match &leaf.0.form {
                Form::Stored { places, .. } => (0..).zip(places).for_each(|(at, source)| {
                    source.iter().for_each(|&source| add(at, source.into()))
                }),
                Form::Constant(bits) => {
                    (0..bits.len()).filter(|&at| bits[at]).for_each(|at| add(at, at))
                }
                Form::Gate(..) => unreachable!("it is no leaf"),
            }
            Strand {
                input: leaf.0.inputs[0].or(leaf.0.inputs[1]),
                patches,
                group_words: self.words,
            }
        };
        self.all.iter().map(strand).collect()
    }

    /// The bits of `formula` in one group.
    fn bits(&self, cx: &mut Context, formula: &Formula) -> Vec<Secret> {
        match &formula.0.form {
            Form::Stored { origin, .. } => {
                origin.in_strand(self.place(formula)).bits(cx, 32 * self.words)
            }
            Form::Constant(_) => super::inputs::public_bits(cx, self.place(formula), self.words),
            Form::Gate(gate, operands) => {
                let [a, b] = operands.each_ref().map(|operand| self.bits(cx, operand));
                gate.of_bits(cx, &a, &b)
            }
        }
    }
}
