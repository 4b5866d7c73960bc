"""One party's Dask tasks: what they do on a worker, and how the driver keeps track of them.

A task says in the run's queue that it is ready, and then watches the run's board for its order.
Neither call ever times out, which would fill the scheduler's log, and both go when the run ends.
"""

import contextlib
import os
import socket
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker, Queue, Variable, get_worker

from . import _api, _native
from ._errors import Error, InputError, RunError
from ._native import Half
from ._pairing import News

#: Its first row, its end, and whether those are of the second table.
Shard = tuple[int, int, bool]

POLL_SECONDS = 0.02
#: Tasks that may wait in the scheduler at once.
_MAX_WAITING = 1024
_ROLL_CALL_SECONDS = 0.5
#: How long a run that ends waits for its tasks to notice.
_LINGER_SECONDS = 2.0


@dataclass(frozen=True)
class Job:
    role: str
    files: tuple[str, str]
    job: _api.Job
    inputs: list[str]
    against: str | None
    recipient: str | None
    timeout: float
    threads: int
    ports: Sequence[int]

    def connect(
        self, addresses: list[tuple[str, str]] | None = None
    ) -> "contextlib.closing[_native.Party]":
        party = _native.Party(self.role, self.files, self.timeout, self.threads, addresses)
        party.keep_galleries(0)
        return contextlib.closing(party)

    def paths(self) -> list[str]:
        return self.inputs if self.against is None else [*self.inputs, self.against]

    def tables(self, halves: list[Half]) -> tuple[list[Half], Half | None]:
        return halves[: len(self.inputs)], None if self.against is None else halves[-1]


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _reserve_port(host: str, ports: Sequence[int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in ports:
        with contextlib.suppress(OSError):
            return socket.create_server((host, port), family=family)
    raise RunError(f"a worker on {host} found no free port: give more `ports`")


def _reopened(path: str, identity: str) -> Half:
    half = Half.open(path)
    if half.identity != identity:
        raise InputError(
            f"{path} was replaced while the job ran: leave it be, and run the job again"
        )
    return half


def _task(job: Job, identities: list[str], name: str, run: str) -> None:
    """Waits to be paired, then does its shard. An error goes into the queue.

    It returns nothing: to fetch a result whose worker has died, Dask would run the task again,
    and that would wait for the very driver that waits for it.
    """
    worker, board = get_worker(), Variable(run)

    def is_wanted() -> bool:
        # Dask cannot stop a task that runs, even if its driver is gone.
        return name in worker.state.tasks and worker.state.tasks[name].state != "cancelled"

    with _reserve_port(worker.ip, job.ports) as reserved:
        # Dask starts a task again when its worker dies, so each start has a ticket of its own.
        port, ticket = reserved.getsockname()[1], str(uuid.uuid4())
        with contextlib.closing(Queue(run)) as queue:
            queue.put((name, ticket, worker.address, worker.ip, port))
        while is_wanted() and (orders := board.get(timeout=job.timeout)) is not None:
            if ticket in orders:
                break
            time.sleep(POLL_SECONDS)
        else:
            return
    dialled, rows, output = orders[ticket]
    addresses = [(address, _address(worker.ip, port)) for address in dialled]
    try:
        with job.connect(addresses) as party:
            try:
                halves = list(map(_reopened, job.paths(), identities))
            except InputError as error:
                party.decline(str(error))
                raise
            party.run(
                job.job,
                job.tables(halves),
                (output, job.recipient),
                (rows[0], rows[1], rows[2]),
                None,
            )
    except Error as error:
        with contextlib.closing(Queue(run)) as queue:
            queue.put((name, f"{job.role}: {error}"))


@dataclass
class _Start:
    """A task that runs on a worker."""

    ticket: str
    worker: str
    address: str
    #: The number of its try, and the order for that, once it has one.
    order: tuple[int, Any] | None = None


class Tasks:
    """This party's tasks: those that wait for a shard, and those that have one."""

    def __init__(
        self,
        client: Client,
        job: Job,
        identities: list[str],
        folder: str,
        advertise: Callable[[str, int], str] | None,
    ) -> None:
        self._client, self._job, self._identities, self._folder = client, job, identities, folder
        self._advertise, self._run = advertise or _address, f"jos-{uuid.uuid4()}"
        self._queue, self._board = (
            Queue(self._run, client=client),
            Variable(self._run, client=client),
        )
        self._futures: dict[str, Future[Any]] = {}
        self._starts: dict[str, _Start] = {}
        self._errors: dict[str, str] = {}
        self._called_at = time.monotonic()
        self._post()

    def _post(self) -> None:
        starts = self._starts.values()
        self._board.set({start.ticket: start.order[1] for start in starts if start.order})

    def _error_of(self, name: str) -> str | None:
        future = self._futures.pop(name)
        try:
            if future.status in ("error", "cancelled"):
                future.result()
        except KilledWorker as death:
            raise RunError(
                f"{self._job.role} lost worker after worker to one task: check their logs"
            ) from death
        except Error:
            raise
        except Exception as failure:
            raise RunError(f"a task of {self._job.role} failed: {failure!r}") from failure
        return self._errors.pop(name, None)

    def _are_lost(self) -> list[str]:
        """Dask would start their tasks again, but only once a thread is free."""
        if time.monotonic() - self._called_at < _ROLL_CALL_SECONDS:
            return []
        self._called_at, alive = time.monotonic(), self._client.nthreads()
        return [name for name, start in self._starts.items() if start.worker not in alive]

    def news(self, wanted: int) -> News:
        ended: list[tuple[int, str | None]] = []
        lost = f"{self._job.role} lost a worker"

        def end(name: str, error: str | None) -> None:
            if (start := self._starts.pop(name, None)) and start.order:
                ended.append((start.order[0], error))

        finished = [name for name, future in self._futures.items() if future.done()]
        for name, *message in self._queue.get(batch=True):
            if len(message) == 1:
                self._errors[name] = message[0]
                continue
            ticket, worker, host, port = message
            self._errors.pop(name, None)
            end(name, lost)
            self._starts[name] = _Start(ticket, worker, self._advertise(host, port))
        for name in finished:
            end(name, self._error_of(name))
        for name in self._are_lost():
            end(name, lost)
        ready = [start.address for start in self._starts.values() if not start.order]
        at_work = len(self._starts) - len(ready)
        for _ in range(min(wanted, _MAX_WAITING) + at_work - len(self._futures)):
            name = f"jos-shard-{uuid.uuid4()}"
            self._futures[name] = self._client.submit(
                _task, self._job, self._identities, name, self._run, key=name
            )
        return {"ready": ready, "ended": ended}

    def part(self, number: int) -> str | None:
        return None if self._job.role == "helper" else os.path.join(self._folder, f"{number}.part")

    def start(self, number: int, rows: Shard, addresses: list[str]) -> None:
        """Gives a try to the task that has waited longest."""
        start = next(start for start in self._starts.values() if not start.order)
        start.order = number, (addresses, rows, self.part(number))
        self._post()

    def close(self) -> None:
        self._board.set(None)
        self._client.cancel(
            [future for name, future in self._futures.items() if name not in self._starts]
        )
        waiting = [
            self._futures[name]
            for name, start in self._starts.items()
            if not start.order and name in self._futures
        ]
        until = time.monotonic() + _LINGER_SECONDS
        while time.monotonic() < until and not all(future.done() for future in waiting):
            time.sleep(POLL_SECONDS)
        self._client.cancel(list(self._futures.values()))
        # A task that had only just begun needs a moment to see that it is cancelled.
        time.sleep(5 * POLL_SECONDS)
        self._board.delete()
        self._queue.close()
