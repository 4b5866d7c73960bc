//! Where results go. A file appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use atomic_write_file::AtomicWriteFile;
use same_file::Handle;

use crate::{Error, Result, refuse};

pub struct Output {
    name: String,
    sink: Sink,
}

enum Sink {
    Standard(io::Stdout),
    /// A pipe or a device, which cannot be replaced.
    Stream(File),
    File(AtomicWriteFile),
}

impl Output {
    /// Opens `path`, or standard output for none or `-`. It may not be one of `inputs`.
    pub fn create(path: Option<&Path>, inputs: &[&Path]) -> Result<Output> {
        let Some(path) = path.filter(|&path| path != "-") else {
            return Ok(Output { name: "the results".into(), sink: Sink::Standard(io::stdout()) });
        };
        let name = path.display().to_string();
        check_not_an_input(path, inputs)?;
        // Through a symbolic link, replace the file and not the link.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let sink = match fs::metadata(path) {
            Ok(old) if old.is_dir() => refuse!("{name} is a directory: give -o a file name"),
            Ok(old) if !old.is_file() => File::options().write(true).open(path).map(Sink::Stream),
            Ok(old) if old.permissions().readonly() => {
                refuse!("{name} is read-only: give -o another file")
            }
            _ if name.ends_with(std::path::is_separator) => {
                refuse!("{name} names a directory: give -o a file name")
            }
            _ => AtomicWriteFile::open(target).map(Sink::File),
        };
        match sink {
            Ok(sink) => Ok(Output { name, sink }),
            Err(cause) => refuse!("cannot write {name}: {cause}"),
        }
    }

    pub fn is_terminal(&self) -> bool {
        matches!(&self.sink, Sink::Standard(stdout) if stdout.is_terminal())
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.sink {
            Sink::Standard(stdout) => stdout.write_all(bytes),
            Sink::Stream(stream) => stream.write_all(bytes),
            Sink::File(file) => file.write_all(bytes),
        }
        .map_err(|cause| Error::writing(&self.name, cause))
    }

    /// Puts a file in its place. Without this call, nothing of it remains.
    pub fn finish(self) -> Result<()> {
        match self.sink {
            Sink::Standard(mut stdout) => stdout.flush(),
            Sink::Stream(_) => Ok(()),
            Sink::File(file) => file.commit(),
        }
        .map_err(|cause| Error::writing(&self.name, cause))
    }
}

pub fn check_not_an_input(output: &Path, inputs: &[&Path]) -> Result<()> {
    if output.is_file() && inputs.iter().any(|input| is_same_file(input, output)) {
        refuse!("{} is the input: give -o another file", output.display());
    }
    Ok(())
}

fn is_same_file(input: &Path, output: &Path) -> bool {
    // Opening a named pipe only to look at it would cut off its writer.
    let input = match input == "-" {
        true => Handle::stdin(),
        false if input.is_file() => Handle::from_path(input),
        false => return false,
    };
    matches!((input, Handle::from_path(output)), (Ok(input), Ok(output)) if input == output)
}
