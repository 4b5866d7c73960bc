"""Which three workers do which shard.

A task is not tied to a shard. Wherever and whenever Dask starts one, it says that it is ready.
The three drivers then tell one another who is ready and what has ended, and each applies the same
rules to the same news. A shard goes only to three tasks that are all running, so no order of the
schedulers can make tasks wait for one another in a circle.
"""

from collections import Counter, deque
from typing import TypedDict

from ._errors import RunError

MAX_TRIES = 5


class News(TypedDict):
    """What one driver has to tell. All of it is public."""

    #: The addresses of the tasks that wait for a shard.
    ready: list[str]
    #: The tries that ended since the last news, each with its error or None.
    ended: list[tuple[int, str | None]]


class Pairing:
    def __init__(self, shards: int) -> None:
        self.pending = deque(range(shards))
        #: For each shard, the try on which all three succeeded.
        self.done: dict[int, int] = {}
        self._shards = shards
        self._tries: list[int] = []
        self._successes: dict[int, int] = {}
        self._failures: Counter[int] = Counter()

    def is_finished(self) -> bool:
        return len(self.done) == self._shards

    def apply(self, news: list[News]) -> list[tuple[int, int, list[str]]]:
        """The tries to start now: a number, a shard, and the three addresses."""
        for number, error in (ended for party in news for ended in party["ended"]):
            if number in self._successes:
                self._end(number, error)
        started = []
        for addresses in zip(*(party["ready"] for party in news), strict=False):
            if self.pending:
                self._successes[len(self._tries)] = 0
                self._tries.append(self.pending.popleft())
                started.append((len(self._tries) - 1, self._tries[-1], list(addresses)))
        return started

    def _end(self, number: int, error: str | None) -> None:
        shard = self._tries[number]
        if error is None:
            self._successes[number] += 1
            if self._successes[number] == 3:
                self.done[shard] = number
            return
        del self._successes[number]
        self._failures[shard] += 1
        if self._failures[shard] == MAX_TRIES:
            raise RunError(f"shard {shard} failed {MAX_TRIES} times, at last with: {error}")
        self.pending.appendleft(shard)
