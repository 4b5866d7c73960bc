//! Brings a file to UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::file::archive;
use crate::file::source::{Source, Spool};
use crate::{Result, refuse};

const SAMPLE_BYTES: u64 = 1 << 20;

/// The source in UTF-8, and its code page if that had to be guessed.
pub fn to_utf8(
    source: Source,
    declared: Option<&'static Encoding>,
    spool: &mut Spool,
) -> Result<(Source, Option<&'static Encoding>)> {
    let sample = source.read(0..SAMPLE_BYTES)?;
    if let Some(complaint) = other_format(&sample) {
        refuse!("{} is {complaint}", source.name);
    }
    let marked = Encoding::for_bom(&sample).map(|(encoding, _)| encoding);
    let known = marked.or(declared).or_else(|| unmarked_utf16(&sample));
    let mut first_line = sample.iter().take(64).take_while(|&&byte| byte != b'\n' && byte != b'\r');
    if known.is_none() && first_line.any(|&byte| byte == 0) {
        refuse!("{} is not a text file: give CSV or TSV, or name its --encoding", source.name);
    }
    let guessed = if known.is_none() { code_page(&sample) } else { None };
    match known.or(guessed) {
        Some(encoding) if encoding != UTF_8 => Ok((transcode(&source, encoding, spool)?, guessed)),
        _ => Ok((source, None)),
    }
}

/// What the file is instead of a table, and the way out.
fn other_format(sample: &[u8]) -> Option<&'static str> {
    Some(match sample {
        _ if archive::Kind::of_start(sample).is_some() => {
            "an archive in an archive: unpack the outer one first"
        }
        _ if sample
            .get(257..)
            .is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0")) =>
        {
            "a tar archive: unpack it, and name its tables or their folder"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "an Excel workbook of the old kind, or with a password: save it as .xlsx without one, or as CSV"
        }
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => "compressed with bzip2: unpack it first",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "compressed with xz: unpack it first",
        [b'F', b'E', b'A', b'1', 0, ..] => {
            "a Feather file of version 1: write it again as version 2, or as Parquet"
        }
        [b'J', b'O', b'S', b'S', b'H', b'A', b'R', b'E', ..] => {
            "a share file: `jos decrypt` makes a table of it and its other half"
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            "UTF-32 text: save it as CSV or TSV in UTF-8"
        }
        _ => return None,
    })
}

/// In UTF-16, every second byte of Latin text, digits and delimiters is zero.
fn unmarked_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.max(odd) > sample.len() / 4 && even.min(odd) <= sample.len() / 32)
        .then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

/// A few stray bytes do not make UTF-8 a code page: they are refused if a used cell holds them.
fn code_page(sample: &[u8]) -> Option<&'static Encoding> {
    let whole_lines = match memchr::memrchr2(b'\n', b'\r', sample) {
        Some(end) if sample.len() as u64 == SAMPLE_BYTES => &sample[..end],
        _ => sample,
    };
    if str::from_utf8(whole_lines).is_ok() {
        return None;
    }
    let (mut valid, mut invalid) = (0, 0);
    for chunk in whole_lines.utf8_chunks() {
        valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    (invalid > valid).then(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(whole_lines, false);
        detector.guess(None, Utf8Detection::Deny)
    })
}

fn transcode(source: &Source, encoding: &'static Encoding, spool: &mut Spool) -> Result<Source> {
    let mut copy = spool.begin(&source.name, &source.extension)?;
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let mut text = vec![0; SAMPLE_BYTES as usize];
    for start in (0..source.len).step_by(SAMPLE_BYTES as usize) {
        let (bytes, is_last) =
            (source.read(start..start + SAMPLE_BYTES)?, start + SAMPLE_BYTES >= source.len);
        let mut rest = &bytes[..];
        loop {
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(rest, &mut text, is_last);
            copy.append(&text[..written])?;
            rest = &rest[read..];
            match outcome {
                DecoderResult::InputEmpty => break,
                DecoderResult::OutputFull => {}
                // A byte that UTF-8 forbids, so that a cell is refused only if it is used.
                DecoderResult::Malformed(..) => copy.append(b"\xff")?,
            }
        }
    }
    Ok(copy)
}
