//! Encrypted tables, in memory and in share files.

mod codec;
mod collect;
mod decrypt;
mod draft;
mod encrypt;
mod encryptor;
mod file;
mod half;
mod head;
mod header;
mod layout;
mod reader;
mod remarks;
#[cfg(test)]
mod tests;

pub(crate) use codec::MAX_ROWS;
pub(crate) use collect::{Collector, Destination, Seal};
pub use decrypt::decrypt;
pub use encrypt::{encrypt, encrypt_with};
pub use encryptor::Encryptor;
pub(crate) use file::Wanted;
pub use half::Half;
pub(crate) use half::{Body, Segment};
pub(crate) use header::{Encoding, Header, Identity, Origin, Stored};
pub(crate) use layout::VERSION;
pub(crate) use reader::{Lease, Reader};
pub(crate) use remarks::Remarks;

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().expect("no thread panicked")
}
