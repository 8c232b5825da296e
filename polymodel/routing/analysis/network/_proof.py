"""Check an answer against the original rows, and put a proof of infeasibility into words.

The check uses nothing that the search found, other than the step in which a quantity can move
while the integer columns stay whole.
"""

from dataclasses import replace

import numpy as np

from polymodel._precision import ARITHMETIC, PROMISED, tied
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints
from polymodel.routing._problem import Problem, Result
from polymodel.routing.analysis.network._system import Answer, System, subgradients
from polymodel.routing.highs._phase_one import farkas

#: How many names a list in a message holds, and from how many they are picked.
_NAMED, _SAMPLED = 3, 40


def optimal(system: System, x: Floats, answer: Answer) -> bool:
    """Tell whether `x` and the answer's duals meet the optimality conditions."""
    matrix, sizes, width = system.matrix, abs(system.matrix), system.width
    multipliers, gradient = answer.multipliers, answer.gradient
    error = PROMISED * np.abs(x) + ARITHMETIC * np.abs(x).max(initial=0.0)
    values, errors = np.append(x, matrix @ x), np.append(error, sizes @ error)
    for room, priced in (
        (values - system.lower, multipliers > 0),
        (system.upper - values, multipliers < 0),
    ):
        missed = priced & (room > errors) & (room >= answer.unit - errors) | ~(room >= -errors)
        if missed.any():
            return False
    columns, rows = multipliers[:width], multipliers[width:]
    terms = np.abs(gradient) + np.abs(rows) @ sizes
    slack = PROMISED * terms + ARITHMETIC * terms.max(initial=0.0)
    left, right = subgradients(system.objective, x, error, answer.unit[:width])
    slope = columns + rows @ matrix
    stationary = (slope >= left - slack) & (slope <= right + slack)
    return bool(stationary.all() and np.isfinite(system.objective.values(x)).all())


def explained(problem: Problem, result: Result) -> Result:
    """Say which constraints conflict, and by how much, if the duals of `result` are such a ray."""
    if result.row_duals is None:
        return result
    if (proof := farkas(problem, problem.sense * result.row_duals)) is None:
        return result
    text = _conflict(System.of(replace(problem, terms=())), np.concatenate(proof[::-1]))
    return replace(result, message=text)


def _conflict(system: System, multipliers: Floats) -> str:
    used = np.flatnonzero(multipliers)
    multipliers = multipliers[used]
    amounts = multipliers * np.where(multipliers > 0, system.lower[used], system.upper[used])
    order = np.argsort(-np.abs(amounts), kind="stable")
    asking, allowing = order[amounts[order] > 0], order[amounts[order] < 0]
    typical = asking[np.argsort(np.abs(multipliers[asking]), kind="stable")[(len(asking) - 1) // 2]]
    unit = abs(multipliers[typical])
    asked, allowed = amounts[asking].sum() / unit, np.abs(amounts[allowing]).sum() / unit
    same = tied(np.abs(multipliers[amounts != 0]), unit).all()
    units = "" if same else f", in the units of {system.name(used[typical])}"
    return (
        f"A total of {asked:.10g} is needed for {_listed(system, used[asking])}, but at most "
        f"{allowed:.10g} is possible under {_listed(system, used[allowing]) or 'the others'}. "
        f"They miss by {rounded_up(asked - allowed, asked)}{units}."
    )


def _listed(system: System, quantities: Ints) -> str:
    """Name a few constraints and a few bounds, and count the rest."""
    lists = []
    rows = quantities >= system.width
    for one, several, chosen in (
        ("the constraint", "the constraints", quantities[rows]),
        ("the bound of", "the bounds of", quantities[~rows]),
    ):
        names = _examples(system, chosen)
        names += [f"{len(chosen) - _NAMED:,} more"] * (len(chosen) > _NAMED)
        if len(names) > 1:
            lists.append(f"{several} {', '.join(names[:-1])} and {names[-1]}")
        elif names:
            lists.append(f"{one} {names[0]}")
    return ", and ".join(lists)


def _examples(system: System, quantities: Ints) -> list[str]:
    """Return a few names, from as many different indexed components as a sample shows."""
    sample = np.append(quantities[:_NAMED], quantities[_NAMED:][:: len(quantities) // _SAMPLED + 1])
    names = [system.name(quantity) for quantity in sample.tolist()]
    stems = [name.rpartition("[")[0] or name for name in names]
    ranked = sorted(range(len(names)), key=lambda k: stems[:k].count(stems[k]))
    return [names[k] for k in ranked[:_NAMED]]
