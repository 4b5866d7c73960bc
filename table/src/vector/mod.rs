//! What the first pass learns of a column of lists, whether they are text or Arrow's.

mod spread;

use std::fmt::Display;

use jos::{Type, Vector};

use crate::Misread;
use crate::message::counted;
use crate::text::Spot;
pub use spread::Spread;

const WAY_OUT: &str = "correct it, or make the whole cell empty";

/// What all lists of a column must share.
#[derive(Clone, Copy, PartialEq)]
pub struct Shape {
    pub length: usize,
    pub has_booleans: bool,
}

/// Why a cell is no vector. Elements are counted from 0.
pub enum Flaw {
    NoList,
    /// NumPy has printed `...` for most of it.
    Elided,
    /// With the shape that is due, if one is.
    Shape(Shape, Option<Shape>),
    Missing(usize),
    Infinite(usize),
    /// An element, in backticks, and the type that it is not of, if one is declared.
    Element(usize, String, Option<Type>),
}

impl Shape {
    pub fn of(vector: Vector) -> Shape {
        Shape { length: vector.length() as usize, has_booleans: false }
    }

    pub fn check(self, due: Option<Shape>) -> Result<(), Flaw> {
        let is_valid = (1..=Vector::MAX_LENGTH as usize).contains(&self.length);
        match is_valid && due.is_none_or(|due| due == self) {
            true => Ok(()),
            false => Err(Flaw::Shape(self, due)),
        }
    }
}

impl Flaw {
    /// The rest of a sentence about the cell.
    pub fn why(&self) -> String {
        match *self {
            Flaw::NoList => format!("is not a list of numbers such as [1, 2, 3]: {WAY_OUT}"),
            Flaw::Elided => "lacks the elements that NumPy prints as `...`: write the file again, with `.tolist()` of each array, or as Parquet".into(),
            Flaw::Shape(Shape { length: 0, .. }, _) => {
                format!("is an empty list, and a vector has at least one element: {WAY_OUT}")
            }
            Flaw::Shape(own, Some(due)) if own.length != due.length => format!(
                "has {}, and the column's vectors have {}: give all one length, or make this cell empty",
                counted(own.length, "element"),
                due.length
            ),
            Flaw::Shape(own, due) if due.is_none_or(|due| due == own) => format!(
                "has {} elements, and a vector has at most {}: split the column into several",
                own.length,
                Vector::MAX_LENGTH
            ),
            Flaw::Shape(..) => {
                "mixes numbers with true and false in one column: write those as 1 and 0".into()
            }
            Flaw::Missing(at) => {
                format!("has a null or NaN as element {}, which a vector cannot hold: {WAY_OUT}", at + 1)
            }
            Flaw::Infinite(at) => {
                format!("has an infinity as element {}, which no type holds: {WAY_OUT}", at + 1)
            }
            Flaw::Element(at, ref text, None) => {
                format!("has {text} as element {}, which is not a number: {WAY_OUT}", at + 1)
            }
            Flaw::Element(at, ref text, Some(ty)) => format!(
                "has {text} as element {}, which does not fit {ty}: declare a type that holds it, or none",
                at + 1
            ),
        }
    }
}

/// The lists of a column up to its first flaw. Surveys of blocks merge in file order.
#[derive(Default)]
pub struct Lists {
    /// The first, whose shape the others have.
    first: Option<(Spot, Shape)>,
    flaw: Option<(Spot, Flaw)>,
    pub spread: Spread,
}

impl Lists {
    pub fn shape(&self) -> Option<Shape> {
        self.first.as_ref().map(|first| first.1)
    }

    pub fn flaw(&self) -> Option<&Flaw> {
        self.flaw.as_ref().map(|flaw| &flaw.1)
    }

    /// Notes what a cell has turned out to be. Says whether to go on.
    pub fn add(&mut self, cell: Result<Shape, Flaw>, spot: impl FnOnce() -> Spot) -> bool {
        match cell.and_then(|shape| shape.check(self.shape()).map(|()| shape)) {
            _ if self.flaw.is_some() => {}
            Ok(shape) => _ = self.first.get_or_insert_with(|| (spot(), shape)),
            Err(flaw) => self.flaw = Some((spot(), flaw)),
        }
        self.flaw.is_none()
    }

    /// Adds the survey of the rows from `first_row` on.
    pub fn merge(&mut self, later: Lists, first_row: u64) {
        let first = later.first.map(|(spot, shape)| (spot, Ok(shape)));
        let flaw = later.flaw.map(|(spot, flaw)| (spot, Err(flaw)));
        for (spot, cell) in first.into_iter().chain(flaw) {
            self.add(cell, || Spot { row: first_row + spot.row, ..spot });
        }
        self.spread.merge(&later.spread);
    }

    /// The column's type, and perhaps the rest of a warning about it. `declare` says how it gets a type.
    pub fn ty(
        &self,
        declared: Option<Vector>,
        declare: impl Fn(&dyn Display) -> String,
    ) -> Result<(Type, Option<String>), Misread> {
        if let Some((spot, flaw)) = &self.flaw {
            return Err(Misread::Cell(spot.clone(), flaw.why()));
        }
        let shape = match (declared, self.shape()) {
            (Some(vector), _) => return Ok((Type::Vector(vector), None)),
            (None, Some(shape)) => shape,
            (None, None) => {
                return Err(Misread::Column(format!(
                    "has no list that shows its length: declare it, as in {}",
                    declare(&"vec(512,i8)")
                )));
            }
        };
        let of = |element| {
            Type::Vector(Vector::new(shape.length as u32, element).expect("both are checked"))
        };
        if shape.has_booleans {
            return Ok((of(Type::Bool), None));
        }
        let (element, is_rounded) = self.spread.ty().map_err(|size| {
            // A job on longer vectors of floats would be too large.
            let other_way = match shape.length {
                ..=128 => format!(", or use {}, which is slow", declare(&of(Type::Float))),
                _ => String::new(),
            };
            Misread::Column(format!("has elements that are too {size} for a vector in fixed point: scale them{other_way}"))
        })?;
        let warning = match element {
            Type::Fixed { fraction, .. } if is_rounded => Some(format!(
                "is rounded to {fraction} binary places: {} confirms that",
                declare(&of(element))
            )),
            _ => None,
        };
        Ok((of(element), warning))
    }
}
