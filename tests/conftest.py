import math
import os

import pytest
from hypothesis import HealthCheck, settings

from polymodel.kernels import _compile

# Seeded and quick by default. POLYMODEL_EXAMPLES=2000 turns the tests into a long random search.
_examples = os.environ.get("POLYMODEL_EXAMPLES")
settings.register_profile(
    "polymodel",
    max_examples=int(_examples or 25),
    derandomize=_examples is None,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("polymodel")


@pytest.fixture(params=["interpreted", "compiled"])
def kernel(request, monkeypatch):
    """Send every input down one path, whatever its size."""
    limit = math.inf if request.param == "interpreted" else 0
    monkeypatch.setattr(_compile, "INTERPRET_BELOW", limit)
    monkeypatch.setattr(_compile, "INTERPRET_SECONDS", limit)
