//! From the survey of a column to its type, or to the cell that is in the way.

mod moments;
mod numbers;

use jos::Type;

use super::number::Mark;
use super::survey::{Hex, Spot, Survey, Tally};
use super::{Order, Spelling};
use crate::Misread;
use crate::message::quoted;
use crate::need::{Kind, Need};

/// Hex of up to this many digits may well be a label.
const LONGEST_LABEL: usize = 6;
const MAX_CODE_DIGITS: usize = 4096;
/// The sizes of inferred `text(N)`.
const TEXT_BYTES: [u32; 11] = [8, 16, 24, 32, 48, 64, 128, 256, 512, 1024, 2048];

type Outcome<T> = Result<T, Misread>;

fn forbid(cells: &Tally, why: impl FnOnce(&Spot) -> String) -> Outcome<()> {
    cells.first.as_ref().map_or(Ok(()), |spot| Err(Misread::Cell(spot.clone(), why(spot))))
}

pub fn check_encoding(survey: &Survey) -> Outcome<()> {
    forbid(&survey.undecodable, |_| {
        "is not valid text: name the file's encoding, such as --encoding windows-1252".into()
    })
}

/// What a file says about decimal marks, beyond one column.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    /// The mark that other columns prove, if they agree.
    pub elsewhere: Option<Mark>,
    /// As in a file with semicolons.
    pub may_have_commas: bool,
}

impl Survey {
    fn code_type(&self) -> Option<Type> {
        let Hex::Digits(digits @ ..=MAX_CODE_DIGITS) = self.hex else { return None };
        // Single letters are grades or groups far more often than codes.
        let has_letters = self.words.count > 0 && (digits > 1 || self.numbers > 0);
        (has_letters || self.readings[0].out_of_range.count > 0)
            .then_some(Type::Bits(4 * digits as u32))
    }

    fn is_mostly_booleans(&self) -> bool {
        self.booleans.count > 0 && 2 * self.booleans.count >= self.values() && self.numbers == 0
    }

    /// Beside words, amounts may be text too, unless the column `is_computed` on.
    fn is_mostly_numbers(&self, is_computed: bool) -> bool {
        let sure = if is_computed {
            self.numbers + self.dashes.count
        } else {
            self.numbers - self.amounts
        };
        2 * sure >= self.values() || self.words.count == 0 && self.numbers > 0
    }

    pub fn is_mostly_dates(&self) -> bool {
        self.moments.all.count > 0 && 2 * self.moments.all.count >= self.values()
    }

    /// Whether it is text if nothing but its cells counts.
    pub fn is_text(&self) -> bool {
        self.code_type().is_none() && !self.is_mostly_booleans() && !self.is_mostly_numbers(false)
    }

    /// The `text(N)` that holds every cell.
    pub fn words_type(&self) -> Option<Type> {
        let size = TEXT_BYTES.into_iter().find(|&size| self.longest <= size as usize);
        size.filter(|_| !self.has_nul).map(Type::Words)
    }
}

pub struct Inference<'a> {
    /// As the user would declare it.
    name: &'a str,
    survey: &'a Survey,
    /// Those of the files that have ambiguous numbers, and none that shows the mark.
    marks: Option<Marks>,
    spelling: &'a Spelling,
    need: Need,
    pub mark: Mark,
    pub order: Order,
    /// Each is the rest of a sentence about the column.
    pub warnings: Vec<String>,
}

impl<'a> Inference<'a> {
    pub fn new(
        name: &'a str,
        survey: &'a Survey,
        marks: Option<Marks>,
        spelling: &'a Spelling,
        need: Need,
    ) -> Self {
        let (mark, order, warnings) = (Mark::Point, Order::DayFirst, Vec::new());
        Inference { name, survey, marks, spelling, need, mark, order, warnings }
    }

    fn declare(&self, ty: impl std::fmt::Display) -> String {
        self.spelling.caller.declare(self.name, ty)
    }

    fn option(&self, name: &str, value: &str) -> String {
        self.spelling.caller.option(name, value)
    }

    fn warn(&mut self, cells: &Tally, what: impl FnOnce(&Self, &Spot) -> String) {
        let warning = cells.first.as_ref().map(|spot| what(self, spot));
        self.warnings.extend(warning);
    }

    /// The type of text that the job could work with.
    fn text_type(&self) -> Type {
        self.survey.words_type().filter(|_| self.need.keeps_words).unwrap_or(Type::Text)
    }

    fn ways_out(&self, spot: &Spot) -> String {
        format!("correct it, or make it empty with {}", self.spelling.caller.na(&spot.text))
    }

    /// A further way out, where the job could do with text.
    fn or_as_text(&self) -> String {
        if self.need.is_computed {
            String::new()
        } else {
            format!(", or use {}", self.declare(self.text_type()))
        }
    }

    /// For a cell that is not of the `kind` that was inferred.
    fn stray(&self, spot: &Spot, kind: &str) -> String {
        format!(
            "is not {kind}, unlike most of the column: {}{}",
            self.ways_out(spot),
            self.or_as_text()
        )
    }

    /// Holds the cells against a declared type.
    pub fn check(&mut self, ty: Type) -> Outcome<Type> {
        forbid(&self.survey.words, |spot| match ty {
            Type::Bool => "is not a bool: write true or false, or 1 or 0".into(),
            Type::Bits(bits) => {
                format!("is not a code of up to {bits} bits in hex: {}", self.ways_out(spot))
            }
            Type::Words(_) => {
                let wider = self.survey.words_type().filter(|_| !spot.text.contains(&0));
                format!("does not fit {ty}: use {}", self.declare(wider.unwrap_or(Type::Text)))
            }
            Type::Category(_) => format!(
                "is not a label of its category: add it to the list, or {}",
                self.ways_out(spot)
            ),
            _ => format!("is not a number, as {ty} needs: {}", self.ways_out(spot)),
        })?;
        if matches!(ty, Type::Date | Type::Timestamp) {
            return self.moment_type(Some(ty));
        }
        let reading = self.settle_numbers()?;
        if ty == Type::Float {
            return self.float(reading);
        }
        let float = self.declare(Type::Float);
        forbid(&reading.out_of_range, |_| {
            format!("is outside {ty}: declare a wider type, or none, or use {float}")
        })?;
        forbid(&reading.too_precise, |_| {
            format!(
                "has more decimal places than {ty} holds: declare a dec(P,S) with more, or a fix(I,F), which rounds, or use {float}"
            )
        })?;
        Ok(ty)
    }

    /// Cells that their file types as strings `are_strings`, unless the job wants more of them.
    pub fn infer(&mut self, are_strings: bool) -> Outcome<Type> {
        let (survey, need) = (self.survey, self.need);
        let is_all_numbers = survey.numbers > 0 && survey.numbers == survey.values();
        match need.kind {
            Kind::Moment => return self.moment_type(None),
            // As text, 9 would come after 10.
            Kind::Text if is_all_numbers && need.is_ordered && !are_strings => {}
            Kind::Text if is_all_numbers && !are_strings => {
                let confirmation = self.declare(self.text_type());
                self.warnings.push(format!(
                    "holds numbers and meets text, so it is read as text, where 1 is not 1.0: {confirmation} confirms that"
                ));
                return Ok(self.text_type());
            }
            Kind::Text => return Ok(self.text(are_strings)),
            Kind::Own if are_strings && !need.is_computed && !need.is_ordered => {
                return Ok(self.text(true));
            }
            Kind::Own => {}
        }
        match (survey.code_type(), survey.hex) {
            (Some(_), _) if need.is_ordered && !need.is_computed && survey.words.count > 0 => return Ok(self.text(are_strings)),
            (Some(bits), Hex::Digits(..=LONGEST_LABEL)) if need.is_shown && !need.is_computed => {
                self.warn(&survey.words, |column, spot| {
                    let words = column.declare(column.text_type());
                    format!("is read as hex codes, which print in lower case: {words} keeps cells such as {} as they are, and {} confirms the codes", quoted(&spot.text), column.declare(bits))
                });
                return Ok(bits);
            }
            (Some(bits), _) => return Ok(bits),
            (None, Hex::Digits(digits @ 4..=MAX_CODE_DIGITS)) => self.warn(&survey.code_like, |column, spot| {
                format!(
                    "is read as decimal numbers, though {} looks like a code: {} reads hex, {} keeps it as it is, and any declared type settles it",
                    quoted(&spot.text),
                    column.declare(Type::Bits(4 * digits as u32)),
                    column.declare(survey.words_type().unwrap_or(Type::Text))
                )
            }),
            _ => {}
        }
        if survey.is_mostly_booleans() {
            for strays in [&survey.words, &survey.dashes] {
                forbid(strays, |spot| self.stray(spot, "true or false"))?;
            }
            Ok(Type::Bool)
        } else if survey.is_mostly_numbers(need.is_computed) {
            forbid(&survey.words, |spot| self.stray(spot, "a number"))?;
            forbid(&survey.booleans, |spot| {
                let are_flags = survey.readings[0].least >= 0
                    && survey.readings[0].greatest <= 1
                    && survey.readings[0].scale == 0;
                let way_out = if are_flags {
                    format!("correct it, or use {}", self.declare(Type::Bool))
                } else {
                    self.ways_out(spot)
                };
                format!("is among numbers: {way_out}")
            })?;
            self.number_type()
        } else {
            Ok(self.text(are_strings))
        }
    }

    fn text(&mut self, are_strings: bool) -> Type {
        let (survey, ty) = (self.survey, self.text_type());
        if self.need.is_shown && survey.words_type().is_none() {
            let most = TEXT_BYTES[TEXT_BYTES.len() - 1];
            self.warnings.push(format!("has a cell with a NUL or of more than {most} bytes, which no text(N) holds, so it is a hash"));
        }
        if !are_strings {
            self.warn(&survey.null_words, |column, spot| {
                format!(
                    "is text, so {} in row {} is a value: {} makes it an empty cell, and {} confirms it",
                    quoted(&spot.text),
                    spot.row + 1,
                    column.spelling.caller.na(&spot.text),
                    column.declare(ty)
                )
            });
        }
        if survey.is_mostly_dates()
            && (survey.moments.strays.count == 0 || self.need.kind == Kind::Text)
        {
            let moment =
                self.declare(if survey.moments.has_time { Type::Timestamp } else { Type::Date });
            let order = match survey.moments.is_order_open() {
                true => format!(
                    " with {} or {}",
                    self.option("dates", "dmy"),
                    self.option("dates", "mdy")
                ),
                false => String::new(),
            };
            self.warnings.push(format!("is read as text, though it looks like dates: {moment}{order} reads them, and {} confirms it", self.declare(ty)));
        } else if self.need.is_ordered
            && (2 * survey.with_digits >= survey.values() || survey.numbers > 0)
            && survey.values() > 0
        {
            self.warnings.push(format!("is text with numbers in it, and is ordered by its bytes, so 10 comes before 9: {} confirms that", self.declare(ty)));
        }
        ty
    }
}
