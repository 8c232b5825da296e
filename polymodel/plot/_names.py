"""Labels made short enough to leave room for the picture, and still told apart."""

import re
from collections import Counter
from collections.abc import Iterable

from polymodel._types import Label

_LONGEST = 32
#: A word, with any bracket that opens it and the other marks that follow it.
_WORD = re.compile(r"[(\[]*[^\W_]+(?:[^\w(\[]|_)*|[\W_]+")


def names(labels: Iterable[Label]) -> list[str]:
    """Write each label, less the words that most labels share if it is too long.

    Labels that would still look alike get their position added.
    """
    words = [_WORD.findall(" ".join(str(label).split())) for label in labels]
    counts = Counter(word for label in words for word in set(label))
    short = [_shortened(label, counts) for label in words]
    uses = Counter(short)
    return [name if uses[name] == 1 else f"{name} [{i}]" for i, name in enumerate(short)]


def _shortened(words: list[str], counts: Counter[str]) -> str:
    """Drop the commonest words first, and among those the ones furthest from both ends."""
    kept, last = dict(enumerate(words)), len(words) - 1
    rarest_first = sorted(kept, key=lambda i: (counts[words[i]], min(i, last - i + 0.5)))
    while len(text := _joined(kept, len(words))) > _LONGEST and len(kept) > 1:
        del kept[rarest_first.pop()]
    half = _LONGEST // 2
    return text if len(text) <= _LONGEST else f"{text[: half - 1]}…{text[-half:]}"


def _joined(kept: dict[int, str], count: int) -> str:
    """Put one ellipsis for each run of missing words."""
    parts = (kept.get(i, "… " if i == 0 or i - 1 in kept else "") for i in range(count))
    return "".join(parts).strip()
