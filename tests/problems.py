"""Random bounds and costs that bind, tie and sit exactly on faces."""

import os

import numpy as np
from hypothesis import strategies as st

#: POLYMODEL_EXAMPLES=2000 turns the quick property tests into a long random search.
SEARCH = "POLYMODEL_EXAMPLES" in os.environ
EXAMPLES = int(os.environ.get("POLYMODEL_EXAMPLES", 25))
#: Outside a search, every seed of a short list is tried, whatever the version of hypothesis.
generators = (st.integers(0, 2**32) if SEARCH else st.sampled_from(range(EXAMPLES))).map(
    np.random.default_rng
)


def greedy_vertex(table, order):
    vertex = np.empty(len(order))
    vertex[order] = np.diff(table[np.cumsum(np.append(0, 1 << order))])
    return vertex


def random_bounds(rng, table):
    """Bounds around a point of the base: mostly feasible, often only just."""
    n = len(table).bit_length() - 1
    vertices = [greedy_vertex(table, rng.permutation(n)) for _ in range(rng.choice([1, 2, 4]))]
    centre = np.mean(vertices, axis=0)
    spread = max(np.abs(centre).mean(), 0.1)

    def side(direction):
        gap = spread * rng.choice([0, 0, 0.25, 1, np.inf], n)
        style = rng.integers(8)
        if style < 3:
            gap[:] = (np.inf, np.inf, 0)[style]
        elif style == 3:
            gap -= spread / 4 * (rng.random(n) < 0.3)
        return centre + direction * gap

    return (np.zeros(n) if rng.random() < 0.15 else side(-1)), side(1)


def random_costs(rng, n):
    return (rng.integers(-2, 4, n), rng.normal(size=n), rng.integers(1, 4, n))[rng.integers(3)]
