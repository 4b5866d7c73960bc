//! From the survey of a column to its type, or to the cell that is in the way.

use jos::{Field, Type};

use super::survey::{Hex, MAX_DIGITS, Reading, Spot, Survey, Tally};
use crate::table::number::{DOUBLE_DIGITS, Mark};
use crate::terminal::quoted;

const MAX_CODE_DIGITS: usize = 4096;
/// Inferred decimals stay this far below [`MAX_DIGITS`] if they can, so that sums still fit.
const ROOMY_DIGITS: i64 = 36;

/// A cell that cannot be read, and the rest of a sentence about it.
pub struct BadCell(pub Spot, pub String);

fn forbid(cells: &Tally, why: impl FnOnce() -> String) -> Result<(), BadCell> {
    cells.first.as_ref().map_or(Ok(()), |spot| Err(BadCell(spot.clone(), why())))
}

pub fn check_encoding(survey: &Survey) -> Result<(), BadCell> {
    forbid(&survey.undecodable, || {
        "is not valid text: name the file's encoding, such as --encoding windows-1252".into()
    })
}

/// What a file says about decimal marks, beyond one column.
pub struct Marks {
    pub declared: Option<Mark>,
    /// The mark that other columns prove, if they agree.
    pub elsewhere: Option<Mark>,
    pub has_semicolons: bool,
}

/// How the second pass reads a column.
pub struct Decision {
    pub field: Field,
    pub mark: Mark,
    pub warning: Option<String>,
    /// Why the type is what it is, if it was inferred.
    pub note: Option<String>,
}

impl Decision {
    pub fn new(
        name: &str,
        declared: Option<Type>,
        survey: &Survey,
        marks: &Marks,
    ) -> Result<Decision, BadCell> {
        check_encoding(survey)?;
        let mut column = Inference { name, survey, marks, mark: Mark::Point, warning: None };
        let ty = match declared {
            Some(ty) => column.check(ty)?,
            None => column.infer()?,
        };
        let nullable = survey.empty > 0 || ty != Type::Text && survey.null_words.count > 0;
        let because = survey.words.first.as_ref().map_or(String::new(), |spot| {
            format!(" (row {} holds {})", spot.row + 1, quoted(&spot.text))
        });
        let note = format!("column `{name}` was read as {ty}{because}; --type changes that");
        Ok(Decision {
            field: Field::new(name, ty).nullable(nullable),
            mark: column.mark,
            warning: column.warning.map(|warning| format!("column `{name}` {warning}")),
            note: declared.is_none().then_some(note),
        })
    }
}

struct Inference<'a> {
    name: &'a str,
    survey: &'a Survey,
    marks: &'a Marks,
    mark: Mark,
    warning: Option<String>,
}

impl<'a> Inference<'a> {
    fn check(&mut self, ty: Type) -> Result<Type, BadCell> {
        forbid(&self.survey.words, || match ty {
            Type::Bool => "is not a bool: write true or false, or 1 or 0".into(),
            Type::Bits(bits) => format!("is not a code of up to {bits} bits in hex"),
            _ => format!("is not a number, as {ty} needs: correct it, or make it empty with --na"),
        })?;
        let reading = self.settle_mark()?;
        if ty == Type::Float {
            return self.float(reading);
        }
        forbid(&reading.out_of_range, || format!("is outside {ty}: declare a wider type"))?;
        forbid(&reading.too_precise, || {
            format!(
                "has more decimal places than {ty} holds: declare a dec(P,S) with more, or a fix(I,F), which rounds"
            )
        })?;
        Ok(ty)
    }

    fn infer(&mut self) -> Result<Type, BadCell> {
        let (name, survey) = (self.name, self.survey);
        let (numbers, booleans, words) =
            (survey.numbers, survey.booleans.count, survey.words.count);
        let stray = |kind: &str| {
            format!(
                "is not {kind}, unlike most of the column: correct it, make it empty with --na, or use --type '{name}=text'"
            )
        };
        if let Hex::Digits(digits @ ..=MAX_CODE_DIGITS) = survey.hex {
            let bits = Type::Bits(4 * digits as u32);
            // Single letters are grades or groups far more often than codes.
            if words > 0 && (digits > 1 || numbers > 0) || survey.readings[0].out_of_range.count > 0
            {
                return Ok(bits);
            } else if let Some(spot) = survey.code_like.first.as_ref().filter(|_| digits > 3) {
                self.warning = Some(format!(
                    "is read as decimal numbers, though {} looks like a code: --type '{name}={bits}' reads hex, and any --type settles it",
                    quoted(&spot.text)
                ));
            }
        }
        if booleans > 0 && booleans >= numbers + words && numbers == 0 {
            forbid(&survey.words, || stray("true or false"))?;
            return Ok(Type::Bool);
        } else if numbers >= booleans + words || words == 0 {
            forbid(&survey.words, || stray("a number"))?;
            forbid(&survey.booleans, || {
                format!("is among numbers: correct it, or use --type '{name}=bool'")
            })?;
            return self.number_type();
        }
        self.warning = survey.null_words.first.as_ref().map(|spot| {
            format!(
                "is text, so {} in row {} is a value: --na makes it an empty cell, and --type '{name}=text' confirms it",
                quoted(&spot.text),
                spot.row + 1
            )
        });
        Ok(Type::Text)
    }

    fn settle_mark(&mut self) -> Result<&'a Reading, BadCell> {
        let (survey, marks) = (self.survey, self.marks);
        let [point, comma] = &survey.readings;
        self.mark = match marks.declared.or(survey.proven_mark()) {
            Some(mark) => mark,
            None if point.foreign.count > comma.foreign.count => Mark::Comma,
            None if point.foreign.count > 0 => Mark::Point,
            None => self.mark_of_file()?,
        };
        let reading = &survey.readings[self.mark as usize];
        forbid(&reading.foreign, || {
            let sign = if self.mark == Mark::Point { "point" } else { "comma" };
            let source =
                if marks.declared.is_some() { "--decimal names" } else { "other rows have" };
            format!(
                "is not a number with the decimal {sign} that {source}: use one mark throughout"
            )
        })?;
        Ok(reading)
    }

    /// Decides `1,234` and `1.234` where the delimiter and the other columns leave no doubt.
    fn mark_of_file(&self) -> Result<Mark, BadCell> {
        let [with_point, with_comma] = &self.survey.ambiguous;
        let doubt = || {
            "is ambiguous, as its sign may group thousands or start the decimals: give --decimal point (1,234.5) or --decimal comma (1.234,5)".into()
        };
        match (self.marks.elsewhere, self.marks.has_semicolons) {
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

    fn float(&self, reading: &Reading) -> Result<Type, BadCell> {
        let why = || {
            format!(
                "is beyond the limit of {:.1e}: scale the column down, or use --type '{}=text'",
                f64::MAX,
                self.name
            )
        };
        forbid(&reading.beyond_double, why).map(|()| Type::Float)
    }

    /// Types are public, so their sizes come in steps that say little about the values.
    fn number_type(&mut self) -> Result<Type, BadCell> {
        let reading = self.settle_mark()?;
        // Rounding to fixed point leaves a spare digit, since 9.99... may round up to 10.
        let whole = (reading.whole_digits as u64).next_multiple_of(3).max(1) as i64;
        let rounded_places = ROOMY_DIGITS - whole - 1;
        let is_exact = reading.whole_digits + reading.scale <= MAX_DIGITS;
        if reading.out_of_range.count > 0
            || !is_exact && rounded_places - reading.leading_zeros < DOUBLE_DIGITS
        {
            self.warning = reading.is_finer_than_double.then(|| {
                format!("needs more than {MAX_DIGITS} digits, so it is read as float, which keeps about {DOUBLE_DIGITS} of each number: close ones may become equal")
            });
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
            self.warning = Some(format!(
                "needs more than {MAX_DIGITS} digits, so it is rounded to {rounded_places} decimal places: close numbers may become equal"
            ));
            (ROOMY_DIGITS, rounded_places)
        };
        Ok(Type::Decimal { digits: digits as u32, scale: places as u32 })
    }
}
