"""Polymatroid constraints for Pyomo.

Importing this package also registers the solver ``"grouping"`` and the transformations
``"polymodel.explicit"`` and ``"polymodel.compact"`` with Pyomo's factories.
"""

from polymodel.pyomo._block import Polymatroid
from polymodel.pyomo._cross_check import cross_check
from polymodel.pyomo._solve import solve

__all__ = ["Polymatroid", "cross_check", "solve"]
