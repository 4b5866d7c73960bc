//! What each party means to do. All three see all three offers, so they reach the same verdict.

use std::ops::Range;
use std::time::Duration;

use crate::bytes::{Reader, put_list, put_text};
use crate::error::refuse;
use crate::run::Extent;
use crate::share::{Header, MAX_ROWS, VERSION};
use crate::{Favor, Recipient, Result, Role};

#[derive(Clone, Default)]
pub(super) struct Offer {
    pub description: Vec<String>,
    pub precision: u32,
    pub exact: bool,
    pub favor: Favor,
    pub max_rows: Option<u64>,
    /// A holder's tables and what it does with them, as in its `Holding`.
    pub tables: Vec<Header>,
    pub names: Vec<String>,
    pub window: Option<Range<u64>>,
    pub has_other: bool,
    pub is_other_recurring: bool,
    pub extent: Extent,
    pub parts: Vec<Header>,
    pub folded_rows: u64,
    /// The one that a holder will seal its result to, or that the helper was told.
    pub recipient: Option<Recipient>,
    pub round_trip_micros: u32,
    /// Stands for the columns that its job was compiled against, if it came compiled.
    pub schema_tag: [u8; 16],
    /// This party's part of the result's identity.
    pub nonce: [u8; 16],
}

const FAVORS: [Favor; 3] = [Favor::Auto, Favor::Rounds, Favor::Bits];

impl Offer {
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_list(out, &self.description, |out, text| put_text(out, text));
        out.extend([self.precision, self.round_trip_micros].map(u32::to_le_bytes).as_flattened());
        out.extend([self.exact.into(), self.favor as u8]);
        out.extend([self.schema_tag, self.nonce].as_flattened());
        [&self.tables, &self.parts]
            .into_iter()
            .for_each(|tables| put_list(out, tables, |out, table| table.encode(out, VERSION)));
        put_list(out, &self.names, |out, name| put_text(out, name));
        put_list(out, self.window.as_slice(), |out, rows| {
            out.extend([rows.start, rows.end].map(u64::to_le_bytes).as_flattened())
        });
        put_list(out, self.recipient.as_slice(), |out, recipient| out.extend(recipient.0));
        let (extent, row) = match self.extent {
            Extent::Whole => (0, 0),
            Extent::Shard { first_row } => (1, first_row),
            Extent::Merge { rows } => (2, rows),
            Extent::OtherShard => (3, 0),
            Extent::OtherMerge => (4, 0),
        };
        out.extend([self.has_other.into(), self.is_other_recurring.into(), extent]);
        out.extend(
            [row, self.folded_rows, self.max_rows.unwrap_or(u64::MAX)]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
    }

    pub fn decode(bytes: &mut Reader) -> Option<Offer> {
        Some(Offer {
            description: bytes.list(Reader::text)?,
            precision: bytes.u32()?,
            round_trip_micros: bytes.u32()?,
            exact: bytes.flag()?,
            favor: *FAVORS.get(usize::from(bytes.u8()?))?,
            schema_tag: bytes.array()?,
            nonce: bytes.array()?,
            tables: bytes.list(|bytes| Header::decode(bytes, VERSION))?,
            parts: bytes.list(|bytes| Header::decode(bytes, VERSION))?,
            names: bytes.list(Reader::text)?,
            window: match &bytes.list(|bytes| Some(bytes.u64()?..bytes.u64()?))?[..] {
                [] => None,
                [rows] if rows.start <= rows.end && rows.end <= MAX_ROWS => Some(rows.clone()),
                _ => return None,
            },
            recipient: match bytes.list(Reader::array)?[..] {
                [] => None,
                [key] => Some(Recipient(key)),
                _ => return None,
            },
            has_other: bytes.flag()?,
            is_other_recurring: bytes.flag()?,
            extent: match (bytes.u8()?, bytes.u64()?) {
                (0, 0) => Extent::Whole,
                (1, first_row @ ..=MAX_ROWS) => Extent::Shard { first_row },
                (2, rows @ ..=MAX_ROWS) => Extent::Merge { rows },
                (3, 0) => Extent::OtherShard,
                (4, 0) => Extent::OtherMerge,
                _ => return None,
            },
            folded_rows: bytes.u64().filter(|&rows| rows <= 2 * MAX_ROWS)?,
            max_rows: Some(bytes.u64()?).filter(|&rows| rows < u64::MAX),
        })
        .filter(|offer| {
            offer.names.is_sorted() && [0, offer.tables.len()].contains(&offer.names.len())
        })
    }
}

/// The longest that any of the three has measured.
pub(super) fn round_trip(offers: &[Offer; 3]) -> Duration {
    Duration::from_micros(
        offers.iter().map(|offer| offer.round_trip_micros).fold(0, u32::max).into(),
    )
}

/// A hash of all in the `offers` that a plan depends on.
pub(super) fn gist(offers: &[Offer; 3]) -> [u8; 32] {
    let mut bytes = Vec::new();
    for mut offer in offers.iter().cloned() {
        offer.nonce = [0; 16];
        offer
            .tables
            .iter_mut()
            .chain(&mut offer.parts)
            .for_each(|table| (table.identity, table.terms) = ([0; 16], None));
        offer.recipient = None;
        offer.encode(&mut bytes);
    }
    blake3::hash(&bytes).into()
}

/// Fails with what differs, unless the offers of the EVH, the KH and the helper fit together.
pub(super) fn compare(offers: &[Offer; 3]) -> Result<()> {
    type Describe = fn(&Offer) -> String;
    let aspects: [(&str, Describe); 5] = [
        ("row limits", |offer| offer.max_rows.map_or("none".to_owned(), |rows| rows.to_string())),
        ("jobs", |offer| {
            offer
                .description
                .iter()
                .map(|text| format!("'{}'", text.trim()))
                .collect::<Vec<_>>()
                .join(" ")
        }),
        ("precisions", |offer| offer.precision.to_string()),
        ("rules on rounding", |offer| if offer.exact { "--exact" } else { "none" }.to_owned()),
        ("choices between rounds and bits", |offer| format!("{:?}", offer.favor).to_lowercase()),
    ];
    for (aspect, of) in aspects {
        let [evh, kh, helper] = offers.each_ref().map(of);
        if evh != kh || kh != helper {
            refuse!(
                "the parties have different {aspect}: evh has {evh}, kh has {kh}, and helper has {helper}. Give all three the same"
            );
        }
    }
    let [evh, kh, helper] = offers;
    if evh.recipient != kh.recipient || helper.recipient.is_some_and(|to| Some(to) != evh.recipient)
    {
        let [evh, kh, helper] = offers
            .each_ref()
            .map(|offer| offer.recipient.map_or("none".to_owned(), |to| to.short()));
        refuse!(
            "the parties have different recipients: evh has {evh}, kh has {kh}, and helper has {helper}. Give both holders the same --to, and the helper that or none"
        );
    }
    if (evh.has_other, evh.extent, &evh.window, evh.parts.len())
        != (kh.has_other, kh.extent, &kh.window, kh.parts.len())
    {
        refuse!(
            "only one of the holders has a table to match against, a shard or these parts to merge: give both the same"
        );
    }
    let [(evh_inputs, evh_other), (kh_inputs, kh_other)] = [evh, kh].map(|offer| {
        offer.tables.split_at(offer.tables.len().saturating_sub(offer.has_other.into()))
    });
    if evh.names != kh.names {
        let [evh, kh] = [evh, kh].map(|offer| offer.names.join("`, `"));
        refuse!(
            "the holders have different tables: evh has `{evh}`, and kh has `{kh}`. Give both the halves of the same tables, under the same names"
        );
    } else if evh.names.is_empty() {
        compare_tables(evh_inputs, kh_inputs)?;
    } else {
        evh_inputs
            .chunks(1)
            .zip(kh_inputs.chunks(1))
            .try_for_each(|(evh, kh)| compare_tables(evh, kh))?;
    }
    let mut singles = evh_other
        .chunks(1)
        .zip(kh_other.chunks(1))
        .chain(evh.parts.chunks(1).zip(kh.parts.chunks(1)));
    singles.try_for_each(|(evh, kh)| compare_tables(evh, kh))
}

fn compare_tables(evh: &[Header], kh: &[Header]) -> Result<()> {
    let list = |tables: &[Header]| {
        tables
            .iter()
            .map(|table| format!("{} ({} rows)", table.describe(), table.rows))
            .collect::<Vec<_>>()
            .join(" and ")
    };
    let identities =
        |tables: &[Header]| tables.iter().map(|table| table.identity).collect::<Vec<_>>();
    let extents: Vec<(u64, u64)> =
        evh.iter().chain(kh).map(|table| (table.first_row, table.rows)).collect();
    let fault = if evh.len() != kh.len() || evh.is_empty() {
        "different numbers of inputs"
    } else if extents.iter().any(|extent| *extent != extents[0]) {
        "unequal row counts, or different rows"
    } else if identities(evh) != identities(kh) {
        "halves of different encryptions"
    } else {
        return evh.iter().zip(kh).try_for_each(|(evh, kh)| Header::check_pair(evh, kh));
    };
    refuse!(
        "the holders have {fault}: {} has {}, and {} has {}. Give them the two halves of the same tables",
        Role::Evh,
        list(evh),
        Role::Kh,
        list(kh)
    )
}

#[cfg(test)]
mod tests;
