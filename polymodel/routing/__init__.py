"""Models with linear rows and regions, and the routes that solve them. Internal.

A front end reads its model into a `Problem`, calls `solve`, and writes the `Result` back. For any
other solver it writes out what `expand` gives. Every decision is made here.
"""

from polymodel.routing._cross_check import (
    Answer,
    CrossCheck,
    excess,
    noise_unit,
    reference_form,
    reference_options,
    violation,
)
from polymodel.routing._memory import Memory
from polymodel.routing._options import OWN_OPTIONS, as_options, settings
from polymodel.routing._problem import (
    STOPPED,
    Problem,
    Region,
    Result,
    Route,
    Status,
    Term,
    naming,
)
from polymodel.routing._solve import solve
from polymodel.routing._sparse import singletons
from polymodel.routing.analysis._expand import Expansion, Form, choose_form, expand, has_form
from polymodel.routing.highs._session import check_highs_options

__all__ = [
    "OWN_OPTIONS",
    "STOPPED",
    "Answer",
    "CrossCheck",
    "Expansion",
    "Form",
    "Memory",
    "Problem",
    "Region",
    "Result",
    "Route",
    "Status",
    "Term",
    "as_options",
    "check_highs_options",
    "choose_form",
    "excess",
    "expand",
    "has_form",
    "naming",
    "noise_unit",
    "reference_form",
    "reference_options",
    "settings",
    "singletons",
    "solve",
    "violation",
]
