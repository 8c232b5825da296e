"""The grouping algorithm as Lu and Yao describe it, with its validation step repaired.

The paper dissolves an invalid group and places its elements again one by one, which loses the
optimum when several must move together. Here the set that makes a group invalid moves up as a unit.
Placing takes n log n values of f, and validation one minimisation in each group.
"""

import math
from bisect import bisect_left

import numpy as np

from polymodel._precision import exceeds
from polymodel._run import current_run
from polymodel._types import Ints
from polymodel.algorithms._program import Partition, Program
from polymodel.algorithms._split import fill
from polymodel.functions._require import is_finite
from polymodel.minimisers._choose import chain_of

Groups = list[list[int]]


def incremental(program: Program) -> Partition:
    """Solve the paper's problem, or raise `InfeasibleError`."""
    _require_the_papers_problem(program)
    groups = _place(program)
    _validate(program, groups)
    groups = [sorted(group, key=program.rank.__getitem__) for group in groups if group]
    order, ends = _joined(groups), np.cumsum([len(group) for group in groups], dtype=np.intp)
    leads = np.array([group[0] for group in groups], dtype=np.intp)
    return fill(program, order, ends, leads, program.f._steps(order, np.append(0, ends)))


def _require_the_papers_problem(program: Program) -> None:
    f, mirrored = program.f, program.sign < 0

    def refuse(reason: str) -> None:
        raise ValueError(
            f'method="incremental" {reason}. Use method="split", which has no such limit.'
        )

    for i in np.flatnonzero(program.cost <= 0):
        usual, other = ("minimize", "maximize") if mirrored else ("maximize", "minimize")
        refuse(
            f"needs costs that are positive in {usual} or negative in {other}, "
            f"and that of {f.ground[i]!r} is not"
        )
    if not is_finite(f):
        refuse("needs a function whose values are all finite")
    for i in np.flatnonzero(program.upper < math.inf):
        alone = f._value(np.array([i]))
        if exceeds(alone, program.upper[i]):
            side = "lower" if mirrored else "upper"
            refuse(f"takes no {side} bound that can bind, and that of {f.ground[i]!r} can")


def _place(program: Program) -> Groups:
    """In cost order, put each element in the first group after which it would fall short."""
    f, run = program.f, current_run()
    groups: Groups = []
    placed, ends = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    for element in program.ranked.tolist():
        run.tick()
        run.report(len(placed) / len(program.cost) / 2)

        def falls_short(end: int, placed: Ints = placed, element: int = element) -> bool:
            order = np.append(placed[:end], element)
            step = f._measure(order, np.array([end, end + 1]))
            return bool(exceeds(program.lower[element], step.values[0] + step.errors()[0]))

        i = bisect_left(ends.tolist(), True, key=falls_short)
        if i == len(groups):
            groups.append([])
            ends = np.append(ends, len(placed))
        groups[i].append(element)
        placed = np.insert(placed, ends[i], element)
        ends[i:] += 1
    return groups


def _validate(program: Program, groups: Groups) -> None:
    """From the last group to the first, move up the smallest set whose floors do not fit."""
    f, run = program.f, current_run()
    for i in reversed(range(len(groups))):
        run.tick()
        run.report(1 - i / len(groups) / 2)
        members = np.array(groups[i])
        moving = _overdrawn(program, _joined(groups[:i]), members)
        if len(moving) == 0:
            continue
        if i == 0:
            program.refuse(moving, f._value(moving))
        if groups[i][0] in moving:
            moving = members
        groups[i - 1] += moving.tolist()
        groups[i] = members[~np.isin(members, moving)].tolist()


def _overdrawn(program: Program, earlier: Ints, members: Ints) -> Ints:
    piece = np.full(len(program.cost), 2)
    piece[earlier], piece[members] = 0, 1
    chain = chain_of(program.f).arranged(piece - piece.min())
    members = np.sort(members)
    return members[chain.minimise(members, program.lower[members])]


def _joined(groups: Groups) -> Ints:
    return np.array([element for group in groups for element in group], dtype=np.intp)
