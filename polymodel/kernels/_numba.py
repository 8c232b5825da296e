"""Compiling with numba, which is imported only when this is."""

import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core import event

from polymodel.kernels._extensions import Row, int128
from polymodel.kernels._primitives import INT128

#: Kernels allocate nothing, so they need no reference counts, which would cost more than they do.
#: Nothing calls them from C, and they divide by no zero.
OPTIONS: Any = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def register(function: Callable[..., Any]) -> None:
    """Let compiled code call a function."""
    extending.register_jitable(**OPTIONS)(function)


def compiled(function: Any, arguments: tuple[Any, ...], version: str) -> Callable[..., Any]:
    """Compile a kernel for such arguments, unless this version of it is on disk."""
    collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, and collecting them slows it down.
    try:
        with event.install_listener("numba:compile", _NOTICE):
            return _dispatcher(function, version).compile(tuple(map(_type_of, arguments)))
    finally:
        if collecting:
            gc.enable()


def _type_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types(list(map(_type_of, value)), type(value))
    if isinstance(value, np.ndarray):
        return Row(int128 if value.dtype == INT128 else numba.from_dtype(value.dtype))
    return numba.typeof(value)


@cache
def _dispatcher(function: Any, version: str) -> Any:
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}_{version}"
    dispatcher = numba.jit(nopython=True, nogil=True, **OPTIONS)(renamed)
    with suppress(RuntimeError):  # With no writable folder, each process compiles anew.
        dispatcher.enable_caching()
    return dispatcher


class _Notice(event.Listener):
    """Says once, to a person at a terminal or a notebook, why they wait."""

    given = False

    def on_start(self, event: Any) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if watched and not self.given:
            self.given = True
            sys.stderr.write(
                "polymodel is compiling a kernel for large problems. "
                "This takes a few seconds, and the result is kept for later runs.\n"
            )

    def on_end(self, event: Any) -> None:
        pass


_NOTICE = _Notice()
