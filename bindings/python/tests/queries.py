"""Runs a query with the command and with DuckDB, and compares their rows."""

import math
import subprocess
from decimal import Decimal

import pyarrow.parquet as pq
from conftest import JOS


def run(folder, query, tables, *flags):
    """The rows of `query` on the Parquet files that are named as `tables`, or the refusal."""
    named = [word for name in tables for word in ["--table", f"{name}={name}.parquet"]]
    command = [JOS, "sql", query, *named, "-o", "result.parquet", *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode in (0, 2), f"{query}\n{done.stderr}"
    return done.stderr if done.returncode else rows_of(pq.read_table(folder / "result.parquet"))


def rows_of(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def is_close(got, expected):
    if isinstance(expected, float) and got is not None:
        return math.isclose(got, expected, rel_tol=1e-6, abs_tol=1e-6)
    if isinstance(got, float) and isinstance(expected, Decimal):
        return got == float(expected)
    return got == expected


def in_any_order(rows):
    def rank(cell):
        is_number = isinstance(cell, int | float | Decimal)
        return cell is None, round(float(cell), 4) if is_number else 0, str(cell) * (not is_number)

    return sorted(rows, key=lambda row: [rank(cell) for cell in row])


def check(query, got, expected, is_ordered):
    assert not isinstance(got, str), f"{' '.join(query.split())}\n{got}"
    if not is_ordered:
        got, expected = in_any_order(got), in_any_order(expected)
    is_same = len(got) == len(expected) and all(
        is_close(own, other)
        for row, wanted in zip(got, expected, strict=True)
        for own, other in zip(row, wanted, strict=True)
    )
    assert is_same, f"{' '.join(query.split())}\ngot      {got[:12]}\nexpected {expected[:12]}"
