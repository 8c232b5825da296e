"""Service levels and mixtures, each beside the least work that its answer implies."""

import numpy as np

from polymodel.queueing import MMc
from tests.benchmarks import workloads
from tests.benchmarks.measure import median, timed, within


def _promises(classes, servers):
    """A queue at 90% load, costs, and targets just short of what a random policy achieves."""
    rng = np.random.default_rng(classes)
    shares = rng.random(classes) + 0.1
    queue = MMc(0.9 * servers * shares / shares.sum(), 1, servers)
    policy = [dict(enumerate(10 ** rng.uniform(-1, 0, classes)))]
    busy = 1 - queue.within(policy, 0)[0]
    times = {i: 2 * wait / busy for i, wait in queue.waits(policy).items()}
    targets = {i: (times[i], 1 - 1.1 * (1 - p)) for i, p in queue.within(policy, times).items()}
    return queue, rng.random(classes), targets


def service_levels():
    for classes, servers in (5, 10), (50, 10), (5, 500), (50, 500):
        yield from _service_levels(*_promises(classes, servers))


def _service_levels(queue, cost, targets):
    size = f"{len(cost)} classes, {queue.servers} servers"
    plan, ours = median(lambda: timed(queue.schedule, cost, within=targets), most=3)
    if any(share < targets[i][1] for i, share in plan.within().items()):
        raise SystemExit(f"{size}: the plan misses a target")
    _, floor = median(lambda: timed(queue.schedule, cost, plan.waits))
    yield within(f"`schedule(within=)`, {size}", ours, "the same means as `max_wait`", floor)
    if queue.servers == 500:
        staffed, seconds = timed(MMc.staffed, queue.arrival_rate, 1, within=targets)
        if staffed.servers > queue.servers:
            raise SystemExit(f"{size}: staffed asks for {staffed.servers}")
        yield within(f"`MMc.staffed`, {size}", seconds, "one `schedule(within=)`", ours)


def mixtures():
    for name in "concave", "grid", "coverage":
        workload = getattr(workloads, name)(3000)
        solution = workload.solve(f := workload.build())
        mixture, ours = timed(solution.mixture)
        mean, floor = timed(_average, f, mixture)
        if not np.allclose(mean, solution.x, rtol=1e-7, atol=1e-7 * solution.x.mean()):
            raise SystemExit(f"{name}: the mixture does not average to x")
        work = f"`mixture()`, {name}, {len(mean):,} elements, {len(mixture):,} orders"
        yield within(work, ours, "the vertices of those orders", floor)


def _average(f, mixture):
    return sum(share * f.vertex(order) for share, order in mixture)


BENCHMARKS = [service_levels, mixtures]
