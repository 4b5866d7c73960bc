//! Encrypted tables.

mod decrypt;
mod encrypt;
mod half;
mod header;

pub use decrypt::decrypt;
pub use encrypt::encrypt;
pub use half::Half;
pub(crate) use half::{Body, Collector};
pub(crate) use header::{Encoding, Header, Stored};
