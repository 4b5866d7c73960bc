//! Dot products of all pairs of two tables, with no communication for a pair.
//!
//! Once two vectors are masked, their dot product is local, but as it stands it takes the three parties five
//! products for each element. Over the ring `Z[w]` with `w^2 = -w - 1` it takes three. There, the masked parts convert
//! locally into points on a line whose slope is two elements of the vector, and the slope of a product of
//! lines is a weighted sum of the three parties' products.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::Role;
use crate::circuit::{Port, Wire};
use crate::role::Knowers;

/// `x[0] + x[1] w`, modulo `2^128`.
type Element = [u128; 2];

/// The parties' points. Their differences are invertible, which no three integers modulo a power of two offer.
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
    const ONE_THIRD: u128 = u128::MAX / 3 * 2 + 1;
    let [a, b] = times(distance(role, role.peers()[0]), distance(role, role.peers()[1]));
    let conjugate = [a.wrapping_sub(b), b.wrapping_neg()];
    // The norm is 1 or 3.
    times(conjugate, [if times([a, b], conjugate)[0] == 1 { 1 } else { ONE_THIRD }, 0])
}

impl Context {
    /// In 16 bits: zero where `support` is clear, and elsewhere 1 or, where `negative` is set, -1. The helper sends an element for each of the two.
    pub fn trits(&mut self, support: &[Secret], negative: &[Secret]) -> Vec<Secret> {
        let factors = |(&support, &negative)| {
            [self.bit_factor(support, Kind::W32), self.sign_factor(negative, Kind::W32)]
        };
        let factors = Vec::from_iter(support.iter().zip(negative).map(factors));
        let sent = Vec::from_iter(factors.iter().flat_map(|factors| self.sent_for(factors)));
        self.graph.transfer_in_pairs(&sent, Role::Helper, Role::Kh);
        factors.iter().map(|factors| self.product(factors, 16)).collect()
    }

    /// Each party's words for an even number of `elements`: their limbs, or two to a word in the ring of 16 bits.
    /// The three parties' dot products of a left vector with a right one add up to that of the secrets. It costs their masking.
    pub fn points(&mut self, elements: &[Secret], is_right: bool) -> [Vec<Wire>; 3] {
        for (from, to) in [(Role::Evh, Role::Kh), (Role::Kh, Role::Evh)] {
            let parts = elements
                .iter()
                .filter(|x| x.width == 16)
                .filter_map(|x| x.part(Knowers::only(from)));
            self.graph.transfer_in_pairs(&Vec::from_iter(parts), from, to);
        }
        let (width, masked) =
            (elements[0].width, Vec::from_iter(elements.iter().map(|&x| self.mask(x))));
        Role::ALL.map(|role| {
            let mut words = Vec::new();
            for pair in masked.chunks(2) {
                let ([low, high], graph) = (self.point(role, pair, is_right), &mut self.graph);
                if width == 16 {
                    let low = graph.field(low, 0, 16, Kind::W32);
                    words.push(graph.sum(Kind::W32, 0, &[(1, low), (1 << 16, high)]));
                } else {
                    for half in [low, high] {
                        words.extend(
                            (0..width)
                                .step_by(32)
                                .map(|shift| graph.field(half, shift, 32, Kind::W32)),
                        );
                    }
                }
            }
            words
        })
    }

    /// One party's point on the line of a `pair` of masked elements.
    ///
    /// The constant term of `(x0 + x1 w)(y0 - y1 w)` is `x0 y0 + x1 y1`, and that of any product is
    /// `a0 b0 - a1 b1`: hence the two changes of sign on the right.
    fn point(&mut self, role: Role, pair: &[Secret], is_right: bool) -> [Wire; 2] {
        let (sign, kind) = ([1, if is_right { u128::MAX } else { 1 }], Kind::of(pair[0].width));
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
                    halves[half].push((coefficient.wrapping_mul(sign[half]), part));
                }
            }
        }
        halves.map(|terms| self.graph.sum(kind, 0, &terms))
    }

    /// The secret of which each party has a part, whose limbs are at these ports.
    pub fn of_parts(&mut self, width: u32, port: impl Fn(Role, u32) -> Port) -> Secret {
        let parts = Role::ALL.map(|role| {
            let load = |limb| self.graph.load(Kind::W32, port(role, limb), Knowers::only(role));
            let limbs = Vec::from_iter((0..width.div_ceil(32)).map(load));
            self.graph.join(&limbs, Kind::of(width))
        });
        self.secret(&parts, width)
    }

    /// `x` of one `side` of the pairs, computed and masked once for each of its rows.
    pub fn of_row(&mut self, x: Secret, side: usize) -> Secret {
        let masked = self.mask(x);
        self.map(masked, x.width, |cx, part| {
            cx.graph.computed_earlier(part, |index| Port::OfRow { index, side })
        })
    }
}
