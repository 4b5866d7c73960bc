//! A record of all that one party knows of seeds, and of every counter that it encrypts.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::thread::ThreadId;

use super::Seed;

pub(crate) type Secret = [u8; 16];

#[derive(Default)]
pub(crate) struct Ledger {
    /// The seeds that it drew from the operating system.
    pub drawn: Vec<Secret>,
    /// The messages that it received.
    pub heard: Vec<Vec<u8>>,
    pub uses: Vec<Use>,
}

pub(crate) struct Use {
    pub key: Secret,
    pub counters: Range<u128>,
    pub thread: ThreadId,
}

/// A mistake in the handling of seeds, to show that the ledger's audit notices it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Blunder {
    StuckPass,
    OneSeedForBothPeers,
}

type Shared = Arc<Mutex<Ledger>>;

thread_local! {
    static OPEN: RefCell<Option<(Shared, Option<Blunder>)>> = const { RefCell::new(None) };
}

/// The ledger of the party that `work` runs on this thread, with the threads that it starts.
pub(crate) fn kept_during(blunder: Option<Blunder>, work: impl FnOnce()) -> Ledger {
    OPEN.set(Some((Arc::default(), blunder)));
    work();
    let (ledger, _) = OPEN.take().expect("it was opened");
    std::mem::take(&mut ledger.lock().unwrap())
}

fn open() -> Option<Shared> {
    OPEN.with_borrow(|open| Some(open.as_ref()?.0.clone()))
}

pub(crate) fn note_drawn(seed: &Seed) {
    open().iter().for_each(|ledger| ledger.lock().unwrap().drawn.push(*seed.0));
}

pub(crate) fn note_heard(message: &[u8]) {
    open().iter().for_each(|ledger| ledger.lock().unwrap().heard.push(message.to_vec()));
}

impl Blunder {
    pub fn is_planted(self) -> bool {
        OPEN.with_borrow(|open| open.as_ref().is_some_and(|open| open.1 == Some(self)))
    }

    pub fn perhaps_one_for_both([first, second]: [Seed; 2]) -> [Seed; 2] {
        [first.clone(), if Blunder::OneSeedForBothPeers.is_planted() { first } else { second }]
    }
}

/// Goes with a stream to whichever thread uses it.
pub(crate) struct Witness {
    key: Secret,
    ledger: Shared,
}

impl Witness {
    pub fn of_this_thread(key: &Seed) -> Option<Witness> {
        Some(Witness { key: *key.0, ledger: open()? })
    }

    pub fn note(&self, [low, high]: [u64; 2], blocks: u64) {
        let first = u128::from(high) << 64 | u128::from(low);
        let (counters, thread) = (first..first + u128::from(blocks), std::thread::current().id());
        self.ledger.lock().unwrap().uses.push(Use { key: self.key, counters, thread });
    }
}
