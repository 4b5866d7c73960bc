//! Workbooks (.xlsx). A sheet is copied to CSV, and then goes by the same rules.

mod cell;
mod parts;
mod remarks;
mod sheet;

use std::io::BufReader;

use calamine::{Reader, SheetType, SheetVisible, Xlsx};

use super::csv::CsvPiece;
use super::decoder::{Decoder, Failure};
use super::piece::Piece;
use super::source::{self, Source, Spool};
use super::{Options, Request, names};
use crate::message::{in_single_quotes, quoted};
use crate::{Error, Mark, Result, refuse};

const WAY_OUT: &str = "save the sheet as CSV";

type Workbook = Xlsx<BufReader<source::Reader>>;

pub fn sheet_flag(request: &Request) -> &'static str {
    if request.prefix.is_empty() { "--sheet" } else { "--against-sheet" }
}

pub fn open(
    source: Source,
    request: &Request,
    options: &Options,
    spool: &mut Spool,
    warnings: &mut Vec<String>,
) -> Result<CsvPiece> {
    let (name, request, options, mut spool) =
        (source.name.clone(), request.clone(), options.clone(), spool.shared(&source.name)?);
    let reading = Decoder::start(move || read(&source, &request, options, &mut spool));
    let (piece, more) = reading.outcome(|cause| {
        Error::Input(format!("cannot read {name} as a workbook: {cause}. If a spreadsheet opens it, save it again as .xlsx or CSV"))
    })?;
    warnings.extend(more);
    Ok(piece)
}

/// Of the sheets that may be meant, the first that has the most of the wanted columns, and its warnings.
fn read(
    source: &Source,
    request: &Request,
    options: Options,
    spool: &mut Spool,
) -> std::result::Result<(CsvPiece, Vec<String>), Failure> {
    let features = parts::check(source)?;
    let (mut workbook, name, flag) =
        (Xlsx::new(source.reader(0..source.len))?, &source.name, sheet_flag(request));
    let sheets = candidates(&workbook, name, request)?;
    let mark = options.spelling.decimal.unwrap_or(Mark::Point);
    let options = Options {
        delimiter: Some(b','),
        no_quotes: false,
        encoding: Some(encoding_rs::UTF_8),
        ..options
    };
    let wanted = Vec::from_iter(request.columns.iter().map(|(name, _)| name).chain(&request.keep));
    let (mut best, mut most) = (None, 0);
    for sheet in &sheets {
        let mut warnings = Vec::new();
        let Some((copy, mut facts)) =
            sheet::copy(&mut workbook, sheet, source, features, mark, spool)?
        else {
            continue;
        };
        if sheets.len() > 1 {
            let all = listed(&sheets);
            warnings.push(format!(
                "{name} has the sheets {all}, and {} is read: {flag} {} confirms that",
                quoted(sheet),
                in_single_quotes(sheet)
            ));
            facts.hint = Some(format!("the workbook has the sheets {all}; {flag} names one"));
        }
        let piece = CsvPiece::open(copy, request, &options, spool, &mut warnings)?
            .of_sheet(facts, &mut warnings);
        let found =
            wanted.iter().filter(|name| !names::matches(piece.header(), name).is_empty()).count();
        if best.is_none() || found > most {
            (best, most) = (Some((piece, warnings)), found);
        }
        if found == wanted.len() {
            break;
        }
    }
    let empty = || {
        format!("{name}, sheet {} is empty: name a sheet that holds a table", quoted(&sheets[0]))
    };
    best.ok_or_else(|| Error::Input(empty()).into())
}

fn listed(sheets: &[String]) -> String {
    const LISTED: usize = 12;
    Vec::from_iter(sheets.iter().take(LISTED).map(quoted)).join(", ")
        + if sheets.len() > LISTED { ", ..." } else { "" }
}

/// The sheet that is asked for, by name or by number, or else all that are shown.
fn candidates(workbook: &Workbook, name: &str, request: &Request) -> Result<Vec<String>> {
    let sheets =
        || workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let all = Vec::from_iter(sheets().map(|sheet| sheet.name.clone()));
    let shown = Vec::from_iter(
        sheets()
            .filter(|sheet| sheet.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone()),
    );
    let wanted = match &request.sheet {
        _ if all.is_empty() => {
            refuse!("{name} has no sheet of cells: give a workbook that has one")
        }
        None => return Ok(if shown.is_empty() { all } else { shown }),
        Some(wanted) => wanted,
    };
    let by_number =
        || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < all.len());
    match names::matches(&all, wanted).first().copied().or_else(by_number) {
        Some(index) => Ok(vec![all[index].clone()]),
        None => refuse!(
            "{name} has no sheet {}: give {} one of {}, or its number from 1",
            quoted(wanted),
            sheet_flag(request),
            listed(&all)
        ),
    }
}
