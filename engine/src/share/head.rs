//! All that comes before the segments of a share file. `docs/share-files.md` specifies it.

use std::io::{self, Read};
use std::sync::Arc;

use twox_hash::XxHash3_64;
use zeroize::Zeroizing;

use super::Header;
use super::layout::{CHECKSUM_BYTES, VERSION};
use crate::bytes::{Reader, put_list};
use crate::run::Seed;
use crate::seal::{FileKey, Lock, SealingKey, TAG_BYTES};

const MAGIC: &[u8; 8] = b"JOSSHARE";
/// The magic, the version and the length.
const START_BYTES: usize = 16;
/// So that a damaged length cannot draw a whole large file into memory.
pub(super) const MAX_HEADER_BYTES: usize = 4 << 20;
/// The place that a sealed head has among the pieces, which count from 0.
const PLACE: u64 = u64::MAX;

pub(super) struct Head {
    pub header: Header,
    pub version: u32,
    /// One for each reader of a sealed file.
    pub locks: Vec<Lock>,
    /// Without the checksum. The seeds, and after them any tag, start at `seeds_at`.
    bytes: Zeroizing<Vec<u8>>,
    seeds_at: usize,
}

/// Version 1 has one seed for all columns.
fn seed_count(header: &Header, version: u32) -> usize {
    if version > 1 { header.columns.len() } else { 1 }
}

/// The bytes before the seeds, with the length still open.
fn public_part(header: &Header, version: u32, locks: &[Lock]) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &version.to_le_bytes(), &[0; 4]].concat();
    header.encode(&mut bytes, version);
    if header.terms.is_some() {
        put_list(&mut bytes, locks, |out, lock| lock.encode(out));
    }
    bytes
}

/// Bytes of the seeds and the tag.
fn secret_bytes(header: &Header, version: u32) -> usize {
    16 * seed_count(header, version) * usize::from(header.has_seeds())
        + TAG_BYTES * usize::from(header.terms.is_some())
}

/// The size of a whole head, unless it is too large. Both halves count room for seeds, and so fit alike.
pub(super) fn size(header: &Header, version: u32, locks: &[Lock]) -> Option<u64> {
    let public = public_part(header, version, locks).len();
    let most =
        public - START_BYTES + 16 * seed_count(header, version) + TAG_BYTES * locks.len().min(1);
    (most <= MAX_HEADER_BYTES)
        .then(|| (public + secret_bytes(header, version) + CHECKSUM_BYTES) as u64)
}

/// A whole head. With a `key`, its seeds are encrypted and all of it is authenticated.
pub(super) fn encoded(
    header: &Header,
    version: u32,
    seeds: &[Seed],
    locks: &[Lock],
    key: Option<&FileKey>,
) -> Zeroizing<Vec<u8>> {
    let mut head = Zeroizing::new(public_part(header, version, locks));
    let (seeds_at, secret) = (head.len(), secret_bytes(header, version));
    head[12..START_BYTES]
        .copy_from_slice(&((seeds_at + secret - START_BYTES) as u32).to_le_bytes());
    head.reserve(secret + CHECKSUM_BYTES);
    head.extend(seeds.iter().take(seed_count(header, version)).flat_map(|seed| *seed.0));
    let (public, seeds) = head.split_at_mut(seeds_at);
    let tag = key.map(|key| key.seal(PLACE, public, seeds));
    head.extend(tag.iter().flatten());
    let checksum = XxHash3_64::oneshot(&head);
    head.extend(checksum.to_le_bytes());
    head
}

impl Head {
    /// The inner error continues the file's name.
    pub fn read(file: &mut impl Read) -> io::Result<Result<Head, String>> {
        let mut bytes = Zeroizing::new(Vec::new());
        file.take(START_BYTES as u64).read_to_end(&mut bytes)?;
        let fault = |fault: &str| Ok(Err(format!("{fault}. Get a new copy")));
        if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(8)]) {
            return Ok(Err("is not a share file: `jos encrypt` makes them".to_owned()));
        }
        let mut start = Reader(&bytes);
        let (Some(_), Some(version), Some(length)) = (start.u64(), start.u32(), start.u32()) else {
            return fault("is cut short in its header");
        };
        if version > VERSION {
            return Ok(Err(format!(
                "has the newer format version {version}, and this jos reads up to {VERSION}: upgrade jos"
            )));
        }
        if length as usize > MAX_HEADER_BYTES {
            return fault("is damaged: the length of its header is wrong");
        }
        let end = START_BYTES + length as usize;
        file.take((end + CHECKSUM_BYTES - START_BYTES) as u64).read_to_end(&mut bytes)?;
        if bytes.len() < end + CHECKSUM_BYTES {
            return fault("is cut short in its header");
        }
        if bytes.split_off(end) != XxHash3_64::oneshot(&bytes).to_le_bytes() {
            return fault(
                "is damaged: the checksum of its header is wrong, so its columns or terms were changed",
            );
        }
        Head::decode(bytes, version)
            .map_or(fault("is damaged: its header makes no sense"), |head| Ok(Ok(head)))
    }

    fn decode(bytes: Zeroizing<Vec<u8>>, version: u32) -> Option<Head> {
        let mut rest = Reader(&bytes[START_BYTES..]);
        let header = Header::decode(&mut rest, version)?;
        let locks = match header.terms {
            Some(_) => rest.list(Lock::decode).filter(|locks| !locks.is_empty())?,
            None => Vec::new(),
        };
        let seeds_at = bytes.len() - rest.0.len();
        let is_sound = version > 0 && rest.0.len() == secret_bytes(&header, version);
        is_sound.then_some(Head { header, version, locks, bytes, seeds_at })
    }

    pub fn size(&self) -> u64 {
        (self.bytes.len() + CHECKSUM_BYTES) as u64
    }

    fn seeds_in(&self, bytes: &[u8]) -> Arc<[Seed]> {
        let seeds = bytes.as_chunks().0.iter().cycle().take(self.header.columns.len());
        seeds.map(|&seed| Seed(seed.into())).collect()
    }

    /// Those of a file that is not sealed: one for each column, or none.
    pub fn seeds(&self) -> Arc<[Seed]> {
        self.seeds_in(&self.bytes[self.seeds_at..])
    }

    /// The key of a sealed file and its seeds, unless any of the head was changed.
    pub fn unsealed(&self, lock: &Lock, key: &SealingKey) -> Option<(FileKey, Arc<[Seed]>)> {
        let (key, (public, secret)) = (lock.open(key)?, self.bytes.split_at(self.seeds_at));
        let (seeds, tag) = secret.split_at(secret.len() - TAG_BYTES);
        let mut seeds = Zeroizing::new(seeds.to_vec());
        key.open(PLACE, public, &mut seeds, tag).then(|| (key, self.seeds_in(&seeds)))
    }
}
