"""Turn service targets into the best scheduling policy that meets them.

Describe a queue, call its ``schedule``, and print the plan.

Examples
--------
>>> from polymodel.queueing import MG1
>>> queue = MG1(arrival_rate={"urgent": 0.3, "routine": 0.5}, mean_service=1)
>>> plan = queue.schedule(cost={"urgent": 10, "routine": 1}, max_wait={"routine": 5})
>>> {name: round(wait, 2) for name, wait in plan.waits.items()}
{'urgent': 2.33, 'routine': 5.0}
"""

from polymodel.queueing._loss import LossSystem
from polymodel.queueing._plans import LossPlan, Plan
from polymodel.queueing._results import SimulatedThroughputs, SimulatedWaits
from polymodel.queueing._waiting import MG1, MMc, PreemptiveMM1

__all__ = [
    "MG1",
    "LossPlan",
    "LossSystem",
    "MMc",
    "Plan",
    "PreemptiveMM1",
    "SimulatedThroughputs",
    "SimulatedWaits",
]
