//! Products in a wide ring of values that were masked in a narrow one.
//!
//! Let `x = m + l` modulo `2^k`, where both holders know `m`, the helper knows `l`, and the top bit of `x`
//! is clear. The sum wraps exactly if `m` or `l` has its top bit set. So with both read as signed numbers,
//! `x = m + l + 2^k m[top] l[top]` as integers. That takes no round: only the helper sends, and only
//! elements of the bits that the ring gains.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::circuit::Wire;
use crate::role::Knowers;

/// `base + 2^at * open_top * mask_top`, of which both secrets are masked.
#[derive(Clone, Copy)]
pub(crate) struct Widened {
    base: Secret,
    wrap: Option<Wrap>,
}

#[derive(Clone, Copy)]
struct Wrap {
    at: u32,
    open_top: Wire,
    mask_top: Secret,
}

impl From<Secret> for Widened {
    fn from(base: Secret) -> Widened {
        Widened { base, wrap: None }
    }
}

impl Context {
    /// `x + offset` in a ring of `width` bits. The top bit of `x` must be clear.
    pub fn widen(&mut self, x: Secret, offset: u128, width: u32) -> Widened {
        let (x, at, kind, gained) = (self.mask(x), x.width, Kind::of(width), width - x.width);
        let groups: [&[Knowers]; 3] =
            [&[Knowers::HOLDERS, Knowers::ALL], &[Knowers::EVH_HELPER], &[Knowers::KH_HELPER]];
        let [open, first, second] = groups.map(|groups| {
            let part = self.total(&x, groups);
            self.graph.field(part, 0, at, kind)
        });
        let mask = self.graph.add(first, second);
        let [top, carry] = [at - 1, at].map(|bit| self.graph.field(mask, bit, 1, Kind::of(gained)));
        let excess = self.graph.add(top, carry);
        let [excess, mask_top] = [excess, top].map(|wire| {
            let known_to_helper = self.secret(&[wire], gained);
            self.mask(known_to_helper)
        });
        let open_top = self.graph.field(open, at - 1, 1, kind);
        let signed = self.graph.sum(kind, offset, &[(1, open), (u128::MAX << at, open_top)]);
        let (parts, excess) =
            (self.secret(&[signed, first, second], width), self.shift_left(excess, at));
        Widened { base: self.sub(parts, excess), wrap: Some(Wrap { at, open_top, mask_top }) }
    }

    /// `x * y` modulo `2^width`, in no further round.
    pub fn mul_widened(&mut self, x: Widened, y: Widened, width: u32) -> Secret {
        let bases = [x.base, y.base].map(|base| self.narrow(base, width));
        let mut product = self.mul(bases[0], bases[1]);
        let [first, second] = [x.wrap, y.wrap].map(|wrap| wrap.filter(|wrap| wrap.at < width));
        let mut terms = vec![(first, bases[1]), (second, bases[0])];
        if let Some((first, second)) = first.zip(second).filter(|(x, y)| x.at + y.at < width) {
            let one = self.constant(1, width);
            terms.push((Some(first), self.times_wrap(second, one)));
        }
        for (wrap, other) in terms {
            if let Some(term) = wrap.map(|wrap| self.times_wrap(wrap, other)) {
                product = self.add(product, term);
            }
        }
        product
    }

    fn times_wrap(&mut self, Wrap { at, open_top, mask_top }: Wrap, y: Secret) -> Secret {
        let width = (y.width - at).min(mask_top.width);
        let y = self.narrow(y, width);
        let (product, open_top) =
            (self.mul(mask_top, y), self.graph.resize(open_top, Kind::of(width)));
        let sides = self.sides(product).map(|side| self.graph.mul(open_top, side));
        let product = self.pair(sides, width);
        self.shift_left(product, at)
    }
}
