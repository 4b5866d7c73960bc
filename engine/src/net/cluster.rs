//! Who the three parties are, and where.

use std::path::Path;
use std::str::FromStr;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::Key;
use super::key::{FILE_VERSION, read_small_file, trim_lines, write_new_file};
use crate::error::refuse;
use crate::seal::ClusterId;
use crate::{Error, Recipient, Result, Role};

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub address: String,
    /// Where the party listens, if that differs from where the others reach it.
    pub listen: Option<String>,
    pub certificate: CertificateDer<'static>,
    /// An entry of version 1 has none.
    sealing_key: Option<Recipient>,
}

/// The address, the pinned certificate and the sealing key of each party: the content of `cluster.toml`. It is public.
#[derive(Clone, Debug)]
pub struct Cluster {
    pub(super) members: [Member; 3],
}

fn host_and_port(address: &str) -> Result<(&str, u16)> {
    let split = address
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host, port.parse().ok().filter(|&port| port > 0)?)));
    let is_host = |host: &str| match host.strip_prefix('[') {
        Some(_) => address.parse::<std::net::SocketAddrV6>().is_ok(),
        None => {
            !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        }
    };
    match split.filter(|(host, _)| is_host(host)) {
        Some(parts) => Ok(parts),
        None => refuse!(
            "`{address}` is not an address: write HOST:PORT, as in kh.example.org:7001 or [2001:db8::1]:7001"
        ),
    }
}

impl Member {
    fn entry(&self, role: Role) -> String {
        let pem = pem::encode_config(
            &pem::Pem::new("CERTIFICATE", self.certificate.to_vec()),
            pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF),
        );
        let listen =
            self.listen.as_ref().map_or(String::new(), |listen| format!("listen = \"{listen}\"\n"));
        let sealing =
            self.sealing_key.map_or(String::new(), |key| format!("sealing_key = \"{key}\"\n"));
        format!(
            "[{role}]\naddress = \"{}\"\n{listen}{sealing}certificate = \"\"\"\n{pem}\"\"\"\n",
            self.address
        )
    }

    fn new(address: &str, key: &Key) -> Result<Member> {
        host_and_port(address)?;
        Ok(Member {
            address: address.to_owned(),
            listen: None,
            certificate: key.certificate().clone(),
            sealing_key: key.recipient().ok(),
        })
    }

    fn parse(file: &toml::Table, role: Role) -> Result<Member> {
        let Some(entry) = file.get(&role.to_string()).and_then(toml::Value::as_table) else {
            refuse!("it has no [{role}] entry: add the one that `jos keygen {role}` printed");
        };
        let text = |name: &str| entry.get(name).and_then(toml::Value::as_str);
        if let Some(name) = entry.keys().find(|&name| {
            !["address", "listen", "sealing_key", "certificate"].contains(&name.as_str())
                || text(name).is_none()
        }) {
            refuse!(
                "[{role}] has a bad setting `{name}`: its settings are address, listen, sealing_key and certificate, each in quotes"
            );
        }
        let (Some(address), Some(pem)) = (text("address"), text("certificate")) else {
            refuse!(
                "[{role}] needs an address and a certificate, as `jos keygen {role}` printed them"
            );
        };
        [Some(address), text("listen")]
            .into_iter()
            .flatten()
            .try_for_each(|address| host_and_port(address).map(drop))?;
        if pem.contains("PRIVATE KEY") {
            refuse!(
                "[{role}] holds a private key, and this file is public: make a new key with `jos keygen {role}`, and use the entry that it prints"
            );
        }
        let Ok(sealing_key) = text("sealing_key").map(str::parse).transpose() else {
            refuse!("the sealing_key of [{role}] is damaged: copy it again, whole");
        };
        match CertificateDer::from_pem_slice(trim_lines(pem).as_bytes())
            .ok()
            .filter(|der| rustls::server::ParsedCertificate::try_from(der).is_ok())
        {
            Some(certificate) => Ok(Member {
                address: address.to_owned(),
                listen: text("listen").map(str::to_owned),
                certificate,
                sealing_key,
            }),
            None => refuse!("the certificate of [{role}] is damaged: copy it again, whole"),
        }
    }
}

impl Cluster {
    /// The cluster of the EVH, the KH and the helper at these addresses, each `HOST:PORT`, with these keys.
    pub fn new([evh, kh, helper]: [(&str, &Key); 3]) -> Result<Cluster> {
        Cluster::of([
            Member::new(evh.0, evh.1)?,
            Member::new(kh.0, kh.1)?,
            Member::new(helper.0, helper.1)?,
        ])
    }

    fn of(members: [Member; 3]) -> Result<Cluster> {
        for (role, next) in Role::ALL.map(|role| (role, role.peers()[0])) {
            let (one, other) = (&members[role as usize], &members[next as usize]);
            if one.sealing_key.is_some()
                && one.sealing_key == other.sealing_key
                && one.certificate != other.certificate
            {
                refuse!("{role} and {next} have the same sealing_key: each party needs its own");
            }
            if one.certificate == other.certificate || one.address == other.address {
                refuse!(
                    "{role} and {next} have the same certificate or address: each party needs its own"
                );
            }
        }
        Ok(Cluster { members })
    }

    /// One party's part of a cluster file. The three parts, one after another, make the file.
    pub fn entry(role: Role, address: &str, key: &Key) -> Result<String> {
        Ok(Member::new(address, key)?.entry(role))
    }

    /// Reads a cluster file.
    pub fn open(path: impl AsRef<Path>) -> Result<Cluster> {
        let named = |error| {
            Error::input(format!("{} is no valid cluster file: {error}", path.as_ref().display()))
        };
        read_small_file(path.as_ref())?.parse().map_err(named)
    }

    /// Writes a cluster file. An existing file is never overwritten.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let entries = Role::ALL.map(|role| self.members[role as usize].entry(role));
        let can_seal = self.members.iter().any(|member| member.sealing_key.is_some());
        let version = if can_seal { FILE_VERSION } else { 1 };
        write_new_file(
            path.as_ref(),
            &format!("version = {version}\n\n{}", entries.join("\n")),
            0o644,
        )
    }

    /// The same wherever the parties are, and whether their keys have been upgraded or not.
    pub(crate) fn id(&self) -> ClusterId {
        let mut hasher = blake3::Hasher::new_derive_key("jos 2026-12 cluster");
        for member in &self.members {
            hasher.update(blake3::hash(&member.certificate).as_bytes());
        }
        hasher.finalize().into()
    }

    pub(crate) fn recipient(&self, role: Role) -> Result<Recipient> {
        let Member { sealing_key, address, .. } = &self.members[role as usize];
        sealing_key.ok_or_else(|| {
            Error::input(format!(
                "the cluster has no sealing_key for {role}. Its operator runs `jos keygen {role} --key {role}.key --address {address} --upgrade`, \
                 and the entry that this prints replaces the old one"
            ))
        })
    }

    /// The same parties elsewhere, as when workers stand in for them. Each of `addresses`, in the order of
    /// [`Role::ALL`], is where one is dialled and where it listens.
    #[must_use]
    pub fn at_addresses(mut self, addresses: [(String, String); 3]) -> Cluster {
        self.members.iter_mut().zip(addresses).for_each(|(member, (address, listen))| {
            (member.address, member.listen) = (address, Some(listen))
        });
        self
    }

    /// The role that this cluster pins `certificate` for.
    pub(super) fn role_of(&self, certificate: &CertificateDer) -> Option<Role> {
        Role::ALL.into_iter().find(|&role| self.members[role as usize].certificate == *certificate)
    }
}

/// Reads the text of a cluster file.
impl FromStr for Cluster {
    type Err = Error;

    fn from_str(text: &str) -> Result<Cluster> {
        // The parser's own message quotes the text, which could be a key file given by mistake.
        let file: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let line = 1 + text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count();
            Error::input(format!("line {line}: {}", error.message()))
        })?;
        match file.get("version").map(toml::Value::as_integer) {
            None => {}
            Some(Some(version)) if (1..=FILE_VERSION.into()).contains(&version) => {}
            Some(Some(version @ 1..)) => refuse!(
                "it has the newer format version {version}, and this jos reads up to {FILE_VERSION}: upgrade jos"
            ),
            Some(_) => refuse!("its version must be from 1 to {FILE_VERSION}"),
        }
        if let Some(name) =
            file.keys().find(|name| !["version", "evh", "kh", "helper"].contains(&name.as_str()))
        {
            refuse!("it has an unknown entry `{name}`: its entries are [evh], [kh] and [helper]");
        }
        Cluster::of([
            Member::parse(&file, Role::Evh)?,
            Member::parse(&file, Role::Kh)?,
            Member::parse(&file, Role::Helper)?,
        ])
    }
}
