"""Linear models with regions, and the routes that solve them. Internal.

A front end reads its model into a `Problem`, calls `solve`, and writes the `Result` back. For any
other solver it writes out what `expand` gives. Every decision is made here.
"""

from polymodel.routing._cross_check import (
    Answer,
    CrossCheck,
    excess,
    noise_unit,
    reference_form,
    violation,
)
from polymodel.routing._expand import Expansion, Form, expand
from polymodel.routing._problem import Problem, Region, Result
from polymodel.routing._solve import solve

__all__ = [
    "Answer",
    "CrossCheck",
    "Expansion",
    "Form",
    "Problem",
    "Region",
    "Result",
    "excess",
    "expand",
    "noise_unit",
    "reference_form",
    "solve",
    "violation",
]
