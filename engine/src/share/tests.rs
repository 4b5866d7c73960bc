//! The fixed numbers of the share file format, and its reader on bad bytes.

use std::collections::HashSet;
use std::fs;
use std::sync::LazyLock;

use proptest::prelude::*;
use tempfile::{NamedTempFile, TempDir};
use twox_hash::XxHash3_64;

use super::{Half, Header, Stored, decrypt, encrypt, encrypt_with};
use crate::fuzz::{self, edited, edits, seeded, with_peak};
use crate::{Cluster, Column, Field, Key, Protection, Result, Role, Type};

/// Files on disk depend on these numbers: changing one takes a new format version.
#[test]
fn the_size_of_a_segment_is_pinned() {
    let blocks_for_lines = [
        (1, 128),
        (512, 128),
        (513, 64),
        (1024, 64),
        (1025, 32),
        (3000, 16),
        (32_768, 2),
        (32_769, 1),
        (65_537, 1),
    ];
    for (lines, blocks) in blocks_for_lines {
        let planes = vec![Stored::fresh(&Field::new("", Type::Bool)); lines];
        let header = Header::new(Role::Evh, [0; 16], 0, planes);
        assert_eq!((header.lines(), header.segment_blocks()), (lines, blocks));
    }
}

/// The bytes of an EVH's file and of a KH's.
static FILES: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let (folder, halves) = (TempDir::new().unwrap(), encrypt(&fuzz::table()).unwrap());
    <[Half; 2]>::from(halves).map(|half| {
        half.save(folder.path().join("half")).unwrap();
        fs::read(folder.path().join("half")).unwrap()
    })
});

/// Opens and verifies a file, in no more memory than its real size accounts for.
fn read(bytes: &[u8]) -> Result<Half> {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let (half, peak) =
        with_peak(|| Half::open(&file).and_then(|half| half.verify().map(|()| half)));
    assert!(peak < 3 * bytes.len() + (8 << 10), "{peak} bytes for a file of {}", bytes.len());
    half.inspect_err(|error| assert!(error.to_string().contains(file.path().to_str().unwrap())))
}

/// The header's content, and all that follows its checksum.
fn split(file: &[u8]) -> (&[u8], &[u8]) {
    let end = 16 + u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    (&file[16..end], &file[end + 8..])
}

/// The file with another header, whose length and checksum are right.
fn with_header(file: &[u8], header: &[u8]) -> Vec<u8> {
    let head = [&file[..12], &(header.len() as u32).to_le_bytes(), header].concat();
    [&head, &XxHash3_64::oneshot(&head).to_le_bytes()[..], split(file).1].concat()
}

#[test]
fn every_flipped_bit_and_cut_of_a_header_is_found() {
    let file = &FILES[1];
    assert_eq!(with_header(file, split(file).0), *file);
    read(file).unwrap();
    for at in 0..file.len() {
        read(&file[..at]).unwrap_err();
        for bit in 0..8 {
            let mut flipped = file.clone();
            flipped[at] ^= 1 << bit;
            read(&flipped).unwrap_err();
        }
    }
}

#[test]
fn a_damaged_length_does_not_draw_a_large_file_into_memory() {
    let (file, mut bytes) = (NamedTempFile::new().unwrap(), FILES[0].clone());
    bytes[15] ^= 0x40;
    fs::write(&file, bytes).unwrap();
    file.as_file().set_len(64 << 20).unwrap();
    let (half, peak) = with_peak(|| Half::open(&file));
    assert!(half.unwrap_err().to_string().contains("is damaged"));
    assert!(peak < 8 << 10, "{peak} bytes");
}

#[test]
fn keys_that_claim_the_most_rows_cost_nothing() {
    let mut header = split(&FILES[1]).0.to_vec();
    header[26..34].copy_from_slice(&(1u64 << 48).to_le_bytes());
    let (evh, kh) = (read(&FILES[0]).unwrap(), read(&with_header(&FILES[1], &header)).unwrap());
    assert_eq!(kh.rows(), 1 << 48);
    decrypt(&evh, &kh).unwrap_err();
}

/// The keys of a cluster, and the bytes of the files that are sealed to its EVH and its KH.
static SEALED: LazyLock<([Key; 3], [Vec<u8>; 2])> = LazyLock::new(|| {
    let (keys, folder) = ([(); 3].map(|()| Key::generate().unwrap()), TempDir::new().unwrap());
    let cluster = Cluster::new([("a:1", &keys[0]), ("b:1", &keys[1]), ("c:1", &keys[2])]).unwrap();
    let protection = Protection::default().sealed_for(&cluster).allow("_n = count(); _n + 1");
    let halves =
        encrypt_with(&fuzz::table(), &protection.to(keys[2].recipient().unwrap())).unwrap();
    let files = <[Half; 2]>::from(halves).map(|half| {
        half.save(folder.path().join("half")).unwrap();
        fs::read(folder.path().join("half")).unwrap()
    });
    (keys, files)
});

/// Opens a file with the key of `role`, and verifies it, in no more memory than its real size accounts for.
fn unsealed(bytes: &[u8], role: usize) -> Result<Half> {
    let (file, key) = (NamedTempFile::new().unwrap(), &SEALED.0[role]);
    fs::write(&file, bytes).unwrap();
    let open = || Half::open(&file)?.unseal(key).and_then(|half| half.verify().map(|()| half));
    let (half, peak) = with_peak(open);
    assert!(peak < 3 * bytes.len() + (16 << 10), "{peak} bytes for a file of {}", bytes.len());
    half.inspect_err(|error| assert!(error.to_string().contains(file.path().to_str().unwrap())))
}

#[test]
fn every_flipped_bit_of_a_sealed_head_is_found_though_its_checksum_is_right() {
    for (role, file) in SEALED.1.iter().enumerate() {
        unsealed(file, role).unwrap();
        unsealed(file, 1 - role).unwrap_err();
        let header = split(file).0;
        for at in 0..header.len() {
            let mut flipped = header.to_vec();
            flipped[at] ^= 1 << (at % 8);
            unsealed(&with_header(file, &flipped), role).unwrap_err();
        }
    }
}

#[test]
fn sealed_files_hold_no_seed_and_no_share() {
    let [evh, kh] = [0, 1].map(|role| unsealed(&SEALED.1[role], role).unwrap());
    let segment = evh.segment(0).unwrap();
    let shares = segment.iter().map(|line| &bytemuck::bytes_of(line)[..16]);
    let secrets: HashSet<&[u8]> = shares.chain(kh.seeds().iter().map(|seed| &seed.0[..])).collect();
    assert!(
        SEALED.1.iter().flat_map(|file| file.windows(16)).all(|bytes| !secrets.contains(bytes))
    );
    let cells = |column: &Column| column.cell(0).to_string();
    assert!(decrypt(&evh, &kh).unwrap().iter().map(cells).eq(fuzz::table().iter().map(cells)));
}

#[test]
fn a_saved_slice_has_the_keys_of_its_own_rows_alone() {
    let cells: Vec<i64> = (0..140_000).collect();
    let (evh, kh) = encrypt(&[Column::new(Field::new("a", Type::Signed(32)), &cells[..])]).unwrap();
    let (file, rows) = (NamedTempFile::new().unwrap(), 65_536..131_072);
    kh.slice(rows.clone()).unwrap().save(&file).unwrap();
    assert!(fs::read(&file).unwrap().windows(16).all(|bytes| bytes != *kh.seeds()[0].0));

    let (evh, kh) = (evh.slice(rows).unwrap(), Half::open(&file).unwrap());
    assert!(kh.is_fresh() && !kh.shares_keys_with_helper());
    let job = crate::Job::compile(&["a * a"], &kh.fields(), &crate::Options::default()).unwrap();
    let (evh, kh) = crate::Local::new(crate::Link::Tcp).unwrap().run(&job, &evh, &kh).unwrap();
    let squares: Vec<i64> = cells[65_536..131_072].iter().map(|a| a * a).collect();
    assert_eq!(*decrypt(&evh, &kh).unwrap()[0].values(), squares.into());
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_change_to_a_file_is_found(role in 0..2usize, edits in edits()) {
        let bytes = edited(&FILES[role], &edits);
        prop_assert_eq!(read(&bytes).is_ok(), bytes == FILES[role]);
    }

    #[test]
    fn any_change_to_a_sealed_file_is_found(role in 0..2usize, edits in edits()) {
        let bytes = edited(&SEALED.1[role], &edits);
        prop_assert_eq!(unsealed(&bytes, role).is_ok(), bytes == SEALED.1[role]);
    }

    #[test]
    fn a_forged_sealed_head_is_refused(role in 0..2usize, edits in edits()) {
        let (file, header) = (&SEALED.1[role], split(&SEALED.1[role]).0);
        let forged = edited(header, &edits);
        prop_assert_eq!(unsealed(&with_header(file, &forged), role).is_ok(), forged == header);
    }

    #[test]
    fn any_bytes_as_a_header_are_refused(header in proptest::collection::vec(prop_oneof![0..3u8, any::<u8>()], 0..300)) {
        prop_assert!(unsealed(&with_header(&SEALED.1[0], &header), 0).is_err());
    }

    /// Both halves get the same edits and a right checksum, so that a table with any header that
    /// the decoder accepts is also decrypted and printed.
    #[test]
    fn forged_headers_are_refused_or_usable(edits in edits()) {
        let (header, kh_header) = (split(&FILES[0]).0, split(&FILES[1]).0);
        let forged = edited(&header[1..], &edits);
        let evh = read(&with_header(&FILES[0], &[&[0], &forged[..]].concat()));
        let kh = read(&with_header(&FILES[1], &[&[1], &forged[..], &kh_header[header.len()..]].concat()));
        if let (Ok(evh), Ok(kh)) = (evh, kh) {
            let (columns, peak) = with_peak(|| decrypt(&evh, &kh).unwrap());
            prop_assert!(peak < 4 * FILES[0].len(), "{peak} bytes");
            for column in columns {
                prop_assert_eq!(column.rows() as u64, evh.rows());
                let is_empty = column.present().is_some_and(|present| !present[0]);
                prop_assert_eq!(column.cell(0).to_string().is_empty(), is_empty);
            }
        }
    }
}
