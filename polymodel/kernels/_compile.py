"""Kernels are plain Python until a problem is large enough to be worth compiling them.

A kernel takes numbers, flat contiguous arrays, and tuples of those. It allocates nothing, and does
nothing with an array but take its length and index it from 0. That keeps compiling quick.

numba compiles a kernel once for each kind of argument, and keeps the result on disk. It watches
only the file of the kernel that is called, so the name under which it keeps one holds a digest of
all the files that any kernel may draw on.
"""

import math
import os
import threading
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from polymodel._run import current_run

Function = TypeVar("Function", bound=Callable[..., Any])

#: Inputs with fewer entries than this are interpreted, and need no compiler...
INTERPRET_BELOW = 4000
#: ...until a process has spent this many seconds on them.
INTERPRET_SECONDS = 2.0

#: Taken on import, so that it describes the code in memory even if the files then change.
_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    Path(__file__).parents[1] / "_precision.py",
]
_DIGEST = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES if path.is_file()))

_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Any, Callable[..., Any]] = {}
_interpreted_seconds = 0.0

#: Held while numba works. A child that was forked then would wait for ever on numba's own locks.
_compiling = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_compiling.acquire,
        after_in_parent=_compiling.release,
        after_in_child=_compiling.release,
    )


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call."""
    _unregistered.append(function)
    return function


def worth_compiling(size: int) -> bool:
    """Tell whether an input of this size should take the compiled path."""
    if size < INTERPRET_BELOW and _interpreted_seconds < INTERPRET_SECONDS:
        return False
    from numba import config

    return not getattr(config, "DISABLE_JIT", False)


def prepared(function: Callable[..., Any], compiled: bool) -> Callable[..., Any]:
    """Return a kernel ready to call."""
    return partial(_call if compiled else _interpret, function)


def _interpret(function: Callable[..., Any], *arguments: Any) -> Any:
    global _interpreted_seconds
    start = time.perf_counter()
    result = function(*_viewed(arguments))
    _interpreted_seconds += time.perf_counter() - start
    return result


def _viewed(value: Any) -> Any:
    """Replace arrays by views whose entries are Python's own numbers, which are faster."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_viewed, value))
    return value.data if isinstance(value, np.ndarray) else value


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a compiled kernel. Under a time limit, the compiler is left to finish on its own."""
    key, run = (function, _kind(arguments)), current_run()
    if key not in _compiled and run.deadline < math.inf:
        compiler = threading.Thread(target=_compile, args=[key, arguments])
        compiler.start()
        while compiler.is_alive():
            run.tick()
            compiler.join(0.05)
    if key not in _compiled:
        _compile(key, arguments)
    return _compiled[key](*arguments)


def _kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        assert value.ndim == 1
        assert value.flags.c_contiguous
        return value.dtype.char
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value)


def _compile(key: Any, arguments: tuple[Any, ...]) -> None:
    with _compiling:
        from polymodel.kernels import _numba

        while _unregistered:
            _numba.register(_unregistered.pop())
        if key not in _compiled:
            _compiled[key] = _numba.compiled(key[0], arguments, f"{_DIGEST:08x}")
