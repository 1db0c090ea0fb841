"""Giving freed memory back to the system."""

import ctypes
import gc
import resource
import sys

import pyarrow as pa

# Until a process has held so much, it is not worth the time that taking the memory again costs.
_LARGE = 2 << 30


def release_memory() -> None:
    """Allocators keep what a thread has freed for that thread, so a run would hold the sum of all their peaks."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if peak < _LARGE:
        return
    gc.collect()
    pa.default_memory_pool().release_unused()
    # Only glibc has this, or needs it.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
