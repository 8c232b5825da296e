"""Every use of CVXPY's internals, so that a new release of it can break this file alone.

CVXPY compiles a problem through a chain of reductions that ends in a solver. We add:

- a canonicalizer for our constraint, without which every solver would drop it in silence;
- a step before a chain is built. It knows the name ``"grouping"``, and shows that solver the
  user's own problem, whose sense and labels do not survive compilation. The name stays off the
  list from which CVXPY picks a solver by itself;
- a step after a solution is unpacked, which tells each of our constraints what became of it.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Bools, Floats

try:
    from cvxpy import settings
    from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
    from cvxpy.utilities.scopes import dpp_scope

    _construct_chain: Any = cp.Problem._construct_chain
    _unpack: Any = cp.Problem.unpack
    inspect.signature(_construct_chain).bind(None, solver=None)
    _ = ConicSolver.BOUNDED_VARIABLES, settings.PARAM_PROB, cp.Problem._clear_solution
except (ImportError, AttributeError, TypeError) as error:
    raise ImportError(
        f"polymodel does not work with CVXPY {cp.__version__} ({error}). "
        "Upgrade polymodel, or run: pip install 'cvxpy>=1.8,<1.10'"
    ) from error

__all__ = ["NAME", "Compiled", "Reply", "dpp_scope", "install", "set_value"]

NAME = "GROUPING"

_REPLY = "polymodel"
_CITATION = """
@article{lu2007grouping,
  author = {Lu, Yingdong and Yao, David D.},
  title = {Linear optimization over a polymatroid with side constraints},
  year = {2007},
}
"""


@dataclass(frozen=True, eq=False)
class Compiled:
    """Minimise ``cost @ x + constant`` with ``matrix @ x <= rhs``, the first rows as equalities."""

    source: cp.Problem
    cost: Floats
    constant: float
    matrix: csr_array
    rhs: Floats
    equalities: int
    lower: Floats
    upper: Floats
    integer: Bools
    #: Each variable with its first column, and each constraint with its first row, in order.
    variables: list[tuple[cp.Variable, int]]
    constraints: list[tuple[cp.Constraint, int]]


@dataclass(frozen=True, eq=False)
class Reply:
    """The answer to a compiled problem, with CVXPY's status and CVXPY's signs on the duals."""

    status: str
    seconds: float
    stats: dict[str, Any]
    x: Floats | None = None
    duals: Floats | None = None
    #: The grouping solutions, by the id of their constraint.
    solutions: dict[int, Any] = field(default_factory=dict)


class Grouping(ConicSolver):
    """The last link of the chain for one problem."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(
        self,
        answer: Callable[[Compiled, dict[str, Any], bool], Reply],
        source: cp.Problem | None = None,
    ) -> None:
        super().__init__()
        self.answer, self.source = answer, source

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """Do nothing: HiGHS came with the routing layer."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Compiled, Reply]:
        assert self.source is not None
        compiled = _compiled(self.source, data)
        options = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        return compiled, self.answer(compiled, options, verbose)

    def apply(self, problem: Any) -> tuple[Any, Any]:
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        compiled, reply = solution
        attr = {
            settings.SOLVE_TIME: reply.seconds,
            settings.EXTRA_STATS: reply.stats,
            _REPLY: reply,
        }
        if reply.status not in settings.SOLUTION_PRESENT:
            return failure_solution(reply.status, attr)
        # After a time limit CVXPY wants a point even if there is none. Unpacking clears it again.
        x = np.zeros(len(compiled.cost)) if reply.x is None else reply.x
        duals = None if reply.duals is None else _by_constraint(reply.duals, compiled)
        value = compiled.cost @ x + compiled.constant
        return Solution(reply.status, value, {inverse_data[self.VAR_ID]: x}, duals, attr)


def install(
    constraint: Any,
    answer: Callable[[Compiled, dict[str, Any], bool], Reply],
    explain: Callable[[cp.Problem], None],
) -> None:
    """Teach CVXPY the class `constraint`, and a solver that calls `answer`.

    `explain` may raise a better error for a problem that CVXPY will not give to that solver.
    """
    solver = SOLVER_MAP_CONIC[NAME] = Grouping(answer)

    @functools.wraps(_construct_chain)
    def construct_chain(problem: cp.Problem, *args: Any, **named: Any) -> Any:
        outline = _outline(problem, constraint)
        if str(named.get("solver")).upper() != NAME:
            return _construct_chain(outline, *args, **named)
        try:
            chain = _construct_chain(outline, *args, **(named | {"solver": solver}))
        except cp.SolverError:
            explain(problem)
            raise
        if chain.solver is solver:
            chain.solver = chain.reductions[-1] = Grouping(answer, problem)
        return chain

    @functools.wraps(_unpack)
    def unpack(problem: cp.Problem, solution: Any) -> None:
        reply = solution.attr.pop(_REPLY, None) if solution.attr else None
        if reply is not None:
            problem._clear_solution()
        if reply is not None and reply.status == cp.USER_LIMIT and reply.x is None:
            solution.primal_vars, solution.opt_val = dict.fromkeys(solution.primal_vars), None
            problem._status, problem._solution = solution.status, solution
        else:
            _unpack(problem, solution)
        for node in problem.constraints:
            if isinstance(node, constraint):
                node._solution = reply.solutions.get(node.id) if reply else None

    CANON_METHODS[constraint] = _canonicalize  # type: ignore[assignment]
    cp.Problem._construct_chain = construct_chain  # type: ignore[method-assign, assignment]
    cp.Problem.unpack = unpack  # type: ignore[method-assign, assignment]


def set_value(variable: cp.Variable, value: Any) -> None:
    """Give a variable a value, even one that its attributes rule out."""
    variable.save_value(value)


def _canonicalize(node: Any, args: list[Any], **context: Any) -> tuple[Any, list[Any]]:
    node = node.copy(args)
    if "solver_context" not in context:  # bisection, which compiles each of its steps afresh
        return node, []
    ours = getattr(context["solver_context"], "solver_name", None) == NAME
    return node._marked() if ours else node._expanded()


def _outline(problem: cp.Problem, constraint: Any) -> cp.Problem:
    """Return the problem that a chain is chosen for, with a linear row for each of our constraints.

    CVXPY takes a constraint of an unknown type for a cone, which would rule out its QP solvers.
    """
    nodes = problem.constraints
    if not any(isinstance(node, constraint) for node in nodes):
        return problem
    rows: list[Any] = [sum(c.args) == 0 if isinstance(c, constraint) else c for c in nodes]
    return cp.Problem(problem.objective, rows)


def _compiled(source: cp.Problem, data: Any) -> Compiled:
    program = data[settings.PARAM_PROB]
    width = len(data[settings.C])
    lower, upper = (
        np.full(width, default) if data[key] is None else np.array(data[key], dtype=float)
        for key, default in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
    )
    binary = np.array(program.x.boolean_idx, dtype=np.intp).ravel()
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    integer = np.zeros(width, dtype=bool)
    integer[binary] = integer[np.array(program.x.integer_idx, dtype=np.intp).ravel()] = True
    firsts = np.cumsum([0, *(constraint.size for constraint in program.constraints)]).tolist()
    columns = [(variable, program.var_id_to_col[variable.id]) for variable in program.variables]
    return Compiled(
        source=source,
        cost=np.array(data[settings.C], dtype=float),
        constant=float(np.sum(data[settings.OFFSET])),
        matrix=csr_array(data[settings.A]),
        rhs=np.array(data[settings.B], dtype=float)[: firsts[-1]],
        equalities=data[ConicSolver.DIMS].zero,
        lower=lower,
        upper=upper,
        integer=integer,
        variables=sorted(columns, key=lambda pair: pair[1]),
        constraints=list(zip(program.constraints, firsts, strict=False)),
    )


def _by_constraint(duals: Floats, compiled: Compiled) -> dict[int, Any]:
    return {
        node.id: float(duals[first]) if node.size == 1 else duals[first : first + node.size]
        for node, first in compiled.constraints
    }
