"""Algorithm 2: the vertices that a train can reach, and from which it can still arrive in time.

For each step of a leg and each level they are kept as one row of neighbouring cells.
"""

from typing import NamedTuple

import numpy as np

from adp.train.lattice.arcs import Arcs
from adp.train.lattice.tube import Tube
from power.machine.compiled import Ints, inner_kernel, kernel

FAR = 2**40  # steps or cells


class Way(NamedTuple):
    """Where a train begins, stops and ends."""

    ends: Ints  # the cells at which its legs begin, and the one that the last must reach
    entry: int  # its level at the first
    overrun: int  # cells, if it passes the last at speed


class Prism(NamedTuple):
    """A stage is a step of one leg. Its rows hold the cells `low` to `high` - 1."""

    first: Ints  # by leg, and one more: its first stage
    leg: Ints  # by stage
    step: Ints
    low: Ints  # [stage, row]
    high: Ints
    at: Ints  # where its labels begin
    labels: int  # how many must be stored
    arcs: int  # how many lie inside it


def prism_of(arcs: Arcs, way: Way, windows: Ints, tube: Tube | None = None) -> Prism:
    """`windows` has the first and last step of each leg's departure, and then of its arrival."""
    legs = [_leg(arcs, way, leg, own, tube) for leg, own in enumerate(windows.reshape(-1, 2, 2))]
    low, high = np.concatenate([cells for cells, _ in legs], axis=1)
    stages = windows[1::2, 1] + 1 - windows[::2, 0]
    first, leg = np.append(0, stages.cumsum()), np.arange(len(legs)).repeat(stages)
    step = np.arange(first[-1]) - first[leg] + windows[2 * leg, 0]
    width = np.maximum(high - low, 0)
    ends = np.cumsum(width).reshape(width.shape)
    count = sum(count for _, count in legs)
    return Prism(first, leg, step, low, high, ends - width, int(ends[-1, -1]), count)


def forgetful(prism: Prism, arcs: Arcs) -> Prism:
    """With each label overwritten once no arc needs it, but for those of the departures.

    It yields the least cost in far less memory, but not the path.
    """
    depth = np.ones(arcs.rows, np.int64)
    np.maximum.at(depth, arcs.into, arcs.steps + 1)
    depth[0] = len(prism.step)
    width = np.maximum(prism.high - prism.low, 0).max(axis=0)
    ends = np.cumsum(depth * width)
    at = ends - depth * width + np.arange(len(prism.step))[:, None] % depth * width
    return prism._replace(at=at, labels=int(ends[-1]))


def quickest(arcs: Arcs, way: Way, most: int) -> Ints:
    """By leg: no run takes fewer steps. `FAR` where none ends within the `most`."""
    least = np.full(len(way.ends) - 1, FAR)
    for leg in range(len(least)):
        (low, high), _ = _leg(arcs, way, leg, np.array([[0, 0], [0, most]]), None)
        arrived = (low < high) & (high > way.ends[leg + 1])
        least[leg] = np.flatnonzero(arrived.any(axis=1)).min(initial=FAR)
    return least


def _leg(arcs: Arcs, way: Way, leg: int, windows: Ints, tube: Tube | None) -> tuple[Ints, int]:
    """Its rows by [low or high, step, row], and the number of its arcs."""
    (first, latest), (soonest, last) = windows
    origin, goal = way.ends[leg : leg + 2]
    overrun = way.overrun if leg == len(way.ends) - 2 else 0
    shape, furthest = (2, last + 1 - first, arcs.rows), goal + overrun - 1
    if tube:
        bounds = np.array(tube.bounds(range(first, last + 1), (origin, furthest), arcs.rows))
    else:
        bounds = np.broadcast_to(np.array([origin, furthest + 1])[:, None, None], shape).copy()
    bounds[0, :, -1], bounds[1, :, -1] = goal, goal + (not overrun)
    reached, sinks, kept = np.broadcast_to([[[FAR]], [[-FAR]]], (3, *shape)).copy()
    leaves, arrives = reached[:, : latest + 1 - first], sinks[:, soonest - first :]
    leaves[0, :, 0], leaves[1, :, 0] = origin, origin + 1
    if overrun:  # it has passed the goal within the last step
        arrives[0, :, :-1], arrives[1, :, :-1] = goal, goal + 2 * np.arange(arcs.rows - 1)
    else:
        arrives[0, :, -1], arrives[1, :, -1] = goal, goal + 1
    entry = 0 if leg else way.entry
    _forward(arcs, entry, goal, bounds, reached)
    return kept, _backward(arcs, entry, goal, sinks, reached, kept)


@inner_kernel
def gears_of(arcs: Arcs, entry: int, row: int) -> tuple[int, int]:
    """`entry` is the level at which the leg begins."""
    level = row if row else entry
    return arcs.out_of[level], arcs.out_of[level + 1]


@inner_kernel
def _widen(cells: Ints, t: int, row: int, low: int, high: int, bounds: Ints) -> int:
    """By those of some cells that lie within the bounds. Returns how many do."""
    low, high = max(low, bounds[0, t, row]), min(high, bounds[1, t, row])
    if low < high:
        cells[0, t, row], cells[1, t, row] = min(cells[0, t, row], low), max(cells[1, t, row], high)
    return max(high - low, 0)


@kernel
def _forward(arcs: Arcs, entry: int, goal: int, bounds: Ints, reached: Ints) -> None:
    """Step 2: what the departures can reach."""
    for t in range(reached.shape[1]):
        for row in range(reached.shape[2]):
            low, high = reached[0, t, row], min(reached[1, t, row], goal)
            first, end = gears_of(arcs, entry, row)
            for arc in range(first, end if low < high else first):
                later, advance = t + arcs.steps[arc], arcs.advance[arc]
                if later < reached.shape[1]:
                    _widen(reached, later, arcs.into[arc], low + advance, high + advance, bounds)


@kernel
def _backward(arcs: Arcs, entry: int, goal: int, sinks: Ints, reached: Ints, kept: Ints) -> int:
    """Steps 3 to 5: what of that can reach a sink. Returns the number of arcs that remain."""
    count = 0
    for t in range(kept.shape[1] - 1, -1, -1):
        for row in range(kept.shape[2]):
            _widen(kept, t, row, sinks[0, t, row], sinks[1, t, row], reached)
            first, end = gears_of(arcs, entry, row)
            for arc in range(first, end if reached[0, t, row] < reached[1, t, row] else first):
                later, advance, into = t + arcs.steps[arc], arcs.advance[arc], arcs.into[arc]
                if later < kept.shape[1]:
                    low, high = kept[0, later, into] - advance, kept[1, later, into] - advance
                    count += _widen(kept, t, row, low, min(high, goal), reached)
    return count
