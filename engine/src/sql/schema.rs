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
    names: Vec<String>,
}

/// Names in a query match whatever their letter case.
pub(crate) fn folded(name: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(&*name.to_lowercase()).collect()
}

impl Schema {
    /// That of a table that is still to be encrypted.
    pub fn new(name: &str, fields: &[Field], rows: u64) -> Schema {
        let columns = fields.iter().map(Stored::fresh).collect();
        let names = fields.iter().map(|field| field.name().to_owned()).collect();
        Schema { name: folded(name), rows, columns, names, remarks: Remarks::default() }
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
            names: header.fields().iter().map(|field| field.name().to_owned()).collect(),
            remarks: header.remarks.clone(),
        }
    }

    /// Declares that no two rows agree in all these `columns`, as [`Protection::unique`](crate::Protection::unique) does.
    #[must_use]
    pub fn unique(mut self, columns: &[impl AsRef<str>]) -> Schema {
        self.remarks.unique.push(columns.iter().map(|name| name.as_ref().to_owned()).collect());
        self
    }

    /// Gives the `names` of all the table's columns, where it has fields only for those that a query [needs](crate::Query::needs).
    #[must_use]
    pub fn among(self, names: &[String]) -> Schema {
        Schema { names: names.to_vec(), ..self }
    }

    pub(crate) fn column_names(&self) -> Vec<String> {
        self.names.clone()
    }

    pub(crate) fn shown(&self) -> &[Stored] {
        self.remarks.split(&self.columns).0
    }
}
