//! The cipher of a sealed file: AES-128-GCM under a key of that file alone, which HPKE (RFC 9180) locks
//! for each reader.

use ring::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, Tag, UnboundKey};
use rustls::crypto::hpke::EncapsulatedSecret;
use zeroize::Zeroizing;

use super::recipient::HPKE;
use super::{Recipient, SealingKey};
use crate::bytes::Reader;
use crate::run::random_bytes;
use crate::{Error, Result};

pub(crate) const TAG_BYTES: usize = 16;
const HPKE_INFO: &[u8] = b"jos share file, version 2";

pub(crate) struct FileKey {
    bytes: Zeroizing<[u8; 16]>,
    cipher: LessSafeKey,
}

/// A file's key, as only one reader can open it.
#[derive(Clone)]
pub(crate) struct Lock {
    pub reader: Recipient,
    encapsulated: [u8; 32],
    sealed_key: [u8; 16 + TAG_BYTES],
}

fn nonce(place: u64) -> Nonce {
    let mut nonce = [0; 12];
    nonce[..8].copy_from_slice(&place.to_le_bytes());
    Nonce::assume_unique_for_key(nonce)
}

impl FileKey {
    fn new(bytes: Zeroizing<[u8; 16]>) -> FileKey {
        let key = UnboundKey::new(&AES_128_GCM, &*bytes).expect("it has 128 bits");
        FileKey { bytes, cipher: LessSafeKey::new(key) }
    }

    pub fn random() -> Result<FileKey> {
        Ok(FileKey::new(random_bytes()?.into()))
    }

    pub fn lock_for(&self, reader: Recipient) -> Result<Lock> {
        let sealed = HPKE.seal(HPKE_INFO, &[], &*self.bytes, &reader.for_hpke()).ok();
        let lock = sealed.and_then(|(encapsulated, sealed_key)| {
            let (encapsulated, sealed_key) =
                (encapsulated.0.try_into().ok()?, sealed_key.try_into().ok()?);
            Some(Lock { reader, encapsulated, sealed_key })
        });
        lock.ok_or_else(|| {
            Error::input(format!("nothing can be sealed to {reader}: make that key again"))
        })
    }

    /// Encrypts `bytes`, and gives the tag of them and their `context`. Each `place` is sealed only once.
    pub fn seal(&self, place: u64, context: &[u8], bytes: &mut [u8]) -> [u8; TAG_BYTES] {
        let tag = self.cipher.seal_in_place_separate_tag(nonce(place), Aad::from(context), bytes);
        tag.expect("no piece has 64 GB").as_ref().try_into().expect("a tag has 16 bytes")
    }

    /// Decrypts `bytes`, and says whether they are those that were sealed at this `place`.
    #[must_use]
    pub fn open(&self, place: u64, context: &[u8], bytes: &mut [u8], tag: &[u8]) -> bool {
        Tag::try_from(tag).is_ok_and(|tag| {
            let (nonce, context) = (nonce(place), Aad::from(context));
            self.cipher.open_in_place_separate_tag(nonce, context, tag, bytes, 0..).is_ok()
        })
    }
}

impl Lock {
    pub fn open(&self, key: &SealingKey) -> Option<FileKey> {
        let encapsulated = EncapsulatedSecret(self.encapsulated.into());
        let bytes = HPKE.open(&encapsulated, HPKE_INFO, &[], &self.sealed_key, &key.for_hpke());
        Some(FileKey::new(<[u8; 16]>::try_from(&Zeroizing::new(bytes.ok()?)[..]).ok()?.into()))
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.reader.0, self.encapsulated, self.sealed_key].as_flattened());
    }

    pub fn decode(bytes: &mut Reader) -> Option<Lock> {
        let reader = Recipient(bytes.array()?);
        Some(Lock { reader, encapsulated: bytes.array()?, sealed_key: bytes.array()? })
    }
}
