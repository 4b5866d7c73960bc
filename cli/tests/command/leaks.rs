//! What `encrypt` makes public, and what a result shows beside its answer.

use crate::common::{Scratch, eval};
use serde_json::Value;

fn encrypt(scratch: &Scratch, flags: &[&str]) -> crate::common::Outcome {
    scratch.run(&[&["encrypt", "in.csv", "-o", "t"], flags].concat())
}

fn nullable(table: &str, flags: &[&str]) -> Vec<bool> {
    let scratch = Scratch::with(table);
    encrypt(&scratch, flags).saying(&[]);
    let facts: Value =
        serde_json::from_str(&scratch.run(&["inspect", "t.kh", "--json"]).quiet()).unwrap();
    facts["columns"].as_array().unwrap().iter().map(|column| column["nullable"] == true).collect()
}

#[test]
fn a_record_does_not_become_the_header() {
    let tables = [
        "u1@example.org,91000\nu2@example.org,78000\n",
        "u1@example.org,x\nsomeone,y\n",
        "P-0017;Ann\nP-0342;Bob\n",
        "Ann,2024-03-15\nBob,\n",
        "Ann,F\nBob,M\nEve,F\n",
        "Ann,\nBob,61000\n",
        "4355a46b,x\n53c234e5,y\n",
        "2000,2010\n1990,2020\n",
        "1990,12.5\n1991,13\n",
    ];
    for table in tables {
        let scratch = Scratch::with(table);
        encrypt(&scratch, &[]).refused(&["looks like data", "--names c1,c2", "--header"]);
        assert_eq!(scratch.file_count(), 1);
        let said = encrypt(&scratch, &["--names", "c1,c2"]).stderr;
        assert!(said.contains(&format!("rows:     {}", table.lines().count())), "{said}");
        assert!(!said.contains(&table[..3]), "{said}");
    }
    for table in [
        "country,2019,2020\nfr,1,2\n",
        "x1,x2,name\n1,2,a7\n",
        "id,ICD10\n1,E11\n",
        "age,18-24\nx,1\n",
        "true,pred\n1,0\n",
    ] {
        encrypt(&Scratch::with(table), &[]).saying(&[]);
    }
    encrypt(&Scratch::with("7,b\n1,2\n"), &["--header"]).saying(&["7"]);
    encrypt(&Scratch::with("Ann,52000\nBob,61000\n"), &["--type", "Ann=text"])
        .refused(&["`52000`"]);
    assert_eq!(eval("Ann;12,50\nBob;2,75\n", &["p", "--names", "n,p"]).quiet(), "p\n12.50\n2.75\n");
    assert_eq!(eval("1,2\n3,4\n", &["y = a + b", "--names", "a,b"]).quiet(), "y\n3\n7\n");
    eval("1,2\n3,4\n", &["a", "--names", "a"]).refused(&["2 columns", "--names"]);
}

#[test]
fn encrypt_says_what_it_has_made_public() {
    let scratch = Scratch::with("salary,bonus\n91000,\n");
    let phrases = ["public", "not sealed", "rows:     1", "salary", "i32", "bonus", "may be empty"];
    assert_eq!(encrypt(&scratch, &[]).saying(&phrases), "");
}

#[test]
fn a_small_table_does_not_show_which_cell_is_empty() {
    let types = ["--type", "a=i32", "--type", "b=i32"];
    for table in ["a,b\n1,\n", "a,b\n,1\n", "a,b\n1,2\n"] {
        assert_eq!(nullable(table, &types), [true, true]);
    }
    let large = format!("a,b\n{}", "1,2\n".repeat(64));
    assert_eq!(nullable(&large, &types), [false, false]);
    assert_eq!(nullable(&large, &["--type", "B=u8?"]), [false, true]);
    assert!(
        crate::common::jos(&["explain", "a + 1", "--type", "a=u8?"])
            .quiet()
            .contains("may be empty")
    );
    assert_eq!(eval("a\n5\n", &["y = a + 1", "--type", "a=u8?"]).quiet(), "y\n6\n");
}

#[test]
fn a_hash_as_a_result_gets_a_warning() {
    eval("name\nann\n", &["y = name", "--type", "name=text"]).saying(&["`y`", "guess", "text(N)"]);
    eval("name\nann\n", &["y = name == 'ann'"]).quiet();
}
