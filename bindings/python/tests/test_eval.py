import doctest
import math
import multiprocessing
import os
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jos

RANDOM = np.random.default_rng(1)


def test_the_example_in_the_package_runs():
    assert doctest.testmod(jos) == (0, 2)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", ">i4"])
def test_comparisons_of_every_integer_type_strided_or_not(dtype):
    info = np.iinfo(dtype)
    both = RANDOM.integers(info.min, info.max, (2000, 2), np.dtype(dtype).newbyteorder("="), True)
    both = both.astype(dtype)
    for a, b in [(both[:, 0], both[::-1, 1]), (both[:, 0].copy(), both[:, 1].copy())]:
        result = jos.eval("y = a < b", {"a": a, "b": b})["y"]
        assert result.dtype == bool and np.array_equal(result, a < b)


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_of_every_library_with_empty_cells(make):
    table = make({"n": [1, None, -3], "x": [0.1, 2.5, None], "t": ["a", "b", None]})
    result = jos.eval(["m = n * 2", "e = x + 0.2 == 0.3", "b = t == 'b'", "s = sin(x)"], table)
    assert result["m"].tolist() == [2, None, -6]
    assert result["e"].tolist() == [True, False, None]
    assert result["b"].tolist() == [False, True, None]
    assert result["s"][1] == pytest.approx(math.sin(2.5), abs=2**-24)


def test_single_columns_of_every_library():
    columns = {
        "a": pd.Series([1, None, 3], dtype="Int32", index=[7, 8, 9]),
        "b": pl.Series([10, 20, 30]),
        "c": pa.chunked_array([[100], [200, 300]]),
        "d": np.ma.MaskedArray([1000, 2000, 3000], [False, False, True]),
        "f": pd.array([0, None, 0]),
        "e": pd.Series(["x", "y", "x"], dtype="category"),
    }
    assert jos.eval("y = a + b + c + d + f + (e == 'x')", columns)["y"].tolist() == [
        1112,
        None,
        None,
    ]


def test_wide_and_exact_results():
    table = {"a": [2**63 - 1, -(2**63)], "d": [Decimal("0.10"), Decimal("-7.25")]}
    result = jos.eval(["square = a * a", "small = a - a + 1", "triple = 3 * d"], table, exact=True)
    assert result["square"].tolist() == [(2**63 - 1) ** 2, 2**126]
    assert result["small"].dtype == np.int64
    assert result["triple"].tolist() == [Decimal("0.30"), Decimal("-21.75")]
    assert jos.eval("y = a == 2**64 + 1", {"a": [2**64 + 1, 2**64]})["y"].tolist() == [True, False]


def test_a_declared_type_keeps_the_values():
    for ty in ["u3", "dec(5,2)", "fix(8,4)"]:
        result = jos.eval("y = a + 1", {"a": np.array([1, 7])}, types={"a": ty})
        assert result["y"].tolist() == [2, 8]


def test_floats_are_read_with_all_their_digits():
    x = RANDOM.normal(size=1000)
    assert np.array_equal(jos.eval("y = -x", {"x": x})["y"], -x)


def test_whole_floats_keep_every_digit():
    table = {"x": np.array([2.0**59]), "y": np.array([2**30], dtype="f4")}
    assert jos.eval("z = x + y", table, types={"x": "i64"})["z"].tolist() == [2**59 + 2**30]


def test_a_typed_fraction_stays_a_decimal_among_long_floats():
    assert jos.eval("y = x > 0.1", {"x": [0.1, 1 / 3]})["y"].tolist() == [False, True]


def test_an_accent_matches_however_it_is_spelled():
    assert jos.eval("y = t == 'e\u0301'", {"t": ["e\u0301", "\u00e9"]})["y"].all()


def test_totals_and_matching():
    probes, gallery = (RANDOM.random((rows, 45)) < 0.5 for rows in (40, 300))
    distances = (probes[:, None] != gallery).sum(axis=2)
    job = ["_d = hamming(code, other.code)", "hits = count(_d <= 18)", "best = argmin(_d)"]
    result = jos.eval(job, {"code": probes}, against={"code": gallery})
    assert np.array_equal(result["hits"], (distances <= 18).sum(axis=1))
    assert np.array_equal(result["best"], distances.argmin(axis=1))
    days = np.arange(3).astype("datetime64[D]")
    for table in [{"day": days}, pa.table({"day": days})]:
        assert jos.eval("n = count()", table)["n"].tolist() == [3]


def test_halves_go_through_files(tmp_path):
    codes = RANDOM.integers(0, 256, (5, 3), np.uint8)
    for half in jos.encrypt({"code": codes, "n": np.arange(5, dtype="i2")}):
        half.save(tmp_path / half.role)
    evh, kh = jos.Half.open(tmp_path / "evh"), jos.Half.open(tmp_path / "kh")
    assert (evh.rows, evh.types) == (5, {"code": "bits(24)", "n": "i16"})
    assert np.array_equal(jos.decrypt(evh, kh)["code"], codes)
    with pytest.raises(jos.InputError, match="swapped"):
        jos.decrypt(kh, evh)


def test_explain():
    report = jos.explain("y = sin(x)", {"x": "i32"})
    assert (report["rounds"], report["wire_bits"]) == (1, 192)
    assert 0 < report["outputs"][0]["max_error"] <= 2**-24


@pytest.mark.parametrize(
    ("expression", "table", "options", "message"),
    [
        ("agee", {"age": [1]}, {}, "did you mean `age`"),
        ("a +", {"a": [1]}, {}, "syntax error"),
        ("a + b", {"a": [1], "b": [1, 2]}, {}, "one length"),
        ("a", {"a": np.array([300])}, {"types": {"a": "u8"}}, "300 does not fit u8"),
        ("a", {"a": [1.5]}, {"types": {"a": "i8"}}, "1.5 does not fit i8"),
        ("a", {"a": [1, "x"]}, {}, "int and str"),
        ("a", {"a": np.array([np.inf])}, {}, "inf"),
        ("a", {"a": np.zeros((2, 2, 2))}, {}, "3 dimensions"),
        ("a", {"a": np.array([1j])}, {}, "complex"),
        ("a", [1, 2], {}, "no table"),
        ("a", {"a": [1]}, {"precision": -1}, "from 8 to 52"),
        ("any(a == other.a)", {"a": [1]}, {}, "second table"),
    ],
)
def test_bad_input_is_an_exception(expression, table, options, message):
    with pytest.raises(jos.InputError, match=message):
        jos.eval(expression, table, **options)


def test_a_repeated_call_follows_its_table():
    for dtype, rows in [("i1", 3), ("i1", 100), ("i8", 100), ("i1", 3), ("u1", 700)]:
        a = np.full(rows, 127, dtype=dtype)
        assert jos.eval("y = a + 1", {"a": a})["y"].tolist() == [128] * rows
        assert jos.eval("y = sum(a)", {"a": a})["y"].tolist() == [127 * rows]
    for _ in range(2):
        with pytest.warns(UserWarning, match="approximate"):
            jos.eval("y = sin(a) < cos(a)", {"a": np.arange(3, dtype="i1")})


def _compares():
    a = np.arange(200_000)
    assert jos.eval("n = count(a < 70000)", {"a": a})["n"].tolist() == [70_000]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_does_not_wait_for_its_parents_threads():
    _compares()
    child = multiprocessing.get_context("fork").Process(target=_compares, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_floats_of_any_size_and_their_bound():
    x = np.array([1.5e-90, -3.25, 0.0, 7e120])
    assert np.allclose(jos.eval("y = x * x", {"x": x})["y"], x * x, rtol=1e-6, atol=0)
    [output] = jos.explain("y = x * x", {"x": "float"})["outputs"]
    assert 0 < output["relative_error"] < 1e-6


def test_rounding_can_be_forbidden():
    table, types = {"x": np.array([0.123456789012345])}, {"x": "dec(18,15)"}
    with pytest.warns(UserWarning, match="round"):
        assert np.allclose(jos.eval("y = x * x * x", table, types=types)["y"], table["x"] ** 3)
    with pytest.raises(jos.InputError, match="round"):
        jos.eval("y = x * x * x", table, types=types, rounding=False)


def test_columns_that_may_be_empty_whatever_they_hold():
    table = {"small": np.array([1.5]), "plain": np.array([1]), "declared": np.array([1])}
    columns = jos.decrypt(*jos.encrypt(table, types={"declared": "i8?"}))
    assert [np.ma.isMaskedArray(column) for column in columns.values()] == [True, False, True]


def test_order_statistics_are_numpys():
    rng = np.random.default_rng(14)
    table = {"x": rng.normal(size=3001), "k": rng.integers(-50, 50, size=3001)}
    got = jos.eval(["m = median(x)", "q = quantile(k, 0.9)", "n = count_distinct(k)"], table)
    assert got["m"][0] == np.median(table["x"])
    assert got["q"][0] == pytest.approx(np.quantile(table["k"], 0.9))
    assert got["n"][0] == len(set(table["k"]))
    assert jos.explain("median(k)", {"k": "i64"}, rows=3001)["held_bytes"] > 20
    with pytest.raises(jos.InputError, match="memory limit"):
        jos.eval("median(k)", table, memory=1000)
