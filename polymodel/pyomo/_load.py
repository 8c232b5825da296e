"""Write a result back into a Pyomo model."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import Suffix
from pyomo.core.staleflag import StaleFlagManager

from polymodel._types import Floats
from polymodel.pyomo._block import forget_solutions
from polymodel.pyomo._read import Reading
from polymodel.routing import Result

logger = logging.getLogger("pyomo.polymodel")


def record(reading: Reading, result: Result) -> None:
    """Mark the model's old values as stale, and give each region its solution, or none."""
    StaleFlagManager.mark_all_as_stale()
    forget_solutions(reading.model)
    if result.x is None:
        forget_duals(reading.model)
    for guard, solution in zip(reading.guards, result.solutions, strict=True):
        guard.parent_block().solution = solution


class Loader(SolutionLoader):
    """Pyomo's view of a result: values, duals and reduced costs by component."""

    def __init__(self, reading: Reading, result: Result) -> None:
        self._pyomo_model = reading.model
        self._variables = reading.variables
        self._constraints = reading.constraints
        self._result = result

    def get_number_of_solutions(self) -> int:
        """Return 1 if there is a feasible point, and 0 if not."""
        return int(self._result.x is not None)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        """Set the value of the given variables, or of all that the model uses."""
        if vars_to_load is not None or self._result.x is None:
            super().load_vars(vars_to_load)
            return
        for variable, value in _pairs(self._variables, self._result.x):
            if not variable.fixed:  # It may have been fixed since the solve.
                variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        """Return the value of each variable."""
        if self._result.x is None:
            raise NoSolutionError
        return _pick(self._variables, self._result.x, vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        """Return d(objective)/d(bound) for each constraint."""
        if self._result.row_duals is None:
            raise NoDualsError
        return dict(_pick(self._constraints, self._result.row_duals, cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Mapping[Any, float]:
        """Return d(objective)/d(bound) for each variable."""
        if self._result.reduced_costs is None:
            raise NoReducedCostsError
        return _pick(self._variables, self._result.reduced_costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        """Fill the `dual` and `rc` suffixes."""
        load_suffixes(self._pyomo_model, self)

    def classic_entries(self) -> dict[str, list[tuple[Any, dict[str, float]]]]:
        """Return the solution in the layout of the classic interface, by kind of component."""
        result = self._result
        wanted = {suffix.local_name for suffix in import_suffixes(self._pyomo_model)}
        variables = [(v, {"Value": value}) for v, value in _pairs(self._variables, result.x)]
        if "rc" in wanted:
            for (_, entry), cost in _pairs(variables, result.reduced_costs):
                entry["Rc"] = cost
        duals = _pairs(self._constraints, result.row_duals if "dual" in wanted else None)
        return {"variable": variables, "constraint": [(c, {"Dual": dual}) for c, dual in duals]}


def import_suffixes(model: BlockData) -> list[Any]:
    """Return the suffixes that take values from a solver, outermost first."""
    return [s for s in model.component_objects(Suffix, active=True) if s.import_enabled()]


def forget_duals(model: BlockData) -> None:
    """Clear what an earlier solve left in the import suffixes."""
    for suffix in import_suffixes(model):
        suffix.clear()


def load_suffixes(model: BlockData, loader: SolutionLoader) -> None:
    """Clear the import suffixes, and fill those named `dual` and `rc`."""
    fetchers = {"dual": loader.get_duals, "rc": loader.get_reduced_costs}
    for suffix in import_suffixes(model):
        suffix.clear()
        try:
            suffix.update(fetchers.get(suffix.local_name, dict)())
        except (NoDualsError, NoReducedCostsError, RuntimeError):  # The last is from appsi.
            logger.warning(
                f"The suffix '{suffix.name}' is left empty, since only a model without integer "
                "variables that is solved to optimality has duals."
            )


def _pairs(components: list[Any], values: Floats | None) -> Iterable[tuple[Any, float]]:
    return () if values is None else zip(components, (values + 0.0).tolist(), strict=True)


def _pick(components: list[Any], values: Floats, wanted: Sequence[Any] | None) -> ComponentMap:
    everything = ComponentMap(_pairs(components, values))
    if wanted is None:
        return everything
    return ComponentMap((component, everything[component]) for component in wanted)
