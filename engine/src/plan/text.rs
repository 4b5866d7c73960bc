//! Text in its three forms: a hash, its bytes, or one of a public list. A constant is a list of one.

use super::Planner;
use super::integer::{Int, power};
use crate::error::refuse;
use crate::protocol::Secret;
use crate::{Column, Labels, Result};

/// The longest words that a tournament takes as one integer.
const MAX_KEY_BYTES: usize = 48;

/// Bits are lowest first.
#[derive(Clone)]
pub enum Text {
    Hash(Int),
    /// The first byte is the highest, so that they compare as a number.
    Words(Vec<Secret>),
    Label(Labels, Vec<Secret>),
}

fn index_bits(labels: Labels) -> usize {
    labels.len().next_power_of_two().ilog2() as usize
}

/// The `width` bits of the code of a label. `has_bit` gives those of each.
fn coded(
    p: &mut Planner,
    (labels, index): (Labels, &[Secret]),
    width: usize,
    has_bit: impl Fn(usize, usize) -> bool,
) -> Vec<Secret> {
    let (always, cx) = (p.ints.cx.bit(true), &mut p.ints.cx);
    let one_hot = cx.one_hot(&index[..index_bits(labels)], always, labels.len());
    let bit = |bit: usize| {
        let having = (0..labels.len()).filter(|&label| has_bit(label, bit));
        cx.combine(&Vec::from_iter(having.map(|label| (1, one_hot[label]))), 1)
    };
    (0..width).map(bit).collect()
}

impl Text {
    pub fn constant(text: &str) -> Text {
        Text::Label(Labels::new(&[text]).expect("one label will do"), Vec::new())
    }

    pub fn as_constant(&self) -> Option<&str> {
        match self {
            Text::Label(labels, _) if labels.len() == 1 => Some(&labels[0]),
            _ => None,
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Text::Hash(_) => 0,
            Text::Words(bits) => bits.len() / 8,
            Text::Label(labels, _) => labels.iter().map(String::len).fold(0, usize::max),
        }
    }

    fn hash(&self, p: &mut Planner) -> Result<Int> {
        Ok(match (self, self.as_constant()) {
            (_, Some(text)) => p.ints.constant(Column::hash(text)),
            (&Text::Hash(hash), _) => hash,
            (Text::Label(labels, index), _) => {
                let hashes: Vec<u128> = labels.iter().map(|label| Column::hash(label)).collect();
                let bits =
                    coded(p, (*labels, index), 128, |label, bit| hashes[label] >> bit & 1 == 1);
                p.ints.with_bits(&bits, [0.into(), power(128) - 1])
            }
            (Text::Words(_), _) => {
                refuse!(
                    "mixes `text`, which is a hash, with `text(N)`: declare both columns as one of the two"
                )
            }
        })
    }

    /// The bits that it has among `others`, which hold all that it can be.
    fn among(&self, p: &mut Planner, others: &Text) -> Vec<Secret> {
        let zeros = |count| std::iter::repeat_n(Secret::zero(1), count);
        match (self, others) {
            (Text::Words(bits), Text::Words(longest)) => {
                zeros(longest.len() - bits.len()).chain(bits.iter().copied()).collect()
            }
            (Text::Label(labels, index), Text::Words(longest)) => {
                let byte = |label: usize, bit: usize| {
                    labels[label].as_bytes().get((longest.len() - 1 - bit) / 8).copied()
                };
                coded(p, (*labels, index), longest.len(), |label, bit| {
                    byte(label, bit).unwrap_or(0) >> (bit % 8) & 1 == 1
                })
            }
            (Text::Label(labels, index), Text::Label(all, _)) if all.starts_with(labels) => {
                index.iter().copied().chain(zeros(usize::MAX)).take(index_bits(*all)).collect()
            }
            (Text::Label(labels, index), Text::Label(all, _)) => {
                let place =
                    |label| all.iter().position(|other| other == label).expect("they hold it");
                let places: Vec<usize> = labels.iter().map(place).collect();
                coded(p, (*labels, index), index_bits(*all), |label, bit| {
                    places[label] >> bit & 1 == 1
                })
            }
            _ => unreachable!("hashes have no bits"),
        }
    }

    /// Text of the form that holds this and `other`, with bits that are still to be given. If it `is_ordered`,
    /// those compare as the text does. `None` for hashes.
    fn holding(&self, other: &Text, is_ordered: bool) -> Result<Option<Text>> {
        Ok(match (self, other) {
            (Text::Hash(_), _) | (_, Text::Hash(_)) if is_ordered => refuse!(
                "needs an order, and `text` is a hash, which has none: declare the column as text(N), a date or a number"
            ),
            (Text::Hash(_), _) | (_, Text::Hash(_)) => None,
            (Text::Label(first, _), Text::Label(second, _)) => {
                let mut all = Vec::from_iter(
                    first.iter().chain(second.iter().filter(|label| !first.contains(label))),
                );
                if is_ordered {
                    all.sort();
                }
                Some(Text::Label(Labels::new(&all)?, Vec::new()))
            }
            _ => Some(Text::Words(vec![Secret::zero(1); 8 * self.bytes().max(other.bytes())])),
        })
    }

    pub fn with_bits(&self, bits: Vec<Secret>) -> Text {
        if let &Text::Label(labels, _) = self {
            Text::Label(labels, bits)
        } else {
            Text::Words(bits)
        }
    }

    pub fn equals(&self, p: &mut Planner, other: &Text) -> Result<Secret> {
        let Some(form) = self.holding(other, false)? else {
            let [a, b] = [self.hash(p)?, other.hash(p)?].map(|hash| p.ints.ring(hash, 128));
            let difference = p.ints.cx.sub(a, b);
            return Ok(p.ints.cx.is_zero(difference));
        };
        let [a, b] = [self, other].map(|text| text.among(p, &form));
        Ok(if a.is_empty() { p.ints.cx.bit(true) } else { p.ints.cx.bits_equal(&a, &b) })
    }

    /// By the bytes of their UTF-8.
    pub fn is_before(&self, p: &mut Planner, other: &Text) -> Result<Secret> {
        let form = self.holding(other, true)?.expect("hashes are refused");
        let [a, b] = [self, other].map(|text| text.among(p, &form));
        Ok(if a.is_empty() { Secret::zero(1) } else { p.ints.cx.less_than(&a, &b) })
    }

    /// This where `bit` is set, and `other` elsewhere.
    pub fn or_else(&self, p: &mut Planner, bit: Secret, other: &Text) -> Result<Text> {
        let Some(form) = self.holding(other, false)? else {
            let (a, b) = (self.hash(p)?, other.hash(p)?);
            return Ok(Text::Hash(p.ints.choose(bit, a, b)));
        };
        let [a, b] = [self, other].map(|text| text.among(p, &form));
        Ok(form.with_bits(a.into_iter().zip(b).map(|(a, b)| p.ints.cx.select(bit, a, b)).collect()))
    }

    /// Its bytes, of which the first is the highest. There is at least one.
    pub fn words(&self, p: &mut Planner) -> Result<Vec<Secret>> {
        if let Text::Hash(_) = self {
            refuse!(
                "needs the letters, and `text` is a hash: declare the column as text(N) or a category"
            );
        }
        Ok(self.among(p, &Text::Words(vec![Secret::zero(1); 8 * self.bytes().max(1)])))
    }

    /// Of text that is no hash: bits, lowest first, that compare as it does.
    pub fn ordered_bits(&self, p: &mut Planner) -> Vec<Secret> {
        let form = self.holding(self, true).ok().flatten().expect("it is no hash");
        self.among(p, &form)
    }

    /// An integer of the same order, and the form of text that has its bits.
    pub fn key(&self, p: &mut Planner) -> Result<(Int, Text)> {
        let form = self.holding(self, true)?.expect("hashes are refused");
        let mut bits = self.among(p, &form);
        if bits.len() > 8 * MAX_KEY_BYTES {
            refuse!(
                "takes text of up to {MAX_KEY_BYTES} bytes: declare the column as text({MAX_KEY_BYTES}) or a category"
            );
        }
        let form = form.with_bits(bits.clone());
        let greatest = power(bits.len() as u32) - 1;
        bits.push(Secret::zero(1));
        Ok((p.ints.with_bits(&bits, [0.into(), greatest]), form))
    }

    /// The text of this form that has this `key`.
    pub fn of_key(&self, p: &mut Planner, key: Int) -> Text {
        let (Text::Words(bits) | Text::Label(_, bits)) = self else {
            unreachable!("hashes have no key")
        };
        self.with_bits(if bits.is_empty() {
            Vec::new()
        } else {
            p.ints.bits(key, bits.len() as u32)
        })
    }
}
