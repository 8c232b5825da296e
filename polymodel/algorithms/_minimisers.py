"""Choose the fastest minimiser that a function's structure allows."""

from polymodel.algorithms._chain import Chain
from polymodel.algorithms._cutting import CutChain
from polymodel.algorithms._sorting import SortingChain
from polymodel.algorithms._wolfe import WolfeChain
from polymodel.functions._base import SetFunction


def chain_of(f: SetFunction) -> Chain:
    """Return a chain of one piece for a submodular function."""
    if (own := f._chain()) is not None:
        return own
    if f._network is not None:
        return CutChain(f, f._network)
    if f._of_sum is not None:
        return SortingChain(f, f._of_sum)
    return WolfeChain(f)
