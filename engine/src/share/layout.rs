//! Where the segments of a share file lie, and what their checksums or tags cover.

use std::fs::File;
use std::io;
use std::ops::Range;

use jos_kernels::Line;
use twox_hash::XxHash3_64;

use super::{Header, Stored};
use crate::seal::TAG_BYTES;

/// The newest format version, which new files have.
pub(crate) const VERSION: u32 = 2;
pub(super) const CHECKSUM_BYTES: usize = 8;

pub(super) struct Layout {
    /// The parts of a segment that have a checksum each, in lines per block.
    pub spans: Vec<Range<usize>>,
    head_bytes: u64,
}

/// Version 1 has one checksum for a whole segment, so a reader of any piece had to read them all.
fn span_lines(header: &Header, version: u32) -> Box<dyn Iterator<Item = usize> + '_> {
    match version {
        1 => Box::new(std::iter::once(header.lines())),
        _ => Box::new(header.columns.iter().flat_map(Stored::pieces).map(|lines| lines as usize)),
    }
}

/// Bytes of a span's checksum, or of its tag if the file is sealed.
pub(super) fn check_bytes(header: &Header) -> usize {
    if header.terms.is_some() { TAG_BYTES } else { CHECKSUM_BYTES }
}

impl Layout {
    pub fn new(header: &Header, version: u32, head_bytes: u64) -> Layout {
        let spans = span_lines(header, version).scan(0, |end, lines| {
            *end += lines;
            Some(*end - lines..*end)
        });
        Layout { spans: spans.collect(), head_bytes }
    }

    /// Bytes of all segments.
    pub fn body_bytes(header: &Header, version: u32) -> u128 {
        let checksums = check_bytes(header) * span_lines(header, version).count();
        64 * u128::from(header.blocks()) * header.lines() as u128
            + checksums as u128 * header.segments() as u128
    }

    pub fn segment_start(&self, header: &Header, index: usize) -> u64 {
        let stride =
            64 * header.segment_blocks() * header.lines() + check_bytes(header) * self.spans.len();
        self.head_bytes + index as u64 * stride as u64
    }

    /// Where span `number` of segment `index` comes among all spans of the file.
    pub fn place(&self, index: usize, number: usize) -> u64 {
        index as u64 * self.spans.len() as u64 + number as u64
    }
}

/// The checksum of a span. It is seeded, so that it is valid only in its own file and `place`.
pub(super) fn checksum(header: &Header, place: u64, span: &[Line]) -> [u8; CHECKSUM_BYTES] {
    let seed = bytemuck::pod_read_unaligned::<u64>(&header.identity[..8])
        ^ (2 * place + header.role as u64);
    XxHash3_64::oneshot_with_seed(seed, bytemuck::cast_slice(span)).to_le_bytes()
}

#[cfg(unix)]
pub(super) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(unix)]
pub(super) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(windows)]
pub(super) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    let count = std::os::windows::fs::FileExt::seek_read(file, bytes, offset)?;
    if count == bytes.len() { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

#[cfg(windows)]
pub(super) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let count = std::os::windows::fs::FileExt::seek_write(file, bytes, offset)?;
    if count == bytes.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
}
