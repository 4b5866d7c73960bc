//! Encrypted tables, in memory and in share files.

mod codec;
mod collect;
mod decrypt;
mod encrypt;
mod encryptor;
mod file;
mod half;
mod header;
#[cfg(test)]
mod tests;

pub(crate) use codec::MAX_ROWS;
pub(crate) use collect::{Collector, Destination};
pub use decrypt::decrypt;
pub use encrypt::encrypt;
pub use encryptor::Encryptor;
pub use half::Half;
pub(crate) use half::{Body, Segment};
pub(crate) use header::{Encoding, Header, Identity, Stored};
