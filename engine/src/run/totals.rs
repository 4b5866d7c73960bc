//! One party's running totals, for each of a group of input rows.

use std::sync::{Mutex, MutexGuard};

use jos_kernels::{BLOCK_ROWS, Line};

use super::driver::State;
use super::{Chunk, Feed, Loader, Results, Runner, Sink};
use crate::circuit::Port;
use crate::job::Folding;
use crate::plan::Term;
use crate::{Result, Role};

/// Candidates for a tournament that a pass adds, and that may wait between passes.
pub(super) const CANDIDATES: usize = 1 << 21;

/// Where the rows of one block belong.
#[derive(Clone, Copy)]
pub(super) enum Run {
    /// They are `len` folded rows from `first` on, all for total number `total`.
    OfOneTotal { total: usize, first: usize, len: usize },
    /// They are the folded row `row`, for `len` totals from `first` on.
    OfOneRow { row: usize, first: usize, len: usize },
}

/// A party's part of one term.
enum Part {
    Sums(Vec<u128>),
    /// For each limb, layers of one candidate for each total, in the order of their rows.
    Candidates(Vec<Vec<u32>>),
}

pub(super) struct Totals {
    count: usize,
    /// Layers of candidates, and where those of the current pass start.
    layers: usize,
    first_new_layer: usize,
    terms: Vec<(Term, Option<Mutex<Part>>)>,
    /// For each limb of candidates, room for the winners of a round.
    spares: Vec<Vec<u32>>,
}

fn limb_of(value: u128, limb: usize) -> u32 {
    (value >> (32 * limb)) as u32
}

/// What the top limb carries out is lost anyway, and narrow sums are faster.
fn subtotal(words: &[u32], is_top_limb: bool) -> u64 {
    match is_top_limb {
        true => words.iter().fold(0u32, |sum, &word| sum.wrapping_add(word)).into(),
        false => words.iter().map(|&word| u64::from(word)).sum(),
    }
}

fn lock(part: &Mutex<Part>) -> MutexGuard<'_, Part> {
    part.lock().expect("no fold panicked")
}

impl Totals {
    /// `count` totals of no rows, for each party.
    pub fn of_each(states: &[State], folding: &Folding, count: usize) -> Vec<Totals> {
        states.iter().map(|state| Totals::new(state.seat.role, &folding.terms, count)).collect()
    }

    fn new(role: Role, terms: &[Term], count: usize) -> Totals {
        let part = |term: &Term| match term.neutral {
            None => Part::Sums(vec![0; count]),
            Some(neutral) => Part::Candidates(
                (0..term.limbs())
                    .map(|limb| {
                        vec![if role == Role::Evh { limb_of(neutral, limb) } else { 0 }; count]
                    })
                    .collect(),
            ),
        };
        let terms = terms
            .iter()
            .map(|term| (*term, term.has_part_for(role).then(|| Mutex::new(part(term)))))
            .collect();
        Totals { count, layers: 1, first_new_layer: 1, terms, spares: Vec::new() }
    }

    fn candidates(&mut self) -> impl Iterator<Item = &mut Vec<u32>> {
        let parts = self
            .terms
            .iter_mut()
            .flat_map(|(_, part)| part)
            .map(|part| part.get_mut().expect("no fold panicked"));
        parts.flat_map(
            |part| if let Part::Candidates(limbs) = part { &mut limbs[..] } else { &mut [] },
        )
    }

    fn set_layers(&mut self, layers: usize) {
        let len = layers * self.count;
        self.candidates().filter(|limb| limb.len() < len).for_each(|limb| limb.resize(len, 0));
        self.layers = layers;
    }

    /// Makes room for this many more folded rows.
    pub fn expect(&mut self, rows: usize) {
        self.first_new_layer = self.layers;
        self.set_layers(self.layers + rows);
    }

    /// Takes in blocks of rows, as `runs` place them. `pieces` are the limbs of each term that `is_given`.
    pub fn add<'a>(
        &self,
        runs: &[Run],
        is_given: fn(&Term) -> bool,
        mut pieces: impl Iterator<Item = &'a [u32]>,
    ) {
        let terms = self.terms.iter().filter(|(term, _)| is_given(term));
        for (term, part) in terms.filter_map(|(term, part)| Some((term, part.as_ref()?))) {
            for (limb, piece) in pieces.by_ref().take(term.limbs()).enumerate() {
                let add = |sum: &mut u128, value: u64| {
                    *sum = sum.wrapping_add(u128::from(value) << (32 * limb))
                };
                let blocks = || runs.iter().zip(piece.chunks(BLOCK_ROWS));
                // The long part of a sum is done before the lock is taken, so threads seldom wait.
                let subtotals: Vec<u64> = blocks()
                    .map(|(run, words)| match *run {
                        Run::OfOneTotal { len, .. } if term.neutral.is_none() => {
                            subtotal(&words[..len], limb + 1 == term.limbs())
                        }
                        _ => 0,
                    })
                    .collect();
                let mut part = lock(part);
                for ((run, words), subtotal) in blocks().zip(subtotals) {
                    match (&mut *part, *run) {
                        (Part::Sums(sums), Run::OfOneTotal { total, .. }) => {
                            add(&mut sums[total], subtotal)
                        }
                        (Part::Sums(sums), Run::OfOneRow { first, len, .. }) => sums[first..]
                            [..len]
                            .iter_mut()
                            .zip(words)
                            .for_each(|(sum, &word)| add(sum, word.into())),
                        (Part::Candidates(limbs), Run::OfOneTotal { total, first, len }) => {
                            let places = limbs[limb]
                                [(self.first_new_layer + first) * self.count + total..]
                                .iter_mut()
                                .step_by(self.count);
                            places.zip(&words[..len]).for_each(|(place, &word)| *place = word);
                        }
                        (Part::Candidates(limbs), Run::OfOneRow { row, first, len }) => {
                            limbs[limb][(self.first_new_layer + row) * self.count + first..][..len]
                                .copy_from_slice(&words[..len]);
                        }
                    }
                }
            }
        }
    }

    /// Fills `out` with one limb of a term, from total `first` on. What lies beyond the end is zero.
    pub fn load(&self, term: u32, limb: u32, first: usize, out: &mut [Line]) {
        let out: &mut [u32] = bytemuck::cast_slice_mut(out);
        out.fill(0);
        match &*lock(
            self.terms[term as usize].1.as_ref().expect("a party loads only its own parts"),
        ) {
            Part::Sums(sums) => out
                .iter_mut()
                .zip(&sums[first..])
                .for_each(|(word, &sum)| *word = limb_of(sum, limb as usize)),
            Part::Candidates(limbs) => out
                .iter_mut()
                .zip(&limbs[limb as usize][first..self.count])
                .for_each(|(word, &candidate)| *word = candidate),
        }
    }

    /// Plays off the candidates of each of `parties` in pairs, until `at_most` are left or one for each total.
    pub fn play_off(
        parties: &mut [Totals],
        runner: &mut dyn Runner,
        folding: &Folding,
        at_most: usize,
    ) -> Result<()> {
        let count = parties[0].count;
        while parties[0].layers > 1 && parties[0].layers * count > at_most {
            let (layers, pairs) = (parties[0].layers, parties[0].layers / 2 * count);
            if folding.terms.iter().all(|term| term.neutral.is_none()) {
                parties.iter_mut().for_each(|totals| totals.set_layers(1));
                break;
            }
            let rounds = Vec::from_iter(parties.iter_mut().map(|totals| Round::new(totals, pairs)));
            runner.lap(
                &folding.stages.matches,
                pairs.div_ceil(BLOCK_ROWS) as u64,
                &[],
                &rounds,
                &rounds,
            )?;
            drop(rounds);
            for totals in parties.iter_mut() {
                let mut spares = std::mem::take(&mut totals.spares);
                for (limb, winners) in totals.candidates().zip(&mut spares) {
                    // An odd layer has a bye.
                    winners[pairs..][..layers % 2 * count]
                        .copy_from_slice(&limb[2 * pairs..layers * count]);
                    std::mem::swap(limb, winners);
                }
                (totals.spares, totals.layers) = (spares, layers.div_ceil(2));
            }
        }
        Ok(())
    }
}

/// Each layer of candidates meets the next, so the first of two is always from the earlier rows.
struct Round<'a> {
    count: usize,
    pairs: usize,
    /// For each term and limb.
    candidates: Vec<&'a [Vec<u32>]>,
    winners: Vec<Mutex<&'a mut [u32]>>,
}

impl<'a> Round<'a> {
    fn new(totals: &'a mut Totals, pairs: usize) -> Round<'a> {
        let limbs = totals.candidates().count();
        let Totals { count, terms, spares, .. } = totals;
        spares.resize_with(limbs, Vec::new);
        spares
            .iter_mut()
            .filter(|spare| spare.len() < pairs + *count)
            .for_each(|spare| spare.resize(pairs + *count, 0));
        let candidates = terms.iter_mut().map(|(_, part)| {
            match part.as_mut().map(|part| part.get_mut().expect("no fold panicked")) {
                Some(Part::Candidates(limbs)) => &limbs[..],
                _ => &[],
            }
        });
        let winners = spares.iter_mut().map(|spare| Mutex::new(&mut spare[..pairs]));
        Round { count: *count, pairs, candidates: candidates.collect(), winners: winners.collect() }
    }
}

impl Feed for Round<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(move |port, tile, out, _| {
            let Port::Term { term, candidate, limb, .. } = port else {
                unreachable!("a round reads only candidates")
            };
            let (words, second) =
                (&self.candidates[term as usize][limb as usize], candidate as usize);
            let (out, mut at) = (bytemuck::cast_slice_mut::<_, u32>(out), tile.first_row());
            let (mut out, beyond) = out.split_at_mut(out.len().min(self.pairs - at));
            beyond.fill(0);
            if self.count == 1 {
                let both = words[2 * at..].as_chunks::<2>().0;
                return out
                    .iter_mut()
                    .zip(both)
                    .for_each(|(out, &[a, b])| *out = if second == 1 { b } else { a });
            }
            let (mut layer, mut total) = (2 * (at / self.count) + second, at % self.count);
            while !out.is_empty() {
                let run = out
                    .split_off_mut(..out.len().min(self.count - total))
                    .expect("it is no longer");
                at = layer * self.count + total;
                run.copy_from_slice(&words[at..][..run.len()]);
                (layer, total) = (layer + 2, 0);
            }
        }))
    }
}

impl Sink for Round<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let len = (self.pairs - chunk.first_row()).min(chunk.blocks * BLOCK_ROWS);
        for (winners, words) in self.winners.iter().zip(results.words()) {
            winners.lock().expect("no fold panicked")[chunk.first_row()..][..len]
                .copy_from_slice(&words[..len]);
        }
        Ok(())
    }
}
