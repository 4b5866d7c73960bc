//! What a header says of a table for the sake of queries.

use super::Stored;
use crate::Type;
use crate::bytes::{Reader, put_list, put_text};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Remarks {
    /// Sets of columns that the owner has declared unique.
    pub unique: Vec<Vec<String>>,
    /// If the table is padded, its last column is a code. Bit 0 says whether a row is there, and each further bit
    /// that the query has met one of these.
    pub faults: Option<Vec<String>>,
}

impl Remarks {
    /// The columns that a reader sees, and the status.
    pub fn split<'a>(&self, columns: &'a [Stored]) -> (&'a [Stored], Option<&'a Stored>) {
        let (shown, status) = columns.split_at(columns.len() - usize::from(self.faults.is_some()));
        (shown, status.first())
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        for lists in [&self.unique[..], self.faults.as_slice()] {
            put_list(out, lists, |out, texts| {
                put_list(out, texts, |out, text| put_text(out, text))
            });
        }
    }

    /// Those of a table of these `columns`. A header with none does not have this part.
    pub(super) fn decode(bytes: &mut Reader, columns: &[Stored]) -> Option<Remarks> {
        let mut lists = || bytes.list(|bytes| bytes.list(Reader::text));
        let (unique, mut faults) = (lists()?, lists()?);
        let has_status = |faults: &Vec<String>| matches!(columns, [_, .., last] if last.field.ty() == Type::Bits(1 + faults.len() as u32) && !last.field.is_nullable());
        let is_key = |key: &Vec<String>| {
            !key.is_empty()
                && key.iter().all(|name| columns.iter().any(|column| column.field.name() == name))
        };
        let is_sound =
            faults.len() <= 1 && faults.iter().all(has_status) && unique.iter().all(is_key);
        Some(Remarks { unique, faults: faults.pop() })
            .filter(|remarks| is_sound && *remarks != Remarks::default())
    }
}
