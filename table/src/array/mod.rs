//! Arrow arrays as columns, and back.

mod cells;
#[cfg(feature = "files")]
pub mod export;
mod floats;
mod import;
pub mod list;
mod number;
mod survey;

use arrow_array::Array;
use arrow_schema::DataType;
use jos::Type;

use crate::text::OwnedCells;
pub use cells::Cell;
pub use floats::binary_places;
pub use import::to_column;
pub use survey::{TypedSurvey, conflict};

/// The type of the values, however they are packed.
pub fn unpacked(data_type: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = data_type { unpacked(values) } else { data_type }
}

pub fn is_string(data_type: &DataType) -> bool {
    matches!(unpacked(data_type), DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

pub fn is_binary(data_type: &DataType) -> bool {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
    matches!(unpacked(data_type), Binary | LargeBinary | BinaryView | FixedSizeBinary(_))
}

/// Whether such an array becomes a column of `ty` by the rules for text.
pub fn is_read_as_text(data_type: &DataType, ty: Type) -> bool {
    let is_code = matches!(ty, Type::Bits(_));
    is_string(data_type)
        || is_binary(data_type) && !is_code
        || unpacked(data_type).is_integer() && !is_code && !ty.is_number()
}

/// The cells as text, in pieces that stay in the cache. A null is an empty cell.
pub fn texts(array: &dyn Array) -> impl Iterator<Item = OwnedCells> {
    const PIECE_BYTES: usize = 128 << 10;
    let mut cells = cells::cells(array).peekable();
    std::iter::from_fn(move || {
        let mut piece = cells.peek().map(|_| OwnedCells::default())?;
        while let Some(cell) = cells.next_if(|_| piece.bytes() < PIECE_BYTES) {
            match cell {
                Some(Cell::Text(text)) => piece.push(text.as_bytes(), true),
                Some(Cell::Bytes(bytes)) => piece.push(bytes, false),
                Some(number) => piece.push(number.shown().as_bytes(), false),
                None => piece.push(b"", false),
            }
        }
        Some(piece)
    })
}
