//! The public facts of a table that a query reads.

use crate::share::{Header, Remarks, Stored};
use crate::{Field, Half};

/// A table's name, columns, row count and unique keys. Several of one name are stacked.
#[derive(Clone, Debug)]
pub struct Schema {
    pub(crate) name: String,
    pub(crate) rows: u64,
    pub(crate) columns: Vec<Stored>,
    pub(crate) remarks: Remarks,
}

/// Names in a query match whatever their letter case.
pub(crate) fn folded(name: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(&*name.to_lowercase()).collect()
}

impl Schema {
    /// That of a table that is still to be encrypted.
    pub fn new(name: &str, fields: &[Field], rows: u64) -> Schema {
        let columns = fields.iter().map(Stored::fresh).collect();
        Schema { name: folded(name), rows, columns, remarks: Remarks::default() }
    }

    /// That of either `half` of a table.
    pub fn of(name: &str, half: &Half) -> Schema {
        Schema::of_header(name, &half.header)
    }

    pub(crate) fn of_header(name: &str, header: &Header) -> Schema {
        let columns = header.columns.iter().map(|column| Stored { fresh: true, ..column.clone() });
        Schema {
            name: folded(name),
            rows: header.rows,
            columns: columns.collect(),
            remarks: header.remarks.clone(),
        }
    }

    /// Declares that no two rows agree in all these `columns`, as [`Protection::unique`](crate::Protection::unique) does.
    #[must_use]
    pub fn unique(mut self, columns: &[impl AsRef<str>]) -> Schema {
        self.remarks.unique.push(columns.iter().map(|name| name.as_ref().to_owned()).collect());
        self
    }

    /// The names of the columns that a query can read.
    pub fn column_names(&self) -> Vec<String> {
        self.shown().iter().map(|column| column.field.name().to_owned()).collect()
    }

    pub(crate) fn shown(&self) -> &[Stored] {
        self.remarks.split(&self.columns).0
    }
}
