//! All that the first pass learns about one column, in whatever files it lies, and the rule that follows.

use std::fmt::Display;

use arrow_array::Array;
use arrow_schema::DataType;
use jos::{Field, Type, Usage};

use crate::array::list::{self, ListArray};
use crate::array::{self, TypedSurvey};
use crate::message::quoted;
use crate::need::{self, Kind, Need};
use crate::text::{self, Cells, Expected, Inference, Marks, Spot, Survey};
use crate::vector::Flaw;
use crate::widen::widen;
use crate::{Caller, Mark, Order, Spelling};

/// A column that a caller asks for.
#[derive(Clone)]
pub struct Wanted {
    pub name: String,
    /// What a job writes before the name.
    pub prefix: &'static str,
    pub declared: Option<Field>,
    /// `None` if no job is known.
    pub usage: Option<Usage>,
}

/// Why a column cannot be read, as the rest of a sentence about a cell or about the column.
pub enum Misread {
    Cell(Spot, String),
    Column(String),
}

impl Misread {
    /// The whole sentence, where there is no file to point into.
    pub fn about(self, name: &str) -> String {
        match self {
            Misread::Cell(spot, why) => {
                format!("row {}, column `{name}`: {} {why}", spot.row + 1, quoted(spot.text))
            }
            Misread::Column(why) => format!("column `{name}` {why}"),
        }
    }
}

/// How the second pass reads a column.
pub struct Rule {
    pub field: Field,
    pub warnings: Vec<String>,
    /// Why the type is what it is, if it was inferred from text.
    pub note: Option<String>,
    pub(crate) prefix: &'static str,
    pub(crate) mark: Mark,
    pub(crate) order: Order,
}

pub struct Evidence {
    pub(crate) wanted: Wanted,
    pub(crate) expected: Expected,
    pub(crate) text: Survey,
    marks: Option<Marks>,
    /// Whether some of the text is from a format that has nothing else.
    is_written: bool,
    has_strings: bool,
    /// Whether a file types its cells as lists. What they hold is with the lists of `text`.
    has_lists: bool,
    typed: TypedSurvey,
    has_nulls: bool,
}

impl Evidence {
    pub fn new(wanted: Wanted) -> Evidence {
        let declared = wanted.declared.as_ref().map(Field::ty);
        Evidence {
            expected: Expected {
                declared,
                has_dates: wanted.usage.as_ref().is_some_and(need::meets_dates),
                is_ordered: wanted.usage.as_ref().is_some_and(|usage| usage.is_ordered),
                takes_lists: wanted.usage.as_ref().is_none_or(|usage| usage.is_computed),
            },
            text: Survey::default(),
            marks: None,
            is_written: false,
            has_strings: false,
            has_lists: false,
            typed: TypedSurvey::default(),
            has_nulls: wanted.declared.as_ref().is_some_and(Field::is_nullable),
            wanted,
        }
    }

    pub fn name(&self) -> &str {
        &self.wanted.name
    }

    /// Adds the survey of the written cells from `first_row` on.
    pub(crate) fn add(&mut self, survey: Survey, first_row: u64) {
        self.is_written = true;
        self.text.merge(survey, first_row);
    }

    /// Adds what a file says about the marks of its ambiguous numbers. What counts is what all such files say.
    pub(crate) fn add_marks(&mut self, marks: Marks) {
        let earlier = self.marks.unwrap_or(marks);
        self.marks = Some(Marks {
            elsewhere: marks.elsewhere.filter(|_| marks.elsewhere == earlier.elsewhere),
            may_have_commas: marks.may_have_commas || earlier.may_have_commas,
        });
    }

    pub(crate) fn survey(&self, cells: Cells, spelling: &Spelling) -> Survey {
        Survey::of(cells, self.expected, spelling)
    }

    fn meets_text(&self) -> bool {
        self.wanted
            .usage
            .as_ref()
            .is_some_and(|usage| usage.is_dated || !usage.constants.is_empty())
    }

    /// Notes that arrays of this type follow. Says whether they must be [observed](Evidence::observe), even if
    /// it is known whether they have nulls.
    pub fn expect(&mut self, data_type: &DataType) -> Result<bool, Misread> {
        if list::element_type(data_type).is_some() {
            if let (Some(ty), None) = (self.expected.declared, self.expected.vector()) {
                return Err(Misread::Column(format!(
                    "holds lists, which are not {ty}: declare a vector such as vec(512,i8), or no type"
                )));
            }
            self.has_lists = true;
            return Ok(list::expect(&mut self.text.lists, data_type, self.expected.vector()));
        }
        let is_text = self.is_text(data_type);
        self.has_strings |= is_text;
        if is_text && (self.expected.declared.is_some() || !array::is_binary(data_type)) {
            return Ok(true);
        }
        let needs_values = self.typed.expect(data_type).map_err(Misread::Column)?;
        Ok(needs_values || is_text || self.meets_text())
    }

    /// Binary values of no declared type are surveyed both as text and as codes.
    fn is_text(&self, data_type: &DataType) -> bool {
        let may_be_codes = matches!(data_type, DataType::FixedSizeBinary(_)) && !self.meets_text();
        match self.expected.declared {
            Some(ty) => array::is_read_as_text(data_type, ty),
            None => array::is_string(data_type) || array::is_binary(data_type) && !may_be_codes,
        }
    }

    pub fn allow_empty_cells(&mut self) {
        self.has_nulls = true;
    }

    /// In place of a look at the arrays.
    pub(crate) fn assume(&mut self, data_type: &DataType, has_nulls: bool) {
        self.has_nulls |= has_nulls;
        self.typed.has_values |= list::element_type(data_type).is_none();
    }

    pub fn observe(&mut self, array: &dyn Array, first_row: u64, spelling: &Spelling) {
        if let Some(lists) = ListArray::of(array) {
            self.has_nulls |= array.null_count() > 0;
            return self.text.lists.merge(lists.survey(self.expected.vector()), first_row);
        }
        let is_text = self.is_text(array.data_type());
        if !is_text || array::is_binary(array.data_type()) {
            self.has_nulls |= self.typed.observe(array, self.expected.declared.is_none());
        }
        let mut row = first_row;
        for cells in is_text.then(|| array::texts(array)).into_iter().flatten() {
            self.text.merge(self.survey(cells.cells(), spelling), row);
            row += cells.cells().spans.len() as u64;
        }
    }

    /// Whether its binary values are codes.
    fn has_codes(&self) -> bool {
        self.typed.code_bytes().is_some()
            && !self.is_written
            && !(self.meets_text() && self.text.undecodable.count == 0)
    }

    /// The type that no job can change: the declared one, or that of the file's values.
    pub(crate) fn firm_type(&self) -> Option<Type> {
        let codes = self.typed.code_bytes().filter(|_| self.has_codes());
        let own = codes.map(|bytes| Type::Bits(u32::try_from(8 * bytes).unwrap_or(u32::MAX)));
        self.expected.declared.or(own).or_else(|| self.typed.ty().filter(|_| self.typed.has_values))
    }

    /// Whether its file types its cells as strings.
    pub(crate) fn is_strings(&self) -> bool {
        self.has_strings && !self.is_written
    }

    /// Its type, if it is a column of vectors. Text is one if the job computes on it, which it could not on text.
    fn vector_type(
        &self,
        name: &str,
        need: Need,
        spelling: &Spelling,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Type>, Misread> {
        let (lists, declared) = (&self.text.lists, self.expected.vector());
        let declare = |ty: &dyn Display| spelling.caller.declare(name, ty);
        let is_firm = self.has_lists || declared.is_some();
        // Without a job, text that is no vector may be wanted as a hash.
        let is_guess = !is_firm && self.wanted.usage.is_none();
        let is_listed = match lists.flaw() {
            _ if self.typed.has_values || 2 * self.text.numbers > self.text.values() => false,
            None | Some(Flaw::NoList) => lists.shape().is_some(),
            Some(Flaw::Element(..)) => lists.shape().is_some() || !is_guess,
            Some(_) => true,
        };
        if !is_firm && (!is_listed || need.kind != Kind::Own || is_guess && self.is_strings()) {
            return Ok(None);
        }
        let has_other_values =
            self.typed.has_values || !self.expected.takes_lists && self.text.values() > 0;
        if self.has_lists && declared.is_none() && has_other_values {
            let why = "holds lists in one file and other values in another: write the files with one type";
            return Err(Misread::Column(why.into()));
        }
        let as_text = declare(&Type::Text);
        match lists.ty(declared, declare) {
            Ok((ty, warning)) => {
                warnings.extend(warning);
                Ok(Some(ty))
            }
            Err(Misread::Cell(spot, why))
                if is_guess && matches!(lists.flaw(), Some(Flaw::Elided)) =>
            {
                Err(Misread::Cell(spot, format!("{why}, or use {as_text}")))
            }
            Err(misread) if is_guess => {
                let why = match misread {
                    Misread::Cell(spot, why) => {
                        format!("{} in row {} {why}", quoted(spot.text), spot.row + 1)
                    }
                    Misread::Column(why) => format!("it {why}"),
                };
                warnings.push(format!(
                    "is read as text and not as vectors, since {why}; {as_text} confirms the text"
                ));
                Ok(None)
            }
            Err(misread) => Err(misread),
        }
    }

    pub(crate) fn decide(&self, need: Need, spelling: &Spelling) -> Result<Rule, Misread> {
        let (name, no_text) = (format!("{}{}", self.wanted.prefix, self.name()), Survey::default());
        let declared = self.expected.declared;
        let text = if self.has_codes() && declared.is_none() { &no_text } else { &self.text };
        if let Some(spot) = text.undecodable.first.as_ref().filter(|_| self.is_strings()) {
            let why = "is neither text nor one of a column of codes, which are binary values of one length: leave the column out";
            return Err(Misread::Cell(spot.clone(), why.into()));
        }
        text::check_encoding(text)?;
        let mut inference = Inference::new(&name, text, self.marks, spelling, need);
        // Without values, a type that the job contradicts says nothing.
        let is_blank = !self.has_strings && text.values() == 0 && need.kind == Kind::Own;
        let blank_type = match self.wanted.usage.as_ref().is_some_and(|usage| usage.is_logical) {
            true => Some(Type::Bool),
            false => self.typed.ty().or((!self.is_written).then_some(Type::Bool)),
        };
        let vector = self.vector_type(&name, need, spelling, &mut inference.warnings)?;
        let ty = match (vector.or(declared), self.firm_type().or(blank_type.filter(|_| is_blank))) {
            (Some(ty @ Type::Vector(_)), _) => ty,
            (Some(ty), _) => inference.check(ty)?,
            (None, Some(Type::Bits(bits))) if text.values() == 0 => {
                format!("bits({bits})").parse().map_err(|error| {
                    Misread::Column(format!("has codes that are too long: {error}"))
                })?
            }
            (None, Some(ty)) if text.values() == 0 => ty,
            (None, Some(typed)) => {
                let written = inference.infer(false)?;
                widen(typed, written)
                    .ok_or_else(|| Misread::Column(array::conflict(typed, written)))?
            }
            (None, None) => inference.infer(self.is_strings())?,
        };
        let is_text = matches!(ty, Type::Text | Type::Words(_) | Type::Category(_));
        let nullable = self.has_nulls || text.empty > 0 || !is_text && text.null_words.count > 0;
        let because = text.words.first.as_ref().map_or(String::new(), |spot| {
            format!(" (row {} holds {})", spot.row + 1, quoted(&spot.text))
        });
        let flag = if spelling.caller == Caller::Python { "types=" } else { "--type" };
        let warnings =
            inference.warnings.into_iter().chain(self.typed.warnings(&name, declared, spelling));
        Ok(Rule {
            field: Field::new(self.name(), ty).nullable(nullable),
            warnings: warnings.map(|warning| format!("column `{name}` {warning}")).collect(),
            note: (declared.is_none() && (self.is_written || self.has_strings))
                .then(|| format!("column `{name}` was read as {ty}{because}; {flag} changes that")),
            prefix: self.wanted.prefix,
            mark: inference.mark,
            order: inference.order,
        })
    }
}
