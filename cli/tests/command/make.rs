//! The bytes of files in each format.

use std::io::{Cursor, Write};
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use parquet::arrow::ArrowWriter;
use zip::write::SimpleFileOptions;

pub fn column(name: &str, array: impl Array + 'static) -> RecordBatch {
    RecordBatch::try_from_iter([(name, Arc::new(array) as ArrayRef)]).unwrap()
}

/// With a row group for each batch.
pub fn parquet(batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batches[0].schema(), None).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).and_then(|()| writer.flush()).unwrap());
    writer.into_inner().unwrap()
}

pub fn arrow_file(batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

pub fn arrow_stream(batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = StreamWriter::try_new(Vec::new(), &batches[0].schema()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.into_inner().unwrap()
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

pub fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}

pub fn zip(entries: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        writer.start_file(name.as_ref(), SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes.as_ref()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// The number formats that a cell may name.
const FORMATS: [(&str, &str); 6] = [
    ("date", "dd/mm/yyyy"),
    ("time", "yyyy-mm-dd hh:mm"),
    ("span", "[h]:mm"),
    ("%", "0%"),
    ("$", "&quot;$&quot;0.00"),
    ("€", "0.00 [$€-407]"),
];

/// A number, `FORMAT:number`, `=formula`, `=formula=value`, `TRUE`, `#error`, or text, which a `'` forces.
fn cell(address: String, text: &str) -> String {
    let (format, number) = text.split_once(':').unwrap_or(("", text));
    let style = FORMATS.iter().position(|(name, _)| *name == format).map(|at| at + 1);
    match (text, style.or(format.is_empty().then_some(0))) {
        ("", _) => String::new(),
        (_, Some(style)) if number.parse::<f64>().is_ok() => {
            format!(r#"<c r="{address}" s="{style}"><v>{number}</v></c>"#)
        }
        ("TRUE" | "FALSE", _) => {
            format!(r#"<c r="{address}" t="b"><v>{}</v></c>"#, u8::from(text == "TRUE"))
        }
        _ if text.starts_with('#') => format!(r#"<c r="{address}" t="e"><v>{text}</v></c>"#),
        _ if text.starts_with('=') => {
            let (formula, value) = text[1..].split_once('=').unwrap_or((&text[1..], ""));
            format!(r#"<c r="{address}"><f>{formula}</f><v>{value}</v></c>"#)
        }
        _ => format!(
            r#"<c r="{address}" t="inlineStr"><is><t>{}</t></is></c>"#,
            text.trim_start_matches('\'')
        ),
    }
}

/// Rows are lines, with `|` between their cells.
pub fn sheet(table: &str) -> String {
    let row = |(row, line): (usize, &str)| {
        let cells =
            line.split('|').zip('A'..).map(|(text, letter)| cell(format!("{letter}{row}"), text));
        format!(r#"<row r="{row}">{}</row>"#, String::from_iter(cells))
    };
    (1..).zip(table.lines()).map(row).collect()
}

/// Each sheet has a name, which is hidden if it starts with `_`, and its rows in XML.
pub fn workbook_of(sheets: &[(&str, String)], counts_from_1904: bool) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let each = |part: &dyn Fn(usize, &str) -> String| {
        String::from_iter(sheets.iter().enumerate().map(|(at, (name, _))| part(at, name)))
    };
    let listed = each(&|at, name| {
        let state = if name.starts_with('_') { "hidden" } else { "visible" };
        format!(r#"<sheet name="{name}" sheetId="{}" state="{state}" r:id="s{at}"/>"#, at + 1)
    });
    let links = each(&|at, _| {
        format!(
            r#"<Relationship Id="s{at}" Type="{KINDS}/worksheet" Target="worksheets/{at}.xml"/>"#
        )
    });
    let formats = (164..)
        .zip(FORMATS)
        .map(|(id, (_, code))| format!(r#"<numFmt numFmtId="{id}" formatCode="{code}"/>"#));
    let styles = [0]
        .into_iter()
        .chain(164..164 + FORMATS.len())
        .map(|id| format!(r#"<xf numFmtId="{id}"/>"#));
    let parts = [
        ("[Content_Types].xml", "<Types/>".to_owned()),
        (
            "_rels/.rels",
            format!(
                r#"<Relationships><Relationship Id="w" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml",
            format!(
                r#"<workbook xmlns:r="{KINDS}"><workbookPr date1904="{}"/><sheets>{listed}</sheets></workbook>"#,
                u8::from(counts_from_1904)
            ),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml",
            format!(
                "<styleSheet><numFmts>{}</numFmts><cellXfs>{}</cellXfs></styleSheet>",
                String::from_iter(formats),
                String::from_iter(styles)
            ),
        ),
    ];
    let sheets = sheets.iter().enumerate().map(|(at, (_, rows))| {
        (
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        )
    });
    zip(&Vec::from_iter(
        parts.into_iter().map(|(name, text)| (name.to_owned(), text)).chain(sheets),
    ))
}

pub fn workbook(table: &str) -> Vec<u8> {
    workbook_of(&[("Data", sheet(table))], false)
}
