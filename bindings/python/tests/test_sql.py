import numpy as np
import pandas as pd
import polars as pl
import pytest

import jos

STAFF = {"id": [1, 2, 3], "role": ["cook", "pilot", "cook"], "unused": [0.5, 1.5, 2.5]}
HOURS = {"staff": [1, 1, 3, 4], "hours": [4, None, 6, 9]}
QUERY = "SELECT role, sum(hours) AS h FROM s LEFT JOIN h ON id = staff GROUP BY role ORDER BY role"


def listed(result):
    return {name: column.tolist() for name, column in result.items()}


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_a_query_on_frames(frame):
    result = jos.sql(QUERY, {"s": frame(STAFF), "h": frame(HOURS), "idle": frame(STAFF)})
    assert listed(result) == {"role": ["cook", "pilot"], "h": [10, None]}


def test_a_list_of_tables_is_stacked():
    parts = [{"x": np.arange(1000, dtype=np.int16)}, {"x": [0.25, None]}]
    result = jos.sql("SELECT count(x) n, sum(x) s FROM t", {"t": parts})
    assert listed(result) == {"n": [1001], "s": [499_500.25]}


def test_strings_are_all_their_characters():
    result = jos.sql("SELECT s FROM t ORDER BY s", {"t": {"s": ["b", " b", "", None]}})
    assert listed(result) == {"s": ["", " b", "b", None]}


def test_refusals():
    with pytest.raises(jos.InputError, match="unknown column `rol`"):
        jos.sql("SELECT rol FROM s", {"s": STAFF})
    with pytest.raises(jos.InputError, match="need names"):
        jos.sql("SELECT 1 FROM s", [STAFF])
    with pytest.raises(jos.InputError, match=r"TABLE\.COLUMN"):
        jos.sql("SELECT id FROM s", {"s": STAFF}, types={"id": "u8"})


def test_on_three_parties(cluster, each_role):
    staff = jos.encrypt(STAFF, unique="id", types={"role": "text(8)"})
    halves = dict(zip(["evh", "kh"], zip(staff, jos.encrypt(HOURS), strict=True), strict=True))

    def serve(role):
        tables = dict(zip("sh", halves.get(role, []), strict=False))
        with jos.Party(role, cluster / "cluster.toml", cluster / f"{role}.key") as party:
            return party.sql(QUERY, tables)

    evh, kh, _ = each_role(serve)
    assert listed(jos.decrypt(evh, kh)) == {"role": ["cook", "pilot"], "h": [10, None]}
