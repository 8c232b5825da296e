"""An ordinary LP or MILP, solved by HiGHS in good units and checked before it is believed."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from polymodel._precision import AGREEMENT, CALCULATION
from polymodel._run import current_run
from polymodel._types import Bools, Floats
from polymodel.errors import PrecisionError
from polymodel.routing._problem import Problem, Result
from polymodel.routing._sparse import entry_rows
from polymodel.routing.highs._phase_one import farkas, phase_one
from polymodel.routing.highs._scaling import Units, amounts, magnitudes
from polymodel.routing.highs._session import TOLERANCE, Highs
from polymodel.routing.highs._solver import HighsError

#: What a row may miss by, as a share of its own terms, and of the largest value anywhere.
_RELATIVE = 1e-9
_ROUNDING = 4e-15
#: The leniency of each attempt. Before the last, a doubtful answer is solved again in finer units.
_ATTEMPTS = (1.0, 1.0, 1.0, 100.0)
#: The ways to run HiGHS again, in turn, when it reaches no verdict.
_OTHER_SETTINGS: tuple[dict[str, object], ...] = (
    {"solver": "choose"},
    {"solver": "simplex", "simplex_strategy": 4},  # primal
    {"solver": "ipm"},
)
_ADVICE = (
    "Choose units in which the model's numbers, and the values of its objective, are nearer to 1. "
    "For no limit, write None or an infinity, not a large number."
)


def solve_linear(problem: Problem, highs: Highs, basis: Any = None) -> Result:
    """Solve the rows and columns of `problem`, leaving its regions aside.

    Raises
    ------
    PrecisionError
        If no choice of units gives an answer that passes the check.
    """
    if len(problem.cost) == 0:
        return _without_columns(problem)
    if current_run().remaining == 0:
        return Result("time_limit")
    units = Units.of(problem)
    try:
        result = _refine(problem, units, highs, basis)
    except HighsError as error:
        result = _insist(problem, units.coarse(problem) or units, highs, error)
    else:
        if result.status in ("infeasible", "unbounded") and (coarse := units.coarse(problem)):
            try:
                result = _refine(problem, coarse, highs, None)
            except HighsError as error:
                result = _insist(problem, coarse, highs, error)
    if result.status != "unbounded":
        return result
    if not problem.cost.any():
        return Result("infeasible")
    return unbounded_if_feasible(solve_linear(without_objective(problem), highs))


def without_objective(problem: Problem) -> Problem:
    """Return the problem of finding any feasible point."""
    return replace(problem, cost=np.zeros_like(problem.cost))


def unbounded_if_feasible(search: Result) -> Result:
    """Settle "infeasible or unbounded" by the result of a search for any feasible point."""
    status = "unbounded" if search.x is not None else search.status
    return Result(status, columns=search.columns, cuts=search.cuts)


def holds(problem: Problem, x: Floats) -> bool:
    """Tell whether `x` meets the rows and bounds, as closely as any answer must."""
    units = Units.of(problem)
    scaled = units.apply(problem).problem
    return _Check(scaled, units, x / units.columns, _ATTEMPTS[-1]).feasible()


def verified(problem: Problem, units: Units, result: Result, highs: Highs) -> Result | None:
    """Return an LP's optimal `result`, within its bounds, if it passes the check in these units."""
    assert result.x is not None
    scaled, invert = units.apply(problem)
    x = np.clip(result.x, scaled.lower, scaled.upper) + 0.0
    check = _Check(scaled, units, x, highs.leniency)
    return invert(replace(result, x=x)) if check.feasible() and check.optimal(result) else None


def rounded(problem: Problem, x: Floats) -> Floats | None:
    """Return `x` with its integer columns whole, or None if one is off by more than noise."""
    whole = np.where(problem.integer, x.round() + 0.0, x)
    noise = min(2 * CALCULATION * np.abs(x).max(initial=0.0), AGREEMENT)
    return whole if (np.abs(whole - x) <= noise).all() else None


def stalled(method: str) -> PrecisionError:
    """Return the error for a method that rounding keeps from its proof."""
    return PrecisionError(f"Rounding errors kept {method} from proving an answer. {_ADVICE}")


def _insist(problem: Problem, units: Units, highs: Highs, failure: HighsError) -> Result:
    """Settle a problem on which HiGHS has failed, by its other methods or else by phase one."""
    for settings in _OTHER_SETTINGS:
        with suppress(HighsError):
            return _refine(problem, units, highs.preferring(presolve="off", **settings), None)
    with suppress(HighsError):
        relaxed = phase_one(replace(problem, integer=np.zeros_like(problem.integer), regions=()))
        duals = _refine(relaxed, Units.of(relaxed), highs, None).row_duals
        if duals is not None and farkas(problem, duals):
            return Result("infeasible")
    sizes = magnitudes(amounts(problem), problem.matrix.data, problem.cost, np.ones(1))
    raise PrecisionError(
        f"HiGHS could not solve this model reliably: {failure}. Its numbers run from "
        f"{sizes.min():.3g} to {sizes.max():.3g}. {_ADVICE}"
    ) from None


def _refine(problem: Problem, units: Units, highs: Highs, basis: Any) -> Result:
    """Solve, in ever finer units, until the answer passes the check."""
    for leniency in _ATTEMPTS:
        scaled, invert = units.apply(problem)
        result = highs.in_unit(units.objective).run(scaled, basis)
        if result.x is None:
            return invert(result)
        x = np.where(problem.integer, result.x.round(), result.x)
        x = np.clip(x, scaled.lower, scaled.upper) + 0.0
        check = _Check(scaled, units, x, leniency * highs.leniency)
        if not check.feasible() and problem.integer.any():
            x = _polished(scaled, result.x, highs)
            check = _Check(scaled, units, x, leniency * highs.leniency)
        if result.status != "optimal":
            return invert(replace(result, x=x if check.feasible() else None))
        if check.feasible() and check.optimal(result):
            return invert(replace(result, x=x))
        amount, price = (min(floor / TOLERANCE, 0.125) for floor in check.floors(result))
        units = units.times(problem, amount, price)
        highs = highs.preferring(mip_feasibility_tolerance=_RELATIVE)
    raise HighsError("its answer misses the constraints or the optimum by more than rounding")


def _polished(problem: Problem, x: Floats, highs: Highs) -> Floats:
    """Round the integer columns and solve for the others again, if that costs next to nothing."""
    whole = problem.integer
    nearest = np.where(whole, x.round(), x) + 0.0
    fixed = replace(
        problem,
        lower=np.where(whole, nearest, problem.lower),
        upper=np.where(whole, nearest, problem.upper),
        integer=np.zeros_like(whole),
    )
    better = solve_linear(fixed, highs.quiet()).x
    if better is None:
        return nearest
    loss = problem.sense * problem.cost @ (better - x)
    return better if loss <= AGREEMENT * np.abs(problem.cost) @ np.abs(x) else nearest


class _Check:
    """The optimality conditions at a point, each to a tolerance set by the numbers in it."""

    def __init__(self, problem: Problem, units: Units, x: Floats, leniency: float) -> None:
        self.problem, self.units, self.x, self.leniency = problem, units, x, leniency
        matrix, height = problem.matrix, len(problem.row_lower)
        self.rows = entry_rows(matrix)
        self.activity = matrix @ x
        terms = np.bincount(self.rows, np.abs(matrix.data * x[matrix.indices]), height)
        self.floor = _floor(units.least_amount, x)
        self.column_slack = leniency * (_RELATIVE * np.abs(x) + self.floor)
        self.row_slack = leniency * (_RELATIVE * terms + self.floor)

    def floors(self, result: Result) -> tuple[float, float]:
        """Return the errors in an amount and in a price that are too small to matter anywhere."""
        if result.row_duals is None:
            return self.floor, TOLERANCE
        return self.floor, _floor(self.units.least_cost, result.row_duals)

    def feasible(self) -> bool:
        problem = self.problem
        return _within(self.x, problem.lower, problem.upper, self.column_slack) and _within(
            self.activity, problem.row_lower, problem.row_upper, self.row_slack
        )

    def optimal(self, result: Result) -> bool:
        """Tell whether each price that matters is on a bound that is met. A MILP has no prices."""
        problem, duals = self.problem, result.row_duals
        if duals is None or not problem.cost.any():
            return True
        floor = self.floors(result)[1]
        columns, width = problem.matrix.indices, len(problem.cost)
        charges = problem.matrix.data * duals[self.rows]
        reduced = problem.cost - np.bincount(columns, charges, width)
        terms = np.abs(problem.cost) + np.bincount(columns, np.abs(charges), width)
        noise = _RELATIVE * terms + floor
        on_columns = problem.sense * reduced * (np.abs(reduced) > self.leniency * noise)
        on_rows = problem.sense * duals * (np.abs(duals) > self.leniency * floor)
        return bool(
            _met(on_columns, self.x, problem.lower, problem.upper, self.column_slack).all()
            and _met(
                on_rows, self.activity, problem.row_lower, problem.row_upper, self.row_slack
            ).all()
        )


def _floor(least: float, solution: Floats) -> float:
    return max(TOLERANCE * least, _ROUNDING * np.abs(solution).max(initial=0.0))


def _within(values: Floats, lower: Floats, upper: Floats, slack: Floats) -> bool:
    return bool(((values >= lower - slack) & (values <= upper + slack)).all())


def _met(prices: Floats, values: Floats, lower: Floats, upper: Floats, slack: Floats) -> Bools:
    return ((prices <= 0) | (values <= lower + slack)) & ((prices >= 0) | (values >= upper - slack))


def _without_columns(problem: Problem) -> Result:
    nothing, zeros = np.zeros(0), np.zeros(len(problem.row_lower))
    if _within(zeros, problem.row_lower, problem.row_upper, zeros):
        return Result("optimal", nothing, 0.0, zeros, nothing)
    return Result("infeasible")
