"""Strings and dates go by the rules that the command has."""

from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import jos

KINDS = [list, np.array, pd.Series, pl.Series, pa.array]


def values(expression, column, **options):
    return jos.eval(f"y = {expression}", {"x": column}, **options)["y"].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_strings_are_cells_of_text(kind):
    assert values("x == 'k7'", kind(["k7  ", "", "K7"])) == [True, None, False]
    assert values("x", kind(["Zoë", " 007"])) == ["Zoë", "007"]
    assert values("x * 2", kind(["$12.50", "(3.00)", "NA"])) == [25, -6, None]
    assert values("x * 1", kind(["1,234", "?"]), decimal="comma", na="?") == [1.234, None]
    assert values("where(x > 'b', x, 'early')", kind(["a", "c"])) == ["early", "c"]
    assert values("x", kind(["lo"]), types={"x": "category(hi,lo)"}) == ["lo"]


def test_advice_is_spelled_for_python_and_works():
    with pytest.raises(jos.InputError, match='dates="dmy" or dates="mdy"'):
        values("month(x)", ["01/02/2024"])
    assert values("month(x)", ["01/02/2024"], dates="dmy") == [2]
    with pytest.warns(match="years_from=1969"):
        assert values("year(x)", ["31/12/55"]) == [2055]
    assert values("year(x)", ["31/12/55"], years_from=1900) == [1955]
    with pytest.raises(jos.InputError, match='"dmy" or "mdy" or "ymd"'):
        values("x", [1], dates="first")


@pytest.mark.parametrize("kind", KINDS)
def test_dates_come_back_as_they_went_in(kind):
    days = [date(1955, 11, 5), None, date(2024, 2, 29)]
    assert values("x", kind(days)) == days
    assert values("x - '1955-11-01'", kind(days)) == [4, None, 24957]
    moments = [datetime(1969, 12, 31, 23, 59, 59, 999999), None]
    assert values("x", kind(moments)) == moments
    assert values("x", kind([timedelta(minutes=2, milliseconds=5)])) == [120.005]


@pytest.mark.parametrize("unit", ["M", "D", "h", "s", "ms", "us", "ns"])
def test_datetime64_of_every_unit(unit):
    cells = np.array(["1960-02-01", "NaT"], dtype=f"M8[{unit}]")
    for column in [cells, list(cells)]:
        assert values("date(x)", column) == [date(1960, 2, 1), None]


@pytest.mark.parametrize("kind", [list, pd.Series])
def test_a_zone_is_named_and_becomes_utc(kind):
    moment = datetime(2024, 3, 15, 1, tzinfo=timezone(timedelta(hours=2)))
    with pytest.warns(match="those of UTC"):
        assert values("x", kind([moment])) == [datetime(2024, 3, 14, 23)]


def test_a_column_without_values_is_what_the_job_needs():
    for column in [[], [None]]:
        for condition in ["x == 'a'", "x > 1", "year(x) > 1"]:
            assert values(f"count({condition})", column) == [0]


def test_encrypt_hashes_text_unless_it_is_declared():
    table = {"a": ["k7"], "b": ["k7"], "c": [date(2024, 3, 15)]}
    evh, kh = jos.encrypt(table, types={"b": "text(2)"})
    assert evh.types == {"a": "text", "b": "text(2)", "c": "date"}
    assert jos.decrypt(evh, kh)["b"].tolist() == ["k7"]
