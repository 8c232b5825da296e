"""The MILP that stands for a problem with regions, and the three kinds of cut that it gathers."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from polymodel._precision import PROMISED
from polymodel._types import Floats, Ints
from polymodel.routing._problem import Problem, Result, naming
from polymodel.routing._sparse import widened
from polymodel.routing.analysis._switches import find_switches
from polymodel.routing.routes.generation._cutting_planes import CutPool, prefix_values, sides
from polymodel.routing.routes.generation._lifting import Cut, Lifting

#: How many of the latest prices give a tangent at each point.
_LATEST = 30


class Relaxation:
    """Single subset constraints, chains of them, and cuts that are lifted by switches."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cuts = problem, CutPool(problem)
        #: The switches of each region that has any.
        self.switches = find_switches(problem)
        #: Orders whose every prefix is a cut, with their regions.
        self._chains: dict[tuple[int, bytes], tuple[int, Ints]] = {}
        self._liftings: dict[tuple[int, bytes], Lifting] = {}
        self._lifted: dict[bytes, Cut] = {}

    @property
    def made(self) -> int:
        """The number of cuts so far."""
        chained = sum(len(order) for _, order in self._chains.values())
        return self.cuts.made + chained + len(self._lifted)

    def add_chains(self, orders: list[Ints], switched: bool) -> None:
        """Take an order for each region, but for one with switches only if `switched`."""
        for k, order in enumerate(orders):
            if switched or k not in self.switches:
                self._chains[k, order.tobytes()] = k, order

    def add_prices(self, result: Result, x: Floats) -> None:
        """Add the cuts at the prices of a result in which the switches are those of `x`.

        An element that is off is priced at what it would earn if it were on.
        """
        assert result.reduced_costs is not None
        for k, switches in self.switches.items():
            region = self.problem.regions[k]
            off = np.flatnonzero(np.append(switches.states(x) < 0.5, False)[switches.of_element])
            entries, prices = region.matrix.indptr[off], result.prices[k].copy()
            columns, slopes = region.matrix.indices[entries], region.matrix.data[entries]
            prices[off] += result.reduced_costs[columns] / slopes
            lifting = self.lifting(k, -self.problem.sense * prices)
            self.add(lifting.tangent(x) + lifting.touching(x))

    def lifting(self, k: int, prices: Floats) -> Lifting:
        """Return the source of cuts for a region at some prices, and make it the latest."""
        region = self.problem.regions[k]
        prices = prices - prices.min() if region.base else prices.clip(0)
        key = k, prices.astype(np.float32).tobytes()
        lifting = self._liftings.pop(key, None) or Lifting(region, self.switches[k], prices)
        self._liftings[key] = lifting
        return lifting

    def add_tangents(self, x: Floats, share: float) -> list[Cut]:
        """Add and return the tangents that `x` breaks by more than a `share` of their terms."""
        latest = list(self._liftings.values())[-_LATEST * len(self.switches) :]
        return self.add(
            [
                cut
                for lifting in latest
                for cut in lifting.tangent(x)
                if cut.entries @ x - cut.limit
                > max(share, PROMISED) * np.abs(cut.entries * x).sum()
            ]
        )

    def add(self, cuts: list[Cut]) -> list[Cut]:
        """Add lifted cuts, and return those that are new."""
        keyed = {np.append(*cut).tobytes(): cut for cut in cuts if cut.entries.any()}
        new = [cut for key, cut in keyed.items() if key not in self._lifted]
        self._lifted |= keyed
        return new

    def model(self) -> Problem:
        """Return the MILP. A chain has a column for each running total, and so stays sparse."""
        model = self.cuts.model(self.problem)
        for k, order in self._chains.values():
            region, size, width = self.problem.regions[k], len(order), len(model.cost)
            with naming(region.name):
                limits = prefix_values(region, order)
            whole = np.logical_and.accumulate(self.cuts.whole[k][order])
            steps = csr_array(eye_array(size, k=-1) - eye_array(size))
            model = model.with_columns(*sides(region, limits, whole)).with_rows(
                [widened(region.matrix[order], width), steps],
                -region.offset[order],
                -region.offset[order],
            )
        if self._lifted:
            lower, upper, rows = as_rows(list(self._lifted.values()))
            model = model.with_rows([rows], lower, upper)
        return model


def as_rows(cuts: list[Cut]) -> tuple[Floats, Floats, csr_array]:
    """Return the lower sides, the upper sides and the entries of some cuts."""
    entries, limits = map(np.array, zip(*cuts, strict=True))
    return np.full(len(cuts), -np.inf), limits, csr_array(entries)
