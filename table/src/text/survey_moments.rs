//! The first pass over cells that may be dates.

use super::moment::{MICROS_A_DAY, Moment};
use super::survey::Tally;

#[derive(Default)]
pub struct Moments {
    pub all: Tally,
    /// Cells that have a value and are no date.
    pub strays: Tally,
    /// Dates that are none if the day comes first, and those that are none if the month does.
    pub impossible: [Tally; 2],
    /// Dates that depend on that order.
    pub ambiguous: Tally,
    /// The signs of the ambiguous dates, and of those that show their order.
    signs: [u8; 2],
    pub has_time: bool,
    pub past_midnight: Tally,
    pub short_years: Tally,
    pub off_utc: Tally,
    pub finer: Tally,
}

impl Moments {
    pub fn add(&mut self, row: usize, text: &[u8], moment: Option<Moment>) {
        let Some(Moment { micros, has_time, has_short_year, is_off_utc, is_finer, sign }) = moment
        else {
            return self.strays.add(row, text);
        };
        self.has_time |= has_time;
        if micros[0] != micros[1] {
            self.signs[usize::from(micros.contains(&None))] |= sign;
        }
        let facts = [
            true,
            false,
            micros[0].is_none(),
            micros[1].is_none(),
            matches!(micros, [Some(first), Some(second)] if first != second),
            micros.iter().flatten().any(|micros| micros % MICROS_A_DAY != 0),
            has_short_year,
            is_off_utc,
            is_finer,
        ];
        for (tally, _) in self.tallies().into_iter().zip(facts).filter(|(_, holds)| *holds) {
            tally.add(row, text);
        }
    }

    fn tallies(&mut self) -> [&mut Tally; 9] {
        let Moments {
            all,
            strays,
            impossible: [day_first, month_first],
            ambiguous,
            past_midnight,
            short_years,
            off_utc,
            finer,
            ..
        } = self;
        [all, strays, day_first, month_first, ambiguous, past_midnight, short_years, off_utc, finer]
    }

    pub fn merge(&mut self, mut later: Moments, first_row: u64) {
        self.has_time |= later.has_time;
        self.signs = [0, 1].map(|at| self.signs[at] | later.signs[at]);
        for (tally, later) in self.tallies().into_iter().zip(later.tallies()) {
            tally.merge(std::mem::take(later), first_row);
        }
    }

    /// Whether a date may be two, and no other that is written like it shows the order.
    pub fn is_order_open(&self) -> bool {
        self.signs[0] & !self.signs[1] != 0
    }

    /// Whether all cells are dates, and can be read in one way alone.
    pub fn are_plain(&self) -> bool {
        let has_one_order = self.impossible.iter().any(|cells| cells.count == 0);
        self.strays.count + self.short_years.count == 0 && has_one_order && !self.is_order_open()
    }
}
