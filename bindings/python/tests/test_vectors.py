"""Vectors go in from every kind of list, and come out for every library."""

import subprocess
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import JOS

import jos

ROWS = [[1, -2, 300], None, [0, 5, 6]]


def round_trip(column: Any, declared: str | None = None, exact: bool = False) -> tuple[str, Any]:
    evh, kh = jos.encrypt({"u": column}, types={"u": declared} if declared else None)
    return evh.types["u"].removesuffix("?"), jos.decrypt(evh, kh, exact=exact)["u"]


@pytest.mark.parametrize(
    "column",
    [
        ROWS,
        pd.Series(ROWS),
        pd.Series([np.array(row, dtype=np.float32) if row else np.nan for row in ROWS]),
        pd.Series(ROWS, dtype=pd.ArrowDtype(pa.list_(pa.int32()))),
        pl.Series(ROWS),
        pl.Series(ROWS, dtype=pl.Array(pl.Int16, 3)),
        pa.array([[7, 7, 7], *ROWS], pa.list_(pa.float64(), 3))[1:],
        pa.array([[7], *ROWS], pa.list_view(pa.int64()))[1:],
        pa.chunked_array([ROWS[:1], ROWS[1:]], pa.large_list(pa.decimal128(9, 2))),
        np.ma.masked_equal([ROWS[0], [9, 9, 9], ROWS[2]], 9),
    ],
)
def test_every_kind_of_list(column: Any) -> None:
    ty, cells = round_trip(column)
    assert (ty, cells.tolist()) == ("vec(3,i12)", [row or [None] * 3 for row in ROWS])


COUNTS = np.arange(24).reshape(4, 6)


@pytest.mark.parametrize(
    ("matrix", "element"),
    [
        (COUNTS, "u8"),
        (COUNTS.astype(np.int8), "i8"),
        (np.asfortranarray(COUNTS * -3000), "i24"),
        (COUNTS.astype(">u4")[::-1, ::2] << 20, "u32"),
        (np.array([[2**64 - 1, 0]], dtype=np.uint64), "u64"),
        (COUNTS * 2.0**48, "u64"),
        (COUNTS / 10, "dec(2,1)"),
        (COUNTS.astype(np.float16) / 8, "fix(5,3)"),
        (COUNTS.astype(np.float32) / 7, "fix(6,26)"),
        (np.array([[2**-24, 0.5]], dtype=np.float16), "fix(1,24)"),
    ],
)
def test_matrices_are_exact_and_narrow(matrix: Any, element: str) -> None:
    ty, cells = round_trip(matrix)
    assert ty == f"vec({matrix.shape[1]},{element})"
    assert type(cells) is np.ndarray and cells.tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("dtype", "scale", "integer", "fraction"),
    [("f4", 1, 1, 24), ("f8", 1, 1, 55), ("f8", 9, 3, 53)],
)
def test_other_floats_are_rounded(dtype: str, scale: int, integer: int, fraction: int) -> None:
    matrix = np.random.default_rng(1).normal(size=(700, 128))
    matrix = (scale * matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(dtype)
    with pytest.warns(UserWarning, match=f"rounded to {fraction} binary places"):
        ty, cells = round_trip(matrix)
    assert ty == f"vec(128,fix({integer},{fraction}))"
    assert np.abs(cells - matrix).max() <= 2.0 ** -(fraction + 1)


def test_bytes_are_codes_unless_declared() -> None:
    matrix = COUNTS.astype(np.uint8)
    assert [round_trip(own)[0] for own in (matrix, matrix > 9)] == ["bits(48)", "bits(6)"]
    assert round_trip(matrix, "vec(6,u5)")[1].tolist() == matrix.tolist()
    assert round_trip(matrix > 9, "vec(6,bool)")[1].tolist() == (matrix > 9).tolist()


def test_declared_elements() -> None:
    assert round_trip([[0.1, 2]], "vec(2,fix(4,4))")[1].tolist() == [[0.125, 2]]
    assert round_trip([[1e-90, 7e120]], "vec(2,float)")[1].tolist() == [[1e-90, 7e120]]
    cells = round_trip(["[1.25 2]", None], "vec(2,dec(5,2))?", exact=True)[1]
    assert cells.tolist() == [[Decimal("1.25"), 2], [None, None]]
    assert round_trip([None], "vec(2,i8)")[1].tolist() == [[None, None]]


@pytest.mark.parametrize(
    ("column", "declared", "message"),
    [
        ([[1, 2], [3]], None, "row 2, column `u`: `\\[3\\]` has 1 element, and the column's"),
        ([[1, 2], 3], None, "row 2, column `u`: its int is no flat list"),
        ([[]], None, "is an empty list"),
        (np.zeros((1, 0)), None, "is an empty list"),
        (np.zeros((1, 4097), dtype=np.int8), None, "at most 4096"),
        ([[1, None]], None, "null or NaN as element 2"),
        (np.ma.masked_equal([[1, 2]], 2), None, "null or NaN as element 2"),
        (np.array([[1, 2], [np.inf, 0]]), None, "row 2.*an infinity as element 1"),
        ([[[1], [2]]], None, "lists of lists"),
        ([["a"]], None, "cannot compute on"),
        ([[1e30, 0.5]], None, "too large.*vec\\(2,float\\)"),
        ([[1, 2], [3, 300]], "vec(2,i8)", "row 2.*element 2: 300 does not fit i8"),
        (COUNTS, "vec(5,i8)", "has 6 elements"),
        (COUNTS, "i8", "holds lists"),
        ([1.5], "vec(1,i8)", "does not fit"),
        (pa.array([None], pa.list_(pa.int8())), None, "no list that shows its length"),
    ],
)
def test_refusals(column: Any, declared: str | None, message: str) -> None:
    with pytest.raises(jos.InputError, match=message):
        round_trip(column, declared)


def test_an_unused_column_of_lists_does_not_matter() -> None:
    table = {"a": [1, 2], "u": [[1], [2, None]]}
    for kind in (dict, pd.DataFrame, pl.DataFrame, pa.table):
        assert jos.eval("y = a + 1", kind(table))["y"].tolist() == [2, 3]


@pytest.mark.parametrize("rows", [ROWS, [[0.5, 1, 2]] * 100, [[True], None]])
def test_libraries_open_what_the_command_writes(tmp_path: Path, rows: list[Any]) -> None:
    pq.write_table(pa.table({"u": rows}), tmp_path / "in.parquet")
    for source in ("in.parquet", "out.parquet", "out.arrow"):
        subprocess.run([JOS, "encrypt", source, "-o", "t"], cwd=tmp_path, check=True)
        for name in ("out.parquet", "out.arrow"):
            subprocess.run([JOS, "decrypt", "t.evh", "t.kh", "-o", name], cwd=tmp_path, check=True)
    parquet, arrow = tmp_path / "out.parquet", tmp_path / "out.arrow"
    for frame in (pd.read_parquet(parquet), pd.read_feather(arrow)):
        assert [None if cell is None else list(cell) for cell in frame["u"]] == rows
    assert pl.read_parquet(parquet)["u"].to_list() == pl.read_ipc(arrow)["u"].to_list() == rows
    assert [cell and list(cell) for (cell,) in duckdb.sql(f"FROM '{parquet}'").fetchall()] == rows
