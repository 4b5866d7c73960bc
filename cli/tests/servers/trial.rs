//! A cluster in a scratch directory, with two owners' tables.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::ops::Deref;
use std::process::Command;

use jos::Role;
use jos_tests::port::Port;

use crate::common::Scratch;
use crate::process::Process;
use crate::relay::Relay;

pub const JOB: [&str; 2] = ["less = a < b", "product = a * b"];

/// Holds `cluster.toml`, `ROLE.key`, and the halves of `alice` with column `a` and `bob` with `b`.
pub struct Trial {
    scratch: Scratch,
    pub ports: [Port; 3],
    rows: i64,
}

impl Deref for Trial {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.scratch
    }
}

pub fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

fn cells(row: i64) -> [i64; 2] {
    [row * 7919 % 2003 - 1000, row * 104_729 % 1999 - 1000]
}

/// A CSV file with one `line` for each row's `a` and `b`.
fn csv(header: &str, rows: i64, line: impl Fn(i64, i64) -> String) -> String {
    let lines = (0..rows).map(cells).map(|[a, b]| line(a, b) + "\n");
    lines.fold(format!("{header}\n"), |text, line| text + &line)
}

impl Trial {
    pub fn new(rows: i64) -> Trial {
        Trial::on_hosts(["127.0.0.1"; 3], rows)
    }

    /// The cluster file is what `jos keygen` prints for each party, one entry after another.
    pub fn on_hosts(hosts: [&str; 3], rows: i64) -> Trial {
        let scratch = Scratch::with(csv("a,b", rows, |a, b| format!("{a},{b}")));
        let trial = Trial { scratch, ports: [(); 3].map(|()| Port::reserve()), rows };
        let entries = Role::ALL.map(|role| {
            let (host, port) = (hosts[role as usize], trial.ports[role as usize].number);
            let keygen = format!("keygen {role} --address {host}:{port}");
            trial.run(&words(&keygen)).saying(&[&format!("wrote {role}.key")])
        });
        trial.write("cluster.toml", entries.concat());
        trial.encrypt("in.csv", "alice", "a");
        trial.encrypt("in.csv", "bob", "b");
        trial
    }

    pub fn encrypt(&self, table: &str, name: &str, column: &str) {
        let line = format!("encrypt {table} -o {name} --columns {column} --type {column}=i32");
        self.run(&words(&line)).saying(&["public"]);
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn address(&self, role: Role) -> String {
        self.ports[role as usize].address()
    }

    /// Puts a relay before the port of `dialled`, for the parties that read `relayed.toml`.
    pub fn relay(&self, dialled: Role, budget: usize, connections: usize) -> Relay {
        let (listener, real) = (TcpListener::bind("127.0.0.1:0").unwrap(), self.address(dialled));
        let detour = format!("\"{}\"\nlisten = \"{real}\"", listener.local_addr().unwrap());
        self.write(
            "relayed.toml",
            self.read("cluster.toml").replace(&format!("\"{real}\""), &detour),
        );
        Relay::start(listener, real, budget, connections)
    }

    /// Every file, with its content.
    pub fn snapshot(&self) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path("")).unwrap().map(Result::unwrap);
        let read = |entry: fs::DirEntry| {
            (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())
        };
        entries.map(read).collect()
    }

    #[track_caller]
    pub fn assert_unchanged(&self, before: &BTreeMap<String, Vec<u8>>) {
        let now = self.snapshot();
        assert_eq!(Vec::from_iter(now.keys()), Vec::from_iter(before.keys()));
        now.iter().for_each(|(name, bytes)| assert!(*bytes == before[name], "{name} changed"));
    }

    /// `jos party` with `flags`, and with the usual value of each flag that they leave out.
    pub fn party(&self, role: Role, job: &[&str], flags: &str) -> Command {
        let mut usual = vec!["--cluster cluster.toml".to_owned(), format!("--key {role}.key")];
        if role != Role::Helper {
            usual.push(format!("--input alice.{role} --input bob.{role}"));
            usual.push(format!("-o result.{role}"));
        }
        usual.retain(|usual| !words(flags).contains(&words(usual)[0]));
        self.command(
            &[&["party", &role.to_string()], job, &words(flags), &words(&usual.join(" "))].concat(),
        )
    }

    pub fn start(&self, role: Role, flags: &str) -> Process {
        Process::start(self.party(role, &JOB, flags))
    }

    #[track_caller]
    pub fn assert_decrypts(&self, name: &str, header: &str, line: impl Fn(i64, i64) -> String) {
        let printed = self.run(&words(&format!("decrypt {name}.evh {name}.kh"))).quiet();
        let expected = csv(header, self.rows, line);
        assert_eq!(printed.lines().zip(expected.lines()).find(|(got, due)| got != due), None);
        assert_eq!(printed.len(), expected.len());
    }

    /// Checks that these parties finish [`JOB`], and that the result is right.
    #[track_caller]
    pub fn assert_finish(&self, parties: impl IntoIterator<Item = Process>) {
        for party in parties {
            party.succeeds();
        }
        self.assert_decrypts("result", "less,product", |a, b| format!("{},{}", a < b, a * b));
    }

    #[track_caller]
    pub fn assert_runs(&self) {
        self.assert_finish(Role::ALL.map(|role| self.start(role, "")));
    }
}
