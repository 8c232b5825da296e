"""The parts of a problem that share no variable, and so can each take their own route."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from polymodel._types import Bools, Floats, Ints
from polymodel.routing._problem import STOPPED, Problem, Result, Term
from polymodel.routing._sparse import canonical


@dataclass(frozen=True, eq=False)
class Part:
    """A problem of its own, and where its columns, rows and regions are in the whole."""

    problem: Problem
    columns: Ints
    rows: Ints
    regions: list[int]


def split(problem: Problem) -> list[Part]:
    """Return the connected pieces that hold a region, the rest, and the lone columns with terms."""
    height, width = problem.matrix.shape
    count = len(problem.regions)
    if height + width and not problem.terms and (not count or _spanned(problem)):
        everything = np.arange(width), np.arange(height), list(range(count))
        return [Part(replace(problem, constant=0.0), *everything)]
    piece, nodes = pieces(problem), width + height + count
    with_region = np.unique(piece[width + height :])
    number = np.full(nodes, len(with_region))
    number[with_region] = np.arange(len(with_region))
    kinds = np.split(number[piece], [width, width + height])
    for term in problem.terms:
        curved = term.matrix.indices
        kinds[0][curved[np.bincount(piece)[piece[curved]] == 1]] = len(with_region) + 1
    members = zip(*(_members(labels, len(with_region) + 2) for labels in kinds), strict=True)
    position = np.zeros(width, dtype=np.intp)
    return [
        _part(problem, columns, rows, regions.tolist(), position)
        for columns, rows, regions in members
        if len(columns) + len(rows) + len(regions)
    ]


def pieces(problem: Problem) -> Ints:
    """Return the connected piece of each column, then of each row, and then of each region."""
    height, width = problem.matrix.shape
    touched = [region.matrix.indices for region in problem.regions]
    indices = np.concatenate([problem.matrix.indices, *touched])
    lengths = np.concatenate(
        [np.zeros(width + 1), np.diff(problem.matrix.indptr), [*map(len, touched)]]
    )
    nodes = width + height + len(touched)
    graph = csr_array(
        (np.ones(len(indices)), indices, lengths.cumsum().astype(int)), (nodes, nodes)
    )
    return connected_components(graph, directed=False)[1]


def cut_out(problem: Problem, chosen: Bools) -> Part:
    """Return the chosen columns and then rows, which make up whole pieces without a region."""
    width = len(problem.cost)
    columns, rows = np.flatnonzero(chosen[:width]), np.flatnonzero(chosen[width:])
    return _part(problem, columns, rows, [], np.zeros(width, dtype=np.intp))


def join(problem: Problem, parts: list[Part]) -> Part:
    """Return several parts of `problem` as one."""
    if len(parts) == 1:
        return parts[0]
    return _part(
        problem,
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.rows for part in parts]),
        [k for part in parts for k in part.regions],
        np.zeros(len(problem.cost), dtype=np.intp),
    )


def combine(problem: Problem, answers: list[tuple[Part, Result]]) -> Result:
    """Put together the results of all the parts, none of which is infeasible."""
    results = [result for _, result in answers]
    unbounded = [result for result in results if result.status == "unbounded"]
    stopped = [result for result in results if result.status in STOPPED]
    bounds = [result.bound for result in results if result.bound is not None]
    bound = sum(bounds) if len(bounds) == len(results) else None
    if any(result.x is None for result in stopped):
        return Result(stopped[0].status, bound=bound, message=stopped[0].message)
    if unbounded:
        return unbounded[0]
    x, reduced_costs = np.zeros((2, len(problem.cost)))
    for part, result in answers:
        x[part.columns] = result.x
    if stopped:
        return Result(stopped[0].status, x, bound, message=stopped[0].message)
    if problem.integer.any():
        return Result("optimal", x, bound)
    row_duals = np.zeros(len(problem.row_lower))
    prices: dict[int, Floats] = {}
    for part, result in answers:
        row_duals[part.rows], reduced_costs[part.columns] = result.row_duals, result.reduced_costs
        prices.update(zip(part.regions, result.prices, strict=True))
    in_order = tuple(prices[k] for k in sorted(prices))
    return Result("optimal", x, bound, row_duals, reduced_costs, in_order)


def _spanned(problem: Problem) -> bool:
    """Tell whether a lone region has every column, and so is in one piece with every row."""
    used = np.bincount(problem.regions[0].matrix.indices, minlength=len(problem.cost))
    return len(problem.regions) == 1 and bool(used.all() and np.diff(problem.matrix.indptr).all())


def _members(labels: Ints, count: int) -> list[Ints]:
    ends = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])


def _part(problem: Problem, columns: Ints, rows: Ints, regions: list[int], position: Ints) -> Part:
    """Cut out a part, in time that follows its own size. `position` is scratch space."""
    sizes = len(columns), len(rows), len(regions)
    everything = sizes == (*problem.matrix.shape[::-1], len(problem.regions))
    everything = everything and all((np.diff(kept) > 0).all() for kept in (columns, rows, regions))
    if everything and not problem.terms:
        return Part(replace(problem, constant=0.0), columns, rows, regions)
    position[columns] = np.arange(len(columns))

    def renumbered(matrix: csr_array) -> csr_array:
        shape = (matrix.shape[0], len(columns))
        return canonical(csr_array((matrix.data, position[matrix.indices], matrix.indptr), shape))

    def kept(term: Term) -> Term:
        own = term.only(np.sort(term.by_column[:, columns].indices))
        return replace(own, matrix=renumbered(own.matrix))

    chosen = (problem.regions[k] for k in regions)
    piece = replace(
        problem.only_rows(rows),
        cost=problem.cost[columns],
        constant=0.0,
        lower=problem.lower[columns],
        upper=problem.upper[columns],
        integer=problem.integer[columns],
        start=None if problem.start is None else problem.start[columns],
        regions=tuple(replace(region, matrix=renumbered(region.matrix)) for region in chosen),
        terms=tuple(term for term in map(kept, problem.terms) if len(term.offset)),
        column_name=lambda j: problem.column_name(int(columns[j])),
    )
    return Part(replace(piece, matrix=renumbered(piece.matrix)), columns, rows, regions)
