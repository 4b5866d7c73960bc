//! The first pass: what the cells of a column look like. Surveys of blocks merge in file order.

use jos::Type;

use super::split::{Cells, slice};
use super::{CsvOptions, cell, short};
use crate::table::number::{Grid, Mark, Misfit, Number};

/// No exact type holds more digits.
pub const MAX_DIGITS: i64 = 38;

/// A cell that a message can point at.
#[derive(Clone)]
pub struct Spot {
    pub row: u64,
    pub text: Vec<u8>,
}

/// How many cells are of some kind, and the first of them.
#[derive(Default)]
pub struct Tally {
    pub count: u64,
    pub first: Option<Spot>,
}

impl Tally {
    fn add(&mut self, row: usize, text: &[u8]) {
        self.count += 1;
        self.first.get_or_insert_with(|| Spot { row: row as u64, text: text.into() });
    }

    fn merge(&mut self, later: Tally, first_row: u64) {
        self.count += later.count;
        if self.first.is_none() {
            self.first = later.first.map(|spot| Spot { row: first_row + spot.row, ..spot });
        }
    }
}

/// The numbers of a column, if its decimal mark is a given one.
#[derive(Default)]
pub struct Reading {
    /// Numbers that only the other mark explains.
    pub foreign: Tally,
    /// Numbers outside the declared type or, without one, outside every exact type.
    pub out_of_range: Tally,
    pub beyond_double: Tally,
    pub is_finer_than_double: bool,
    /// The most zeros between the point and the first digit of a number below 1.
    pub leading_zeros: i64,
    pub too_precise: Tally,
    pub whole_digits: i64,
    pub scale: i64,
    /// The range of the integers, and zero.
    pub least: i128,
    pub greatest: i128,
}

impl Reading {
    #[inline(always)]
    fn add(&mut self, number: Number, declared: Option<&Grid>, row: usize, text: &[u8]) {
        match declared.map(|grid| grid.check(number)) {
            Some(Ok(())) => {}
            Some(Err(Misfit::OutOfRange)) => self.out_of_range.add(row, text),
            Some(Err(Misfit::TooPrecise)) => self.too_precise.add(row, text),
            None => {
                let whole_digits = number.whole_digits();
                self.is_finer_than_double |= number.is_finer_than_double();
                self.leading_zeros = self.leading_zeros.max(-whole_digits);
                if whole_digits > MAX_DIGITS {
                    if number.to_double().is_infinite() {
                        self.beyond_double.add(row, text);
                    }
                    return self.out_of_range.add(row, text);
                }
                self.whole_digits = self.whole_digits.max(whole_digits);
                self.scale = self.scale.max(number.scale());
                if self.scale == 0 {
                    let value = number.to_decimal(0).unwrap_or(i128::MAX);
                    (self.least, self.greatest) = (self.least.min(value), self.greatest.max(value));
                }
            }
        }
    }

    fn merge(&mut self, later: Reading, first_row: u64) {
        self.foreign.merge(later.foreign, first_row);
        self.out_of_range.merge(later.out_of_range, first_row);
        self.beyond_double.merge(later.beyond_double, first_row);
        self.is_finer_than_double |= later.is_finer_than_double;
        self.leading_zeros = self.leading_zeros.max(later.leading_zeros);
        self.too_precise.merge(later.too_precise, first_row);
        self.whole_digits = self.whole_digits.max(later.whole_digits);
        self.scale = self.scale.max(later.scale);
        self.least = self.least.min(later.least);
        self.greatest = self.greatest.max(later.greatest);
    }
}

/// Whether all cells are hex, and of one length.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Hex {
    #[default]
    NoCells,
    Digits(usize),
    No,
}

impl Hex {
    fn and(self, other: Hex) -> Hex {
        match (self, other) {
            (Hex::NoCells, only) | (only, Hex::NoCells) => only,
            _ if self == other => self,
            _ => Hex::No,
        }
    }
}

#[derive(Default)]
pub struct Survey {
    pub empty: u64,
    pub null_words: Tally,
    pub booleans: Tally,
    pub numbers: u64,
    /// Cells of no other kind, and cells that are not of the declared type.
    pub words: Tally,
    pub undecodable: Tally,
    /// Numbers whose value depends on the decimal mark, with a point and with a comma in them.
    pub ambiguous: [Tally; 2],
    /// By [`Mark`].
    pub readings: [Reading; 2],
    pub hex: Hex,
    /// Numbers that look like codes: with a zero in front, or an `e` inside.
    pub code_like: Tally,
}

impl Survey {
    pub fn of(cells: Cells, declared: Option<Type>, options: &CsvOptions) -> Survey {
        let mut survey = Survey::default();
        let grid = declared.and_then(Grid::of);
        let may_be_numbers = options.na.is_empty() && (declared.is_none() || grid.is_some());
        let (mut integers, mut least, mut greatest) = (0, 0, 0);
        // Known once a cell has ruled out the other mark.
        let mut mark = None;
        for (row, &span) in cells.spans.iter().enumerate() {
            if may_be_numbers
                && let Some(value) = short::integer(cells.text, span)
                && match &grid {
                    Some(grid) => grid.of_integer(value).is_some(),
                    None => {
                        survey.hex == Hex::No || survey.is_like_the_rest(slice(cells.text, span))
                    }
                }
            {
                (integers, least, greatest) = (integers + 1, value.min(least), value.max(greatest));
            } else if let Some(mark) = mark
                && let Some(number) = short::decimal(cells.text, span, mark)
            {
                survey.numbers += 1;
                survey.readings[mark as usize].add(number, grid.as_ref(), row, cells.get(row));
                survey.readings[1 - mark as usize].foreign.count += 1;
            } else {
                survey.add(row, cells.get(row), declared, grid.as_ref(), options);
                mark = survey.proven_mark().filter(|_| may_be_numbers);
            }
        }
        survey.numbers += integers;
        for reading in &mut survey.readings {
            reading.add(least.into(), None, 0, b"");
            reading.add(greatest.into(), None, 0, b"");
        }
        survey
    }

    /// Whether an integer says nothing new on the question of codes.
    #[inline(always)]
    fn is_like_the_rest(&self, integer: &[u8]) -> bool {
        let least_first = if self.code_like.count > 0 { b'0' } else { b'1' };
        self.hex == Hex::Digits(integer.len()) && integer[0] >= least_first
    }

    /// For a column that is only copied.
    pub fn of_kept(cells: Cells) -> Survey {
        let mut survey = Survey::default();
        for (row, text) in cells.iter().enumerate() {
            if !text.is_ascii() && str::from_utf8(text).is_err() {
                survey.undecodable.add(row, text);
            }
        }
        survey
    }

    #[inline(never)]
    fn add(
        &mut self,
        row: usize,
        text: &[u8],
        declared: Option<Type>,
        grid: Option<&Grid>,
        options: &CsvOptions,
    ) {
        if options.is_empty(text) {
            return self.empty += 1;
        } else if cell::is_null_word(text) {
            return self.null_words.add(row, text);
        } else if !text.is_ascii() && str::from_utf8(text).is_err() {
            return self.undecodable.add(row, text);
        }
        if declared.is_none() && self.hex != Hex::No {
            let digits = cell::hex_digits(text);
            self.hex = self.hex.and(digits.map_or(Hex::No, |digits| Hex::Digits(digits.len())));
            if text.starts_with(b"0") || memchr::memchr2(b'e', b'E', text).is_some() {
                self.code_like.add(row, text);
            }
        }
        let is_value = match declared {
            Some(Type::Text) => true,
            Some(Type::Bool) => cell::boolean(text).is_some(),
            Some(Type::Bits(bits)) => cell::code(text, bits).is_some(),
            None if cell::is_true_or_false(text) => return self.booleans.add(row, text),
            _ => self.add_number(row, text, grid),
        };
        if !is_value {
            self.words.add(row, text);
        }
    }

    fn add_number(&mut self, row: usize, text: &[u8], grid: Option<&Grid>) -> bool {
        // Once a mark has failed in this block, it is tried only on what the other cannot read.
        let ruled_out = self.readings.each_ref().map(|reading| reading.foreign.count > 0);
        let mut numbers =
            [0, 1].map(|at| if ruled_out[at] { None } else { Number::parse(text, Mark::BOTH[at]) });
        if numbers == [None, None] && ruled_out.contains(&true) {
            numbers = Mark::BOTH.map(|mark| Number::parse(text, mark));
        }
        match numbers {
            [None, None] => return false,
            [Some(point), Some(comma)] if point != comma => {
                self.ambiguous[usize::from(text.contains(&b','))].add(row, text);
            }
            _ => {}
        }
        self.numbers += 1;
        for (reading, number) in self.readings.iter_mut().zip(numbers) {
            match number {
                Some(number) => reading.add(number, grid, row, text),
                None => reading.foreign.add(row, text),
            }
        }
        true
    }

    /// Adds the survey of the rows from `first_row` on.
    pub fn merge(&mut self, later: Survey, first_row: u64) {
        self.empty += later.empty;
        self.numbers += later.numbers;
        self.hex = self.hex.and(later.hex);
        self.null_words.merge(later.null_words, first_row);
        self.booleans.merge(later.booleans, first_row);
        self.words.merge(later.words, first_row);
        self.undecodable.merge(later.undecodable, first_row);
        self.code_like.merge(later.code_like, first_row);
        for (tally, later) in self.ambiguous.iter_mut().zip(later.ambiguous) {
            tally.merge(later, first_row);
        }
        for (reading, later) in self.readings.iter_mut().zip(later.readings) {
            reading.merge(later, first_row);
        }
    }

    /// The decimal mark, if the column holds only numbers and just one mark explains them all.
    pub fn proven_mark(&self) -> Option<Mark> {
        match self.readings.each_ref().map(|reading| reading.foreign.count) {
            _ if self.words.count > 0 => None,
            [0, (1..)] => Some(Mark::Point),
            [(1..), 0] => Some(Mark::Comma),
            _ => None,
        }
    }
}
