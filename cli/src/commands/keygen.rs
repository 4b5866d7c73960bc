//! `jos keygen`: one party's key.

use std::path::PathBuf;

use clap::Args;
use jos::{Cluster, Key, Role};

use crate::error::{Result, refuse};
use crate::terminal;

/// Make one party's key, and print its entry for cluster.toml
///
/// The key stays on this machine. The entry is public: the three entries, one after another, make
/// the cluster file that all three parties use.
#[derive(Args)]
#[command(after_help = "Example:\n  jos keygen kh --address kh.example.org:7300 > kh.toml")]
pub struct Keygen {
    /// evh, kh or helper
    role: Role,

    /// Where the other parties reach this one; an IPv6 address goes in brackets
    #[arg(long, value_name = "HOST:PORT")]
    address: String,

    /// The key file, which must not exist yet [default: ROLE.key]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Make no key: print the entry of this existing one
    #[arg(long, value_name = "FILE", conflicts_with = "output")]
    key: Option<PathBuf>,
}

impl Keygen {
    pub fn run(self) -> Result<()> {
        let key = self.key.as_ref().map_or_else(Key::generate, Key::open)?;
        let entry = Cluster::entry(self.role, &self.address, &key)?;
        if self.key.is_none() {
            let path = self.output.unwrap_or_else(|| format!("{}.key", self.role).into());
            if path.is_file() {
                refuse!(
                    "{0} exists, and is never overwritten: print its entry with --key {0}, or give -o another name",
                    path.display()
                );
            }
            key.save(&path)?;
            terminal::say(format_args!(
                "wrote {}: keep it secret. Its entry for cluster.toml is on standard output",
                path.display()
            ));
        }
        terminal::print(entry)
    }
}
