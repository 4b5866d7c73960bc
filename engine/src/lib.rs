//! Three-party secure computation on columns, bit-sliced and in SIMD.
//!
//! An owner splits each number between two parties: the encrypted value holder (EVH) and the key
//! holder (KH). With a helper, they compute on the halves, and no one of them learns anything.
//!
//! ```
//! use jos::{Column, Field, Job, Link, Local, Options, Type};
//!
//! let schema = [Field::new("a", Type::Signed(32)), Field::new("b", Type::Signed(32))];
//! let job = Job::compile(&["less = a < b", "wave = sin(a)"], &schema, &Options::default())?;
//!
//! let [a, b] = schema;
//! let (evh, kh) = jos::encrypt(&[Column::new(a, vec![1, 5, -7]), Column::new(b, vec![2, 5, -9])])?;
//! let (evh, kh) = Local::new(Link::Memory)?.run(&job, &evh, &kh)?;
//! let results = jos::decrypt(&evh, &kh)?;
//!
//! assert_eq!(*results[0].values(), vec![true, false, false].into());
//! let wave = results[1].to_f64(1).unwrap();
//! assert!((wave - 5f64.sin()).abs() <= job.outputs()[1].max_error());
//! # Ok::<(), jos::Error>(())
//! ```
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod bytes;
mod cancel;
mod circuit;
mod data;
mod error;
#[cfg(test)]
mod fuzz;
mod job;
#[doc(hidden)]
pub mod lab;
mod local;
mod net;
mod party;
mod plan;
mod progress;
mod protocol;
mod role;
mod run;
mod running_total;
mod seal;
mod share;
mod sql;
mod stats;
mod syntax;

pub use cancel::Cancel;
pub use data::{Column, Field, Labels, Type, Values, Vector};
pub use error::{Error, ErrorKind, Result};
pub use job::{Cost, Favor, Job, JobCache, Options, PlanStep};
pub use local::{Link, Local};
pub use net::{Cluster, Key};
pub use party::{Connector, Party, Work};
pub use progress::Progress;
pub use role::Role;
pub use run::simd;
pub use running_total::RunningTotal;
pub use seal::{Protection, Recipient, Term};
pub use share::{Encryptor, Half, decrypt, encrypt, encrypt_with};
pub use sql::{Need, Query, Schema};
pub use stats::Stats;
pub use syntax::Usage;
