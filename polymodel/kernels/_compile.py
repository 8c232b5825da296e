"""Kernels are plain Python until a problem is large enough to be worth compiling them."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from polymodel._run import current_run

Function = TypeVar("Function", bound=Callable[..., Any])

#: Inputs with fewer entries than this are interpreted, and need no compiler...
INTERPRET_BELOW = 4000
#: ...until a process has spent this many seconds on them.
INTERPRET_SECONDS = 2.0
#: Kernels allocate nothing, so they need no reference counts, which would cost more than they do.
OPTIONS: Any = {"_nrt": False}

_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_interpreted_seconds = 0.0


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call. It must allocate nothing."""
    _unregistered.append(function)
    return function


@kernel
def signed(value: int) -> int:
    """Widen an unsigned entry, which numba would turn into a float on meeting a signed number.

    Index arrays are unsigned because that spares every look-up a test for negative indices.
    """
    return value + 0


def prefetch(array: Any, index: int) -> None:
    """Hint that an entry will be read soon. Only compiled code acts on it."""


def approximately(number: int) -> float:
    """Return an exact integer of any width as a float."""
    return float(min(number, 2**1000))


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
    return partial(_call, _compiled[function])


def _interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    global _interpreted_seconds
    start = time.perf_counter()
    result = function(*arguments)
    _interpreted_seconds += time.perf_counter() - start
    return result


def _call(dispatcher: Any, *arguments: Any) -> Any:
    """Call a compiled kernel. Under a time limit, the compiler is left to finish on its own."""
    run = current_run()
    if run.deadline < math.inf:
        signature = tuple(map(dispatcher.typeof_pyval, arguments))
        if signature not in dispatcher.overloads:
            compiler = threading.Thread(target=dispatcher.compile, args=[signature])
            compiler.start()
            while compiler.is_alive():
                run.tick()
                compiler.join(0.05)
    return dispatcher(*arguments)


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba
    from numba.extending import register_jitable

    import polymodel.kernels._extensions  # noqa: F401 (registers itself with numba)

    while _unregistered:
        register_jitable(**OPTIONS)(_unregistered.pop())
    dispatcher = numba.jit(nopython=True, nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # With no writable folder, each process compiles anew.
        dispatcher.enable_caching()
    return dispatcher
