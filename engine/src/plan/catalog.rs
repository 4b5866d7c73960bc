//! Single operations by name, each with all its algorithms.

use super::integer::power;
use super::number::{Fixed, Form, Number};
use super::value::{Data, Value};
use super::{Output, Planner, paper, table};
use crate::error::{nearest, refuse};
use crate::{Favor, Field, Job, Options, Result, Type};

/// The inputs of an operation on `bits` bits, which are named `a` and `b`.
#[derive(Clone, Copy)]
pub(super) enum Inputs {
    Bools,
    Signed(usize),
    Unsigned(usize),
    Codes(usize),
    /// Fixed point, with at most this many bits before the point.
    Fixed(u32),
}

/// Inputs, their width, and the numbers after the colon of a variant's name.
pub(super) struct Call<'a> {
    pub inputs: &'a [Data],
    pub bits: u32,
    pub parameters: &'a [u32],
}

#[derive(Clone, Copy)]
pub(super) enum Body {
    /// What expressions use. `{}` stands for the parameter.
    Expression(&'static str, Favor),
    /// Results in the order of their names.
    Protocol(&'static [&'static str], Favor, fn(&mut Planner, &Call) -> Result<Vec<Value>>),
}

pub(super) struct Entry {
    pub op: &'static str,
    /// The name, and after a colon the default parameters.
    pub variant: &'static str,
    pub inputs: Inputs,
    pub body: Body,
}

const fn expression(
    op: &'static str,
    variant: &'static str,
    inputs: Inputs,
    text: &'static str,
    favor: Favor,
) -> Entry {
    Entry { op, variant, inputs, body: Body::Expression(text, favor) }
}

/// The first entry of an operation is its default.
const PRODUCTION: [Entry; 26] = {
    use Favor::{Auto, Bits, Rounds};
    use Inputs::*;
    [
        expression("and", "default", Bools, "y = a and b", Auto),
        Entry {
            op: "mul",
            variant: "default",
            inputs: Unsigned(2),
            body: Body::Protocol(&["y"], Auto, modular_product),
        },
        expression("eqz", "default", Signed(1), "y = a == 0", Auto),
        expression("ltz", "default", Signed(1), "y = a < 0", Auto),
        expression("ltz", "few-rounds", Signed(1), "y = a < 0", Rounds),
        expression("ltz", "few-bits", Signed(1), "y = a < 0", Bits),
        expression("lt", "default", Signed(2), "y = a < b", Auto),
        expression("lt", "few-rounds", Signed(2), "y = a < b", Rounds),
        expression("lt", "few-bits", Signed(2), "y = a < b", Bits),
        expression("hamming", "default", Codes(2), "y = hamming(a, b)", Auto),
        Entry {
            op: "a2x",
            variant: "default",
            inputs: Unsigned(1),
            body: Body::Protocol(&["y"], Auto, add_to_xor),
        },
        Entry {
            op: "a2x",
            variant: "carries-by-comparison",
            inputs: Unsigned(1),
            body: Body::Protocol(&["y"], Rounds, add_to_xor),
        },
        Entry {
            op: "a2x",
            variant: "carries-by-expression",
            inputs: Unsigned(1),
            body: Body::Protocol(&["y"], Bits, add_to_xor),
        },
        Entry {
            op: "x2a",
            variant: "default",
            inputs: Codes(1),
            body: Body::Protocol(&["y"], Auto, xor_to_add),
        },
        Entry {
            op: "x2a",
            variant: "few-rounds",
            inputs: Codes(1),
            body: Body::Protocol(&["y"], Rounds, xor_to_add),
        },
        Entry {
            op: "x2a",
            variant: "few-bits",
            inputs: Codes(1),
            body: Body::Protocol(&["y"], Bits, xor_to_add),
        },
        expression("msb", "default", Unsigned(1), "y = msb(a)", Auto),
        expression("sin", "default", Fixed(4), "y = sin(a)", Auto),
        expression("cos", "default", Fixed(4), "y = cos(a)", Auto),
        expression("tan", "default", Fixed(4), "y = tan(a)", Auto),
        expression("div", "default", Signed(2), "y = a / b", Auto),
        expression("div", "public-divisor:7", Signed(1), "y = a / {}", Auto),
        expression("log", "default", Signed(1), "y = log(a)", Auto),
        expression("exp", "default", Fixed(6), "y = exp(a)", Auto),
        expression("sqrt", "default", Signed(1), "y = sqrt(a)", Auto),
        expression("pow", "pow:3", Fixed(1), "y = a ** {}", Auto),
    ]
};

fn modular_product(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let [a, b] = [0, 1].map(|index| p.ints.ring(call.fixed(index).int, call.bits));
    let product = p.ints.cx.mul(a, b);
    Ok(vec![Number::whole(p.ints.residue(product, [0.into(), power(call.bits) - 1])).into()])
}

fn add_to_xor(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = call.fixed(0).int;
    let bits = p.ints.bits(a, call.bits);
    Ok(vec![Number::whole(p.ints.with_bits(&bits, p.ints.range(a))).into()])
}

fn xor_to_add(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    if call.bits > 128 {
        refuse!("x2a takes at most 128 bits, the widest ring");
    }
    let range = [0.into(), power(call.bits) - 1];
    let bits = p.ints.with_bits(call.code(0), range.clone());
    let sum = p.ints.ring(bits, call.bits);
    Ok(vec![Number::whole(p.ints.residue(sum, range)).into()])
}

impl Call<'_> {
    pub fn fixed(&self, index: usize) -> &Fixed {
        let Data::Number(Number { form: Form::Fixed(x), .. }) = &self.inputs[index] else {
            unreachable!("the entry takes numbers")
        };
        x
    }

    pub fn code(&self, index: usize) -> &[crate::protocol::Secret] {
        let Data::Code(super::code::Code::Bits(bits)) = &self.inputs[index] else {
            unreachable!("the entry takes codes")
        };
        bits
    }
}

impl Inputs {
    fn fields(self, bits: u32) -> Result<Vec<Field>> {
        let (count, ty) = match self {
            Inputs::Bools => (2, Type::Bool),
            Inputs::Codes(count) => (count, Type::Bits(bits)),
            _ if !(2..=64).contains(&bits) => {
                refuse!("operations on numbers take 2 to 64 bits, not {bits}")
            }
            Inputs::Signed(count) => (count, Type::Signed(bits)),
            Inputs::Unsigned(count) => (count, Type::Unsigned(bits)),
            Inputs::Fixed(integer) => (
                1,
                Type::Fixed { integer: integer.min(bits), fraction: bits.saturating_sub(integer) },
            ),
        };
        Ok(["a", "b"][..count].iter().map(|&name| Field::new(name, ty)).collect())
    }
}

fn entries() -> impl Iterator<Item = &'static Entry> + Clone {
    PRODUCTION.iter().chain(&table::ENTRIES).chain(&paper::ENTRIES)
}

fn name_and_parameters(variant: &str) -> (&str, Option<Vec<u32>>) {
    match variant.split_once(':') {
        Some((name, parameters)) => {
            (name, parameters.split(',').map(|number| number.trim().parse().ok()).collect())
        }
        None => (variant, Some(Vec::new())),
    }
}

impl Job {
    /// Each operation and variant that [`Job::protocol`] knows. A variant that takes parameters shows
    /// their defaults after a colon.
    pub fn protocols() -> Vec<(&'static str, &'static str)> {
        entries().map(|entry| (entry.op, entry.variant)).collect()
    }

    /// One operation on inputs `a` and `b` of `bits` bits, by the algorithm that `variant` names, or
    /// by the default one. This is the way to the named protocols of Schneider and Lu's paper.
    /// Those that can err say so in [`Job::warnings`].
    ///
    /// ```
    /// let job = jos::Job::protocol("fanin", Some("fan-in-base:4"), 16, &jos::Options::default())?;
    /// assert_eq!(job.cost().rounds, 2);
    /// # Ok::<(), jos::Error>(())
    /// ```
    pub fn protocol(op: &str, variant: Option<&str>, bits: u32, options: &Options) -> Result<Job> {
        let of_op = entries().filter(|entry| entry.op == op);
        let (name, given) = name_and_parameters(variant.unwrap_or("default"));
        let Some(entry) = of_op
            .clone()
            .find(|entry| name == "default" || name_and_parameters(entry.variant).0 == name)
        else {
            match &of_op.map(|entry| entry.variant).collect::<Vec<_>>()[..] {
                [] => refuse!(
                    "unknown operation `{op}`: did you mean `{}`?",
                    nearest(op, entries().map(|entry| entry.op)).unwrap_or_default()
                ),
                variants => refuse!(
                    "`{op}` has no variant `{name}`: its variants are {}",
                    variants.join(", ")
                ),
            }
        };
        let mut parameters = name_and_parameters(entry.variant).1.unwrap_or_default();
        match given.filter(|given| given.len() <= parameters.len()) {
            Some(given) => parameters[..given.len()].copy_from_slice(&given),
            None => refuse!(
                "variant `{}` has the wrong parameters: write it like `{}`",
                variant.unwrap_or_default(),
                entry.variant
            ),
        }

        let (Body::Expression(_, favor) | Body::Protocol(_, favor, _)) = entry.body;
        let options =
            if favor == Favor::Auto { options.clone() } else { options.clone().favor(favor) };
        let fields = entry.inputs.fields(bits)?;
        match entry.body {
            Body::Expression(text, _) => Job::compile(
                &[text.replace("{}", &parameters.first().unwrap_or(&0).to_string())],
                &fields,
                &options,
            ),
            Body::Protocol(names, _, protocol) => {
                let description =
                    format!("{op} by {} with {parameters:?}", name_and_parameters(entry.variant).0);
                let title = format!("{op} --variant {}", variant.unwrap_or("default"));
                let recipe = move |planner: &mut Planner, inputs: Vec<Value>| {
                    let inputs: Vec<Data> =
                        inputs.iter().map(|input| input.data.spelled_out(planner)).collect();
                    let values = protocol(
                        planner,
                        &Call { inputs: &inputs, bits, parameters: &parameters },
                    )?;
                    planner.report(&title)?;
                    planner.exempt.extend(values.iter().filter_map(|value| match &value.data {
                        Data::Number(Number { form: Form::Fixed(x), .. }) => Some(x.int),
                        _ => None,
                    }));
                    let output =
                        |(name, value): (&&str, Value)| Output::per_row(planner, name, value);
                    Ok(names.iter().zip(values).map(output).collect())
                };
                Job::from_recipe(vec![description], Box::new(recipe), fields, &options)
            }
        }
    }
}
