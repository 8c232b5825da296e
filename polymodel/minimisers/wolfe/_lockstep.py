"""Run one search in each piece of a chain, and answer all their questions in one pass over f."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from polymodel._arrays import running_sums
from polymodel._precision import Steps
from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.minimisers._chain import Chain

Outcome = TypeVar("Outcome")


class Question(NamedTuple):
    """An order of one piece, in three parts. Only the gains along `free` are wanted."""

    ahead: Ints
    free: Ints
    behind: Ints


class Evaluation(NamedTuple):
    """The gains along `free` with their errors, and where they start from."""

    steps: Steps
    before: Ints  #: every element before `free`, from earlier pieces too
    height: float  #: f of those
    error: float  #: the rounding in the steps that add up to the height

    @property
    def gains(self) -> Floats:
        """The marginal values along `free`."""
        return self.steps.values


Search = Generator[Question, Evaluation, Outcome]


def lockstep(chain: Chain, searches: dict[int, Search[Outcome]]) -> dict[int, Outcome]:
    """Drive the searches, which are keyed by rising piece, until each has returned."""
    run, order, f = current_run(), chain.order(), chain.f
    starts = np.append(0, np.cumsum(chain.sizes())).tolist()
    answers: dict[int, Evaluation | None] = dict.fromkeys(searches)
    outcomes: dict[int, Outcome] = {}
    while True:
        spans = {}
        for piece, answer in answers.items():
            try:
                ahead, free, _ = question = searches[piece].send(answer)  # type: ignore[arg-type]
            except StopIteration as end:
                outcomes[piece] = end.value
                continue
            order[starts[piece] : starts[piece + 1]] = np.concatenate(question)
            spans[piece] = starts[piece] + len(ahead), len(free)
        if not spans:
            return outcomes
        run.tick()
        wanted = np.zeros(len(order) + 1, dtype=bool)
        wanted[0] = True
        for start, length in spans.values():
            wanted[start : start + length + 1] = True
        cuts = np.flatnonzero(wanted)
        steps = f._measure(order[: cuts[-1]], cuts)
        if not np.isfinite(steps.values).all():
            raise ValueError(
                "f has an infinite capacity and is not a pure network, so its gains are not all "
                "finite. Replace the infinite capacities by finite ones."
            )
        heights, errors = f._empty + running_sums(steps.values), np.cumsum(steps.rounding)
        index = np.cumsum(wanted) - 1
        for piece, (start, length) in spans.items():
            i = int(index[start])
            error = float(errors[i - 1]) if i else 0.0
            answers[piece] = Evaluation(
                steps.span(i, length), order[:start], float(heights[i]), error
            )
        answers = {piece: answers[piece] for piece in spans}
