//! Ways in which arithmetic on secrets goes wrong, each with an input that shows it.

use crate::common::{Scratch, eval, jos};

/// The job's one cell, rounded to as many digits as `answer` has, is that answer.
#[track_caller]
fn gives(table: &str, job: &str, answer: &str) {
    let output = eval(table, &[job]).saying(&[]);
    let cell: f64 = output.lines().nth(1).unwrap().parse().unwrap();
    let digits =
        answer.split('e').next().unwrap().trim_start_matches(['0', '.']).replace('.', "").len();
    let [cell, answer] =
        [cell, answer.parse().unwrap()].map(|number| format!("{number:.*e}", digits - 1));
    assert_eq!(cell, answer, "{output}");
}

#[test]
fn no_limit_drops_a_row_from_a_total() {
    gives("x\n-50\n50\n", "mean(1/(1+exp(-x)))", "0.5000000");
    assert_eq!(
        eval("x\n1\n900\n", &["y = sum(exp(x))", "n = count(exp(x))"]).saying(&[]),
        "y,n\n,2\n"
    );
}

#[test]
fn an_empty_cell_hides_no_match() {
    let job = [
        "either = a == 1 or b == 2",
        "both = a == 2 and b == 2",
        "listed = 1 in (a, b)",
        "unknown = a == 2 or b == 2",
    ];
    assert_eq!(eval("a,b\n1,\n", &job).quiet(), "either,both,listed,unknown\ntrue,false,true,\n");
    assert_eq!(eval("a,b\n1,\n0,0\n", &["y = any(a == 1 or b == 2)"]).quiet(), "y\ntrue\n");
}

#[test]
fn means_are_exact_until_they_are_printed() {
    gives("x\n1700000001\n1700000002\n1700000004\n", "mean(x**2) - mean(x)**2", "1.555555555556");
    let pearson = "(count()*sum(x*y) - sum(x)*sum(y)) / sqrt((count()*sum(x*x) - sum(x)**2) * (count()*sum(y*y) - sum(y)**2))";
    gives("x,y\n1,2\n2,1\n3,5\n", pearson, "0.7205767");
}

#[test]
fn quotients_round_and_compare_exactly() {
    assert_eq!(eval("a,n\n98765432.10,3\n", &["y = round(a/n, 2)"]).quiet(), "y\n32921810.70\n");
    assert_eq!(eval("a,b\n6,3\n", &["y = a/b >= 2", "z = (a/b)//1"]).quiet(), "y,z\ntrue,2\n");
}

#[test]
fn wide_steps_run() {
    gives("x\n0.0012345678901234567\n", "x*x", "1.5241579e-6");
    gives("a,b\n1.5,0.5\n", "exp(a)/(exp(a)+exp(b))", "0.7310586");
    gives("p,r\n1000.00,0.0525\n", "p*(1+r)**6", "1359.35418");
    gives("p,r\n1000.00,0.0525\n", "p*(r/12)/(1-(1+r/12)**-360)", "5.522037");
}

#[test]
fn rounding_is_told_once_and_exact_refuses_it() {
    let (table, job) = ("x\n0.0012345678901234567\n", ["y = x*x", "z = x*x*x"]);
    assert_eq!(eval(table, &job).stderr.matches("rounded").count(), 1);
    eval(table, &[job[0], "--exact"]).refused(&["--exact", "round"]);
    assert_eq!(eval(table, &["y = round(x, 4)**2", "--exact"]).quiet(), "y\n0.00000144\n");
}

#[test]
fn advice_never_changes_the_mathematics() {
    eval("x\n1\n", &["avg(x)"]).refused(&["did you mean `mean`"]);
    eval("x\n1\n", &["atanh(x)"]).refused(&["log((1 + x) / (1 - x)) / 2"]);
    for name in ["mode", "sec", "sinc", "log3", "var_pop", "erfinv"] {
        let message = eval("x\n1\n", &[&format!("{name}(x)")]).stderr;
        assert!(message.contains(name) && !message.contains("did you mean"), "{message}");
    }
}

#[test]
fn a_bound_is_relative_to_the_result() {
    let (scratch, job) = (
        Scratch::with("p,r\n1000.00,0.0525\n"),
        (1..=5).map(|k| format!("p/(1+r)**{k}")).collect::<Vec<_>>().join(" + "),
    );
    assert!(scratch.run(&["explain", &job, "--input", "in.csv"]).quiet().contains("* |result|"));
    let report: serde_json::Value = serde_json::from_str(
        &scratch.run(&["explain", &job, "--input", "in.csv", "--json"]).quiet(),
    )
    .unwrap();
    let [absolute, relative] = ["absolute_error", "relative_error"]
        .map(|term| report["outputs"][0][term].as_f64().unwrap());
    assert!(absolute < 1e-7 && relative < 1e-7, "{report}");
}

#[test]
fn cancellation_gets_a_warning() {
    jos(&["explain", "y = exp(a) - exp(b)", "--type", "a=i32", "--type", "b=i32"])
        .saying(&["`y`", "cancel"]);
}

#[test]
fn explain_takes_its_types_from_a_table_or_a_share_file() {
    let scratch = Scratch::with("a,b\n1.5,7\n2.25,\n,1\n");
    scratch.run(&["encrypt", "in.csv", "-o", "t"]).saying(&[]);
    let reports = ["in.csv", "t.evh", "t.kh"]
        .map(|file| scratch.run(&["explain", "y = sum(a * b)", "--input", file]).quiet());
    assert!(
        reports[0].contains("dec(15,2)") && reports.iter().all(|report| *report == reports[0]),
        "{reports:?}"
    );
    scratch.run(&["explain", "c", "--input", "t.kh"]).refused(&["`c`"]);
}

#[test]
fn a_column_that_no_fixed_point_holds_is_float() {
    let table = "x\n1.5e-200\n-6.02e+123\n\n0.1\n";
    let output =
        eval(table, &["x", "tenth = x == 0.1", "y = x * 1e-100", "--stats"]).saying(&["x=float"]);
    assert_eq!(
        output,
        "x,tenth,y\n1.5e-200,false,1.50000000e-300\n-6.02e123,false,-6.0200000e23\n,,\n0.1,true,1.0000000e-101\n"
    );
    eval("x\n1\n1e+400\n", &["x"]).refused(&["row 2", "1.8e308"]);
}

#[test]
fn kept_columns_stay_beside_rows_that_use_a_total() {
    let rows = 600_000;
    let table: String = ["name,x\n".to_owned()]
        .into_iter()
        .chain((0..rows).map(|row| format!("r{row},{row}\n")))
        .collect();
    let output = eval(table, &["left = count() - x", "--keep", "name"]).quiet();
    assert!(output.lines().skip(1).eq((0..rows).map(|row| format!("r{row},{}", rows - row))));
}

#[test]
fn what_is_divided_by_an_overflow_is_zero() {
    let table = "a,b,k\n-200,0.01,3\n0,2,3\n";
    gives(table, "mean(1/(1+exp(-a/b)))", "0.2500000");
    gives(table, "sum(10/(1+k*exp(-a/b)))", "2.500000");
    gives(table, "sum(1/(1+exp(-a/b)+cosh(a/b)))", "0.3333333");
    for job in ["exp(-a/b)/(1+exp(-a/b))", "1/(1+(k-3)*exp(-a/b))", "1/(exp(-a/b)-cosh(a/b)+1)"] {
        assert_eq!(eval(table, &[&format!("y = sum({job})")]).saying(&[]), "y\n\"\"\n", "{job}");
    }
}

#[test]
fn small_results_keep_their_digits_where_they_matter() {
    for table in ["x\n1e-20\n", "x\n1e-14\n", "x\n-3e-200\n1e30\n"] {
        for function in ["sin", "tan", "sinh", "tanh", "asin", "atan"] {
            gives(table, &format!("{function}(x)/x"), "1.000000");
        }
        gives(table, "erf(x)/x", "1.128379");
    }
    gives("x\n1e-14\n", "log(1+x)/x", "1.000000");
    gives("x\n1e-20\n", "1e20*log10(1+x)", "0.4342945");
}

#[test]
fn equal_approximate_values_do_not_vary() {
    for _ in 0..8 {
        let job = ["up = count(x > mean(x))", "down = count(x < mean(x))", "--type", "x=float"];
        assert_eq!(eval("x\n1.1\n1.1\n1.1\n", &job).saying(&[]), "up,down\n0,0\n");
        let job = ["r = corr(log(x), y)", "s = corr(1/x, y)"];
        assert_eq!(eval("x,y\n5,1\n5,2\n5,3\n", &job).saying(&[]), "r,s\n,\n");
    }
}

#[test]
fn a_remainder_of_floats_is_right_or_empty() {
    let output = eval("x,y\n6,3\n1e20,3\n-1,4\n1e-40,1\n", &["r = round(x % y, 3)"]).saying(&[]);
    let cells: Vec<Option<f64>> = output.lines().skip(1).map(|cell| cell.parse().ok()).collect();
    assert_eq!(cells, [Some(0.0), None, Some(3.0), Some(0.0)]);
}

#[test]
fn no_cell_prints_more_digits_than_a_double_has() {
    let jobs =
        [("x\n1.5\n1e-99\n", "y = x*2"), ("x\n0\n", "y = x/(x+2)"), ("x\n0\n0\n", "y = std(x)")];
    for (table, job) in jobs {
        let output = eval(table, &[job]).saying(&[]);
        assert!(output.lines().all(|cell| cell.len() < 26), "{job}: {output}");
    }
    assert!(eval("x\n90\n", &["y = tan(radians(x))"]).quiet().len() < 14);
}

#[test]
fn habits_from_other_languages_get_advice() {
    let advised = [
        ("x^2", "`x ** y`"),
        ("x>1 & x<3", "`and`"),
        ("np.sqrt(x)", "`sqrt(x)`"),
        ("x is None", "`is_empty(x)`"),
        ("log(x, 2)", "`log(x) / log(base)`"),
        ("e**x", "`exp(1)`"),
    ];
    for (job, advice) in advised {
        eval("x\n1.5\n", &[job]).refused(&[advice]);
    }
    eval("x\n1e20\n1e-30\n", &["sum(x)", "--exact"]).refused(&["--exact"]);
}
