"""TPC-H at scale 0.01. The data and the queries are those of DuckDB's extension."""

import subprocess
from importlib.resources import files

import duckdb
import pyarrow.parquet as pq
import pytest
from conftest import JOS
from queries import check, rows_of, run

TABLES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]


@pytest.fixture(scope="module")
def tpch(tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("tpch"), duckdb.connect()
    extension = f"extensions/v{duckdb.__version__}/tpch.duckdb_extension"
    database.load_extension(str(files("duckdb_extension_tpch") / extension))
    database.execute("CALL dbgen(sf = 0.01)")
    for name in TABLES:
        database.table(name).write_parquet(str(folder / f"{name}.parquet"))
    return folder, database, dict(database.execute("FROM tpch_queries()").fetchall())


@pytest.mark.parametrize("number", range(1, 23))
def test_a_query_has_duckdbs_answer(tpch, number):
    folder, database, queries = tpch
    query = queries[number]
    check(query, run(folder, query, TABLES), database.execute(query).fetchall(), is_ordered=True)


def test_the_third_on_three_servers(tpch, cluster, recipient, each_role):
    folder, database, queries = tpch
    owners = {
        "customer": ["--columns", "c_custkey,c_mktsegment", "--unique", "c_custkey"],
        "orders": ["--unique", "o_orderkey"],
        "lineitem": [],
    }
    terms = ["--for", "cluster.toml", "--allow", queries[3], "--to", recipient]
    for name, flags in owners.items():
        command = [JOS, "encrypt", folder / f"{name}.parquet", "-o", name, *flags, *terms]
        subprocess.run(command, cwd=cluster, check=True)

    def serve(role):
        tables = [word for name in owners for word in ["--table", f"{name}={name}.{role}"]]
        own = [] if role == "helper" else [*tables, "-o", f"result.{role}"]
        keys = ["--cluster", "cluster.toml", "--key", f"{role}.key"]
        command = [
            JOS,
            "party",
            role,
            "--sql",
            queries[3].lower().replace("'building'", "'BUILDING'"),
        ]
        subprocess.run([*command, *keys, *own], cwd=cluster, check=True, timeout=600)

    each_role(serve)
    reading = ["result.evh", "result.kh", "--key", "recipient.key", "-o", "result.parquet"]
    subprocess.run([JOS, "decrypt", *reading], cwd=cluster, check=True)
    got = rows_of(pq.read_table(cluster / "result.parquet"))
    check(queries[3], got, database.execute(queries[3]).fetchall(), is_ordered=True)
