"""Priority orders, and the share of each, whose delays average to given ones.

`Solution.mixture` matches load times wait, which says little of a very light class's wait. This
matches the waits.
"""

import numpy as np

from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._mixture import MOST_ENTRIES
from polymodel.errors import PrecisionError, TooLargeError
from polymodel.functions._law import Law
from polymodel.queueing._slack import Slack

#: A step this long leaves the other orders a share that no delay can feel.
_FAR = 1e60


def mixture(law: Law, delays: Floats, order: Ints, starts: Bools) -> tuple[Floats, Ints]:
    """Return the shares, largest first, and an order in each row: at most one for each class.

    Each step takes as much as it can of a vertex on which all tight sets stay tight. That makes
    another set tight in what is left, until the tight sets spell out one last order.
    """
    shares, orders, left, rest = [], [], 1.0, delays
    slack = Slack(law, rest, order, starts, delays)
    starts = slack.tight()
    _require_room(starts)
    while not starts.all():
        away = rest - slack.vertex
        step, order, finer = _longest_step(law, rest, away, slack.order, starts, delays / left)
        if step == _FAR:
            break
        shares.append(left * step / (1 + step))
        orders.append(slack.order)
        rest, left = rest + step * away, left / (1 + step)
        slack = Slack(law, rest, slack.order, starts, delays / left)
        if (slack.tight() == starts).all():  # Rounding hides the set that ended the step.
            slack = Slack(law, rest, order, finer, delays / left)
        starts = slack.tight()
    shares.append(left)
    orders.append(slack.order)
    _verify(law, delays, shares, orders)
    largest = np.argsort(np.negative(shares), kind="stable")
    return np.array(shares)[largest], np.array(orders)[largest]


def _longest_step(
    law: Law, point: Floats, away: Floats, order: Ints, starts: Bools, sizes: Floats
) -> tuple[float, Ints, Bools]:
    """Return how many times `away` can be added to a point, and the runs cut at what stops it.

    This is the least ratio of a set's slack to the rate at which it shrinks, which Dinkelbach's
    iteration finds: try a step, and fall back to the ratio of a set that it violates.
    """
    step, found = _FAR, (order, starts)
    while True:
        slack = Slack(law, point + step * away, order, starts, sizes)
        room, shrinking = slack.before(point - slack.vertex), slack.before(-away)
        limiting = (room > 0) & (shrinking > slack.noise)
        steps = np.divide(room, shrinking, np.full(len(room), _FAR), where=limiting)
        if steps[place := steps.argmin()] >= step:
            return step, *found
        step, found = float(steps[place]), (slack.order, starts | (np.arange(len(room)) == place))


def _verify(law: Law, delays: Floats, shares: list[float], orders: list[Ints]) -> None:
    mixed = sum(share * law.vertex(order) for share, order in zip(shares, orders, strict=True))
    typical = law.weights @ np.abs(delays) / law.weights.sum() if len(delays) else 0.0
    if not np.allclose(mixed, delays, rtol=1e-6, atol=1e-8 * typical):
        raise PrecisionError(
            "Rounding keeps the mixture from reproducing the plan. Leave out classes with almost "
            "no arrivals, or keep the load further from 1."
        )


def _require_room(starts: Bools) -> None:
    count = int(np.count_nonzero(~starts)) + 1
    if (entries := count * len(starts)) > MOST_ENTRIES:
        raise TooLargeError(
            f"The mixture could need {count:,} orders of {len(starts):,} classes, and the limit is "
            f"{MOST_ENTRIES:,} entries. Use the levels, or merge similar classes.",
            entries,
            MOST_ENTRIES,
        )
