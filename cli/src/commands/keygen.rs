//! `jos keygen`: the key of a party, or of a recipient.

use std::path::PathBuf;

use clap::Args;
use jos::{Cluster, Key, Role};

use crate::terminal;
use jos_table::{Result, refuse};

/// Make the key of a party or a recipient, and print its public part
///
/// The key stays on this machine. The three parties' entries, one after another, make the cluster
/// file that all three use. A recipient's goes to the owners and the holders, for their --to.
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    jos keygen kh --address kh.example.org:7300 > kh.toml\n  jos keygen recipient > recipient.pub")]
pub struct Keygen {
    /// evh, kh, helper or recipient
    #[arg(value_parser = owner)]
    role: Owner,

    /// Where the other parties reach this one; an IPv6 address goes in brackets
    #[arg(long, value_name = "HOST:PORT")]
    address: Option<String>,

    /// The key file, which must not exist yet [default: ROLE.key]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Make no key: print the public part of this existing one
    #[arg(long, value_name = "FILE", conflicts_with = "output")]
    key: Option<PathBuf>,

    /// First add to that key what sealed halves need, if it is of version 1
    #[arg(long, requires = "key")]
    upgrade: bool,
}

#[derive(Clone, Copy)]
enum Owner {
    Party(Role),
    Recipient,
}

fn owner(text: &str) -> std::result::Result<Owner, String> {
    match text {
        "recipient" => Ok(Owner::Recipient),
        _ => text.parse().map(Owner::Party).map_err(|error| format!("{error}, or recipient")),
    }
}

impl Keygen {
    fn public_part(&self, key: &Key) -> Result<String> {
        match (self.role, &self.address) {
            (Owner::Party(role), Some(address)) => Ok(Cluster::entry(role, address, key)?),
            (Owner::Party(role), None) => {
                refuse!("{role} needs --address HOST:PORT, where the other parties reach it")
            }
            (Owner::Recipient, None) => Ok(format!("recipient = \"{}\"", key.recipient()?)),
            (Owner::Recipient, Some(_)) => refuse!("no one dials a recipient: leave out --address"),
        }
    }

    pub fn run(self) -> Result<()> {
        // Wrong arguments are found before any file changes.
        let new = Key::generate()?;
        let public_part = self.public_part(&new)?;
        if let Some(path) = &self.key {
            let key = if self.upgrade { Key::upgrade(path) } else { Key::open(path) };
            return terminal::print(self.public_part(&key?)?);
        }
        let (name, public) = match self.role {
            Owner::Party(role) => (role.to_string(), "entry for cluster.toml"),
            Owner::Recipient => ("recipient".to_owned(), "public part, for --to,"),
        };
        let path = self.output.unwrap_or_else(|| format!("{name}.key").into());
        if path.is_file() {
            refuse!(
                "{0} exists, and is never overwritten: print its entry with --key {0}, or give -o another name",
                path.display()
            );
        }
        new.save(&path)?;
        terminal::say(format_args!(
            "wrote {}: keep it secret. Its {public} is on standard output",
            path.display()
        ));
        terminal::print(public_part)
    }
}
