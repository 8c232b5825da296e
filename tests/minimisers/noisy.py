"""Functions whose values are inexact in the ways that users' are, each beside an exact twin.

A maker takes a random generator and a size. It returns the function, a twin of it that is as exact
as can be had, and the most that one value of the function is off.
"""

import networkx as nx
import numpy as np

import polymodel as pm


def kernel(rng, n):
    """A smooth Gaussian kernel, kept regular by a jitter of 1e-4 to 1e-10."""
    t, jitter = rng.random((n, int(rng.integers(1, 3)))), 10.0 ** -rng.integers(4, 11)
    distance = ((t[:, None] - t) ** 2).sum(axis=2)
    f = pm.LogDet(np.exp(-distance / 2 / rng.uniform(0.2, 1) ** 2) + jitter * np.eye(n))
    return f, f, 1e-15 * n / jitter


def _exact(rng, n):
    weights = rng.integers(1, 10, n)
    covers = pm.Coverage(rng.random((n, 2 * n)) < 1.5 / n, weight=rng.integers(1, 10, 2 * n))
    budget = pm.ConcaveOfSum(weights, lambda s: np.minimum(s, 0.6 * weights.sum()))
    choices = covers, budget, pm.ConcaveOfSum(weights, np.sqrt), pm.Modular(weights)
    return choices[rng.integers(4)] * (10.0 ** rng.integers(-3, 10) / 7)


def rounded(rng, n, scale=1):
    """An oracle cut short to 9 to 12 digits."""
    f, digits = _exact(rng, n), rng.integers(9, 13)
    oracle = pm.Oracle(f.ground, lambda A: scale * float(f"{f(A):.{digits}g}"))
    return oracle, scale * f, 6 * 10.0**-digits * f(f.ground)


def rescaled(rng, n):
    """The same, and then multiplied, so that its values show more digits than they have."""
    return rounded(rng, n, 2**0.5)


def single(rng, n):
    """An oracle that works in float32."""
    S = rng.random((n, 12), dtype=np.float32)
    oracle = pm.Oracle(range(n), lambda A: S[list(A)].max(axis=0, initial=0).sum())
    return oracle, pm.FacilityLocation(S), 3e-6


def declared(rng, n):
    """An oracle with errors of its own in the fifth digit, which it owns up to."""
    f, seed = _exact(rng, n), int(rng.integers(2**31))
    noise = 1e-5 * f(f.ground)

    def value(A):
        return f(A) + bool(A) * noise * np.sin(seed + sum(np.sqrt(i + 2) * 1e3 for i in sorted(A)))

    return pm.Oracle(f.ground, value, noise=noise), f, noise


def money(rng, n):
    """A cut with capacities from a cent to 1e9, as a black box."""
    G = nx.gnm_random_graph(n + 1, 2 * n, int(rng.integers(2**31)), directed=rng.random() < 0.5)
    for *_, edge in G.edges(data=True):
        edge["capacity"] = round(10 ** rng.uniform(-2, 9), 2)
    f = pm.GraphCut(G, range(n))
    total = G.size("capacity")
    return pm.Oracle(f.ground, f, f._gains if n > 12 else None), f, 1e-14 * total


NOISY = {maker.__name__: maker for maker in (kernel, rounded, rescaled, single, declared, money)}
