//! Secrets in intermediate tables, and the few that are opened.

use smallvec::SmallVec;

use super::{Context, Secret};
use crate::Role;
use crate::circuit::{Slot, View, Wire};
use crate::role::Knowers;

/// Who has the parts of a secret while it lies in a table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Keepers {
    /// The other two, who can then move its rows together. This one's part costs an element.
    AllBut(Role),
    /// Each has its own part. It costs nothing.
    Each,
}

/// A secret in a table.
#[derive(Clone)]
pub(crate) struct Kept {
    width: u32,
    slots: SmallVec<[Slot; 3]>,
}

impl Context {
    /// Two parts that add up to `x`, for the parties other than `without`. The helper receives nothing.
    fn parts_without(&mut self, mut x: Secret, without: Role) -> [(Knowers, Wire); 2] {
        let [first, second] = without.peers();
        if let Some(part) = x.take(Knowers::only(without)) {
            let receiver = if without == Role::Kh { Role::Evh } else { Role::Kh };
            for half in self.graph.transfer(part, x.width, without, receiver) {
                self.deposit(&mut x, half);
            }
        }
        let of_first = [
            Knowers::only(first),
            Knowers::all_but(second),
            Knowers::all_but(without),
            Knowers::ALL,
        ];
        let of_second = [Knowers::only(second), Knowers::all_but(first)];
        [
            (Knowers::only(first), self.total(&x, &of_first)),
            (Knowers::only(second), self.total(&x, &of_second)),
        ]
    }

    /// Puts `x` into a further column of `table`.
    pub fn keep_anew(&mut self, table: u32, x: Secret, keepers: Keepers) -> Kept {
        let parts: SmallVec<[(Knowers, Wire); 3]> = match keepers {
            Keepers::AllBut(role) => self.parts_without(x, role).into_iter().collect(),
            Keepers::Each => {
                Role::ALL.map(Knowers::only).into_iter().zip(self.parts_by_role(x, true)).collect()
            }
        };
        Kept {
            width: x.width,
            slots: parts
                .into_iter()
                .map(|(knowers, wire)| self.graph.hold(table, wire, knowers))
                .collect(),
        }
    }

    /// The same, unless the table has it already.
    pub fn keep(&mut self, table: u32, x: Secret, keepers: Keepers) -> Kept {
        let mut whole = x;
        whole.width = x.kind.bits();
        let known =
            self.kept.get(&(table, whole, keepers)).filter(|kept| kept.width >= x.width).cloned();
        let kept = known.unwrap_or_else(|| self.keep_anew(table, x, keepers));
        self.kept.insert((table, whole, keepers), kept.clone());
        Kept { width: x.width, ..kept }
    }

    pub fn fetch(&mut self, kept: &Kept, view: View) -> Secret {
        let parts: SmallVec<[Wire; 3]> =
            kept.slots.iter().map(|&slot| self.graph.held(slot, view)).collect();
        self.secret(&parts, kept.width)
    }

    /// Each party's copy of `bit`. Only a bit that has one distribution for all inputs may be opened.
    pub fn open_bit(&mut self, bit: Secret) -> [Wire; 3] {
        let parts = self.parts_by_role(bit, true);
        self.graph.open_bit(parts)
    }

    /// The same for a number that only the holders learn.
    pub fn open_to_holders(&mut self, x: Secret) -> Wire {
        let sides = self.sides(x);
        self.graph.open_to_holders(sides, x.width)
    }
}
