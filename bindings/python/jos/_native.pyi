from os import PathLike
from typing import Any, final

_Path = str | PathLike[str]
_Job = tuple[list[str], int, bool, int | None, list[str] | None]
_Given = tuple[str, Any, str | None, Any]
_Hints = tuple[str | None, str | None, int | None, list[str]]
_Catalog = list[tuple[str, list[str]]]
__version__: str

@final
class Half:
    @staticmethod
    def open(path: _Path, *, key: _Path | None = None) -> Half: ...
    def save(self, path: _Path) -> None: ...
    @property
    def role(self) -> str: ...
    @property
    def identity(self) -> str: ...
    @property
    def rows(self) -> int: ...
    @property
    def types(self) -> dict[str, str]: ...

@final
class ArrowColumn:
    def __len__(self) -> int: ...

@final
class Party:
    def __new__(
        cls,
        role: str,
        files: tuple[_Path, _Path],
        timeout: float,
        threads: int,
        addresses: list[tuple[str, str]] | None,
    ) -> Party: ...
    def run(
        self,
        job: _Job,
        tables: tuple[list[Half], Half | None],
        output_and_recipient: tuple[_Path | None, _Path | None],
        shard: tuple[int, int, bool] | None,
        parts: list[Half] | None,
    ) -> tuple[Half | None, list[str]]: ...
    def keep_galleries(self, bytes: int) -> None: ...
    def decline(self, reason: str) -> None: ...
    def announce(self, message: str) -> list[str]: ...
    def close(self) -> None: ...

def arrow_columns(table: object) -> list[tuple[str, ArrowColumn]]: ...
def can_be_sharded(job: _Job, tables: tuple[list[Half], Half | None]) -> bool: ...
def gallery_step(job: _Job, tables: tuple[list[Half], Half | None]) -> int | None: ...
def columns_read(query: str, catalog: _Catalog) -> list[list[str] | None]: ...
def columns_used(expressions: list[str]) -> list[str]: ...
def decrypt(evh: Half, kh: Half, exact: bool, threads: int) -> list[tuple[str, str, Any, Any]]: ...
def encrypt(
    tables: list[list[_Given]],
    job: list[str] | None,
    hints: _Hints,
    owner: tuple[_Path | None, list[str], list[_Path], bool, list[list[str]]] | None,
    threads: int,
) -> tuple[list[tuple[Half, Half]], list[str]]: ...
def explain(
    job: _Job, types: list[tuple[str, str]], rows: int | None
) -> tuple[
    tuple[int, float, float], list[tuple[str, str, bool, float, float, float, float]], list[str]
]: ...
def list_column(elements: _Given, lengths: Any, present: Any) -> ArrowColumn: ...
def run(
    job: _Job,
    table: tuple[Half, Half],
    other: tuple[Half, Half] | None,
    threads: int,
) -> tuple[Half, Half, list[str]]: ...
def simd() -> str: ...
def sql(
    job: _Job,
    catalog: _Catalog,
    parts: list[tuple[int, list[_Given], list[str]]],
    hints: _Hints,
    threads: int,
) -> tuple[Half, Half, list[str]]: ...
