//! Hamming distances of all pairs of two tables, as local dot products.
//!
//! The distance of `a` from `b` is `sum(a[i] (1 - 2 b[i])) + sum(b[i])`. Once both vectors are masked, their
//! dot product needs no communication, but as it stands it takes the three parties five products for each
//! element. Over the ring `Z[w]` with `w^2 = -w - 1` it takes three. There, the masked parts convert
//! locally into points on a line whose slope is two elements of the vector, and the slope of a product of
//! lines is a weighted sum of the three parties' products.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::Role;
use crate::circuit::Wire;
use crate::role::Knowers;

/// `x[0] + x[1] w`, modulo `2^32`.
type Element = [u32; 2];

/// The parties' points. Their differences are invertible, which no three integers modulo `2^32` offer.
const POINTS: [Element; 3] = [[0, 0], [1, 0], [0, 1]];

fn times([a, b]: Element, [c, d]: Element) -> Element {
    let both = b.wrapping_mul(d);
    [
        a.wrapping_mul(c).wrapping_sub(both),
        a.wrapping_mul(d).wrapping_add(b.wrapping_mul(c)).wrapping_sub(both),
    ]
}

fn distance(from: Role, to: Role) -> Element {
    [0, 1].map(|i| POINTS[from as usize][i].wrapping_sub(POINTS[to as usize][i]))
}

/// Lagrange's weight of a party's point in the leading coefficient.
fn weight(role: Role) -> Element {
    const ONE_THIRD: u32 = 0xAAAA_AAAB;
    let [a, b] = times(distance(role, role.peers()[0]), distance(role, role.peers()[1]));
    let conjugate = [a.wrapping_sub(b), b.wrapping_neg()];
    // The norm is 1 or 3.
    times(conjugate, [if times([a, b], conjugate)[0] == 1 { 1 } else { ONE_THIRD }, 0])
}

impl Context {
    /// For `code` and for `other`, each party's vector, two 16-bit elements to a word. The three parties'
    /// dot products add up to the distance, modulo `2^16`. Two rounds and three elements for each bit.
    pub fn distance_vectors(&mut self, code: &[Secret], other: &[Secret]) -> [[Vec<Wire>; 3]; 2] {
        let [mut left, other] = [code, other].map(|bits| {
            let lift = |&bit: &Secret| {
                let lifted = self.xor_to_add(&[bit], false, 32);
                self.mask(lifted)
            };
            bits.iter().map(lift).collect::<Vec<Secret>>()
        });
        let one = self.constant(1, 32);
        let mut right: Vec<Secret> = other
            .iter()
            .map(|&bit| self.combine(&[(1, one), (2u128.wrapping_neg(), bit)], 32))
            .collect();
        left.push(one);
        right.push(self.combine(&other.iter().map(|&bit| (1, bit)).collect::<Vec<_>>(), 32));
        [(left, false), (right, true)].map(|(vector, is_right)| {
            Role::ALL
                .map(|role| vector.chunks(2).map(|pair| self.point(role, pair, is_right)).collect())
        })
    }

    /// One party's point on the line of a `pair` of masked elements.
    ///
    /// The constant term of `(x0 + x1 w)(y0 - y1 w)` is `x0 y0 + x1 y1`, and that of any product is
    /// `a0 b0 - a1 b1`: hence the two changes of sign on the right.
    fn point(&mut self, role: Role, pair: &[Secret], is_right: bool) -> Wire {
        let sign = [1, if is_right { u32::MAX } else { 1 }];
        let mut halves = [Vec::new(), Vec::new()];
        for lacking in role.peers() {
            let factor = if is_right {
                distance(role, lacking)
            } else {
                times(distance(role, lacking), weight(role))
            };
            let groups = if lacking == Role::Helper {
                &[Knowers::HOLDERS, Knowers::ALL][..]
            } else {
                &[Knowers::all_but(lacking)]
            };
            for (i, element) in pair.iter().enumerate() {
                let (part, mut basis) = (self.total(element, groups), [0, 0]);
                basis[i] = sign[i];
                for (half, coefficient) in times(factor, basis).into_iter().enumerate() {
                    halves[half].push((coefficient.wrapping_mul(sign[half]).into(), part));
                }
            }
        }
        let [low, high] = halves.map(|terms| self.graph.sum(Kind::W32, 0, &terms));
        let low = self.graph.field(low, 0, 16, Kind::W32);
        self.graph.sum(Kind::W32, 0, &[(1, low), (1 << 16, high)])
    }
}
