"""How kernels are compiled.

They release the GIL and are never parallel: numba's parallel kernels abort the process when several threads call them
under its `workqueue` layer, and the pipeline calls them from several threads.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def _cached(compile_: Callable[[bool], Any]) -> Any:
    try:
        return compile_(True)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        warnings.warn(
            "There is no writable folder for compiled kernels, so each process compiles them again. "
            "Set NUMBA_CACHE_DIR to a writable folder.",
            stacklevel=1,
        )
        return compile_(False)


def kernel(function: _F) -> _F:
    """Compile on the first call, and keep the result on disk."""
    return _compiled(function)


def summing_kernel(function: _F) -> _F:
    """One whose sums may be taken in any order. Their last digit then depends on the width of the processor."""
    return _compiled(function, fastmath={"reassoc"})


def _compiled(function: _F, **further: Any) -> _F:
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **further}
    return cast(_F, _cached(lambda cache: numba.njit(cache=cache, **options)(function)))


def callback(function: Callable[..., None]) -> Any:
    """Compile f(float, float*, float*) now. Kernels take its `.ctypes`, so one compiled kernel serves them all."""
    pointer = numba.types.CPointer(numba.float64)
    signature = numba.void(numba.float64, pointer, pointer)
    return _cached(lambda cache: numba.cfunc(signature, cache=cache, error_model="numpy")(function))
