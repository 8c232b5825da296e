"""Polymatroid constraints for Pyomo and CVXPY, solved by the grouping algorithm.

The names here, and those of ``polymodel.pyomo``, ``polymodel.cvxpy``, ``polymodel.queueing`` and
``polymodel.plot``, are the public interface. Everything else may change.
"""

from polymodel.algorithms._minimize import Minimum, minimize_submodular
from polymodel.algorithms._optimize import maximize, minimize
from polymodel.algorithms._project import Point, fair_share, project
from polymodel.algorithms._solution import Group, Solution
from polymodel.algorithms.objectives._separable import Separable
from polymodel.errors import (
    InfeasibleError,
    NotSubmodularError,
    PolymodelError,
    PrecisionError,
    TimeLimitError,
    TooLargeError,
    UnboundedError,
)
from polymodel.functions._base import SetFunction
from polymodel.functions._check import check
from polymodel.functions._concave import ConcaveOfSum, ConvexOfSum, GaussianMAC
from polymodel.functions._coverage import Coverage
from polymodel.functions._facility_location import FacilityLocation
from polymodel.functions._graph_cut import GraphCut
from polymodel.functions._graphic_rank import GraphicRank
from polymodel.functions._log_det import LogDet
from polymodel.functions._modular import Modular
from polymodel.functions._network_flow import NetworkFlow
from polymodel.functions._oracle import Oracle

__version__ = "0.1.0"

__all__ = [
    "ConcaveOfSum",
    "ConvexOfSum",
    "Coverage",
    "FacilityLocation",
    "GaussianMAC",
    "GraphCut",
    "GraphicRank",
    "Group",
    "InfeasibleError",
    "LogDet",
    "Minimum",
    "Modular",
    "NetworkFlow",
    "NotSubmodularError",
    "Oracle",
    "Point",
    "PolymodelError",
    "PrecisionError",
    "Separable",
    "SetFunction",
    "Solution",
    "TimeLimitError",
    "TooLargeError",
    "UnboundedError",
    "check",
    "fair_share",
    "maximize",
    "minimize",
    "minimize_submodular",
    "project",
]
