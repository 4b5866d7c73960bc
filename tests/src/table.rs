//! Plaintext inputs.

use std::collections::BTreeSet;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use crate::expr::Expr;
use crate::oracle::{self, Value, literal, whole};
use crate::types::{Type, two_to};

/// The cells of one column.
#[derive(Clone, Debug)]
pub struct Series {
    pub ty: String,
    pub cells: Vec<Option<Value>>,
}

impl Series {
    pub fn of_counts(ty: &str, counts: impl IntoIterator<Item = BigInt>) -> Series {
        let parsed = Type::parse(ty);
        let cells = counts.into_iter().map(|count| Some(Value::of_count(parsed, count))).collect();
        Series { ty: ty.into(), cells }
    }

    /// These cells and then those of another series of the same type.
    pub fn chain(mut self, more: Series) -> Series {
        assert_eq!(self.ty, more.ty);
        self.cells.extend(more.cells);
        self
    }

    /// These cells and an empty one.
    pub fn and_empty(mut self) -> Series {
        self.cells.push(None);
        self
    }
}

/// Cells as they are spelled.
pub fn cells(ty: &str, spellings: &[&str]) -> Series {
    let parsed = Type::parse(ty);
    let value = |spelling: &str| match parsed {
        Type::Text => Value::Text(spelling.into()),
        _ => {
            let count = literal(spelling) * whole(parsed.one());
            assert!(count.is_integer(), "{spelling} is no {ty}");
            Value::of_count(parsed, count.to_integer())
        }
    };
    Series { ty: ty.into(), cells: spellings.iter().map(|cell| Some(value(cell))).collect() }
}

pub fn floats(cells: impl IntoIterator<Item = f64>) -> Series {
    let value = |cell| Some(Value::Number(BigRational::from_float(cell).expect("a finite cell")));
    Series { ty: "float".into(), cells: cells.into_iter().map(value).collect() }
}

/// Zero, one and the ends of a double, with their neighbours and of either sign.
pub fn float_ends() -> Series {
    let sizes = [
        5e-324,
        1e-323,
        f64::MIN_POSITIVE.next_down(),
        f64::MIN_POSITIVE,
        1f64.next_down(),
        1.0,
        1f64.next_up(),
        2.0,
        f64::MAX,
    ];
    floats(sizes.into_iter().flat_map(|size| [size, -size]).chain([0.0]))
}

/// Every value of a small type.
pub fn every(ty: &str) -> Series {
    let (least, greatest) = Type::parse(ty).range();
    let small = |count: BigInt| i16::try_from(count).expect("a small type");
    Series::of_counts(ty, (small(least)..=small(greatest)).map(BigInt::from))
}

/// The values of a type that are within one unit of some counts.
fn around(ty: &str, counts: impl IntoIterator<Item = BigInt>) -> Series {
    let (least, greatest) = Type::parse(ty).range();
    let neighbours = counts.into_iter().flat_map(|count| [&count - 1, &count + 1, count]);
    let inside: BTreeSet<BigInt> =
        neighbours.filter(|n| (&least..=&greatest).contains(&n)).collect();
    Series::of_counts(ty, inside)
}

/// Both ends of a type, its middle and zero, each with its neighbours.
pub fn ends(ty: &str) -> Series {
    let (least, greatest) = Type::parse(ty).range();
    around(ty, [(&least + &greatest + 1) / 2, least, greatest, 0.into()])
}

/// The values of a type that are nearest to some numbers, each with its neighbours.
pub fn near(ty: &str, numbers: impl IntoIterator<Item = BigRational>) -> Series {
    let one = whole(Type::parse(ty).one());
    around(ty, numbers.into_iter().map(|number| (number * &one).round().to_integer()))
}

/// Powers of two of either sign, each with its neighbours: both as counts of units and as values.
pub fn powers_of_two(ty: &str) -> Series {
    let one = Type::parse(ty).one();
    let powers = (0..128).flat_map(|n| [two_to(n), &one << n, &one >> n]);
    around(ty, powers.flat_map(|power| [-&power, power]))
}

/// Columns named `a`, `b`, `c` and so on. The distinct rows repeat up to the row count, so that the
/// engine tries many keys for each while the oracle works once.
#[derive(Clone, Debug)]
pub struct Table {
    pub columns: Vec<Series>,
    pub rows: usize,
}

impl Table {
    pub const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

    /// Columns side by side.
    pub fn zip(columns: impl Into<Vec<Series>>) -> Table {
        let columns = columns.into();
        let rows = columns[0].cells.len();
        assert!(rows > 0 && columns.iter().all(|column| column.cells.len() == rows));
        Table { columns, rows }
    }

    /// Every combination of cells.
    pub fn cross(columns: impl Into<Vec<Series>>) -> Table {
        let mut columns = columns.into();
        let rows = columns.iter().map(|column| column.cells.len()).product();
        let mut run = 1;
        for Series { cells, .. } in &mut columns {
            let choices = std::mem::take(cells);
            cells.extend((0..rows).map(|row| choices[row / run % choices.len()].clone()));
            run *= choices.len();
        }
        Table::zip(columns)
    }

    pub fn with_rows(self, rows: usize) -> Table {
        Table { rows, ..self }
    }

    /// Repeats the rows until there are at least so many.
    pub fn at_least(self, rows: usize) -> Table {
        Table { rows: self.rows.max(rows), ..self }
    }

    pub fn distinct_rows(&self) -> usize {
        self.columns[0].cells.len()
    }

    /// The true value of an expression in each distinct row.
    pub fn evaluate(&self, expr: &Expr) -> Vec<Option<Value>> {
        let types: Vec<Type> = self.columns.iter().map(|column| Type::parse(&column.ty)).collect();
        let row = |row: usize| -> Vec<_> {
            let cell =
                |at: usize| (Table::NAMES[at], types[at], self.columns[at].cells[row].clone());
            (0..types.len()).map(cell).collect()
        };
        (0..self.distinct_rows()).map(|at| oracle::evaluate(expr, &row(at))).collect()
    }

    /// A row, for a failure message.
    pub fn describe(&self, row: usize) -> String {
        let describe = |(column, name): (&Series, &str)| {
            let cell = match &column.cells[row % column.cells.len()] {
                None => "empty".into(),
                Some(Value::Text(text)) => format!("'{text}'"),
                Some(value) if column.ty == "float" => {
                    format!("{:e}", value.number().to_f64().expect("a number"))
                }
                Some(value) => value.number().to_string(),
            };
            format!("{name}: {} = {cell}", column.ty)
        };
        self.columns.iter().zip(Table::NAMES).map(describe).collect::<Vec<_>>().join(", ")
    }
}
