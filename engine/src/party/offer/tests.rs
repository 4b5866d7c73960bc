//! The decoder of offers, on bad bytes.

use proptest::prelude::*;

use super::{Offer, compare};
use crate::bytes::Reader;
use crate::fuzz::{self, edited, edits, seeded, with_peak};

fn offers() -> [Offer; 3] {
    let (evh, kh) = crate::encrypt(&fuzz::table()).unwrap();
    [vec![evh.header], vec![kh.header], vec![]].map(|mut tables| {
        tables.iter_mut().for_each(|table| table.identity = [7; 16]);
        Offer { description: vec!["d < f".into(), "not b".into()], tables, ..Offer::default() }
    })
}

fn encoded(offer: &Offer) -> Vec<u8> {
    let mut bytes = Vec::new();
    offer.encode(&mut bytes);
    bytes
}

#[test]
fn an_offer_decodes_whole_and_no_part_of_it_does() {
    compare(&offers()).unwrap();
    for bytes in offers().iter().map(encoded) {
        assert_eq!(encoded(&Offer::decode(&mut Reader(&bytes)).unwrap()), bytes);
        assert!((0..bytes.len()).all(|end| Offer::decode(&mut Reader(&bytes[..end])).is_none()));
    }
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn bad_bytes_are_refused_or_read_faithfully(role in 0..3usize, edits in edits()) {
        let mut offers = offers();
        let bytes = edited(&encoded(&offers[role]), &edits);
        let mut reader = Reader(&bytes);
        let (decoded, peak) = with_peak(|| Offer::decode(&mut reader));
        prop_assert!(peak < 8 << 10, "{peak} bytes for an offer of {}", bytes.len());
        if let Some(offer) = decoded {
            prop_assert_eq!(&encoded(&offer)[..], &bytes[..bytes.len() - reader.0.len()]);
            let differs = offer.precision != offers[role].precision
                || role < 2 && offer.tables != offers[role].tables;
            offers[role] = offer;
            prop_assert!(compare(&offers).is_err() || !differs);
        }
    }
}
