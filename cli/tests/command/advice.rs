//! Every way out that an error or a warning names is followed, and must work.

use arrow_array::{Float64Array, Int64Array, StringArray, TimestampSecondArray};

use crate::common::{Outcome, Scratch};
use crate::make::{column, parquet, sheet, workbook, workbook_of};

const SWITCHES: [&str; 2] = ["--no-quotes", "--header"];
const FLAGS: [&str; 11] = [
    "--type",
    "--na",
    "--decimal",
    "--dates",
    "--years-from",
    "--skip",
    "--delimiter",
    "--encoding",
    "--names",
    "--sheet",
    "--against-sheet",
];

/// The word at the start of `text`, as a shell reads it.
fn shell_word(text: &str) -> String {
    match text.strip_prefix('\'') {
        Some(quoted) => {
            quoted.replace(r"'\''", "\0").split('\'').next().unwrap().replace('\0', "'")
        }
        None => text.split([' ', '\n']).next().unwrap().trim_end_matches([',', ';', '.']).into(),
    }
}

/// Each flag of a message with its value, and with the flag that it is to be given `with`.
fn advice(message: &str) -> Vec<Vec<String>> {
    let mut all: Vec<Vec<String>> = Vec::new();
    for (at, _) in message.match_indices(" --") {
        let flag = shell_word(&message[at + 1..]);
        let value = message.get(at + 2 + flag.len()..).map(shell_word);
        let words = match value
            .filter(|value| FLAGS.contains(&&*flag) && !["changes", "settles"].contains(&&**value))
        {
            Some(value) => vec![flag, value],
            None if SWITCHES.contains(&&*flag) => vec![flag],
            None => continue,
        };
        match all.last_mut().filter(|_| message[..at].ends_with("' with")) {
            Some(first) => first.extend(words),
            None => all.push(words),
        }
    }
    all
}

/// Follows each piece of advice by itself. A `--type` takes the place of an earlier one.
#[track_caller]
fn follow(scratch: &Scratch, arguments: &[&str]) {
    let Outcome { stderr: first, .. } = scratch.run(arguments);
    let ways_out = advice(&first);
    assert!(!ways_out.is_empty(), "no advice for {arguments:?} in: {first}");
    for flags in ways_out {
        let kept = arguments
            .iter()
            .position(|word| *word == "--type" && flags[0] == "--type")
            .unwrap_or(arguments.len());
        let after = scratch
            .run(&[&arguments[..kept], &Vec::from_iter(flags.iter().map(String::as_str))].concat());
        assert_eq!(after.status, Some(0), "{flags:?} after {first} gives {after:?}");
        if first.contains(&format!("{} confirms", flags.last().unwrap()))
            || first.contains(&format!("{}' confirms", flags.last().unwrap()))
        {
            assert!(!after.stderr.contains("confirms"), "{flags:?} after {first} gives {after:?}");
        }
    }
}

fn follow_eval(table: impl AsRef<[u8]>, arguments: &[&str]) {
    follow(&Scratch::with(table), &[&["eval", "in.csv"], arguments].concat());
}

#[test]
fn about_cells() {
    let cases: [(&str, &[&str]); 27] = [
        ("x\n1\n2\nit's\n", &["sum(x)"]),
        ("x\n1\n2\n?\n", &["x"]),
        ("x\n$1\n$2\n-x\n", &["sum(x)"]),
        ("x\n$1\n2 €\n", &["count(x)"]),
        ("x\n9 kg\n100 kg\n", &["max(x)"]),
        ("x\nB12\nA10\n", &["x"]),
        ("x,y\n01/02/2024,2024-02-01\n", &["x == y", "--type", "y=date"]),
        ("x\n1\n-\n", &["sum(x)"]),
        ("x\ntrue\nfalse\nmaybe\n", &["count(x)"]),
        ("x\n1\n0\ntrue\n", &["sum(x)"]),
        ("x\n1\n1e999\n", &["count(x)"]),
        ("x\n0012\n0345\n", &["count(x)"]),
        ("x\n\"1,234\"\n", &["sum(x)"]),
        ("x\n1.234 €\n", &["sum(x)"]),
        ("x\nNA\nDE1x\nFRx\n", &["y = x == 'a'"]),
        ("x\n12\n13\n", &["y = x == '12'"]),
        ("x\n01/02/2024\n", &["month(x)"]),
        ("x\n13/02/24\n", &["month(x)"]),
        ("x\n2024-01-01\nsoon\n", &["month(x)"]),
        ("x\n2024-01-01T10:00+02:00\n", &["hour(x)"]),
        ("x\n2024-01-01 10:00\n", &["x", "--type", "x=date"]),
        ("x\nlonger\n", &["x", "--type", "x=text(2)"]),
        ("x\nhi\nmid\n", &["x", "--type", "x=category(hi,lo)"]),
        ("x\n1\nsome\n", &["x", "--type", "x=u8"]),
        ("x\n300\n", &["x", "--type", "x=u8"]),
        ("x\n1.255\n", &["x", "--type", "x=dec(3,2)"]),
        ("a b\n1\n2\nnone yet\n", &["`a b`"]),
    ];
    cases.into_iter().for_each(|(table, job)| follow_eval(table, job));
}

#[test]
fn about_the_layout() {
    follow_eval("Title\n\nx,y\n1,2\n", &["x"]);
    follow_eval("x\n1,5\n2,5\n", &["x"]);
    follow_eval("x,y\n\"Jaws\" returns,1\n", &["y"]);
    follow_eval("x,y\n\"Jaws,1\n", &["y"]);
    follow_eval("\"x,y\n1,2\n", &["y"]);
    follow_eval("x\ty\n\"Jaws\" returns\t1\n", &["y"]);
    follow_eval(b"x,y\nZo\xc3\xab,1\nZo\xc3\xab,1\nZo\xeb,2\n", &["y", "--keep", "x"]);
    follow_eval(workbook_of(&[("it's", sheet("x\n1")), ("b", sheet("x\n2"))], false), &["x"]);
    follow_eval(workbook("x\n1\n2\n#DIV/0!"), &["sum(x)"]);
    let wide = Vec::from_iter((1..=20).map(|number| number.to_string())).join(",");
    for table in [format!("{wide}\n{wide}\n"), "d\n01/02/2024\n".into(), "d\n2024-01-02\n".into()] {
        follow(&Scratch::with(table), &["encrypt", "in.csv", "-o", "e"]);
    }
}

#[test]
fn about_typed_files() {
    follow_eval(parquet(&[column("x", StringArray::from(vec!["1", "2", "?"]))]), &["sum(x)"]);
    follow_eval(parquet(&[column("x", StringArray::from(vec!["1,234"]))]), &["sum(x)"]);
    follow_eval(
        parquet(&[column("x", TimestampSecondArray::from(vec![5]).with_timezone("+02:00"))]),
        &["hour(x)"],
    );
    follow_eval(
        parquet(&[column("x", TimestampSecondArray::from(vec![5]))]),
        &["x", "--type", "x=date"],
    );
    follow_eval(parquet(&[column("x", Int64Array::from(vec![-300]))]), &["x", "--type", "x=u8"]);
    follow_eval(
        parquet(&[column("x", Float64Array::from(vec![0.125]))]),
        &["x", "--type", "x=dec(3,1)"],
    );
}

#[test]
fn about_the_second_table() {
    let scratch = Scratch::with("id\n1\n2\n");
    scratch
        .write("other.csv", "id\n1\n2\nn/k\n")
        .write("two.xlsx", workbook_of(&[("a", sheet("id\n1")), ("b", sheet("id\n2"))], false));
    let job = |table| ["eval", "in.csv", "--against", table, "y = any(id == other.id)"];
    scratch.run(&job("other.csv")).refused(&["--type 'other.id=text'"]);
    follow(&scratch, &job("other.csv"));
    follow(&scratch, &job("two.xlsx"));
}

#[test]
fn about_a_folder() {
    let scratch = Scratch::with("");
    scratch
        .write("t[1]/k=1/a.csv", "x\n1\n")
        .write("t[1]/k=1/a.parquet", parquet(&[column("x", Int64Array::from(vec![5]))]));
    let message = scratch.run(&["eval", "t[1]", "x + k"]).stderr;
    let pattern = shell_word(message.split_once("as in ").unwrap().1);
    assert_eq!(scratch.run(&["eval", &pattern, "x + k"]).quiet(), "x + k\n6\n");
}
