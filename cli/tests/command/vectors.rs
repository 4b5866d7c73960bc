//! Columns of vectors, into share files and out again.

use arrow_array::types::{Float32Type, Int8Type, Int64Type};
use arrow_array::{FixedSizeListArray, ListArray};

use crate::common::{Outcome, Scratch, eval};
use crate::make;

/// A table of one column `u`.
fn table(cells: &[&str]) -> Scratch {
    Scratch::with(String::from_iter(["u"].iter().chain(cells).map(|cell| format!("\"{cell}\"\n"))))
}

fn encrypt(scratch: &Scratch, arguments: &[&str]) -> Outcome {
    scratch.run(&[&["encrypt", "-o", "t"], arguments].concat())
}

/// The cells that come back, after an encryption that says `phrases`.
#[track_caller]
fn round_trip(scratch: &Scratch, arguments: &[&str], phrases: &[&str]) -> String {
    encrypt(scratch, arguments).saying(phrases);
    let text = scratch.run(&["decrypt", "t.evh", "t.kh"]).quiet();
    Vec::from_iter(text.lines().skip(1)).join("|").replace('"', "")
}

#[test]
fn lists_in_text_get_the_narrowest_type() {
    let cases: [(&[&str], &str, &str); 7] = [
        (&["[1, 2,3]", "", "NA", " [ 4  5\n 255] "], "vec(3,u8)", "[1, 2, 3]|||[4, 5, 255]"),
        (&["[1. 2.]", "[-2.049e+03  0.000e+00]"], "vec(2,i16)", "[1, 2]|[-2049, 0]"),
        (
            &["[1,234]", "[18446744073709551615, 0]"],
            "vec(2,u64)",
            "[1, 234]|[18446744073709551615, 0]",
        ),
        (&["[0.1, -12.25]", "[3, 1e-3]"], "vec(2,dec(6,3))", "[0.100, -12.250]|[3.000, 0.001]"),
        (&["[0.0625, -1.5]"], "vec(2,fix(4,4))", "[0.0625, -1.5]"),
        (&["[True, false]"], "vec(2,bool)", "[true, false]"),
        (&["[0.25, 3.9999999999999999999]"], "rounded to 52 binary places", "[0.25, 4]"),
    ];
    for (cells, ty, expected) in cases {
        assert_eq!(round_trip(&table(cells), &["in.csv"], &[ty]), expected);
    }
    let scratch = table(&["[0.1, 1]"]);
    let declared = |ty| round_trip(&scratch, &["in.csv", "--type", ty], &[]);
    assert_eq!(declared("u=vec(2,fix(4,4))"), "[0.125, 1]");
    assert_eq!(declared("u=vec(2, dec(5,2))?"), "[0.10, 1.00]");
    scratch.write("in.xlsx", make::workbook("u\n[1, 2]\n[3 4]"));
    assert_eq!(round_trip(&scratch, &["in.xlsx"], &["vec(2,u8)"]), "[1, 2]|[3, 4]");
}

#[test]
fn a_bad_list_is_named() {
    let long = format!("[{}]", "1 ".repeat(4097));
    let cases = [
        ("[3]", "has 1 element, and the column's vectors have 2"),
        ("[]", "is an empty list"),
        ("[1, nan]", "a null or NaN as element 2"),
        ("[-inf 1]", "an infinity as element 1"),
        ("[1, 1e999]", "an infinity as element 2"),
        ("[1,5 234]", "`5 234` as element 2, which is not a number"),
        ("[1, true]", "mixes numbers with true and false"),
        ("7", "is not a list of numbers"),
    ];
    for (cell, why) in cases {
        let scratch = table(&["[1, 2]", cell, "[3, 4]"]);
        scratch.run(&["eval", "in.csv", "u + 1"]).refused(&["in.csv, row 2", "column `u`", why]);
        // Without a job it may be meant as text.
        encrypt(&scratch, &["in.csv"]).saying(&["is read as text", "row 2", why]);
    }
    table(&[&long]).run(&["eval", "in.csv", "u + 1"]).refused(&["at most 4096"]);
    encrypt(&table(&["[1 2 ... 9]"]), &["in.csv"]).refused(&["NumPy", "--type 'u=text'"]);
    for (ty, why) in [("u=vec(2,i8)", "`1.5` as element 2"), ("u=vec(3,i8)", "has 2 elements")] {
        let scratch = table(&["[1, 2]", "[1, 1.5]"]);
        encrypt(&scratch, &["in.csv", "--type", ty]).refused(&["in.csv, row", why]);
    }
}

#[test]
fn lists_that_a_job_uses_as_text_stay_text() {
    let cells = "u,v\n\"[1, 2]\",\"[1,2]\"\n[3 4],[3 4]\n";
    assert_eq!(
        eval(cells, &["a = u == v", "b = u == '[1, 2]'", "c = v"]).quiet(),
        "a,b,c\nfalse,true,\"[1,2]\"\ntrue,false,[3 4]\n"
    );
    let scratch = Scratch::with(cells);
    let query = "SELECT v, count(*) AS n FROM t WHERE u = v GROUP BY v";
    assert_eq!(scratch.run(&["sql", query, "--table", "t=in.csv"]).quiet(), "v,n\n[3 4],1\n");
    let said = encrypt(&scratch, &["in.csv", "--type", "u=text", "--columns", "u"]).stderr;
    assert!(said.contains("text") && !said.contains("vec"), "{said}");
}

#[test]
fn the_type_holds_the_lists_of_all_files_and_batches() {
    let list = |row: i64| (row % 7 != 3).then_some([Some(row), Some(-1)]);
    let wide = ListArray::from_iter_primitive::<Int64Type, _, _>((0..3000).map(list));
    let narrow =
        FixedSizeListArray::from_iter_primitive::<Int8Type, _, _>([Some([Some(5), Some(6)])], 2);
    let scratch = table(&["[0.5, 1]"]);
    scratch.write("a.parquet", make::parquet(&[make::column("u", wide)]));
    scratch.write("b.arrow", make::arrow_file(&[make::column("u", narrow)]));
    let cells = (0..3000).map(|row| list(row).map_or("|".into(), |_| format!("[{row}, -1]|")));
    assert_eq!(
        round_trip(&scratch, &["a.parquet", "b.arrow", "in.csv"], &["vec(2,fix(15,1))"]),
        String::from_iter(cells) + "[5, 6]|[0.5, 1]"
    );
    scratch.write("in.csv", "u\n[1 2 3]\n");
    encrypt(&scratch, &["b.arrow", "in.csv"]).refused(&["in.csv, row 1", "has 3 elements"]);
}

#[test]
fn a_null_element_is_found_whether_or_not_the_first_pass_reads_it() {
    let scratch = Scratch::with("");
    let small = FixedSizeListArray::from_iter_primitive::<Int8Type, _, _>(
        [Some([Some(1)]), Some([None])],
        1,
    );
    let floats =
        ListArray::from_iter_primitive::<Float32Type, _, _>([Some([Some(1.0)]), Some([None])]);
    for batch in [make::column("u", small), make::column("u", floats)] {
        scratch.write("in.parquet", make::parquet(&[batch]));
        encrypt(&scratch, &["in.parquet"])
            .refused(&["in.parquet: row 2, column `u`", "null or NaN"]);
    }
}

#[test]
fn vectors_of_booleans_print_whole() {
    let table = b"n,u\n1,\"[true, false]\"\n2,\"[false, true]\"\n";
    let printed = crate::common::eval(table, &["z = u", "--type", "u=vec(2,bool)"]).quiet();
    assert_eq!(printed, "z\n\"[true, false]\"\n\"[false, true]\"\n");
}
