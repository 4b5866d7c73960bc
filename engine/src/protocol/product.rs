//! MUL and AND, gates of any fan-in, and products of bits with ring elements: one mechanism.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::Role;
use crate::circuit::Wire;
use crate::role::Knowers;

/// What a sketch, in which nothing is masked or sent, counts for a product.
pub(super) const PRODUCT_STEPS: usize = 14;

/// A value as a sum of terms `m * l`, where both holders know `m` and the helper knows `l`.
/// A product of such sums is another one, so multiplying them is local.
pub(crate) struct Factor(Vec<[Wire; 2]>);

impl Context {
    /// The part of `x`, masked, that both holders know, and the part that the helper knows.
    pub(super) fn open_and_mask(&mut self, x: Secret) -> [Wire; 2] {
        let x = self.mask(x);
        let mask = self.total(&x, &[Knowers::EVH_HELPER, Knowers::KH_HELPER]);
        if let (Some(r), Some(k)) = (x.part(Knowers::EVH_HELPER), x.part(Knowers::KH_HELPER)) {
            self.mask_halves.insert(mask, [k, r]);
        }
        [self.total(&x, &[Knowers::HOLDERS, Knowers::ALL]), mask]
    }

    pub fn factor(&mut self, x: Secret) -> Factor {
        let parts = self.open_and_mask(x);
        self.masked_factor(parts)
    }

    pub(super) fn masked_factor(&mut self, [m, l]: [Wire; 2]) -> Factor {
        let one = self.graph.constant(self.graph.kind(m), 1);
        Factor(vec![[m, one], [one, l]])
    }

    /// A bit as 0 or 1 in a ring: `m ^ l = m + (1 - 2m) l`.
    pub fn bit_factor(&mut self, bit: Secret, kind: Kind) -> Factor {
        let [m, l] = self.open_and_mask(bit).map(|plane| self.graph.resize(plane, kind));
        Factor(vec![[m, self.graph.constant(kind, 1)], [self.plus_or_minus(m), l]])
    }

    /// A bit as 1 or, when set, -1: `(1 - 2m)(1 - 2l)`.
    pub fn sign_factor(&mut self, bit: Secret, kind: Kind) -> Factor {
        let halves = self.open_and_mask(bit).map(|plane| self.graph.resize(plane, kind));
        Factor(vec![halves.map(|half| self.plus_or_minus(half))])
    }

    fn plus_or_minus(&mut self, bit: Wire) -> Wire {
        self.graph.sum(self.graph.kind(bit), 1, &[(2u128.wrapping_neg(), bit)])
    }

    fn expanded(&mut self, factors: &[Factor]) -> Vec<[Wire; 2]> {
        let mut terms = factors[0].0.clone();
        for factor in &factors[1..] {
            let pairs =
                terms.iter().flat_map(|left| factor.0.iter().map(move |right| (left, right)));
            terms = pairs
                .map(|(left, right)| [0, 1].map(|i| self.graph.mul(left[i], right[i])))
                .collect();
        }
        terms
    }

    /// What the helper must send for the product of `factors`.
    pub(super) fn sent_for(&mut self, factors: &[Factor]) -> Vec<Wire> {
        let terms = self.expanded(factors).into_iter();
        let is_sent = |&[m, l]: &[Wire; 2]| {
            self.graph.knowers(m).and(self.graph.knowers(l)).is_none()
                && !self.mask_halves.contains_key(&l)
        };
        terms.filter(is_sent).map(|[_, l]| l).collect()
    }

    /// The product of `factors` modulo `2^width`, in no further round.
    ///
    /// The helper sends one element for each product of masks that the holders must multiply by
    /// something. Its product of all masks stays with it as a part of the result, so a whole sum of
    /// products pays for that once.
    pub fn product(&mut self, factors: &[Factor], width: u32) -> Secret {
        self.graph.sketched(Kind::Plane, PRODUCT_STEPS * factors.len());
        let terms = self.expanded(factors);
        let mut product = Secret::zero_in(self.graph.kind(terms[0][0]), width);
        for [m, l] in terms {
            let halves = match (
                self.graph.knowers(m).and(self.graph.knowers(l)),
                self.mask_halves.get(&l),
            ) {
                (Some(_), _) => vec![l],
                (None, Some(halves)) => halves.to_vec(),
                (None, None) => self.graph.transfer(l, width, Role::Helper, Role::Kh).to_vec(),
            };
            for half in halves {
                let term = self.graph.mul(m, half);
                self.deposit(&mut product, term);
            }
        }
        // One holder is enough to compute what both could.
        if product.part(Knowers::EVH).is_some()
            && let Some(common) = product.take(Knowers::HOLDERS)
        {
            self.deposit_with(&mut product, Knowers::EVH, common);
        }
        product
    }

    /// MUL, and on bits AND. One round; 5 elements, or 3 on fresh inputs.
    pub fn mul(&mut self, x: Secret, y: Secret) -> Secret {
        let width = x.width.min(y.width);
        let [x, y] = [x, y].map(|operand| self.narrow(operand, width));
        for (public, other) in [(x, y), (y, x)] {
            if let Some(coefficient) = self.as_constant(&public) {
                return self.combine(&[(coefficient, other)], width);
            }
        }
        self.graph.sketched(x.kind, PRODUCT_STEPS);
        if self.knowers(&x).zip(self.knowers(&y)).is_some_and(|(x, y)| x.and(y).is_some()) {
            let [x, y] = [x, y].map(|operand| self.whole(&operand));
            let product = self.graph.mul(x, y);
            return self.secret(&[product], width);
        }
        if let Some(product) = self.times_public(x, y).or_else(|| self.times_public(y, x)) {
            return product;
        }
        let factors = [self.factor(x), self.factor(y)];
        self.product(&factors, width)
    }

    /// The product, if all parties know `factor`, which may be a bit. No communication.
    fn times_public(&mut self, factor: Secret, x: Secret) -> Option<Secret> {
        let factor = (self.knowers(&factor) == Some(Knowers::ALL) && self.graph.steps() == 0)
            .then(|| self.whole(&factor))?;
        let factor = self.graph.resize(factor, x.kind);
        Some(self.map(x, x.width, |cx, part| cx.graph.mul(factor, part)))
    }

    /// The AND of all `bits` in one round. With `n` of them, the helper sends `2^n - n - 1` bits.
    pub fn wide_and(&mut self, bits: &[Secret]) -> Secret {
        match *bits {
            [only] => only,
            [x, y] => self.mul(x, y),
            _ => {
                let factors: Vec<Factor> = bits.iter().map(|&bit| self.factor(bit)).collect();
                self.product(&factors, 1)
            }
        }
    }

    /// `bit` where `flag` is set, or everywhere if there is no flag.
    pub fn and_if(&mut self, bit: Secret, flag: Option<Secret>) -> Secret {
        flag.map_or(bit, |flag| self.mul(bit, flag))
    }

    /// The rows in which all of `flags` are set. No flag stands for one that is always set.
    pub fn all_of(&mut self, flags: impl IntoIterator<Item = Option<Secret>>) -> Option<Secret> {
        let mut flags: Vec<Secret> = flags.into_iter().flatten().collect();
        flags.dedup();
        (!flags.is_empty()).then(|| self.all(&flags, 2))
    }

    /// The rows in which any of `flags` is set. No flag stands for one that is never set.
    pub fn any_of(&mut self, flags: impl IntoIterator<Item = Option<Secret>>) -> Option<Secret> {
        flags.into_iter().flatten().reduce(|any, flag| self.or(any, flag))
    }

    pub fn or(&mut self, x: Secret, y: Secret) -> Secret {
        let [not_x, not_y] = [x, y].map(|bit| self.not(bit));
        let neither = self.mul(not_x, not_y);
        self.not(neither)
    }

    /// Whether at least two of three bits are set, with one AND.
    pub fn majority(&mut self, x: Secret, y: Secret, z: Secret) -> Secret {
        let differences = [self.add(x, y), self.add(z, y)];
        let outvoted = self.mul(differences[0], differences[1]);
        self.add(y, outvoted)
    }

    /// `x` where `bit` is set, and zero elsewhere. One round.
    pub fn gate(&mut self, bit: Secret, x: Secret) -> Secret {
        if let Some(set) = self.as_constant(&bit) {
            return self.combine(&[(set, x)], x.width);
        }
        if x.width == 1 {
            return self.mul(bit, x);
        } else if let Some(product) = self.times_public(bit, x) {
            return product;
        }
        let factors = [self.bit_factor(bit, x.kind), self.factor(x)];
        self.product(&factors, x.width)
    }

    /// `x` where `bit` is set, and `y` elsewhere. One round.
    pub fn select(&mut self, bit: Secret, x: Secret, y: Secret) -> Secret {
        let difference = self.sub(x, y);
        let gated = self.gate(bit, difference);
        self.add(y, gated)
    }
}
