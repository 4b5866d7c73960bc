//! The type of a column of numbers, and its decimal mark.

use jos::Type;

use super::{Inference, Marks, Outcome, forbid};
use crate::Misread;
use crate::message::quoted;
use crate::text::number::{DOUBLE_DIGITS, Mark};
use crate::text::survey::{MAX_DIGITS, Reading, Spot};

/// Inferred decimals stay this far below [`MAX_DIGITS`] if they can, so that sums still fit.
const ROOMY_DIGITS: i64 = 36;

impl<'a> Inference<'a> {
    /// Checks the units, and finds the mark.
    pub(super) fn settle_numbers(&mut self) -> Outcome<&'a Reading> {
        let (survey, units) = (self.survey, &self.survey.units);
        match (&units.first, &units.other) {
            (Some((_, first)), Some(other)) => {
                let why = format!(
                    "is in another currency or unit than {} in row {}: convert the column to one{}",
                    quoted(&first.text),
                    first.row + 1,
                    self.or_as_text()
                );
                return Err(Misread::Cell(other.clone(), why));
            }
            (Some((unit, spot)), None) if unit == "%" && units.count < survey.numbers => self.warnings.push(format!(
                "has numbers with and without a percent sign: only those like {} are divided by 100",
                quoted(&spot.text)
            )),
            _ => {}
        }
        // Beside other amounts, a dash is plainly an accountant's zero.
        if survey.amounts == 0 {
            self.warn(&survey.dashes, |column, spot| {
                format!(
                    "has {} in row {}, which is read as 0: {} makes it an empty cell",
                    quoted(&spot.text),
                    spot.row + 1,
                    column.spelling.caller.na(&spot.text)
                )
            });
        }
        self.settle_mark()
    }

    fn settle_mark(&mut self) -> Outcome<&'a Reading> {
        let (survey, declared) = (self.survey, self.spelling.decimal);
        let [point, comma] = &survey.readings;
        self.mark = match declared.or(survey.proven_mark()) {
            Some(mark) => mark,
            None if point.foreign.count > comma.foreign.count => Mark::Comma,
            None if point.foreign.count > 0 => Mark::Point,
            None => self.mark_of_file()?,
        };
        let contradicts = |file: Marks| {
            file.elsewhere.map_or(file.may_have_commas != (self.mark == Mark::Comma), |mark| {
                mark != self.mark
            })
        };
        if declared.is_none()
            && survey.proven_mark().is_some()
            && self.marks.is_some_and(contradicts)
        {
            let why = |_: &Spot| {
                "is ambiguous, and its file may not have the decimal mark that another has: write all files alike".into()
            };
            survey.ambiguous.iter().try_for_each(|cells| forbid(cells, why))?;
        }
        let reading = &survey.readings[self.mark as usize];
        forbid(&reading.foreign, |_| {
            let sign = if self.mark == Mark::Point { "point" } else { "comma" };
            let source = if declared.is_some() { "was given" } else { "other rows have" };
            format!(
                "is not a number with the decimal {sign} that {source}: use one mark throughout"
            )
        })?;
        Ok(reading)
    }

    /// Decides `1,234` and `1.234` where the delimiter and the other columns leave no doubt.
    fn mark_of_file(&self) -> Outcome<Mark> {
        let [with_point, with_comma] = &self.survey.ambiguous;
        let doubt = |_: &Spot| {
            let [point, comma] = ["point", "comma"].map(|mark| self.option("decimal", mark));
            format!(
                "is ambiguous, as its sign may group thousands or start the decimals: give {point} (1,234.5) or {comma} (1.234,5)"
            )
        };
        let marks = self.marks.unwrap_or_default();
        match (marks.elsewhere, marks.may_have_commas) {
            (Some(Mark::Point), false) => Ok(Mark::Point),
            (Some(Mark::Comma), true) => Ok(Mark::Comma),
            (None, false) | (Some(Mark::Point), true) => {
                forbid(with_comma, doubt).map(|()| Mark::Point)
            }
            (Some(Mark::Comma), false) => forbid(with_point, doubt).map(|()| Mark::Comma),
            (None, true) => {
                forbid(with_comma, doubt).and(forbid(with_point, doubt)).map(|()| Mark::Point)
            }
        }
    }

    pub(super) fn float(&self, reading: &Reading) -> Outcome<Type> {
        let why = |spot: &Spot| {
            format!(
                "is beyond the limit of {:.1e}: {}{}",
                f64::MAX,
                self.ways_out(spot),
                self.or_as_text()
            )
        };
        forbid(&reading.beyond_double, why).map(|()| Type::Float)
    }

    /// Types are public, so their sizes come in steps that say little about the values.
    pub(super) fn number_type(&mut self) -> Outcome<Type> {
        let reading = self.settle_numbers()?;
        // Rounding to fixed point leaves a spare digit, since 9.99... may round up to 10.
        let whole = (reading.whole_digits as u64).next_multiple_of(3).max(1) as i64;
        let rounded_places = ROOMY_DIGITS - whole - 1;
        let is_exact = reading.whole_digits + reading.scale <= MAX_DIGITS;
        if reading.out_of_range.count > 0
            || !is_exact && rounded_places - reading.leading_zeros < DOUBLE_DIGITS
        {
            self.warnings.extend(reading.is_finer_than_double.then(|| {
                format!("needs more than {MAX_DIGITS} digits, so it is read as float, which keeps about {DOUBLE_DIGITS} of each number: close ones may become equal")
            }));
            return self.float(reading);
        }
        let Reading { whole_digits, scale, least, greatest, .. } = *reading;
        let holds = |ty: &Type| {
            ty.range().is_some_and(|(low, high)| low <= least && greatest as u128 <= high)
        };
        let integer =
            [Type::Signed(32), Type::Signed(64), Type::Unsigned(64)].into_iter().find(holds);
        if let Some(ty) = integer.filter(|_| scale == 0) {
            return Ok(ty);
        }
        let places = (scale as u64).next_multiple_of(2) as i64;
        let (digits, places) = if whole + places <= ROOMY_DIGITS {
            (whole + places, places)
        } else if is_exact {
            ((whole_digits + scale).max(ROOMY_DIGITS), scale)
        } else {
            self.warnings.push(format!(
                "needs more than {MAX_DIGITS} digits, so it is rounded to {rounded_places} decimal places: close numbers may become equal"
            ));
            (ROOMY_DIGITS, rounded_places)
        };
        Ok(Type::Decimal { digits: digits as u32, scale: places as u32 })
    }
}
