//! Bad input gets an error that names the cause.

use jos::{Column, ErrorKind, Field, Half, Job, Link, Local, Options, Type};

fn field(name: &str, ty: &str) -> Field {
    Field::new(name, ty.parse().unwrap())
}

fn compile(sources: &[&str]) -> jos::Result<Job> {
    let schema = [
        field("latitude", "dec(10,8)"),
        field("longitude", "dec(11,8)"),
        field("big", "i64"),
        field("small", "u8"),
        field("flag", "bool"),
        field("code", "bits(16)"),
        field("city", "text"),
    ];
    Job::compile(sources, &schema, &Options::default())
}

/// The message of a refusal, which must hold all these words.
#[track_caller]
fn refused<T>(result: jos::Result<T>, words: &[&str]) -> String {
    let Err(error) = result else { panic!("no refusal that says {words:?}") };
    let message = error.to_string();
    assert_eq!(error.kind(), ErrorKind::Input, "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not in: {message}");
    message
}

#[test]
fn a_mistyped_name_gets_the_nearest() {
    refused(compile(&["latitdue > 40"]), &["latitdue", "`latitude`"]);
    refused(compile(&["Longitude"]), &["Longitude", "`longitude`"]);
    refused(compile(&["haming(code, code)"]), &["haming", "`hamming`"]);
    refused(compile(&["total = big + 1", "totl * 2"]), &["totl", "`total`"]);
}

#[test]
fn a_syntax_error_points_at_its_place() {
    for (source, place) in [
        ("small + * big", 8),
        ("small $ big", 6),
        ("small big", 6),
        ("x = (small + 1))", 15),
        ("min(small,, big)", 10),
        ("small +", 7),
        ("city == 'Oslo", 8),
        ("city == 'é' and ?", 16),
    ] {
        let message = refused(compile(&[source]), &[source, "^"]);
        let column_of = |needle: &str| {
            let before = message.lines().rev().find_map(|line| Some(&line[..line.find(needle)?]));
            before.unwrap().chars().count()
        };
        assert_eq!(column_of("^"), column_of(source) + place, "{message}");
    }
}

#[test]
fn a_whole_result_that_cannot_fit_128_bits_is_named_with_a_way_out() {
    refused(compile(&["small + big * big * big"]), &["big * big * big", "128", "1.0", "min"]);
    for source in ["big ** 3", "big << 65", "small ** 17", "big * 10 ** 30"] {
        refused(compile(&[source]), &[source, "128"]);
    }
}

#[test]
fn huge_constants_are_refused_at_once() {
    for source in [
        "small ** 1000000000",
        "small << 1000000000000",
        "small + 9 ** 9 ** 9 ** 9",
        "small * 1e999999999",
        "small * 1e-999999999",
    ] {
        refused(compile(&[source]), &[]);
    }
}

#[test]
fn length_and_nesting_have_limits() {
    refused(compile(&[&["small"; 200_000].join(" + ")]), &["long"]);
    for (open, close) in [("(", ")"), ("-", ""), ("abs(", ")"), ("1**", "")] {
        let nested = |depth| format!("{}small{}", open.repeat(depth), close.repeat(depth));
        refused(compile(&[&nested(1000)]), &["nest"]);
    }
    compile(&[&format!("{}small{}", "abs(".repeat(20), ")".repeat(20))]).unwrap();
    compile(&[&["small"; 100].join(" + ")]).unwrap();
}

/// A chain nests no brackets, but its tree is as deep as it is long.
#[test]
fn long_chains_do_not_overflow_the_stack() {
    for (operand, operator) in [("1", "+"), ("small", "+"), ("flag", "^"), ("flag", " or ")] {
        for terms in [300, 1500, 5000, 30_000] {
            if let refusal @ Err(_) = compile(&[&vec![operand; terms].join(operator)]) {
                refused(refusal, &[]);
            }
        }
    }
}

#[test]
fn operands_of_the_wrong_kind() {
    for source in [
        "small and flag",
        "not small",
        "where(small, 1, 2)",
        "where(flag, city, 1)",
        "city < city",
        "city + 1",
        "city == 1",
        "sin(code)",
        "code == 0x10000 + latitude",
        "latitude & 1",
        "popcount(latitude)",
        "big << small",
        "big << -1",
        "round(latitude, small)",
        "abs()",
        "abs(big, big)",
        "where(flag, 1)",
        "",
    ] {
        let Err(error) = compile(&[source]) else { panic!("`{source}` compiles") };
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
    }
}

#[test]
fn a_job_needs_an_output_and_a_precision_from_8_to_52() {
    refused(compile(&[]), &[]);
    refused(compile(&["_hidden = big"]), &[]);
    for precision in [0, 7, 53, u32::MAX] {
        let options = Options::default().precision(precision);
        refused(Job::compile(&["sin(x)"], &[field("x", "i8")], &options), &["8", "52"]);
    }
}

#[test]
fn a_value_outside_its_type_is_named() {
    for (ty, count, shown) in [
        ("u8", 256, "256"),
        ("u8", -1, "-1"),
        ("i4", 8, "8"),
        ("i4", -9, "-9"),
        ("u64", 1 << 64, "18446744073709551616"),
        ("dec(3,1)", 1000, "100.0"),
        ("fix(4,2)", -33, "-8.25"),
    ] {
        let mut cells = vec![0i128; 700];
        cells[600] = count;
        let column = Column::new(field("depth", ty), cells);
        refused(jos::encrypt(&[column]), &["depth", ty, shown, "row 60"]);
    }
    refused(jos::encrypt(&[Column::new(field("code", "bits(4)"), vec![0x10u8])]), &["code"]);
}

#[test]
fn columns_of_the_wrong_shape() {
    let column = |name, rows| Column::new(field(name, "u8"), vec![1u8; rows]);
    refused(jos::encrypt(&[column("x", 3), column("y", 4)]), &["3", "4"]);
    refused(jos::encrypt(&[column("twin", 3), column("twin", 3)]), &["twin"]);
    refused(jos::encrypt(&[column("x", 3).with_present(vec![true; 2])]), &["3", "2"]);
    refused(jos::encrypt(&[Column::new(field("code", "bits(16)"), vec![0u8; 3])]), &["code"]);
    refused(jos::encrypt(&[Column::new(Field::new("x", Type::Signed(0)), vec![0u8])]), &["i0"]);
}

fn halves(name: &str, ty: &str) -> (Half, Half) {
    jos::encrypt(&[Column::new(field(name, ty), vec![1u8, 2, 3])]).unwrap()
}

fn square(evh: &Half, kh: &Half) -> jos::Result<(Half, Half)> {
    let job = Job::compile(&["depth * depth"], &[field("depth", "u8")], &Options::default())?;
    Local::new(Link::Memory)?.run(&job, evh, kh)
}

#[test]
fn swapped_or_mismatched_halves() {
    let ((evh, kh), (_, other_kh)) = (halves("depth", "u8"), halves("depth", "u8"));
    for (first, second) in [(&kh, &evh), (&evh, &evh), (&kh, &kh), (&evh, &other_kh)] {
        refused(jos::decrypt(first, second), &[]);
        refused(square(first, second), &[]);
    }
    let (first_run, second_run) = (square(&evh, &kh).unwrap(), square(&evh, &kh).unwrap());
    refused(jos::decrypt(&first_run.0, &second_run.1), &[]);
    refused(jos::decrypt(&first_run.0, &kh), &[]);
}

#[test]
fn inputs_that_are_not_those_of_the_job() {
    for (evh, kh) in [halves("height", "u8"), halves("depth", "u16"), halves("depth", "i8")] {
        refused(square(&evh, &kh), &["depth"]);
    }
    let sparse = Column::new(field("depth", "u8"), vec![1u8]).with_present(vec![false]);
    let (evh, kh) = jos::encrypt(&[sparse]).unwrap();
    refused(square(&evh, &kh), &["depth"]);
}
