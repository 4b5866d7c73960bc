//! Inferred and declared types.

use crate::common::eval;

/// A column `x`, beside one that keeps its empty cells from being blank lines.
fn column(cells: &[&str]) -> String {
    cells.iter().fold("id,x\n".into(), |table: String, cell| table + "r," + cell + "\n")
}

#[test]
fn types_are_rounded_up_and_values_stay_exact() {
    let cases: [(&[&str], &str, &str); 11] = [
        (&["1", "-2147483648"], "i32", "1 -2147483648"),
        (&["1", "2147483648"], "i64", "1 2147483648"),
        (&["0", "18446744073709551615"], "u64", "0 18446744073709551615"),
        (&["-1", "18446744073709551615"], "dec(21,0)", "-1 18446744073709551615"),
        (&["12.0", "1e3", "+1"], "i32", "12 1000 1"),
        (&[".5", "-12.25"], "dec(5,2)", "0.50 -12.25"),
        (
            &["0.1", "0.10000000000000001"],
            "dec(19,18)",
            "0.100000000000000000 0.100000000000000010",
        ),
        (&["TRUE", "false"], "bool", "true false"),
        (&["00fF", "0x1234"], "bits(16)", "00ff 1234"),
        (&["abc", "123"], "bits(12)", "abc 123"),
        (&["7", "", "NA", "null"], "i32", "7 \"\" \"\" \"\""),
    ];
    for (cells, ty, values) in cases {
        let results = eval(column(cells), &["y = x", "--stats"]).saying(&[&format!("x={ty}\n")]);
        assert_eq!(results.lines().skip(1).collect::<Vec<_>>().join(" "), values);
    }
}

#[test]
fn the_last_row_counts_as_much_as_the_first() {
    let mut cells = vec!["1"; 100_000];
    cells.push("5000000000.5");
    assert!(eval(column(&cells), &["y = x"]).quiet().ends_with("\n1.00\n5000000000.50\n"));
    cells.push("oops");
    eval(column(&cells), &["y = x"]).refused(&["row 100002 (line 100003)", "`x`", "`oops`"]);
}

#[test]
fn products_of_inferred_decimals_are_exact() {
    let table = "a,b,c\n0.1,0.2,0.3\n1234.5,-2.25,100\n";
    let results = eval(table, &["e = a + b == c", "p = a * b * c == 0.006"]).quiet();
    assert_eq!(results, "e,p\ntrue,true\nfalse,false\n");
}

#[test]
fn numbers_of_any_size_keep_their_digits() {
    assert_eq!(eval(column(&["1e-60", "5"]), &["p = x > 0"]).quiet(), "p\ntrue\ntrue\n");
    assert_eq!(eval(column(&["1e60", "5"]), &["p = x > 6"]).quiet(), "p\ntrue\nfalse\n");
    eval(column(&["1e400", "5"]), &["x > 0"]).refused(&["row 1", "`1e400`"]);
}

#[test]
fn a_stray_word_is_an_error_with_a_way_out() {
    let table = column(&["1", "?", "3"]);
    eval(&table, &["x > 1"]).refused(&["row 2", "`x`", "`?`", "--na"]);
    assert_eq!(eval(&table, &["p = x > 1", "--na", "?"]).quiet(), "p\nfalse\n\"\"\ntrue\n");
    eval(column(&["true", "maybe", "false"]), &["not x"]).refused(&["row 2", "`maybe`"]);
    eval(column(&["1", "inf"]), &["x > 1"]).refused(&["row 2", "`inf`"]);
    eval(column(&["1 kg", "2 kg"]), &["x > 1"]).refused(&["read as text", "row 1 holds `1 kg`"]);
}

#[test]
fn a_number_can_stand_for_an_empty_cell() {
    let results = eval(column(&["1", "2", "3", "4", "-999"]), &["y = x", "--na", "-999"]).quiet();
    assert_eq!(results, "y\n1\n2\n3\n4\n\"\"\n");
}

#[test]
fn text_is_compared_whole_and_null_words_are_values() {
    let table = "a,b\nZoe\u{308}, Zo\u{eb}\nNA,NA\nZoe,zoe\n,x\n";
    let results = eval(table, &["same = a == b"]).saying(&["`NA` in row 2 is a value"]);
    assert_eq!(results, "same\ntrue\ntrue\nfalse\n\"\"\n");
}

#[test]
fn codes_of_decimal_digits_get_a_warning() {
    let table = column(&["0011", "1000"]);
    assert_eq!(eval(&table, &["y = x"]).saying(&["x=bits(16)"]), "y\n11\n1000\n");
    assert_eq!(eval(&table, &["y = popcount(x)", "--type", "x=bits(16)"]).quiet(), "y\n2\n1\n");
}

#[test]
fn declared_types_hold_their_ends_and_refuse_what_lies_beyond() {
    let cases = [
        ("i4", "-8", "-8", "8"),
        ("u8", "255", "255", "-1"),
        ("u8", "2.0", "2", "2.5"),
        ("u64", "18446744073709551615", "18446744073709551615", "18446744073709551616"),
        ("dec(4,2)", "-99.99", "-99.99", "100"),
        ("dec(4,2)", "1.250", "1.25", "1.255"),
        ("fix(4,4)", "0.1", "0.125", "8"),
        ("bits(6)", "3F", "3f", "40"),
        ("bool", "Yes", "true", "2"),
        ("i32", "1", "1", "one"),
    ];
    for (ty, good, shown, bad) in cases {
        let job = ["y = x", "--type", &format!("x={ty}")];
        assert_eq!(eval(column(&[good]), &job).quiet(), format!("y\n{shown}\n"));
        let table = column(&[good, good, good, good, good, good, bad]);
        eval(table, &job).refused(&["row 7", "`x`", &format!("`{bad}`")]);
    }
}

#[test]
fn unused_columns_are_not_parsed() {
    let table = b"a,junk,junk\n1,1e999,\xff\n2,?,\xc3\xa9\n";
    assert_eq!(eval(table, &["y = a"]).quiet(), "y\n1\n2\n");
}
