import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

import jos
import jos.dask
from jos._pairing import MAX_TRIES, Pairing

SHARD = 65_536


@pytest.fixture(scope="module")
def clients():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    clusters = {
        role: LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local)
        for role in ["evh", "kh", "helper"]
    }
    clients = {role: Client(cluster, set_as_default=False) for role, cluster in clusters.items()}
    yield clients
    for closable in [*clients.values(), *clusters.values()]:
        closable.close()


@pytest.fixture
def on_dask(clients, cluster, each_role):
    def run(expressions, table, against=None):
        for name, source in [("in", table), ("other", against)][: 1 + (against is not None)]:
            for half in jos.encrypt(source):
                half.save(cluster / f"{name}.{half.role}")

        def drive(role):
            files = {"cluster": cluster / "cluster.toml", "key": cluster / f"{role}.key"}
            if role != "helper":
                files |= {"inputs": [cluster / f"in.{role}"], "output": cluster / f"out.{role}"}
                files |= {"against": against and cluster / f"other.{role}"}
            jos.dask.run(clients[role], role, expressions, shard_rows=SHARD, timeout=30, **files)

        each_role(drive)
        assert not [path for path in cluster.iterdir() if path.is_dir()]
        return jos.decrypt(*(jos.Half.open(cluster / f"out.{role}") for role in ["evh", "kh"]))

    return run


def test_a_job_that_needs_its_totals_first_runs_on_the_drivers(on_dask):
    a, _, table = columns(2 * SHARD + 5)
    assert list(on_dask("n = count(a > mean(a))", table)["n"]) == [np.sum(a > a.mean())]


def columns(rows):
    a, b = np.random.default_rng(rows).integers(-(10**6), 10**6, (2, rows), dtype="i4")
    return a, b, {"a": a, "b": b}


def test_rows_totals_and_pairs_agree_with_one_machine(on_dask):
    a, b, table = columns(5 * SHARD + 17)
    assert np.array_equal(on_dask("y = a < b", table)["y"], a < b)

    totals = on_dask(["n = count(a < b)", "s = sum(a * b)", "i = argmax(a)"], table)
    expected = [(a < b).sum(), (a.astype("i8") * b).sum(), a.argmax()]
    assert [total.item() for total in totals.values()] == expected

    ranks = on_dask("r = count(other.b < a)", table, against={"b": b[:3]})["r"]
    assert np.array_equal(ranks, (b[:3] < a[:, None]).sum(axis=1))
    assert on_dask("n = count()", columns(0)[2])["n"].tolist() == [0]


@pytest.mark.parametrize("victim", ["kh", "helper"])
def test_a_worker_is_killed_mid_job(on_dask, clients, cluster, victim):
    a, b, table = columns(24 * SHARD)
    clients[victim].wait_for_workers(2)
    pid = next(iter(clients[victim].run(os.getpid).values()))
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(on_dask, "y = a // b", table)
        while not job.done() and len(list(cluster.glob("*/*.part"))) < 4:
            time.sleep(0.01)
        assert not job.done()
        os.kill(pid, signal.SIGKILL)
        assert np.array_equal(job.result()["y"].compressed(), a[b != 0] // b[b != 0])


def test_a_mismatch_stops_all_before_any_task(on_dask):
    with pytest.raises(jos.InputError, match="unknown column"):
        on_dask("c + 1", columns(10)[2])


def test_a_shard_is_done_only_when_all_three_succeed_on_one_try():
    def news(*ended, ready=()):
        return [{"ready": list(ready), "ended": list(own)} for own in ended or [[], [], []]]

    pairing = Pairing(1)
    assert pairing.apply([{"ready": ["x"], "ended": []}, *news()[1:]]) == []
    for number in range(MAX_TRIES - 1):
        assert pairing.apply(news(ready="xy")) == [(number, 0, ["x"] * 3)]
        pairing.apply(news([(number, None)], [(number, "lost")], [(number, "lost too")]))
        assert not pairing.is_finished()
    pairing.apply(news(ready="x"))
    with pytest.raises(jos.RunError, match="disk full"):
        pairing.apply(news([], [], [(MAX_TRIES - 1, "disk full")]))
