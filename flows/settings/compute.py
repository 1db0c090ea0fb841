"""Where a run does its work, and with how much."""

import os
from typing import Annotated

from pydantic import AfterValidator, ByteSize, Field, TypeAdapter, ValidationError

from flows.settings.section import Section
from validation.orders import Budget

_LEAST_MEMORY = 256 << 20


def _bytes_in(text: str) -> int:
    try:
        size = int(TypeAdapter(ByteSize).validate_python(text))
    except ValidationError:
        size = 0
    if size < _LEAST_MEMORY:
        raise ValueError(f'"{text}" is not a size of at least 256MiB; write it as 4GB')
    return size


def _size(text: str) -> str:
    _bytes_in(text)
    return text


def _cluster(address: str) -> str:
    if address != "local" and not address.rpartition(":")[2].isdecimal():
        raise ValueError(f'"{address}" is not "local" or a scheduler\'s address, such as tcp://scheduler:8786')
    return address


class ComputeSettings(Section):
    dask: Annotated[str, AfterValidator(_cluster)] | None = Field(
        default=None, description='A Dask scheduler\'s address, or "local" to start a cluster on this machine.'
    )
    threads: int | None = Field(default=None, ge=1, description="The cores to use. By default, all.")
    memory: Annotated[str, AfterValidator(_size)] | None = Field(
        default=None, description="What reading may hold before it spills to the workspace. By default, 3GiB."
    )
    part_rows: int = Field(default=4_000_000, ge=1, description="The order rows that one task summarizes or scores.")

    @property
    def cores(self) -> int:
        allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or allowed or 1

    @property
    def budget(self) -> Budget:
        return Budget(_bytes_in(self.memory) if self.memory else None, self.threads)
