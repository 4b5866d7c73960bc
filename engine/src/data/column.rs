//! Columns of plaintext.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::calendar::{MICROS_A_DAY, from_iso};
use crate::error::refuse;
use crate::{Error, Field, Result, Type};

macro_rules! values {
    ($($variant:ident: $element:ty),*) => {
        /// The cells of a column, owned or borrowed. Make them from a `Vec` or a slice.
        ///
        /// Numbers are counts of their [`Type`]'s unit, in any integer variant, but a `float` is
        /// `F64`. Codes are `U8`: whole bytes for each row, most significant first, as hex is written.
        /// So is `text(N)`, filled up with zeros. A category is the place of its label. Vectors are their
        /// elements, row after row.
        #[derive(Clone)]
        #[non_exhaustive]
        pub enum Values<'a> {
            $(#[doc = concat!("Cells of `", stringify!($element), "`.")] $variant(Cow<'a, [$element]>),)*
        }

        /// Floats are equal if their bits are.
        impl PartialEq for Values<'_> {
            fn eq(&self, other: &Self) -> bool {
                match (self, other) {
                    $((Values::$variant(a), Values::$variant(b)) => {
                        bytemuck::cast_slice::<$element, u8>(a) == bytemuck::cast_slice::<$element, u8>(b)
                    })*
                    _ => false,
                }
            }
        }

        $(
            impl From<Vec<$element>> for Values<'_> {
                fn from(cells: Vec<$element>) -> Self {
                    Values::$variant(cells.into())
                }
            }

            impl<'a> From<&'a [$element]> for Values<'a> {
                fn from(cells: &'a [$element]) -> Self {
                    Values::$variant(cells.into())
                }
            }
        )*
    };
}

values!(Bool: bool, I8: i8, I16: i16, I32: i32, I64: i64, I128: i128, U8: u8, U16: u16, U32: u32, U64: u64, U128: u128, F64: f64);

impl Eq for Values<'_> {}

/// Evaluates `$body` with `$cells` bound to the slice inside any variant.
macro_rules! with_cells {
    ($values:expr, |$cells:ident| $body:expr) => {
        with_cells!($values, $cells, $body, Bool I8 I16 I32 I64 I128 U8 U16 U32 U64 U128 F64)
    };
    ($values:expr, $cells:ident, $body:expr, $($variant:ident)*) => {
        match $values {
            $(#[allow(clippy::unnecessary_cast)] $crate::Values::$variant($cells) => $body,)*
        }
    };
}
pub(crate) use with_cells;

/// An accent may be one character or two, and both must be the same text.
fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect() }
}

/// Shows the length only: cells are secrets.
impl fmt::Debug for Values<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Values({} elements)", with_cells!(self, |cells| cells.len()))
    }
}

/// A column of plaintext: the input of [`encrypt`](crate::encrypt), and the result of
/// [`decrypt`](crate::decrypt).
#[derive(Clone, PartialEq)]
pub struct Column<'a> {
    field: Field,
    values: Values<'a>,
    present: Option<Cow<'a, [bool]>>,
}

impl<'a> Column<'a> {
    /// A column with no empty cells. [`encrypt`](crate::encrypt) checks the values against the type.
    pub fn new(field: Field, values: impl Into<Values<'a>>) -> Column<'a> {
        Column { field, values: values.into(), present: None }
    }

    /// Empties the cells whose flag is false, and makes the field nullable. Their values are ignored.
    #[must_use]
    pub fn with_present(self, present: impl Into<Cow<'a, [bool]>>) -> Column<'a> {
        Column { field: self.field.nullable(true), present: Some(present.into()), ..self }
    }

    /// The column's public facts.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The cells. Decrypted ones are `Bool`, `U8` for codes and `text(N)`, `F64` for a `float`, and for other numbers
    /// the first of `I64`, `U64`, `I128` and `U128` that holds the type. Empty cells are zero.
    pub fn values(&self) -> &Values<'a> {
        &self.values
    }

    /// The same column with cells of its own, which are copied if they are borrowed.
    pub fn into_owned(self) -> Column<'static> {
        let values = with_cells!(self.values, |cells| cells.into_owned().into());
        Column {
            field: self.field,
            values,
            present: self.present.map(|flags| flags.into_owned().into()),
        }
    }

    /// Gives up the cells without a copy.
    pub fn into_values(self) -> Values<'a> {
        self.values
    }

    /// For each row, whether it has a value. `None` means that all have.
    pub fn present(&self) -> Option<&[bool]> {
        self.present.as_deref()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        with_cells!(&self.values, |cells| cells.len()) / self.elements_per_row()
    }

    /// The nearest `f64` to a number or boolean. `None` for an empty cell, a row past the end, and any other type.
    pub fn to_f64(&self, row: usize) -> Option<f64> {
        if let (Values::F64(cells), Type::Float) = (&self.values, self.field.ty()) {
            return self.has(row).then(|| cells[row]);
        }
        let (negative, count) = self.count(row)?;
        let magnitude = match self.field.ty() {
            ty if !ty.is_number() => return None,
            // Both operands are exact here, so the quotient is rounded only once.
            Type::Decimal { scale: scale @ ..=22, .. } if count < 1 << 53 => {
                count as f64 / 10u128.pow(scale) as f64
            }
            Type::Decimal { scale, .. } => format!("{count}e-{scale}").parse().ok()?,
            Type::Fixed { fraction, .. } => count as f64 / (1u128 << fraction.min(127)) as f64,
            _ => count as f64,
        };
        Some(if negative { -magnitude } else { magnitude })
    }

    /// The elements of a column of vectors, row after row, as a column of numbers. Those of an empty cell are not marked.
    pub fn elements(&self) -> Column<'_> {
        let values = with_cells!(&self.values, |cells| cells[..].into());
        let field = Field::new(self.field.name(), self.field.ty().elements().0);
        Column { field, values, present: None }
    }

    pub(crate) fn only_rows(self, is_kept: &[bool]) -> Column<'static> {
        fn kept<T: Copy>(cells: &[T], size: usize, is_kept: &[bool]) -> Vec<T> {
            cells
                .chunks(size)
                .zip(is_kept)
                .filter(|row| *row.1)
                .flat_map(|row| row.0)
                .copied()
                .collect()
        }
        let size = self.elements_per_row();
        Column {
            values: with_cells!(&self.values, |cells| kept(cells, size, is_kept).into()),
            present: self.present().map(|flags| kept(flags, 1, is_kept).into()),
            field: self.field,
        }
    }

    pub(crate) fn has(&self, row: usize) -> bool {
        row < self.rows() && self.present().is_none_or(|present| present.get(row) == Some(&true))
    }

    /// The sign and magnitude of a cell, in units.
    pub(crate) fn count(&self, row: usize) -> Option<(bool, u128)> {
        self.has(row).then(|| match &self.values {
            Values::U128(cells) => (false, cells[row]),
            values => with_cells!(values, |cells| (
                (cells[row] as i128) < 0,
                (cells[row] as i128).unsigned_abs()
            )),
        })
    }

    pub(crate) fn elements_per_row(&self) -> usize {
        match self.field.ty() {
            ty if ty.is_bytes() => ty.bits().div_ceil(8).max(1) as usize,
            ty => ty.elements().1 as usize,
        }
    }

    /// Checks everything but the range of the values.
    pub(crate) fn check_shape(&self) -> Result<()> {
        let (name, ty, rows) = (self.field.name(), self.field.ty(), self.rows());
        ty.check()?;
        match (ty, &self.values) {
            (Type::Bits(_) | Type::Words(_), Values::U8(bytes))
                if bytes.len() == rows * self.elements_per_row() => {}
            (Type::Bits(_) | Type::Words(_), _) => refuse!(
                "column `{name}` is {ty}: give it as {} bytes a row",
                self.elements_per_row()
            ),
            (Type::Vector(_), _) if self.elements().rows() != rows * self.elements_per_row() => {
                refuse!(
                    "column `{name}` is {ty}: give it as {} numbers a row",
                    self.elements_per_row()
                )
            }
            (Type::Vector(_), _) => self.elements().check_shape()?,
            (Type::Text, Values::U128(_)) => {}
            (Type::Text, _) => refuse!("column `{name}` is text: make it with `Column::text`"),
            (Type::Float, Values::F64(_)) => {}
            (Type::Float, _) => refuse!("column `{name}` is float: give it as doubles"),
            (_, Values::F64(_)) => refuse!(
                "column `{name}` is {ty}: give it as whole counts of its unit, or declare it as float"
            ),
            _ => {}
        }
        match self.present().map(<[bool]>::len) {
            Some(flags) if flags != rows => refuse!(
                "column `{name}` has {rows} rows but {flags} presence flags: give one for each row"
            ),
            _ => Ok(()),
        }
    }
}

impl Column<'static> {
    /// A column of type `text`. Strings are equal when their Unicode NFC forms are.
    pub fn text<S: AsRef<str>>(
        name: impl Into<String>,
        cells: impl IntoIterator<Item = S>,
    ) -> Column<'static> {
        let hashes: Vec<u128> = cells.into_iter().map(|cell| Column::hash(cell.as_ref())).collect();
        Column::new(Field::new(name, Type::Text), hashes)
    }

    /// A column of `text`, `text(N)` or a category from its words, or of `date` or `timestamp` from ISO text.
    /// A cell that is `None` is empty.
    pub fn from_texts<S: AsRef<str>>(field: Field, cells: &[Option<S>]) -> Result<Column<'static>> {
        let ty = field.ty();
        ty.check()?;
        let texts = || {
            cells.iter().map(|cell| cell.as_ref().map(|text| composed(text.as_ref()))).enumerate()
        };
        let misfit = |row: usize, text: &str| {
            let name = field.name();
            Error::input(format!(
                "row {row} of column `{name}`: {text:?} does not fit {ty} (rows count from 0). Declare a type that holds it"
            ))
        };
        let counts = |count: &dyn Fn(&str) -> Option<i64>| {
            let counts = texts().map(|(row, text)| {
                text.map_or(Ok(0), |text| count(&text).ok_or_else(|| misfit(row, &text)))
            });
            counts.collect::<Result<Vec<i64>>>().map(Values::from)
        };
        let values = match ty {
            Type::Text => {
                Column::text("", texts().map(|(_, text)| text.unwrap_or_default())).values
            }
            Type::Words(size) => {
                let mut bytes = vec![0; size as usize * cells.len()];
                for ((row, text), place) in texts().zip(bytes.chunks_mut(size as usize)) {
                    let text = text.unwrap_or_default();
                    let place = place.get_mut(..text.len()).filter(|_| !text.contains('\0'));
                    place.ok_or_else(|| misfit(row, &text))?.copy_from_slice(text.as_bytes());
                }
                bytes.into()
            }
            Type::Category(labels) => {
                let places: HashMap<&str, i64> =
                    labels.iter().map(String::as_str).zip(0..).collect();
                counts(&|text| places.get(text).copied())?
            }
            Type::Timestamp => counts(&|text| Some(from_iso(text)?.0))?,
            Type::Date => counts(&|text| {
                from_iso(text)
                    .filter(|(_, has_time)| !has_time)
                    .map(|(micros, _)| micros / MICROS_A_DAY)
            })?,
            _ => refuse!(
                "column `{}` is {ty}, which is not made of text: give it as numbers",
                field.name()
            ),
        };
        let column = Column::new(field, values);
        Ok(match cells.iter().any(Option::is_none) {
            true => column.with_present(cells.iter().map(Option::is_some).collect::<Vec<_>>()),
            false => column,
        })
    }

    pub(crate) fn empty(field: Field) -> Column<'static> {
        let values = match field.ty().elements().0 {
            Type::Text => Values::U128(Cow::default()),
            Type::Float => Values::F64(Cow::default()),
            _ => Values::U8(Cow::default()),
        };
        Column::new(field, values)
    }

    pub(crate) fn hash(text: &str) -> u128 {
        let text = composed(text);
        bytemuck::pod_read_unaligned(&blake3::hash(text.as_bytes()).as_bytes()[..16])
    }
}

/// Shows the public facts only.
impl fmt::Debug for Column<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Column")
            .field("field", &self.field)
            .field("rows", &self.rows())
            .finish_non_exhaustive()
    }
}
