import contextlib
import logging
import os
import signal
import socket
import threading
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
    def run(expressions, table, against=None, terms=None, **options):
        for name, source in [("in", table), ("other", against)][: 1 + (against is not None)]:
            for half in jos.encrypt(source, **(terms or {})):
                half.save(cluster / f"{name}.{half.role}")

        def drive(role):
            files = {"cluster": cluster / "cluster.toml", "key": cluster / f"{role}.key"}
            if role != "helper":
                files |= {"inputs": [cluster / f"in.{role}"], "output": cluster / f"out.{role}"}
                files |= {"against": against and cluster / f"other.{role}"}
            settings = {"shard_rows": SHARD, "timeout": 30} | options
            jos.dask.run(clients[role], role, expressions, **files, **settings)

        each_role(drive)
        assert not [path for path in cluster.iterdir() if path.is_dir()]
        key = terms and cluster / "recipient.key"
        return jos.decrypt(
            *(jos.Half.open(cluster / f"out.{role}", key=key) for role in ["evh", "kh"])
        )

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


def test_a_long_gallery_is_what_is_cut(on_dask, monkeypatch):
    gallery = np.random.default_rng(1).integers(-128, 128, (2500, 1024), dtype="i1")
    probes, cuts, do_shards = gallery[[7, 2499, 1100]] // 2, [], jos.dask._do_shards
    monkeypatch.setattr(jos.dask, "_do_shards", lambda *it: cuts.append(it[2]) or do_shards(*it))
    job = ["_d = squared_distance(u, other.u)", "row = argmin(_d)", "total = sum(_d)"]
    result = on_dask(job, {"u": probes}, against={"u": gallery}, shard_rows=1024)
    distances = ((probes[:, None].astype("i8") - gallery) ** 2).sum(axis=2)
    assert result["row"].tolist() == [7, 2499, 1100]
    assert np.array_equal(result["total"], distances.sum(axis=1))
    assert cuts[0] == [(0, 1024, True), (1024, 2048, True), (2048, 2500, True)]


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


def test_sealed_tables_keep_their_terms_across_shards(on_dask, cluster, recipient):
    a, b, table = columns(3 * SHARD + 5)
    jobs = ["y = a < b", ["n = count(a < b)", "m = max(a)"]]
    terms = {"sealed_for": cluster / "cluster.toml", "allow": jobs, "to": recipient}
    assert np.array_equal(on_dask(jobs[0], table, terms=terms)["y"], a < b)
    totals = on_dask(jobs[1], table, terms=terms)
    assert [total.item() for total in totals.values()] == [(a < b).sum(), a.max()]
    with pytest.raises(jos.InputError, match="is sealed"):
        jos.decrypt(*(jos.Half.open(cluster / f"out.{role}") for role in ["evh", "kh"]))
    with pytest.raises(jos.InputError, match="do not allow the job"):
        on_dask("y = a", table, terms=terms)


def test_an_input_that_is_replaced_mid_job_is_an_error(on_dask, cluster):
    table = columns(40 * SHARD)[2]
    halves = jos.encrypt(table)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(on_dask, "s = sum(a // b)", table)
        while not job.done() and not list(cluster.glob("*/*.part")):
            time.sleep(0.01)
        for half in reversed(halves):
            half.save(cluster / f"in.{half.role}")
        with pytest.raises(jos.RunError, match="was replaced"):
            job.result()
    assert not (cluster / "out.evh").exists()


def test_waiting_tasks_are_quiet_and_a_run_leaves_nothing_behind(on_dask, clients):
    records = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = records.append
    busy = [clients["kh"].submit(time.sleep, 3, pure=False) for _ in range(2)]
    logging.getLogger("distributed").addHandler(handler)
    try:
        on_dask("y = a < b", columns(2 * SHARD)[2])
    finally:
        logging.getLogger("distributed").removeHandler(handler)
    assert [record.getMessage() for record in records if record.exc_info] == []
    clients["kh"].gather(busy)

    def leftovers():
        kept = [("queues", "queues"), ("variables", "variables"), ("events", "_events")]
        schedulers = [client.cluster.scheduler for client in clients.values()]
        return [
            name
            for it in schedulers
            for of, part in kept
            for name in getattr(it.extensions[of], part)
        ]

    deadline = time.monotonic() + 30
    while leftovers() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert leftovers() == []


def test_workers_are_dialled_at_their_advertised_addresses(on_dask):
    carried, listeners = [], []

    def carry(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                carried.append(len(data))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def forward(listener, target):
        while listener.fileno() >= 0:
            with contextlib.suppress(OSError):
                near = listener.accept()[0]
                far = socket.create_connection(target)
                for ends in [(near, far), (far, near)]:
                    threading.Thread(target=carry, args=ends, daemon=True).start()
            near = far = None

    def advertise(host, port):
        listeners.append(listener := socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=forward, args=(listener, (host, port)), daemon=True).start()
        return f"127.0.0.1:{listener.getsockname()[1]}"

    a, b, table = columns(SHARD)
    assert np.array_equal(on_dask("y = a < b", table, advertise=advertise)["y"], a < b)
    assert sum(carried) > SHARD
    for listener in listeners:
        listener.close()


def test_a_task_that_loses_worker_after_worker_is_a_run_error(on_dask, clients, monkeypatch):
    def die(*_):
        os._exit(1)

    def submit(_, *arguments, **options):
        return Client.submit(clients["evh"], die, *arguments, **options)

    monkeypatch.setattr(clients["evh"], "submit", submit)
    with pytest.raises(jos.RunError, match="worker after worker"):
        on_dask("y = a < b", columns(10)[2])
    clients["evh"].wait_for_workers(2)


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


@pytest.mark.parametrize(
    ("query", "has_shards"),
    [
        ("SELECT x > 9 AS k, sum(x) s, max(x) m FROM t WHERE x <> 5 GROUP BY k ORDER BY k", True),
        ("SELECT x % 2 AS k, sum(x) s, max(x) m FROM t WHERE x <> 5 GROUP BY k ORDER BY k", False),
    ],
)
def test_a_query_on_stacked_files(clients, cluster, each_role, monkeypatch, query, has_shards):
    parts = [np.arange(SHARD + 77, dtype=np.int32), np.arange(SHARD, dtype=np.int64) % 20]
    for at, part in enumerate(parts):
        for half in jos.encrypt({"x": part}):
            half.save(cluster / f"{at}.{half.role}")
    shards, do_shards = [], jos.dask._do_shards
    monkeypatch.setattr(jos.dask, "_do_shards", lambda *a: shards.append(a[2]) or do_shards(*a))

    def drive(role):
        files = {"cluster": cluster / "cluster.toml", "key": cluster / f"{role}.key"}
        if role != "helper":
            files["tables"] = {"t": [cluster / f"{at}.{role}" for at in range(2)]}
            files["output"] = cluster / f"out.{role}"
        jos.dask.sql(clients[role], role, query, shard_rows=SHARD, timeout=30, **files)

    each_role(drive)
    result = jos.decrypt(*(jos.Half.open(cluster / f"out.{role}") for role in ["evh", "kh"]))
    x = np.concatenate(parts)
    x = x[x != 5]
    groups = [x[(x > 9 if has_shards else x % 2) == key] for key in (0, 1)]
    assert result["s"].tolist() == [group.sum() for group in groups]
    assert result["m"].tolist() == [group.max() for group in groups]
    assert [len(own) for own in shards] == [3, 3, 3] * has_shards
