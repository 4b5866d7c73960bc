//! Lists as Python, JSON and NumPy write them: `[1, 2.5]` and `[1. 2.5]`. Their decimal mark is always a point.

use jos::{Type, Vector};

use super::number::{Grid, Mark, Number};
use super::{Cells, Span, Spelling, Spot, short, slice, word};
use crate::array::Cell;
use crate::message::quoted;
use crate::vector::{Flaw, Lists, Shape, Spread};

/// Appends where in `text` the elements of `cell` are, which is a part of it. `None` if it has no brackets.
pub fn split(text: &[u8], cell: &[u8], spans: &mut Vec<Span>) -> Option<()> {
    let inside = cell.strip_prefix(b"[")?.strip_suffix(b"]")?;
    let span = |element: &[u8]| {
        let start = (element.as_ptr().addr() - text.as_ptr().addr()) as u32;
        (start, start + element.len() as u32)
    };
    if inside.contains(&b',') {
        spans.extend(inside.split(|&byte| byte == b',').map(<[u8]>::trim_ascii).map(span));
    } else {
        spans.extend(
            inside.split(u8::is_ascii_whitespace).filter(|part| !part.is_empty()).map(span),
        );
    }
    Some(())
}

/// It ends at the first cell that is no vector, so a column of another kind costs nothing.
pub fn survey(cells: Cells, declared: Option<Vector>, spelling: &Spelling) -> Lists {
    let (mut lists, mut spans) = (Lists::default(), Vec::new());
    for (row, cell) in cells.iter().enumerate() {
        if spelling.is_empty(cell) || word::is_null_word(cell) {
            continue;
        }
        spans.clear();
        let shape = split(cells.text, cell, &mut spans)
            .ok_or(Flaw::NoList)
            .and_then(|()| check(cells.text, &spans, declared, &mut lists.spread));
        if !lists.add(shape, || Spot { row: row as u64, text: cell.into() }) {
            break;
        }
    }
    lists
}

#[inline(always)]
fn number(text: &[u8], span: Span) -> Option<Number> {
    let short = short::integer(text, span).map(Number::from);
    short.or_else(|| short::decimal(text, span, Mark::Point)).or_else(|| {
        // Spaces may group the thousands of a cell, but here they part elements.
        let element = Some(slice(text, span))
            .filter(|element| element.is_ascii() && !element.contains(&b' '));
        Number::parse(element?, Mark::Point)
    })
}

/// Holds the elements of one list against the `declared` type, or else adds them to `spread`.
fn check(
    text: &[u8],
    spans: &[Span],
    declared: Option<Vector>,
    spread: &mut Spread,
) -> Result<Shape, Flaw> {
    let ty = declared.map(Vector::element);
    let (grid, mut booleans) = (ty.and_then(Grid::of), 0);
    for (at, &span) in spans.iter().enumerate() {
        let element = slice(text, span);
        let misfit = |ty| Flaw::Element(at, quoted(element), ty);
        match (number(text, span), ty) {
            (_, Some(Type::Bool)) if word::boolean(element).is_some() => {}
            (Some(_), Some(Type::Bool)) => return Err(misfit(ty)),
            (Some(number), _) => {
                match (grid, exact(number).unwrap_or_else(|| Cell::Double(number.to_double()))) {
                    (Some(grid), _) => grid.check(number).map_err(|_| misfit(ty))?,
                    (None, Cell::Double(x)) if x.is_infinite() => return Err(Flaw::Infinite(at)),
                    (None, cell) => spread.add(cell),
                }
            }
            (None, None) if word::is_true_or_false(element) => booleans += 1,
            (None, _) if at > 0 && element == b"..." => return Err(Flaw::Elided),
            (None, _) if word::is_null_word(element) => return Err(Flaw::Missing(at)),
            (None, _) if is_infinity(element) => return Err(Flaw::Infinite(at)),
            (None, _) => return Err(misfit(None)),
        }
    }
    let shape = Shape { length: spans.len(), has_booleans: booleans > 0 };
    match declared {
        Some(vector) => shape.check(Some(Shape::of(vector)))?,
        None => shape.check(Some(Shape { has_booleans: booleans == spans.len(), ..shape }))?,
    }
    Ok(shape)
}

#[inline(always)]
fn exact(number: Number) -> Option<Cell<'static>> {
    let scale = u8::try_from(number.scale()).ok()?;
    Some(Cell::Exact { count: number.to_decimal(scale.into())?, scale: scale.into() })
}

fn is_infinity(element: &[u8]) -> bool {
    str::from_utf8(element).is_ok_and(|text| text.parse().is_ok_and(f64::is_infinite))
}
