//! The heart of a join. Both sides are stacked and sorted by key. The sort is stable, so the first side's row
//! starts its run, and its columns are carried down from there.

use super::Lowering;
use super::relation::Relation;
use super::terms::type_nulls;
use crate::error::refuse;
use crate::plan::table::{
    Direction, Route, Ties, agrees_with_previous, carried_down, order_bits, segmented, sorted,
};
use crate::plan::value::{Data, Presence, Value};
use crate::protocol::Secret;
use crate::sql::tree::Id;
use crate::{Error, Result};

/// A side of a join.
pub struct Side {
    pub relation: Relation,
    pub keys: Vec<Id>,
    /// Rows that fail them match none.
    pub conditions: Vec<Id>,
}

pub struct Paired {
    /// All rows of both sides, each with the columns of both.
    pub relation: Relation,
    pub is_first: Secret,
    /// Whether each row is one that was there in the first side, and in the second.
    pub was_there: [Secret; 2],
    /// Whether its run starts with a row of the first side that can match.
    pub is_matched: Secret,
    pub continues: Secret,
    /// Whether all rows of the first side that are there can match.
    pub has_all_keys: bool,
}

impl Lowering<'_> {
    /// The reader gets the `complaint`, if there is one, where the first side has a key twice.
    pub fn paired(&mut self, sides: [Side; 2], complaint: Option<String>) -> Result<Paired> {
        let (mut relations, mut keys, mut usable) =
            (Vec::new(), Vec::new(), Vec::<Presence>::new());
        let mut has_all_keys = sides[0].conditions.is_empty();
        for (at, side) in sides.iter().enumerate() {
            let mut relation = self.tight(side.relation.clone());
            let values = side
                .keys
                .iter()
                .map(|&key| self.deciding(&mut relation, key))
                .collect::<Result<Vec<Value>>>()?;
            let passing = self.passing(&mut relation, &side.conditions)?;
            has_all_keys &= at == 1 || values.iter().all(|key| key.present.is_none());
            usable
                .push(self.p.ints.cx.all_of(values.iter().map(|key| key.present).chain([passing])));
            self.settle(&mut relation);
            relations.push(relation);
            keys.push(values);
        }
        let (first_rows, rows) = (relations[0].rows, relations[0].rows + relations[1].rows);
        self.p.check_held_rows(rows)?;
        let mut stacking = [0, 1]
            .map(|side| Route::down_by(self.p, relations[side].rows, side as u64 * first_rows));
        let (is_first, mut bits) = (self.is_before(rows, first_rows), Vec::new());
        for (at, (first, second)) in keys[0].iter().zip(&keys[1]).enumerate() {
            let mut both = [first.clone(), second.clone()];
            type_nulls(&mut both);
            let both = both
                .into_iter()
                .zip(&mut stacking)
                .map(|(key, route)| route.value(self.p, &key.data.into()))
                .collect();
            let text = self.listed(sides.iter().map(|side| side.keys[at]), " = ");
            let key = self.widened(both, &[is_first]).map_err(|error| {
                Error::input(format!("`{text}` joins keys of two kinds: it {error}"))
            })?;
            if matches!(&key.data, Data::Number(key) if !key.is_exact()) {
                refuse!(
                    "`{text}` joins by approximate numbers, of which equal ones may differ: give both keys one type, or `round` them"
                );
            }
            bits.extend(order_bits(self.p, &key, Direction::default()));
            self.p.report(&text)?;
        }
        let stacked = |lowering: &mut Self, flags: [Presence; 2]| {
            let flags = flags.map(|flag| flag.unwrap_or_else(|| lowering.p.ints.cx.bit(true)));
            [0, 1].map(|side| stacking[side].secret(lowering.p, flags[side]))
        };
        let usable = usable[0].or(usable[1]).map(|_| {
            let [first, second] = stacked(self, [usable[0], usable[1]]);
            self.p.ints.cx.add(first, second)
        });
        bits.extend(usable);
        let was_there = stacked(self, [relations[0].there, relations[1].there]);

        let sorting = sorted(self.p, rows, &bits, Ties::Stable, rows);
        let bits = Vec::from_iter(bits.into_iter().map(|bit| sorting.secret(self.p, bit)));
        let (continues, usable) =
            (agrees_with_previous(self.p, rows, &bits), usable.map(|_| bits[bits.len() - 1]));
        let (is_first, was_there) =
            (sorting.secret(self.p, is_first), was_there.map(|flag| sorting.secret(self.p, flag)));
        let (starts, leads) =
            (self.p.ints.cx.not(continues), self.p.ints.cx.and_if(is_first, usable));
        let flag = (self.p.ints.with_bit(leads), [0.into(), 1.into()]);
        let is_matched =
            segmented(self.p, rows, starts, &[flag], |_, earlier, _| earlier.to_vec())[0];
        let [first, second] = stacking.map(|route| route.then(&sorting));
        let first = first.then(&carried_down(self.p, rows, is_first, first_rows));
        let relation = Relation {
            frame: self
                .frame(vec![self.way(&relations[0], first), self.way(&relations[1], second)]),
            rows,
            most: rows,
            doubts: Vec::from_iter(
                complaint.map(|complaint| (complaint, self.p.ints.cx.mul(leads, continues))),
            ),
            ..Relation::default()
        };
        Ok(Paired {
            relation,
            is_first,
            was_there,
            is_matched: self.p.ints.bits(is_matched, 1)[0],
            continues,
            has_all_keys,
        })
    }

    /// Whether any row from each to the end of its run has this `flag`.
    pub fn any_later(
        &mut self,
        Paired { relation, continues, .. }: &Paired,
        flag: Secret,
    ) -> Secret {
        let (p, rows) = (&mut *self.p, relation.rows);
        let goes_on = Route::up(p, rows).secret(p, *continues);
        let (ends, [there, back]) =
            (p.ints.cx.not(goes_on), [(); 2].map(|()| Route::reversed(p, rows)));
        let [ends, flag] = [ends, flag].map(|bit| there.secret(p, bit));
        let flag = (p.ints.with_bit(flag), [0.into(), 1.into()]);
        let any = segmented(p, rows, ends, &[flag], |p, a, b| {
            let [a, b] = [a[0], b[0]].map(|flag| p.ints.bits(flag, 1)[0]);
            let either = p.ints.cx.or(a, b);
            vec![p.ints.with_bit(either)]
        });
        let any = p.ints.bits(any[0], 1)[0];
        back.secret(p, any)
    }
}
