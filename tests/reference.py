"""Expected values from brute force and the explicit LP, with none of the product's code."""

import numpy as np
from scipy.optimize import linprog


def subsets(n):
    """A 0/1 matrix with one row for each subset, in the order of bit masks."""
    return np.arange(1 << n)[:, np.newaxis] >> np.arange(n) & 1


def tabulate(fn, ground):
    """All values of a function of frozensets, in the order of bit masks."""
    ground = list(ground)
    rows = subsets(len(ground))
    return np.array([float(fn(frozenset(ground[i] for i in np.flatnonzero(r)))) for r in rows])


def explicit_lp(table, c, lower, upper, base=False, supermodular=False, maximize=True):
    """Solve the LP with all 2^n rows. Returns the status and the objective."""
    rows, sign = subsets(len(c)), -1 if supermodular else 1
    finite = np.isfinite(table)
    constraints = {
        "A_ub": sign * rows[finite],
        "b_ub": sign * table[finite],
        "A_eq": rows[-1:] if base else None,
        "b_eq": table[-1:] if base else None,
        "bounds": np.column_stack([lower, upper]),
    }
    if (np.asarray(lower) > upper).any() or linprog(np.zeros(len(c)), **constraints).status == 2:
        return "infeasible", None
    sense = -1 if maximize else 1
    result = linprog(sense * np.asarray(c, dtype=float), **constraints)
    return ("optimal", sense * result.fun) if result.status == 0 else ("unbounded", None)


def violation(table, x, lower, upper, base=False, supermodular=False):
    """The most by which x breaks a constraint of the region."""
    excess = (subsets(len(x)) @ x - table) * (-1 if supermodular else 1)
    return max(excess.max(), *(lower - x), *(x - upper), abs(excess[-1]) if base else 0)


def minimisers(table, ground, include=(), exclude=(), tolerance=1e-9):
    """The minimum, and the smallest and the largest set that reach it."""
    ground = list(ground)
    rows = subsets(len(ground)).astype(bool)
    allowed = rows[:, [ground.index(a) for a in include]].all(axis=1)
    allowed &= ~rows[:, [ground.index(a) for a in exclude]].any(axis=1)
    least = table[allowed].min()
    best = rows[allowed & (table <= least + tolerance)]
    smallest, largest = (
        frozenset(ground[i] for i in np.flatnonzero(row))
        for row in (best.all(axis=0), best.any(axis=0))
    )
    return least, smallest, largest
