"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Without the GIL, so that a worker's heartbeat goes on; and cached on disk."""
    try:
        kernel = njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # No folder for the cache can be written.
        kernel = njit(nogil=True, error_model="numpy")(function)
    return cast(Function, kernel)
