"""A function of the user's own, where each call may be the cost."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import cached_property, partial
from itertools import islice
from typing import Any
from uuid import uuid4

import numpy as np

from polymodel._arrays import between_cuts
from polymodel._inputs import Ground, amounts, floats, number, show
from polymodel._precision import ARITHMETIC, PROMISED, SINGLE, Digits, Steps, computed
from polymodel._run import current_run
from polymodel._types import Floats, Ints, Label
from polymodel.functions._base import SetFunction
from polymodel.functions._check import largest_violation

#: Roughly how many bytes of past values one solve keeps for one oracle.
_MEMORY = 2**26
#: How many evaluations an executor holds at once.
_BATCH = 512


class Oracle(SetFunction):
    """Any submodular or supermodular function, given as a callable.

    Parameters
    ----------
    ground : iterable
        The labels of the elements.
    fn : callable
        Takes a frozenset of labels and returns a number, the same one every time.
    gains : callable, optional
        Takes an integer array with a permutation of the ground positions, and returns each one's
        marginal value, in that order. One call replaces up to n calls of `fn`.
    supermodular : bool
        Whether `fn` is supermodular rather than submodular.
    noise : float, optional
        How far a value may be off, in absolute terms. Sets that differ by less count as tied.
        Without it, values must be right to 9 digits, or to 6 if they are `numpy.float32`, and are
        trusted to as many more as they show.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Oracle("abc", lambda A: min(len(A), 2))
    >>> f.vertex("cba")
    array([0., 1., 1.])
    """

    _noise: float | None = None
    _digits = Digits()
    #: The relative noise that values have shown by breaking submodularity, within the promise.
    _measured = 0.0

    def __init__(
        self,
        ground: Iterable[Label],
        fn: Callable[[frozenset[Any]], Any],
        gains: Callable[[Ints], Any] | None = None,
        supermodular: bool = False,
        *,
        noise: float | None = None,
    ) -> None:
        super().__init__(Ground(ground), bool(supermodular))
        for name, value in (("fn", fn), ("gains", fn if gains is None else gains)):
            if not callable(value):
                raise TypeError(f"{name} is {value!r}. Give a function.")
        self._fn, self._gains_fn, self._checked = fn, gains, False
        self._single_precision = False
        if noise is not None:
            self._noise = float(amounts([noise], lambda _: "noise")[0])

    @cached_property
    def _empty(self) -> float:
        return self._value(np.zeros(0, dtype=np.intp))

    def _value(self, positions: Ints) -> float:
        return float(self._prefix_values(positions, np.array([len(positions)]))[0])

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        if self._gains_fn is None:
            return np.diff(self._prefix_values(order, cuts))
        return super()._steps(order, cuts)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        if self._gains_fn is None:
            values = self._prefix_values(order, cuts)
            return Steps.between(values, *self._errors(values))
        gains = self._gains(order)
        values = self._empty + np.cumsum(np.append(0.0, gains))[cuts]
        errors = computed(gains, SINGLE if self._single_precision else ARITHMETIC)
        return Steps(between_cuts(gains, cuts), between_cuts(errors, cuts), *self._errors(values))

    def _errors(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the known error of some values, and the most that it can be."""
        if self._noise is not None:
            noise = self._noise + computed(values)
            return noise, noise
        if self._single_precision:
            noise = SINGLE * np.abs(values)
            return noise, noise + noise.max(initial=0)
        noise, doubt = self._digits.errors(values)
        return np.maximum(noise, seen := self._measured * np.abs(values)), np.maximum(doubt, seen)

    def _gains(self, order: Ints) -> Floats:
        if self._gains_fn is None:
            return super()._gains(order)
        memory = current_run().memory
        last, gains = memory.get((self, "gains"), (None, None))
        if last is None or not np.array_equal(last[: len(order)], order):
            last = np.append(order, self._others(order))
            (answer,) = self._call(self._gains_fn, [last.copy()])
            if not isinstance(answer, np.ndarray):
                answer = np.array(list(answer) if isinstance(answer, Iterable) else answer, object)
            if answer.shape != last.shape:
                raise ValueError(
                    f"gains returned the shape {answer.shape} for {len(last)} elements. "
                    "It must return one marginal value for each position in the order."
                )
            self._single_precision |= answer.dtype == np.float32
            gains = floats(answer, lambda i: f"The gain of {self.ground[last[i]]!r}")
            memory[self, "gains"] = last, gains
        return gains[: len(order)].copy()

    def _table(self) -> Floats:
        def members(mask: int) -> frozenset[Label]:
            return frozenset(label for i, label in enumerate(self.ground) if mask >> i & 1)

        return self._values(list(range(1 << len(self._ground))), members)

    def _check(self) -> None:
        if not self._checked:
            # The sample sees only a part of the noise, and spreads it over four values.
            self._measured = min(16 * largest_violation(self), PROMISED)
            if self._gains_fn is not None:
                self._check_gains()
            self._checked = True

    def _check_gains(self) -> None:
        n, random = len(self._ground), np.random.default_rng(0)
        for _ in range(2):
            order = random.permutation(n)
            sizes = np.unique([0, min(1, n), n // 3, n // 2, max(n - 1, 0), n])
            gains = self._gains(order)
            sums = self._empty + np.cumsum(np.append(0, gains))[sizes]
            values = self._prefix_values(order, sizes)
            allowed = 2 * PROMISED * (np.abs(gains).sum() + np.abs(values).max())
            allowed += 2 * (self._errors(gains)[1].sum() + self._errors(values)[1].max())
            for i in np.flatnonzero(np.abs(sums - values) > allowed):
                raise ValueError(
                    f"gains and fn disagree on {show(self._ground.pick(order[: sizes[i]]))}: "
                    f"{sums[i]:.12g} against {values[i]:.12g}. gains(order)[k] must be what the "
                    "element at position order[k] adds to those before it."
                )

    def _prefix_values(self, order: Ints, cuts: Ints) -> Floats:
        positions, labels = order.tolist(), self._ground.pick(order)
        masks, mask, done = [], 0, 0
        for cut in cuts.tolist():
            for position in positions[done:cut]:
                mask |= 1 << position
            masks.append(mask)
            done = cut
        return self._values(masks, lambda mask: frozenset(labels[: mask.bit_count()]))

    def _values(self, masks: list[int], members: Callable[[int], frozenset[Label]]) -> Floats:
        """Evaluate the sets with these bit masks, unless this solve has done so already."""
        known = current_run().memory.setdefault(self, {})
        if len(known) * (100 + len(self._ground) // 8) > _MEMORY:
            for mask in list(islice(known, len(known) // 2)):
                del known[mask]
        new = [mask for mask in dict.fromkeys(masks) if mask not in known]
        for mask, value in zip(new, self._call(self._fn, map(members, new)), strict=True):
            self._single_precision |= isinstance(value, np.float32)
            plain = isinstance(value, float | int | np.float32) and -1e38 < value < 1e38
            known[mask] = value if plain else number(value, f"fn({self._show(members(mask))})")
            if not self._digits.full:
                self._digits = self._digits.after(float(known[mask]))
        return np.array([known[mask] for mask in masks], dtype=float)

    def _call(self, function: Callable[[Any], Any], arguments: Iterable[Any]) -> Iterator[Any]:
        """Call the user's code on each argument, here or on the solve's executor."""
        run, arguments = current_run(), iter(arguments)
        if run.executor is None:
            for argument in arguments:
                run.tick()
                run.oracle_calls += 1
                try:
                    yield function(argument)
                except Exception as error:
                    raise self._blame(error, argument)  # noqa: B904 (the same error)
            return
        while batch := list(islice(arguments, _BATCH)):
            run.tick()
            run.oracle_calls += len(batch)
            # Dask would share equal tasks between solves, so that one could cancel another's.
            task = partial(_apply, uuid4().hex, function)
            jobs = [run.executor.submit(task, argument) for argument in batch]
            try:
                while True:
                    done, waiting = wait(jobs, timeout=0.05, return_when=FIRST_EXCEPTION)
                    for job, argument in zip(jobs, batch, strict=True):
                        if job in done and (failure := job.exception()):
                            raise self._blame(failure, argument)
                    if not waiting:
                        break
                    run.tick()
                yield from [job.result() for job in jobs]
            finally:
                for job in jobs:
                    job.cancel()

    def _blame(self, error: BaseException, argument: Any) -> BaseException:
        if isinstance(argument, frozenset):
            error.add_note(f"The oracle raised this on the set {self._show(argument)}.")
        else:
            error.add_note(f"The oracle's gains raised this on the order {argument}.")
        return error

    def _show(self, members: frozenset[Label]) -> str:
        return show((label for label in self.ground if label in members), most=200)


def _apply(batch: str, function: Callable[[Any], Any], argument: Any) -> Any:
    """Call a function, as a task that differs from those of any other batch."""
    return function(argument)
