"""What one reading of a model leaves for the next, so that only what changed is read again.

What is read from an expression depends on its *leaves* alone, and a leaf has a *state*: an object
that stays the same one for as long as the leaf is unchanged. A reading costs a look at each leaf
and each constraint, and then the expressions that are new or have a leaf in a new state.
"""

from collections.abc import Callable, Sequence
from itertools import chain, compress
from operator import is_, is_not
from typing import Any, NamedTuple, TypeVar

from pyomo.core.base.var import VarData
from scipy.sparse import csr_array

from polymodel._types import Floats
from polymodel.pyomo._affine import Affine, stack

T = TypeVar("T")

#: The state of a variable that is not fixed.
_FREE = object()


class _Entry(NamedTuple):
    source: Any  #: held, so that no other object gets its id
    value: Any
    leaves: Sequence[Any]


class Cache:
    """A reading is `begin`, a `get` for each expression, `end`, and a `stack` for each matrix."""

    def __init__(self) -> None:
        #: The free variables in the order met, and the place of each by its id.
        self.variables: list[Any] = []
        self.columns: dict[int, int] = {}
        self._entries: dict[int, _Entry] = {}
        self._used: dict[int, _Entry] = {}
        self._met: list[Any] = []
        self._leaves: list[Any] = []
        self._states: list[Any] = []
        self._stacked: dict[Any, tuple[Sequence[Affine], tuple[csr_array, Floats]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, ()  # Its keys are the ids of these very objects.

    def begin(self) -> None:
        """Drop what has changed since the last reading."""
        before, self._states, self._used = self._states, list(map(_state, self._leaves)), {}
        if changed := set(map(id, compress(self._leaves, map(is_not, before, self._states)))):
            entries = self._entries.items()
            self._entries = {k: e for k, e in entries if changed.isdisjoint(map(id, e.leaves))}

    def get(self, source: Any, read: Callable[..., tuple[T, Sequence[Any]]], *arguments: Any) -> T:
        """Return what `read` makes of `source`. It gives that, and the leaves behind it."""
        entry = self._entries.get(id(source)) or _Entry(source, *read(*arguments))
        self._used[id(source)] = entry
        return entry.value

    def end(self) -> None:
        """Keep just what this reading used, and number its free variables."""
        met = list(chain.from_iterable(entry.leaves for entry in self._used.values()))
        if not _same(met, self._met):
            leaves = list(dict(zip(map(id, met), met, strict=True)).values())
            self._met, self._leaves, self._states = met, leaves, list(map(_state, leaves))
        self._entries = self._used
        free = list(compress(self._leaves, [state is _FREE for state in self._states]))
        if not _same(free, self.variables):
            self.variables, self._stacked = free, {}
            self.columns = dict(zip(map(id, free), range(len(free)), strict=True))

    def stack(
        self, key: Any, rows: Sequence[Affine], name: Callable[[int], str]
    ) -> tuple[csr_array, Floats]:
        """Return the matrix and constants of rows: the last ones for `key`, if they still hold."""
        if key not in self._stacked or not _same(rows, self._stacked[key][0]):
            self._stacked[key] = rows, stack(rows, self.columns, name)
        return self._stacked[key][1]


def _same(these: Sequence[Any], those: Sequence[Any]) -> bool:
    return len(these) == len(those) and all(map(is_, these, those))


def _state(leaf: Any) -> Any:
    if type(leaf) is VarData or leaf.is_variable_type():
        return leaf.value if leaf.fixed else _FREE
    if leaf.is_named_expression_type():
        return leaf.expr
    return leaf(exception=False) if leaf.is_parameter_type() else object()
