import math
import signal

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
# A shell's background job starts with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=["interpreted", "compiled"])
def kernel(request, monkeypatch):
    """Send every input down one path, whatever its size."""
    limit = math.inf if request.param == "interpreted" else 0
    monkeypatch.setattr(_compile, "INTERPRET_BELOW", limit)
    monkeypatch.setattr(_compile, "INTERPRET_SECONDS", limit)
