//! One set of rules for the cells of every format: text, amounts and quotes.

use arrow_array::{Decimal128Array, Int64Array, StringArray};

use crate::common::{Scratch, eval};
use crate::make::{arrow_stream, column, parquet, workbook};

/// A column `x` of these cells, in each format.
pub fn in_every_format(cells: &[&str]) -> [Vec<u8>; 4] {
    let batch = [column("x", StringArray::from(cells.to_vec()))];
    let csv = String::from_iter(cells.iter().map(|cell| format!("\"{cell}\",0\n")));
    let sheet = String::from_iter(cells.iter().map(|cell| format!("'{cell}|0\n")));
    [
        format!("x,y\n{csv}").into(),
        workbook(&format!("x|y\n{sheet}")),
        parquet(&batch),
        arrow_stream(&batch),
    ]
}

#[test]
fn text_is_trimmed_and_may_be_empty() {
    for table in in_every_format(&["k7  ", "", " \u{a0}", "k7", "K7"]) {
        assert_eq!(
            eval(&table, &["n = count(x)", "same = count(x == 'k7')"]).quiet(),
            "n,same\n3,2\n"
        );
    }
}

#[test]
fn numbers_may_be_stored_as_strings() {
    for table in in_every_format(&["12.50", "NA", "-3"]) {
        assert_eq!(eval(&table, &["x", "--type", "x=dec(9,2)"]).quiet(), "x\n12.50\n\"\"\n-3.00\n");
        assert_eq!(eval(&table, &["sum(x)"]).quiet(), "sum(x)\n9.50\n");
    }
}

#[test]
fn amounts_are_read_as_spreadsheets_show_them() {
    let columns: [(&[&str], &str); 5] = [
        (&["$12.50", "($1,000.25)", "$ -"], "12.50\n-1000.25\n0.00"),
        (&["12,50 €", "-1.000,25 €"], "12.50\n-1000.25"),
        (&["12%", "-0.5 %"], "0.1200\n-0.0050"),
        (&["(3.00)", "-", "4.5"], "-3.00\n0.00\n4.50"),
        (&["$1,234", "$5"], "1234\n5"),
    ];
    for (cells, values) in columns {
        for table in in_every_format(cells) {
            assert_eq!(eval(&table, &["y = x * 1"]).quiet(), format!("y\n{values}\n"));
        }
    }
    for table in in_every_format(&["$12.50", "3", "4.00 €"]) {
        eval(&table, &["sum(x)"]).refused(&["row 3", "`4.00 €`", "another currency"]);
    }
    assert_eq!(eval("x\n4\n-\n", &["x"]).saying(&["read as 0", "--na '-'"]), "x\n4\n0\n");
}

#[test]
fn default_decimals_leave_room_for_their_sum() {
    let decimals = Decimal128Array::from(vec![1250, -1]).with_precision_and_scale(38, 2).unwrap();
    assert_eq!(
        eval(parquet(&[column("m", decimals)]), &["sum(m)", "sum(m * m)"]).quiet(),
        "sum(m),sum(m * m)\n12.49,156.2501\n"
    );
}

#[test]
fn the_job_overrules_a_guess() {
    assert_eq!(eval("x\nE11\nA09\n", &["y = x == 'E11'"]).quiet(), "y\ntrue\nfalse\n");
    assert_eq!(eval("x\nE11\nA09\n", &["y = popcount(x)"]).quiet(), "y\n5\n4\n");
    for empty in [
        b"x\n".to_vec(),
        b"x,y\n,1\n".to_vec(),
        parquet(&[column("x", Int64Array::from(vec![0; 0]))]),
    ] {
        for job in [
            "n = count(x == 'E11')",
            "n = count(x > 3)",
            "n = count(not x)",
            "n = count(year(x) == 2000)",
        ] {
            assert_eq!(eval(&empty, &[job]).quiet(), "n\n0\n");
        }
    }
    let scratch = Scratch::with("id\nE11\nA09\n");
    scratch.write("other.csv", "id\nZ99\nA09\n");
    assert_eq!(
        scratch
            .run(&["eval", "in.csv", "--against", "other.csv", "y = any(id == other.id)"])
            .quiet(),
        "y\nfalse\ntrue\n"
    );
}

#[test]
fn text_comes_back_as_text() {
    let table = "x,name\n7,Zoë\n1,=cmd\n,\"\"\n";
    let job = ["level = where(x > 5, 'high', 'low')", "who = name", "early = name < 'A'"];
    assert_eq!(eval(table, &job).quiet(), "level,who,early\nhigh,Zoë,false\nlow,'=cmd,true\n,,\n");

    let scratch = Scratch::with("a,b,c,d\nZoë,x=1,ab,2024-03-15\n,y,ab,\n");
    scratch
        .run(&[
            "encrypt",
            "in.csv",
            "-o",
            "e",
            "--type",
            "a=text(4)",
            "--type",
            "b=category(y,x=1)",
        ])
        .saying(&["--type 'd=date'"]);
    let table = scratch.run(&["decrypt", "e.evh", "e.kh"]).quiet();
    assert!(table.starts_with("a,b,c,d\nZoë,x=1,ab,") && !table.contains("2024"), "{table}");
}

#[test]
fn quotes_in_tsv_may_be_part_of_the_text() {
    let table = "title\tn\n\"Jaws\" returns\t1\n\"Up\"\t2\n";
    let (job, results) =
        (["y = n", "--keep", "title"], "title,y\n\"\"\"Jaws\"\" returns\",1\n\"\"\"Up\"\"\",2\n");
    assert_eq!(eval(table, &job).saying(&["--no-quotes"]), results);
    assert_eq!(eval(table, &[&job[..], &["--no-quotes"]].concat()).quiet(), results);
    let swallowing = "title\tn\n\"Jaws\t1\n12\"\t2\n";
    assert_eq!(eval(swallowing, &["sum(n)"]).saying(&["row 1", "--no-quotes"]), "sum(n)\n2\n");
    assert_eq!(eval(swallowing, &["sum(n)", "--no-quotes"]).quiet(), "sum(n)\n3\n");
}

#[test]
fn a_query_keeps_the_spaces_of_typed_strings_unless_it_reads_written_text_too() {
    let (folder, [csv, _, parquet, _]) =
        (tempfile::tempdir().unwrap(), in_every_format(&["k7  ", "", "k7"]));
    let [csv, parquet] = [("t.csv", csv), ("t.parquet", parquet)].map(|(name, bytes)| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        format!("t={}", folder.path().join(name).display())
    });
    let query = "SELECT count(x) AS n, count(*) FILTER (WHERE x = 'k7') AS same FROM t";
    for (second, expected) in [(&parquet, "n,same\n6,2\n"), (&csv, "n,same\n4,4\n")] {
        assert_eq!(
            crate::common::jos(&["sql", query, "--table", &parquet, "--table", second]).quiet(),
            expected
        );
    }
}
