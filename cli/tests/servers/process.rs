//! A `jos` process that runs beside the test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use crate::DEADLINE;

pub struct Process {
    child: Child,
    lines: Receiver<String>,
    said: String,
}

impl Process {
    pub fn start(mut command: Command) -> Process {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, (sender, lines)) = (BufReader::new(child.stderr.take().unwrap()), channel());
        std::thread::spawn(move || stderr.lines().try_for_each(|line| sender.send(line.unwrap())));
        Process { child, lines, said: String::new() }
    }

    /// Takes in one more line of standard error, unless the process has closed it.
    #[track_caller]
    fn listen(&mut self) -> bool {
        match self.lines.recv_timeout(DEADLINE) {
            Ok(line) => self.said += &(line + "\n"),
            Err(RecvTimeoutError::Disconnected) => return false,
            Err(RecvTimeoutError::Timeout) => panic!("the process hangs after: {}", self.said),
        }
        true
    }

    /// Waits until the process has said `phrase`.
    #[track_caller]
    pub fn says(&mut self, phrase: &str) {
        while !self.said.contains(phrase) {
            assert!(self.listen(), "no {phrase:?} in: {}", self.said);
        }
    }

    /// Waits until the party listens.
    #[track_caller]
    pub fn waiting(mut self) -> Process {
        self.says("is waiting for");
        self
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -s {name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    #[track_caller]
    fn ends_with(&mut self, status: i32) {
        while self.listen() {}
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "{}", self.said);
    }

    #[track_caller]
    pub fn succeeds(mut self) {
        self.ends_with(0);
    }

    /// The error of a process that exits with `status`, which has all of `phrases`.
    #[track_caller]
    pub fn fails(mut self, status: i32, phrases: &[&str]) -> String {
        self.ends_with(status);
        let (_, error) = self.said.split_once("error: ").expect("an error");
        for phrase in phrases {
            assert!(error.contains(phrase), "no {phrase:?} in: {error}");
        }
        error.to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the process is gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The same command, for which every write beyond the first kilobytes of a file fails.
pub fn on_a_full_disk(command: &Command) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f 16; exec \"$@\"", "sh"]);
    shell.arg(command.get_program()).args(command.get_args());
    shell.current_dir(command.get_current_dir().unwrap());
    shell
}
