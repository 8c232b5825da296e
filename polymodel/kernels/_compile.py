"""Kernels are plain Python until a problem is large enough to be worth compiling them."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. It must allocate nothing."""
    _unregistered.append(function)
    return function


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a kernel in compiled form. The first call imports numba."""
    with _lock:
        if function not in _compiled:
            import numba
            from numba.extending import register_jitable

            import polymodel.kernels._int128  # noqa: F401 (teaches numba the type)

            while _unregistered:
                register_jitable(_nrt=False)(_unregistered.pop())
            dispatcher = numba.jit(nopython=True, nogil=True, _nrt=False)(function)
            with suppress(RuntimeError):  # With no writable folder, each process compiles anew.
                dispatcher.enable_caching()
            _compiled[function] = dispatcher
        return _compiled[function]
