"""The Polymatroid block, and the guard inside it that no solver can overlook."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from pyomo.core.base.block import Block, BlockData, ScalarBlock
from pyomo.core.base.component import Component
from pyomo.core.base.constraint import Constraint, ScalarConstraint
from pyomo.core.base.param import Param

from polymodel._inputs import floats, show
from polymodel._types import Floats, Vector
from polymodel.algorithms._solution import Solution
from polymodel.errors import PolymodelError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_region
from polymodel.pyomo import _arguments

_SETTINGS = ("lower", "upper", "base")
_SET_ONCE = "Build a new block, or give it bounds that are mutable Params and change those."


class Polymatroid(ScalarBlock):
    """The constraint that `x` lies in the region of a set function.

    The region is ``x(A) <= f(A)`` for every subset A (``>=`` if `f` is supermodular), with
    ``lower <= x <= upper``. The ``"grouping"`` solver takes the block as it is. Any other solver
    or file writer refuses it until `solve` or a transformation has expanded it.

    Parameters
    ----------
    x : indexed Var, or mapping from label to affine expression
        Exactly one entry for each label of `f`. An indexed ``Expression``, a slice such as
        ``m.x[:, t]`` and a list in ground order work too.
    f : SetFunction
        A submodular or supermodular function with ``f(∅) = 0``.
    lower, upper : number, mapping, sequence or Param, optional
        Side bounds; ``None`` is no bound. Mutable ``Param`` values are read at each solve.
        They intersect with the variables' own bounds, so negative values need ``lower=None``.
    base : bool, default False
        Also require ``x(E) = f(E)`` for the whole ground set E.
    doc : str, optional
        A description, as for any Pyomo component.

    Attributes
    ----------
    solution : Solution or None
        The groups and the price of each bound, if the last solve reached an optimum by the
        grouping route.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import polymodel as pm
    >>> from polymodel.pyomo import Polymatroid
    >>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(f.ground)
    >>> m.region = Polymatroid(m.x, f, lower={"b": 1.5})
    >>> m.profit = pyo.Objective(expr=3 * m.x["a"] + m.x["b"], sense=pyo.maximize)
    >>> results = pyo.SolverFactory("grouping").solve(m)
    >>> m.region.solution.values
    {'a': 1.5, 'b': 1.5}
    """

    def __init__(
        self,
        x: Any,
        f: SetFunction,
        lower: Vector = 0,
        upper: Vector = None,
        base: bool = False,
        *,
        doc: str | None = None,
    ) -> None:
        super().__init__(doc=doc)
        # A Block rule that returns a Polymatroid keeps its components and plain attributes but
        # not its class. So the guard holds the definition, and `solution` is not a property.
        self.polymatroid = Guard(x, f, lower, upper, base)
        self.solution: Solution | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _SETTINGS:  # A block takes any attribute, to no effect.
            raise AttributeError(f"The {name} of a Polymatroid cannot be assigned. {_SET_ONCE}")
        super().__setattr__(name, value)


class Guard(ScalarConstraint):
    """The definition of a region, posing as a constraint whose expression cannot be read.

    Solvers and writers skip components that they do not know, but each reads every constraint.
    """

    #: The settings whose names a rule had not used for data of its own before it made the region.
    _unassigned: tuple[str, ...] = ()

    def __init__(self, x: Any, f: SetFunction, lower: Vector, upper: Vector, base: bool) -> None:
        require_region(f)
        if _arguments.is_pyomo(base) or base not in (True, False):
            raise TypeError(f"base is {base!r}. Give True or False.")
        super().__init__()
        #: Whether ordinary constraints beside the guard now stand for it.
        self.replaced = False
        self.function = f
        self.base = bool(base)
        self._x = _arguments.snapshot(x, "x")
        self._lower = _arguments.snapshot(lower, "lower")
        self._upper = _arguments.snapshot(upper, "upper")
        self.elements: list[Any] = []
        # Pyomo leaves a component on the model when it fails to construct, so check before that.
        if all(map(_arguments.is_ready, (self._x, self._lower, self._upper))):
            self._match_labels()

    def construct(self, data: Any = None) -> None:
        """Match the arguments to the labels, if they belonged to an `AbstractModel` until now."""
        if not self.elements:
            for argument in (self._x, self._lower, self._upper):
                if not _arguments.is_ready(argument):
                    raise ValueError(
                        f"{self.region_name} uses {argument.name}, which is not constructed. "
                        "Add that to the same model first."
                    )
            self._match_labels()
        self._unassigned = tuple(n for n in _SETTINGS if not hasattr(self.parent_block(), n))
        super().construct(data)
        super().set_value(Constraint.Feasible)  # With no expression it would be skipped.

    def _match_labels(self) -> None:
        self.bound_terms()
        self.elements = _arguments.elements(self._x, self.function._ground)

    @property
    def region_name(self) -> str:
        """The name of the block that the user declared."""
        return str(self.parent_block().name)

    def validate(self, variables: Iterable[Any]) -> None:
        """Refuse what would bind nothing: variables of another model, or an assigned bound."""
        for name in self._unassigned:  # The block of a rule is a plain one, which takes these.
            assigned = getattr(self.parent_block(), name, self)
            if isinstance(assigned, Param) or not isinstance(assigned, Component):
                path = f"{self.region_name}.{name}"
                raise AttributeError(
                    f"{path} was assigned, but the {name} of a Polymatroid cannot be. "
                    f"Remove it with 'del {path}'. {_SET_ONCE}"
                )
        owners = (variable.parent_component() for variable in variables)
        for owner in {id(owner): owner for owner in owners}.values():
            if owner is None or owner.model() is not self.model():
                raise ValueError(
                    f"{self.region_name} uses a variable that was deleted or belongs to another "
                    "model. Build the Polymatroid again from this model's variables."
                )

    def bound_terms(self) -> list[tuple[Floats, dict[int, Any]]]:
        """Return, for lower and upper, the plain numbers and the expressions that override them."""
        ground = self.function._ground
        low, live_low = _arguments.bound_terms(self._lower, ground, "lower")
        high, live_high = _arguments.bound_terms(self._upper, ground, "upper")
        return list(zip(ground.bounds(low, high), (live_low, live_high), strict=True))

    def side_bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds at the present values of their parameters."""
        try:
            ground = self.function._ground
            _arguments.require_values(self._lower, ground, "lower")
            _arguments.require_values(self._upper, ground, "upper")
            lower, upper = self.bound_terms()
            return ground.bounds(self._evaluate(*lower, "lower"), self._evaluate(*upper, "upper"))
        except (ArithmeticError, ValueError) as error:
            error.args = (f"In {self.region_name}, {error}",)
            raise

    def _evaluate(self, numbers: Floats, live: dict[int, Any], side: str) -> Floats:
        labels = self.function.ground
        names = [f"{side}[{labels[i]!r}]" for i in live]
        values = list(map(_arguments.evaluate, live.values(), names))
        numbers[list(live)] = floats(values, names.__getitem__, none=0.0)
        return numbers

    @property
    def expr(self) -> Any:
        """Refuse to be read."""
        self._refuse_unless_replaced()
        return super().expr

    def to_bounded_expression(self, evaluate_bounds: bool = False) -> Any:
        """Refuse to be read. Pyomo takes the body and the bounds from here."""
        self._refuse_unless_replaced()
        return super().to_bounded_expression(evaluate_bounds)

    def set_value(self, expr: Any) -> None:
        """Refuse a new expression. Once replaced, the guard has none that could matter."""
        self._refuse_unless_replaced()

    def _refuse_unless_replaced(self) -> None:
        # Being inactive is not enough: a transformation may deactivate a row and then read it.
        if self.replaced and not self.active:
            return
        _reset_calling_solvers()
        raise PolymodelError(
            f"{self.region_name} is a Polymatroid, which only the 'grouping' solver can read. "
            "Use SolverFactory('grouping') or polymodel.pyomo.solve(model, solver=...). Or first "
            "expand it with TransformationFactory('polymodel.explicit') or 'polymodel.compact', "
            "and then make a new solver object, since this one has read only part of the model."
        )

    def __call__(self, exception: Any = None) -> None:
        """Return None, as a constraint does whose body has no value."""

    def _pprint(self) -> tuple[Any, ...]:
        f = self.function
        summary = [("Size", len(f.ground)), ("Region", self._formula()), ("Active", self.active)]
        if not self.is_constructed():
            return summary, (), None, None
        sides = [
            [live.get(i, number) for i, number in enumerate(numbers.tolist())]
            for numbers, live in self.bound_terms()
        ]
        rows = zip(f.ground, zip(sides[0], self.elements, sides[1], strict=True), strict=True)
        return summary, rows, ("Lower", "Element", "Upper"), lambda _, row: list(row)

    def pprint(self, *args: Any, **kwargs: Any) -> None:
        """Print each element between its bounds."""
        Constraint.pprint(self, *args, **kwargs)

    def display(self, prefix: str = "", ostream: TextIO | None = None) -> None:
        """Print the region in one line."""
        line = f"{prefix}{self.local_name} : {self._formula()} on {show(self.function.ground)}"
        print(line, file=ostream or sys.stdout)

    def _formula(self) -> str:
        formula = f"x(A) {'>=' if self.function.supermodular else '<='} f(A)"
        return f"{formula} and x(E) == f(E)" if self.base else formula


def _reset_calling_solvers() -> None:
    """Make a persistent solver that is reading a guard forget its model.

    Otherwise it believes that it has loaded the model, and later solves only a part of it.
    """
    for frame, _ in traceback.walk_stack(None):
        caller = frame.f_locals.get("self")
        if hasattr(type(caller), "set_instance") and type(caller).__module__.startswith("pyomo."):
            held = vars(caller)
            held.update(dict.fromkeys(held.keys() & {"_model", "_pyomo_model"}))


def guards(block: BlockData, *, active: bool) -> Iterator[Guard]:
    """Yield the regions under a block, those in disjuncts and other kinds of block included."""
    seen = set()  # A Reference can lead to one block twice.
    pending = [block]
    while pending:
        block = pending.pop()
        if id(block) in seen or (active and not block.active):
            continue
        seen.add(id(block))
        for component in block.component_objects(descend_into=False):
            if isinstance(component, Guard) and (component.active or not active):
                yield component
            elif issubclass(component.ctype, Block):
                pending.extend(reversed(list(component.values())))


def forget_solutions(block: BlockData) -> None:
    """Clear the solution of every region under a block, active or not."""
    for guard in guards(block, active=False):
        guard.parent_block().solution = None
