//! Precedence, literals and names; and text that is no expression at all.

use jos::{Column, ErrorKind, Field, Job, Options, Type};
use jos_tests::harness::{columns, schema, thorough};
use jos_tests::prelude::*;
use proptest::prelude::*;

use crate::properties::seeded;

fn run(sources: &[&str], inputs: &[Column]) -> Vec<Column<'static>> {
    let job = Job::compile(sources, &schema(inputs), &Options::default()).unwrap();
    let setup = Setup::all()[0];
    let (evh, kh) = setup.run(&job, &setup.encrypt(inputs).unwrap()).unwrap();
    jos::decrypt(&evh, &kh).unwrap()
}

#[test]
fn precedence_is_that_of_python() {
    let table = Table::cross(["i3", "u2", "i3"].map(every));
    for (source, meaning) in [
        ("a - b - c", (A - B) - C),
        ("a + b * c", A + (B * C)),
        ("-a ** 2", -(A.pow(2))),
        ("a ** 2 ** 3", A.pow(8)),
        ("~a * b", (!A) * B),
        ("a - -b", A + B),
        ("+a", A),
        ("a << 1 + 2", A << 3),
        ("a & b << 1", A & (B << 1)),
        ("a | b ^ c & a", A | (B ^ (C & A))),
        ("a & b == c", (A & B).is("==", C)),
        ("a < b < c", A.is("<", B).and(B.is("<", C))),
        ("not a == b", A.is("!=", B)),
        ("not a < 0 and b < 1", A.is(">=", 0).and(B.is("<", 1))),
        ("a < 0 or b < 1 and c < 2", A.is("<", 0).or(B.is("<", 1).and(C.is("<", 2)))),
        ("\t((a))*( b+c ) ", A * (B + C)),
    ] {
        assert_agrees(&run(&[source], &columns(&table))[0], &table, &meaning);
    }
}

#[test]
fn literals_are_exact() {
    let spellings =
        ["0", "12", "0.1", "1.50", ".5", "5.", "1e3", "25e-3", "1.5E+2", "0xff", "0xAb", "1e-20"];
    let table = Table::zip([every("i3")]);
    Case::new(&table, spellings.map(|spelling| A + number(spelling))).check_each();
}

#[test]
fn later_expressions_use_earlier_names() {
    let table = Table::cross(["i3", "u2"].map(every));
    let results = run(&["_sum = a + b", "square = _sum * _sum", "square - a"], &columns(&table));
    let names: Vec<&str> = results.iter().map(|result| result.field().name()).collect();
    assert_eq!(names, ["square", "square - a"]);
    assert_agrees(&results[0], &table, &(A + B).pow(2));
    assert_agrees(&results[1], &table, &((A + B).pow(2) - A));
}

#[test]
fn odd_names_go_in_backticks() {
    let column = |name, value: i8| Column::new(Field::new(name, Type::Signed(8)), vec![value]);
    let inputs = [column("wind speed (m/s)", 3), column("and", 4), column("größe", 5)];
    let results = run(&["`a = b` = `wind speed (m/s)` * `and` + `größe`"], &inputs);
    assert_eq!(results[0].field().name(), "a = b");
    assert_eq!(results[0].cell(0).to_string(), "17");
}

/// Whatever the text, the answer is a job or a refusal.
fn compiles_or_is_refused(source: &str) {
    let types = [("a", "i32"), ("b", "dec(6,2)"), ("c", "bits(12)"), ("d", "bool"), ("e", "text")];
    let schema = types.map(|(name, ty)| Field::new(name, ty.parse().unwrap()));
    if let Err(error) = Job::compile(&[source], &schema, &Options::default()) {
        assert_eq!(error.kind(), ErrorKind::Input, "{source:?}: {error}");
        assert!(!error.to_string().is_empty());
    }
}

fn one_of(words: &'static str) -> impl Strategy<Value = String> + Clone {
    prop::sample::select(words.split(' ').map(String::from).collect::<Vec<_>>())
}

const ATOMS: &str = "a a b c d e pi true 0 1 2 -1 0.5 64 128 1e38 1e-38 1e400 4294967296 0xfff 'x'";
const OPERATORS: &str = "+ - * / // % ** == != < <= > >= and or & | ^ << >>";
const FUNCTIONS: &str = "where abs min max popcount hamming msb round sin cos tan radians log log2 \
                         log10 exp sqrt";
const DEBRIS: &str = "( ) ( ) , = ` ' \" . 0x 1e _ not ~ \\ \n \0 é 💥";

/// Well-formed text, with no regard for types, argument counts or sizes.
fn well_formed() -> impl Strategy<Value = String> {
    one_of(ATOMS).prop_recursive(3, 8, 2, |inner| {
        prop_oneof![
            3 => (inner.clone(), one_of(OPERATORS), inner.clone())
                .prop_map(|(left, operator, right)| format!("({left} {operator} {right})")),
            1 => (one_of("- ~ not"), inner.clone())
                .prop_map(|(operator, operand)| format!("({operator} {operand})")),
            2 => (one_of(FUNCTIONS), inner.clone()).prop_map(|(name, x)| format!("{name}({x})")),
            1 => (one_of(FUNCTIONS), prop::collection::vec(inner, 0..4))
                .prop_map(|(name, arguments)| format!("{name}({})", arguments.join(", "))),
        ]
    })
}

fn token_soup() -> impl Strategy<Value = String> {
    let token = prop_oneof![one_of(ATOMS), one_of(OPERATORS), one_of(FUNCTIONS), one_of(DEBRIS)];
    (prop::collection::vec(token, 0..10), any::<bool>())
        .prop_map(|(tokens, spaced)| tokens.join(if spaced { " " } else { "" }))
}

proptest! {
    #![proptest_config(seeded(if thorough() { 10_000 } else { 1500 }))]

    #[test]
    fn arbitrary_strings_never_panic(characters in prop::collection::vec(any::<char>(), 0..30)) {
        compiles_or_is_refused(&String::from_iter(characters));
    }

    #[test]
    fn arbitrary_tokens_never_panic(source in token_soup()) {
        compiles_or_is_refused(&source);
    }

    #[test]
    fn ill_typed_expressions_never_panic(source in well_formed()) {
        compiles_or_is_refused(&source);
    }
}
