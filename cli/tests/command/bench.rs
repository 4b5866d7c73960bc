//! `jos bench`: every protocol against plaintext, and its cost as counted on the link.

use crate::common::jos;
use serde_json::Value;

fn bench(arguments: &str) -> Value {
    let arguments: Vec<&str> =
        ["bench", "--json"].into_iter().chain(arguments.split(' ')).collect();
    serde_json::from_str::<Value>(&jos(&arguments).quiet()).unwrap()[0].take()
}

#[test]
fn json_has_every_field_on_every_link() {
    for link in ["memory", "tcp", "tls"] {
        let entry = bench(&format!("--op eqz --bits 16 --rows 5000 --link {link}"));
        assert_eq!(
            (&entry["op"], &entry["bits"], &entry["link"], &entry["rows"]),
            (&"eqz".into(), &16.into(), &link.into(), &5000.into())
        );
        assert_eq!(
            (&entry["threads"], &entry["rounds"], entry["simd"].is_string()),
            (&1.into(), &4.into(), true)
        );
        for field in ["ns_per_op", "party_ns", "cpu_ns", "wire_bits", "plain_ns"] {
            assert!(entry[field].as_f64() > Some(0.0), "{field} on {link}");
        }
        assert_eq!(entry["floor_ns"].is_null(), link == "memory");
    }
}

#[test]
fn a_variant_finds_its_operation() {
    let entry = bench("--variant fan-in-base:8 --bits 64 --rows 512");
    assert_eq!((&entry["op"], &entry["rounds"]), (&"fanin".into(), &2.into()));
    assert!(jos(&["bench", "--list"]).quiet().contains("two-keys:8"));
}

#[test]
fn the_table_names_the_machine() {
    let table =
        jos(&["bench", "--op", "sin", "--op", "div", "--rows", "600", "--computed"]).quiet();
    assert!(
        ["CPU: ", "back end: ", "ops/s", "\nsin ", "\ndiv "]
            .iter()
            .all(|part| table.contains(part)),
        "{table}"
    );
}

#[test]
fn bad_arguments_are_refused() {
    jos(&["bench", "--op", "sine"]).refused(&["did you mean `sin`"]);
    jos(&["bench", "--op", "eqz", "--variant", "ham"])
        .refused(&["no variant `ham`", "equal-zero-fan"]);
    jos(&["bench", "--variant", "fan-in-base:1"]).refused(&["from 2 to 8"]);
    jos(&["bench", "--op", "ltz", "--bits", "65"]).refused(&["2 to 64 bits"]);
    jos(&["bench", "--round-trip", "20"]).refused(&["--link tcp"]);
}

#[test]
fn whole_tables_are_timed_and_checked() {
    let operations = [
        "--op shuffle --bits 64",
        "--op sort",
        "--variant first:7",
        "--variant segmented-sum",
        "--op scan",
        "--op compact",
    ];
    for (arguments, link) in
        operations.into_iter().zip(["tls", "tcp", "memory"].into_iter().cycle())
    {
        let entry = bench(&format!("{arguments} --rows 3000 --link {link}"));
        assert!(
            ["ns_per_op", "party_ns", "cpu_ns", "plain_ns"]
                .iter()
                .all(|field| entry[field].as_f64() > Some(0.0)),
            "{entry}"
        );
    }
}

#[test]
fn matching_is_timed_and_checked() {
    let variants = [("masked --bits 640", 10), ("hamming --bits 77", 1), ("nearest --bits 40", 1)];
    for ((variant, rotations), link) in variants.into_iter().zip(["tls", "tcp", "memory"]) {
        let entry =
            bench(&format!("--op match --variant {variant} --rows 100 --probes 3 --link {link}"));
        assert_eq!(
            (&entry["rows"], &entry["operations"]),
            (&100.into(), &(300 * rotations).into())
        );
        assert!(
            ["ns_per_op", "cpu_ns", "wire_bits", "plain_ns"]
                .iter()
                .all(|field| entry[field].as_f64() > Some(0.0)),
            "{entry}"
        );
    }
}
