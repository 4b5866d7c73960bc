//! The network: clusters, connections, and frames between parties.

mod channel;
mod cluster;
mod connect;
mod crew;
mod floor;
mod handshake;
mod key;
mod lane;
mod lobby;
mod loopback;
mod mesh;
mod pace;
mod peer;
mod pipeline;
mod progress;
mod records;
#[cfg(test)]
mod tests;
mod tls;
mod widen;

pub use cluster::Cluster;
pub(crate) use connect::connect;
pub(crate) use floor::move_bytes;
pub use key::Key;
pub(crate) use key::read_small_file;
pub(crate) use lane::lanes_for;
pub(crate) use loopback::{Shape, loopback};
pub(crate) use mesh::Mesh;
pub(crate) use pace::Pace;

/// Changes whenever parties of different builds could misunderstand one another's messages.
const PROTOCOL_VERSION: u32 = 2;
