//! The way of a value through intermediate tables.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Change, new_table};
use crate::Role;
use crate::circuit::View;
use crate::plan::Planner;
use crate::plan::integer::{Int, Mover};
use crate::plan::number::Form;
use crate::plan::text::Text;
use crate::plan::value::{Data, Value};
use crate::protocol::{Keepers, Secret};

/// Takes values of some rows to other rows. Any number can go, and one that no result needs costs nothing.
pub struct Route {
    mover: Mover,
    moved: FxHashMap<Int, Int>,
}

impl Route {
    /// Through these tables in turn, each of which one party has no part of. `view` is that of the last.
    pub(super) fn through(tables: Vec<(u32, Role)>, view: View) -> Route {
        let mover: Mover = Rc::new(move |cx, x| {
            tables.iter().enumerate().fold(x, |x, (at, &(table, without))| {
                let kept = cx.keep(table, x, Keepers::AllBut(without));
                cx.fetch(&kept, if at + 1 == tables.len() { view } else { View::Same })
            })
        });
        Route { mover, moved: FxHashMap::default() }
    }

    /// From each of so many `rows` to the next.
    pub fn down(p: &mut Planner, rows: u64) -> Route {
        Route::through(vec![(new_table(p, rows, Change::None), Role::Helper)], View::Previous)
    }

    pub fn secret(&self, p: &mut Planner, x: Secret) -> Secret {
        (self.mover)(&mut p.ints.cx, x)
    }

    pub fn int(&mut self, p: &mut Planner, x: Int) -> Int {
        *self.moved.entry(x).or_insert_with(|| p.ints.moved(x, &self.mover))
    }

    pub fn value(&mut self, p: &mut Planner, value: &Value) -> Value {
        let mut value = value.clone();
        let (bits, ints) = value.secrets();
        bits.into_iter().for_each(|bit| *bit = self.secret(p, *bit));
        ints.into_iter().for_each(|int| *int = self.int(p, *int));
        value
    }
}

impl Value {
    /// All that is secret of it.
    pub(in crate::plan) fn secrets(&mut self) -> (Vec<&mut Secret>, Vec<&mut Int>) {
        let (mut bits, ints): (Vec<&mut Secret>, Vec<&mut Int>) = match &mut self.data {
            Data::Number(number) => match &mut number.form {
                Form::Fixed(x) => (Vec::new(), vec![&mut x.int]),
                Form::Quotient(x) => (Vec::new(), vec![&mut x.top, &mut x.bottom]),
                Form::Float(x) => (
                    x.flip.iter_mut().chain(&mut x.nonzero).collect(),
                    vec![&mut x.mantissa, &mut x.exponent],
                ),
            },
            Data::Bool(truth) => (vec![&mut truth.bit], Vec::new()),
            Data::Code(bits) | Data::Text(Text::Words(bits) | Text::Label(_, bits)) => {
                (bits.iter_mut().collect(), Vec::new())
            }
            Data::Text(Text::Hash(hash)) => (Vec::new(), vec![hash]),
            Data::Moment(moment) => (Vec::new(), vec![&mut moment.count]),
            Data::Unreduced { .. } => unreachable!("no expression makes one"),
        };
        let overflow = self.overflow.as_mut().map(|overflow| &mut overflow.rows);
        bits.extend(self.present.iter_mut().chain(&mut self.lost).chain(overflow));
        (bits, ints)
    }
}
