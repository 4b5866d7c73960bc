//! The public facts of a column.

use crate::Type;

/// What the names of a second table's columns start with, in a job.
pub(crate) const OTHER: &str = "other.";

/// A column's name and type, whether it may hold empty cells, and how exact it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    name: String,
    ty: Type,
    nullable: bool,
    pub(crate) bound: Bound,
}

impl Field {
    /// In a table of fewer rows, that a column may hold empty cells tells too much of which they are. So
    /// there, a program that finds that from the data should mark every column.
    pub const SMALL_TABLE_ROWS: u64 = 64;

    /// An exact column with no empty cells.
    pub fn new(name: impl Into<String>, ty: Type) -> Field {
        Field { name: name.into(), ty, nullable: false, bound: Bound::EXACT }
    }

    /// A column of a type as it is written, where `T?` is `T` with cells that may be empty.
    pub fn parse(name: impl Into<String>, ty: &str) -> crate::Result<Field> {
        let sure = ty.trim_end().strip_suffix('?');
        Ok(Field::new(name, sure.unwrap_or(ty).parse()?).nullable(sure.is_some()))
    }

    /// Says whether the column may hold empty cells. That it may is public; which they are is not.
    #[must_use]
    pub fn nullable(self, nullable: bool) -> Field {
        Field { nullable, ..self }
    }

    /// This column as one of a second table to match against, for a job's schema: `other.NAME`.
    #[must_use]
    pub fn of_other(self) -> Field {
        Field { name: format!("{OTHER}{}", self.name), ..self }
    }

    pub(crate) fn renamed(&self, name: String) -> Field {
        Field { name, ..self.clone() }
    }

    pub(crate) fn is_of_other(&self) -> bool {
        self.name.starts_with(OTHER)
    }

    /// All but the name, for a message.
    pub(crate) fn describe(&self) -> String {
        let exactness = if self.max_error() > 0.0 {
            format!(" within {:e}", self.max_error())
        } else {
            String::new()
        };
        format!("{}{exactness}{}", self.ty, if self.nullable { " with empty cells" } else { "" })
    }

    /// The column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The column's type.
    pub fn ty(&self) -> Type {
        self.ty
    }

    /// Whether the column may hold empty cells.
    pub fn is_nullable(&self) -> bool {
        self.nullable
    }

    /// The most that any value, stored or printed, differs from the true one. Zero if exact.
    pub fn max_error(&self) -> f64 {
        self.bound.worst
    }

    /// The same for a row whose true result is `value`. For quotients this is often far less.
    pub fn error_at(&self, value: f64) -> f64 {
        self.bound.at(value)
    }

    /// The absolute, relative and quadratic error: a true result `v` errs by at most `a + r |v| + q v^2`,
    /// and by at most [`Field::max_error`].
    pub fn error_terms(&self) -> [f64; 3] {
        self.bound.terms
    }
}

/// A limit on the error of a true value `v`: both `worst` and a polynomial in `|v|`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bound {
    pub worst: f64,
    /// Coefficients of 1, `|v|` and `v^2`.
    pub terms: [f64; 3],
    /// The relative precision that the job asked for, as `2^-p`.
    pub asked: f64,
    /// Whether cells may print with an exponent. Results of format version 1 print all their whole digits.
    pub has_significant_digits: bool,
}

impl Bound {
    pub const EXACT: Bound =
        Bound { worst: 0.0, terms: [0.0; 3], asked: 0.0, has_significant_digits: false };
    /// A bound that holds for the worst row can be far too loose for most. Cells always get the digits
    /// of the precision that was asked for, less this factor.
    pub const LOOSEST: f64 = 16.0;
    /// The share of a published bound that is left for rounding to decimal digits.
    pub const PRINTING: f64 = 0.2;

    pub fn at(&self, value: f64) -> f64 {
        let [absolute, relative, quadratic] = self.terms;
        // Zero wins over an infinite factor.
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        self.worst.min(absolute + times(relative + times(quadratic, value.abs()), value.abs()))
    }
}
