//! Dates and timestamps, in and out.

use arrow_array::{Date32Array, TimestampNanosecondArray};

use crate::cells::in_every_format;
use crate::common::{Scratch, eval};
use crate::make::{column, parquet};

#[test]
fn dates_are_read_as_people_write_them() {
    let columns = [
        ["2024-03-15", "1955-11-05"],
        ["15/03/2024", "5/11/1955"],
        ["3/15/2024", "11/5/1955"],
        ["15.03.2024", "05.11.1955"],
        ["March 15, 2024", "5 Nov 1955"],
        ["20240315", "19551105"],
    ];
    for cells in columns {
        for table in in_every_format(&cells) {
            let outcome =
                eval(&table, &["new = x >= '2024-03-15'", "days = x - '1955-11-01'", "d = x"]);
            assert_eq!(
                outcome.quiet(),
                "new,days,d\ntrue,24972,2024-03-15\nfalse,4,1955-11-05\n",
                "{cells:?}"
            );
        }
    }
}

#[test]
fn a_date_that_may_be_two_needs_the_flag() {
    for table in in_every_format(&["01/02/2024"]) {
        eval(&table, &["month(x)"]).refused(&["`01/02/2024`", "--dates dmy", "--dates mdy"]);
        assert_eq!(eval(&table, &["m = month(x)", "--dates", "dmy"]).quiet(), "m\n2\n");
        assert_eq!(eval(&table, &["m = month(x)", "--dates", "mdy"]).quiet(), "m\n1\n");
    }
    eval("x\n13/02/2024\n02/13/2024\n", &["month(x)"]).refused(&["one order"]);
    eval("x\n2024-01-01\n2023-02-29\n", &["month(x)"]).refused(&["row 2", "not a date"]);
    assert_eq!(eval("x\n31/12/55\n", &["y = year(x)"]).saying(&["--years-from"]), "y\n2055\n");
    assert_eq!(
        eval("x\n31/12/55\n", &["y = year(x)", "--years-from", "1925"]).quiet(),
        "y\n1955\n"
    );
}

#[test]
fn typed_dates_keep_their_type() {
    let days = parquet(&[column("x", Date32Array::from(vec![Some(-1), None, Some(19_797)]))]);
    assert_eq!(
        eval(&days, &["first = min(x)", "span = max(x) - min(x)"]).quiet(),
        "first,span\n1969-12-31,19798\n"
    );
    let nanos = parquet(&[column("x", TimestampNanosecondArray::from(vec![-1_500]))]);
    assert_eq!(eval(&nanos, &["x"]).saying(&["microseconds"]), "x\n1969-12-31 23:59:59.999998\n");
    eval(parquet(&[column("x", Date32Array::from(vec![i32::MAX]))]), &["max(x)"])
        .refused(&["years 1 to 9999"]);
}

#[test]
fn every_type_comes_back_from_every_output() {
    let table = "d,t,w,c,a,f\n0001-01-01,9999-12-31 23:59:59.999999,Zoë,lo,9223372036854775807,0.3333333333333333\n,,,,-5,2\n";
    let scratch = Scratch::with(table);
    let job = ["d", "t", "w", "c", "square = a * a", "next = f + 1", "--type", "c=category(hi,lo)"];
    let expected = scratch.run(&[&["eval", "in.csv"], &job[..]].concat()).quiet();
    assert!(expected.contains("0001-01-01,9999-12-31 23:59:59.999999,Zoë,lo,85070591730234615847396907784232501249,1.3333333333333333"));
    for file in ["out.parquet", "out.arrow", "out.arrows", "out.tsv"] {
        scratch.run(&[&["eval", "in.csv", "-o", file], &job[..]].concat()).quiet();
        assert_eq!(
            scratch.run(&["eval", file, "d", "t", "w", "c", "square", "next"]).quiet(),
            expected
        );
    }
}

#[test]
fn dates_that_are_compared_as_text_get_a_warning() {
    assert_eq!(
        eval("x\n31/01/2024\n", &["y = x == '31/01/2024'"]).saying(&["looks like dates"]),
        "y\ntrue\n"
    );
    eval("x\n31/01/2024\n", &["x == '2024-01-31'", "x == 'unknown'"]).saying(&["looks like dates"]);
    eval("x,y\n01/02/2024,2024-02-01\n", &["x == y"]).saying(&["looks like dates", "--dates"]);
    eval("x\n2024-01-31\n", &["x != ''", "year(x)"]).refused(&["is_empty"]);
    eval("x\nMar-24\nApr-24\n", &["max(x)"]).saying(&["by its bytes"]);
}

#[test]
fn only_dates_that_are_written_alike_settle_the_order() {
    eval("x\n03/04/2024\n13.02.2024\n", &["month(x)"]).refused(&["`03/04/2024`", "--dates"]);
    assert_eq!(
        eval("x\n03.04.2024\n13.02.2024\nNaT\n", &["m = month(x)"]).quiet(),
        "m\n4\n2\n\"\"\n"
    );
}

#[test]
fn counts_of_days_and_seconds_become_dates_as_the_message_says() {
    let table = "x\n45366\n1\n";
    eval(table, &["year(x)"]).refused(&["`'1899-12-30' + x`", "`'1970-01-01 00:00' + x`"]);
    let outcome = eval(table, &["d = '1899-12-30' + x", "t = '1970-01-01 00:00' + x"]);
    assert_eq!(
        outcome.quiet(),
        "d,t\n2024-03-15,1970-01-01 12:36:06\n1899-12-31,1970-01-01 00:00:01\n"
    );
    eval("x\n3/15/2024 10:00 EST\n", &["hour(x)"]).refused(&["names its zone"]);
}
