"""One party's side of a job over share files, spread over that party's own Dask cluster.

Shares and keys never pass through a scheduler: tasks get the names of files, which the driver and
all of the party's workers must see under the same paths.
"""

import contextlib
import json
import os
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

try:
    from distributed import Client
except ImportError as error:
    raise ImportError("jos.dask needs Dask: pip install 'jos-mpc[dask]'") from error

from . import _native
from ._api import Expressions, Path, Query, job_of, stacked, thread_count, warn
from ._errors import InputError, RunError
from ._native import Half
from ._pairing import Pairing
from ._tasks import POLL_SECONDS, Job, Shard, Tasks

__all__ = ["run", "sql"]

#: Share files can be cut at multiples of this many rows.
_ROW_STEP = 65_536
#: The shards of a second table are rounded up from such multiples to where its file can be cut.
_GALLERY_STEP = 512


def _check_shard_rows(shard_rows: int, step: int) -> None:
    if shard_rows <= 0 or shard_rows % step:
        raise InputError(f"shard_rows is {shard_rows}: it must be a multiple of {step}")


def _do_shards(
    control: _native.Party, tasks: Tasks, shards: list[Shard], timeout: float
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
        time.sleep(POLL_SECONDS)
    return [tasks.part(pairing.done[shard]) for shard in range(len(shards))]


def run(
    client: Client,
    role: str,
    expressions: Expressions | Query,
    *,
    cluster: Path,
    key: Path,
    inputs: Sequence[Path] = (),
    against: Path | None = None,
    output: Path | None = None,
    to: Path | None = None,
    precision: int = 24,
    rounding: bool = True,
    shard_rows: int = 64 * _ROW_STEP,
    ports: Sequence[int] = (0,),
    advertise: Callable[[str, int], str] | None = None,
    threads: int | None = 1,
    timeout: float = 60,
) -> None:
    """Do as `jos party` does, in shards of `shard_rows` rows on the workers of `client`.

    All three parties call this with the same job, each with its own Dask cluster. A worker listens
    on its own address, on one of `ports` or by default on any. If the other parties reach it
    elsewhere, `advertise` makes their HOST:PORT of its host and port. Parts wait in a folder beside
    `output`. A job that sorts, or needs totals before it reads the rows again, runs here.

    If the table `against` is longer than the inputs, that is what is cut, and `shard_rows` may be
    any multiple of 512.
    """
    may_cut_gallery = against is not None or role == "helper"
    _check_shard_rows(shard_rows, _GALLERY_STEP if may_cut_gallery else _ROW_STEP)
    if output is None and role != "helper":
        raise InputError(f"{role} needs a file for its half of the result: give `output`")
    job = Job(
        role,
        (os.path.abspath(cluster), os.path.abspath(key)),
        job_of(expressions, precision, rounding),
        [os.path.abspath(path) for path in inputs],
        None if against is None else os.path.abspath(against),
        None if to is None else os.path.abspath(to),
        timeout,
        thread_count(threads),
        list(ports),
    )
    halves = [Half.open(path) for path in job.paths()]
    tables, identities = job.tables(halves), [half.identity for half in halves]
    parent = None if output is None else os.path.dirname(os.path.abspath(output))
    with job.connect() as control, tempfile.TemporaryDirectory(dir=parent) as folder:
        has_shards = role != "evh" or _native.can_be_sharded(job.job, tables)
        counts = [half.rows for half in tables[0]]
        rows = sum(counts if isinstance(expressions, Query) else counts[:1])
        facts = [rows, shard_rows, has_shards, False]
        if role == "evh" and (gallery := tables[1]) is not None and gallery.rows > rows:
            if step := _native.gallery_step(job.job, tables):
                facts = [gallery.rows, -(-shard_rows // step) * step, True, True]
            else:
                facts[1] = -(-shard_rows // _ROW_STEP) * _ROW_STEP
        agreed = json.loads(control.announce(json.dumps(facts))[0])
        rows, shard_rows, has_shards, cuts_gallery = agreed
        _check_shard_rows(shard_rows, _GALLERY_STEP if cuts_gallery else _ROW_STEP)
        if not has_shards:
            warn(control.run(job.job, tables, (output, to), None, None)[1])
            return
        # A shard of no rows finds every mismatch before a task starts.
        warn(control.run(job.job, tables, (None, to), (0, 0, cuts_gallery), None)[1])
        starts = range(0, max(rows, 1), shard_rows)
        shards = [(start, min(start + shard_rows, rows), cuts_gallery) for start in starts]
        with contextlib.closing(Tasks(client, job, identities, folder, advertise)) as tasks:
            parts = _do_shards(control, tasks, shards, timeout)
        opened = [Half.open(part) for part in parts if part]
        control.run(job.job, tables, (output, to), None, opened)


def sql(
    client: Client,
    role: str,
    query: str,
    tables: Mapping[str, Path | list[Path]] | None = None,
    **options: Any,
) -> None:
    """As `run`, with its `options`, for a query on this party's files of `tables`.

    A list of files is stacked. A query that streams is cut into shards, and any other runs here.
    """
    named: list[tuple[str, Path]] = stacked(tables or {})
    job = Query(query, [name for name, _ in named])
    run(client, role, job, inputs=[path for _, path in named], **options)
