//! The rules by which text becomes values, in every format.

mod amount;
mod convert;
mod infer;
mod list;
mod moment;
mod number;
mod short;
mod spelling;
mod survey;
mod survey_moments;
pub mod word;

#[cfg(feature = "files")]
pub use amount::is_currency_sign;
pub use convert::Part;
pub use infer::{Inference, Marks, check_encoding};
pub use number::Mark;
#[cfg(feature = "files")]
pub use number::Number;
pub use spelling::{Caller, Order, Spelling};
pub use survey::{Expected, Spot, Survey};
use word::trim;

/// Where a cell starts and ends in its text.
pub type Span = (u32, u32);

/// The cells of one column in a block.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub text: &'a [u8],
    pub spans: &'a [Span],
    /// For each cell of a typed array, whether it is a string.
    pub are_strings: &'a [bool],
}

impl<'a> Cells<'a> {
    /// A cell without the spaces around it.
    #[inline]
    pub fn get(&self, row: usize) -> &'a [u8] {
        trim(slice(self.text, self.spans[row]))
    }

    /// All of a cell, if it is a string that has spaces around it or nothing in it, and `spelling` keeps those.
    pub fn untrimmed(&self, row: usize, spelling: &Spelling) -> Option<&'a [u8]> {
        let whole = (spelling.keeps_spaces && *self.are_strings.get(row)?)
            .then(|| slice(self.text, self.spans[row]))?;
        (whole.is_empty() || whole.len() > trim(whole).len()).then_some(whole)
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.spans.len()).map(move |row| self.get(row))
    }
}

pub fn slice(text: &[u8], (start, end): Span) -> &[u8] {
    &text[start as usize..end as usize]
}

/// Cells that are not in a block of a file.
#[derive(Default)]
pub struct OwnedCells {
    text: Vec<u8>,
    spans: Vec<Span>,
    are_strings: Vec<bool>,
}

impl OwnedCells {
    pub fn one(cell: &str) -> OwnedCells {
        OwnedCells {
            text: cell.into(),
            spans: vec![(0, cell.len() as u32)],
            are_strings: Vec::new(),
        }
    }

    pub fn push(&mut self, cell: &[u8], is_string: bool) {
        self.are_strings.push(is_string);
        let start = self.text.len() as u32;
        self.text.extend_from_slice(cell);
        self.spans.push((start, self.text.len().try_into().expect("a cell is shorter than 4 GiB")));
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn cells(&self) -> Cells<'_> {
        Cells { text: &self.text, spans: &self.spans, are_strings: &self.are_strings }
    }
}
