//! Cluster and key files as people save them, and as nobody should.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use proptest::prelude::*;
use tempfile::{NamedTempFile, TempDir};

use crate::fuzz::{edited, edits, seeded, with_peak};
use crate::{Cluster, ErrorKind, Key, Recipient, Result, Role};

struct Files {
    keys: [Key; 3],
    entries: [String; 3],
    /// That of the EVH.
    key_file: String,
}

static FILES: LazyLock<Files> = LazyLock::new(|| {
    let (keys, folder) = ([(); 3].map(|()| Key::generate().unwrap()), TempDir::new().unwrap());
    keys[0].save(folder.path().join("key")).unwrap();
    let entry = |role| Cluster::entry(role, &format!("{role}:7300"), &keys[role as usize]).unwrap();
    let key_file = fs::read_to_string(folder.path().join("key")).unwrap();
    Files { entries: Role::ALL.map(entry), keys, key_file }
});

fn read<T>(bytes: &[u8], open: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let (result, peak) = with_peak(|| open(file.path()));
    assert!(peak < 64 * bytes.len() + (16 << 10), "{peak} bytes for a file of {}", bytes.len());
    result.inspect_err(|error| {
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(file.path().to_str().unwrap()), "{error}");
    })
}

fn cluster(bytes: impl AsRef<[u8]>) -> Result<Cluster> {
    read(bytes.as_ref(), |path| Cluster::open(path))
}

fn key(bytes: impl AsRef<[u8]>) -> Result<Key> {
    read(bytes.as_ref(), |path| Key::open(path))
}

#[test]
fn files_are_read_however_they_were_saved() {
    let ways: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.lines().flat_map(|line| ["  ", line, " \n\n"]).collect::<String>().into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for save in ways {
        assert_eq!(key(save(&FILES.key_file)).unwrap().certificate(), FILES.keys[0].certificate());
        let joined = cluster(FILES.entries.each_ref().map(|entry| save(entry)).concat()).unwrap();
        for (role, key) in Role::ALL.into_iter().zip(&FILES.keys) {
            assert_eq!(joined.role_of(key.certificate()), Some(role));
            assert_eq!(joined.members[role as usize].address, format!("{role}:7300"));
        }
    }
}

#[test]
fn each_mistake_in_a_cluster_file_is_named() {
    let ([evh, kh, helper], good) = (&FILES.entries, FILES.entries.concat());
    let with_key = format!("[evh]\naddress = \"evh:1\"\ncertificate = '''{}'''\n", FILES.key_file);
    let mistakes = [
        (format!("{evh}{helper}"), "no [kh] entry"),
        (format!("{good}{kh}"), "duplicate key"),
        (
            format!("{evh}{kh}{}", kh.replace("kh:", "other:").replace("[kh]", "[helper]")),
            "kh and helper have the same",
        ),
        (good.replace("\"kh:7300", "\"evh:7300"), "evh and kh have the same"),
        (good.replace("kh:7300", "kh"), "`kh` is not an address"),
        (good.replace("[kh]\n", "[kh]\nlisten = 7300\n"), "[kh] has a bad setting `listen`"),
        (good.replacen("address", "adress", 1), "[evh] has a bad setting `adress`"),
        (good.replace("[helper]", "[dealer]"), "unknown entry `dealer`"),
        (good.replacen("-----\nMI", "-----\n", 1), "the certificate of [evh] is damaged"),
        (format!("{with_key}{kh}{helper}"), "[evh] holds a private key"),
        (format!("version = 3\n{good}"), "newer format version 3"),
        (good.replacen("\"jos1", "\"jos10", 1), "the sealing_key of [evh] is damaged"),
    ];
    for (text, fault) in mistakes {
        let error = cluster(text).unwrap_err().to_string();
        assert!(error.contains(fault), "no {fault:?} in: {error}");
    }
}

#[test]
fn each_mistake_in_a_key_file_is_named() {
    let (private, _) = FILES.key_file.split_once("-----BEGIN CERTIFICATE").unwrap();
    let mistakes = [
        (private.to_owned(), "no private key with a matching certificate"),
        (format!("{private}{}", FILES.entries[1]), "no private key with a matching certificate"),
        (FILES.entries.concat(), "no private key"),
        (FILES.key_file.replace("version 2", "version 3"), "newer format version 3"),
        (FILES.key_file.split_once("-----BEGIN JOS").unwrap().0.to_owned(), "damaged"),
        ("#".repeat(2 << 20), "not a small UTF-8 text file"),
    ];
    for (text, fault) in mistakes {
        let error = key(text).unwrap_err().to_string();
        assert!(error.contains(fault), "no {fault:?} in: {error}");
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_cluster_from_bad_bytes_is_refused_or_can_be_saved(edits in edits()) {
        if let Ok(read) = cluster(edited(FILES.entries.concat().as_bytes(), &edits)) {
            let folder = TempDir::new().unwrap();
            read.save(folder.path().join("again")).unwrap();
            let again = Cluster::open(folder.path().join("again")).unwrap();
            prop_assert_eq!(format!("{again:?}"), format!("{read:?}"));
        }
    }

    #[test]
    fn a_key_from_bad_bytes_is_refused_or_is_the_same_key(edits in edits()) {
        if let Ok(read) = key(edited(FILES.key_file.as_bytes(), &edits)) {
            let public = |key: &Key| key.certified.key.public_key().unwrap().to_vec();
            prop_assert_eq!(public(&read), public(&FILES.keys[0]));
            prop_assert!(read.recipient().ok().is_none_or(|own| own == FILES.keys[0].recipient().unwrap()));
        }
    }

    #[test]
    fn a_recipient_from_bad_bytes_is_refused_or_is_the_same(edits in edits()) {
        let own = FILES.keys[0].recipient().unwrap();
        let bytes = edited(format!("recipient = \"{own}\"\n").as_bytes(), &edits);
        prop_assert!(read(&bytes, |path| Recipient::open(path)).ok().is_none_or(|read| read == own));
    }
}
