//! What each party means to do. All three see all three offers, so they reach the same verdict.

use crate::bytes::{Reader, put_list, put_text};
use crate::error::refuse;
use crate::share::Header;
use crate::{Favor, Result, Role};

#[derive(Clone, Default)]
pub(super) struct Offer {
    pub description: Vec<String>,
    pub precision: u32,
    pub favor: Favor,
    /// In the order of their identities.
    pub tables: Vec<Header>,
    pub round_trip_micros: u32,
    /// This party's part of the result's identity.
    pub nonce: [u8; 16],
}

const FAVORS: [Favor; 3] = [Favor::Auto, Favor::Rounds, Favor::Bits];

impl Offer {
    pub fn encode(&self, out: &mut Vec<u8>) {
        put_list(out, &self.description, |out, text| put_text(out, text));
        out.extend([self.precision, self.round_trip_micros].map(u32::to_le_bytes).as_flattened());
        out.push(self.favor as u8);
        out.extend(self.nonce);
        put_list(out, &self.tables, |out, table| table.encode(out));
    }

    pub fn decode(bytes: &mut Reader) -> Option<Offer> {
        Some(Offer {
            description: bytes.list(Reader::text)?,
            precision: bytes.u32()?,
            round_trip_micros: bytes.u32()?,
            favor: *FAVORS.get(usize::from(bytes.u8()?))?,
            nonce: bytes.array()?,
            tables: bytes.list(Header::decode)?,
        })
    }
}

/// Fails with what differs, unless the offers of the EVH, the KH and the helper fit together.
pub(super) fn compare(offers: &[Offer; 3]) -> Result<()> {
    let aspects: [(&str, fn(&Offer) -> String); 3] = [
        ("jobs", |offer| {
            offer
                .description
                .iter()
                .map(|text| format!("'{}'", text.trim()))
                .collect::<Vec<_>>()
                .join(" ")
        }),
        ("precisions", |offer| offer.precision.to_string()),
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
    compare_tables(&offers[0].tables, &offers[1].tables)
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
