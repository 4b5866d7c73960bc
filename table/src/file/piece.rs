//! One file of a table, whatever its format.

use super::archive::{self, Unpacked};
use super::columnar::{ColumnarPiece, Format};
use super::csv::CsvPiece;
use super::source::{Source, Spool};
use super::{Batch, Options, Request, workbook};
use crate::text::Spot;
use crate::{Error, Evidence, Result, Rule, refuse};

/// What the first pass over a piece looks at.
pub struct FirstPass<'a> {
    /// Each with its place in the header.
    pub columns: Vec<(usize, &'a mut Evidence)>,
    pub kept: Vec<usize>,
    /// The rows of the table before this piece.
    pub first_row: u64,
    pub warnings: &'a mut Vec<String>,
    /// Takes the part of the piece that is done.
    pub progress: &'a dyn Fn(f64),
}

pub trait Piece: Send {
    fn name(&self) -> &str;

    fn header(&self) -> &[String];

    /// Why the header may lack a name.
    fn hint(&self) -> Option<&str> {
        None
    }

    /// Checks the piece, and counts its rows.
    fn survey(&mut self, pass: FirstPass) -> Result<u64>;

    /// The error for a cell of the column at `position`. Its row counts from this piece's first.
    fn blame(&self, position: usize, spot: Spot, why: String) -> Error;

    /// The next rows of the surveyed columns: at least one, which there must be, and at most `max_rows`.
    fn read(&mut self, rules: &[&Rule], max_rows: usize) -> Result<Batch<'_>>;

    /// Goes back to the first row, and frees what reading took.
    fn rewind(&mut self);
}

pub fn open(
    source: Source,
    request: &Request,
    options: &Options,
    spool: &mut Spool,
    warnings: &mut Vec<String>,
) -> Result<Box<dyn Piece>> {
    let source = match archive::unpack(source, spool)? {
        Unpacked::Plain(source) => source,
        Unpacked::Workbook(source) => {
            return Ok(Box::new(workbook::open(source, request, options, spool, warnings)?));
        }
    };
    if request.sheet.is_some() {
        refuse!(
            "{} is no .xlsx workbook: leave out {}",
            source.name,
            workbook::sheet_flag(request)
        );
    }
    Ok(match Format::of_start(&source.read(0..8)?).or(Format::of_extension(&source.extension)) {
        Some(_) if options.names.is_some() => {
            refuse!("{} has its own names: leave out --names", source.name)
        }
        Some(format) => Box::new(ColumnarPiece::open(source, format, options, warnings)?),
        None => Box::new(CsvPiece::open(source, request, options, spool, warnings)?),
    })
}
