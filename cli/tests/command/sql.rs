//! `jos sql`, and `jos explain --sql`. `bindings/python/tests` compares many more queries with DuckDB.

use crate::common::{Outcome, Scratch};

const STAFF: &str = include_str!("../../../examples/staff.csv");
const TRAINING: &str = include_str!("../../../examples/training.csv");
const TABLES: [&str; 4] = ["--table", "staff=in.csv", "--table", "training=training.csv"];

fn scratch() -> Scratch {
    let scratch = Scratch::with(STAFF);
    scratch.write("training.csv", TRAINING);
    scratch
}

fn sql(query: &str) -> Outcome {
    scratch().run(&[&["sql", query], &TABLES[..]].concat())
}

#[test]
fn the_readme_shows_what_its_query_prints() {
    let readme = include_str!("../../../README.md");
    let query = readme.split("jos sql '").nth(1).and_then(|rest| rest.split('\'').next()).unwrap();
    let printed = sql(query).quiet();
    assert!(printed.lines().count() == 3 && readme.contains(&printed), "{printed}");
}

#[test]
fn joins_groups_and_subqueries() {
    for (query, expected) in [
        (
            "SELECT name, count(hours) AS n, sum(hours) FROM staff LEFT JOIN training ON id = staff_id GROUP BY name ORDER BY n DESC, 1 LIMIT 3",
            "name,n,sum(hours)\nAvery,2,20\nDevon,2,16\nBlake,1,4\n",
        ),
        (
            "select NAME from Staff where id not in (select staff_id from training) order by pay",
            "name\nEmery\nCasey\n",
        ),
        (
            "WITH t AS (SELECT avg(pay) a FROM staff) SELECT count(*) FROM staff, t WHERE pay > a;",
            "count_star()\n2\n",
        ),
        (
            "SELECT DISTINCT course FROM training WHERE course LIKE '%s%' ORDER BY 1 DESC",
            "course\nsafety\nfirst aid\ndesign\n",
        ),
        (
            "SELECT role, sum(pay) pay FROM staff GROUP BY role HAVING pay > '100000'",
            "role,pay\nengineer,154000\n",
        ),
        (
            "SELECT count(*) n FROM training a JOIN training b ON a.staff_id = b.staff_id AND b.course = 'safety'",
            "n\n5\n",
        ),
        (
            "SELECT * FROM (SELECT id, role FROM staff) RIGHT JOIN (SELECT 7 z, 8 id) USING (id)",
            "id,role,z\n8,,7\n",
        ),
        (
            "SELECT max(pay > 0) m, sum((id / 2)::INT) a, sum((id * 0.5)::INT) b FROM staff",
            "m,a,b\ntrue,7,9\n",
        ),
        ("-- none\nSELECT * FROM staff WHERE pay < 0", "id,name,role,pay\n"),
        (
            "SELECT id, id, -7 // 2 AS q, round(2.5) AS r FROM staff ORDER BY id LIMIT 1 OFFSET 3",
            "id,id_1,q,r\n4,4,-3,3\n",
        ),
    ] {
        assert_eq!(sql(query).quiet(), expected, "{query}");
    }
}

#[test]
fn what_is_not_supported_is_refused_with_its_name_and_place() {
    for (query, phrases) in [
        (
            "SELECT id,\n  rank() OVER (ORDER BY pay) FROM staff",
            &["window function `rank`", "line 2, column 3"][..],
        ),
        (
            "SELECT id FROM staff FULL JOIN training ON id = staff_id",
            &["FULL JOIN at line 1, column 32"],
        ),
        (
            "SELECT id FROM staff EXCEPT SELECT staff_id FROM training",
            &["EXCEPT at line 1, column 29"],
        ),
        ("SELECT name || role FROM staff", &["operator `||` at line 1, column 8"]),
        ("SELECT upper(name) FROM staff", &["function `upper`", "column 8"]),
        (
            "SELECT 1 FROM staff a JOIN staff b ON a.role = b.role",
            &["neither side's key is unique", "a.role = b.role", "--unique"],
        ),
        ("SELECT 1 FROM staff, training", &["a join without equal keys"]),
        ("SELECT nmae FROM staff", &["`nmae` at line 1, column 8", "did you mean `name`"]),
        ("SELECT 1 FROM staf", &["unknown table `staf`", "did you mean `staff`"]),
        ("SELECT name, sum(pay) FROM staff", &["`name` differs within a group"]),
        ("SELECT id FROM staff WHERE sum(pay) > 1", &["use HAVING"]),
        ("SELECT id FROM staff a, staff b", &["could be a column of `a` or of `b`"]),
        ("SELECT (SELECT hours FROM training) FROM staff", &["has several rows"]),
        (
            "SELECT (SELECT hours FROM training WHERE staff_id = id) FROM staff",
            &["several rows for one `staff_id`"],
        ),
        ("SELECT 1 FROM staff JOIN training ON id = sqrt(hours)", &["approximate numbers"]),
        ("SELECT date_trunc('week', DATE '2024-01-01') FROM staff", &["takes 'year'"]),
        ("DELETE FROM staff", &["DELETE"]),
        ("SELECT FROM WHERE", &["syntax error"]),
    ] {
        sql(query).refused(phrases);
    }
}

#[test]
fn queries_have_limits() {
    let nested = |open: &str, inner: &str, close: &str, depth| {
        open.repeat(depth) + inner + &close.repeat(depth)
    };
    sql(&format!("SELECT {} FROM staff", nested("(", "id", ")", 5000))).refused(&["32 levels"]);
    sql(&format!("SELECT {}id FROM staff", "- ".repeat(5000))).refused(&["32 levels"]);
    sql(&format!("SELECT id{} FROM staff", "+1".repeat(30_000))).refused(&["2000 operations"]);
    sql(&format!("SELECT id FROM staff{}", " ".repeat(70_000))).refused(&["65536"]);
    sql(&["SELECT id FROM staff"; 500].join(" UNION ALL ")).refused(&["400 tables"]);
    let deep = nested("(SELECT max(id) AS id FROM ", "staff", ")", 30);
    assert_eq!(sql(&format!("SELECT id FROM {deep}")).quiet(), "id\n5\n");
}

#[test]
fn files_of_one_name_are_stacked_and_types_can_be_declared() {
    let scratch = scratch();
    scratch.write("more.csv", "pay,role,name,id\n0.5,nurse,Finley,6\n");
    let query = ["sql", "SELECT count(*) n, sum(pay) s FROM t WHERE role = 'nurse'"];
    for tables in [
        &["--table", "t=in.csv", "--table", "T=more.csv"][..],
        &["--table", "t=in.csv", "more.csv"],
    ] {
        let flags = ["--type", "t.pay=dec(9,1)", "--stats"];
        assert_eq!(
            scratch.run(&[&query[..], tables, &flags].concat()).saying(&["t.pay=dec(9,1)"]),
            "n,s\n3,100000.5\n"
        );
    }
    assert_eq!(
        scratch.pipe(STAFF, &[&query[..], &["--table", "t=-"]].concat()).quiet(),
        "n,s\n2,100000\n"
    );
}

#[test]
fn decimals_among_floats_keep_their_digits() {
    let scratch = Scratch::with("x\n1.23456789012345\n");
    scratch.write("floats.csv", "x\n1e-40\n1e30\n");
    let query = "SELECT x FROM (SELECT x FROM a UNION ALL SELECT x FROM b) WHERE x BETWEEN 1 AND 2";
    let printed =
        scratch.run(&["sql", query, "--table", "a=in.csv", "--table", "b=floats.csv"]).saying(&[]);
    assert!(
        (printed[2..].trim().parse::<f64>().unwrap() - 1.234_567_890_123_45).abs() < 1e-14,
        "{printed}"
    );
}

#[test]
fn explain_prints_a_tree_that_sorts_no_more_than_it_must() {
    let query =
        "SELECT id, name, sum(hours) FROM training, staff WHERE id = staff_id GROUP BY id, name";
    let text = scratch().run(&[&["explain", "--sql", query], &TABLES[..]].concat()).quiet();
    for phrase in [
        "rows",
        "traffic",
        "memory",
        "  group by id, name, in the order of the join",
        "      read staff (id, name)",
        "has no shards",
    ] {
        assert!(text.contains(phrase), "{text}");
    }
    let query = "SELECT pay > 50000, avg(pay) FROM staff WHERE id > 1 GROUP BY 1 ORDER BY 2";
    let json =
        scratch().run(&[&["explain", "--json", "--sql", query], &TABLES[..]].concat()).quiet();
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!((&json["shards"], &json["plan"]["rows"]), (&true.into(), &2.into()));
}
