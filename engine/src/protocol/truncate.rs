//! Truncation and widening.

use jos_kernels::Kind;

use super::{Context, Secret};

impl Context {
    /// `x / 2^shift` in a ring of any `width`, for an unsigned `x`. It is rounded down or up, and exact
    /// when no bit is lost; so a shift of zero widens.
    ///
    /// As integers, `x = E - K + 2^l [E < K]`. If the top bit of `x` is known to be clear, that wrap is
    /// `K[top] & !E[top]`: one round, two bits and a short element. Otherwise it is a comparison.
    pub fn truncate(&mut self, x: Secret, top_is_clear: bool, shift: u32, width: u32) -> Secret {
        let kept = x.width - shift;
        let sides = self.sides(x).map(|side| self.graph.field(side, shift, kept, Kind::of(width)));
        let shifted = self.pair(sides, width);
        if width <= kept {
            return shifted;
        }
        let ([e, k], top) = (self.side_bits(x), x.width as usize - 1);
        let wrapped = if top_is_clear {
            vec![self.not(e[top]), k[top]]
        } else {
            vec![self.less_than(&e, &k)]
        };
        let kind = Kind::of(width - kept);
        let factors: Vec<_> = wrapped.into_iter().map(|bit| self.bit_factor(bit, kind)).collect();
        let wrap = self.product(&factors, width - kept);
        let wrap = self.shift_left(wrap, kept);
        self.add(shifted, wrap)
    }

    /// `x / 2^shift` within a unit and a half, in a ring that is so much narrower. Each of the three
    /// parties drops the low bits of its own part. No communication.
    pub fn cut(&mut self, x: Secret, shift: u32) -> Secret {
        let (centred, width) = (self.offset(x, 3 << (shift - 1)), x.width - shift);
        let parts = self.parts_by_role(centred, true);
        let parts = parts.map(|part| self.graph.field(part, shift, width, Kind::of(width)));
        self.secret(&parts, width)
    }

    /// Whether [`Context::truncate`] rounds up: `[E < K]` on the bits that it drops.
    pub fn rounds_up(&mut self, x: Secret, shift: u32) -> Secret {
        let [e, k] = self.side_bits(x);
        self.less_than(&e[..shift as usize], &k[..shift as usize])
    }
}
