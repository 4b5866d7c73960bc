//! The tables of a query, from `--table NAME=FILE`.

use std::path::{Path, PathBuf};

use clap::Args;
use jos::{Column, Field, Half, Query, Schema};
use jos_table::file::{self, Files, Request, Table, names};
use jos_table::{Error, Extent, Keys, Result, refuse};

use rayon::prelude::*;

use crate::reading::ReadingArguments;

/// A table of up to so many batches is read only once more.
const BATCHES_IN_MEMORY: u64 = 8;

#[derive(Args)]
pub struct TableArguments {
    /// A table of the query. A name that is given again stacks the rows, as does a pattern such as 'pay=owners/*.evh'
    #[arg(long = "table", value_name = "NAME=FILE", value_parser = named)]
    tables: Vec<(String, PathBuf)>,
}

fn named(text: &str) -> std::result::Result<(String, PathBuf), &'static str> {
    let parts =
        text.split_once('=').filter(|(name, file)| !name.trim().is_empty() && !file.is_empty());
    let (name, file) = parts.ok_or("write it as NAME=FILE, such as orders=orders.csv")?;
    Ok((name.trim().to_owned(), file.into()))
}

/// A table of plaintext that a query reads.
pub struct Plain {
    pub name: String,
    pub table: Table,
    /// All of a short table.
    pub batches: Vec<(usize, Vec<Column<'static>>)>,
    /// Those of `table`, or narrower ones.
    pub fields: Vec<Field>,
    header: Vec<String>,
    unique: Vec<Vec<String>>,
}

impl Plain {
    /// Finds which of `keys` are unique, and narrows the types that are not `declared`.
    fn survey(
        name: &str,
        header: &[String],
        mut table: Table,
        keys: &[Vec<String>],
        declared: &[Field],
    ) -> Result<Plain> {
        let (mut keys, mut extents) =
            (Keys::among(keys), Vec::from_iter(table.fields().iter().map(Extent::of)));
        let (batch_rows, mut batches) = (file::batch_rows(table.fields()), Vec::new());
        let is_short = table.rows() <= BATCHES_IN_MEMORY * batch_rows as u64;
        while let Some(batch) = table.next_batch(batch_rows)? {
            keys.observe(&batch.columns);
            extents
                .par_iter_mut()
                .zip(&batch.columns)
                .for_each(|(extent, column)| extent.observe(column));
            batches.extend(is_short.then(|| {
                (batch.rows, batch.columns.into_iter().map(Column::into_owned).collect())
            }));
        }
        table.rewind();
        let is_declared = |field: &Field| {
            declared.iter().any(|own| names::folded(own.name()) == names::folded(field.name()))
        };
        let fields = table
            .fields()
            .iter()
            .zip(&extents)
            .map(|(field, extent)| if is_declared(field) { field.clone() } else { extent.field() })
            .collect();
        Ok(Plain {
            name: name.into(),
            header: header.into(),
            fields,
            unique: keys.unique(),
            table,
            batches,
        })
    }

    pub fn schema(&self) -> Schema {
        self.unique.iter().fold(
            Schema::new(&self.name, &self.fields, self.table.rows()).among(&self.header),
            |schema, key| schema.unique(key),
        )
    }
}

impl TableArguments {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Each name with each of its files.
    pub fn files(&self) -> Result<Vec<(&str, PathBuf)>> {
        let mut files = Vec::new();
        for (name, path) in &self.tables {
            files.extend(file::expand(path)?.into_iter().map(|file| (&**name, file)));
        }
        Ok(files)
    }

    pub fn halves(&self) -> Result<Vec<(&str, Half)>> {
        self.files()?.into_iter().map(|(name, file)| Ok((name, Half::open(file)?))).collect()
    }

    /// The files of each name. Standard input is read twice, and so is copied into `folder`.
    pub fn find(&self, folder: &Path) -> Result<Vec<(String, Files)>> {
        let mut named: Vec<(String, Vec<PathBuf>)> = Vec::new();
        for (name, mut path) in self.tables.iter().cloned() {
            if path == Path::new("-") {
                path = folder.join("standard input");
                let copy = std::fs::File::create_new(&path).map_err(|_| {
                    Error::Input(
                        "standard input can be only one table: give the others as files".into(),
                    )
                });
                std::io::copy(&mut std::io::stdin(), &mut copy?)
                    .map_err(|cause| Error::writing("a copy of standard input", cause))?;
            } else if crate::commands::explain::is_share_file(&path) {
                refuse!(
                    "{} is a share file, and the other tables are not, or this is `jos sql`: give plain tables, or run `jos party --sql`",
                    path.display()
                );
            }
            match named.iter_mut().find(|(known, _)| names::folded(known) == names::folded(&name)) {
                Some((_, paths)) => paths.push(path),
                None => named.push((name, vec![path])),
            }
        }
        named.into_iter().map(|(name, paths)| Ok((name, Files::find(&paths)?))).collect()
    }
}

/// The `declared` types of each of `tables`, whose columns have these names. A type needs no table's name if only one has its column.
fn deal(declared: Vec<Field>, tables: &[(String, Vec<String>)]) -> Result<Vec<Vec<Field>>> {
    let mut types = vec![Vec::new(); tables.len()];
    for field in declared {
        let qualified = field.name().split_once('.').and_then(|(table, column)| {
            Some((
                tables.iter().position(|own| names::folded(&own.0) == names::folded(table))?,
                column,
            ))
        });
        let having = Vec::from_iter(
            (0..tables.len()).filter(|&at| !names::matches(&tables[at].1, field.name()).is_empty()),
        );
        let (table, column) = match (qualified, &having[..]) {
            (Some(place), _) => place,
            (_, &[table]) => (table, field.name()),
            _ => refuse!(
                "--type names `{}`, which is the column of {} tables: write it as TABLE.COL=TYPE",
                field.name(),
                having.len()
            ),
        };
        types[table].push(Field::new(column, field.ty()).nullable(field.is_nullable()));
    }
    Ok(types)
}

/// Those of `tables` that `query` reads, with the columns that it needs, and with the keys that the data shows to be unique.
pub fn open(
    query: &Query,
    tables: &[(String, Files)],
    declared: Vec<Field>,
    reading: &ReadingArguments,
) -> Result<Vec<Plain>> {
    let header = |(name, files): &(String, Files)| Ok((name.clone(), reading.header(files)?));
    let headers = tables.iter().map(header).collect::<Result<Vec<_>>>()?;
    let (needs, types) = (query.needs(&headers)?, deal(declared, &headers)?);
    let read =
        Vec::from_iter(tables.iter().zip(needs).zip(types).filter_map(|((table, need), types)| {
            let columns = need
                .iter()
                .flat_map(|need| &need.columns)
                .map(|(name, usage)| (name.clone(), Some(usage.clone())))
                .collect();
            Some((
                table,
                need?,
                Request { columns, types, sheet: reading.sheet.clone(), ..Request::default() },
            ))
        }));
    let opened = reading
        .for_query(read.iter().map(|((_, files), ..)| files))
        .open(&Vec::from_iter(read.iter().map(|((_, files), _, request)| (files, request))))?;
    read.iter()
        .zip(opened)
        .map(|((name, need, request), table)| {
            let header = &headers.iter().find(|header| header.0 == name.0).expect("each has one").1;
            Plain::survey(&name.0, header, table, &need.keys, &request.types)
        })
        .collect()
}
