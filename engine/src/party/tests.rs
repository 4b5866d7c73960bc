//! An audit of every key and counter that three real parties use, over several lanes, passes and jobs.

use std::collections::{HashMap, HashSet};
use std::net::TcpListener;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, Ordering};

use super::session::{pair_seed, pass_key};
use crate::run::Seed;
use crate::run::ledger::{Blunder, Ledger, Secret, kept_during};
use crate::{
    Cluster, Column, Favor, Field, Half, Key, Options, Party, Protection, Role, Type, Work,
};

/// They make four lanes, of which the EVH runs two on each thread.
const THREADS: [usize; 3] = [2, 4, 3];
const ROWS: i32 = 150_000;
/// The second has a pass for each halving of the rows. The first runs twice, once on its precedent.
const JOBS: [&[&str]; 3] = [&["a < b", "a * b"], &["min(a)", "count(a < b)"], &["a < b", "a * b"]];
const MOST_PASSES: u64 = 200;

static TABLE: LazyLock<(Half, Half)> = LazyLock::new(|| {
    let column = |name, step: i32| {
        let cells: Vec<i32> = (0..ROWS).map(|row| row * step % 201 - 100).collect();
        Column::new(Field::new(name, Type::Signed(8)), cells)
    };
    crate::encrypt(&[column("a", 7), column("b", 11)]).unwrap()
});

/// Runs the jobs over TLS, where the `culprits` make a `blunder`.
fn ledgers(blunder: Option<Blunder>, culprits: &[Role]) -> [Ledger; 3] {
    ledgers_of(&JOBS, &TABLE, blunder, culprits)
}

fn ledgers_of(
    jobs: &[&[&str]],
    table: &(Half, Half),
    blunder: Option<Blunder>,
    culprits: &[Role],
) -> [Ledger; 3] {
    static HOSTS: AtomicU8 = AtomicU8::new(1);
    let keys = [(); 3].map(|()| Key::generate().unwrap());
    // No other test listens on these addresses, so the ports stay free once they are found.
    let host = format!("127.0.1.{}", HOSTS.fetch_add(1, Ordering::Relaxed));
    let host = if TcpListener::bind((&*host, 0)).is_ok() { &*host } else { "127.0.0.1" };
    let free = [(); 3].map(|()| TcpListener::bind((host, 0)).unwrap());
    let addresses = free.map(|listener| listener.local_addr().unwrap().to_string());
    let cluster = Cluster::new([0, 1, 2].map(|at| (&*addresses[at], &keys[at]))).unwrap();
    let halves = [Some(&table.0), Some(&table.1), None];
    let play = |role: Role| {
        let me = role as usize;
        let mut party = Party::builder(role, &cluster, &keys[me]).connect().unwrap();
        assert_eq!(party.server().mesh.lanes(), 4);
        for &job in jobs {
            let work = Work::compile(job, &Options::default().favor(Favor::Bits));
            party.run(&halves[me].into_iter().fold(work, Work::input)).unwrap();
        }
    };
    std::thread::scope(|scope| {
        let parties = Role::ALL.map(|role| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(THREADS[role as usize]).build();
            let (blunder, play) = (blunder.filter(|_| culprits.contains(&role)), &play);
            scope.spawn(move || pool.unwrap().install(|| kept_during(blunder, || play(role))))
        });
        parties.map(|party| party.join().unwrap())
    })
}

/// The keys of its pads. Those of the input are drawn again whenever the input is read, as they must be.
fn pad_keys(ledger: &Ledger) -> HashSet<Secret> {
    let inputs = seeds_of(&TABLE.1);
    ledger.uses.iter().map(|used| used.key).filter(|key| !inputs.contains(key)).collect()
}

fn seeds_of(kh: &Half) -> Vec<Secret> {
    kh.seeds().iter().map(|seed| *seed.0).collect()
}

fn reuses_a_counter(ledger: &Ledger) -> bool {
    let keys = pad_keys(ledger);
    let mut pads: Vec<_> = ledger.uses.iter().filter(|used| keys.contains(&used.key)).collect();
    pads.sort_by_key(|used| (used.key, used.counters.start));
    pads.windows(2)
        .any(|pair| pair[0].key == pair[1].key && pair[0].counters.end > pair[1].counters.start)
}

/// Any 16 bytes that it drew or heard.
fn seen(ledger: &Ledger) -> HashSet<Secret> {
    let heard = ledger.heard.iter().flat_map(|message| message.windows(16));
    heard.map(|bytes| bytes.try_into().unwrap()).chain(ledger.drawn.iter().copied()).collect()
}

/// Every key that a party has seen, or can make of the seeds of any party that it has seen.
fn derivable(ledger: &Ledger, all: &[Ledger; 3]) -> HashSet<Secret> {
    let mut known = seen(ledger);
    let drawn = all.iter().flat_map(|ledger| &ledger.drawn);
    let parts: Vec<Seed> =
        drawn.filter(|part| known.contains(*part)).map(|&part| Seed(part.into())).collect();
    let pairs = parts.iter().flat_map(|a| parts.iter().map(move |b| pair_seed(a, b)));
    for seed in pairs.chain(parts.iter().cloned()) {
        known.extend((0..=MOST_PASSES).map(|pass| *pass_key(&seed, pass).0).chain([*seed.0]));
    }
    known
}

/// What is wrong with these ledgers.
fn audit(ledgers: &[Ledger; 3]) -> Vec<String> {
    let mut findings = Vec::new();
    for (role, ledger) in Role::ALL.into_iter().zip(ledgers) {
        let [next, previous] = role.peers().map(|peer| &ledgers[peer as usize]);
        let (own, derivable) = (pad_keys(ledger), derivable(ledger, ledgers));
        let third: Vec<Secret> =
            pad_keys(next).intersection(&pad_keys(previous)).copied().collect();
        assert!(own.is_subset(&derivable), "the audit derives keys as {role} does");
        assert!(!third.is_empty());
        if reuses_a_counter(ledger) {
            findings.push(format!("{role} uses a counter twice"));
        }
        if third.iter().any(|key| derivable.contains(key)) {
            findings.push(format!("{role} can derive the third stream"));
        }
        let peers_saw = [next, previous].map(seen);
        if ledger.drawn.iter().any(|part| peers_saw.iter().all(|seen| seen.contains(part))) {
            findings.push(format!("{role} gives both peers one seed"));
        }
    }
    findings
}

#[test]
fn permutations_have_keys_of_their_own_too() {
    assert_eq!(audit(&ledgers_of(&[&["median(a)"]], &TABLE, None, &[])), [""; 0]);
}

#[test]
fn no_counter_is_used_twice_and_no_party_can_derive_the_third_stream() {
    let ledgers = ledgers(None, &[]);
    assert_eq!(audit(&ledgers), [""; 0]);
    assert!(
        seeds_of(&TABLE.1).iter().all(|seed| !seen(&ledgers[0]).contains(seed)),
        "the EVH has the input's keys"
    );
    for (ledger, threads) in ledgers.iter().zip(THREADS) {
        let mut users = HashMap::<Secret, HashSet<_>>::new();
        ledger
            .uses
            .iter()
            .for_each(|used| _ = users.entry(used.key).or_default().insert(used.thread));
        users.retain(|key, _| !seeds_of(&TABLE.1).contains(key));
        assert!(users.len() > 20, "only {} keys", users.len());
        assert_eq!(users.values().map(HashSet::len).max(), Some(threads));
    }
}

#[test]
fn the_audit_fails_if_the_pass_number_stands_still() {
    let findings = audit(&ledgers(Some(Blunder::StuckPass), &Role::ALL));
    assert_eq!(findings, Role::ALL.map(|role| format!("{role} uses a counter twice")));
}

#[test]
fn the_audit_fails_if_both_peers_get_the_same_seed() {
    let findings = audit(&ledgers(Some(Blunder::OneSeedForBothPeers), &Role::ALL));
    assert!(findings.contains(&"helper can derive the third stream".to_owned()), "{findings:?}");
    let findings = audit(&ledgers(Some(Blunder::OneSeedForBothPeers), &[Role::Kh]));
    assert_eq!(findings, ["kh gives both peers one seed"]);
}

#[test]
fn the_helper_hears_only_the_seeds_that_its_program_loads() {
    let heard = |job: &str, table: &(Half, Half)| {
        let seen = seen(&ledgers_of(&[&[job]], table, None, &[])[Role::Helper as usize]);
        seeds_of(&table.1).iter().map(|seed| seen.contains(seed)).collect::<Vec<bool>>()
    };
    assert_eq!(heard("a * b", &TABLE), [true, true]);
    assert_eq!(heard("b * b", &TABLE), [false, true]);
    assert_eq!(heard("count()", &TABLE), [false, false]);
    let columns = crate::decrypt(&TABLE.0, &TABLE.1).unwrap();
    let withheld = crate::encrypt_with(&columns, &Protection::default().without_helper_keys());
    assert_eq!(heard("a * b", &withheld.unwrap()), [false, false]);
}
