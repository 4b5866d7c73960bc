"""One party's side of a job over share files, spread over that party's own Dask cluster.

Shares and keys never pass through a scheduler: tasks get the names of files, which the driver and
all of the party's workers must see under the same paths.
"""

import asyncio
import contextlib
import json
import os
import socket
import tempfile
import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

try:
    from distributed import Client, Event, Future, Queue, Variable, get_worker
except ImportError as error:
    raise ImportError("jos.dask needs Dask: pip install 'jos-mpc[dask]'") from error

from . import _native
from ._api import Expressions, Path, job_of, thread_count, warn
from ._errors import Error, InputError, RunError
from ._native import Half
from ._pairing import News, Pairing

__all__ = ["run"]

#: Share files can be cut at multiples of this many rows.
_ROW_STEP = 65_536
_POLL_SECONDS = 0.02
#: Tasks that may wait in the scheduler at once.
_MAX_WAITING = 1024


@dataclass(frozen=True)
class _Job:
    role: str
    files: tuple[str, str]
    job: tuple[list[str], int, bool]
    inputs: list[str]
    against: str | None
    timeout: float
    threads: int
    ports: Sequence[int]

    def connect(self, addresses: list[str] | None = None) -> "contextlib.closing[_native.Party]":
        party = _native.Party(self.role, self.files, self.timeout, self.threads, addresses)
        return contextlib.closing(party)

    def tables(self) -> tuple[list[Half], Half | None]:
        against = None if self.against is None else Half.open(self.against)
        return [Half.open(path) for path in self.inputs], against


def _reserve_port(host: str, ports: Sequence[int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        with contextlib.suppress(OSError):
            return socket.create_server((host, port), family=family)
    raise RunError(f"a worker on {host} found no free port: give more `ports`")


def _task(job: _Job, name: str, queue: str) -> str | None:
    """Waits to be paired, then does its shard. Returns the error, if there is one."""
    host, reply = get_worker().ip, Variable(f"jos-{uuid.uuid4()}")
    with _reserve_port(host, job.ports) as reserved:
        address = f"{f'[{host}]' if ':' in host else host}:{reserved.getsockname()[1]}"
        Queue(queue).put((name, address, reply.name))
        order = None
        while order is None and not Event(queue).is_set():
            with contextlib.suppress(asyncio.TimeoutError):
                order = reply.get(timeout=1)
    if order is None:
        return None
    reply.delete()
    addresses, rows, output = order
    try:
        with job.connect(list(addresses)) as party:
            party.run(job.job, job.tables(), output, (rows[0], rows[1]), None)
    except Error as error:
        return f"{job.role}: {error}"
    return None


class _Tasks:
    """This party's tasks: those that wait for a shard, and those that have one."""

    def __init__(self, client: Client, job: _Job, folder: str) -> None:
        self._client, self._job, self._folder = client, job, folder
        self._queue = Queue(f"jos-{uuid.uuid4()}", client=client)
        self._futures: dict[str, Future[Any]] = {}
        self._ready: dict[str, tuple[str, str]] = {}
        self._tries: dict[str, int] = {}

    def news(self, wanted: int) -> News:
        ended: list[tuple[int, str | None]] = []
        finished = [name for name, future in self._futures.items() if future.done()]
        for name, address, reply in self._queue.get(batch=True):
            # Dask starts a task again when its worker dies.
            if name in self._tries:
                ended.append((self._tries.pop(name), f"{self._job.role} lost a worker"))
            self._ready[name] = (address, reply)
        for name in finished:
            error = self._futures.pop(name).result()
            self._ready.pop(name, None)
            if name in self._tries:
                ended.append((self._tries.pop(name), error))
        for _ in range(min(wanted, _MAX_WAITING) + len(self._tries) - len(self._futures)):
            name = f"jos-shard-{uuid.uuid4()}"
            self._futures[name] = self._client.submit(
                _task, self._job, name, self._queue.name, key=name
            )
        return {"ready": [address for address, _ in self._ready.values()], "ended": ended}

    def part(self, number: int) -> str | None:
        return None if self._job.role == "helper" else os.path.join(self._folder, f"{number}.part")

    def start(self, number: int, rows: tuple[int, int], addresses: list[str]) -> None:
        """Gives a try to the task that has waited longest."""
        name = next(iter(self._ready))
        self._tries[name], (_, reply) = number, self._ready.pop(name)
        Variable(reply, client=self._client).set((addresses, rows, self.part(number)))

    def close(self) -> None:
        # Cancelling does not reach a task that runs, so an event of the queue's name ends its wait.
        Event(self._queue.name, client=self._client).set()
        self._client.cancel(list(self._futures.values()))


def _do_shards(
    control: _native.Party, tasks: _Tasks, shards: list[tuple[int, int]], timeout: float
) -> list[str | None]:
    """The part that each shard left."""
    pairing, moved_at = Pairing(len(shards)), time.monotonic()
    while not pairing.is_finished():
        own = tasks.news(len(pairing.pending))
        news = [json.loads(text) for text in control.announce(json.dumps(own))]
        for number, shard, addresses in pairing.apply(news):
            tasks.start(number, shards[shard], addresses)
        if len(pairing.pending) + len(pairing.done) < len(shards) or own["ended"]:
            moved_at = time.monotonic()
        elif time.monotonic() - moved_at > timeout:
            roles = zip(["evh", "kh", "helper"], news, strict=True)
            idle = " and ".join(role for role, told in roles if not told["ready"])
            raise RunError(f"timed out: the Dask cluster of {idle} has no free worker")
        time.sleep(_POLL_SECONDS)
    return [tasks.part(pairing.done[shard]) for shard in range(len(shards))]


def run(
    client: Client,
    role: str,
    expressions: Expressions,
    *,
    cluster: Path,
    key: Path,
    inputs: Sequence[Path] = (),
    against: Path | None = None,
    output: Path | None = None,
    precision: int = 24,
    rounding: bool = True,
    shard_rows: int = 64 * _ROW_STEP,
    ports: Sequence[int] = (0,),
    threads: int | None = 1,
    timeout: float = 60,
) -> None:
    """Do as `jos party` does, in shards of `shard_rows` rows on the workers of `client`.

    All three parties call this with the same job, each with its own Dask cluster. A worker listens
    on its own address, on one of `ports` or by default on any. Parts wait in a folder beside
    `output`. A job that needs totals before it reads the rows again has no shards, and runs here.
    """
    if shard_rows <= 0 or shard_rows % _ROW_STEP:
        raise InputError(f"shard_rows is {shard_rows}: it must be a multiple of {_ROW_STEP}")
    if output is None and role != "helper":
        raise InputError(f"{role} needs a file for its half of the result: give `output`")
    job = _Job(
        role,
        (os.path.abspath(cluster), os.path.abspath(key)),
        job_of(expressions, precision, rounding),
        [os.path.abspath(path) for path in inputs],
        None if against is None else os.path.abspath(against),
        timeout,
        thread_count(threads),
        list(ports),
    )
    tables = job.tables()
    parent = None if output is None else os.path.dirname(os.path.abspath(output))
    with job.connect() as control, tempfile.TemporaryDirectory(dir=parent) as folder:
        has_shards = role != "evh" or _native.can_be_sharded(job.job, tables)
        facts = [tables[0][0].rows if tables[0] else 0, shard_rows, has_shards]
        rows, shard_rows, has_shards = json.loads(control.announce(json.dumps(facts))[0])
        if not has_shards:
            warn(control.run(job.job, tables, output, None, None)[1])
            return
        # A shard of no rows finds every mismatch before a task starts.
        warn(control.run(job.job, tables, None, (0, 0), None)[1])
        starts = range(0, max(rows, 1), shard_rows)
        shards = [(start, min(start + shard_rows, rows)) for start in starts]
        with contextlib.closing(_Tasks(client, job, folder)) as tasks:
            parts = _do_shards(control, tasks, shards, timeout)
        control.run(job.job, tables, output, None, [Half.open(part) for part in parts if part])
