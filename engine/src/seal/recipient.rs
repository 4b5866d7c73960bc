//! The keys that halves are sealed to: X25519, for HPKE.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use rustls::crypto::aws_lc_rs::hpke::DH_KEM_X25519_HKDF_SHA256_AES_128;
use rustls::crypto::hpke::{Hpke, HpkePrivateKey, HpkePublicKey};
use zeroize::Zeroizing;

use super::FileKey;
use crate::error::refuse;
use crate::net::read_small_file;
use crate::{Error, Result};

pub(super) static HPKE: &dyn Hpke = DH_KEM_X25519_HKDF_SHA256_AES_128;
const PREFIX: &str = "jos1";
/// A mistyped key would seal a file for no one.
const CHECK_BYTES: usize = 4;

/// The public part of a [`Key`](crate::Key), which halves are sealed to. Its text is `jos1` and 72 hex digits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Recipient(pub(crate) [u8; 32]);

/// The private part, with the public one.
#[derive(Clone)]
pub(crate) struct SealingKey {
    private: Zeroizing<[u8; 32]>,
    pub public: Recipient,
}

impl Recipient {
    /// Reads a file with what `jos keygen recipient` printed.
    pub fn open(path: impl AsRef<Path>) -> Result<Recipient> {
        let (text, name) = (read_small_file(path.as_ref())?, path.as_ref().display());
        if text.contains("PRIVATE KEY") {
            refuse!(
                "{name} is a private key: give its public part, which `jos keygen recipient --key {name}` prints"
            );
        }
        let words = text.split(|c: char| !c.is_ascii_alphanumeric());
        match words.filter(|word| word.starts_with(PREFIX)).collect::<Vec<_>>()[..] {
            [key] => key.parse().map_err(|error| Error::input(format!("{name}: {error}"))),
            [] => refuse!("{name} holds no public key: give what `jos keygen recipient` printed"),
            _ => refuse!("{name} holds several public keys: give each recipient's in its own file"),
        }
    }

    /// Enough of it to tell recipients apart in a message.
    pub(crate) fn short(&self) -> String {
        self.to_string()[..16].to_owned()
    }

    pub(super) fn for_hpke(&self) -> HpkePublicKey {
        HpkePublicKey(self.0.into())
    }
}

impl fmt::Display for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let check = blake3::hash(&self.0);
        f.write_str(PREFIX)?;
        (self.0.iter().chain(&check.as_bytes()[..CHECK_BYTES]))
            .try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Recipient({self})")
    }
}

impl FromStr for Recipient {
    type Err = Error;

    fn from_str(text: &str) -> Result<Recipient> {
        let text = text.trim().to_ascii_lowercase();
        let digits = text.get(PREFIX.len()..PREFIX.len() + 64);
        let key = digits.and_then(|digits| blake3::Hash::from_hex(digits).ok());
        key.map(|key| Recipient(key.into()))
            .filter(|key| key.to_string() == text)
            .ok_or_else(|| Error::input("the public key is damaged: copy it again, whole"))
    }
}

impl SealingKey {
    pub fn generate() -> Result<SealingKey> {
        let (public, private) = (HPKE.generate_key_pair())
            .map_err(|error| Error::run(format!("cannot make a key: {error}")))?;
        SealingKey::from_bytes(&Zeroizing::new([private.secret_bytes(), &public.0].concat()))
            .ok_or_else(|| Error::run("cannot read back a new key"))
    }

    /// `None` unless the private part opens what is sealed to the public one.
    pub fn from_bytes(bytes: &[u8]) -> Option<SealingKey> {
        let (&[private, public], []) = bytes.as_chunks() else { return None };
        let key = SealingKey { private: private.into(), public: Recipient(public) };
        let lock = FileKey::random().ok()?.lock_for(key.public).ok()?;
        lock.open(&key).map(|_| key)
    }

    pub fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        [*self.private, self.public.0].concat().into()
    }

    pub(super) fn for_hpke(&self) -> HpkePrivateKey {
        self.private.to_vec().into()
    }
}
