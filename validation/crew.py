"""Who does the jobs of a reading. A job is a plain function, which can be pickled."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

R = TypeVar("R")


class Crew(Protocol):
    count: int

    def do(self, name: str, job: Callable[[], R]) -> R:
        """One job, where the others run."""

    def map(self, jobs: Mapping[str, Callable[[], R]]) -> Iterator[R]:
        """`count` at a time. The results come in order."""


class Threads:
    def __init__(self, count: int | None = None) -> None:
        self.count = count or os.cpu_count() or 1

    def do(self, name: str, job: Callable[[], R]) -> R:
        return job()

    def map(self, jobs: Mapping[str, Callable[[], R]]) -> Iterator[R]:
        with ThreadPoolExecutor(self.count) as pool:
            yield from pool.map(lambda job: job(), jobs.values())
