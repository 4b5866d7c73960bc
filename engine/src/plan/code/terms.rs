//! A bitwise formula of two tables' codes as a sum of a few products, each of a function of one side with a function of the other.

use super::{Form, Formula, Gate};
use crate::plan::sweep::{INPUT, OTHER};

/// Beyond so many parts of one side, or so many products, the formula is computed bit by bit.
const MAX_FEATURES: usize = 6;
const MAX_PRODUCTS: usize = 32;

/// For each bit: zero outside the `support`, and within it -1 where `negative` is set and 1 elsewhere.
pub struct Trits {
    pub support: Formula,
    pub negative: Option<Formula>,
}

/// Twice the popcount of the formula is `constant` plus each dot product times its weight.
pub struct Terms {
    pub constant: i64,
    pub products: Vec<(i64, [Trits; 2])>,
}

/// A value for each setting of the features of one side.
type Table = Vec<i8>;

/// The largest parts of a formula that read only one table.
#[derive(Default)]
struct Features([Vec<Formula>; 2]);

fn operands(formula: &Formula) -> Option<(Gate, &[Formula; 2])> {
    match &formula.0.form {
        Form::Gate(gate, operands) if formula.0.inputs.iter().all(Option::is_some) => {
            Some((*gate, operands))
        }
        _ => None,
    }
}

/// A constant counts as the input's.
fn side_of(feature: &Formula) -> usize {
    if feature.0.inputs[OTHER].is_some() { OTHER } else { INPUT }
}

/// The formula as one whose leaves are bits of a setting.
enum Expression {
    Constant(bool),
    Feature { side: usize, bit: usize },
    Gate(Gate, Box<[Expression; 2]>),
}

impl Expression {
    fn at(&self, setting: [usize; 2]) -> bool {
        match self {
            Expression::Constant(bit) => *bit,
            Expression::Feature { side, bit } => setting[*side] >> bit & 1 == 1,
            Expression::Gate(gate, operands) => {
                let [a, b] = operands.each_ref().map(|operand| operand.at(setting));
                gate.of(a, b)
            }
        }
    }
}

impl Features {
    fn read(&mut self, formula: &Formula) -> Expression {
        if let Some((gate, operands)) = operands(formula) {
            return Expression::Gate(
                gate,
                Box::new(operands.each_ref().map(|operand| self.read(operand))),
            );
        } else if let Some(bit) = formula.as_uniform() {
            return Expression::Constant(bit);
        }
        let (side, features) = (side_of(formula), &mut self.0[side_of(formula)]);
        let bit = features.iter().position(|known| known == formula).unwrap_or(features.len());
        features.extend((bit == features.len()).then(|| formula.clone()));
        Expression::Feature { side, bit }
    }

    /// The function of one `side` that is `is_set` for these settings, as an XOR of ANDs.
    fn formula(&self, side: usize, is_set: impl Fn(usize) -> bool) -> Formula {
        let (features, len) = (&self.0[side], self.0[side][0].0.len);
        let mut terms = Vec::from_iter((0..1 << features.len()).map(is_set));
        for bit in (0..features.len()).map(|bit| 1 << bit) {
            (0..terms.len()).filter(|at| at & bit != 0).for_each(|at| terms[at] ^= terms[at ^ bit]);
        }
        let product = |term: usize| {
            let factors = features.iter().enumerate().filter(|(bit, _)| term >> bit & 1 == 1);
            let product =
                factors.map(|factor| factor.1.clone()).reduce(|a, b| a.gate(Gate::And, &b));
            product.unwrap_or_else(|| Formula::uniform(true, len))
        };
        let products = (0..terms.len()).filter(|&term| terms[term]).map(product);
        products.reduce(|a, b| a.gate(Gate::Xor, &b)).expect("no factor is all zeros")
    }

    /// The trits that are `table` times the sign that comes with them.
    fn trits(&self, side: usize, table: &Table) -> (i64, Trits) {
        let support = self.formula(side, |at| table[at] != 0);
        // Outside the support a sign may be anything, so one feature mostly serves.
        let features =
            self.0[side].iter().enumerate().map(|(bit, feature)| (1 << bit, Some(feature)));
        for (bit, negative) in [(0, None)].into_iter().chain(features) {
            for sign in [1, -1] {
                let fits = |(at, &value): (usize, &i8)| {
                    value == 0 || value == if at & bit == 0 { sign } else { -sign }
                };
                if table.iter().enumerate().all(fits) {
                    return (sign.into(), Trits { support, negative: negative.cloned() });
                }
            }
        }
        (1, Trits { support, negative: Some(self.formula(side, |at| table[at] < 0)) })
    }
}

/// Weights and tables whose products add up to twice the function. Settings of `side` that act alike share a product.
fn decomposed(
    sizes: [usize; 2],
    side: usize,
    function: impl Fn([usize; 2]) -> bool,
) -> Vec<(i64, [Table; 2])> {
    let mut classes: Vec<[Table; 2]> = Vec::new();
    for own in 0..sizes[side] {
        let setting = |other| if side == INPUT { [own, other] } else { [other, own] };
        let row =
            Table::from_iter((0..sizes[1 - side]).map(|other| function(setting(other)).into()));
        if row.contains(&1) {
            let class =
                classes.iter().position(|class| class[1 - side] == row).unwrap_or_else(|| {
                    classes.push(
                        [0, 1]
                            .map(|at| if at == side { vec![0; sizes[side]] } else { row.clone() }),
                    );
                    classes.len() - 1
                });
            classes[class][side][own] = 1;
        }
    }
    // 2 (a b + c d) = (a + c)(b + d) + (a - c)(b - d). For an XOR the first is constant, or the product of two masks.
    let mut products = Vec::new();
    while let Some(first) = classes.pop() {
        let is_apart = |class: &[Table; 2]| {
            class[1 - side].iter().zip(&first[1 - side]).all(|(a, b)| a & b == 0)
        };
        match classes.iter().position(is_apart).map(|at| classes.remove(at)) {
            Some(second) => products.extend([1, -1].map(|sign| {
                (
                    1,
                    [0, 1].map(|at| {
                        first[at].iter().zip(&second[at]).map(|(a, b)| a + sign * b).collect()
                    }),
                )
            })),
            None => products.push((2, first)),
        }
    }
    products
}

/// For a formula that reads both tables. `None` if it would take too many.
pub fn of(formula: &Formula) -> Option<Terms> {
    let mut features = Features::default();
    let (expression, len) = (features.read(formula), formula.0.len as i64);
    if features.0.iter().any(|side| side.len() > MAX_FEATURES) {
        return None;
    }
    let sizes = features.0.each_ref().map(|side| 1 << side.len());
    let ways = [(INPUT, false), (OTHER, false), (INPUT, true), (OTHER, true)].map(
        |(side, is_inverted)| {
            let mut products =
                decomposed(sizes, side, |setting| expression.at(setting) != is_inverted);
            let constant = products
                .extract_if(.., |(_, tables)| tables.iter().flatten().all(|&value| value == 1));
            let constant = len * constant.map(|product| product.0).sum::<i64>();
            if is_inverted { (2 * len - constant, -1, products) } else { (constant, 1, products) }
        },
    );
    let (constant, sign, products) = ways.into_iter().min_by_key(|way| way.2.len())?;
    let product = |(weight, tables): &(i64, [Table; 2])| {
        let [(a, left), (b, right)] =
            [INPUT, OTHER].map(|side| features.trits(side, &tables[side]));
        (sign * weight * a * b, [left, right])
    };
    (products.len() <= MAX_PRODUCTS)
        .then(|| Terms { constant, products: products.iter().map(product).collect() })
}
