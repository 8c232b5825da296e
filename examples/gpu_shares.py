"""Teams share the GPUs of a cluster, with guarantees, demands, tiers and whole units.

Each team can run on some of the pools only, so no single total says what is possible: every set of
teams is limited to the pools that it can reach. The teams and their numbers are made up.
"""

import polymodel as pm

pools = {"H100": 64, "A100": 96, "L4": 40}
runs_on = {
    "serving": ["A100", "L4"],
    "pretraining": ["H100"],
    "speech": ["H100", "A100"],
    "vision": ["H100", "A100"],
    "interns": ["A100", "L4"],
    "backfill": ["L4"],
}
cluster = pm.Coverage.from_sets(runs_on, pools)

weight = {"serving": 1, "pretraining": 4, "speech": 2, "vision": 1, "interns": 1, "backfill": 0}
tier = {team: 2 if team == "serving" else 1 for team in runs_on}
guarantee = {"vision": 24, "backfill": 2}
demand = {"serving": 45, "speech": 50, "interns": 12}


def share(demand):
    return pm.fair_share(
        cluster, weight, lower=guarantee, upper=demand, priority=tier, integer=True
    )


usual, peak = share(demand), share(demand | {"serving": 120})
usual.verify()
peak.verify()

print(f"{'team':<13}{'usual':>6}{'peak':>6}   usually on")
for team, gpus in usual.values.items():
    placed = [f"{count:g} {pool}" for (who, pool), count in usual.flows().items() if who == team]
    print(f"{team:<13}{gpus:>6g}{peak.values[team]:>6g}   {', '.join(placed)}")

print("\nGuarantees that cannot all hold are refused, with the teams that collide.")
try:
    pm.fair_share(cluster, lower={"pretraining": 60, "speech": 60, "vision": 50})
except pm.InfeasibleError as error:
    print(error)
