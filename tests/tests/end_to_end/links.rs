//! The network links give the same answers as the one in memory.

use std::time::Duration;

use jos::{Cancel, ErrorKind, Half, Job, Link, Local, Options, lab};
use jos_tests::harness::{FAVORS, columns};
use jos_tests::prelude::*;

const NETWORKS: [Link; 2] = [Link::Tcp, Link::Tls];

fn compile(exprs: &[Expr], input: &Half) -> Job {
    let sources: Vec<String> = exprs.iter().map(Expr::to_string).collect();
    Job::compile(&sources, &input.fields(), &Options::default()).unwrap()
}

#[track_caller]
fn assert_all_agree((evh, kh): (Half, Half), table: &Table, exprs: &[Expr]) {
    let results = jos::decrypt(&evh, &kh).unwrap();
    assert_eq!(results.len(), exprs.len());
    results.iter().zip(exprs).for_each(|(result, expr)| assert_agrees(result, table, expr));
}

/// Runs `exprs` as one job on `local`, and holds every cell to the oracle.
#[track_caller]
fn check_on(local: &mut Local, table: &Table, exprs: &[Expr]) -> Job {
    let (evh, kh) = jos::encrypt(&columns(table)).unwrap();
    let job = compile(exprs, &evh);
    assert_all_agree(local.run(&job, &evh, &kh).unwrap(), table, exprs);
    job
}

fn numbers(ty: &str, rows: usize) -> Table {
    let mut random = Random::new(21);
    Table::zip([ty, ty].map(|ty| random.uniform(ty, 251))).with_rows(rows)
}

#[test]
fn every_kind_of_protocol_around_the_edges_of_blocks() {
    let mut random = Random::new(20);
    let [a, b, c, d] = ["i32", "dec(5,2)", "bits(70)", "bool"].map(|ty| random.uniform(ty, 251));
    let table = Table::zip([a, random.punch(b, 5), c, d]);
    let turn = Turn { favors: FAVORS.into(), setups: Setup::on_networks() };
    for rows in [0, 1, 513, 65_537] {
        let exprs = [A * B, A.is("<", B), popcount(C), choose(D, A, 1), sin(B)];
        if let Err(failure) =
            Case::new(&table.clone().with_rows(rows), exprs).run(&[0, 1, 2, 3, 4], &turn)
        {
            panic!("{failure}");
        }
    }
}

#[test]
fn one_connection_serves_jobs_with_many_rounds_and_with_none() {
    for link in NETWORKS {
        let mut local = Local::new(link).unwrap();
        for (expr, rows) in [(A + B, 70_000), (A / B, 3000), (A - B, 0), (A.is("==", B), 70_000)] {
            check_on(&mut local, &numbers("i16", rows), &[expr]);
            assert_eq!(local.stats().rows, rows as u64);
        }
    }
}

#[test]
fn more_chunks_than_any_window() {
    for link in NETWORKS {
        let mut local = Local::new(link).unwrap();
        check_on(&mut local, &numbers("i64", 1_600_000), &[A * B, A.is("<", B)]);
        assert!(local.stats().wire_bytes > 96 << 20);
    }
}

#[test]
fn frames_far_larger_than_socket_buffers() {
    let mut random = Random::new(22);
    let table = Table::zip([(); 8].map(|()| random.uniform("bits(16384)", 3))).with_rows(513);
    let names = Table::NAMES.map(Expr::Column);
    let exprs: Vec<Expr> = names.chunks(2).map(|pair| pair[0].clone() & pair[1].clone()).collect();
    let (mut evh, mut kh) = jos::encrypt(&columns(&table)).unwrap();
    // With computed inputs, the holders send each other all eight columns at the same time.
    lab::forget_seed(&mut evh, &mut kh);
    let job = compile(&exprs, &evh);
    for link in NETWORKS {
        let mut local = Local::new(link).unwrap();
        assert_all_agree(local.run(&job, &evh, &kh).unwrap(), &table, &exprs);
        // One round of at most two chunks, so the busiest link has at most two frames.
        assert_eq!(local.stats().rounds, 1);
        assert!(lab::busiest_link_bytes(&local) >= 2 * (8 << 20));
    }
}

#[test]
fn a_link_with_delay() {
    let mut local = Local::new(Link::Tls).unwrap();
    lab::shape(&mut local, Duration::from_millis(10), None);
    check_on(&mut local, &numbers("i32", 200_000), &[A.is("<", B), A * B]);
}

#[test]
fn cancel_stops_every_later_run_on_every_link() {
    let table = numbers("i32", 1000);
    let (evh, kh) = jos::encrypt(&columns(&table)).unwrap();
    for link in [Link::Memory, Link::Tcp, Link::Tls] {
        let cancel = Cancel::default();
        let mut local = Local::new(link).unwrap().cancel(&cancel);
        let job = check_on(&mut local, &table, &[A * B]);
        cancel.clone().cancel();
        for error in [(); 2].map(|()| local.run(&job, &evh, &kh).unwrap_err()) {
            assert_eq!(error.kind(), ErrorKind::Run);
            assert!(error.to_string().contains("cancelled"), "{error}");
        }
    }
}
