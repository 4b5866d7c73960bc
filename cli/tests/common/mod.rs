//! Runs the binary in a scratch directory.

#![allow(dead_code, reason = "each test program uses its own part")]

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub struct Scratch(TempDir);

impl Scratch {
    /// A directory that holds `table` as `in.csv`.
    pub fn with(table: impl AsRef<[u8]>) -> Scratch {
        let scratch = Scratch(TempDir::new().unwrap());
        fs::write(scratch.path("in.csv"), table).unwrap();
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Makes the folders of `name` too.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Scratch {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn file_count(&self) -> usize {
        fs::read_dir(self.0.path()).unwrap().count()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_jos"));
        command.current_dir(self.0.path()).args(arguments);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    pub fn pipe(&self, input: &str, arguments: &[&str]) -> Outcome {
        let mut child = self.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    }
}

pub fn jos(arguments: &[&str]) -> Outcome {
    Scratch::with("").run(arguments)
}

/// `jos eval` on a file that holds `table`.
pub fn eval(table: impl AsRef<[u8]>, arguments: &[&str]) -> Outcome {
    Scratch::with(table).run(&[&["eval", "in.csv"], arguments].concat())
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Outcome {
        Outcome {
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Outcome {
    /// The output of a run that succeeded without a word.
    #[track_caller]
    pub fn quiet(self) -> String {
        assert_eq!((self.status, self.stderr.as_str()), (Some(0), ""));
        self.stdout
    }

    /// The output of a run that succeeded, and said all of `phrases` on standard error.
    #[track_caller]
    pub fn saying(self, phrases: &[&str]) -> String {
        self.check(0, phrases);
        self.stdout
    }

    /// Checks for exit status 2, no output, and a message with all of `phrases`.
    #[track_caller]
    pub fn refused(self, phrases: &[&str]) {
        self.check(2, phrases);
        assert_eq!(self.stdout, "");
    }

    #[track_caller]
    fn check(&self, status: i32, phrases: &[&str]) {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in: {}", self.stderr);
        }
    }
}
