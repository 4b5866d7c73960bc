//! Where results go, and how they are written.

use std::fs::{self, File};

use crate::common::{Outcome, Scratch, eval};

const TABLE: &str = "name,a\n\"x, y\",1\n";

#[test]
fn the_extension_picks_the_format() {
    let scratch = Scratch::with(TABLE);
    let run = |name| scratch.run(&["eval", "in.csv", "b = a + 1", "--keep", "name", "-o", name]);
    for (name, results) in [("o.csv", "name,b\n\"x, y\",2\n"), ("o.TSV", "name\tb\nx, y\t2\n")] {
        assert_eq!(run(name).quiet(), "");
        assert_eq!(scratch.read(name), results);
    }
    run("o.xlsx").refused(&[".csv, .tsv, .parquet or .arrow"]);
    run("absent/o.csv").refused(&["cannot write absent/o.csv"]);
    assert_eq!(scratch.file_count(), 3);
}

#[test]
fn a_failed_run_leaves_no_file_and_harms_no_old_one() {
    let scratch = Scratch::with("a\n1\n2\noops\n");
    fs::write(scratch.path("old.csv"), "precious").unwrap();
    for name in ["old.csv", "new.csv"] {
        scratch.run(&["eval", "in.csv", "a > 0", "-o", name]).refused(&["`oops`"]);
    }
    assert_eq!((scratch.read("old.csv").as_str(), scratch.file_count()), ("precious", 2));
}

#[test]
fn the_input_is_never_overwritten() {
    let scratch = Scratch::with(TABLE);
    scratch.run(&["eval", "in.csv", "a > 0", "-o", "./in.csv"]).refused(&["is the input"]);
    let mut redirected = scratch.command(&["eval", "-", "a > 0", "-o", "in.csv"]);
    redirected.stdin(File::open(scratch.path("in.csv")).unwrap());
    Outcome::from(redirected.output().unwrap()).refused(&["is the input"]);
    assert_eq!(scratch.read("in.csv"), TABLE);
}

#[cfg(unix)]
#[test]
fn replacing_a_file_keeps_its_mode_and_the_link_to_it() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let scratch = Scratch::with(TABLE);
    fs::write(scratch.path("old.csv"), "").unwrap();
    fs::set_permissions(scratch.path("old.csv"), fs::Permissions::from_mode(0o600)).unwrap();
    symlink("old.csv", scratch.path("link.csv")).unwrap();
    scratch.run(&["eval", "in.csv", "b = a", "-o", "link.csv"]).quiet();
    assert_eq!(scratch.read("old.csv"), "b\n1\n");
    assert_eq!(fs::metadata(scratch.path("old.csv")).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn formulas_stay_text_and_numbers_stay_numbers() {
    let table = "=n,a\n=1+1,1\n@x,1\n\t-x,1\n+1 (2),1\n-5.5,1\n";
    let results = eval(table, &["b = -a", "--keep", "=n"]).quiet();
    assert_eq!(results, "'=n,b\n'=1+1,-1\n'@x,-1\n'-x,-1\n'+1 (2),-1\n-5.5,-1\n");
}

#[test]
fn a_reader_that_stops_early_is_no_failure() {
    let scratch = Scratch::with(format!("a\n{}", "1\n".repeat(100_000)));
    let mut child = scratch.command(&["eval", "in.csv", "a > 0"]).spawn().unwrap();
    drop(child.stdout.take());
    Outcome::from(child.wait_with_output().unwrap()).quiet();
}
