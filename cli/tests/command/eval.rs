//! `jos eval`: results, arguments and sources.

use std::fmt::Write;

use crate::common::{Scratch, eval, jos};

const PLACES: &str = include_str!("../../../examples/places.csv");

#[test]
fn the_example_table_matches_plaintext() {
    let job = ["north = latitude > 40.5", "gap = stock - demand", "d = hamming(code, probe)"];
    let mut expected = String::from("name,north,gap,d\n");
    for line in PLACES.lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let north = cells[1].parse::<f64>().unwrap() > 40.5;
        let stock: i64 = cells[3].parse().unwrap();
        let gap =
            cells[4].parse().map_or(String::new(), |demand: i64| (stock - demand).to_string());
        let code = |at: usize| u32::from_str_radix(cells[at], 16).unwrap();
        writeln!(expected, "{},{north},{gap},{}", cells[0], (code(5) ^ code(6)).count_ones())
            .unwrap();
    }
    assert_eq!(eval(PLACES, &[&job[..], &["--keep", "name"]].concat()).quiet(), expected);
}

#[test]
fn sines_are_within_the_bound_that_explain_gives() {
    let job = ["y = sin(radians(latitude))", "--type", "latitude=dec(7,4)"];
    let report = jos(&[&["explain", "--json"], &job[..]].concat()).quiet();
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let bound = report["outputs"][0]["max_error"].as_f64().unwrap();
    let results = eval(PLACES, &job).quiet();
    assert_eq!(results.lines().count(), PLACES.lines().count());
    for (line, result) in PLACES.lines().zip(results.lines()).skip(1) {
        let latitude: f64 = line.split(',').nth(1).unwrap().parse().unwrap();
        assert!((result.parse::<f64>().unwrap() - latitude.to_radians().sin()).abs() <= bound);
    }
}

#[test]
fn rows_keep_their_order_across_blocks_and_batches() {
    let (mut table, mut expected) = (String::from("id,a,b\r\n"), String::from("id,less\n"));
    for row in 0..300_000i64 {
        let (a, b) = (row * 7919 % 1001 - 500, row * 104_729 % 997 - 500);
        let id = if row % 50_000 < 9000 { format!("\"r,\n\"\"{row}\"") } else { row.to_string() };
        if row == 299_990 {
            write!(table, "{id},,{b}\r\n").and(writeln!(expected, "{id},")).unwrap();
        } else {
            write!(table, "{id},{a},{b}\r\n").and(writeln!(expected, "{id},{}", a < b)).unwrap();
        }
    }
    for threads in ["1", "3"] {
        let results = eval(&table, &["less = a < b", "--keep", "id", "--threads", threads]).quiet();
        assert!(results == expected, "on {threads} threads");
    }
}

#[test]
fn a_block_of_wide_codes_is_cut_into_batches() {
    let table = format!("n,code\n{}7,ff\n", "1,\n".repeat(15_000));
    let results = eval(table, &["p = popcount(code) + n", "--type", "code=bits(16384)"]).quiet();
    assert!(results == format!("p\n{}15\n", "\"\"\n".repeat(15_000)));
}

#[test]
fn expressions_may_start_with_a_minus() {
    let results = eval("a,offset\n3,4\n", &["-a", "-offset + 1", "--type", "a=u8", "-2 * a"]);
    assert_eq!(results.quiet(), "'-a,'-offset + 1,'-2 * a\n-3,-3,-6\n");
}

#[test]
fn standard_input_and_pipes_are_read() {
    for source in ["-", "/dev/stdin"].into_iter().take(if cfg!(unix) { 2 } else { 1 }) {
        let outcome = Scratch::with("").pipe("a\tb\n1\t2\n", &["eval", source, "s = a + b"]);
        assert_eq!(outcome.quiet(), "s\n3\n");
    }
}

#[test]
fn a_table_without_rows_gives_a_header() {
    assert_eq!(eval("a,b\n", &["s = a + b"]).quiet(), "s\n");
    assert_eq!(eval("a,b", &["s = a + b"]).quiet(), "s\n");
}

#[test]
fn statistics_go_to_standard_error() {
    let outcome = eval("a\n1\n2\n", &["p = a > 1", "--stats"]);
    assert_eq!(outcome.saying(&["a=i32", "rows:    2", "rounds:"]), "p\nfalse\ntrue\n");
}

#[test]
fn bad_arguments_name_the_cause() {
    let table = "latitude,b\n1,2\n";
    eval(table, &["latitdue > 1"]).refused(&["`latitdue`", "did you mean `latitude`"]);
    eval(table, &["b > 1", "--type", "latitud=u8"]).refused(&["did you mean `latitude`"]);
    eval(table, &["b > 1", "--keep", "latitud"]).refused(&["did you mean `latitude`"]);
    eval(table, &["b > 1", "--type", "b"]).refused(&["COL=TYPE"]);
    eval(table, &["b > 1", "--type", "b=u8", "--type", "B=i8"]).refused(&["u8 and as i8"]);
    eval(table, &["b = b + 1", "--keep", "b"]).refused(&["`b`"]);
    eval(table, &["b > 1", "--threads", "0"]).refused(&["--threads"]);
    eval(table, &["sinn(b)"]).refused(&["`sin`"]);
    jos(&["eval", "absent.csv", "a"]).refused(&["cannot read absent.csv"]);
    jos(&["eval", ".", "a"]).refused(&["in.csv is empty"]);
}

#[test]
fn help_says_that_one_machine_sees_everything() {
    for flag in ["-h", "--help"] {
        assert!(jos(&["eval", flag]).quiet().contains("one machine sees everything"));
    }
}

#[test]
fn a_job_of_constants_has_a_result_for_each_row() {
    assert_eq!(eval("a\n1\n2\n", &["y = 0.1 + 0.2 == 0.3"]).quiet(), "y\ntrue\ntrue\n");
}
