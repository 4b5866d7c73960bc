//! One module for each command.

pub mod decrypt;
pub mod encrypt;
pub mod eval;
pub mod explain;
pub mod init;
pub mod inspect;
pub mod keygen;
pub mod party;
pub mod sql;
