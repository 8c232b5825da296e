"""Policies, times and service levels as users give them."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from polymodel._inputs import Ground, amounts, number
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.queueing._levels import Levels


class ServiceLevels(NamedTuple):
    """For some classes, the least share of jobs that are to wait no longer than a time."""

    classes: Ints
    times: Floats
    shares: Floats


NO_SERVICE_LEVELS = ServiceLevels(np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0))


def read_levels(ground: Ground, policy: Any, name: str) -> Levels:
    """Read levels, highest first. Each is a class, a list of equals, or ``{class: rate}``."""
    if isinstance(policy, str | set | frozenset | dict) or not isinstance(policy, Iterable):
        policy = ground.pick(ground.order(policy, name))
    levels = [_level(ground, level) for level in policy]
    labels = [label for level in levels for label, _ in level]
    order = ground.order(labels, name)
    rates = amounts(
        [rate for level in levels for _, rate in level],
        lambda i: f"The rate of {labels[i]!r} in {name}",
    )
    cuts = np.cumsum([len(level) for level in levels if level])[:-1]
    return list(zip(np.split(order, cuts), np.split(rates, cuts), strict=True))


def _level(ground: Ground, level: Any) -> list[tuple[Label, Any]]:
    if hasattr(level, "items"):
        return list(level.items())
    several = isinstance(level, list | set | np.ndarray)
    if isinstance(level, tuple | frozenset) and level not in ground.index:
        several = all(label in ground.index for label in level)
    return [(label, 1.0) for label in (level if several else [level])]


def read_times(ground: Ground, times: Vector, targets: ServiceLevels) -> tuple[Ints, Floats]:
    """Return the classes that have a time, and those times. By default they are the `targets`'."""
    if times is None and not len(targets.classes):
        raise ValueError("times is missing. Give one time for all classes, or {class: time}.")
    if times is None:
        return targets.classes, targets.times
    given = ground.vector(times, "times", missing=-np.inf, none=-np.inf)
    classes = np.flatnonzero(given > -np.inf)
    labels = ground.pick(classes)
    return classes, amounts(given[classes], lambda i: f"times[{labels[i]!r}]", infinite=True)


def read_service_levels(ground: Ground, within: Any) -> ServiceLevels:
    """Read ``(time, share)``: one for all, one or None for each in order, or some by label."""
    if within is None:
        return NO_SERVICE_LEVELS
    pairs = {i: pair for i, pair in _by_position(ground, within).items() if pair is not None}
    classes = np.array(sorted(pairs), dtype=np.intp)
    targets = [_pair(pairs[i], f"within[{ground.labels[i]!r}]") for i in classes]
    return ServiceLevels(classes, *np.array(targets).reshape(-1, 2).T)


def _by_position(ground: Ground, within: Any) -> Mapping[int, Any]:
    if hasattr(within, "items"):
        rows = _rows(within) if hasattr(within, "columns") else list(within.items())
        where = ground.positions([label for label, _ in rows], "within")
        for i in np.flatnonzero(np.bincount(where) > 1):
            raise ValueError(f"within has {ground.labels[i]!r} twice. Give it one target.")
        return dict(zip(where.tolist(), (pair for _, pair in rows), strict=True))
    if not np.iterable(within) or any(map(np.isscalar, entries := list(within))):
        return dict.fromkeys(range(len(ground)), _pair(within, "within"))
    if len(entries) != len(ground):
        raise ValueError(
            f"within has {len(entries)} targets for {len(ground)} classes. "
            "Give one for each, in order, or a mapping by label."
        )
    return dict(enumerate(entries))


def _rows(frame: Any) -> list[tuple[Label, Any]]:
    """Read a DataFrame of times and shares, in that order unless its columns say otherwise."""
    if list(frame.columns) == ["share", "time"]:
        frame = frame[["time", "share"]]
    return [(label, tuple(row)) for label, row in frame.iterrows()]


def _pair(pair: Any, name: str) -> tuple[float, float]:
    if not (isinstance(pair, tuple | list | np.ndarray) and np.iterable(pair) and len(pair) == 2):
        raise ValueError(
            f"{name} is {reprlib.repr(pair)}. Give a pair (time, share), such as (30, 0.9) for "
            "90% within 30."
        )
    (time,) = amounts([pair[0]], lambda _: f"The time in {name}")
    share = number(pair[1], f"The share in {name}")
    if not 0 <= share < 1:
        raise ValueError(
            f"The share in {name} is {share:g}. Give (time, share) with a fraction below 1, such "
            "as (30, 0.9): with random arrivals, some job waits longer than any time."
        )
    return float(time), share
