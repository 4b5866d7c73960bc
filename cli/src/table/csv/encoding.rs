//! Brings a file to UTF-8.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Result, refuse};
use crate::table::source::Source;

const SAMPLE_BYTES: u64 = 1 << 20;

/// The source in UTF-8, and its code page if that had to be guessed.
pub fn to_utf8(
    source: Source,
    declared: Option<&'static Encoding>,
) -> Result<(Source, Option<&'static Encoding>)> {
    let sample = source.read(0..SAMPLE_BYTES)?;
    if let Some(format) = other_format(&sample) {
        refuse!("{} is {format}: save it as CSV or TSV in UTF-8", source.name);
    }
    let marked = Encoding::for_bom(&sample).map(|(encoding, _)| encoding);
    let known = marked.or(declared).or_else(|| unmarked_utf16(&sample));
    let mut first_line = sample.iter().take(64).take_while(|&&byte| byte != b'\n' && byte != b'\r');
    if known.is_none() && first_line.any(|&byte| byte == 0) {
        refuse!("{} is not a text file: give CSV or TSV, or name its --encoding", source.name);
    }
    let guessed = if known.is_none() { code_page(&sample) } else { None };
    match known.or(guessed) {
        Some(encoding) if encoding != UTF_8 => Ok((transcode(&source, encoding)?, guessed)),
        _ => Ok((source, None)),
    }
}

fn other_format(sample: &[u8]) -> Option<&'static str> {
    let signatures: [(&[u8], &str); 8] = [
        (b"PK\x03\x04", "a spreadsheet or a zip archive"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"PAR1\x15", "a Parquet file"),
        (b"ARROW1\0", "an Arrow file"),
        (b"\x1f\x8b", "compressed with gzip"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"\xff\xfe\0\0", "UTF-32 text"),
        (b"\0\0\xfe\xff", "UTF-32 text"),
    ];
    signatures.into_iter().find(|(start, _)| sample.starts_with(start)).map(|(_, format)| format)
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

fn transcode(source: &Source, encoding: &'static Encoding) -> Result<Source> {
    let mut copy = Source::temporary(source.name.clone(), source.extension.clone())?;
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
