"""A linear model with regions, free of any framework, and the answer to one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from scipy.sparse import csr_array

from polymodel._types import Bools, Floats
from polymodel.algorithms._solution import Solution
from polymodel.functions._base import SetFunction

Status = Literal["optimal", "infeasible", "unbounded", "time_limit"]
Route = Literal["grouping", "explicit", "compact", "generation", "generic"]


@dataclass(frozen=True, eq=False)
class Region:
    """The constraint that ``matrix @ x + offset`` lies in a function's region.

    The matrix has a row for each element, in ground order. A missing bound is an infinity.
    """

    name: str
    function: SetFunction
    matrix: csr_array
    offset: Floats
    lower: Floats
    upper: Floats
    base: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Optimise ``cost @ x + constant`` with ``row_lower <= matrix @ x <= row_upper``.

    Names are looked up only when a message needs one.
    """

    cost: Floats
    constant: float
    maximize: bool
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    regions: tuple[Region, ...]
    column_name: Callable[[int], str]
    row_name: Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Result:
    """What a route found.

    Duals are d(objective)/d(bound) in the problem's own sense; integer problems have none.
    After a time limit, `x` is the best feasible point, if there is one.
    """

    status: Status
    route: Route
    reason: str
    objective: float | None = None
    bound: float | None = None
    x: Floats | None = None
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None
    #: One for each of the problem's regions: its solution, where grouping solved it.
    solutions: tuple[Solution | None, ...] = ()
    #: For an infeasible or unbounded problem, what is at fault, where that is known.
    message: str = ""
