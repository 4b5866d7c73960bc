//! Tables as `jos` columns, and back. This crate is internal and has no stable interface.
//!
//! A column is read twice. The first pass gathers [`Evidence`], from which [`settle`] makes a [`Rule`]; the second
//! gives the values. Text goes by the same rules whether it is from CSV, a workbook, Parquet or Python.
//!
//! Errors are sentences for the user. They count rows from 1.
#![forbid(unsafe_code)]
#![cfg_attr(not(feature = "files"), allow(dead_code))]

mod array;
mod error;
mod evidence;
#[cfg(feature = "files")]
pub mod file;
mod message;
mod need;
mod profile;
mod text;
mod vector;
mod widen;

pub use array::to_column;
pub use error::{Error, Result};
pub use evidence::{Evidence, Misread, Rule, Wanted};
pub use need::settle;
pub use profile::{Extent, Keys, narrowed};
pub use text::{Caller, Mark, Order, Spelling};
