"""Column generation for a problem without integers: its links, first points, phases and verdict."""

from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array, hstack

from polymodel._arrays import stable_order
from polymodel._precision import AGREEMENT
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import InfeasibleError, TimeLimitError
from polymodel.routing._problem import STOPPED, Problem, Result, Status
from polymodel.routing.analysis._bounds import has_conflict
from polymodel.routing.analysis._links import entangled, link
from polymodel.routing.analysis._minimisation import minimisation
from polymodel.routing.highs._linear import holds, stalled
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.generation._guesses import even_prices
from polymodel.routing.routes.generation._kinks import KinkedBlock, with_totals
from polymodel.routing.routes.generation._master import Master, Point
from polymodel.routing.routes.generation._pricing import Block, binding
from polymodel.routing.routes.generation._progress import Progress

#: Under a function with no structure, each bound that binds makes every pricing a search by Wolfe's
#: method. Such bounds go to the master instead, if it gets no more rows than this for each it has.
_BOUNDS_PER_ROW = 20


def generate_columns(problem: Problem, highs: Highs) -> tuple[Result, list[Ints]]:
    """Solve a problem without integers, whatever its regions' functions.

    Also return, for each region, an order of the elements whose prefixes prove the result: the
    problem has the same optimum, or is infeasible still, with those subset constraints alone.
    """
    least = minimisation(problem)
    marks = _to_link(least.problem)
    reduction = least.apply(link, marks)
    linked, invert = reduction.apply(with_totals) if problem.terms else reduction
    if any(mark.any() for mark in marks) and has_conflict(linked):
        return Result("infeasible"), []
    shares = [
        share if region.base else np.where(region.function._sign * share < 0, share, 0.0)
        for region, share in zip(problem.regions, even_prices(least.problem), strict=True)
    ]
    blocks = [_block(linked, k, share) for k, share in enumerate(shares)]
    linked = replace(linked, terms=())
    prices = np.zeros(len(linked.row_lower))
    on_links = np.concatenate([share[mark] for share, mark in zip(shares, marks, strict=True)])
    prices[len(prices) - len(on_links) :] = on_links
    try:
        points = _first_points(linked, blocks, prices)
    except InfeasibleError as error:
        return Result("infeasible", message=str(error)), []
    master = search = Master(linked, blocks, points, highs)
    progress = Progress(highs, problem.sense)
    try:
        master.price(prices)
        status = master.minimize(progress)
        if status == "infeasible":
            highs.say("  Looking for a feasible point")
            search = Master(_elastic(master), blocks, master.points, highs)
            status = search.minimize(Progress(highs, 1.0), enough=0.0, hopeless=AGREEMENT)
            if status == "optimal":
                master.add(search.points)
                status = master.minimize(progress)
    except TimeLimitError:
        status = "time_limit"
    proof = search.proof if status == "infeasible" else master.proof
    orders = [offer.order for offer in proof.offers] if proof else []
    result = _conclude(master, status)
    if status != "infeasible":
        result = invert(result)
    return replace(result, columns=max(master.made, search.made)), orders


def _block(problem: Problem, k: int, share: Floats) -> Block:
    region = problem.regions[k]
    ranked = stable_order(region.function._sign * share)
    if problem.terms:
        return KinkedBlock(region, problem, ranked, len(problem.cost) - len(problem.regions) + k)
    return Block(region, problem, ranked)


def _to_link(problem: Problem) -> list[Bools]:
    """Mark the elements that the master is to hold, with their bounds."""
    marks = entangled(problem)
    rows = len(problem.row_lower) + sum(int(mark.sum()) for mark in marks)
    for region, mark in zip(problem.regions, marks, strict=True):
        if region.function._structure is None and not mark.all():
            bound = binding(region, problem) & (np.diff(region.matrix.indptr) > 0)
            if np.count_nonzero(bound & ~mark) <= _BOUNDS_PER_ROW * rows:
                mark |= bound
    return marks


def _first_points(problem: Problem, blocks: list[Block], prices: Floats) -> list[Point]:
    """Return each block's best point, and then the one at rest, which most rows allow."""
    reduced = problem.cost - prices @ problem.matrix
    costs = reduced, np.zeros(len(reduced))
    return [Point(k, b.best(cost[b.columns]).x) for cost in costs for k, b in enumerate(blocks)]


def _conclude(master: Master, status: Status) -> Result:
    if status in ("infeasible", "unbounded"):
        return Result(status)
    x, proof = master.x, master.proof
    if x is not None and not holds(master.problem, x):
        x = None
    value = np.inf if x is None else float(master.problem.cost @ x)
    bound = min(proof.bound, value) if proof else None
    if status in STOPPED:
        return Result(status, x, bound)
    if x is None or abs(master.gap) > AGREEMENT:
        raise stalled("the generation route")
    rows, reduced, prices = master.duals()
    return Result(status, x, bound, rows, reduced, tuple(prices))


def _elastic(master: Master) -> Problem:
    """Return the first phase: every row may be missed, at a price relative to its size."""
    problem, reach = master.problem, np.zeros(len(master.problem.cost))
    for k, x in master.points:
        reach[master.blocks[k].columns] += np.abs(x)
    height, ends = len(problem.row_lower), np.abs([problem.row_lower, problem.row_upper])
    size = np.maximum(abs(problem.matrix) @ reach, np.where(ends < np.inf, ends, 0.0).min(axis=0))
    size = np.where(size > 0, size, size.max(initial=0.0) or 1.0)
    stretch = eye_array(height, format="csr") * size
    wider = problem.with_columns(np.zeros(2 * height), np.full(2 * height, np.inf))
    return replace(
        wider,
        cost=np.append(np.zeros_like(problem.cost), np.ones(2 * height)),
        matrix=hstack([problem.matrix, stretch, -stretch], format="csr"),
    )
