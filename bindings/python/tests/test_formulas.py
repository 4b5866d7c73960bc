"""The formulas of tests/formulas.txt, on NumPy's own columns and against its own answers."""

import csv
import math
import warnings
from pathlib import Path

import numpy as np
import pytest

import jos

FORMULAS = Path(__file__).parents[3] / "tests" / "formulas.txt"
SAME_NAMES = """abs all any argmax argmin ceil clip cos cosh degrees exp floor log log10 log2 mean
    pi radians round sign sin sinh sqrt sum tan tanh where"""
NUMPY = {name: getattr(np, name) for name in SAME_NAMES.split()} | {
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "corr": lambda x, y: np.corrcoef(x, y)[0, 1],
    "count": np.count_nonzero,
    "cov": lambda x, y: np.cov(x, y)[0, 1],
    "erf": np.vectorize(math.erf),
    "max": lambda x, y=None: np.max(x) if y is None else np.maximum(x, y),
    "min": lambda x, y=None: np.min(x) if y is None else np.minimum(x, y),
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "std": lambda x: np.std(x, ddof=1),
    "var": lambda x: np.var(x, ddof=1),
}


def column(cells):
    is_whole = all(cell.lstrip("-").isdigit() for cell in cells)
    return np.array([int(cell) if is_whole else float(cell) for cell in cells])


def cases():
    table = {}
    for block in FORMULAS.read_text().strip().split("\n\n"):
        first, *rest = [line for line in block.splitlines() if not line.startswith("#")] or [""]
        if first == "table":
            table = {name: column(cells) for name, *cells in zip(*csv.reader(rest), strict=True)}
        elif first:
            answers = [float(answer) for answer in rest[-1].removeprefix("->").split(",")]
            statements = [first, *rest[:-1]]
            yield pytest.param(table, statements, answers, id=statements[-1].split(" = ")[0])


def by_numpy(table, statements):
    names = NUMPY | {name: cells.astype(float) for name, cells in table.items()}
    exec("\n".join(statements), names)
    return np.atleast_1d(names[statements[-1].split(" = ")[0]]).astype(float)


@pytest.mark.parametrize(("table", "statements", "answers"), list(cases()))
def test_a_formula_agrees_with_numpy(table, statements, answers):
    wanted = by_numpy(table, statements)
    assert answers == pytest.approx(list(wanted), rel=1e-9, abs=1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (got,) = jos.eval(statements, table).values()
    assert list(np.ma.filled(got.astype(float), np.nan)) == pytest.approx(answers, 1e-5, 1e-5)
