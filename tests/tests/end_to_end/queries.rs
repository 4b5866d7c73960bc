//! Queries through the Rust interface, against plain Rust.

use std::collections::BTreeMap;

use jos::{Column, Favor, Field, Half, Job, Link, Local, Options, Query, Schema, Type};
use jos_tests::random::Random;

fn table(columns: &[(&str, &[i64])]) -> (Half, Half) {
    let column = |&(name, cells): &(&str, &[i64])| {
        Column::new(Field::new(name, Type::Signed(20)), cells.to_vec())
    };
    jos::encrypt(&Vec::from_iter(columns.iter().map(column))).unwrap()
}

/// Every table named `u` has the unique key `k`.
fn compile(query: &str, tables: &[(&str, &(Half, Half))], favor: Favor) -> Job {
    let schema = |&(name, (evh, _)): &(&str, &(Half, Half))| {
        if name == "u" { Schema::of(name, evh).unique(&["k"]) } else { Schema::of(name, evh) }
    };
    Job::sql(
        &Query::parse(query).unwrap(),
        &Vec::from_iter(tables.iter().map(schema)),
        &Options::default().favor(favor),
    )
    .unwrap()
}

fn run(job: &Job, link: Link, tables: &[(&str, &(Half, Half))]) -> Vec<Vec<Option<i64>>> {
    let tables = Vec::from_iter(tables.iter().map(|&(name, (evh, kh))| (name, evh, kh)));
    let (evh, kh) = Local::new(link).unwrap().run_tables(job, &tables).unwrap();
    let columns = jos::decrypt(&evh, &kh).unwrap();
    (0..columns[0].rows())
        .map(|row| columns.iter().map(|column| column.to_f64(row).map(|x| x as i64)).collect())
        .collect()
}

#[test]
fn every_small_join() {
    let query = "SELECT t.k, u.v FROM t LEFT JOIN u USING (k) ORDER BY 1";
    let keyed = |keys: &[i64]| {
        table(&[("k", keys), ("v", &Vec::from_iter(keys.iter().map(|key| key + 10)))])
    };
    let job = compile(query, &[("t", &keyed(&[0; 3])), ("u", &keyed(&[0; 2]))], Favor::Bits);
    for pattern in 0..27 * 9 {
        let keys = Vec::from_iter((0..5).map(|at| pattern / 3i64.pow(at) % 3));
        let (mut own, unique) = (keys[..3].to_vec(), &keys[3..]);
        if unique[0] != unique[1] {
            let got = run(&job, Link::Memory, &[("t", &keyed(&own)), ("u", &keyed(unique))]);
            own.sort();
            assert_eq!(
                got,
                Vec::from_iter(
                    own.iter()
                        .map(|&key| vec![Some(key), unique.contains(&key).then_some(key + 10)])
                )
            );
        }
    }
}

#[test]
fn a_long_join_with_groups_on_every_link() {
    let query = "SELECT g, count(*), sum(t.v * u.k), min(t.v), count(DISTINCT t.k) FROM t, u WHERE t.k = u.k AND t.v <> 3 GROUP BY g ORDER BY g DESC";
    for (link, favor, sizes) in [
        (Link::Memory, Favor::Bits, [40_000, 1, 511]),
        (Link::Tcp, Favor::Rounds, [513, 0, 1500]),
        (Link::Tls, Favor::Auto, [512, 1024, 77]),
    ] {
        let mut random = Random::new(sizes[0] as u64);
        let rows = sizes.map(|rows| {
            [3000, 100].map(|limit| Vec::from_iter((0..rows).map(|_| random.below(limit) as i64)))
        });
        let (keys, mut groups) =
            (Vec::from_iter((0..1500).map(|key| key * 2)), BTreeMap::<i64, Vec<(i64, i64)>>::new());
        for (&key, &value) in rows
            .iter()
            .flat_map(|[keys, values]| keys.iter().zip(values))
            .filter(|(key, value)| *key % 2 == 0 && **value != 3)
        {
            groups.entry(key % 700).or_default().push((key, value));
        }
        let expected = groups.iter().rev().map(|(&group, rows)| {
            let distinct =
                std::collections::BTreeSet::from_iter(rows.iter().map(|row| row.0)).len() as i64;
            let (sum, least) = (
                rows.iter().map(|(key, value)| key * value).sum(),
                rows.iter().map(|row| row.1).min(),
            );
            vec![Some(group), Some(rows.len() as i64), Some(sum), least, Some(distinct)]
        });
        let parts = rows.each_ref().map(|[keys, values]| table(&[("k", keys), ("v", values)]));
        let unique =
            table(&[("k", &keys), ("g", &Vec::from_iter(keys.iter().map(|key| key % 700)))]);
        let tables = Vec::from_iter(parts.iter().map(|part| ("t", part)).chain([("u", &unique)]));
        assert!(
            run(&compile(query, &tables, favor), link, &tables).into_iter().eq(expected),
            "{link:?}"
        );
    }
}

#[test]
fn a_result_has_no_trace_of_the_order_of_its_input() {
    let input = table(&[("k", &Vec::from_iter(0..40)), ("v", &[7; 40])]);
    let tables = [("t", &input)];
    for query in [
        "SELECT k FROM t WHERE k < 30",
        "SELECT k FROM t ORDER BY v",
        "SELECT min(k) FROM t GROUP BY k",
        "SELECT k FROM t LIMIT 30",
    ] {
        let job = compile(query, &tables, Favor::Bits);
        let [first, second] = [(); 2].map(|()| run(&job, Link::Memory, &tables));
        assert!(first != second && !first.is_sorted() && first.len() >= 30, "{query}");
    }
}

#[test]
fn a_job_is_for_its_own_tables() {
    let [short, long] = [1, 2].map(|rows| table(&[("k", &vec![1; rows])]));
    let (job, mut local) = (
        compile("SELECT k FROM t WHERE k > 0", &[("t", &short)], Favor::Auto),
        Local::new(Link::Memory).unwrap(),
    );
    let refusal =
        |outcome: jos::Result<_>| outcome.map(drop::<(Half, Half)>).unwrap_err().to_string();
    assert!(
        refusal(local.run_tables(&job, &[("t", &long.0, &long.1)]))
            .contains("compiled for a table `t` of 1 rows")
    );
    assert!(refusal(local.run(&job, &short.0, &short.1)).contains("by name"));
    let (evh, kh) = local.run_tables(&job, &[("t", &short.0, &short.1)]).unwrap();
    let sum = Job::compile(&["sum(k)"], &evh.fields(), &Options::default()).unwrap();
    assert!(refusal(local.run(&sum, &evh, &kh)).contains("padding"));
}
