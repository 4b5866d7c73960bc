//! Carries, comparison and the exact sign.

use super::{Context, Secret};
use crate::Favor;

/// What a run of bit positions says about `a < b`.
#[derive(Clone, Copy)]
struct Run {
    less: Secret,
    equal: Secret,
}

impl Context {
    /// For each `i`, whether `a < b` on bits `0..=i`: the borrows of `a - b`. Those that no result
    /// needs cost nothing.
    pub fn borrows(&mut self, a: &[Secret], b: &[Secret], favor: Favor) -> Vec<Secret> {
        let not_a: Vec<Secret> = a.iter().map(|&bit| self.not(bit)).collect();
        match favor {
            Favor::Bits => self.borrows_by_ripple(&not_a, b),
            _ => self.borrows_by_halves(&not_a, b, false),
        }
    }

    /// `c[i+1] = majority(!a[i], b[i], c[i])`: section 3.5.1. One round and 4 bits a position.
    fn borrows_by_ripple(&mut self, not_a: &[Secret], b: &[Secret]) -> Vec<Secret> {
        let mut borrows: Vec<Secret> = Vec::new();
        for (&not_a, &b) in not_a.iter().zip(b) {
            borrows.push(match borrows.last() {
                None => self.mul(not_a, b),
                Some(&borrow) => self.majority(not_a, b, borrow),
            });
        }
        borrows
    }

    /// The upper half decides unless it is equal: the recursion of Algorithm 10. `log2 l` rounds. If `only_last`, the others mean nothing.
    fn borrows_by_halves(
        &mut self,
        not_a: &[Secret],
        b: &[Secret],
        only_last: bool,
    ) -> Vec<Secret> {
        let mut runs: Vec<Run> = Vec::new();
        for (&not_a, &b) in not_a.iter().zip(b) {
            runs.push(Run { less: self.mul(not_a, b), equal: self.add(not_a, b) });
        }
        for level in 0..runs.len().next_power_of_two().ilog2() {
            let is_needed =
                |i: usize| !only_last || i + 1 == b.len() || (i + 1).is_multiple_of(2 << level);
            for i in (0..b.len()).filter(|&i| i >> level & 1 == 1 && is_needed(i)) {
                let below = (i >> level << level) - 1;
                let held = |bits: &[Secret]| {
                    self.knowers(&bits[i]).zip(self.knowers(&bits[below])).is_some()
                };
                runs[i] = if level == 0 && held(not_a) && held(b) {
                    self.two_held_bits([not_a[below], not_a[i]], [b[below], b[i]])
                } else {
                    let (high, low) = (runs[i], runs[below]);
                    let low_decides = self.mul(high.equal, low.less);
                    Run {
                        less: self.add(high.less, low_decides),
                        equal: self.mul(high.equal, low.equal),
                    }
                };
            }
        }
        runs.into_iter().map(|run| run.less).collect()
    }

    /// Where each side is known to one holder, it multiplies its own two bits, which saves a round.
    fn two_held_bits(&mut self, [x0, x1]: [Secret; 2], [y0, y1]: [Secret; 2]) -> Run {
        let [xx, yy] = [(x0, x1), (y0, y1)].map(|(low, high)| self.mul(low, high));
        let less = [(x1, y1), (xx, y0), (x0, yy)].map(|(x, y)| (1, self.mul(x, y)));
        let equal = [self.mask(xx), self.mask(yy), self.mul(x1, y0), self.mul(x0, y1)]
            .map(|term| (1, term));
        Run { less: self.combine(&less, 1), equal: self.combine(&equal, 1) }
    }

    /// `[a < b]` for unsigned numbers of the same length, lowest bit first.
    pub fn less_than(&mut self, a: &[Secret], b: &[Secret]) -> Secret {
        let not_a = Vec::from_iter(a.iter().map(|&bit| self.not(bit)));
        let mut borrows = match self.favor {
            Favor::Bits => self.borrows_by_ripple(&not_a, b),
            _ => self.borrows_by_halves(&not_a, b, true),
        };
        borrows.pop().unwrap_or(Secret::zero(1))
    }

    /// The top bit of `x`, exactly: `E[top] ^ K[top] ^ [E_low < K_low]`.
    pub fn sign(&mut self, x: Secret) -> Secret {
        let ([e, k], top) = (self.side_bits(x), x.width as usize - 1);
        let borrow = self.less_than(&e[..top], &k[..top]);
        self.combine(&[(1, e[top]), (1, k[top]), (1, borrow)], 1)
    }
}
