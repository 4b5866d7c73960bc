//! Plaintext: types, fields and columns.

pub(crate) mod calendar;
mod column;
mod field;
pub(crate) mod float_layout;
mod format;
mod labels;
mod types;
mod vector;

pub(crate) use column::with_cells;
pub use column::{Column, Values};
pub use field::Field;
pub(crate) use field::{Bound, OTHER};
pub use labels::Labels;
pub use types::Type;
pub use vector::Vector;
