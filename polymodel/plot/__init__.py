"""Pictures of solutions, plans and simulations. Needs the ``plot`` extra.

Each function draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        'Plots need Matplotlib. Run `pip install matplotlib`, or `pip install ".[plot]"` in a '
        "clone of polymodel.",
        name="matplotlib",
    )

from polymodel.plot._region import region
from polymodel.plot._rows import groups, simulation
from polymodel.plot._tradeoff import tradeoff
from polymodel.plot._within import within

__all__ = ["groups", "region", "simulation", "tradeoff", "within"]
