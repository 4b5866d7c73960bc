//! What a process that sees whole tables can declare for a query: unique keys, and types that are no wider than the data.

use std::collections::{BTreeSet, HashSet};

use jos::{Column, Field, Labels, Type, Values};

/// Text with up to so many values is a category,
const MAX_LABELS: usize = 60;
/// if the table is long enough for that to save time.
const LEAST_ROWS: u64 = 256;

/// Calls `visit` on each row that has a value: its count, or its bytes.
fn each_cell(column: &Column, mut visit: impl FnMut(usize, i128, &[u8])) {
    let rows =
        (0..column.rows()).filter(|&row| column.present().is_none_or(|present| present[row]));
    macro_rules! counts {
        ($($variant:ident)*) => {
            match (column.values(), column.field().ty()) {
                (Values::U8(bytes), Type::Words(_) | Type::Bits(_)) => {
                    let size = bytes.len() / column.rows().max(1);
                    rows.for_each(|row| {
                        let cell = &bytes[row * size..][..size];
                        visit(row, 0, &cell[..cell.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)])
                    })
                }
                (_, Type::Vector(_)) => rows.for_each(|row| visit(row, 0, column.cell(row).to_string().as_bytes())),
                (Values::F64(cells), _) => rows.for_each(|row| visit(row, (cells[row] + 0.0).to_bits().into(), &[])),
                (Values::I128(cells), _) => rows.for_each(|row| visit(row, cells[row], &[])),
                $((Values::$variant(cells), _) => rows.for_each(|row| visit(row, cells[row] as i128, &[])),)*
                _ => unreachable!("all are listed"),
            }
        };
    }
    counts!(Bool I8 I16 I32 I64 U8 U16 U32 U64 U128);
}

/// Finds which of some sets of columns have no value twice. A row with an empty cell matches nothing, and does not count.
pub struct Keys(Vec<(Vec<String>, HashSet<Vec<u8>>)>);

impl Keys {
    pub fn among(candidates: &[Vec<String>]) -> Keys {
        Keys(candidates.iter().map(|key| (key.clone(), HashSet::new())).collect())
    }

    pub fn observe(&mut self, columns: &[Column]) {
        self.0.retain_mut(|(key, seen)| {
            let mut rows = vec![(0, Vec::new()); columns.first().map_or(0, Column::rows)];
            for column in key
                .iter()
                .flat_map(|name| columns.iter().find(|column| column.field().name() == name))
            {
                each_cell(column, |row, count, bytes| {
                    rows[row].0 += 1;
                    rows[row]
                        .1
                        .extend((count + bytes.len() as i128).to_le_bytes().iter().chain(bytes));
                });
            }
            rows.into_iter().filter(|row| row.0 == key.len()).all(|row| seen.insert(row.1))
        });
    }

    pub fn unique(self) -> Vec<Vec<String>> {
        self.0.into_iter().map(|key| key.0).collect()
    }
}

/// The values that one column has had.
pub struct Extent {
    field: Field,
    rows: u64,
    range: [i128; 2],
    longest: usize,
    labels: BTreeSet<Vec<u8>>,
}

impl Extent {
    pub fn of(field: &Field) -> Extent {
        Extent { field: field.clone(), rows: 0, range: [0; 2], longest: 1, labels: BTreeSet::new() }
    }

    pub fn observe(&mut self, column: &Column) {
        self.rows += column.rows() as u64;
        match self.field.ty() {
            Type::Words(_) => each_cell(column, |_, _, bytes| {
                self.longest = self.longest.max(bytes.len());
                if self.labels.len() <= MAX_LABELS && !self.labels.contains(bytes) {
                    self.labels.insert(bytes.into());
                }
            }),
            Type::Signed(_) | Type::Unsigned(_) | Type::Decimal { .. } => {
                each_cell(column, |_, count, _| {
                    self.range = [self.range[0].min(count), self.range[1].max(count)]
                });
            }
            _ => {}
        }
    }

    /// The narrowest field that holds them.
    pub fn field(&self) -> Field {
        let largest = self.range[0].unsigned_abs().max(self.range[1].unsigned_abs()).max(1);
        let labels = Vec::from_iter(self.labels.iter().map(|label| String::from_utf8_lossy(label)));
        let ty = match self.field.ty() {
            ty if self.rows < LEAST_ROWS => ty,
            Type::Signed(bits) => Type::Signed(bits.min(largest.ilog2() + 2)),
            Type::Unsigned(bits) => Type::Unsigned(bits.min(largest.ilog2() + 1)),
            Type::Decimal { digits, scale } => {
                Type::Decimal { digits: digits.min(scale.max(largest.ilog10() + 1)), scale }
            }
            ty if labels.len() <= MAX_LABELS => Labels::new(&labels).map_or(ty, Type::Category),
            Type::Words(_) => Type::Words(self.longest as u32),
            ty => ty,
        };
        Field::new(self.field.name(), ty).nullable(self.field.is_nullable())
    }
}

/// `column` as one of the `field` that its [`Extent`] gave.
pub fn narrowed<'a>(column: Column<'a>, field: &Field) -> Column<'a> {
    let present = column.present().map(<[bool]>::to_vec);
    let values = match (column.field().ty(), field.ty()) {
        (Type::Words(_), Type::Category(labels)) => {
            // A text that is new since the first pass gets no label, and is refused.
            let mut places = vec![0u8; column.rows()];
            each_cell(&column, |row, _, bytes| {
                places[row] = labels
                    .binary_search_by(|label| label.as_bytes().cmp(bytes))
                    .map_or(u8::MAX, |at| at as u8)
            });
            places.into()
        }
        (Type::Words(from), Type::Words(to)) if to < from => {
            let (size, mut has_grown) = (to as usize, false);
            let mut kept = vec![0; column.rows() * size];
            each_cell(&column, |row, _, bytes| {
                match kept[row * size..][..size].get_mut(..bytes.len()) {
                    Some(place) => place.copy_from_slice(bytes),
                    None => has_grown = true,
                }
            });
            // Since the first pass. With its old field, it is refused.
            if has_grown {
                return column;
            }
            kept.into()
        }
        _ => column.into_values(),
    };
    present.into_iter().fold(Column::new(field.clone(), values), Column::with_present)
}
