//! The precision of each statement. Errors grow from step to step, so where the bound of a result comes out
//! loose, its steps are planned again with more bits. If not even a double's are enough, it gets a warning.

use crate::plan::number::{Form, Notation};
use crate::plan::real::exponent_of;
use crate::plan::value::{Data, Value};
use crate::plan::{BEST_PRECISION, Planner};
use crate::syntax::{self, Statement};

/// A bound is loose beyond this many times the precision, which is as far as printed digits follow it.
const LOOSE: f64 = 12.0;

pub fn of_statement(p: &Planner, index: usize) -> u32 {
    p.precisions.get(index).copied().unwrap_or(0).max(p.choices.precision)
}

pub fn judge_output(p: &mut Planner, name: &str, value: &Value, is_warned_of: bool) {
    let Data::Number(x) = &value.data else { return };
    // A count can be off by whole steps, and no precision changes its bound.
    if x.notation == Notation::Integer && matches!(x.form, Form::Fixed(_)) {
        return;
    }
    p.note_use(x);
    if p.looseness(x.error()) > LOOSE && !is_warned_of {
        p.notes.warnings.push(format!(
            "`{name}` has no error bound as tight as its digits: in some rows, terms may cancel or errors grow. It is \
             computed about as precisely as a double. Narrower types, or `clip`, may give it one"
        ));
    }
}

/// The precision that the notes of a statement, which was planned at this one, ask for.
pub fn needed(p: &mut Planner, precision: u32) -> u32 {
    let (looseness, wants_best) =
        (std::mem::take(&mut p.notes.looseness), std::mem::take(&mut p.notes.wants_best));
    match looseness > LOOSE {
        false if !wants_best => precision,
        true if !wants_best && precision == p.choices.precision => {
            (precision + exponent_of(looseness) as u32 + 2).min(BEST_PRECISION)
        }
        _ => BEST_PRECISION,
    }
}

/// Gives each statement what it `needs`, and what those that read it do.
pub fn raise(p: &mut Planner, statements: &[Statement], mut needs: Vec<u32>) {
    if needs.iter().all(|&need| need == p.choices.precision) {
        return;
    }
    let places: std::collections::HashMap<&String, usize> =
        statements.iter().map(|statement| &statement.name).zip(0..).collect();
    for (reader, statement) in statements.iter().enumerate().rev() {
        statement.expr.walk(&mut |expr| {
            if let syntax::Form::Name(name) = &expr.form
                && let Some(&read) = places.get(name).filter(|&&read| read < reader)
            {
                needs[read] = needs[read].max(needs[reader]);
            }
        });
    }
    p.precisions = needs;
}
