"""Whether the domains of an objective's terms are what makes a problem infeasible."""

from dataclasses import replace

import numpy as np

from polymodel._precision import PROMISED
from polymodel._text import rounded_up
from polymodel._types import Floats
from polymodel.algorithms.objectives._curves import Kink
from polymodel.routing._problem import Problem, Reduction, Term

#: How far an argument is below 0, where every domain starts.
_SHORTFALL = Kink(-1.0, 0.0)


def limited(problem: Problem) -> list[Term]:
    """Return the terms that have a domain."""
    return [term for term in problem.terms if term.curve.start > -np.inf]


def nearest_to_domains(problem: Problem) -> Reduction:
    """Return the problem of meeting the constraints, and missing the domains by the least."""
    terms = tuple(
        replace(term, curve=_SHORTFALL, weights=np.full(len(term.offset), problem.sense))
        for term in limited(problem)
    )
    return Reduction(replace(problem, cost=np.zeros_like(problem.cost), terms=terms))


def missed_domain(problem: Problem, x: Floats) -> str:
    """Name the term whose domain is missed by the most at that nearest point, if any is."""
    terms = limited(problem)
    shortfalls = [_shortfall(term, x) for term in terms]
    if not (total := sum(map(np.sum, shortfalls))):
        return ""
    term, short = max(zip(terms, shortfalls, strict=True), key=lambda pair: pair[1].max())
    name, others = term.name(int(short.argmax())), sum(map(np.count_nonzero, shortfalls)) - 1
    what = f"arguments of {name} and {others:,} more are" if others else f"argument of {name} is"
    return (
        f"The constraints can hold, but not where the objective is defined: at best, the {what} "
        f"too low by {rounded_up(total)}{' in all' if others else ''}. Relax the constraints, or "
        "change the objective."
    )


def _shortfall(term: Term, x: Floats) -> Floats:
    short, size = -(term.matrix @ x + term.offset), abs(term.matrix) @ np.abs(x)
    return np.where(short > PROMISED * (size + np.abs(term.offset)), short, 0.0)
