"""Convex terms made separable: each is of one column, and its domain is a bound on that column."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from polymodel._types import Bools, Ints
from polymodel.algorithms.objectives._curves import Kink
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.routing._problem import Problem, Reduction, Region, Result, Term
from polymodel.routing._sparse import widened
from polymodel.routing.analysis._bounds import fold_bounds


def separate(problem: Problem) -> Reduction:
    """Return a folded problem in which every term has one column, within its domain."""
    if not problem.terms:
        return Reduction(problem)
    return _lift(problem).apply(_restrict).apply(fold_bounds)


def smooth_terms(problem: Problem) -> int:
    """Count the terms that no linear rows can stand for."""
    return sum(
        int(np.count_nonzero(t.weights)) for t in problem.terms if not isinstance(t.curve, Kink)
    )


def split_kinks(problem: Problem, spared: Bools | None = None) -> Reduction:
    """Turn each kink into what its argument has above and below 0, but on the `spared` columns."""
    kinks, kept = [], []
    for term in problem.terms:
        if not isinstance(curve := term.curve, Kink):
            kept.append(term)
        elif spared is None or not (stays := spared[term.matrix.indices]).any():
            kinks.append((term, curve))
        else:
            kept.append(term.only(np.flatnonzero(stays)))
            kinks.append((term.only(np.flatnonzero(~stays)), curve))
    kinks = [(term, curve) for term, curve in kinks if term.weights.any()]
    rest = tuple(term for term in kept if term.weights.any())
    if not kinks:
        return Reduction(replace(problem, terms=rest) if problem.terms else problem)
    width = len(problem.cost)
    arguments = vstack([widened(term.matrix, width) for term, _ in kinks], "csr")
    offset = np.concatenate([term.offset for term, _ in kinks])
    costs = np.hstack([np.outer([curve.right, -curve.left], term.weights) for term, curve in kinks])
    parts, owners = eye_array(len(offset), format="csr"), np.tile(arguments.indices, 2)
    wider = problem.with_columns(np.zeros(costs.size), np.full(costs.size, np.inf))
    linear = replace(
        wider.with_rows([arguments, -parts, parts], -offset, -offset),
        cost=np.append(problem.cost, costs),
        terms=rest,
        column_name=lambda j: problem.column_name(j if j < width else int(owners[j - width])),
    )
    return Reduction(linear, lambda result: result.cut_to(problem))


def on_elements(objective: SumOfTerms, region: Region) -> SumOfTerms:
    """Turn an objective of a region's distinct columns into one of its elements."""
    columns, elements = region.matrix.indices, np.flatnonzero(np.diff(region.matrix.indptr))
    objective, slope, linear = objective.take(columns), region.matrix.data, np.zeros(len(region))
    linear[elements] = objective.linear / slope

    def moved(terms: Terms) -> Terms:
        index, scale = elements[terms.index], terms.scale / slope[terms.index]
        shift = terms.shift - scale * region.offset[index]
        return replace(terms, index=index, scale=scale, shift=shift)

    return SumOfTerms(linear + 0.0, tuple(map(moved, objective.terms)))


def _lift(problem: Problem) -> Reduction:
    """Give each term of several columns, or of none, a column of its own and a row to tie it."""
    width, height = len(problem.cost), len(problem.row_lower)
    long = [np.flatnonzero(np.diff(term.matrix.indptr) != 1) for term in problem.terms]
    firsts = np.cumsum([0, *map(len, long)]).tolist()
    if not (count := firsts[-1]):
        return Reduction(problem)
    pairs = list(zip(problem.terms, long, strict=True))
    offset = np.concatenate([term.offset[rows] for term, rows in pairs])
    wider = problem.with_columns(np.full(count, -np.inf), np.full(count, np.inf)).with_rows(
        [vstack([term.matrix[rows] for term, rows in pairs], "csr"), -eye_array(count).tocsr()],
        -offset,
        -offset,
    )

    def name(new: int) -> str:
        k = bisect_right(firsts, new) - 1
        return problem.terms[k].name(int(long[k][new - firsts[k]]))

    def moved(term: Term, rows: Ints, first: int) -> Term:
        size = len(term.offset)
        columns, slopes, offset = np.zeros(size, dtype=np.intp), np.ones(size), term.offset.copy()
        short = np.delete(np.arange(size), rows)
        entries = term.matrix.indptr[short]
        columns[short], slopes[short] = term.matrix.indices[entries], term.matrix.data[entries]
        columns[rows], offset[rows] = width + first + np.arange(len(rows)), 0.0
        matrix = csr_array((slopes, columns, np.arange(size + 1)), (size, width + count))
        return replace(term, matrix=matrix, offset=offset)

    lifted = replace(
        wider,
        terms=tuple(map(moved, problem.terms, long, firsts)),
        column_name=lambda j: (
            problem.column_name(j) if j < width else f"the argument of {name(j - width)}"
        ),
        row_name=lambda i: problem.row_name(i) if i < height else f"behind {name(i - height)}",
    )
    return Reduction(lifted, lambda result: result.cut_to(problem))


def _restrict(problem: Problem) -> Reduction:
    """Make bounds of the domains. Their prices belong to the objective, and to no constraint."""
    low, high = problem.separable.domain()
    raised, lowered = low > problem.lower, high < problem.upper
    lower, upper = np.maximum(low, problem.lower), np.minimum(high, problem.upper)

    def invert(result: Result) -> Result:
        if result.status != "optimal" or (reduced := result.reduced_costs) is None:
            return result
        own = np.where(problem.sense * reduced > 0, raised, lowered)
        return replace(result, reduced_costs=np.where(own, 0.0, reduced))

    return Reduction(replace(problem, lower=lower, upper=upper), invert)
