//! The first pass: what the cells of a column look like. Surveys of blocks merge in file order.

use std::collections::HashSet;

use jos::{Type, Vector};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::amount::Amount;
use super::moment::Moment;
use super::number::{Grid, Mark, Misfit, Number};
use super::survey_moments::Moments;
use super::{Cells, Spelling, list, short, slice, word};
use crate::vector::Lists;

/// After so many words in a block, and no date or amount, none is looked for.
const PATIENCE: u64 = 64;
/// The longest cell that [`short`] reads.
const SHORT_BYTES: usize = 17;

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
    pub fn add(&mut self, row: usize, text: &[u8]) {
        self.count += 1;
        self.first.get_or_insert_with(|| Spot { row: row as u64, text: text.into() });
    }

    pub fn merge(&mut self, later: Tally, first_row: u64) {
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

/// What is known of a column before its cells are.
#[derive(Clone, Copy, Default)]
pub struct Expected {
    pub declared: Option<Type>,
    pub has_dates: bool,
    pub is_ordered: bool,
    /// Unless its type is declared, lists of numbers would make it a column of vectors.
    pub takes_lists: bool,
}

impl Expected {
    pub fn vector(self) -> Option<Vector> {
        if let Some(Type::Vector(vector)) = self.declared { Some(vector) } else { None }
    }
}

/// What every cell of a block is held against.
struct Context<'a> {
    expected: Expected,
    grid: Option<Grid>,
    labels: HashSet<&'a str>,
    spelling: &'a Spelling,
}

/// The currencies, or percent, of a column's numbers.
#[derive(Default)]
pub struct Units {
    pub count: u64,
    pub first: Option<(String, Spot)>,
    /// The first cell with another unit.
    pub other: Option<Spot>,
}

impl Units {
    fn meet(&mut self, unit: String, spot: impl FnOnce() -> Spot) {
        match &self.first {
            None => self.first = Some((unit, spot())),
            Some((first, _)) if *first != unit => _ = self.other.get_or_insert_with(spot),
            Some(_) => {}
        }
    }

    fn merge(&mut self, later: Units, first_row: u64) {
        let moved = |spot: Spot| Spot { row: first_row + spot.row, ..spot };
        self.count += later.count;
        if let Some((unit, spot)) = later.first {
            self.meet(unit, || moved(spot));
        }
        self.other = self.other.take().or(later.other.map(moved));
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
    /// Those of the numbers that are amounts.
    pub amounts: u64,
    pub units: Units,
    /// They are zero among numbers, and text elsewhere.
    pub dashes: Tally,
    pub moments: Moments,
    pub lists: Lists,
    /// In bytes, and perhaps too many.
    pub longest: usize,
    /// Words with a digit in them.
    pub with_digits: u64,
    pub has_nul: bool,
    pub is_beyond_ascii: bool,
}

impl Survey {
    pub fn of(cells: Cells, expected: Expected, spelling: &Spelling) -> Survey {
        let (mut survey, declared) = (Survey::default(), expected.declared);
        let grid = declared.and_then(Grid::of);
        let labels = match &declared {
            Some(Type::Category(labels)) => labels.iter().map(String::as_str).collect(),
            _ => HashSet::new(),
        };
        let context = Context { expected, grid, labels, spelling };
        let mut may_be_numbers =
            spelling.na.is_empty() && (declared.is_none() && !expected.has_dates || grid.is_some());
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
                survey.add(row, cells.get(row), &context);
                // A number among dates must be seen, to be named.
                may_be_numbers &= survey.moments.all.count == 0;
                mark = survey.proven_mark().filter(|_| may_be_numbers);
            }
        }
        for (row, whole) in (0..cells.are_strings.len())
            .filter_map(|row| Some((row, cells.untrimmed(row, spelling)?)))
        {
            let (bytes, has_nul) = (survey.decode(row, whole).unwrap_or(0), whole.contains(&0));
            (survey.longest, survey.has_nul) =
                (survey.longest.max(bytes), survey.has_nul || has_nul);
            if matches!(declared, Some(Type::Words(size)) if bytes > size as usize || has_nul) {
                survey.words.add(row, whole);
            }
        }
        if expected.vector().is_some() || declared.is_none() && expected.takes_lists {
            survey.lists = list::survey(cells, expected.vector(), spelling);
        }
        survey.numbers += integers;
        if survey.numbers > 0 {
            survey.longest = survey.longest.max(SHORT_BYTES);
        }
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
            survey.decode(row, text);
        }
        survey
    }

    /// The bytes of a cell's composed form, if it is text.
    fn decode(&mut self, row: usize, text: &[u8]) -> Option<usize> {
        if text.is_ascii() {
            return Some(text.len());
        }
        self.is_beyond_ascii = true;
        let text = str::from_utf8(text).inspect_err(|_| self.undecodable.add(row, text)).ok()?;
        Some(if is_nfc(text) { text.len() } else { text.nfc().map(char::len_utf8).sum() })
    }

    #[inline(never)]
    fn add(&mut self, row: usize, text: &[u8], context: &Context) {
        if context.spelling.is_empty(text) {
            return self.empty += 1;
        }
        let Some(bytes) = self.decode(row, text) else { return };
        let is_value = match context.expected.declared {
            Some(Type::Text) => true,
            Some(Type::Words(size)) => {
                self.longest = self.longest.max(bytes);
                bytes <= size as usize && !text.contains(&0)
            }
            Some(Type::Category(_)) => {
                let text = String::from_utf8_lossy(text);
                context.labels.contains(&*text)
                    || context.labels.contains(&*text.nfc().collect::<String>())
            }
            _ if word::is_null_word(text) => return self.null_words.add(row, text),
            Some(Type::Vector(_)) => true,
            Some(Type::Bool) => word::boolean(text).is_some(),
            Some(Type::Bits(bits)) => word::code(text, bits).is_some(),
            Some(Type::Date | Type::Timestamp) => {
                return self.moments.add(row, text, Moment::parse(text, true, context.spelling));
            }
            Some(_) => self.add_number(row, text, context),
            None => {
                self.longest = self.longest.max(bytes);
                self.add_unknown(row, text, context)
            }
        };
        if !is_value {
            self.words.add(row, text);
        }
    }

    /// Whether the cell is a number or a boolean.
    fn add_unknown(&mut self, row: usize, text: &[u8], context: &Context) -> bool {
        if self.hex != Hex::No {
            let digits = word::hex_digits(text);
            self.hex = self.hex.and(digits.map_or(Hex::No, |digits| Hex::Digits(digits.len())));
            if text.starts_with(b"0") || memchr::memchr2(b'e', b'E', text).is_some() {
                self.code_like.add(row, text);
            }
        }
        let is_boolean = word::is_true_or_false(text);
        if is_boolean {
            self.booleans.add(row, text);
        }
        let (is_value, has_dates) =
            (is_boolean || self.add_number(row, text, context), context.expected.has_dates);
        let may_be_date =
            has_dates || !is_value && (self.moments.all.count > 0 || self.words.count < PATIENCE);
        self.moments.add(
            row,
            text,
            may_be_date.then(|| Moment::parse(text, has_dates, context.spelling)).flatten(),
        );
        self.with_digits += u64::from(
            context.expected.is_ordered && !is_value && text.iter().any(u8::is_ascii_digit),
        );
        self.has_nul |= !is_value && self.hex == Hex::No && text.contains(&0);
        is_value
    }

    fn add_number(&mut self, row: usize, text: &[u8], context: &Context) -> bool {
        // Once a mark has failed in this block, it is tried only on what the other cannot read.
        let ruled_out = self.readings.each_ref().map(|reading| reading.foreign.count > 0);
        let mut numbers =
            [0, 1].map(|at| if ruled_out[at] { None } else { Number::parse(text, Mark::BOTH[at]) });
        if numbers == [None, None] && ruled_out.contains(&true) {
            numbers = Mark::BOTH.map(|mark| Number::parse(text, mark));
        }
        if numbers == [None, None] {
            let is_likely =
                self.amounts > 0 || self.words.count < PATIENCE && self.moments.all.count == 0;
            let Some(amount) = is_likely.then(|| Amount::of(text)).flatten() else { return false };
            if amount.is_lone_dash() {
                self.dashes.add(row, text);
                return true;
            }
            numbers = self.add_amount(row, text, amount, context.spelling);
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
                Some(number) => reading.add(number, context.grid.as_ref(), row, text),
                None => reading.foreign.add(row, text),
            }
        }
        true
    }

    /// Its value with each mark.
    fn add_amount(
        &mut self,
        row: usize,
        text: &[u8],
        amount: Amount,
        spelling: &Spelling,
    ) -> [Option<Number>; 2] {
        let mut numbers = Mark::BOTH.map(|mark| amount.number(mark));
        let is_ambiguous = matches!(numbers, [Some(point), Some(comma)] if point != comma);
        match (amount.groups_by_commas(), text.contains(&b',')) {
            _ if !is_ambiguous || spelling.decimal.is_some() || amount.is_percent() => {}
            (true, true) => numbers[Mark::Comma as usize] = None,
            // `1.234 €` is as doubtful as `1,234`.
            (false, false) if !amount.unit.is_empty() => self.ambiguous[1].add(row, text),
            _ => {}
        }
        if numbers != [None, None] {
            self.amounts += 1;
            if !amount.unit.is_empty() {
                self.units.count += 1;
                self.units.meet(amount.unit, || Spot { row: row as u64, text: text.into() });
            }
        }
        numbers
    }

    /// For cells such as the keys of folders, where `DE` is no hex.
    pub fn without_codes(self) -> Survey {
        Survey { hex: Hex::No, ..self }
    }

    /// Cells that are neither empty nor a word for that, in a column whose type is not declared.
    pub fn values(&self) -> u64 {
        self.numbers
            + self.booleans.count
            + self.words.count
            + self.dashes.count
            + self.undecodable.count
    }

    /// Adds the survey of the rows from `first_row` on.
    pub fn merge(&mut self, later: Survey, first_row: u64) {
        self.empty += later.empty;
        self.numbers += later.numbers;
        self.hex = self.hex.and(later.hex);
        self.amounts += later.amounts;
        self.longest = self.longest.max(later.longest);
        self.with_digits += later.with_digits;
        self.has_nul |= later.has_nul;
        self.is_beyond_ascii |= later.is_beyond_ascii;
        self.units.merge(later.units, first_row);
        self.dashes.merge(later.dashes, first_row);
        self.moments.merge(later.moments, first_row);
        self.lists.merge(later.lists, first_row);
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

    pub fn has_ambiguous_numbers(&self) -> bool {
        self.ambiguous.iter().any(|cells| cells.count > 0)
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
