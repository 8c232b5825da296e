"""Service times for a simulation, from two moments or from the user's own distributions."""

import reprlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from polymodel._inputs import Ground, amounts
from polymodel._types import Floats, Ints
from polymodel.queueing import _ciw


def service_times(
    ground: Ground,
    mean: Floats,
    variance: Floats,
    service: Any,
    classes: Ints,
    rng: np.random.Generator,
) -> Floats:
    """Draw a time for each job: from `service` if it covers the class, or else a gamma."""
    work = mean[classes]
    varies = variance[classes] > 0
    scale = (variance / mean)[classes[varies]]
    work[varies] = rng.gamma(work[varies] / scale, scale)
    for i, source in _sources(ground, service).items():
        name = f"service[{ground.labels[i]!r}]"
        members = np.flatnonzero(classes == i)
        try:
            work[members] = _draw(source, name, rng, len(members))
        except TypeError as error:
            raise TypeError(
                f"{name} is {reprlib.repr(source)}, which gives no durations ({error}). Give a "
                "distribution from SciPy or Ciw with its parameters, a list of observed "
                "durations, or a function from a NumPy Generator to one duration."
            ) from error
        _compare(work[members], mean[i], name)
    return work


def _sources(ground: Ground, service: Any) -> dict[int, Any]:
    """Return the user's distributions by position, in ground order so that seeds repeat."""
    if service is None:
        return {}
    # A list or Series of numbers is one sample of durations. Any other has an entry for each class.
    if hasattr(service, "items") and getattr(service, "dtype", np.dtype(object)).kind == "O":
        labels = [label for label, _ in service.items()]
        sources = dict(zip(ground.positions(labels, "service").tolist(), labels, strict=True))
        return {i: service[sources[i]] for i in sorted(sources)}
    if isinstance(service, list | tuple) and not any(map(np.isscalar, service)):
        if len(service) != len(ground):
            raise ValueError(
                f"service has {len(service)} distributions for {len(ground)} classes. "
                "Give one for each, in order, or a mapping by label."
            )
        return dict(enumerate(service))
    if isinstance(service, Iterator):  # The first class would use it up.
        service = list(service)
    return dict.fromkeys(range(len(ground)), service)


def _draw(source: Any, name: str, rng: np.random.Generator, size: int) -> Floats:
    times: Any
    if _ciw.is_distribution(source):
        times = _ciw.sample(source, name, rng, size)
    elif hasattr(source, "rvs"):
        times = source.rvs(size=size, random_state=rng)
    elif hasattr(source, "icdf"):
        times = source.icdf(rng.random(size))
    elif callable(source):
        times = [source(rng) for _ in range(size)]
    elif isinstance(source, Iterable) and not isinstance(source, str) and (seen := list(source)):
        times = rng.choice(amounts(seen, lambda i: f"Entry {i} of {name}"), size)
    else:
        raise TypeError("there is nothing to draw from")
    return amounts(times, lambda _: f"A time drawn from {name}")


def _compare(times: Floats, mean: float, name: str) -> None:
    """Warn where a sample plainly has another mean than planned, as with the wrong unit."""
    if len(times) < 100:
        return
    leeway = 0.01 * mean + 6 * times.std() / np.sqrt(len(times))
    if abs(times.mean() - mean) > leeway:
        warnings.warn(
            f"{name} has a mean of about {times.mean():.3g}, but the plan was made for a "
            f"mean_service of {mean:.3g}. Expect other results than planned.",
            stacklevel=6,
        )
