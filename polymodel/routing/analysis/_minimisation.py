"""A maximisation as the minimisation of its negative."""

from dataclasses import replace

from polymodel.routing._problem import Problem, Reduction, Result


def minimisation(problem: Problem) -> Reduction:
    """Return the problem as one to minimise."""
    sense = problem.sense

    def invert(result: Result) -> Result:
        names = "bound", "row_duals", "reduced_costs"
        given = {name: value for name in names if (value := getattr(result, name)) is not None}
        signed = {name: sense * value + 0.0 for name, value in given.items()}
        return replace(result, prices=tuple(sense * p + 0.0 for p in result.prices), **signed)

    terms = tuple(replace(term, weights=sense * term.weights) for term in problem.terms)
    cost, constant = sense * problem.cost, sense * problem.constant
    return Reduction(
        replace(problem, cost=cost, constant=constant, maximize=False, terms=terms), invert
    )
