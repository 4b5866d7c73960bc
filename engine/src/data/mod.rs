//! Plaintext: types, fields and columns.

mod column;
mod field;
mod format;
mod types;

pub(crate) use column::with_integers;
pub use column::{Column, Values};
pub(crate) use field::Bound;
pub use field::Field;
pub use types::Type;
