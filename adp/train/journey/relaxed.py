"""The DP with time priced instead of kept: a journey's least cost at each price of a second."""

from typing import NamedTuple

import numpy as np

from adp.train.journey.course import UNREACHABLE_J
from adp.train.journey.gears import COST, DURATION, FIRST_NOTCH, LOAD, PLACE
from adp.train.journey.lattice import Lattice
from power.machine.compiled import Floats, inner_kernel, kernel


class Tariff(NamedTuple):
    energy: float  # the weight of the objective's own energy
    drawn: Floats  # by point: the price of a joule at the pantograph in the cell beyond
    fed: Floats  # and what one earns that is fed back


@inner_kernel
def _find_sag(lattice: Lattice, point: int, costs_j: Floats, sag: Floats) -> None:
    """How far the cost curves below its chord, from each level to the next.

    Along a coasting run the chords would overstate it by a few per cent.
    """
    level_ms, top_ms, highest = (
        lattice.engine.level_ms,
        lattice.top_ms[point],
        lattice.highest[point],
    )
    for i in range(sag.shape[1]):
        sag[0, i] = sag[highest, i] = 0.0
    for level in range(1, highest):  # first the curvature at each level
        below = level_ms[level] ** 2 - level_ms[level - 1] ** 2
        above = min(level_ms[level + 1], top_ms) ** 2 - level_ms[level] ** 2
        per_below, per_above, per_both = 1.0 / below, 1.0 / above, 1.0 / (below + above)
        for i in range(sag.shape[1]):
            falls = (costs_j[level, i] - costs_j[level - 1, i]) * per_below
            then = (costs_j[level + 1, i] - costs_j[level, i]) * per_above
            sag[level, i] = max(then - falls, 0.0) * per_both
    for level in range(highest):
        width = min(level_ms[level + 1], top_ms) ** 2 - level_ms[level] ** 2
        for i in range(sag.shape[1]):  # the lesser, as one of the two may be at a kink
            sag[level, i] = min(sag[level, i], sag[level + 1, i]) * width * width


def least_costs_j(lattice: Lattice, tariff: Tariff, time_w: Floats) -> Floats:
    """[level at the first point, price of time], without the dwells."""
    room = np.zeros((3, len(lattice.engine.level_ms) + 1, len(time_w)))
    return _least_costs_j(lattice, tariff, time_w, *room)


@kernel
def _least_costs_j(
    lattice: Lattice, tariff: Tariff, time_w: Floats, ahead: Floats, here: Floats, sag: Floats
) -> Floats:
    engine, count = lattice.engine, len(time_w)
    for point in range(len(lattice.cell) - 2, -1, -1):
        if lattice.cell[point] < 0:
            continue
        arcs = lattice.arcs[lattice.cell[point]]
        _find_sag(lattice, point + 1, ahead, sag)
        for level in range(lattice.highest[point] + 1):
            for i in range(count):
                here[level, i] = 1e3 * UNREACHABLE_J
            for gear in range(FIRST_NOTCH):
                duration_s, load = arcs[level, gear, DURATION], arcs[level, gear, LOAD]
                if duration_s == 0.0:
                    continue
                cost_j = tariff.energy * (arcs[level, gear, COST] - engine.time_w * duration_s)
                if tariff.fed[point]:
                    low_w, high_w = engine.load_w[int(load)], engine.load_w[int(load) + 1]
                    drawn_w = low_w + (load - int(load)) * (high_w - low_w)
                    price = tariff.drawn[point] if drawn_w > 0.0 else tariff.fed[point]
                    cost_j += price * drawn_w * duration_s
                place = min(arcs[level, gear, PLACE], lattice.highest[point + 1])
                low, up = int(place), place - int(place)
                for i in range(count):
                    value = ahead[low, i] + up * (ahead[low + 1, i] - ahead[low, i])
                    value += cost_j + time_w[i] * duration_s - up * (1.0 - up) * sag[low, i]
                    here[level, i] = min(value, here[level, i])
        ahead, here = here, ahead
    return ahead
