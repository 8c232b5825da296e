"""What one solve leaves for the next solve of a similar problem."""

from collections.abc import Hashable
from typing import Any

#: How many things are kept. The one that has gone unused for longest gives way.
_CAPACITY = 64


class Memory:
    """Work that may be of use again. The problem is free to change in any way meanwhile.

    Whoever takes a thing checks that it still fits. A copy or a pickle of a memory is empty.
    """

    def __init__(self) -> None:
        self._things: dict[Hashable, Any] = {}

    def take(self, key: Hashable) -> Any:
        """Remove and return a thing, or None. So a solve that fails leaves nothing half changed."""
        return self._things.pop(key, None)

    def keep(self, key: Hashable, thing: Any) -> None:
        """Store a thing for a later solve."""
        self._things[key] = thing
        if len(self._things) > _CAPACITY:
            del self._things[next(iter(self._things))]

    def __reduce__(self) -> tuple[type["Memory"], tuple[()]]:
        return Memory, ()
