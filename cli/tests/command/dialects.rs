//! CSV as people and spreadsheets write it.

use crate::common::eval;

const CLEAN: &str = "name,price,count\nZoë,1234.5,2\n\"B, c\",-0.25,1000\n";
const JOB: [&str; 3] = ["total = price * count", "--keep", "name"];
const RESULTS: &str = "name,total\nZoë,2469.00\n\"B, c\",-250.00\n";

#[test]
fn every_spelling_gives_the_results_of_the_clean_file() {
    let tables = [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}"),
        format!("\n\n{CLEAN}\n \n"),
        format!("sep=,\n{CLEAN}"),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\r\n  \n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replacen('\n', ",\n", 1),
        CLEAN.replace("2\n", "2,\n").replace("00\n", "00,\n"),
        " Name , PRICE , Count\nZoë , +1234.50 , 2.0\n \"B, c\" , -.25 , 1E3\n".into(),
        "name;price;count\nZoë;1.234,5;2\nB, c;-0,25;1.000\n".into(),
        "name\tprice\tcount\nZoë\t1\u{a0}234,5\t2\nB, c\t\u{2212}0,25\t1 000\n".into(),
        "name,price,count\nZoë,\"1,234.5\",\"2\"\n\"B, c\",-0.25,\"1,000\"\n".into(),
    ];
    for table in tables {
        assert_eq!(eval(&table, &JOB).quiet(), RESULTS, "{table:?}");
    }
}

#[test]
fn utf16_is_read_with_or_without_its_mark() {
    for text in [CLEAN.to_string(), format!("\u{feff}{CLEAN}")] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let table: Vec<u8> = text.encode_utf16().flat_map(order).collect();
            assert_eq!(eval(table, &JOB).quiet(), RESULTS);
        }
    }
}

#[test]
fn a_code_page_is_guessed_aloud_or_named() {
    let table: Vec<u8> = CLEAN.chars().map(|character| character as u8).collect();
    assert_eq!(eval(&table, &JOB).saying(&["windows-1252", "--encoding"]), RESULTS);
    let named = |encoding| eval(&table, &[&JOB[..], &["--encoding", encoding]].concat());
    assert_eq!(named("cp1251").quiet(), RESULTS.replace('ë', "л"));
    named("utf-8").refused(&["row 1", "`name`", "--encoding"]);
}

#[test]
fn what_is_skipped_or_suspect_gets_a_warning() {
    for title in
        ["Prices\n\n", "Prices,,\n", "Exported,today\nBy,me\n", "price\n", "# By a, b, c\n"]
    {
        let (table, lines) = (format!("{title}{CLEAN}"), title.lines().count().to_string());
        assert_eq!(eval(&table, &JOB).saying(&[&format!("--skip {lines}")]), RESULTS);
        assert_eq!(eval(&table, &[&JOB[..], &["--skip", &lines]].concat()).quiet(), RESULTS);
    }
    assert_eq!(eval(format!("{CLEAN},,\n,,\n"), &JOB).saying(&["blank rows"]), RESULTS);
    eval(format!("{CLEAN}Total,1234.25,1002\n"), &JOB).saying(&["`Total`"]);
    eval(format!("{CLEAN}All,1234.25,1002\n"), &JOB).saying(&["`All`"]);
    eval("v,n\n1,x\n1,Total\n,Source: me\n", &["sum(v)"]).saying(&["`Total`"]);
}

#[test]
fn an_ambiguous_number_needs_the_flag() {
    for table in ["a,b\n\"1,234\",1\n", "a;b\n1,234;1\n"] {
        eval(table, &["y = a"]).refused(&["row 1", "`1,234`", "--decimal"]);
        assert_eq!(eval(table, &["y = a", "--decimal", "point"]).quiet(), "y\n1234\n");
        assert_eq!(eval(table, &["y = a", "--decimal", "comma"]).quiet(), "y\n1.2340\n");
    }
    eval("a;b\n1.234;1\n", &["y = a"]).refused(&["`1.234`", "--decimal"]);
    assert_eq!(eval("a,b\n1.234,1\n", &["y = a"]).quiet(), "y\n1.2340\n");
    assert_eq!(eval("a;b\n1.234;0,5\n", &["y = a"]).quiet(), "y\n1234\n");
    eval("a;b\n1.5;1\n2,5;1\n3.5;1\n", &["y = a"]).refused(&["row 2", "`2,5`"]);
}

#[test]
fn empty_rows_keep_their_place() {
    for end in ["\n", "\r\n", "\r"] {
        for last in ["3", "\"3\""] {
            let table = ["a", "", "1", "", last, ""].join(end);
            assert_eq!(eval(table, &["y = a"]).quiet(), "y\n\"\"\n1\n\"\"\n3\n");
        }
    }
    assert_eq!(eval("a\n1\n\"\"\n", &["y = a"]).quiet(), "y\n1\n\"\"\n");
    assert_eq!(eval("a,b\n,\n1,2\n", &["x = a", "y = b"]).quiet(), "x,y\n,\n1,2\n");
}

#[test]
fn one_column_may_have_decimal_commas() {
    assert_eq!(eval("a\n1,5\n2\n", &["y = a"]).saying(&["one column"]), "y\n1.50\n2.00\n");
}

#[test]
fn a_quote_inside_a_cell_is_a_character() {
    let results = eval("n,a\n5\" pipe,1\n6\" pipe,2\n", &["y = a", "--keep", "n"]).quiet();
    assert_eq!(results, "n,y\n\"5\"\" pipe\",1\n\"6\"\" pipe\",2\n");
}

#[test]
fn broken_tables_are_refused() {
    let cases: [(&[u8], &[&str]); 11] = [
        (b"a,b\n1,2\n\n3\n", &["row 2 (line 4)", "1 cell but the header has 2"]),
        (b"a,b\n1,2\n3,4,\n", &["row 2", "3 cells"]),
        (b"a,b\n1,2,3\n4,5,6\n", &["row 1", "3 cells"]),
        (b"a,b\n1,2\n3,\"x\n5,6\n", &["row 2 (line 3)", "never closed"]),
        (b"a,b\n1,\"x\n2,\"y\"\n", &["row 1", "not closed"]),
        (b"a,\"b\n1,2\n", &["quote"]),
        (b"a,b,a\n1,2,3\n", &["columns 1 and 3"]),
        (b"x,y\n1,2\na,b\n3,4\n", &["no column `a`"]),
        (b"", &["empty"]),
        (b"PK\x03\x04rest", &["spreadsheet"]),
        (b"\x7fELF\x02\x01\x01\0\0\0", &["not a text file"]),
    ];
    for (table, phrases) in cases {
        eval(table, &["a > 0"]).refused(phrases);
    }
}

#[test]
fn limits_are_stated_and_leave_room() {
    let long = |bytes: usize| format!("a,b\n1,{}\n2,y\n", "x".repeat(bytes));
    assert_eq!(eval(long(15 << 20), &["y = a"]).quiet(), "y\n1\n2\n");
    eval(long(17 << 20), &["y = a"]).refused(&["row 1", "16 MiB"]);
    eval("a".repeat(17 << 20), &["y = a"]).refused(&["16 MiB"]);
    let wide = |others: usize| format!("{}a\n{}1\n", "c,".repeat(others), "0,".repeat(others));
    assert_eq!(eval(wide(99_999), &["y = a"]).quiet(), "y\n1\n");
    eval(wide(100_000), &["y = a"]).refused(&["100000 columns"]);
}
