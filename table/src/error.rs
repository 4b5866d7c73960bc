//! What ends work early, and with which exit status of the command.

use std::{fmt, io};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug)]
pub enum Error {
    /// Bad arguments or input: exit status 2.
    Input(String),
    /// The run failed: exit status 1.
    Run(String),
    /// Whoever read the output has stopped, as `head` does. That is no failure.
    OutputClosed,
}

impl Error {
    /// A failure to write results to `target`.
    pub fn writing(target: &str, cause: io::Error) -> Error {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Error::OutputClosed,
            _ => Error::Run(format!("cannot write {target}: {cause}")),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Input(message) | Error::Run(message) => f.write_str(message),
            Error::OutputClosed => f.write_str("the output is closed"),
        }
    }
}

impl std::error::Error for Error {}

impl From<jos::Error> for Error {
    fn from(error: jos::Error) -> Error {
        match error.kind() {
            jos::ErrorKind::Input => Error::Input(error.to_string()),
            _ => Error::Run(error.to_string()),
        }
    }
}

/// Returns an [`Error::Input`] with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Input(format!($($message)*)))
    };
}
