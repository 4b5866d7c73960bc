//! The first pass over the files of a table.

use jos::Field;

use super::stored::{Place, Stored};
use crate::file::listing::Key;
use crate::file::names::{self, folded};
use crate::file::piece::{self, FirstPass, Piece};
use crate::file::source::{Source, Spool};
use crate::file::{Files, Options, Request};
use crate::message::quoted;
use crate::text::OwnedCells;
use crate::{Error, Evidence, Misread, Result, Wanted, refuse};

/// With more files than this, each is open only while it is read.
const MAX_OPEN_FILES: usize = 32;
/// A thousand files may each give the same warning.
const MAX_WARNINGS: usize = 10;

pub struct Draft {
    pub files: Vec<Stored>,
    pub evidence: Vec<Evidence>,
    pub warnings: Vec<String>,
}

/// The columns of a file: its own, and then the keys of its folders that have other names.
struct Header<'a> {
    piece: &'a dyn Piece,
    keys: Vec<&'a Key>,
    names: Vec<String>,
}

impl<'a> Header<'a> {
    fn of(piece: &'a dyn Piece, keys: &'a [Key]) -> Header<'a> {
        let keys = Vec::from_iter(
            keys.iter().filter(|key| names::matches(piece.header(), &key.name).is_empty()),
        );
        let names =
            piece.header().iter().chain(keys.iter().map(|key| &key.name)).cloned().collect();
        Header { piece, keys, names }
    }

    fn find(&self, name: &str) -> Result<usize> {
        names::find(&self.names, name, self.piece.name()).map_err(|error| match self.piece.hint() {
            Some(hint) => Error::Input(format!("{error}\nnote: {hint}")),
            None => error,
        })
    }

    fn place(&self, name: &str) -> Result<Place> {
        let index = self.find(name)?;
        let key =
            index.checked_sub(self.piece.header().len()).map(|at| self.keys[at].value.clone());
        Ok(key.map_or(Place::Header(index), Place::Key))
    }

    /// Those that make up the table.
    fn all(&self) -> impl Iterator<Item = &String> {
        let keys = self.keys.iter().filter(|key| key.is_inside).map(|key| &key.name);
        self.piece.header().iter().chain(keys).filter(|name| !name.is_empty())
    }

    fn wanted(&self, request: &Request) -> Result<Vec<Evidence>> {
        let columns = match request.every_column {
            true => self.all().map(|name| (name.clone(), None)).collect(),
            false => request.columns.clone(),
        };
        let places = columns.iter().map(|(name, _)| self.find(name)).collect::<Result<Vec<_>>>()?;
        let mut declared: Vec<Option<Field>> = vec![None; columns.len()];
        for field in &request.types {
            let (name, ty, place) = (field.name(), field.ty(), self.find(field.name())?);
            for (slot, _) in declared.iter_mut().zip(&places).filter(|(_, at)| **at == place) {
                if let Some(other) = slot.replace(field.clone()).filter(|other| other.ty() != ty) {
                    refuse!(
                        "column `{name}` is declared as {} and as {ty}: keep one --type",
                        other.ty()
                    );
                }
            }
        }
        let wanted = columns.into_iter().zip(declared);
        Ok(wanted
            .map(|((name, usage), declared)| {
                Evidence::new(Wanted { name, prefix: request.prefix, declared, usage })
            })
            .collect())
    }

    /// A warning if it has a column that is not among `evidence`.
    fn left_out(&self, evidence: &[Evidence]) -> Option<String> {
        let (name, own) = (self.piece.name(), self.piece.header());
        if let Some(at) = own.iter().position(String::is_empty) {
            return Some(format!("{name}: column {} has no name, and is left out", at + 1));
        }
        let is_new =
            |name: &&String| evidence.iter().all(|column| folded(column.name()) != folded(name));
        let new = (self.all().count() > evidence.len()).then(|| self.all().find(is_new))??;
        Some(format!("{name}: column {} is not in the first file, and is left out", quoted(new)))
    }
}

/// The names of the columns of the first of `files`.
pub fn header(files: &Files, sheet: Option<String>, options: &Options) -> Result<Vec<String>> {
    let (file, mut spool) = (&files.listed[0], Spool::default());
    let (source, request) = (
        Source::open(&file.path, false, &mut spool)?,
        Request { every_column: true, sheet, ..Request::default() },
    );
    let piece = piece::open(source, &request, options, &mut spool, &mut Vec::new())?;
    Ok(Header::of(piece.as_ref(), &file.keys).all().cloned().collect())
}

impl Draft {
    pub fn survey(
        files: &Files,
        request: &Request,
        options: &Options,
        progress: &dyn Fn(f64),
    ) -> Result<Draft> {
        let mut draft =
            Draft { files: Vec::new(), evidence: Vec::new(), warnings: files.warnings.clone() };
        let (mut spool, count) = (Spool::default(), files.listed.len());
        for (index, file) in files.listed.iter().enumerate() {
            let source = Source::open(&file.path, count > MAX_OPEN_FILES, &mut spool)?;
            let piece = piece::open(source, request, options, &mut spool, &mut draft.warnings)?;
            draft.add(piece, &file.keys, request, options, &|part| {
                progress((index as f64 + part) / count as f64)
            })?;
        }
        if count > 1 && draft.warnings.len() > MAX_WARNINGS + 1 {
            let more = draft.warnings.drain(MAX_WARNINGS..).count();
            draft.warnings.push(format!("there are {more} more warnings about these files"));
        }
        Ok(draft)
    }

    fn add(
        &mut self,
        mut piece: Box<dyn Piece>,
        keys: &[Key],
        request: &Request,
        options: &Options,
        progress: &dyn Fn(f64),
    ) -> Result<()> {
        let header = Header::of(piece.as_ref(), keys);
        if self.files.is_empty() {
            self.evidence = header.wanted(request)?;
        }
        self.warnings
            .extend(request.every_column.then(|| header.left_out(&self.evidence)).flatten());
        let columns = self
            .evidence
            .iter()
            .map(|column| header.place(column.name()))
            .collect::<Result<Vec<_>>>()?;
        let kept =
            request.keep.iter().map(|name| header.place(name)).collect::<Result<Vec<_>>>()?;
        let first_row = self.files.last().map_or(0, |file| file.rows.end);
        let own = columns
            .iter()
            .zip(&mut self.evidence)
            .filter_map(|(place, column)| Some((place.position()?, column)));
        let rows = piece.survey(FirstPass {
            columns: own.collect(),
            kept: kept.iter().filter_map(Place::position).collect(),
            first_row,
            warnings: &mut self.warnings,
            progress,
        })?;
        for (place, column) in columns.iter().zip(&mut self.evidence) {
            if let (Place::Key(value), 1..) = (place, rows) {
                column.add(
                    column
                        .survey(OwnedCells::one(value).cells(), &options.spelling)
                        .without_codes(),
                    first_row,
                );
            }
        }
        self.files.push(Stored { piece, rows: first_row..first_row + rows, columns, kept });
        Ok(())
    }

    /// The error for the column at `index`.
    pub fn blame(&self, index: usize, misread: Misread) -> Error {
        let name = self.evidence[index].name();
        let Misread::Cell(mut spot, why) = misread else {
            return Error::Input(format!(
                "{}: {}",
                self.files[0].piece.name(),
                misread.about(name)
            ));
        };
        let file = &self.files[self.files.partition_point(|file| file.rows.end <= spot.row)];
        spot.row -= file.rows.start;
        match file.columns[index] {
            Place::Header(position) => file.piece.blame(position, spot, why),
            Place::Key(_) => Error::Input(format!(
                "{}: in its folder's key `{name}`, {} {why}",
                file.piece.name(),
                quoted(spot.text)
            )),
        }
    }
}
