"""Between the tables that users have and the columns of the native module."""

import contextlib
import difflib
import importlib.util
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError

Array = NDArray[Any]
#: A name, the cells, their type if it is known, and which cells have a value.
Given = tuple[str, Any, str | None, Array | None]
MAX_DIGITS = 38
LISTS = (list, tuple, np.ndarray)


def given_columns(table: Any, names: Sequence[str] | None, types: Mapping[str, str]) -> list[Given]:
    """The columns of `table` that have these `names`, or all of them."""
    columns = _by_name(table, names)
    for name in [*(names or []), *types]:
        if name not in columns:
            near = difflib.get_close_matches(name, list(columns), n=1, cutoff=0)
            raise InputError(
                f"the table has no column `{name}`"
                + (f": did you mean `{near[0]}`?" if near else "")
            )
    if names is not None and not names and columns:
        # A job that reads no column still needs the rows.
        return [_given("", np.zeros(len(next(iter(columns.values()))), dtype=bool), None)]
    chosen = list(columns) if names is None else names
    return [_given(name, columns[name], types.get(name)) for name in chosen]


def column_names(table: Any) -> list[str]:
    return list(_by_name(table, []))


def _by_name(table: Any, names: Sequence[str] | None) -> dict[str, Any]:
    if isinstance(table, Mapping):
        return {str(name): column for name, column in table.items()}
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame):
        # Column by column, so that the index and unused columns are not converted.
        pairs = [(str(name), column) for name, column in table.items()]
    elif hasattr(table, "__arrow_c_stream__"):
        pairs = list(_native.arrow_columns(table))
    else:
        raise InputError(
            f"a {type(table).__name__} is no table: give a dict of columns, "
            "or a pandas, Polars or Arrow table"
        )
    columns: dict[str, Any] = {}
    for name, column in pairs:
        if name in columns and (names is None or name in names):
            raise InputError(f"two columns are named `{name}`: rename one")
        columns[name] = column
    return columns


def _through_arrow(column: Any) -> Any:
    """A pandas, Polars or Arrow column as the native module's, unless NumPy serves as well."""
    if isinstance(getattr(column, "dtype", None), np.dtype):
        return column
    library = type(column).__module__.partition(".")[0]
    if library == "pyarrow":
        table = sys.modules["pyarrow"].table({"column": column})
    elif library == "polars":
        table = column.to_frame()
    elif library == "pandas":
        column = sys.modules["pandas"].Series(column)
        if importlib.util.find_spec("pyarrow") is None:
            return column.to_numpy(dtype=object, na_value=None)
        table = column.to_frame("column")
    else:
        return column
    return _native.arrow_columns(table)[0][1]


def _given(name: str, column: Any, declared: str | None) -> Given:
    column = _through_arrow(column)
    if isinstance(column, _native.ArrowColumn):
        return name, column, declared, None
    if isinstance(column, list | tuple) and _has_lists(column):
        return _lists(name, column, declared, None)
    # Left to itself, NumPy would turn a list of large integers into floats.
    cells = np.array(column, dtype=object) if isinstance(column, list | tuple) else column
    mask = np.ma.getmask(cells) if isinstance(cells, np.ma.MaskedArray) else np.ma.nomask
    cells = np.asarray(cells)
    if cells.ndim == 2:
        is_vector = declared is not None and declared.strip().lower().startswith("vec")
        if is_vector or cells.dtype not in (np.uint8, np.bool_):
            return _matrix(
                name, cells, declared, None if mask is np.ma.nomask else np.asarray(mask)
            )
        present = None if mask is np.ma.nomask else ~np.any(mask, axis=1)
        return name, *_codes(name, cells, declared), present
    if cells.ndim != 1:
        raise InputError(
            f"column `{name}` has {cells.ndim} dimensions: give one value a row, "
            "or a matrix for vectors or codes"
        )
    present = None if mask is np.ma.nomask else ~np.asarray(mask)
    if cells.dtype.kind == "O" and _has_lists(cells):
        return _lists(name, cells, declared, present)
    if cells.dtype.kind in "OUT":
        return _objects(name, cells.tolist(), declared, present)
    if cells.dtype.kind in "Mm":
        return _times(name, cells, declared, present)
    return _numbers(name, cells, declared, present)


def _matrix(name: str, cells: Array, declared: str | None, mask: Array | None) -> Given:
    """Vectors. A row that is wholly masked is an empty cell."""
    rows, length = cells.shape
    flat = cells.reshape(-1)
    elements = _elements(name, flat if mask is None else np.ma.MaskedArray(flat, mask.reshape(-1)))
    present = None if mask is None else ~np.all(mask, axis=1)
    lengths = length if 0 < length < 2**31 else np.full(rows, length, dtype=np.uintp)
    return name, _native.list_column(elements, lengths, present), declared, present


def _has_lists(cells: Iterable[Any]) -> bool:
    return any(issubclass(kind, LISTS) for kind in set(map(type, cells)))


def _lists(name: str, cells: Iterable[Any], declared: str | None, present: Array | None) -> Given:
    """Vectors, from lists and arrays of one dimension. The native module checks their lengths."""
    rows, filled = [], []
    for row, cell in enumerate(cells):
        filled.append((present is None or present[row]) and not _is_missing(_native_cell(cell)))
        if filled[-1] and not (isinstance(cell, LISTS) and getattr(cell, "ndim", 1) == 1):
            raise InputError(
                f"row {row + 1}, column `{name}`: its {type(cell).__name__} is no flat list of "
                "numbers: give one in each row, or None"
            )
        if filled[-1]:
            rows.append(cell)
    lengths = np.zeros(len(filled), dtype=np.uintp)
    lengths[filled] = [len(cell) for cell in rows]
    present = None if present is None and all(filled) else np.array(filled, dtype=bool)
    column = _native.list_column(_elements(name, _joined(rows)), lengths, present)
    return name, column, declared, present


def _joined(rows: list[Any]) -> Array:
    """All elements, as objects unless one type of NumPy holds them as they are."""
    if set(map(type, rows)) == {np.ndarray} and len({row.dtype for row in rows}) == 1:
        return np.concatenate(rows)
    flat = list(chain.from_iterable(row.tolist() if hasattr(row, "dtype") else row for row in rows))
    kinds = set(map(type, flat))
    if len(kinds) == 1 and issubclass(kind := kinds.pop(), int | float | np.number):
        with contextlib.suppress(OverflowError):
            return np.array(flat, dtype=kind)
    return np.fromiter(flat, dtype=object, count=len(flat))


def _elements(name: str, flat: Array) -> Given:
    if flat.dtype.kind == "O" and _has_lists(np.asarray(flat)):
        raise InputError(f"column `{name}` holds lists of lists: give a flat list in each row")
    return _given(name, flat, None)


def _codes(name: str, cells: Array, declared: str | None) -> tuple[Array, str]:
    bits = cells.shape[1] * (1 if cells.dtype == np.bool_ else 8)
    if cells.dtype == np.bool_:
        cells = np.packbits(np.pad(cells, [(0, 0), (-bits % 8, 0)]), axis=1)
    fitting = [f"bits({8 * cells.shape[1] - spare})" for spare in range(8)]
    if declared is not None and declared.replace(" ", "").removesuffix("?") not in fitting:
        raise InputError(f"column `{name}` holds codes of {bits} bits, which are not {declared}")
    return np.ascontiguousarray(cells).reshape(-1), declared or f"bits({bits})"


def _numbers(name: str, cells: Array, declared: str | None, present: Array | None) -> Given:
    kind, bits = cells.dtype.kind, 8 * cells.dtype.itemsize
    if kind not in "biuf" or bits > 64:
        raise InputError(
            f"column `{name}` has dtype {cells.dtype}, which jos cannot compute on: "
            "convert it to numbers, dates or text"
        )
    # This copies only strided, unaligned or byte-swapped arrays.
    cells = np.require(cells, cells.dtype.newbyteorder("="), ["C", "A"])
    if kind == "f":
        cells = cells if present is None else np.where(present, cells, np.nan)
        return name, cells.astype(np.float32) if bits == 16 else cells, declared, None
    if declared is not None and not declared.strip().lower().startswith(("u", "i", "bool")):
        return _objects(name, cells.tolist(), declared, present)
    if kind == "b":
        return name, cells.view(np.uint8), declared or "bool", present
    return name, cells, declared or f"{kind}{bits}", present


def _times(
    name: str, cells: Array, declared: str | None, present: Array | None, zone: str | None = None
) -> Given:
    kind, (unit, _) = cells.dtype.kind, np.datetime_data(cells.dtype)
    if unit in ("Y", "M") and kind == "m":
        raise InputError(f"column `{name}` holds years or months, whose length varies: give days")
    if unit in ("Y", "M", "W", "D") and kind == "M":
        unit = "D"
    elif unit not in ("ms", "us", "ns"):
        unit = "ns" if unit in ("ps", "fs", "as") else "s"
    dtype, missing = f"{kind}8[{unit}]", np.isnat(cells)
    if missing.any():
        present = ~missing if present is None else present & ~missing
    return name, (cells.astype(dtype).view(np.int64), dtype, zone), declared, present


def _dates(name: str, cells: list[Any], declared: str | None, present: Array | None) -> Given:
    """`cells` are Python's dates and datetimes, and None."""
    moments = [cell for cell in cells if isinstance(cell, datetime)]
    zone = next((str(cell.tzinfo) for cell in moments if cell.utcoffset()), None)
    in_utc = [
        cell.astimezone(timezone.utc).replace(tzinfo=None)
        if getattr(cell, "tzinfo", None)
        else cell
        for cell in cells
    ]
    array = np.array(in_utc, dtype="M8[us]" if moments else "M8[D]")
    return _times(name, array, declared, present, zone)


def _is_missing(cell: object) -> bool:
    is_nan = isinstance(cell, float | Decimal | datetime) and cell != cell
    return cell is None or is_nan or type(cell).__name__ == "NAType"


def _native_cell(cell: object) -> Any:
    if isinstance(cell, np.datetime64 | np.timedelta64) and isinstance(cell.item(), int):
        # Python's own types hold no nanoseconds, so NumPy would give their bare count.
        return cell.astype(f"{cell.dtype.kind}8[us]").item()
    return cell.item() if isinstance(cell, np.generic) else cell


def _objects(name: str, cells: list[Any], declared: str | None, present: Array | None) -> Given:
    cells = [_native_cell(cell) for cell in cells]
    filled = np.array([not _is_missing(cell) for cell in cells], dtype=bool)
    if present is not None or not filled.all():
        present = filled = filled if present is None else filled & present
    kinds = {type(cell) for cell, keep in zip(cells, filled, strict=True) if keep}

    def filled_with(blank: object) -> list[Any]:
        return [cell if keep else blank for cell, keep in zip(cells, filled, strict=True)]

    if kinds == {str}:
        return name, filled_with(""), declared, present
    if kinds and all(issubclass(kind, date) for kind in kinds):
        return _dates(name, filled_with(None), declared, present)
    if kinds and all(issubclass(kind, timedelta) for kind in kinds):
        return _times(name, np.array(filled_with(None), dtype="m8[us]"), declared, present)
    if kinds == {bool} and declared is None:
        return _numbers(name, np.array(filled_with(False)), None, present)
    if float in kinds and kinds <= {int, float} and all(float(x) == x for x in filled_with(0)):
        return _numbers(name, np.array(filled_with(0.0), dtype=np.float64), declared, present)
    if not kinds <= {bool, int, Decimal}:
        found = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"column `{name}` holds {found}: give numbers of one kind, dates, or text")
    return name, _decimals(name, filled_with(0)), declared, present


def _decimals(name: str, cells: list[Any]) -> tuple[list[int], int, int]:
    """Counts of the finest unit among `cells`, a common number of digits, and the scale."""
    exponents = [cell.as_tuple().exponent for cell in cells if isinstance(cell, Decimal)]
    if all(isinstance(exponent, int) and abs(exponent) <= MAX_DIGITS for exponent in exponents):
        scale = max([0, *(-int(exponent) for exponent in exponents)])
        ratios = (cell.as_integer_ratio() for cell in cells)
        counts = [top * 10**scale // bottom for top, bottom in ratios]
        largest = max([10**scale - 1, *map(abs, counts)])
        for digits in (9, 18, MAX_DIGITS):
            if largest < 10**digits:
                return counts, digits, scale
    raise InputError(f"column `{name}` needs more than {MAX_DIGITS} digits: round it")


def result_column(ty: str, cells: Any, present: Array | None) -> Array:
    """A decrypted column as a NumPy array, masked if it may have empty cells."""
    if ty.startswith("vec"):
        length, element = ty[4:-1].split(",", 1)
        return result_column(element, cells, present).reshape(-1, int(length))
    if isinstance(cells, list):
        parse = str if ty.startswith(("text", "category")) else int if ty[0] in "ui" else Decimal
        filled = [True] * len(cells) if present is None else present.tolist()
        parsed = [parse(cell) if has else None for cell, has in zip(cells, filled, strict=True)]
        cells = np.array(parsed, dtype=object)
    elif ty in ("date", "timestamp"):
        cells = cells.view("M8[D]" if ty == "date" else "M8[us]")
    elif ty.startswith("bits"):
        cells = cells.reshape(-1, (int(ty[5:-1]) + 7) // 8)
        present = None if present is None else np.repeat(present[:, None], cells.shape[1], axis=1)
    return np.asarray(cells) if present is None else np.ma.MaskedArray(cells, ~present)
