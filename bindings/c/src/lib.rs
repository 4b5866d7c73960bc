//! The C interface. `include/jos.h` is generated from it, and states what every caller must keep to.
#![allow(clippy::missing_safety_doc, reason = "the header states the rules once")]
#![warn(clippy::undocumented_unsafe_blocks)]

mod boundary;
mod half;
mod job;
mod protection;
mod table;
mod vectors;
