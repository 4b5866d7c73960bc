//! What a party keeps of second tables from job to job, so that each is prepared once.
//!
//! It is that party's share and no more. The three shares must come from one run, so each item carries that run's
//! name, and the parties compare those before a job.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jos_kernels::{BLOCK_ROWS, Buffer};

use super::Agreement;
use super::pass::Pieces;
use crate::job::Stage;
use crate::plan::OTHER;
use crate::share::{Header, Identity, VERSION};

/// A hash of a table's public facts, its terms among them, and of what was made of it.
pub(crate) type Label = [u8; 32];

/// One party's share of something that was made of some rows.
#[derive(Default)]
pub(super) struct Prepared {
    /// Lifted vectors.
    pub stripes: Vec<Buffer>,
    /// Values of each row.
    pub pieces: Pieces,
}

struct Item {
    label: Label,
    run: Identity,
    bytes: u64,
    /// `None` until the current job has made it.
    prepared: Option<Arc<Prepared>>,
}

#[derive(Default)]
pub(crate) struct Shelf {
    /// In bytes.
    limit: u64,
    /// The latest to be used come first, and the current job needs the first `wanted`.
    items: Mutex<Vec<Item>>,
    wanted: usize,
    latest_table: Option<(Identity, u64, u64)>,
}

/// What a job would keep, with its bytes.
pub(crate) struct Needs(Vec<(Label, u64)>);

/// What a party tells the others: for each need, the run that made what it has. `None` if it has no room for all.
pub(crate) type Stock = Option<Vec<Option<Identity>>>;

impl Agreement<'_> {
    fn label(&self, meaning: &str) -> Label {
        let mut bytes = meaning.as_bytes().to_vec();
        self.inputs.other().expect("only it is kept").encode(&mut bytes, VERSION);
        blake3::hash(&bytes).into()
    }

    pub(super) fn label_of_lift(&self, lift: usize) -> Label {
        self.label(&self.plan.sweeps.meaning(&self.plan.sweeps.lifts[lift], &self.plan.inputs))
    }

    /// That of the values that `stage` loads of each row of the second table, if there are any.
    pub(super) fn label_of_values(&self, stage: &Stage) -> Option<Label> {
        let (plan, carry) = (&self.plan, &stage.of_rows[OTHER]);
        let sums = stage.sums.iter().chain(carry.iter().flat_map(|carry| &carry.stage.sums));
        let sums = sums
            .map(|&sum| (sum, &plan.sweeps.sums[sum]))
            .filter(|(_, sweep)| plan.side_of(sweep.input) == OTHER);
        let sums = Vec::from_iter(
            sums.map(|(sum, sweep)| (sum, sweep.input, plan.sweeps.meaning(sweep, &plan.inputs))),
        );
        let program = carry.as_ref().map(|_| plan.digest());
        (!sums.is_empty()).then(|| self.label(&format!("{sums:?} {program:?}")))
    }

    /// `None` if the job prepares nothing.
    pub fn needs(&self) -> Option<Needs> {
        let rows = self.inputs.other()?.rows.next_multiple_of(BLOCK_ROWS as u64);
        let (plan, mut needs) = (&self.plan, Vec::new());
        for pass in plan.passes(self.inputs.extent) {
            let crate::job::Pass::Pairs(fold) = pass else { continue };
            let stage = &plan.folds[fold].stages.terms;
            let lifts = plan.lifts_of(stage, OTHER).into_iter();
            needs.extend(
                lifts.map(|lift| (self.label_of_lift(lift), super::pass::lifted_words(plan, lift))),
            );
            // A value is at most a few masked elements.
            needs.extend(
                self.label_of_values(stage).map(|label| (label, 32 + 4 * stage.sums.len())),
            );
        }
        needs.sort_unstable();
        needs.dedup();
        let needs =
            needs.into_iter().map(|(label, words)| (label, rows.saturating_mul(4 * words as u64)));
        Some(Needs(needs.collect()))
            .filter(|needs| !needs.0.is_empty() && rows > 0 && self.inputs.rows() > 0)
    }
}

impl Shelf {
    fn items(&self) -> MutexGuard<'_, Vec<Item>> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    pub fn set_limit(&mut self, bytes: u64) {
        (self.limit, self.wanted) = (bytes, 0);
        self.trim();
    }

    fn trim(&self) {
        let mut bytes = 0u64;
        self.items().retain(|item| {
            bytes = bytes.saturating_add(item.bytes);
            bytes <= self.limit
        });
    }

    /// Notes the second table of a job, and says whether the last had it too, and its codes would fit when lifted.
    pub fn recognizes(&mut self, other: Option<&Header>) -> bool {
        let Some(other) = other else { return false };
        let table = (other.identity, other.first_row, other.rows);
        self.latest_table.replace(table) == Some(table)
            && other.rows.saturating_mul(2 * other.lines() as u64) < self.limit
    }

    pub fn stock(&self, needs: &Needs) -> Stock {
        let (items, bytes) =
            (self.items(), needs.0.iter().fold(0u64, |sum, need| sum.saturating_add(need.1)));
        let run = |need: &(Label, u64)| {
            items
                .iter()
                .find(|item| item.label == need.0 && item.prepared.is_some())
                .map(|item| item.run)
        };
        (bytes <= self.limit).then(|| needs.0.iter().map(run).collect())
    }

    /// Readies it for the `run` that has these `needs`, from the `stocks` of all three. `None` if any has no room.
    pub fn settle(&mut self, needs: &Needs, stocks: [&Stock; 3], run: Identity) -> Option<&Shelf> {
        let [Some(a), Some(b), Some(c)] = stocks else { return None };
        let mut items = self.items();
        for (at, &(label, bytes)) in needs.0.iter().enumerate() {
            let own = items.iter().position(|item| item.label == label).map(|at| items.remove(at));
            let is_shared = a[at].is_some() && a[at] == b[at] && b[at] == c[at];
            items.insert(
                0,
                own.filter(|_| is_shared).unwrap_or(Item { label, run, bytes, prepared: None }),
            );
        }
        drop(items);
        self.wanted = needs.0.len();
        self.trim();
        Some(self)
    }

    /// Whether the current job has nothing left to prepare.
    pub(super) fn has_all(&self) -> bool {
        self.items()[..self.wanted].iter().all(|item| item.prepared.is_some())
    }

    pub(super) fn get(&self, label: &Label) -> Option<Arc<Prepared>> {
        self.items().iter().find(|item| item.label == *label)?.prepared.clone()
    }

    pub(super) fn put(&self, label: &Label, prepared: &Arc<Prepared>) {
        let mut items = self.items();
        items.iter_mut().find(|item| item.label == *label).expect("it was needed").prepared =
            Some(prepared.clone());
    }
}

impl Needs {
    pub fn len(&self) -> usize {
        self.0.len()
    }
}
