//! Three `jos party` processes on loopback, and the commands around them.

#![cfg(unix)]

mod bad_files;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod jobs;
mod keys;
mod lanes;
mod process;
mod queries;
mod relay;
mod sealed;
mod strangers;
mod trial;

use std::time::Duration;

/// Turns a hang into a failure. Nothing here comes near it.
const DEADLINE: Duration = Duration::from_secs(120);
