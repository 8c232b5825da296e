"""Kernels are plain Python until a problem is large enough to be worth compiling them."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

#: Inputs with fewer entries than this are interpreted, and need no compiler...
INTERPRET_BELOW = 4000
#: ...until a process has spent this many seconds on them.
INTERPRET_SECONDS = 2.0

_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_interpreted_seconds = 0.0


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. It must allocate nothing."""
    _unregistered.append(function)
    return function


def worth_compiling(size: int) -> bool:
    """Tell whether an input of this size should take the compiled path."""
    return size >= INTERPRET_BELOW or _interpreted_seconds >= INTERPRET_SECONDS


def prepared(function: Callable[..., Any], compiled: bool) -> Callable[..., Any]:
    """Return a kernel ready to call. The first compiled one imports numba."""
    if not compiled:
        return partial(_interpret, function)
    with _lock:
        if function not in _compiled:
            _compiled[function] = _compile(function)
        return _compiled[function]


def _interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    global _interpreted_seconds
    start = time.perf_counter()
    result = function(*arguments)
    _interpreted_seconds += time.perf_counter() - start
    return result


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba
    from numba.extending import register_jitable

    import polymodel.kernels._int128  # noqa: F401 (teaches numba the type)

    while _unregistered:
        register_jitable(_nrt=False)(_unregistered.pop())
    dispatcher = numba.jit(nopython=True, nogil=True, _nrt=False)(function)
    with suppress(RuntimeError):  # With no writable folder, each process compiles anew.
        dispatcher.enable_caching()
    return dispatcher
