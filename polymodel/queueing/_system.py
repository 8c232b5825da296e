"""What every system has: classes with arrival rates and service times, and servers."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np

from polymodel._inputs import Ground, amounts, labelled, number, show
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.functions._law import DELAY, Law
from polymodel.queueing._levels import Levels


def read_rates(arrival_rate: Vector) -> tuple[Ground, Floats]:
    """Read the classes and their arrival rates. One number is one class, with the label 0."""
    single = isinstance(arrival_rate, numbers.Number) or getattr(arrival_rate, "ndim", 1) == 0
    return labelled([arrival_rate] if single else arrival_rate, "arrival_rate")


class System(ABC):
    """Classes of jobs that arrive as Poisson streams at identical servers."""

    #: Ciw's name for what becomes of a job that a higher one pushes out of service.
    _interruption: str | None = None
    #: The wait that a delay of 1 in the law stands for.
    _unit = 1.0

    def __init__(self, arrival_rate: Vector, mean_service: Vector, servers: int) -> None:
        self._ground, rate = read_rates(arrival_rate)
        if not len(rate):
            raise ValueError("arrival_rate is empty. Give a rate for each class.")
        self._rate = self._amounts(rate, "arrival_rate")
        self._mean = self._amounts(mean_service, "mean_service")
        if not self._mean.all():
            label = self._ground.labels[self._mean.argmin()]
            raise ValueError(f"mean_service[{label!r}] is 0. Give a positive time.")
        self._variance = self._mean**2
        self._servers = read_count(servers, "servers", least=1)
        self._load = self._rate * self._mean / self._servers
        self._active = np.flatnonzero(self._load)
        self._absent = np.flatnonzero(self._load == 0)

    @property
    def arrival_rate(self) -> Mapping[Label, float]:
        """Jobs per unit of time, by class."""
        return MappingProxyType(self._by_label["rate"])

    @property
    def mean_service(self) -> Mapping[Label, float]:
        """The mean service time, by class."""
        return MappingProxyType(self._by_label["mean"])

    @property
    def load(self) -> Mapping[Label, float]:
        """The arrival rate times the mean service time, over the number of servers, by class."""
        return MappingProxyType(self._by_label["load"])

    @property
    def servers(self) -> int:
        """The number of servers."""
        return self._servers

    @cached_property
    def _by_label(self) -> dict[str, dict[Label, float]]:
        """The data by class. Users get read-only views, since no answer would follow a change."""
        data = {"rate": self._rate, "mean": self._mean, "load": self._load}
        return {name: self._ground.by_label(values) for name, values in data.items()}

    def __repr__(self) -> str:
        size = f"classes={len(self._ground)}, servers={self._servers}"
        return f"<{type(self).__name__}: {size}, load={self._load.sum():.6g}>"

    @abstractmethod
    def _law(self, classes: Ints) -> Law:
        """Return the conservation law of some classes, which include all that have arrivals."""

    @abstractmethod
    def _strict(self, order: Ints) -> Floats:
        """Return what a plan reports for each class, under a strict priority order."""

    @abstractmethod
    def _memory(self) -> float:
        """Return about how many jobs arrive before the system forgets its state."""

    @abstractmethod
    def _check_load(self, offered: float, subject: str) -> None:
        """Refuse an offered load, in busy servers, under which there is no steady state."""

    def _under(self, levels: Levels) -> Floats:
        """Return what a plan reports for each class, under levels of one class each."""
        for classes, _ in levels:
            if len(classes) > 1:
                raise ValueError(
                    f"order has {show(self._ground.pick(classes))} on one level, but "
                    f"{type(self).__name__} has strict priority only. List the classes one by one."
                )
        return self._strict(np.concatenate([classes for classes, _ in levels]))

    def _by(self, urgency: Floats) -> Ints:
        """Return the best order without targets. Classes with no arrivals delay none, so lead."""
        return np.lexsort((-urgency, self._load > 0))

    def _amounts(self, values: Vector, name: str, default: float | None = None) -> Floats:
        """Read a number of 0 or more for each class. With a `default`, classes may be left out."""
        vector = self._ground.vector(values, name, missing=default, none=default)
        labels = self._ground.labels
        return amounts(vector, lambda i: f"{name}[{labels[i]!r}]", infinite=default == np.inf)

    def _require_one_mean(self, advice: str) -> None:
        low, high = self._mean.argmin(), self._mean.argmax()
        if self._mean[low] < self._mean[high] * (1 - DELAY):
            labels = self._ground.labels
            raise ValueError(
                f"mean_service is {self._mean[low]:g} for {labels[low]!r} and "
                f"{self._mean[high]:g} for {labels[high]!r}, but {type(self).__name__} needs one "
                f"mean for all classes. {advice}"
            )


def read_count(value: int, name: str, least: int) -> int:
    """Read a whole number, which may come as a float such as ``1e5``."""
    real = number(value, name)
    if not real.is_integer() or real < least:
        raise ValueError(f"{name} is {value}. Give a whole number, {least} or more.")
    return int(value)
