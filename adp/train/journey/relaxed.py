"""A journey with time priced instead of kept: its columns are the prices of a second."""

from typing import NamedTuple

import numpy as np

from adp.train.dp.labels import label
from adp.train.dp.network import Arc, Row
from adp.train.journey.course import UNREACHABLE_J
from adp.train.journey.gears import COST, DURATION, FIRST_NOTCH, LOAD, PLACE, watts_at
from adp.train.journey.lattice import Lattice
from power.machine.compiled import Floats, Ints, inner_kernel
from power.machine.methods import with_kernels


class Tariff(NamedTuple):
    energy: float  # the weight of the objective's own energy
    drawn: Floats  # by point: the price of a joule at the pantograph in the cell beyond
    fed: Floats  # and what one earns that is fed back
    free_w: Floats  # of the objective's power, what is not counted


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


def least_costs_j(
    lattice: Lattice, tariff: Tariff, time_w: Floats, end_j: Floats | float = 0.0
) -> Floats:
    """[level at the first point, price of time], without the dwells. `end_j` is by level."""
    points = np.flatnonzero(lattice.cell[:-1] >= 0)
    planes_j = np.zeros((3, len(lattice.engine.level_ms) + 1, len(time_w)))
    planes_j[len(points) % 2, :-1].T[:] = end_j
    label(_Relaxed(lattice, tariff, time_w, points, planes_j.ravel(), planes_j), 0, len(points))
    return np.asarray(planes_j[0])


@with_kernels
class _Relaxed(NamedTuple):
    lattice: Lattice
    tariff: Tariff
    time_w: Floats
    points: Ints  # by stage: those from which it moves
    value_j: Floats
    planes_j: Floats  # the same by [level, column]: for even stages, odd ones, and the sag ahead

    @inner_kernel
    def open_stage(self, stage: int) -> tuple[int, int]:
        point = self.points[stage]
        _find_sag(self.lattice, point + 1, self.planes_j[1 - stage % 2], self.planes_j[2])
        return 0, self.lattice.highest[point] + 1

    @inner_kernel
    def open_row(self, stage: int, level: int) -> Row:
        _, levels, columns = self.planes_j.shape
        for column in range(columns):
            self.planes_j[stage % 2, level, column] = 1e3 * UNREACHABLE_J
        at = (stage % 2 * levels + level) * columns
        return Row(at, 0, columns, (0, FIRST_NOTCH), (self.points[stage], level, 1 - stage % 2))

    @inner_kernel
    def arc(self, row: Row, gear: int, column: int) -> Arc:
        (point, level, ahead), lattice, tariff = row.terms, self.lattice, self.tariff
        arc, engine = lattice.arcs[lattice.cell[point], level, gear], lattice.engine
        duration_s = arc[DURATION]
        cost_j = tariff.energy * (arc[COST] - (engine.time_w + tariff.free_w[point]) * duration_s)
        if tariff.fed[point]:
            drawn_w = watts_at(engine.load_w, arc[LOAD])
            price = tariff.drawn[point] if drawn_w > 0.0 else tariff.fed[point]
            cost_j += price * drawn_w * duration_s
        place = min(arc[PLACE], lattice.highest[point + 1])
        low, first = int(place), 0 if duration_s else row.high
        terms = np.uint64(ahead), np.uint64(low), place - low, duration_s
        at = (ahead * self.planes_j.shape[1] + low) * row.high
        return Arc(first, row.high, cost_j, True, terms, at, False, 0.0, 0.0, 0)

    @inner_kernel
    def column_cost_j(self, terms: tuple[int, int, float, float], column: int) -> float:
        """The time, and the way up from the level below along the sagging curve."""
        (ahead, low, up, duration_s), planes_j = terms, self.planes_j
        rise_j = planes_j[ahead, low + np.uint64(1), column] - planes_j[ahead, low, column]
        return self.time_w[column] * duration_s + up * (
            rise_j - (1.0 - up) * planes_j[2, low, column]
        )
