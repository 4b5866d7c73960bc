//! The way of a value through intermediate tables.

use std::rc::Rc;

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::{Change, new_table};
use crate::Role;
use crate::circuit::View;
use crate::plan::Planner;
use crate::plan::code::Code;
use crate::plan::integer::{Int, Mover};
use crate::plan::number::{Form, Number};
use crate::plan::text::Text;
use crate::plan::value::{Data, Value};
use crate::plan::vector::Vector;
use crate::protocol::{Context, Keepers, Secret};

/// Takes values of some rows to other rows. Any number can go, and one that no result needs costs nothing.
pub struct Route {
    mover: Mover,
    moved: FxHashMap<Int, Int>,
}

impl Route {
    /// Through these tables in turn, each of which one party has no part of. `view` is that of the last.
    pub(super) fn through(tables: Vec<(u32, Role)>, view: View) -> Route {
        Route::of(move |cx, x| {
            tables.iter().enumerate().fold(x, |x, (at, &(table, without))| {
                let kept = cx.keep(table, x, Keepers::AllBut(without));
                cx.fetch(&kept, if at + 1 == tables.len() { view } else { View::Same })
            })
        })
    }

    pub(super) fn of(mover: impl Fn(&mut Context, Secret) -> Secret + 'static) -> Route {
        Route { mover: Rc::new(mover), moved: FxHashMap::default() }
    }

    pub fn same() -> Route {
        Route::of(|_, x| x)
    }

    /// From each row of one `side` to all its pairs.
    pub fn of_row(side: usize) -> Route {
        Route::of(move |cx, x| cx.of_row(x, side))
    }

    pub fn then(&self, next: &Route) -> Route {
        let (first, second) = (self.mover.clone(), next.mover.clone());
        Route::of(move |cx, x| {
            let x = first(cx, x);
            second(cx, x)
        })
    }

    fn viewing(p: &mut Planner, rows: u64, view: View) -> Route {
        Route::through(vec![(new_table(p, rows, Change::None), Role::Helper)], view)
    }

    /// From each of so many `rows` to the next.
    pub fn down(p: &mut Planner, rows: u64) -> Route {
        Route::viewing(p, rows, View::Previous)
    }

    /// Into a longer table, whose other rows get zero.
    pub fn down_by(p: &mut Planner, rows: u64, distance: u64) -> Route {
        Route::viewing(p, rows, View::Shifted((distance as i32).wrapping_neg()))
    }

    pub fn up(p: &mut Planner, rows: u64) -> Route {
        Route::up_by(p, rows, 1)
    }

    pub fn up_by(p: &mut Planner, rows: u64, distance: u64) -> Route {
        Route::viewing(p, rows, View::Shifted(distance as i32))
    }

    pub fn reversed(p: &mut Planner, rows: u64) -> Route {
        Route::viewing(p, rows, View::Reversed)
    }

    /// To all rows of any table. It is zero if there are no `rows`.
    pub fn from_first(p: &mut Planner, rows: u64) -> Route {
        Route::viewing(p, rows.min(1), View::First)
    }

    /// To the sum, or for bits the XOR, of all rows up to each. No communication.
    pub fn summed(p: &mut Planner, rows: u64) -> Route {
        let table = new_table(p, rows, Change::PrefixSum);
        Route::of(move |cx, x| {
            let kept = cx.keep(table, x, Keepers::Each);
            cx.fetch(&kept, View::Same)
        })
    }

    /// The inverse of [`Route::summed`], with zeros beyond the `rows`.
    pub fn differences(p: &mut Planner, rows: u64) -> Route {
        let table = new_table(p, rows, Change::None);
        Route::of(move |cx, x| {
            let kept = cx.keep(table, x, Keepers::AllBut(Role::Helper));
            let [own, before] = [View::Same, View::Previous].map(|view| cx.fetch(&kept, view));
            cx.sub(own, before)
        })
    }

    /// For a route that adds up values of `x`, to something in `range`.
    pub fn sum(&self, p: &mut Planner, x: Int, range: [BigInt; 2]) -> Int {
        let mover = self.mover.clone();
        p.ints.lazy(range, move |ints, width| {
            let x = ints.ring(x, width);
            mover(&mut ints.cx, x)
        })
    }

    pub fn secret(&self, p: &mut Planner, x: Secret) -> Secret {
        (self.mover)(&mut p.ints.cx, x)
    }

    pub fn int(&mut self, p: &mut Planner, x: Int) -> Int {
        *self.moved.entry(x).or_insert_with(|| p.ints.moved(x, &self.mover))
    }

    pub fn value(&mut self, p: &mut Planner, value: &Value) -> Value {
        let mut value = Value { data: value.data.spelled_out(p), ..value.clone() };
        let (bits, ints) = value.secrets();
        bits.into_iter().for_each(|bit| *bit = self.secret(p, *bit));
        ints.into_iter().for_each(|int| *int = self.int(p, *int));
        value
    }
}

/// `bit`, computed once. Each stage that used it would compute it again, and an approximate one perhaps differently.
pub fn stored(p: &mut Planner, rows: u64, bit: Secret) -> Secret {
    Route::viewing(p, rows, View::Same).secret(p, bit)
}

/// Whether each of so many `rows` has the same `bits` as one before it.
pub fn agrees_with_previous(p: &mut Planner, rows: u64, bits: &[Secret]) -> Secret {
    let (down, own) = (Route::down(p, rows), [bits, &[p.ints.cx.bit(true)]].concat());
    let before = Vec::from_iter(own.iter().map(|&bit| down.secret(p, bit)));
    let agrees = p.ints.cx.bits_equal(&own, &before);
    stored(p, rows, agrees)
}

fn secrets_of(number: &mut Number) -> (Vec<&mut Secret>, Vec<&mut Int>) {
    match &mut number.form {
        Form::Fixed(x) => (Vec::new(), vec![&mut x.int]),
        Form::Quotient(x) => (Vec::new(), vec![&mut x.top, &mut x.bottom]),
        Form::Float(x) => (
            x.flip.iter_mut().chain(&mut x.nonzero).collect(),
            vec![&mut x.mantissa, &mut x.exponent],
        ),
    }
}

impl Value {
    /// All that is secret of one that is spelled out.
    fn secrets(&mut self) -> (Vec<&mut Secret>, Vec<&mut Int>) {
        let (mut bits, ints): (Vec<&mut Secret>, Vec<&mut Int>) = match &mut self.data {
            Data::Number(number) => secrets_of(number),
            Data::Bool(truth) => (vec![&mut truth.bit], Vec::new()),
            Data::Code(Code::Bits(bits)) | Data::Text(Text::Words(bits) | Text::Label(_, bits)) => {
                (bits.iter_mut().collect(), Vec::new())
            }
            Data::Text(Text::Hash(hash)) => (Vec::new(), vec![hash]),
            Data::Moment(moment) => (Vec::new(), vec![&mut moment.count]),
            Data::Vector(Vector::Elements(elements, _)) => {
                let (bits, ints): (Vec<_>, Vec<_>) = elements.iter_mut().map(secrets_of).unzip();
                (bits.into_iter().flatten().collect(), ints.into_iter().flatten().collect())
            }
            Data::Code(_) | Data::Vector(_) => unreachable!("it is spelled out"),
            Data::Unreduced { .. } => unreachable!("no expression makes one"),
        };
        let overflow = self.overflow.as_mut().map(|overflow| &mut overflow.rows);
        bits.extend(self.present.iter_mut().chain(&mut self.lost).chain(overflow));
        (bits, ints)
    }
}
