from os import PathLike
from typing import Any, final

_Path = str | PathLike[str]
_Job = tuple[list[str], int, bool]
__version__: str

@final
class Half:
    @staticmethod
    def open(path: _Path) -> Half: ...
    def save(self, path: _Path) -> None: ...
    @property
    def role(self) -> str: ...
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
        addresses: list[str] | None,
    ) -> Party: ...
    def run(
        self,
        job: _Job,
        tables: tuple[list[Half], Half | None],
        output: _Path | None,
        shard: tuple[int, int] | None,
        parts: list[Half] | None,
    ) -> tuple[Half | None, list[str]]: ...
    def announce(self, message: str) -> list[str]: ...
    def close(self) -> None: ...

def arrow_columns(table: object) -> list[tuple[str, ArrowColumn]]: ...
def can_be_sharded(job: _Job, tables: tuple[list[Half], Half | None]) -> bool: ...
def columns_used(expressions: list[str]) -> list[str]: ...
def decrypt(evh: Half, kh: Half, exact: bool, threads: int) -> list[tuple[str, str, Any, Any]]: ...
def encrypt(
    given: list[tuple[str, Any, str | None, Any]], threads: int
) -> tuple[Half, Half]: ...
def explain(
    job: _Job, types: list[tuple[str, str]]
) -> tuple[int, float, list[tuple[str, str, bool, float, float, float, float]], list[str]]: ...
def run(
    job: _Job,
    table: tuple[Half, Half],
    other: tuple[Half, Half] | None,
    threads: int,
) -> tuple[Half, Half, list[str]]: ...
def simd() -> str: ...
