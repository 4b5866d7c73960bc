//! Sealed halves: who can open one, and on what terms its owner lets it be used.

mod cipher;
mod protection;
mod recipient;
mod terms;

pub(crate) use cipher::{FileKey, Lock, TAG_BYTES};
pub use protection::Protection;
pub use recipient::Recipient;
pub(crate) use recipient::SealingKey;
pub use terms::Term;
pub(crate) use terms::{ClusterId, Terms, Use};
