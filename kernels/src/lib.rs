//! SIMD kernels of the `jos` engine. This crate is internal and has no stable interface.
//!
//! Rows come in blocks of 512. A column of one block is a few [`Line`]s, laid out by its [`Kind`].
//! Every kernel is written once, over a vector of one line, so all back ends agree to the bit.
//! No branch or address in a kernel depends on a secret or a share.
#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

#[cfg(target_endian = "big")]
compile_error!("frames and share files are little-endian, and are cast rather than converted");

mod backend;
mod buffer;
mod cache;
mod dot;
mod gates;
mod layout;
mod limbs;
mod memory;
mod op;
mod pick;
mod popcount;
mod resize;
mod ring;
mod sincos;
mod sum;
mod transpose;
mod weigh;

pub use backend::Simd;
pub use buffer::Buffer;
pub use cache::{Ahead, copy_past_cache};
pub use dot::{DotShape, STRIPE_ROWS, StripeWord};
pub use gates::Literal;
pub use layout::{BLOCK_ROWS, Kind, Line, keep_first_bits, plane_bit, set_plane_bit};
pub use memory::{Memory, Place};
pub use op::{Op, Term};
pub use pick::{Meeting, Pick};
pub use popcount::carry_save;
pub use sincos::{SinCos, Wave};
