"""Polymatroid constraints for CVXPY. Importing this module adds the solver ``"grouping"``.

Examples
--------
>>> import cvxpy as cp
>>> import polymodel as pm
>>> from polymodel.cvxpy import polymatroid
>>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
>>> x = cp.Variable(2)
>>> problem = cp.Problem(cp.Maximize(3 * x[0] + x[1]), [polymatroid(x, f)])
>>> float(problem.solve(solver="grouping"))
7.0
>>> problem.solver_stats.extra_stats["route"]
'grouping'
"""

from polymodel.cvxpy import _internals, _solver, _terms
from polymodel.cvxpy._constraint import Polymatroid, polymatroid
from polymodel.cvxpy._cross_check import cross_check

__all__ = ["cross_check", "polymatroid"]

_internals.install(Polymatroid, _solver.solve_compiled, _terms.separate)
