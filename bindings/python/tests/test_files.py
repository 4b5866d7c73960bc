"""Files between the command and the libraries that users have."""

import subprocess
from datetime import date, datetime
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import JOS

BIG, HUGE = 2**63 - 1, 2**64 - 1
TABLE = (
    "i,u,p,f,q,c,d,t,w\n"
    f"{-BIG},{HUGE},-12.50,1e300,0.25,a0f,1955-11-05,1955-11-05 06:15:00.000001,Zoë\n"
    ",,,,,,,,\n"
    "3,1,0.01,-2.5,-1.5,001,9999-12-31,2024-03-15 18:30,x\n"
)
TYPES = ["f=float", "q=fix(8,60)", "c=bits(12)"]
#: Each expression, and its value in the first and the last row.
RESULTS = {
    "i > 0": [False, True],
    "i": [-BIG, 3],
    "u": [HUGE, 1],
    "i + u": [HUGE - BIG, 4],
    "i * i": [BIG**2, 9],
    "u * u": [str(HUGE**2), "1"],
    "p * p": [Decimal("156.25"), Decimal("0.0001")],
    "f": [1e300, -2.5],
    "q + 1": [1.25, -0.5],
    "sin(p)": pytest.approx([0.06632189735120068, 0.009999833334166664], abs=1e-7),
    "c": [b"\x0a\x0f", b"\x00\x01"],
    "d": [date(1955, 11, 5), date(9999, 12, 31)],
    "t": [datetime(1955, 11, 5, 6, 15, 0, 1), datetime(2024, 3, 15, 18, 30)],
    "w": ["Zoë", "x"],
    "where(i > 0, 'high', 'low')": ["low", "high"],
}


def jos(*arguments):
    return subprocess.run([JOS, *map(str, arguments)], capture_output=True, text=True, check=True)


def arrow_table(path):
    return (pa.ipc.open_stream if path.suffix == ".arrows" else pa.ipc.open_file)(path).read_all()


def in_pandas(path):
    if path.suffix == ".arrows":
        frame = arrow_table(path).to_pandas(types_mapper=pd.ArrowDtype)
    else:
        read = pd.read_parquet if path.suffix == ".parquet" else pd.read_feather
        assert len(read(path)) == 3
        # NumPy's integers have no empty cell.
        frame = read(path, dtype_backend="pyarrow")
    return [[None if pd.isna(cell) else cell for cell in frame[name]] for name in frame]


def in_polars(path):
    read = {".parquet": pl.read_parquet, ".arrow": pl.read_ipc, ".arrows": pl.read_ipc_stream}
    return [column.to_list() for column in read[path.suffix](path)]


def in_duckdb(path):
    is_parquet = path.suffix == ".parquet"
    rows = duckdb.read_parquet(str(path)) if is_parquet else duckdb.from_arrow(arrow_table(path))
    return [list(column) for column in zip(*rows.fetchall(), strict=True)]


@pytest.fixture(scope="module", params=["parquet", "arrow", "arrows"])
def output(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    (folder / "in.csv").write_text(TABLE)
    job = [f"r{at} = {expression}" for at, expression in enumerate(RESULTS)]
    arguments = ["eval", folder / "in.csv", *job, *(f"--type={ty}" for ty in TYPES)]
    said = jos(*arguments, "-o", folder / f"out.{request.param}").stderr
    assert "`r5` is written as strings" in said and "`r8` is written as doubles" in said
    return folder / f"out.{request.param}"


@pytest.mark.parametrize("read", [in_pandas, in_polars, in_duckdb])
def test_every_output_type_opens_with_its_values(output, read):
    for (first, empty, last), expected in zip(read(output), RESULTS.values(), strict=True):
        assert ([first, last], empty) == (expected, None)


def test_the_command_reads_every_output_type_again(output):
    again = output.with_name("again.parquet")
    jos("eval", output, *(f"r{at}" for at in range(len(RESULTS))), "-o", again)
    for (first, _, last), expected in zip(in_duckdb(again), RESULTS.values(), strict=True):
        if isinstance(first, Decimal) and not isinstance(expected, list):
            first, last = float(first), float(last)
        assert [first, last] == expected


FRAME = pd.DataFrame(
    {
        "land": ["DE", "a/b", "DE"],
        "price": [1.234, None, 2.5],
        "on": pd.to_datetime(["1955-11-05", "2024-03-15", "2024-03-16"]),
        "name": ["Zoë", "Ann", "x"],
    }
)


def duckdb_folder(path):
    duckdb.from_df(FRAME).write_parquet(str(path), partition_by=["land"])


WRITERS = {
    "t.xlsx": lambda path: FRAME.to_excel(path),
    "t.csv.gz": FRAME.to_csv,
    "t.csv.zip": FRAME.to_csv,
    "t.feather": FRAME.to_feather,
    "pandas": lambda path: FRAME.to_parquet(path, partition_cols=["land"]),
    "polars": lambda path: pl.from_pandas(FRAME).write_parquet(path, partition_by="land"),
    "duckdb": duckdb_folder,
    "int96.parquet": lambda path: pq.write_table(pa.table(FRAME), path, flavor="spark"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_libraries_write_is_read(name, tmp_path):
    WRITERS[name](tmp_path / name)
    job = [
        "s = sum(price) == 3.734",
        "n = count(land == 'a/b')",
        "first = date(min(on))",
        "late = count(on >= '2024-03-15')",
        "who = min(name)",
    ]
    run = jos("eval", tmp_path / name, *job)
    assert (run.stdout, run.stderr) == ("s,n,first,late,who\ntrue,1,1955-11-05,2,Ann\n", "")


SALES = pd.DataFrame({"r": list("NNS"), "p": list("aba"), "v": [1, 2, 3], "f": "=C2*2"})
LEVELS = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
DOUBTFUL = [
    ("t.xlsx", lambda path: SALES.to_excel(path, engine="xlsxwriter"), "sum(f)", "read as 0"),
    ("t.xlsx", lambda path: SALES.to_excel(path, engine="openpyxl"), "sum(f)", "read as empty"),
    ("t.xlsx", SALES.set_index(["r", "p"]).to_excel, "count(r == 'N')", "merged cells"),
    ("t.pq", pd.DataFrame({"x": LEVELS}).to_parquet, "max(x)", "order of its categories"),
    ("t.pq", pd.DataFrame({"x": [pd.Period("2024-01")]}).to_parquet, "x", "periods of pandas"),
]


@pytest.mark.parametrize(("name", "write", "job", "warning"), DOUBTFUL)
def test_what_a_file_means_otherwise_gets_a_warning(name, write, job, warning, tmp_path):
    write(tmp_path / name)
    assert warning in jos("eval", tmp_path / name, job).stderr
    assert jos("eval", tmp_path / name, "count()").stderr == ""
