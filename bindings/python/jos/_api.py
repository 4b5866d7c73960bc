"""The public functions and the party."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple, TypeVar

from . import _native
from ._errors import InputError
from ._native import Half
from ._tables import Array, column_names, given_columns, result_column

Expressions = str | Sequence[str]
Path = str | PathLike[str]
Job = tuple[list[str], int, bool, int | None, list[str] | None]
Part = TypeVar("Part")
OTHER = "other."
ERROR_TERMS = ("absolute_error", "relative_error", "quadratic_error")


class Query(NamedTuple):
    """A query, and the name of each of its inputs."""

    text: str
    names: list[str]


def stacked(tables: Mapping[str, Part | list[Part] | tuple[Part, ...]]) -> list[tuple[str, Part]]:
    """Each name with each of its tables."""
    if not isinstance(tables, Mapping):
        raise InputError('the tables need names: give a dict, such as {"orders": table}')
    return [
        (str(name), part)
        for name, parts in tables.items()
        for part in (parts if isinstance(parts, list | tuple) else [parts])
    ]


def job_of(
    expressions: Expressions | Query, precision: int, rounding: bool, memory: int | None = None
) -> Job:
    if not 8 <= precision <= 52:
        raise InputError(f"the precision is {precision} bits: it must be from 8 to 52")
    names = None
    if isinstance(expressions, Query):
        expressions, names = expressions
    texts = [expressions] if isinstance(expressions, str) else list(expressions)
    if memory is not None and not 0 <= memory < 2**64:
        raise InputError(f"memory is {memory}: give a number of bytes, or None for what is free")
    return texts, precision, bool(rounding), None if memory is None else int(memory), names


def thread_count(threads: int | None) -> int:
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads is {threads}: give 1 to 1024, or None for one a core")
    return threads or 0


def warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _words(na: Sequence[str] | str) -> list[str]:
    return [na] if isinstance(na, str) else [str(word) for word in na]


def encrypt(
    table: Any,
    *,
    columns: Sequence[str] | None = None,
    types: Mapping[str, str] | None = None,
    unique: Sequence[Sequence[str] | str] | str = (),
    sealed_for: Path | None = None,
    allow: Sequence[Expressions] | str = (),
    to: Sequence[Path] | Path = (),
    helper_keys: bool = True,
    decimal: str | None = None,
    dates: str | None = None,
    years_from: int | None = None,
    na: Sequence[str] | str = (),
    threads: int | None = None,
) -> tuple[Half, Half]:
    """Split a table, or these `columns` of it, into the EVH's half and the KH's.

    `table` is a dict of columns, or a pandas, Polars or Arrow table. `types` declares the types of
    some columns, such as `{"price": "dec(9,2)"}`; the others keep their own. Strings become
    numbers or dates as the cells of a CSV file do: `decimal` is "point" or "comma", `dates` is
    "dmy", "mdy" or "ymd", two-digit years start at `years_from`, and the words in `na` are empty.

    `unique` lists the keys that queries may join by, each a column or a list of them.

    With the cluster file `sealed_for`, each half is sealed to its holder when it is saved. `allow`
    then lists the only jobs or queries that may read the table, and `to` the files of the only
    recipients of their results. Without `helper_keys`, the helper gets none of the table's keys.
    """
    given = given_columns(table, columns, types or {})
    jobs = [allow] if isinstance(allow, str) else allow
    texts = [job if isinstance(job, str) else "; ".join(job) for job in jobs]
    recipients = [to] if isinstance(to, str | PathLike) else list(to)
    keys = [_words(key) for key in ([unique] if isinstance(unique, str) else unique)]
    owner = sealed_for, texts, recipients, bool(helper_keys), keys
    hints = decimal, dates, years_from, _words(na)
    halves, messages = _native.encrypt([given], None, hints, owner, thread_count(threads))
    warn(messages)
    return halves[0]


def decrypt(
    evh: Half, kh: Half, *, exact: bool = False, threads: int | None = None
) -> dict[str, Array]:
    """Join two halves into NumPy arrays, masked for the columns that may have empty cells.

    Fractions become the nearest float, or with `exact` a `Decimal`. Integers beyond 64 bits become
    Python's own, dates become `datetime64`, text becomes `str`, and vectors a matrix.
    """
    columns = _native.decrypt(evh, kh, exact, thread_count(threads))
    return {name: result_column(ty, cells, present) for name, ty, cells, present in columns}


def eval(
    expressions: Expressions,
    table: Any,
    *,
    against: Any = None,
    types: Mapping[str, str] | None = None,
    precision: int = 24,
    rounding: bool = True,
    exact: bool = False,
    memory: int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    years_from: int | None = None,
    na: Sequence[str] | str = (),
    threads: int | None = None,
) -> dict[str, Array]:
    """Encrypt `table`, run all three parties in this process, and decrypt the results.

    The protocol is the real one, but this process sees everything: for secrecy, use `Party`. The
    columns of `against` are `other.NAME`, and aggregates run over its rows for each row of `table`.
    Without `rounding`, a job is refused rather than round a sum or a product of exact numbers.
    One that sorts is refused if that takes more bytes than `memory`, or than are free.
    `decimal`, `dates`, `years_from` and `na` are as in `encrypt`.
    """
    job, tables = job_of(expressions, precision, rounding, memory), []
    used, types = _native.columns_used(job[0]), types or {}
    for prefix, source in [("", table)] if against is None else [("", table), (OTHER, against)]:
        own = {
            n: n.removeprefix(prefix)
            for n in [*used, *types]
            if n.startswith(OTHER) == bool(prefix)
        }
        declared = {own[name]: ty for name, ty in types.items() if name in own}
        tables.append(given_columns(source, [own[name] for name in used if name in own], declared))
    hints = decimal, dates, years_from, _words(na)
    halves, messages = _native.encrypt(tables, job[0], hints, None, thread_count(threads))
    warn(messages)
    other = None if against is None else halves[1]
    evh, kh, messages = _native.run(job, halves[0], other, thread_count(threads))
    warn(messages)
    return decrypt(evh, kh, exact=exact, threads=threads)


def sql(
    query: str,
    tables: Mapping[str, Any],
    *,
    types: Mapping[str, str] | None = None,
    precision: int = 24,
    rounding: bool = True,
    exact: bool = False,
    memory: int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    years_from: int | None = None,
    na: Sequence[str] | str = (),
    threads: int | None = None,
) -> dict[str, Array]:
    """Encrypt `tables`, run `query` with all three parties in this process, and decrypt the result.

    A list of tables under one name is stacked. The unique keys of joins are found in the data.
    `types` names columns as `{"orders.price": "dec(9,2)"}`. All else is as in `eval`.
    """
    job, named = job_of(Query(query, []), precision, rounding, memory), stacked(tables)
    catalog = list({name: column_names(part) for name, part in reversed(named)}.items())
    declared: dict[str, dict[str, str]] = {name: {} for name, _ in catalog}
    for column, ty in (types or {}).items():
        table, _, own = column.partition(".")
        if table not in declared:
            raise InputError(f"`{column}` names no table's column: write it as TABLE.COLUMN")
        declared[table][own] = ty
    read = _native.columns_read(query, catalog)
    parts = [
        (at, given_columns(part, columns, declared[name]), list(declared[name]))
        for at, ((name, _), columns) in enumerate(zip(catalog, read, strict=True))
        for own, part in named
        if own == name and columns is not None
    ]
    hints = decimal, dates, years_from, _words(na)
    evh, kh, messages = _native.sql(job, catalog, parts, hints, thread_count(threads))
    warn(messages)
    return decrypt(evh, kh, exact=exact, threads=threads)


def explain(
    expressions: Expressions,
    types: Mapping[str, str],
    *,
    precision: int = 24,
    rounding: bool = True,
    rows: int | None = None,
) -> dict[str, Any]:
    """A job's `rounds`, its `wire_bits` a row, and its `outputs` with their error bounds.

    A job that sorts also has the `held_bytes` of a party a row, and its cost depends on `rows`.
    """
    if rows is not None and not 0 <= rows < 2**64:
        raise InputError(f"rows is {rows}: give a count")
    job = job_of(expressions, precision, rounding)
    (rounds, wire_bits, held), outputs, messages = _native.explain(job, list(types.items()), rows)
    warn(messages)
    described = []
    for name, ty, nullable, max_error, *terms in outputs:
        facts = {"name": name, "type": ty, "nullable": nullable, "max_error": max_error}
        described.append(facts | dict(zip(ERROR_TERMS, terms, strict=True)) if max_error else facts)
    memory = {"held_bytes": held} if held else {}
    return {"rounds": rounds, "wire_bits": wire_bits, "outputs": described, **memory}


def simd() -> str:
    """The SIMD back end in use: "portable", "avx2" or "avx512"."""
    return _native.simd()


class Party:
    """One of the three parties. It keeps its TLS connections, and runs job after job.

    `role` is "evh", "kh" or "helper"; `cluster` and `key` are the files of `jos keygen`. This waits
    up to `timeout` seconds for the two peers, and later as long for one that falls silent.

    It keeps the tables that it matches `against` prepared for later jobs, in at most
    `gallery_memory` bytes: by default a quarter of the free memory.
    """

    def __init__(
        self,
        role: str,
        cluster: Path,
        key: Path,
        *,
        timeout: float = 60,
        threads: int | None = None,
        gallery_memory: int | None = None,
    ) -> None:
        is_size = isinstance(gallery_memory, int | float) and 0 <= gallery_memory < 2**64
        if gallery_memory is not None and not is_size:
            raise InputError(f"gallery_memory is {gallery_memory!r}: give bytes, or 0 to keep none")
        self._party = _native.Party(role, (cluster, key), timeout, thread_count(threads), None)
        if gallery_memory is not None:
            self._party.keep_galleries(int(gallery_memory))

    def run(
        self,
        expressions: Expressions,
        *inputs: Half,
        against: Half | None = None,
        output: Path | None = None,
        to: Path | None = None,
        precision: int = 24,
        rounding: bool = True,
        memory: int | None = None,
    ) -> Half | None:
        """Run one job with the peers, who must give the same expressions.

        Returns this party's half of the result, which is streamed into the file `output` if one is
        given. `to` is the file of the recipient to seal it to. The helper has no inputs, and gets
        None. `memory` is this party's limit, as in `eval`.
        """
        job = job_of(expressions, precision, rounding, memory)
        half, messages = self._party.run(job, (list(inputs), against), (output, to), None, None)
        warn(messages)
        return half

    def sql(
        self,
        query: str,
        tables: Mapping[str, Half | list[Half]] | None = None,
        *,
        output: Path | None = None,
        to: Path | None = None,
        precision: int = 24,
        rounding: bool = True,
        memory: int | None = None,
    ) -> Half | None:
        """As `run`, for a query on this party's halves of `tables`. A list of them is stacked."""
        named: list[tuple[str, Half]] = stacked(tables or {})
        job = job_of(Query(query, [name for name, _ in named]), precision, rounding, memory)
        inputs = [half for _, half in named]
        half, messages = self._party.run(job, (inputs, None), (output, to), None, None)
        warn(messages)
        return half

    def close(self) -> None:
        """Hang up on the peers."""
        self._party.close()

    def __enter__(self) -> "Party":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
