//! Aggregates and `--against`, in `jos eval`.

use crate::common::{Scratch, eval};

const STRIKES: &str = "size,Cost $,speed\nLarge,100,120\nSmall,7,\nLarge,20,131\nMedium,0,\n";

#[test]
fn totals_skip_empty_cells() {
    let totals =
        ["cost = sum(where(size == 'Large', `Cost $`, 0))", "speed = mean(speed)", "n = count()"];
    let output = eval(STRIKES, &totals).quiet();
    let cells: Vec<f64> = output
        .strip_prefix("cost,speed,n\n")
        .unwrap()
        .trim()
        .split(',')
        .map(|cell| cell.parse().unwrap())
        .collect();
    assert!(cells[0] == 120.0 && (cells[1] - 125.5).abs() < 1e-7 && cells[2] == 4.0, "{output}");
    assert_eq!(eval("a,b\n", &["n = count(a < b)", "s = sum(a)"]).stdout, "n,s\n0,\n");
}

#[test]
fn rows_and_totals_do_not_mix() {
    eval(STRIKES, &["speed + 1", "sum(speed)"]).refused(&["mixes per-row and aggregate"]);
    eval(STRIKES, &["sum(speed)", "--keep", "size"]).refused(&["--keep"]);
}

fn against(arguments: &[&str]) -> crate::common::Outcome {
    let scratch = Scratch::with("id,code\nann,0f0f\nbob,ff00\ncyd,\n");
    std::fs::write(scratch.path("list.csv"), "ID,code\nbob,0f0e\neve,ff03\nbob,0f0e\n").unwrap();
    scratch.run(&[&["eval", "in.csv", "--against", "list.csv"], arguments].concat())
}

#[test]
fn nearest_codes_and_shared_identifiers() {
    let job = [
        "best = argmin(hamming(code, other.code))",
        "listed = any(id == other.id)",
        "--keep",
        "id",
        "--type",
        "other.code=bits(16)",
    ];
    assert_eq!(against(&job).quiet(), "id,best,listed\nann,0,false\nbob,1,true\ncyd,,false\n");
}

#[test]
fn a_second_table_must_be_given_used_and_aggregated() {
    eval(STRIKES, &["count(size == other.size)"]).refused(&["--against"]);
    against(&["id == 'ann'"]).refused(&["other.NAME"]);
    against(&["id == other.id"]).refused(&["each pair of rows"]);
    against(&["any(id == other.idd)"]).refused(&["list.csv has no column `idd`"]);
}

#[test]
fn order_statistics_run_on_a_file_and_explain_their_memory() {
    let table = "x,name,on\n1.5,ann,2024-03-15\n,bob,1955-11-05\n10,ann,\n2,E11,2024-03-17\n";
    let job =
        ["m = median(x)", "q = quantile(x, 0.25)", "n = count_distinct(name)", "d = median(on)"];
    assert_eq!(eval(table, &job).quiet(), "m,q,n,d\n2.000,1.7500,3,2024-03-15 00:00:00\n");
    eval(table, &["median(x)", "--memory", "lots"]).refused(&["such as 500M"]);
    let explained =
        crate::common::jos(&["explain", "median(a)", "--type", "a=i32", "--rows", "20000000"])
            .quiet();
    assert!(explained.contains("MB at a party") && explained.contains("no shards"), "{explained}");
}
