//! The network: clusters, connections, and frames between parties.

mod channel;
mod cluster;
mod connect;
mod key;
mod loopback;
mod mesh;
mod peer;
mod pipeline;
#[cfg(test)]
mod tests;
mod tls;

pub use cluster::Cluster;
pub(crate) use connect::connect;
pub use key::Key;
pub(crate) use loopback::{Shape, loopback, move_bytes};
pub(crate) use mesh::Mesh;
pub(crate) use pipeline::{run_on_network, window};

/// Changes whenever parties of different builds could misunderstand one another's messages.
const PROTOCOL_VERSION: u32 = 1;
