//! Everyday formulas run with no flag, and agree with double precision. They are in `tests/formulas.txt`.

use rayon::prelude::*;

const FORMULAS: &str = include_str!("../../../tests/formulas.txt");

struct Formula {
    table: String,
    statements: Vec<&'static str>,
    answers: Vec<f64>,
}

fn formulas() -> Vec<Formula> {
    let (mut table, mut formulas) = (String::new(), Vec::new());
    for block in FORMULAS.split("\n\n") {
        match Vec::from_iter(block.lines().filter(|line| !line.starts_with('#')))[..] {
            [] => {}
            ["table", ref rows @ ..] => table = rows.join("\n"),
            [ref statements @ .., answers] => {
                let answers =
                    answers.strip_prefix("-> ").expect("a case ends in its answers").split(", ");
                let answers = answers.map(|answer| answer.parse().unwrap()).collect();
                formulas.push(Formula {
                    table: table.clone(),
                    statements: statements.into(),
                    answers,
                });
            }
        }
    }
    formulas
}

impl Formula {
    fn fault(&self) -> Option<String> {
        let outcome = crate::common::eval(&self.table, &self.statements);
        let cells: Vec<&str> = outcome.stdout.lines().skip(1).collect();
        let agrees = |(cell, answer): (&&str, &f64)| {
            cell.parse()
                .is_ok_and(|cell: f64| (cell - answer).abs() <= 1e-5 * answer.abs().max(1.0))
        };
        let is_right =
            cells.len() == self.answers.len() && cells.iter().zip(&self.answers).all(agrees);
        (!is_right).then(|| {
            format!(
                "{:?} gave {cells:?} for {:?}\n{}",
                self.statements, self.answers, outcome.stderr
            )
        })
    }
}

#[test]
fn each_agrees_with_double_precision() {
    let formulas = formulas();
    assert!(formulas.len() >= 100);
    let faults: Vec<String> = formulas.par_iter().filter_map(Formula::fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
