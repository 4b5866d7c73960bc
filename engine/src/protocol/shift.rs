//! Shifts by a secret distance. A bit of the result is a sum of ANDs, which costs what one AND does.

use jos_kernels::Kind;

use super::product::PRODUCT_STEPS;
use super::{Context, Secret};
use crate::circuit::Wire;
use crate::role::Knowers;

/// A shift goes in two steps, of which the first takes this many bits of the distance.
const FINE_BITS: usize = 3;

/// The parts of a masked bit, and the sums of them that a product needs.
#[derive(Clone, Copy)]
struct Parts {
    open: Wire,
    evh_mask: Wire,
    kh_mask: Wire,
    mask: Wire,
    /// All but the KH's mask.
    evh_side: Wire,
}

impl Context {
    fn parts(&mut self, bit: Secret) -> Parts {
        let bit = self.mask(bit);
        let open = self.total(&bit, &[Knowers::HOLDERS, Knowers::ALL]);
        let [evh_mask, kh_mask] =
            [Knowers::EVH_HELPER, Knowers::KH_HELPER].map(|group| self.total(&bit, &[group]));
        let (mask, evh_side) = (self.graph.add(evh_mask, kh_mask), self.graph.add(open, evh_mask));
        Parts { open, evh_mask, kh_mask, mask, evh_side }
    }

    /// `len` of `bits` from number `first + stride * i` on, for the `i` at which `one_hot` is set, or
    /// zeros if there is none. Below `bits` are zeros, and above them is `sign`. One round.
    pub(super) fn window(
        &mut self,
        bits: &[Secret],
        sign: Secret,
        one_hot: &[Secret],
        first: i64,
        stride: i64,
        len: usize,
    ) -> Vec<Secret> {
        if let [only] = one_hot
            && self.as_constant(only) == Some(1)
        {
            let bit = |at: i64| {
                usize::try_from(at)
                    .map_or(Secret::zero(1), |at| bits.get(at).copied().unwrap_or(sign))
            };
            return (first..).take(len).map(bit).collect();
        }
        let [bits, one_hot] = [&[bits, &[sign]].concat()[..], one_hot]
            .map(|bits| bits.iter().map(|&bit| self.parts(bit)).collect::<Vec<_>>());
        let sum_of_ands = |start: i64| {
            self.graph.sketched(Kind::Plane, PRODUCT_STEPS);
            let pairs = (0..).zip(&one_hot).filter_map(|(i, chosen)| {
                let at = usize::try_from(start + stride * i).ok()?;
                Some((chosen, &bits[at.min(bits.len() - 1)]))
            });
            let evh = pairs.clone().flat_map(|(x, y)| [[x.open, y.evh_side], [x.evh_mask, y.open]]);
            let kh = pairs.clone().flat_map(|(x, y)| [[x.open, y.kh_mask], [x.kh_mask, y.open]]);
            let helper = pairs.map(|(x, y)| [x.mask, y.mask]);
            let sums = [
                self.graph.sum_of_ands(evh),
                self.graph.sum_of_ands(kh),
                self.graph.sum_of_ands(helper),
            ];
            self.secret(&sums, 1)
        };
        (first..).take(len).map(sum_of_ands).collect()
    }

    /// The bits in `wanted` of a two's complement number times `2^distance`, or zeros unless `enabled`.
    /// The distance is below `steps`.
    pub fn shift_bits(
        &mut self,
        (bits, sign): (&[Secret], Secret),
        (distance, steps): (&[Secret], usize),
        enabled: Secret,
        wanted: std::ops::Range<i64>,
    ) -> Vec<Secret> {
        let len = (wanted.end - wanted.start) as usize;
        if distance.len() <= FINE_BITS + 1 {
            let one_hot = self.one_hot(distance, enabled, steps);
            return self.window(bits, sign, &one_hot, wanted.start, -1, len);
        }
        let ((fine, coarse), stride, always) =
            (distance.split_at(FINE_BITS), 1 << FINE_BITS, self.bit(true));
        let fine = self.one_hot(fine, always, stride);
        let near = self.window(bits, sign, &fine, 0, -1, bits.len() + stride - 1);
        let coarse = self.one_hot(coarse, enabled, steps.div_ceil(stride));
        self.window(&near, sign, &coarse, wanted.start, -(stride as i64), len)
    }
}
