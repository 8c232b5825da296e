"""Rewrite Polymatroid blocks as ordinary constraints, for good or for one solve."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import LinearExpression, SumExpression
from pyomo.core.expr.numvalue import is_potentially_variable, is_variable_type
from pyomo.core.expr.visitor import identify_variables
from scipy.sparse import hstack

from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.pyomo._block import Guard, guards
from polymodel.pyomo._load import import_suffixes
from polymodel.pyomo._read import require_concrete
from polymodel.routing import Expansion, Form, expand


class _Rewrite(pyo.Transformation):
    form: Form

    def _apply_to(self, model: BlockData, targets: Any = None) -> None:
        """Expand every active region, or those under the blocks in `targets`."""
        require_concrete(model)
        chosen = dict.fromkeys(
            guard for block in _targets(model, targets) for guard in guards(block, active=True)
        )
        built = [_as_block(guard, plan(guard, self.form)) for guard in chosen]
        for guard, block in zip(chosen, built, strict=True):  # Nothing can fail from here on.
            _install(guard, block)
            guard.parent_block().solution = None


@pyo.TransformationFactory.register(
    "polymodel.explicit", doc="Write each Polymatroid as one constraint for each subset."
)
class Explicit(_Rewrite):
    """Write each region, of at most 20 elements, as one constraint for each subset."""

    form = "explicit"


@pyo.TransformationFactory.register(
    "polymodel.compact", doc="Write each Polymatroid of a network as a flow."
)
class Compact(_Rewrite):
    """Write each region, whose function must be a network, with a variable for each arc."""

    form = "compact"


def plan(guard: Guard, form: Form) -> Expansion:
    """Return the rows of a region in the given form."""
    guard.validate(v for element in guard.elements for v in identify_variables(element))
    return expand(guard.function, guard.base, guard.region_name, form)


@contextmanager
def expanded(model: BlockData, plans: dict[Guard, Expansion]) -> Iterator[None]:
    """Expand regions, and afterwards leave no trace of it in the model."""
    installed = {}
    try:
        for guard, expansion in plans.items():
            installed[guard] = _install(guard, _as_block(guard, expansion))
        yield
    finally:
        suffixes = [suffix for suffix in import_suffixes(model) if len(suffix)]
        for guard, block in installed.items():
            for suffix in suffixes:
                for part in block.component_data_objects((pyo.Constraint, pyo.Var)):
                    suffix.pop(part, None)
            guard.parent_block().del_component(block)
            guard.replaced = False
            guard.activate()


def _targets(model: BlockData, targets: Any) -> Iterator[BlockData]:
    if targets is None:
        targets = [model]
    elif isinstance(targets, ComponentBase | str):
        targets = [targets]
    for target in targets:
        if not isinstance(target, pyo.Block | BlockData) or target.model() is not model.model():
            raise ValueError(
                f"The target {target} is not a block of this model. Give a Polymatroid or a block "
                "that holds one: the component itself, not its name."
            )
        yield from target.values() if target.is_indexed() else [target]


def _install(guard: Guard, block: BlockData) -> BlockData:
    region = guard.parent_block()
    region.add_component(unique_component_name(region, "expansion"), block)
    guard.replaced = True
    guard.deactivate()
    return block


def _as_block(guard: Guard, expansion: Expansion) -> BlockData:
    """Build the constraints. They are indexed by position, since any label may be unfit for it."""
    block = pyo.Block(concrete=True)
    columns = list(guard.elements)
    if len(expansion.extra_lower):
        limits = dict(enumerate(_limits(expansion.extra_lower, expansion.extra_upper)))
        block.flow = pyo.Var(range(len(limits)), bounds=limits)
        columns += block.flow.values()
    block.rows = pyo.Constraint(range(len(expansion.row_lower)))
    for i, row in enumerate(_rows(expansion, columns)):
        block.rows[i] = row
    for side, (numbers, live) in zip(("lower", "upper"), guard.bound_terms(), strict=True):
        bounds = {i: b for i, b in enumerate(numbers.tolist()) if math.isfinite(b)} | live
        constraint = pyo.Constraint(sorted(bounds))
        block.add_component(side, constraint)
        for i, bound in bounds.items():
            body = _sum([guard.elements[i]], linear=False)
            constraint[i] = (bound, body, None) if side == "lower" else (None, body, bound)
    return block


def _rows(expansion: Expansion, columns: list[Any]) -> Iterator[tuple[Any, ...]]:
    matrix = hstack([expansion.elements, expansion.extra], format="csr")
    linear = all(map(is_variable_type, columns))
    starts, run = matrix.indptr.tolist(), current_run()
    for i, (low, high) in enumerate(_limits(expansion.row_lower, expansion.row_upper)):
        run.tick()
        span = slice(starts[i], starts[i + 1])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        body = _sum([columns[j] if a == 1 else a * columns[j] for j, a in entries], linear=linear)
        yield (body, low) if low == high else (low, body, high)


def _sum(terms: list[Any], *, linear: bool) -> Any:
    """Add terms into an expression, even constant ones, which a comparison would make a bool."""
    if len(terms) == 1 and is_potentially_variable(terms[0]):
        return terms[0]
    terms = terms or [0.0]
    return LinearExpression(terms) if linear else SumExpression(terms)


def _limits(lower: Floats, upper: Floats) -> Iterator[tuple[float | None, ...]]:
    for pair in zip(lower.tolist(), upper.tolist(), strict=True):
        yield tuple(None if math.isinf(limit) else limit for limit in pair)
