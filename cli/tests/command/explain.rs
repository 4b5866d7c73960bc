//! `jos explain`.

use crate::common::{eval, jos};
use serde_json::Value;

fn report(arguments: &[&str]) -> Value {
    serde_json::from_str(&jos(&[&["explain", "--json"], arguments].concat()).quiet()).unwrap()
}

#[test]
fn json_has_the_cost_and_each_output() {
    let report = report(&["_d = a - 1", "p = _d < 0", "y = sin(a)", "--type", "a=i16"]);
    assert!(report["wire_bits"].as_f64().unwrap() > 0.0);
    let [exact, approximate] = &report["outputs"].as_array().unwrap()[..] else {
        panic!("{report}")
    };
    assert_eq!((&exact["name"], &exact["type"]), (&"p".into(), &"bool".into()));
    assert_eq!(exact["max_error"], 0.0);
    assert!((1e-12..=0.5f64.powi(24)).contains(&approximate["max_error"].as_f64().unwrap()));
}

#[test]
fn the_rounds_are_those_of_a_run() {
    for favor in ["rounds", "bits"] {
        let job = ["a < 0", "--type", "a=i32", "--favor", favor];
        let rounds = format!("rounds:  {}\n", report(&job)["rounds"].as_u64().unwrap());
        eval("a\n1\n", &[&job[..], &["--stats"]].concat()).saying(&[&rounds]);
        assert!(jos(&[&["explain"], &job[..]].concat()).quiet().starts_with(&rounds));
    }
}

#[test]
fn precision_tightens_the_bound() {
    let report = report(&["sin(a)", "--type", "a=fix(4,20)", "--precision", "32"]);
    assert!(report["outputs"][0]["max_error"].as_f64().unwrap() <= 0.5f64.powi(32));
}

#[test]
fn every_column_needs_a_type() {
    jos(&["explain", "a < b", "--type", "a=u8"]).refused(&["--type 'b=TYPE'"]);
    jos(&["explain", "hieght > 1", "--type", "height=u8"]).refused(&["`height`"]);
    jos(&["explain", "a > 1", "--type", "a=real"]).refused(&["unknown type `real`", "float"]);
}
