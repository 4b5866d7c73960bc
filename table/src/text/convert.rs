//! The second pass: cells to values. The first pass has checked them, so `None` from here means
//! that the file has changed.

use jos::{Column, Field, Type, Values, Vector};

use super::moment::{MICROS_A_DAY, Moment};
use super::number::{Grid, Mark, Number};
use super::{Cells, Order, Spelling, amount, list, short, word};
use crate::Rule;

/// Some rows of a column.
pub struct Part {
    values: Values<'static>,
    present: Vec<bool>,
}

impl Part {
    pub fn read(cells: Cells, rule: &Rule, spelling: &Spelling) -> Option<Part> {
        let mut reader = Reader { cells, spelling, present: vec![true; cells.spans.len()] };
        let values = reader.values(&rule.field, rule.mark, rule.order)?;
        let present = reader.present;
        (rule.field.is_nullable() || !present.contains(&false)).then_some(Part { values, present })
    }

    /// Joins parts that were read for `field`.
    pub fn join(parts: &[&Part], field: &Field) -> Column<'static> {
        macro_rules! joined {
            ($($variant:ident)*) => {
                match parts[0].values {
                    $(Values::$variant(_) => {
                        let slices = parts.iter().map(|part| match &part.values {
                            Values::$variant(cells) => &cells[..],
                            _ => unreachable!("the field decides the variant"),
                        });
                        Values::from(slices.collect::<Vec<_>>().concat())
                    })*
                    _ => unreachable!("`read` makes no other variant"),
                }
            };
        }
        let column = Column::new(field.clone(), joined!(Bool I32 I64 I128 U8 U128 F64));
        if !field.is_nullable() {
            return column;
        }
        column.with_present(parts.iter().map(|part| &part.present[..]).collect::<Vec<_>>().concat())
    }
}

struct Reader<'a> {
    cells: Cells<'a>,
    spelling: &'a Spelling,
    present: Vec<bool>,
}

impl<'a> Reader<'a> {
    fn values(&mut self, field: &Field, mark: Mark, order: Order) -> Option<Values<'static>> {
        Some(match field.ty() {
            Type::Bool => self.booleans()?.into(),
            Type::Bits(bits) => self.codes(bits)?.into(),
            Type::Text | Type::Words(_) | Type::Category(_) => self.texts(field)?,
            Type::Date => self.moments(order, MICROS_A_DAY)?.into(),
            Type::Timestamp => self.moments(order, 1)?.into(),
            Type::Float => self.doubles(mark)?.into(),
            Type::Vector(vector) => self.vectors(vector)?,
            ty => match Grid::of(ty)? {
                grid if grid.greatest <= i32::MAX.into() => {
                    self.numbers(grid, mark, |count| count as i32)?.into()
                }
                grid if grid.greatest <= i64::MAX.into() => {
                    self.numbers(grid, mark, |count| count as i64)?.into()
                }
                grid => self.numbers(grid, mark, |count| count)?.into(),
            },
        })
    }

    /// The elements are read as a column of their own, where those of an empty cell are empty.
    fn vectors(&mut self, vector: Vector) -> Option<Values<'static>> {
        let (text, length) = (self.cells.text, vector.length() as usize);
        let mut spans = Vec::with_capacity(self.present.len() * length);
        for row in 0..self.present.len() {
            match self.filled(row) {
                Some(cell) => list::split(text, cell, &mut spans)?,
                None => spans.resize(spans.len() + length, (0, 0)),
            }
            (spans.len() == (row + 1) * length).then_some(())?;
        }
        let cells = Cells { text, spans: &spans, are_strings: &[] };
        let mut elements =
            Reader { cells, spelling: &Spelling::default(), present: vec![true; spans.len()] };
        let values =
            elements.values(&Field::new("", vector.element()), Mark::Point, Order::DayFirst)?;
        let mut rows = elements.present.chunks(length).zip(&self.present);
        rows.all(|(elements, is_filled)| !elements.contains(&!is_filled)).then_some(values)
    }

    /// The cell's text, unless it stands for no value.
    fn filled(&mut self, row: usize) -> Option<&'a [u8]> {
        let text = self.cells.get(row);
        self.present[row] = !self.spelling.is_empty(text) && !word::is_null_word(text);
        self.present[row].then_some(text)
    }

    fn booleans(&mut self) -> Option<Vec<bool>> {
        (0..self.present.len())
            .map(|row| self.filled(row).map_or(Some(false), word::boolean))
            .collect()
    }

    fn doubles(&mut self, mark: Mark) -> Option<Vec<f64>> {
        let double = |text| amount::number(text, mark).map(Number::to_double);
        (0..self.present.len()).map(|row| self.filled(row).map_or(Some(0.0), double)).collect()
    }

    fn codes(&mut self, bits: u32) -> Option<Vec<u8>> {
        let width = bits.div_ceil(8) as usize;
        let mut bytes = vec![0; width * self.present.len()];
        for (row, code) in bytes.chunks_exact_mut(width).enumerate() {
            if let Some(text) = self.filled(row) {
                word::pack(word::code(text, bits)?, code);
            }
        }
        Some(bytes)
    }

    fn texts(&mut self, field: &Field) -> Option<Values<'static>> {
        let mut texts = Vec::with_capacity(self.present.len());
        for (row, present) in self.present.iter_mut().enumerate() {
            let whole = self
                .cells
                .untrimmed(row, self.spelling)
                .filter(|_| !matches!(field.ty(), Type::Category(_)));
            let text = whole.unwrap_or(self.cells.get(row));
            *present = !self.spelling.is_empty(text) || whole.is_some_and(<[u8]>::is_empty);
            texts.push(if *present { Some(str::from_utf8(text).ok()?) } else { None });
        }
        Some(Column::from_texts(field.clone(), &texts).ok()?.into_values())
    }

    /// As counts of so many microseconds.
    fn moments(&mut self, order: Order, unit: i64) -> Option<Vec<i64>> {
        let (spelling, reading) = (self.spelling, usize::from(order == Order::MonthFirst));
        let count = |text| Some(Moment::parse(text, true, spelling)?.micros[reading]? / unit);
        (0..self.present.len()).map(|row| self.filled(row).map_or(Some(0), count)).collect()
    }

    fn numbers<T>(&mut self, grid: Grid, mark: Mark, narrow: impl Fn(i128) -> T) -> Option<Vec<T>> {
        let mut counts = Vec::with_capacity(self.present.len());
        let (Cells { text, spans, .. }, is_plain) = (self.cells, self.spelling.na.is_empty());
        for (row, &span) in spans.iter().enumerate() {
            let count = if is_plain && let Some(value) = short::integer(text, span) {
                grid.of_integer(value)?
            } else if is_plain && let Some(number) = short::decimal(text, span, mark) {
                grid.nearest(number)?
            } else if let Some(text) = self.filled(row) {
                grid.nearest(amount::number(text, mark)?)?
            } else {
                0
            };
            counts.push(narrow(count));
        }
        Some(counts)
    }
}
