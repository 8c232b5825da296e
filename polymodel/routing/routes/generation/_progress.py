"""The lines in the log that show how far a long solve has come."""

import time

from polymodel.routing.highs._session import Highs

#: Seconds between lines, once the first few rounds have had one each.
_PAUSE = 1.0
_FIRST_ROUNDS = 30


class Progress:
    """The rounds of one method. Values are given as those to minimise, and shown as the user's."""

    def __init__(self, highs: Highs, sense: float) -> None:
        self._highs, self._sense, self._rounds = highs, sense, 0
        self._start = self._last = time.monotonic()

    def show(self, work: str, value: float, bound: float, gap: float) -> None:
        """End a round, with the best value of a feasible point and the best bound so far."""
        if self._highs.log is None:
            return
        now, self._rounds = time.monotonic(), self._rounds + 1
        if self._rounds <= _FIRST_ROUNDS or now >= self._last + _PAUSE:
            self._last = now
            self._highs.say(
                f"  {now - self._start:7.1f} s  {work}, best {self._sense * value + 0.0:.10g}, "
                f"bound {self._sense * bound + 0.0:.10g}, gap {gap:.2e}"
            )
