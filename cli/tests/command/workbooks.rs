//! Sheets of .xlsx files.

use proptest::prelude::*;

use crate::common::{Scratch, eval};
use crate::make::{sheet, workbook, workbook_of, zip};

#[test]
fn cells_of_every_kind_are_their_values() {
    let table = "name|price|rate|on|at|took|ok|twice\n\
        Zoë, \"Z\"|$:12.5|%:0.125|date:45366|time:45366.75|span:1.5|TRUE|=B2*2=25\n\
        |||||||\n\
        b|$:-1.234|%:1|date:1|time:-0.5|span:0|FALSE|#N/A";
    let job = ["n = name", "price * 2", "rate", "on", "at", "took", "ok", "twice"];
    assert_eq!(
        eval(workbook(table), &job).saying(&["blank rows", "line 3"]),
        "n,price * 2,rate,on,at,took,ok,twice\n\
         \"Zoë, \"\"Z\"\"\",25.0000,0.1250,2024-03-15,2024-03-15 18:00:00,129600,true,25\n\
         b,-2.4680,1.0000,1900-01-01,1899-12-29 12:00:00,0,false,\n"
    );
    let from_1904 = workbook_of(&[("Data", sheet("on\ndate:43904"))], true);
    assert_eq!(eval(from_1904, &["on"]).quiet(), "on\n2024-03-15\n");
}

#[test]
fn typed_numbers_are_neither_ambiguous_nor_codes() {
    let table = workbook("a|b|c\n1.234|1e21|'1,234\n5.678|2e21|'2,5");
    assert_eq!(
        eval(&table, &["y = a * 1000 == 1234", "z = b > 1.5e21", "c"]).quiet(),
        "y,z,c\ntrue,false,1.2340\nfalse,true,2.5000\n"
    );
    assert_eq!(eval(&table, &["sum(a)", "--decimal", "comma"]).quiet(), "sum(a)\n6.9120\n");
    eval(workbook("a|c\n1.5|'1,234"), &["c"]).refused(&["`1,234`", "--decimal"]);
}

#[test]
fn a_table_may_lie_anywhere_below_a_title() {
    let table = workbook("\n|Prices\n\n||a|b\n||1|2\n||x|4");
    assert_eq!(eval(&table, &["sum(b)"]).saying(&["line 4", "--skip 3"]), "sum(b)\n6\n");
    eval(&table, &["sum(a)", "--skip", "3"]).refused(&["sheet `Data`", "line 6", "`x`"]);
}

#[test]
fn the_sheet_is_named_or_the_first_that_is_shown() {
    let sheets = [
        ("_old", sheet("a\n1")),
        ("Q 1", sheet("a\n2")),
        ("1", sheet("a\n3")),
        ("Blank", String::new()),
    ];
    let scratch = Scratch::with(workbook_of(&sheets, false));
    let run = |flags: &[&str]| scratch.run(&[&["eval", "in.csv", "a"], flags].concat());
    assert_eq!(run(&[]).saying(&["--sheet 'Q 1'"]), "a\n2\n");
    for (name, value) in [("q 1", 2), ("_old", 1), ("1", 3), ("2", 2)] {
        assert_eq!(run(&["--sheet", name]).quiet(), format!("a\n{value}\n"));
    }
    let later = workbook_of(
        &[("Blank", String::new()), ("Notes", sheet("Read me")), ("Data", sheet("a\n4"))],
        false,
    );
    assert_eq!(eval(&later, &["a"]).saying(&["--sheet 'Data'"]), "a\n4\n");
    eval(&later, &["b"]).refused(&["no column `b`", "has the sheets"]);
    run(&["--sheet", "Q2"]).refused(&["no sheet `Q2`", "`Q 1`"]);
    run(&["--sheet", "Blank"]).refused(&["sheet `Blank` is empty"]);
    let against = [
        "eval",
        "in.csv",
        "y = sum(a * other.a)",
        "--sheet",
        "Q 1",
        "--against",
        "in.csv",
        "--against-sheet",
        "1",
    ];
    assert_eq!(scratch.run(&against).quiet(), "y\n6\n");
    eval("a\n1\n", &["a", "--sheet", "1"]).refused(&["leave out --sheet"]);
}

#[test]
fn what_a_sheet_hides_is_named() {
    let table = workbook("a|b|c|d\n$:1|=A2|1|1\n€:2|3|#DIV/0!|2");
    eval(&table, &["sum(a)"]).refused(&["column `a`", "A3", "another currency"]);
    assert_eq!(eval(&table, &["sum(b)"]).saying(&["B2", "no saved value"]), "sum(b)\n3\n");
    eval(&table, &["sum(c)"]).refused(&["`#DIV/0!`", "--na '#DIV/0!'"]);
}

#[test]
fn other_archives_are_refused_for_what_they_are() {
    let rows =
        (2..17_000).map(|row| format!(r#"<row r="{row}"><c r="XFD{row}"><v>1</v></c></row>"#));
    let far = sheet("a") + &String::from_iter(rows);
    eval(workbook_of(&[("Data", far)], false), &["a"]).refused(&["limit of 256 MiB"]);
    eval(zip(&[("mimetype", ""), ("content.xml", "")]), &["a"]).refused(&["save it as .xlsx"]);
    eval(zip(&[("[Content_Types].xml", ""), ("word/document.xml", "")]), &["a"])
        .refused(&["as a workbook"]);
    eval(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", &["a"]).refused(&["old kind", "password"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: proptest::test_runner::RngSeed::Fixed(13), ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_workbook_is_refused_or_read_right(at in any::<prop::sample::Index>(), bit in 0..8u8) {
        let mut bytes = workbook("a|b\n1|2\n30|4");
        *at.get_mut(&mut bytes) ^= 1 << bit;
        let outcome = eval(bytes, &["sum(a)"]);
        prop_assert!(outcome.status == Some(2) || outcome.stdout == "sum(a)\n31\n", "{outcome:?}");
    }
}
