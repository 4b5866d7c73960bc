//! Plaintext: types, fields and columns.

mod column;
mod field;
mod format;
mod types;

pub(crate) use column::with_integers;
pub use column::{Column, Values};
pub use field::Field;
pub(crate) use field::{Bound, OTHER};
pub use types::Type;
