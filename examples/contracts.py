"""Share volunteers' hours among events, some of which hold a contract for a minimum.

The graph is real: which of 18 women went to which of 14 social events, from Davis, Gardner and
Gardner's "Deep South" (1941). The hours, rates and contracts are made up.

Each woman has 10 hours for the events that she goes to, so any set of events can get at most 10
hours for each woman who goes to one of them. That is 16,383 constraints, or one Polymatroid.
"""

import networkx as nx
import pyomo.environ as pyo

import polymodel as pm
from polymodel.pyomo import Polymatroid, cross_check, solve

graph = nx.davis_southern_women_graph()
events = graph.graph["bottom"]
hours = 10 * pm.Coverage(graph, events)

# What an hour at each event raises, and the hours that four of them have been promised.
rate = dict(zip(events, [21, 9, 18, 7, 15, 6, 12, 4, 3, 14, 10, 17, 24, 5], strict=True))
contracts = {"E2": 8, "E4": 12, "E8": 25, "E14": 15}

model = pyo.ConcreteModel()
model.hours = pyo.Var(events)
model.staffing = Polymatroid(model.hours, hours, lower=contracts)
model.raised = pyo.Objective(expr=sum(rate[e] * model.hours[e] for e in events), sense=pyo.maximize)

print(solve(model, solver="grouping"))
solution = model.staffing.solution

print("\nGroups, highest priority first. The lead takes the hours that the others leave.")
for number, group in enumerate(solution.groups, start=1):
    members = [group.lead, *(e for e in events if e in group.members and e != group.lead)]
    shares = [f"{e} {model.hours[e].value:g} h" for e in members if model.hours[e].value > 0]
    print(f"{number:>3}  led by {group.lead:<5}{', '.join(shares) or 'no hours left'}")

print("\nWho works where, in hours.")
rota = solution.flows()
for event in events:
    if staff := [f"{woman} {h:g}" for (e, woman), h in rota.items() if e == event]:
        print(f"  {event:<5}{', '.join(staff)}")

print("\nWhat each contract costs, for each further hour promised.")
for event, promised in contracts.items():
    print(f"  {event:<5}{promised:>3} h promised, {abs(solution.lower_prices[event]):>3g} an hour")

print("\nThe same model with every constraint written out, on HiGHS.")
check = cross_check(model, solver="highs")
print(check)
if not check.agree:
    raise SystemExit(1)
