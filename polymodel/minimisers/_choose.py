"""Choose the fastest minimiser that a function's structure allows."""

from polymodel.functions._base import SetFunction
from polymodel.functions._law import OfLaw
from polymodel.functions._network import Network
from polymodel.functions._of_sum import OfSum
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._cuts import CutChain
from polymodel.minimisers._ranking import RankingChain
from polymodel.minimisers._sorting import SortingChain
from polymodel.minimisers.wolfe._search import WolfeChain

_METHODS: dict[type, type[Chain]] = {Network: CutChain, OfSum: SortingChain, OfLaw: RankingChain}


def chain_of(f: SetFunction) -> Chain:
    """Return a chain of one piece for a submodular function."""
    return _METHODS.get(type(f._structure), WolfeChain)(f)
