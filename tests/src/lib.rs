//! A plaintext oracle, and a harness that holds the engine to it.
//!
//! A test builds a [`Table`] and some [`Expr`] trees. [`check`] prints the trees as source text, runs
//! them through the engine in every [`Setup`], and compares each cell with the oracle's value.
//! The [`oracle`] shares no code with the engine.
//!
//! `JOS_TESTS_THOROUGH=1 cargo test -p jos-tests` tries more plans and more random expressions.

pub mod case;
mod compare;
pub mod expr;
pub mod harness;
pub mod matching;
pub mod oracle;
pub mod port;
mod print;
pub mod random;
pub mod table;
pub mod types;

/// Everything that a test of expressions needs.
pub mod prelude {
    pub use crate::case::{Case, Failure, assert_agrees, check};
    pub use crate::expr::*;
    pub use crate::harness::{Setup, Turn};
    pub use crate::random::Random;
    pub use crate::table::*;
}

#[cfg(doc)]
use prelude::*;
