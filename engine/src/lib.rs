#![allow(dead_code, unused)]
mod data;
mod error;

pub use data::{Column, Field, Type, Values};
pub use error::{Error, ErrorKind, Result};
