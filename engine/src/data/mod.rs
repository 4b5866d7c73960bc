//! Plaintext: types, fields and columns.

mod column;
mod field;
pub(crate) mod float_layout;
mod format;
mod types;

pub(crate) use column::with_cells;
pub use column::{Column, Values};
pub use field::Field;
pub(crate) use field::{Bound, OTHER};
pub use types::Type;
