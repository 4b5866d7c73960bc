//! A key file: a private key with its certificate, and one for sealed halves.

use std::fmt;
use std::io::{self, Read, Write};
use std::path::Path;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use zeroize::Zeroizing;

use crate::error::refuse;
use crate::seal::SealingKey;
use crate::{Error, Recipient, Result};

const FIRST_LINE: &str = "jos key file, version ";
pub(super) const FILE_VERSION: u32 = 2;
const SEALING_LABEL: &str = "JOS SEALING PRIVATE KEY";
const MAX_FILE_BYTES: u64 = 1 << 20;

/// The secret of a party or of a recipient: a TLS key with the certificate that a cluster pins, and a key
/// that opens sealed halves.
#[derive(Clone)]
pub struct Key {
    text: Zeroizing<String>,
    pub(super) certified: CertifiedKey,
    /// A file of version 1 has none.
    pub(crate) sealing: Option<SealingKey>,
}

/// UTF-8, or UTF-16 with a byte-order mark, which is what PowerShell makes of `jos keygen > FILE`.
fn decode(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let unit = match bytes {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ => return Some(str::from_utf8(bytes).ok()?.to_owned().into()),
    };
    let (pairs, []) = bytes.as_chunks() else { return None };
    let characters = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
    characters.map(|character| character.ok()).collect::<Option<String>>().map(Zeroizing::new)
}

/// Reads a key or cluster file.
pub(crate) fn read_small_file(path: &Path) -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
        .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))?;
    match decode(&bytes)
        .filter(|text| (bytes.len() as u64) < MAX_FILE_BYTES && !text.contains('\0'))
    {
        // Entries that were saved one by one and then joined have a byte-order mark each.
        Some(text) => Ok(text.replace('\u{feff}', "").into()),
        None => refuse!(
            "{} is not a small UTF-8 text file: save it as one, or make it with `jos init` or `jos keygen`",
            path.display()
        ),
    }
}

/// PEM that was pasted into a mail or a deployment script is often indented.
pub(super) fn trim_lines(text: &str) -> Zeroizing<String> {
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    Zeroizing::new(lines.flat_map(|line| [line, "\n"]).collect())
}

/// Writes a file that must not exist yet, whole or not at all. Its mode is `mode` on Unix.
pub(super) fn write_new_file(path: &Path, text: &str, mode: u32) -> Result<()> {
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(
            path.parent().filter(|folder| folder != &"").unwrap_or(".".as_ref()),
        )?;
        #[cfg(unix)]
        file.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode))?;
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        io::Result::Ok(file.persist_noclobber(path).map(drop)?)
    };
    match write() {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => refuse!(
            "{} exists, and is never overwritten: remove it, or choose another name",
            path.display()
        ),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            refuse!("cannot write {}: its folder does not exist", path.display())
        }
        result => {
            result.map_err(|error| Error::run(format!("cannot write {}: {error}", path.display())))
        }
    }
}

impl Key {
    /// A new Ed25519 key with a self-signed certificate, and a new X25519 key.
    pub fn generate() -> Result<Key> {
        let generate = || {
            let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519)?;
            let certificate =
                rcgen::CertificateParams::new(["jos".to_owned()])?.self_signed(&pair)?;
            Ok(Zeroizing::new(pair.serialize_pem() + &certificate.pem()))
        };
        let text = generate()
            .map_err(|error: rcgen::Error| Error::run(format!("cannot make a key: {error}")))?;
        Key::with_new_sealing_key(&text)
    }

    fn with_new_sealing_key(tls: &str) -> Result<Key> {
        let block = pem::Pem::new(SEALING_LABEL, SealingKey::generate()?.to_bytes().to_vec());
        let config = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
        let block = Zeroizing::new(pem::encode_config(&block, config));
        Key::parse(format!("{FIRST_LINE}{FILE_VERSION}\n{tls}{}", *block).into())
            .ok_or_else(|| Error::run("cannot read back a new key"))
    }

    /// Opens a key file, and adds a key for sealed halves to it if it has none. The certificate stays.
    pub fn upgrade(path: impl AsRef<Path>) -> Result<Key> {
        let (path, old) = (path.as_ref(), Key::open(&path)?);
        if old.sealing.is_some() {
            return Ok(old);
        }
        let lines = old.text.split_inclusive('\n').filter(|line| !line.starts_with(FIRST_LINE));
        let key = Key::with_new_sealing_key(&Zeroizing::new(lines.collect::<String>()))?;
        let write = || {
            let mut file = atomic_write_file::AtomicWriteFile::open(path.canonicalize()?)?;
            file.write_all(key.text.as_bytes()).and_then(|()| file.commit())
        };
        write().map_err(|error| Error::run(format!("cannot write {}: {error}", path.display())))?;
        Ok(key)
    }

    /// The public part, which halves are sealed to. A key of version 1 has none.
    pub fn recipient(&self) -> Result<Recipient> {
        Ok(self.sealing_key()?.public)
    }

    pub(crate) fn sealing_key(&self) -> Result<&SealingKey> {
        self.sealing.as_ref().ok_or_else(|| {
            Error::input("the key is of version 1, which cannot open sealed halves: `jos keygen` with --key and --upgrade adds what it needs")
        })
    }

    fn parse(text: Zeroizing<String>) -> Option<Key> {
        let (certificate, key) = (
            CertificateDer::from_pem_slice(text.as_bytes()).ok()?,
            PrivateKeyDer::from_pem_slice(text.as_bytes()).ok()?,
        );
        let certified =
            CertifiedKey::from_der(vec![certificate], key, &super::tls::provider()).ok()?;
        let sealing = match text.find(&format!("-----BEGIN {SEALING_LABEL}")) {
            Some(at) => Some(SealingKey::from_bytes(pem::parse(&text[at..]).ok()?.contents())?),
            // A file that has lost its end must not pass for an old one.
            None if text.starts_with(&format!("{FIRST_LINE}2\n")) => return None,
            None => None,
        };
        Some(Key { text, certified, sealing })
    }

    /// Reads a key file.
    pub fn open(path: impl AsRef<Path>) -> Result<Key> {
        let (text, name) = (trim_lines(&read_small_file(path.as_ref())?), path.as_ref().display());
        let version = text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix(FIRST_LINE)?.trim().parse::<u32>().ok());
        if let Some(version) = version.filter(|&version| version > FILE_VERSION) {
            refuse!(
                "{name} has the newer format version {version}, and this jos reads up to {FILE_VERSION}: upgrade jos"
            );
        }
        Key::parse(text).ok_or_else(|| {
            Error::input(format!(
                "{name} holds no private key with a matching certificate, or is damaged: `jos keygen` makes one"
            ))
        })
    }

    /// Writes a key file that only its owner can read. An existing file is never overwritten.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_new_file(path.as_ref(), &self.text, 0o600)
    }

    pub(super) fn certificate(&self) -> &CertificateDer<'static> {
        &self.certified.cert[0]
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}
