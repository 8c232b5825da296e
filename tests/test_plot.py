"""What each picture draws, read back from its artists."""

import io
from itertools import permutations

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import polymodel as pm
from polymodel import plot
from polymodel.queueing import MG1, LossSystem, MMc
from tests.queueing.reference import KINDS, Case, values

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def _without_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def drawn(ax, name):
    handles, names = ax.get_legend_handles_labels()
    return handles[names.index(name)]


def corners(points):
    return {tuple(point) for point in np.round(points, 6).tolist()}


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_region_of_two_with_a_bound(scale):
    f = scale * pm.Coverage.from_sets({"a": "pq", "b": "qr"})
    ax = plot.region(pm.maximize(f, [2, 1], lower={"b": 1.5 * scale}, upper={"a": 1e9 * scale}))
    whole, allowed = (drawn(ax, name).get_xy() / scale for name in ("region", "within the bounds"))
    assert corners(whole) == {(0, 0), (2, 0), (2, 1), (1, 2), (0, 2)}
    assert corners(allowed) == {(0, 1.5), (1.5, 1.5), (1, 2), (0, 2)}
    assert_allclose(drawn(ax, "lower bound of b").get_ydata(), 1.5 * scale)
    assert_allclose(drawn(ax, "optimum").get_xydata(), [[1.5 * scale, 1.5 * scale]])
    assert ax.get_xlim()[1] < 3 * scale


def test_a_supermodular_region_is_open_above():
    ax = plot.region(pm.minimize(pm.ConvexOfSum([1, 2], np.square), [2, 1], upper={1: 6}))
    right = round(ax.get_xlim()[1], 6)
    expected = {(3, 6), (5, 4), (right, 4), (right, 6)}
    assert corners(drawn(ax, "within the bounds").get_xy()) == expected


def test_a_region_of_three_is_a_solid():
    f = pm.ConcaveOfSum([1, 1, 1], lambda t: np.minimum(t, 2))
    ax = plot.region(pm.maximize(f, [3, 2, 1], lower={2: 0.5}))
    ax.figure.savefig(io.BytesIO())
    assert len(drawn(ax, "region").get_paths()) == 7  # a cube with one corner cut off
    wall = np.transpose(drawn(ax, "lower bound of 2").get_data_3d())
    assert corners(wall) == {(x, y, 0.5) for x, y in [(0, 0), (1, 0), (1, 0.5), (0.5, 1), (0, 1)]}
    assert_allclose(np.ravel(drawn(ax, "optimum").get_data_3d()), [1, 0.5, 0.5])


def test_a_region_with_an_infinite_capacity():
    graph = nx.DiGraph([("a", "b", {"capacity": np.inf}), ("b", "t", {"capacity": 2})])
    ax = plot.region(pm.maximize(pm.GraphCut(graph, ["a", "b"]), [2, 1]))
    assert corners(drawn(ax, "within the bounds").get_xy()) == {(0, 0), (2, 0), (0, 2)}


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_the_corners_of_a_queues_region_are_its_priority_orders(kind, n):
    case = Case.random(kind, np.random.default_rng(0), n)
    plan = case.system.schedule(1)
    ax = plot.region(plan)
    shown = [int(name[-1]) for name in (ax.get_xlabel(), ax.get_ylabel())]
    expected = [case.strict(order)[shown] for order in permutations(range(n))]
    assert corners(drawn(ax, "region").get_xy()) == corners(expected)
    assert_allclose(drawn(ax, "optimum").get_xydata(), [values(plan)[shown]])


def test_groups_run_from_the_top_with_the_ungrouped_last():
    f = pm.Coverage.from_sets({0: "s", 1: "p", 2: "qr", 3: "pq", 4: "pq"})
    ax = plot.groups(pm.maximize(f, [-1, 4, 3, 2, 1], lower={3: 1, 4: 1}, upper={2: 1e9}))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["1", "3", "4", "2", "0"]
    assert corners(drawn(ax, "lead").get_xydata()) == {(0, 0), (1, 3)}
    assert corners(drawn(ax, "at a bound").get_xydata()) == {(1, 1), (1, 2), (0, 4)}
    assert drawn(ax, "lower bound").get_xdata().tolist() == [0, 1, 1, 0, 0]
    assert [label.get_text() for label in ax.texts] == ["group 1", "group 2"]
    assert ax.get_xlim()[1] < 2


def test_many_elements_need_few_artists():
    ax = plot.groups(pm.maximize(pm.ConcaveOfSum(np.ones(5000), np.sqrt), np.arange(1, 5001)))
    assert len(drawn(ax, "lead").get_xdata()) == 5000
    assert len(ax.get_children()) + len(ax.get_yticks()) < 40


def test_a_simulation_shows_the_plan_the_intervals_and_the_targets():
    plan = MG1({"a": 0.2, "b": 0.3, "none": 0}, 1).schedule([2, 1, 1], {"b": 1.1})
    result = plan.simulate(jobs=1000)
    ax = plot.simulation(result)
    assert_allclose([bar.get_width() for bar in drawn(ax, "planned")], values(plan))
    points, _, (bars,) = drawn(ax, "simulated, 95% interval")
    assert_allclose(points.get_xdata()[:2].tolist(), [result.waits["a"], result.waits["b"]])
    assert_allclose(bars.get_segments()[1][:, 0], result.intervals["b"])
    assert_allclose(drawn(ax, "target").get_segments()[0][:, 0], 1.1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_tradeoff_is_the_lp_all_along_and_ends_where_it_has_no_solution(kind):
    case = Case.random(kind, np.random.default_rng(1), 4)
    worth = np.array([9, 5, 2, 1]) * case.mean
    targets = np.full(4, 0.0 if case.loses else np.inf)
    targets[2] = case.strict([0, 2, 1, 3])[2]
    x, y = drawn(plot.tradeoff(case.system.schedule(worth, targets), 3), "best policy").get_data()

    def best(target):
        return case.best(worth, np.append(targets[:3], target))

    assert len(x) > 3
    assert_allclose([best(t) for t in (x[1:] + x[:-1]) / 2], (y[1:] + y[:-1]) / 2)
    assert best(x[0]) == pytest.approx(y[0])
    assert best(x[0] * (1.001 if case.loses else 0.999)) is None


def test_points_and_convex_optima_show_who_is_at_a_bound():
    f = pm.Coverage.from_sets({"a": "pqrs", "b": "pqrs", "c": "pqrs"})
    utility = pm.Separable(np.log, np.reciprocal)
    for result in pm.fair_share(f, upper={"c": 1}), pm.maximize(f, utility, upper={"c": 1}):
        ax = plot.groups(result)
        assert_allclose(drawn(ax, "not at a bound").get_xdata(), [1.5, 1.5])
        assert_allclose(drawn(ax, "at a bound").get_xdata(), [1])
        assert_allclose(np.ravel(drawn(plot.region(result), "optimum").get_data_3d()), result.x)


def test_shares_are_drawn_against_time_with_their_targets():
    plan = MMc({"_a": 0.3, "b": 0.2}, 1, 1).schedule([2, 1], within={"_a": (2, 0.8)})
    for result, error in (plan, 1e-8), (plan.simulate(jobs=2000), 0.05):
        ax = plot.within(result, until=5)
        times, shares = drawn(ax, " _a").get_data()
        assert_allclose(shares, 1 - 0.5 * np.exp(-0.7 * times), atol=error)
        assert ax.collections[0].get_offsets().tolist() == [[2, 0.8]]
        assert ax.get_xlim() == (0, 5)


@pytest.mark.parametrize("label", "ab")
def test_the_tradeoff_keeps_the_service_levels(label):
    queue = MMc({"a": 0.3, "b": 0.3}, 1, 1)
    plan = queue.schedule(1, within={"b": (3, 0.8)})
    x, _ = drawn(plot.tradeoff(plan, label), "best policy").get_data()
    if label == "b":  # At the top, 0.6 exp(-0.7 t) of its jobs are late.
        assert x[0] == pytest.approx(np.log(0.6 / 0.2) / 0.7, rel=0.03)
    else:
        assert x[0] == pytest.approx(
            queue.schedule([1, 0], within={"b": (3, 0.8)}).waits["a"], 0.03
        )


@pytest.mark.parametrize(
    ("labels", "marks"),
    [
        ([f"Accident and emergency, north wing, category {k}" for k in "123"], "123"),
        (
            [
                f"St Mary's Hospital {k} wing outpatient cardiology follow-up"
                for k in ("east", "west")
            ],
            ["east", "west"],
        ),
        (["Resuscitation and major trauma (immediate)", "Minor"], ["(immediate)", "Minor"]),
        (["x" * 40 + k + "x" * 40 for k in "ab"], ["[0]", "[1]"]),
    ],
)
def test_long_names_keep_what_tells_them_apart_and_leave_room(labels, marks):
    f = pm.GaussianMAC(dict.fromkeys(labels, 3))
    solution = pm.maximize(f, np.arange(len(labels), 0, -1), lower=0.1, upper=0.9)
    rows, region = plot.groups(solution), plot.region(solution)
    ticks = [tick.get_text() for tick in rows.get_yticklabels()]
    assert [sum(mark in tick for tick in ticks) for mark in marks] == [1] * len(marks)
    for ax in rows, region:
        ax.figure.canvas.draw()
        assert ax.get_position().width > 0.45
        assert ax.get_legend().get_window_extent().x1 <= ax.figure.bbox.width


def test_labels_stay_text():
    names = ["_hidden", r"$\nonsense{$"]
    plan = MG1(dict.fromkeys(names, 0.25), 1).schedule([2, 1], dict.fromkeys(names, 1.1))
    panels = Figure().subplots(5)
    assert plot.region(plan, ax=panels[0]) is panels[0]
    plot.groups(plan, ax=panels[1])
    plot.simulation(plan.simulate(jobs=500), ax=panels[2])
    plot.tradeoff(plan, names[1], ax=panels[3])
    plot.within(plan, ax=panels[4])
    panels[0].figure.savefig(io.BytesIO())  # Read as mathematics, the second name would fail here.
    entries = {entry.get_text() for entry in panels[0].get_legend().get_texts()}
    assert entries >= {f"target of {name}" for name in names}
    assert not plt.get_fignums()


FOUR = LossSystem([1, 2, 3, 4], 1, 2)


@pytest.mark.parametrize(
    ("attempt", "error", "message"),
    [
        (lambda: plot.region(FOUR.schedule(1)), ValueError, "has 4. Use plot.groups"),
        (lambda: plot.region(MG1([0, 0.5], 1).schedule(1)), ValueError, "0 has no arrivals"),
        (lambda: plot.groups(None), TypeError, "NoneType cannot be drawn"),
        (lambda: plot.groups(FOUR.schedule(1), Figure()), TypeError, "ax is of type Figure"),
        (lambda: plot.simulation(FOUR.schedule(1)), TypeError, r"plan.simulate\(\)"),
        (lambda: plot.within(FOUR.schedule(1)), TypeError, "LossPlan has no waits"),
        (lambda: plot.within(MG1([0.5], 1, 1).schedule(1)), ValueError, "simulate"),
        (lambda: plot.tradeoff(FOUR, 0), TypeError, r"schedule\(\)"),
        (lambda: plot.tradeoff(FOUR.schedule(1), "x"), ValueError, "unknown label 'x'"),
        (
            lambda: plot.region(pm.maximize(pm.Modular([1, 2, 3]), 1), Figure().subplots()),
            ValueError,
            'projection="3d"',
        ),
    ],
)
def test_what_cannot_be_drawn_is_refused(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()
