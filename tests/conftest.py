import math

import pytest
from hypothesis import HealthCheck, Phase, settings

from polymodel.kernels import _compile
from tests.problems import EXAMPLES, SEARCH

settings.register_profile(
    "polymodel",
    max_examples=EXAMPLES,
    derandomize=not SEARCH,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # An example is a seed, which has no simpler form.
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
