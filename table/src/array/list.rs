//! Arrow's lists of numbers, as vectors.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, GenericListArray, GenericListViewArray, OffsetSizeTrait};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;
use jos::{Type, Values, Vector};

use super::cells::{Cell, Reader, reader};
use super::unpacked;
use crate::text::Spot;
use crate::vector::{Flaw, Lists, Shape};

/// The type of the elements, if these are lists of numbers or booleans.
pub fn element_type(data_type: &DataType) -> Option<&DataType> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView};
    let (List(item)
    | LargeList(item)
    | ListView(item)
    | LargeListView(item)
    | FixedSizeList(item, _)) = data_type
    else {
        return None;
    };
    Some(unpacked(item.data_type()))
        .filter(|ty| ty.is_numeric() || matches!(ty, DataType::Boolean | DataType::Null))
}

/// Where each row has its elements.
type Places<'a> = Box<dyn Fn(usize) -> Range<usize> + 'a>;

fn of_offsets<O: OffsetSizeTrait>(lists: &GenericListArray<O>) -> (&dyn Array, Places<'_>) {
    let offsets = lists.value_offsets();
    (lists.values(), Box::new(|row| offsets[row].as_usize()..offsets[row + 1].as_usize()))
}

fn of_views<O: OffsetSizeTrait>(lists: &GenericListViewArray<O>) -> (&dyn Array, Places<'_>) {
    let (starts, sizes) = (lists.value_offsets(), lists.value_sizes());
    (lists.values(), Box::new(|row| starts[row].as_usize()..(starts[row] + sizes[row]).as_usize()))
}

/// An array whose type has an [`element_type`].
pub struct ListArray<'a> {
    array: &'a dyn Array,
    places: Places<'a>,
    elements: &'a dyn Array,
    read: Reader<'a>,
    missing: Option<NullBuffer>,
}

/// Why the list in some row is no value of a type.
pub enum Misfit<'a> {
    Flaw(Flaw),
    Element(usize, Cell<'a>),
}

impl From<Flaw> for Misfit<'_> {
    fn from(flaw: Flaw) -> Self {
        Misfit::Flaw(flaw)
    }
}

impl<'a> ListArray<'a> {
    pub fn of(array: &'a dyn Array) -> Option<ListArray<'a>> {
        element_type(array.data_type())?;
        let (elements, places) = match array.data_type() {
            DataType::List(_) => of_offsets(array.as_list::<i32>()),
            DataType::LargeList(_) => of_offsets(array.as_list::<i64>()),
            DataType::ListView(_) => of_views(array.as_list_view::<i32>()),
            DataType::LargeListView(_) => of_views(array.as_list_view::<i64>()),
            _ => {
                let lists = array.as_fixed_size_list();
                let length = lists.value_length() as usize;
                (
                    &**lists.values(),
                    Box::new(move |row: usize| row * length..(row + 1) * length) as Places,
                )
            }
        };
        let missing = elements.logical_nulls().filter(|nulls| nulls.null_count() > 0);
        Some(ListArray { array, places, elements, read: reader(elements)?, missing })
    }

    /// Each row that is not null, with the places of its elements.
    fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let rows = (0..self.array.len()).filter(|&row| self.array.is_valid(row));
        rows.map(|row| (row, (self.places)(row)))
    }

    fn is_missing(&self, place: usize) -> bool {
        self.missing.as_ref().is_some_and(|nulls| nulls.is_null(place))
    }

    /// A row, as far as a message shows it.
    pub fn spot(&self, row: usize) -> Spot {
        const SHOWN: usize = 32;
        let shown = |place| match self.is_missing(place) {
            true => "null".to_owned(),
            false => (self.read)(place).shown(),
        };
        let elements = Vec::from_iter((self.places)(row).take(SHOWN).map(shown));
        Spot { row: row as u64, text: format!("[{}]", elements.join(", ")).into() }
    }

    /// Visits the elements at `places`, which must be finite numbers. The common types get a loop of their own.
    #[inline(always)]
    fn each<E: From<Flaw>>(
        &self,
        places: Range<usize>,
        mut visit: impl FnMut(usize, Cell<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.missing.is_some()
            && let Some(at) = places.clone().position(|place| self.is_missing(place))
        {
            return Err(Flaw::Missing(at).into());
        }
        macro_rules! all {
            ($cells:expr) => {
                for (at, cell) in $cells.enumerate() {
                    match cell.as_float() {
                        Some(x) if x.is_nan() => return Err(Flaw::Missing(at).into()),
                        Some(x) if x.is_infinite() => return Err(Flaw::Infinite(at).into()),
                        _ => visit(at, cell)?,
                    }
                }
            };
            ($ty:ty, $cell:expr) => {
                all!(
                    self.elements.as_primitive::<$ty>().values()[places].iter().copied().map($cell)
                )
            };
        }
        let whole = |count: i64| Cell::Exact { count: count.into(), scale: 0 };
        match self.elements.data_type() {
            DataType::Int8 => all!(Int8Type, |cell| whole(cell.into())),
            DataType::UInt8 => all!(UInt8Type, |cell| whole(cell.into())),
            DataType::Int16 => all!(Int16Type, |cell| whole(cell.into())),
            DataType::Int32 => all!(Int32Type, |cell| whole(cell.into())),
            DataType::Int64 => all!(Int64Type, whole),
            DataType::Float32 => all!(Float32Type, Cell::Single),
            DataType::Float64 => all!(Float64Type, Cell::Double),
            _ => all!(places.map(&self.read)),
        }
        Ok(())
    }

    /// Whether elements fit a `declared` type shows only when they are read.
    pub fn survey(&self, declared: Option<Vector>) -> Lists {
        let element = unpacked(self.elements.data_type());
        let (mut lists, has_booleans) =
            (Lists::default(), declared.is_none() && *element == DataType::Boolean);
        let is_open = declared.is_none() && own_range(element).is_none();
        for (row, places) in self.rows() {
            let shape = Shape { length: places.len(), has_booleans };
            let add = |_, cell| {
                lists.spread.add(cell);
                Ok(())
            };
            let outcome = shape.check(declared.map(Shape::of)).and_then(|()| match is_open {
                true => self.each(places, add),
                false => self.each(places, |_, _| Ok(())),
            });
            if !lists.add(outcome.map(|()| shape), || self.spot(row)) {
                break;
            }
        }
        lists
    }

    /// All elements, with zeros for a null. Or the first row that does not fit.
    pub fn values(&self, vector: Vector) -> Result<Values<'static>, (usize, Misfit<'a>)> {
        let ty = vector.element();
        let Some(range @ (least, greatest)) = ty.range() else {
            return self.converted(vector, Cell::nearest_double).map(Values::from);
        };
        let is_dense = self.missing.is_none() && self.array.null_count() == 0;
        if let (DataType::FixedSizeList(_, length), true) = (self.array.data_type(), is_dense)
            && *length as u32 == vector.length()
        {
            let count = self.array.len() * *length as usize;
            match (self.elements.data_type(), ty) {
                (DataType::Int8, Type::Signed(8)) => {
                    return Ok(self.elements.as_primitive::<Int8Type>().values()[..count]
                        .to_vec()
                        .into());
                }
                (DataType::UInt8, Type::Unsigned(8)) => {
                    return Ok(self.elements.as_primitive::<UInt8Type>().values()[..count]
                        .to_vec()
                        .into());
                }
                _ => {}
            }
        }
        macro_rules! as_first_of {
            ($($integer:ty),*) => {
                $(if greatest <= <$integer>::MAX as u128 {
                    let count = |cell: Cell| match (cell.as_small_integer(), ty) {
                        (Some(whole), Type::Signed(_) | Type::Unsigned(_) | Type::Bool) => {
                            <$integer>::try_from(whole).ok().filter(|whole| (least as $integer..=greatest as $integer).contains(whole))
                        }
                        _ => cell.count_within(ty, range).map(|count| count as $integer),
                    };
                    return self.converted(vector, count).map(Values::from);
                })*
            };
        }
        as_first_of!(i8, i32, i64);
        self.converted(vector, |cell| cell.count_within(ty, range)).map(Values::from)
    }

    fn converted<T: Copy + Default>(
        &self,
        vector: Vector,
        convert: impl Fn(Cell<'a>) -> Option<T>,
    ) -> Result<Vec<T>, (usize, Misfit<'a>)> {
        let due = Shape::of(vector);
        let mut all = vec![T::default(); self.array.len() * due.length];
        for (row, places) in self.rows() {
            Shape { length: places.len(), ..due }
                .check(Some(due))
                .map_err(|flaw| (row, flaw.into()))?;
            let own = &mut all[row * due.length..][..due.length];
            self.each(places, |at, cell| {
                own[at] = convert(cell).ok_or(Misfit::Element(at, cell))?;
                Ok(())
            })
            .map_err(|misfit| (row, misfit))?;
        }
        Ok(all)
    }
}

/// That of elements which are so narrow that they keep their type.
fn own_range(element: &DataType) -> Option<[i128; 2]> {
    match element {
        DataType::Boolean => Some([0, 1]),
        DataType::Int8 => Some([i8::MIN.into(), i8::MAX.into()]),
        DataType::UInt8 => Some([0, u8::MAX.into()]),
        _ => None,
    }
}

/// Adds to `lists` what their Arrow type says. Says whether the values must be seen.
pub fn expect(lists: &mut Lists, data_type: &DataType, declared: Option<Vector>) -> bool {
    let element = element_type(data_type).expect("they are lists");
    let range = own_range(element);
    range.into_iter().flatten().for_each(|end| lists.spread.add_whole(end));
    let &DataType::FixedSizeList(_, length) = data_type else { return true };
    let has_booleans = declared.is_none() && *element == DataType::Boolean;
    let shape = Shape { length: length as usize, has_booleans };
    // A shape that is wrong is refused with its row.
    let is_right = shape.check(declared.map(Shape::of).or(lists.shape())).is_ok();
    if is_right {
        lists.add(Ok(shape), || Spot { row: 0, text: Vec::new() });
    }
    !is_right || declared.is_none() && range.is_none()
}
