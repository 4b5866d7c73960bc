//! `text(N)` and categories, against Rust's own strings.

use jos::{Column, Favor, Field, Half, Job, Link, Local, Options, Type};

fn run(job: &[&str], columns: &[Column], favor: Favor) -> jos::Result<Vec<Column<'static>>> {
    let (evh, kh) = jos::encrypt(columns)?;
    let job = Job::compile(job, &evh.fields(), &Options::default().favor(favor))?;
    let (evh, kh) = Local::new(Link::Memory)?.run(&job, &evh, &kh)?;
    let file = tempfile::NamedTempFile::new().unwrap();
    kh.save(&file)?;
    jos::decrypt(&evh, &Half::open(&file)?)
}

pub fn results(job: &[&str], columns: &[Column]) -> Vec<Column<'static>> {
    run(job, columns, Favor::Bits).unwrap()
}

/// The result's cells with `|` between them, for columns of a name, a type and cells. Both favors must agree.
pub fn texts(job: &str, columns: &[(&str, &str, &[&str])]) -> jos::Result<String> {
    let column = |&(name, ty, cells): &(&str, &str, &[&str])| {
        let cells: Vec<_> =
            cells.iter().map(|cell| Some(cell).filter(|cell| !cell.is_empty())).collect();
        Column::from_texts(Field::parse(name, ty)?, &cells)
    };
    let columns = columns.iter().map(column).collect::<jos::Result<Vec<_>>>()?;
    let shown = |favor| {
        let result = &run(&[job], &columns, favor)?[0];
        jos::Result::Ok(
            (0..result.rows())
                .map(|row| result.cell(row).to_string())
                .collect::<Vec<_>>()
                .join("|"),
        )
    };
    assert_eq!(shown(Favor::Bits)?, shown(Favor::Rounds)?, "{job}");
    shown(Favor::Bits)
}

#[test]
fn all_forms_of_text_compare_and_choose_as_strings_do() {
    let words = ["pear", "a", "ab", "Z", "é", "a b"];
    let (first, second): (Vec<_>, Vec<_>) =
        words.iter().flat_map(|&a| words.map(|b| (a, b))).unzip();
    let types =
        ["text(4)", "text(9)", "category(pear,a,ab,Z,é,a b)", "category(a b,x,é,Z,ab,a,pear)"];
    let each = |of: &dyn Fn(&str, &str) -> String| {
        first.iter().zip(&second).map(|(a, b)| of(a, b)).collect::<Vec<_>>().join("|")
    };
    for (a, b) in types.iter().flat_map(|a| types.map(|b| (a, b))) {
        let got = |job| texts(job, &[("a", a, &first), ("b", b, &second)]).unwrap();
        assert_eq!(got("a == b"), each(&|a, b| (a == b).to_string()));
        assert_eq!(got("a < b"), each(&|a, b| (a < b).to_string()));
        assert_eq!(got("max(a, b, 'aa')"), each(&|a, b| a.max(b).max("aa").into()));
        assert_eq!(
            got("b if a in ('Z', 'e\u{301}') else 'longer than any'"),
            each(&|a, b| if ["Z", "é"].contains(&a) { b } else { "longer than any" }.into())
        );
        assert_eq!([got("min(a)"), got("max(b)"), got("argmax(b)")], ["Z", "é", "4"]);
    }
    let hashed = [("a", "text", &first[..]), ("b", types[2], &second), ("c", types[0], &second)];
    assert_eq!(texts("a == b", &hashed).unwrap(), each(&|a, b| (a == b).to_string()));
    for job in ["a == c", "a < b", "min(a)"] {
        assert!(texts(job, &hashed).unwrap_err().to_string().contains("text(N)"), "{job}");
    }
}

#[test]
fn constants_print_as_themselves_and_empty_cells_stay_empty() {
    let columns = [("a", "text(3)", &["one", "", "two"][..])];
    assert_eq!(
        texts("where(a > 'p', 'high, or so', 'low')", &columns).unwrap(),
        "low||high, or so"
    );
    assert_eq!(texts("coalesce(a, 'none')", &columns).unwrap(), "one|none|two");
    assert_eq!(texts("where(is_empty(a), 'x', 'x')", &columns).unwrap(), "x|x|x");
    for (ty, cell) in
        [("text(3)", "four"), ("text(3)", "éé"), ("category(a,b)", "c"), ("date", "2023-02-29")]
    {
        assert!(
            texts("a", &[("a", ty, &[cell])]).unwrap_err().to_string().contains("does not fit"),
            "{cell}"
        );
    }
}

#[test]
fn a_category_reads_back_from_its_name() {
    let ty: Type = r#" Category( low , "a, ""b""" ,High)"#.parse().unwrap();
    let Type::Category(labels) = ty else { panic!("{ty}") };
    assert_eq!(*labels, ["low", r#"a, "b""#, "High"]);
    assert_eq!(ty.to_string().parse::<Type>().unwrap(), ty);
    for bad in ["category()", "category(a,,b)", "category(a,a)", "text(0)", "text(2049)"] {
        bad.parse::<Type>().unwrap_err();
    }
}
