//! Counting bit planes with carry-save adders.

use std::collections::VecDeque;

/// Sums `bits` into a binary number, lowest bit first, with fewer adders than there are bits.
///
/// `add` maps two or three bits to their sum and carry. It may work on plain planes or on secret
/// ones. Sums go to the back of the queue, which keeps the network shallow.
pub fn carry_save<T>(bits: Vec<T>, mut add: impl FnMut(T, T, Option<T>) -> (T, T)) -> Vec<T> {
    let mut count = Vec::new();
    let mut same_weight = VecDeque::from(bits);
    let mut carries = VecDeque::new();
    while let Some(a) = same_weight.pop_front() {
        if let Some(b) = same_weight.pop_front() {
            let (sum, carry) = add(a, b, same_weight.pop_front());
            same_weight.push_back(sum);
            carries.push_back(carry);
        } else {
            count.push(a);
            std::mem::swap(&mut same_weight, &mut carries);
        }
    }
    count
}
