//! Files of every format version stay readable for good. Never make them anew to pass a test.

use std::fs;
use std::path::{Path, PathBuf};

use jos::{Cluster, Column, Half, Job, Key, Link, Local, Options, Recipient, Role};

const VERSIONS: [&str; 2] = ["v1", "v2"];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

fn open(version: &str, name: &str) -> [Half; 2] {
    [Role::Evh, Role::Kh].map(|role| {
        let half = Half::open(path(&format!("{version}/{name}.{role}"))).unwrap();
        half.verify().unwrap();
        assert_eq!(half.role(), role);
        half
    })
}

fn decrypt([evh, kh]: &[Half; 2]) -> Vec<Column<'static>> {
    jos::decrypt(evh, kh).unwrap()
}

/// Each column as `name type: cell|cell|...`.
fn shown(columns: &[Column]) -> Vec<String> {
    let show = |column: &Column| {
        let cells: Vec<String> =
            (0..column.rows()).map(|row| column.cell(row).to_string()).collect();
        format!("{} {}: {}", column.field().name(), column.field().ty(), cells.join("|"))
    };
    columns.iter().map(show).collect()
}

#[test]
fn a_fresh_table_of_every_type() {
    for version in VERSIONS {
        let halves = open(version, "fresh");
        assert!(halves.iter().all(Half::is_fresh));
        let expected = [
            "flag bool: true|false||true",
            "small u8: 0|255|7|100",
            "größe i64: -9223372036854775808|9223372036854775807||-1",
            "price dec(9,2): -0.05|1234567.89|3.00|",
            "angle fix(8,8): -128|0.5|1.25|127.99609375",
            "code bits(68): 123456789abcdef01||00000000000000000|fffffffffffffffff",
            // The published BLAKE3 hash of "abc" starts with the bytes 64 37 b3 ac.
            "word text: b58d3a27753bb6ff33514638acb33764|b58d3a27753bb6ff33514638acb33764||12c0552658d71cde1847f9eb6361793f",
        ];
        assert_eq!(shown(&decrypt(&halves)), expected);
    }
}

#[test]
fn a_fresh_table_of_two_segments() {
    for version in VERSIONS {
        let flags: Vec<bool> = (0..66_000).map(|row| row % 3 == 0 || row % 7 == 0).collect();
        assert_eq!(*decrypt(&open(version, "long"))[0].values(), flags.into());
    }
}

#[test]
fn a_result_with_exact_and_approximate_columns() {
    for version in VERSIONS {
        let halves = open(version, "result");
        assert!(!halves.iter().any(Half::is_fresh));
        let columns = decrypt(&halves);
        let expected = [
            "cheap bool: true|false|true|",
            "cost dec(12,2): 0.00|314814811.95|21.00|",
            "low u4: 0|15|7|4",
        ];
        assert_eq!(shown(&columns[..3]), expected);
        let (wave, bound) = (&columns[3], columns[3].field().max_error());
        assert!(bound > 0.0 && bound <= 2f64.powi(-24));
        for (row, angle) in [-128.0, 0.5, 1.25, 127.99609375].into_iter().enumerate() {
            assert!((wave.to_f64(row).unwrap() - f64::sin(angle)).abs() <= bound);
        }
    }
}

#[test]
fn floats_fresh_and_as_a_result() {
    let values = [1.5e-200, -0.1, 0.0, 6.02214076e23];
    let fresh = &decrypt(&open("v2", "floats"))[0];
    assert_eq!([0, 1, 2, 3, 4].map(|row| fresh.to_f64(row))[..4], values.map(Some));
    assert_eq!(fresh.to_f64(4), None);
    let tripled = &decrypt(&open("v2", "float-result"))[0];
    assert_eq!((tripled.field().ty(), tripled.to_f64(4)), (jos::Type::Float, None));
    for (row, x) in values.into_iter().enumerate() {
        assert!((tripled.to_f64(row).unwrap() - 3.0 * x).abs() <= 1e-6 * x.abs());
    }
}

#[test]
fn dates_and_words() {
    let expected = [
        "d date: 0001-01-01||2024-02-29",
        "t timestamp: 1969-12-31 23:59:59.999999||9999-12-31 00:00:00",
        "w text(4): Zoë||a",
        "c category(low,\"a, b\",high): high||a, b",
    ];
    assert_eq!(shown(&decrypt(&open("v2", "words"))), expected);
}

#[test]
fn unique_keys_and_padding() {
    let (keyed, padded) = (open("v2", "keyed"), open("v2", "padded"));
    assert_eq!(keyed[0].unique_keys(), [&["k"][..], &["j", "v"]]);
    assert_eq!(shown(&decrypt(&keyed))[2], "v u8: 10|20|30");
    assert!(padded[1].is_padded() && padded[1].rows() == 3);
    assert_eq!(shown(&decrypt(&padded)), ["k u8: 2|3", "v u8: 10|20"]);
}

#[test]
fn a_sealed_table_and_its_result_with_their_keys_and_cluster() {
    let key = |name: &str| Key::open(path(&format!("v2/{name}.key"))).unwrap();
    let unsealed = |name: &str, key: &Key| {
        Half::open(path(&format!("v2/{name}"))).unwrap().unseal(key).unwrap()
    };
    let (reader, holders) = (key("public-test"), [key("public-test-evh"), key("public-test-kh")]);
    let table = [unsealed("sealed.evh", &holders[0]), unsealed("sealed.kh", &holders[1])];
    assert_eq!(shown(&decrypt(&table)), ["a i32: 3|50|-7"]);
    assert!(!table[1].shares_keys_with_helper());
    let result = ["sealed-result.evh", "sealed-result.kh"].map(|name| unsealed(name, &reader));
    assert_eq!(shown(&decrypt(&result)), ["n i34: 46"]);
    let [term] = result[0].terms() else { panic!("{:?}", result[0].terms()) };
    assert_eq!(term.jobs(), [["n = sum(a)"]]);
    assert_eq!(term.recipients(), [Recipient::open(path("v2/public-test.pub")).unwrap()]);

    let (folder, text) =
        (tempfile::tempdir().unwrap(), fs::read_to_string(path("v2/cluster.toml")).unwrap());
    Cluster::open(path("v2/cluster.toml")).unwrap().save(folder.path().join("again")).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("again")).unwrap(), text);
    assert!(text.contains(&Cluster::entry(Role::Kh, "kh.example.org:7300", &holders[1]).unwrap()));
}

#[test]
fn old_files_are_inputs_of_new_jobs() {
    for version in VERSIONS {
        let jobs = [
            ("fresh", "word == 'abc' and small > 0", ["false", "true", "", "false"]),
            ("result", "cost * low > 100", ["false", "true", "true", ""]),
        ];
        for (name, source, expected) in jobs {
            let [evh, kh] = open(version, name);
            let job = Job::compile(&[source], &evh.fields(), &Options::default()).unwrap();
            let result = Local::new(Link::Memory).unwrap().run(&job, &evh, &kh).unwrap();
            let column = &decrypt(&result.into())[0];
            assert_eq!([0, 1, 2, 3].map(|row| column.cell(row).to_string()), expected);
        }
    }
}

#[test]
fn saving_gives_the_same_bytes() {
    for version in VERSIONS {
        let folder = tempfile::tempdir().unwrap();
        for name in ["fresh.evh", "fresh.kh", "long.evh", "long.kh", "result.evh", "result.kh"] {
            let file = path(&format!("{version}/{name}"));
            Half::open(&file).unwrap().save(folder.path().join(name)).unwrap();
            assert!(
                fs::read(folder.path().join(name)).unwrap() == fs::read(&file).unwrap(),
                "{name}"
            );
        }
    }
}

#[test]
fn a_cluster_file_and_the_key_of_its_evh() {
    let (folder, text) =
        (tempfile::tempdir().unwrap(), fs::read_to_string(path("v1/cluster.toml")).unwrap());
    Cluster::open(path("v1/cluster.toml")).unwrap().save(folder.path().join("again")).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("again")).unwrap(), text);
    let key = Key::open(path("v1/public-test.key")).unwrap();
    assert!(text.contains(&Cluster::entry(Role::Evh, "evh.example.org:7300", &key).unwrap()));
}
