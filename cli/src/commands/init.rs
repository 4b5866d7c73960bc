//! `jos init`: a trial cluster on this machine.

use std::path::PathBuf;

use clap::Args;
use jos::{Cluster, Key, Role};

use crate::terminal;
use jos_table::{Result, refuse};

/// Make a trial cluster on this machine: DIR/cluster.toml, and DIR/ROLE.key for each party
///
/// For secrecy the parties must be separate machines, run by separate people, each of whom makes
/// their own key with `jos keygen`.
#[derive(Args)]
pub struct Init {
    /// The folder for the four files, none of which may exist yet
    dir: PathBuf,

    /// The parties listen on 127.0.0.1, on this port and the next two
    #[arg(long, value_name = "N", default_value_t = 7300, value_parser = clap::value_parser!(u16).range(1..=65533))]
    port: u16,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let cluster_file = self.dir.join("cluster.toml");
        let key_files = Role::ALL.map(|role| self.dir.join(format!("{role}.key")));
        if let Some(old) =
            key_files.iter().chain([&cluster_file]).find(|path| path.symlink_metadata().is_ok())
        {
            refuse!(
                "{} exists, and is never overwritten: remove it, or choose another folder",
                old.display()
            );
        }
        if let Err(cause) = std::fs::create_dir_all(&self.dir) {
            refuse!("cannot make the folder {}: {cause}", self.dir.display());
        }
        let keys = [Key::generate()?, Key::generate()?, Key::generate()?];
        let addresses = [0, 1, 2].map(|index| format!("127.0.0.1:{}", self.port + index));
        let cluster =
            Cluster::new([0, 1, 2].map(|index| (addresses[index].as_str(), &keys[index])))?;

        let mut written = Vec::new();
        let saved = keys
            .iter()
            .zip(&key_files)
            .try_for_each(|(key, path)| key.save(path).map(|()| written.push(path)));
        saved.and_then(|()| cluster.save(&cluster_file)).inspect_err(|_| {
            // Half a cluster is of no use, and would block the next try.
            written.iter().for_each(|path| drop(std::fs::remove_file(path)));
        })?;
        terminal::say(format_args!(
            "wrote {} and the keys of evh, kh and helper beside it",
            cluster_file.display()
        ));
        Ok(())
    }
}
