import pytest

from polymodel import routing
from polymodel.pyomo import _solver


@pytest.fixture
def solves(monkeypatch):
    """Collect each problem that a language hands to routing, with its result."""
    seen, solve = [], routing.solve

    def watched(problem, **options):
        seen.append((problem, solve(problem, **options)))
        return seen[-1][1]

    for module in (routing, _solver):
        monkeypatch.setattr(module, "solve", watched, raising=False)
    return seen
