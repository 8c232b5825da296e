"""Estimates of the work in each way to solve a continuous problem with regions.

Work is in microseconds of the machine on which the benchmark of coupled models was fitted. Only
ratios matter, and no clock is read, so a model takes the same route everywhere.
"""

import numpy as np

from polymodel._precision import exceeds
from polymodel.routing._problem import Problem, Region
from polymodel.routing.analysis._expand import EXPLICIT_BY_CHOICE, Form
from polymodel.routing.analysis._links import entangled, master_rows
from polymodel.routing.analysis._terms import split_kinks
from polymodel.routing.routes.generation._pricing import Block

#: HiGHS on a form: for each of its regions, each arc, and each entry of the subset rows. So many
#: rows that bind double that.
_PER_FORM, _PER_ARC, _PER_ENTRY, _DOUBLING_ROWS = 1500, 20, 1.5, 60
#: Pricing one region: a fixed part and a part for each arc, by the greedy rule and by grouping.
_GREEDY, _GROUPING = (350, 0.03), (2200, 0.2)
#: The master, for each column: a part for each pair of rows that bind, and for each other line.
_PER_PAIR, _PER_LINE = 0.2, 1.0
#: The columns for each region, and for each row that binds. Regions share the latter by a power.
_COLUMNS, _SHARING = 7, 0.35
#: The share of the rows that the first point keeps, but that come to bind later.
_LATE = 0.15


def smaller_form(region: Region) -> Form | None:
    """Return the form with fewer rows and columns, of those that are worth writing out."""
    network, small = region.function._network, len(region) <= EXPLICIT_BY_CHOICE
    if network is None:
        return "explicit" if small else None
    fewer = small and 2 ** len(region) - 1 <= network.nodes + len(network.tail)
    return "explicit" if fewer else "compact"


def columns_worth_trying(problem: Problem) -> float:
    """Return how many columns cost as much as the forms do, or 0 if more will likely be needed.

    A region that has no form is left out on both sides.
    """
    formed = [region for region in problem.regions if smaller_form(region)]
    plain = sum(map(_form_work, formed))
    if plain <= _COLUMNS * _GREEDY[0] * len(formed):
        return 0.0
    problem = split_kinks(problem).problem  # Each kink counts as a row.
    rows = master_rows(problem)
    binding, pricing = _probe(problem, formed)
    binding += _LATE * (rows - binding)
    lines = rows + len(problem.cost) - sum(map(len, problem.regions))
    each = pricing + _PER_PAIR * binding**2 + _PER_LINE * max(lines, 0)
    affordable = plain * (1 + binding / _DOUBLING_ROWS) / each
    needed = _COLUMNS * (len(formed) + binding * len(formed) ** _SHARING)
    return affordable if needed < affordable else 0.0


def _form_work(region: Region) -> float:
    if smaller_form(region) == "explicit":
        return _PER_FORM + _PER_ENTRY * len(region) * 2 ** (len(region) - 1)
    return _PER_FORM + _PER_ARC * _arcs(region)


def _arcs(region: Region) -> int:
    network = region.function._network
    return 0 if network is None else len(network.tail)


def _probe(problem: Problem, formed: list[Region]) -> tuple[float, float]:
    """Count the rows that the greedy vertices break, and estimate the work of one pricing."""
    marks = entangled(problem)
    x, pricing, known = np.clip(0.0, problem.lower, problem.upper), [], len(formed) == len(marks)
    for region, mark in zip(problem.regions, marks, strict=True):
        fixed, per_arc = _GREEDY
        if region.function._network is None or mark.any():
            known = False
        else:
            block = Block(region, problem, np.arange(len(region)))
            offer = block.greedy(problem.sense * problem.cost[block.columns])
            if offer is None:
                (fixed, per_arc), known = _GROUPING, False
            else:
                x[block.columns] = offer.x
        pricing.append(fixed + per_arc * _arcs(region))
    activity = problem.matrix @ x
    broken = exceeds(activity, problem.row_upper) | exceeds(problem.row_lower, activity)
    return float(broken.sum() if known else master_rows(problem)), float(np.mean(pricing))
