"""What a result keeps in order to verify itself, in a form that never stops it being pickled."""

import pickle
from typing import Any, Generic, TypeVar

Content = TypeVar("Content")


class Kept(Generic[Content]):
    """The problem behind a result. A pickle leaves it out if it cannot hold it, as for a lambda."""

    def __init__(self, content: Content | None = None) -> None:
        self._content = content

    def get(self, purpose: str) -> Content:
        """Return the problem, or say why `purpose` cannot be served."""
        if self._content is None:
            raise ValueError(
                f"{purpose} needs the function, and this result was stored without it. "
                "Solve the problem again."
            )
        return self._content

    def __deepcopy__(self, memo: dict[int, Any]) -> "Kept[Content]":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self._content)
        except (pickle.PicklingError, AttributeError, TypeError):
            return Kept, ()
        return Kept, (self._content,)
