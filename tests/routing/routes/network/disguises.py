"""Random flow networks, each written once, in the many ways that people write them.

A disguise takes a `Writer`, adds variables and limits, and returns the amounts that the objective
is on. Limits are drawn around a point, so that most models are feasible and many limits bind.
"""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import polymodel.cvxpy  # noqa: F401 (registers the solver)
from polymodel.pyomo import solve

INF = np.inf


class Writer:
    """What the two languages share. Equal seeds give the same model in both."""

    def __init__(self, seed, integer=False):
        self.rng, self.integer, self.rows = np.random.default_rng(seed), integer, []
        self.unit = 1.0 if integer else self.rng.choice([1.0, 0.1, 37.3])
        self.strict = self.rng.random() < 0.2

    def size(self):
        return int(self.rng.integers(3, 7))

    def amounts(self, shape, least=0, share=1.0):
        """Return variables, of which a `share` are not fixed at 0, and a value for each."""
        present = self.rng.random(shape) < share
        point = self.unit * self.rng.integers(least, 5, shape) * present
        lower = np.where(present, self.unit * least, 0.0)
        upper = np.where(present, self.unit * self.rng.choice([4, 5, 9], shape), 0.0)
        if self.rng.random() < 0.5:
            return self.variable(lower, upper, self.integer), point
        x = self.variable(np.full(shape, -INF), np.full(shape, INF), self.integer)
        self.between(x, lower, upper)
        return x, point

    def free(self, shape):
        return self.variable(np.full(shape, -INF), np.full(shape, INF), False)

    def near(self, sums, values, exactly=True):
        """Limit some sums to near their values: from above, from below, both, or exactly."""
        shape = np.shape(values)
        gaps = self.rng.choice([0, 1, 2, 6, INF], (2, *shape), p=[0.25, 0.2, 0.15, 0.1, 0.3])
        gaps[0] = gaps[0] if exactly else np.maximum(gaps[0], 1)
        shift = self.strict * self.rng.choice([0, 0, 0, 9, -9], shape)
        self.between(sums, *(values + self.unit * (shift + gap) for gap in (-gaps[0], gaps[1])))

    def between(self, sums, lower, upper):
        """Write limits in any scale, as ranges, equalities or pairs."""
        lower, upper = np.broadcast_arrays(*(np.ravel(side) * 1.0 for side in (lower, upper)))
        scales = np.ones((2, len(lower)))
        if self.rng.random() < 0.5:
            scales = self.rng.choice([1, -1, 0.25, 3.7, -1000], scales.shape)
        if self.rng.random() < 0.3:
            sides = [(lower, np.full(len(lower), INF)), (np.full(len(lower), -INF), upper)]
        else:
            sides = [(lower, upper)]
        for scale, (low, high) in zip(scales, sides, strict=False):
            ends = np.sort([scale * low, scale * high], axis=0)
            self.rows += self.limits(self.times(scale, self.flat(sums)), *ends)

    def equal(self, a, b):
        self.between(a - b, np.zeros(a.shape), 0)

    def shuffled(self):
        return [self.rows[k] for k in np.random.default_rng(0).permutation(len(self.rows))]


class Cvxpy(Writer):
    lib, times = cp, staticmethod(cp.multiply)

    def variable(self, lower, upper, integer):
        bounded = np.isfinite([lower, upper]).any()
        return cp.Variable(lower.shape, integer=integer, bounds=[lower, upper] if bounded else None)

    def flat(self, e):
        return cp.reshape(e, (e.size,), order="C")

    def join(self, parts):
        return cp.hstack([self.flat(part) for part in parts])

    def limits(self, e, low, high):
        fixed = low == high
        kinds = (fixed, ~fixed & (low > -INF), ~fixed & (high < INF))
        same, above, below = map(np.flatnonzero, kinds)
        return [
            *([e[same] == low[same]] if len(same) else []),
            *([e[above] >= low[above]] if len(above) else []),
            *([e[below] <= high[below]] if len(below) else []),
        ]

    def solve(self, objective, maximize=False, solver="grouping", **options):
        goal = cp.Maximize(-objective) if maximize else cp.Minimize(objective)
        problem = cp.Problem(goal, self.shuffled())
        problem.solve(solver=solver, **options)
        return problem.status, problem.value


class Pyomo(Writer):
    lib, times, flat = np, staticmethod(np.multiply), staticmethod(np.ravel)

    def __init__(self, seed, integer=False):
        super().__init__(seed, integer)
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()

    def variable(self, lower, upper, integer):
        x = np.empty(lower.shape, dtype=object)
        for i in np.ndindex(x.shape):
            x[i] = self.model.x.add()
            x[i].domain = pyo.Integers if integer else pyo.Reals
            x[i].bounds = float(lower[i]), float(upper[i])
        return x

    def join(self, parts):
        return np.array([e for part in parts for e in np.array([part], dtype=object).flat])

    def limits(self, e, low, high):
        rows = zip(low.tolist(), e, high.tolist(), strict=True)
        return [row for row in rows if np.isfinite(row[::2]).any()]

    def solve(self, objective, maximize=False, **options):
        self.model.rows = pyo.ConstraintList(rule=self.shuffled())
        sense = pyo.maximize if maximize else pyo.minimize
        self.model.goal = pyo.Objective(expr=int(sense) * objective, sense=sense)
        report = solve(self.model, **options)
        return report.status, report.objective


def transport(w):
    x, point = w.amounts((w.size(), w.size()), share=0.8)
    for axis in (0, 1):
        w.near(w.lib.sum(x, axis=axis), point.sum(axis=axis))
    return w.lib.sum(x, axis=0)


def matching(w):
    shape = w.size(), w.size()
    x = w.variable(np.zeros(shape), np.where(w.rng.random(shape) < 0.6, INF, 0), w.integer)
    for axis in (0, 1):
        w.between(w.lib.sum(x, axis=axis), -INF, np.ones(shape[1 - axis]))
    return w.lib.sum(x, axis=1)


def balanced_transport(w):
    """All rows are equalities, and the deliveries are variables of their own."""
    x, point = w.amounts((w.size(), w.size()))
    delivered = w.free(point.shape[1])
    w.between(w.lib.sum(x, axis=1), point.sum(axis=1), point.sum(axis=1))
    w.equal(w.lib.sum(x, axis=0), delivered)
    w.near(delivered, point.sum(axis=0))
    return delivered


def _digraph(w):
    """Return flows on a cycle with chords, and the net outflow of each node."""
    nodes = w.size() + 2
    tail = np.append(np.arange(nodes), w.rng.integers(0, nodes, 2 * nodes))
    head = (tail + np.append(np.ones(nodes, int), w.rng.integers(1, nodes, 2 * nodes))) % nodes
    x, _ = w.amounts(len(tail))
    net = [w.lib.sum(x[tail == v]) - w.lib.sum(x[head == v]) for v in range(nodes)]
    return w.join(net)


def maximum_flow(w):
    net = _digraph(w)
    w.between(net[2:], np.zeros(net.size - 2), 0)
    return net[:1]


def maximum_flow_with_a_value(w):
    net, value = _digraph(w), w.free(1)
    w.between(net[2:], np.zeros(net.size - 2), 0)
    w.equal(net[:1], value)
    w.equal(net[1:2], -value)
    return value


def inventory(w):
    """Orders meet demands through a store, and some orders have no limit."""
    periods = 2 * w.size()
    upper = w.unit * w.rng.choice([2, 4, INF], periods)
    order = w.variable(np.zeros(periods), upper, w.integer)
    stock, _ = w.amounts(periods + 1)
    demand = w.unit * w.rng.integers(0, 4, periods)
    w.between(stock[:-1] + order - stock[1:], demand, demand)
    w.between(stock[:1], [w.unit], w.unit)
    return order


def _fleet(w, states):
    x, point = w.amounts((w.size(), w.size()), least=-3, share=0.8)
    total = w.rng.random() < 0.7
    states(x, point.cumsum(axis=1), lambda *limited: w.near(*limited, exactly=not total))
    if total:
        w.near(w.lib.sum(x, axis=1), point.sum(axis=1))
    w.near(w.lib.sum(x, axis=0), point.sum(axis=0))
    return w.lib.sum(x, axis=0)


def state_of_charge(w):
    def states(x, values, near):
        soc = w.free((x.shape[0], x.shape[1] + 1))
        w.equal(soc[:, 1:], soc[:, :-1] + 0.25 * x)
        w.between(soc[:, 0], np.full(x.shape[0], 1.1), 1.1)
        near(soc[:, 1:], 1.1 + 0.25 * values)

    def whole_states(x, values, near):
        soc = w.free(x.shape)
        w.equal(soc[:, 1:], soc[:, :-1] + x[:, 1:])
        w.equal(soc[:, 0], 2 + x[:, 0])
        near(soc, 2 + values)

    return _fleet(w, whole_states if w.integer or w.rng.random() < 0.5 else states)


def cumsum(w):
    return _fleet(w, lambda x, values, near: near(w.lib.cumsum(x, axis=1), values))


def two_cumsums(w):
    def states(x, values, near):
        near(w.lib.cumsum(x, axis=1), values)
        near(3 + w.lib.cumsum(2 * x, axis=1), 3 + 2 * values)

    def named_states(x, values, near):
        soc = w.free(x.shape)
        w.equal(soc, w.lib.cumsum(x, axis=1))
        near(soc, values)

    return _fleet(w, states if w.rng.random() < 0.5 else named_states)


def cumulative_sums_written_out(w):
    def states(x, values, near):
        for t in range(x.shape[1]):
            near(w.lib.sum(x[:, : t + 1], axis=1), values[:, t])

    return _fleet(w, states)


def _nested(w, x, point, members):
    """Limit the sum of the members, and those of their parts."""
    if len(members) > 1:
        w.near(w.join([w.lib.sum(x[members])]), [point[members].sum()])
        for part in np.split(members, np.sort(w.rng.integers(1, len(members), 2))):
            _nested(w, x, point, part)


def hierarchy(w):
    x, point = w.amounts(4 * w.size())
    for part in np.array_split(w.rng.permutation(len(point)), w.rng.integers(1, 3)):
        _nested(w, x, point, part)
    return x


def two_hierarchies(w):
    """Quotas on sets of rows, and on sets of columns, of one table."""
    x, point = w.amounts((w.size(), w.size()))
    for axis in (0, 1):
        sums, values = w.lib.sum(x, axis=axis), point.sum(axis=axis)
        w.near(sums, values)
        _nested(w, sums, values, w.rng.permutation(len(values)))
    return w.lib.sum(x)[None] if w.lib is cp else w.join([x.sum()])


def teams_and_sites(w):
    """Nested quotas on the vehicles, and in each period a limit on a site and one on all."""
    x, point = w.amounts((w.size() + 2, w.size()))
    sums, values = w.lib.sum(x, axis=1), point.sum(axis=1)
    w.near(sums, values)
    _nested(w, sums, values, w.rng.permutation(len(values)))
    for site in (slice(0, None, 2), slice(None)):
        w.near(w.lib.sum(x[site], axis=0), point[site].sum(axis=0))
    return w.lib.sum(x, axis=0)


DISGUISES = {
    disguise.__name__: disguise
    for disguise in (
        *(transport, matching, balanced_transport, maximum_flow, maximum_flow_with_a_value),
        *(inventory, state_of_charge, cumsum, two_cumsums, cumulative_sums_written_out),
        *(hierarchy, two_hierarchies, teams_and_sites),
    )
}


def priced(w, amounts):
    return w.lib.sum(
        w.times(w.rng.integers(-4, 6, amounts.size) * w.rng.choice([1, 0.13]), amounts)
    )


def curved(w, amounts):
    """Return a linear part plus one or two convex terms of each amount. Some have kinks."""
    lib, size = cp if w.lib is cp else None, amounts.size

    def each(function):
        return np.vectorize(function, otypes=[object])

    curves = [
        lambda z: z**2,
        lib.abs if lib else each(abs),
        lambda z: (lib.exp if lib else each(pyo.exp))(z / 20),
        lambda z: -(lib.log if lib else each(pyo.log))(z / 10 + 8),
    ]
    objective = priced(w, amounts) / w.unit
    for k in w.rng.choice(len(curves), w.rng.integers(1, 3)):
        terms = curves[k](amounts / w.unit - w.rng.uniform(-3, 8, size))
        objective = objective + w.lib.sum(w.times(w.rng.uniform(0.5, 3, size), terms))
    return objective
