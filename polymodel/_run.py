"""What one call to a solver shares with everything beneath it: clock, progress bar and executor."""

import math
import numbers
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from polymodel.errors import TimeLimitError


@dataclass
class Run:
    """The state of one solve. Each thread sees only its own."""

    deadline: float = math.inf
    executor: Executor | None = None
    bar: Any = None
    oracle_calls: int = 0
    #: For each oracle, the values that it has given lately.
    memory: dict[Any, Any] = field(default_factory=dict)

    @property
    def remaining(self) -> float:
        """Seconds left, which is infinite without a time limit."""
        return max(0.0, self.deadline - time.monotonic())

    def tick(self) -> None:
        """Raise `TimeLimitError` if time is up. Every long loop calls this."""
        if time.monotonic() >= self.deadline:
            raise TimeLimitError("The time limit passed before the solve ended. Raise time_limit.")
        if self.bar is not None:
            self.bar.update(0)

    def report(self, done: float) -> None:
        """Move the progress bar up to the given fraction of the work."""
        if self.bar is not None:
            if self.oracle_calls:
                self.bar.set_postfix_str(f"{self.oracle_calls} oracle calls", refresh=False)
            self.bar.update(max(0.0, min(done, 1.0) - self.bar.n))


_current: ContextVar[Run | None] = ContextVar("polymodel_run", default=None)


def current_run() -> Run:
    """Return the solve in progress, or an unlimited one outside any solve."""
    return _current.get() or Run()


@contextmanager
def running(
    time_limit: float | None = None, progress: bool = False, executor: Executor | None = None
) -> Iterator[Run]:
    """Start a solve. One that starts inside another keeps the outer deadline too."""
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise ValueError(f"time_limit is {time_limit!r}. Give seconds, 0 or more, or None.")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor is of type {type(executor).__name__}. Give a concurrent.futures.Executor. "
            "For Dask, pass client.get_executor()."
        )
    deadline = math.inf if time_limit is None else time.monotonic() + time_limit
    run = Run(min(deadline, current_run().deadline), executor, _bar() if progress else None)
    token = _current.set(run)
    try:
        yield run
        run.report(1.0)
    finally:
        _current.reset(token)
        if run.bar is not None:
            run.bar.close()


def _bar() -> Any:
    from tqdm.auto import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    return tqdm(total=1.0, desc="polymodel", bar_format=layout, miniters=0)
