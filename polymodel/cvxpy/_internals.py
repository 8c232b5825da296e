"""Every use of CVXPY's internals, so that a new release of it can break this file alone.

CVXPY compiles a problem through a chain of reductions that ends in a solver. We add:

- a canonicalizer for our constraint, without which every solver would drop it in silence;
- a step before a chain is built. It knows the name ``"grouping"``, and shows that solver the
  user's own problem, whose sense, labels and terms do not survive compilation. The name stays off
  the list from which CVXPY picks a solver by itself;
- a step after a solution is unpacked, which tells each of our constraints what became of it.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.error import DCPError
from scipy.sparse import csr_array

from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PolymodelError

try:
    from cvxpy import settings
    from cvxpy.atoms.affine.affine_atom import AffAtom
    from cvxpy.atoms.elementwise.power import Power, PowerApprox
    from cvxpy.atoms.pnorm import Pnorm
    from cvxpy.atoms.quad_form import QuadForm
    from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
    from cvxpy.reductions.matrix_stuffing import extract_mip_idx
    from cvxpy.reductions.reduction import Reduction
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

__all__ = [
    "NAME",
    "Compiled",
    "Placeholder",
    "Pnorm",
    "Power",
    "PowerApprox",
    "QuadForm",
    "dpp_scope",
    "install",
    "integers",
    "is_linear_map",
    "set_value",
    "solver_error",
]

NAME = "GROUPING"

_SOLUTIONS, _SNAPSHOTS, _LOGARITHMIC = "polymodel", "polymodel.snapshots", "polymodel.logarithmic"
_CITATION = """
@article{lu2007grouping,
  author = {Lu, Yingdong and Yao, David D.},
  title = {Linear optimization over a polymatroid with side constraints},
  year = {2007},
}
"""


class Placeholder(cp.Variable):
    """A variable that carries through compilation what CVXPY's matrices cannot hold."""

    def snapshot(self, source: cp.Problem) -> Any:
        """Return what it carries for the user's problem, at the parameters' present values."""
        raise NotImplementedError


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
    #: Each placeholder's snapshot, by its id.
    snapshots: dict[int, Any]
    #: Whether this is the logarithm of a geometric program.
    logarithmic: bool

    def solution(
        self, status: str, value: float, x: Floats, duals: Floats | None, **attr: Any
    ) -> Any:
        """Wrap an answer, with the `regions`' solutions by id and the attributes for CVXPY.

        After a time limit CVXPY wants a point even if there is none. The value is then NaN.
        """
        spans = ((node.id, first, first + node.size) for node, first in self.constraints)
        by_id = None
        if duals is not None:
            by_id = {key: duals[i:j] if j - i != 1 else float(duals[i]) for key, i, j in spans}
        attr[_SOLUTIONS], attr[settings.EXTRA_STATS] = attr.pop("regions"), attr.pop("stats")
        if status not in settings.SOLUTION_PRESENT:  # CVXPY 1.8 drops a certificate.
            return Solution(status, failure_solution(status).opt_val, {}, by_id or {}, attr)
        return Solution(status, value, {0: x}, by_id, attr)


class Substitute(Reduction):
    """The first link of a chain: a problem on the same variables, in place of the user's."""

    def accepts(self, problem: Any) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[Any, Any]:
        return self.problem, {part.id for part in (*problem.variables(), *problem.constraints)}

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        for values in (solution.primal_vars, solution.dual_vars or {}):
            for key in values.keys() - inverse_data:
                del values[key]
        return solution


class Grouping(ConicSolver):
    """The last link of the chain for one problem."""

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, answer: Callable[..., Solution], source: cp.Problem | None = None) -> None:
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
    ) -> Solution:
        assert self.source is not None
        options = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        cache = {} if solver_cache is None else solver_cache
        kept = cache[NAME] = cache.get(NAME, {}) if warm_start else {}
        try:
            return self.answer(_compiled(self.source, data), options, verbose, kept)
        except PolymodelError as error:
            raise solver_error(error)  # noqa: B904

    def apply(self, problem: Any) -> tuple[Any, Any]:
        assert self.source is not None
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        held = (v for v in problem.variables if isinstance(v, Placeholder))
        data[_SNAPSHOTS] = {variable.id: variable.snapshot(self.source) for variable in held}
        data[_LOGARITHMIC] = self.source._cache.gp()
        return data, inverse_data

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        return Solution(**vars(solution) | {"attr": dict(solution.attr)})  # Unpacking uses it up.


def install(
    constraint: Any,
    answer: Callable[..., Solution],
    prepare: Callable[[cp.Problem], tuple[cp.Problem, Callable[[Exception], None]]],
) -> None:
    """Teach CVXPY the class `constraint`, and a solver that calls `answer`.

    `prepare` returns the problem to compile for that solver, and a function that may raise a better
    error if CVXPY will not.
    """
    solver = SOLVER_MAP_CONIC[NAME] = Grouping(answer)

    @functools.wraps(_construct_chain)
    def construct_chain(problem: cp.Problem, *args: Any, **named: Any) -> Any:
        ours = str(named.get("solver")).upper() == NAME
        plain, explain = prepare(problem) if ours and not named.get("gp") else (problem, None)
        plain = _listed_once(plain, object if ours else constraint)
        if ours:
            named["solver"] = solver
        try:
            chain = _construct_chain(_outline(plain, constraint), *args, **named)
        except (cp.SolverError, DCPError) as error:
            if explain:
                explain(error)
            raise
        if chain.solver is solver:
            chain.solver = chain.reductions[-1] = Grouping(answer, problem)
        if plain is not problem:
            chain.reductions.insert(0, Substitute(plain))
        return chain

    @functools.wraps(_unpack)
    def unpack(problem: cp.Problem, solution: Any) -> None:
        solutions = solution.attr.pop(_SOLUTIONS, None) if solution.attr else None
        if solutions is not None:
            problem._clear_solution()
        if solutions is not None and np.isnan(solution.opt_val):
            solution.primal_vars, solution.opt_val = dict.fromkeys(solution.primal_vars), None
            problem._status, problem._solution = solution.status, solution
        elif solutions is not None:
            with np.errstate(all="ignore"):
                _unpack(problem, solution)
            if not np.isfinite(problem.value):  # Rounding can put a point past a domain's edge.
                problem._value = solution.opt_val
        else:
            _unpack(problem, solution)
        for node in problem.constraints:
            if isinstance(node, constraint):
                node._solution = (solutions or {}).get(node.id)

    CANON_METHODS[constraint] = _canonicalize  # type: ignore[assignment]
    cp.Problem._construct_chain = construct_chain  # type: ignore[method-assign, assignment]
    cp.Problem.unpack = unpack  # type: ignore[method-assign, assignment]


def solver_error(error: PolymodelError) -> PolymodelError:
    """Make an error a `SolverError` as well, on which ``solver_path`` tries the next solver."""
    if not isinstance(error, cp.SolverError):
        kind: Any = type(error)
        error.__class__ = _with_solver_error(kind)
    return error


@functools.cache
def _with_solver_error(kind: Any) -> Any:
    def pickled(error: Exception) -> tuple[Any, ...]:  # No module has this class by name.
        return kind.__new__, (kind, *error.args), error.__dict__

    members = {"__module__": kind.__module__, "__reduce__": pickled}
    return type(kind.__name__, (kind, cp.SolverError), members)


def is_linear_map(node: Any) -> bool:
    """Whether an atom is affine, and compiles with no rows of its own, as `cumsum` does not."""
    return isinstance(node, AffAtom) and node.is_atom_affine() and not isinstance(node, cp.cumsum)


def integers(variable: cp.Variable) -> Ints:
    """Return the places, in column order, of a variable's entries that must be whole."""
    boolean, integer = extract_mip_idx([variable])
    return np.array(boolean + integer, dtype=np.intp).ravel()


def set_value(variable: cp.Variable, value: Any) -> None:
    """Give a variable a value, even one that its attributes rule out."""
    variable.save_value(value)


def _canonicalize(node: Any, args: list[Any], **context: Any) -> tuple[Any, list[Any]]:
    node = node.copy(args)
    if "solver_context" not in context:  # bisection, which compiles each of its steps afresh
        return node, []
    ours = getattr(context["solver_context"], "solver_name", None) == NAME
    return node._marked() if ours else node._expanded()


def _listed_once(problem: cp.Problem, kind: type) -> cp.Problem:
    """Drop the repeats among constraints of a kind, since CVXPY keeps only one copy's dual."""
    nodes = problem.constraints
    once = {node.id if isinstance(node, kind) else ~i: node for i, node in enumerate(nodes)}
    return cp.Problem(problem.objective, [*once.values()]) if len(once) < len(nodes) else problem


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
        snapshots=data[_SNAPSHOTS],
        logarithmic=data[_LOGARITHMIC],
    )
