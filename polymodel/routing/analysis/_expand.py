"""A region written as ordinary rows, for any solver. No code of the grouping algorithm is used."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from polymodel._types import Floats
from polymodel.errors import TooLargeError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_region
from polymodel.routing._problem import naming

#: The most elements for which the explicit form is the first choice, and for which it exists.
EXPLICIT_BY_CHOICE = 12
EXPLICIT_AT_MOST = 20

Form = Literal["explicit", "compact"]


@dataclass(frozen=True, eq=False)
class Expansion:
    """The rows ``row_lower <= elements @ y + extra @ z <= row_upper``.

    `y` holds the values of the region's elements, and `z` is a vector of new columns with
    ``extra_lower <= z <= extra_upper``. The rows hold the subset constraints and the equality of
    a base, but no side bounds.
    """

    elements: csr_array
    extra: csr_array
    row_lower: Floats
    row_upper: Floats
    extra_lower: Floats
    extra_upper: Floats
    form: Form


def expand(
    function: SetFunction, base: bool, name: str, form: Form | Literal["auto"] = "auto"
) -> Expansion:
    """Write out the region of `function`, which errors call `name`.

    ``"auto"`` is the explicit form up to 12 elements, else the compact form of a network, else
    the explicit form up to 20 elements.

    Raises
    ------
    TooLargeError
        If the region is too large for the explicit form, and no other was asked for or exists.
    ValueError
        If the compact form is asked of a function that is not a network.
    """
    form = choose_form(function, name, form)
    with naming(name):
        require_region(function)
        expansion = _explicit(function) if form == "explicit" else _compact(function)
        if base:
            expansion = _with_total(expansion, function._value(np.arange(len(function.ground))))
    return expansion


def has_form(function: SetFunction) -> bool:
    """Tell whether the region of `function` can be written out at all."""
    return function._network is not None or len(function.ground) <= EXPLICIT_AT_MOST


def choose_form(function: SetFunction, name: str, form: Form | Literal["auto"]) -> Form:
    """Settle the form of a region, and refuse one that it does not have."""
    size, network = len(function.ground), function._network is not None
    if form == "auto":
        form = "compact" if network and size > EXPLICIT_BY_CHOICE else "explicit"
    if form == "compact" and not network:
        way_out = "Use the explicit form, or let" if size <= EXPLICIT_AT_MOST else "Let"
        raise ValueError(
            f"{name} has no compact form, since its {type(function).__name__} is not a network. "
            f'{way_out} solver="grouping" choose the route.'
        )
    if form == "explicit" and size > EXPLICIT_AT_MOST:
        way_out = "Use the compact form, or" if network else "It has no compact form either, so"
        raise TooLargeError(
            f"{name} has {size:,} elements, and the explicit form, with a row for each subset, "
            f'stops at {EXPLICIT_AT_MOST}. {way_out} let solver="grouping" choose the route: it '
            "takes linear rows and separable convex objectives, at any size.",
            size,
            EXPLICIT_AT_MOST,
        )
    return form


def _explicit(function: SetFunction) -> Expansion:
    """One row for each subset on which the function is finite, in order of bit mask."""
    size = len(function.ground)
    values = function._table()
    masks = np.flatnonzero(np.isfinite(values))[1:]
    members = csr_array(np.unpackbits(_bytes(masks), axis=1, count=size, bitorder="little"))
    free = np.full(len(masks), np.inf)
    lower, upper = (values[masks], free) if function.supermodular else (-free, values[masks])
    nothing = np.zeros(0)
    return Expansion(
        members.astype(float),
        csr_array((len(masks), 0)),
        lower,
        upper,
        nothing,
        nothing,
        "explicit",
    )


def _bytes(masks: np.ndarray) -> np.ndarray:
    return masks.astype("<u4").view(np.uint8).reshape(-1, 4)


def _compact(function: SetFunction) -> Expansion:
    """One column for each arc, and one row for each node: what enters it must be able to leave."""
    network = function._network
    assert network is not None
    arcs = np.arange(len(network.tail))
    shape = (network.nodes, len(arcs))
    ones = np.ones(len(arcs))
    inflow = csr_array((ones, (network.head, arcs)), shape)
    outflow = csr_array((ones, (network.tail, arcs)), shape)
    supply = eye_array(network.nodes, network.size, format="csr")
    room = np.asarray(network.to_sink - network.from_source, dtype=float)
    nodes = np.flatnonzero(np.isfinite(room))
    return Expansion(
        elements=(-supply if function.supermodular else supply)[nodes],
        extra=(inflow - outflow)[nodes],
        row_lower=np.full(len(nodes), -np.inf),
        row_upper=room[nodes],
        extra_lower=np.zeros(len(arcs)),
        extra_upper=np.array(network.capacity, dtype=float),
        form="compact",
    )


def _with_total(expansion: Expansion, total: float) -> Expansion:
    """Make the elements sum to `total`."""
    if not np.isfinite(total):
        raise ValueError(
            "f is infinite on the whole ground set, so it has no base. Drop base=True."
        )
    size = expansion.elements.shape[1]
    if size == 0:
        return expansion
    if expansion.form == "explicit":
        lower, upper = expansion.row_lower.copy(), expansion.row_upper.copy()
        lower[-1] = upper[-1] = total
        return replace(expansion, row_lower=lower, row_upper=upper)
    return replace(
        expansion,
        elements=vstack([expansion.elements, csr_array(np.ones((1, size)))], format="csr"),
        extra=vstack([expansion.extra, csr_array((1, expansion.extra.shape[1]))], format="csr"),
        row_lower=np.append(expansion.row_lower, total),
        row_upper=np.append(expansion.row_upper, total),
    )
