//! Arrow arrays as `jos` columns, and back. This crate is internal and has no stable interface.
//!
//! Errors are sentences for the user. They count rows from 1.
#![forbid(unsafe_code)]

mod cells;
mod export;
mod import;
mod number;
mod survey;

pub use export::{data_type, to_array};
pub use import::to_column;
pub use survey::Survey;
