"""A journey as a network for the DP: its gears at the ledger's charges, in a band of columns.

Its stages are points, and its columns are times round a centre. Gears end between levels and
columns. The band is soft: a train may leave it, at a charge.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adp.train.dp.network import Arc, Move, Row, Task
from adp.train.dp.stops import after_stop, penalty_j
from adp.train.journey.gears import COST, DURATION, FIRST_NOTCH, GEARS, LOAD, PLACE, level_below
from adp.train.journey.lattice import PASS, STOP, Lattice
from adp.train.journey.ledger import READING, Ledger, charge_of, feed_of, is_free, reading_at
from power.machine.compiled import Floats, Ints, Singles, as_single, inner_kernel
from power.machine.methods import with_kernels
from power.network.feeding import zone_at

COLUMNS = 32
MIDDLE = COLUMNS // 2
UNREACHABLE_J = 1e13
_WIDE = 3 * COLUMNS
_SLOWEST = 0.68  # of the centre's speed; any slower, and a train would soon be out of the columns
_MOST_SAMPLES = 8  # of a charge, in one cell
_SAMPLES = COLUMNS + _MOST_SAMPLES
_REGENERATING = 2  # load levels
_STEADY = 1e-4  # of the price of lateness, for moving a departure to no purpose
_ZERO = as_single(0.0)
_NO_CHARGES = np.uint64(0), np.uint64(0), _ZERO, _ZERO
_NO_ARC = Arc(COLUMNS, COLUMNS, _ZERO, False, _NO_CHARGES, 0, True, _ZERO, _ZERO, 0)


class Labels(NamedTuple):
    """By point. They leave out the point's own penalty."""

    value_j: Singles  # [point, level, column], above the base
    base_j: Floats
    lowest: Ints  # the first level that has values
    charge_w: Singles  # [point, load level, column], of the cell that begins there
    priced: NDArray[np.bool_]  # whether it has charges
    arm: Ints
    samples: Singles  # scratch


def new_labels(points: int, levels: int, loads: int) -> tuple[Labels, Singles]:
    """And their values in one run, followed by space for the widened labels of a point."""
    value_j = np.empty((points * COLUMNS + 2 * _WIDE) * levels, np.float32)
    by_point = value_j[: points * levels * COLUMNS].reshape(points, levels, COLUMNS)
    charge_w = np.empty((points, loads, COLUMNS), np.float32)
    lowest, arm = np.zeros((2, points), np.int64)
    samples = np.empty((READING + 2, _SAMPLES), np.float32)
    labels = Labels(
        by_point, np.zeros(points), lowest, charge_w, np.zeros(points, bool), arm, samples
    )
    return labels, value_j


@with_kernels
class Course(NamedTuple):
    task: Task
    lattice: Lattice
    ledger: Ledger
    available_w: Floats  # by point: the most that the voltage gives at the wheel. Arcs ignore it
    excess: float  # the share of the ledger's price of an excess that the labels count
    late_w: float  # the charge for each second outside the columns
    labels: Labels
    value_j: Singles

    @inner_kernel
    def open_stage(self, stage: int) -> tuple[int, int]:
        lattice, labels, point, cell = self.lattice, self.labels, stage, self.lattice.cell[stage]
        beyond = point + 1
        if beyond < len(lattice.cell) - 1 and (beyond % 8 == 0 or lattice.cell[beyond] == STOP):
            _rebase(self, beyond)
        middle_m = 0.5 * (lattice.distance_m[point] + lattice.distance_m[beyond])
        position_m = lattice.engine.direction * middle_m
        zone = zone_at(self.ledger.feeding, self.task.centre_s[point], position_m)
        labels.arm[point] = zone[0]
        labels.lowest[point], labels.base_j[point] = _lowest(self, point), labels.base_j[beyond]
        labels.priced[point] = cell >= 0 and _reckon_charges(self, point)
        if cell != STOP:
            _widen(self, beyond)
        return labels.lowest[point], lattice.highest[point] + 1

    @inner_kernel
    def open_row(self, stage: int, level: int) -> Row:
        labels, cell, gears = self.labels, self.lattice.cell[stage], self.gears(stage, level)
        for column in range(COLUMNS):
            labels.value_j[stage, level, column] = UNREACHABLE_J
        if cell == STOP:
            _label_stop(self, stage)
            gears = 0, 0
        centre_s = self.task.centre_s[stage + 1] - self.task.centre_s[stage]
        lowest, priced = labels.lowest[stage + 1], labels.priced[stage]
        terms = np.uint64(stage), np.uint64(level), cell, centre_s, lowest, priced
        return Row((stage * labels.value_j.shape[1] + level) * COLUMNS, 0, COLUMNS, gears, terms)

    @inner_kernel
    def gears(self, point: int, level: int) -> tuple[int, int]:
        moving = GEARS if self.labels.priced[point] else FIRST_NOTCH
        return 0, 1 if self.lattice.cell[point] == PASS else moving

    @inner_kernel
    def arc(self, row: Row, gear: int, column: int) -> Arc:
        point, level, cell, centre_s, lowest, priced = row.terms
        columns, place, cost_j, duration_s, load = 0.0, float(level), 0.0, 0.0, 0.0
        if cell != PASS:
            arc = self.lattice.arcs[np.uint64(cell), level, np.uint64(gear)]
            place, cost_j, duration_s, load = arc[PLACE], arc[COST], arc[DURATION], arc[LOAD]
            # Every second notch is enough for the labels. The path and the search try them all.
            if duration_s == 0.0 or (gear >= FIRST_NOTCH and (gear - FIRST_NOTCH) % 2 == 0):
                return _NO_ARC
            columns = (duration_s - centre_s) * (1.0 / self.task.step_s)
        shift, beyond = min(max(columns, -COLUMNS), COLUMNS - 1.001), max(place, lowest)
        cost_j += self.late_w * self.task.step_s * (abs(columns - shift) + beyond - place)
        whole, low = int(shift + COLUMNS), int(beyond)
        later, up = as_single(shift + COLUMNS - whole), as_single(beyond - low)
        ahead = self.labels.value_j.size + low * _WIDE + whole
        charged_s = as_single(_charged_s(centre_s, duration_s))
        more = as_single(charged_s * (load - int(load)))
        charges = point, np.uint64(int(load)), charged_s - more, more
        above = ahead + (_WIDE if up > 0.0 else 0)
        return Arc(0, COLUMNS, as_single(cost_j), priced, charges, ahead, True, later, up, above)

    @inner_kernel
    def column_cost_j(self, terms: tuple[int, int, float, float], column: int) -> float:
        charge_w, (point, load, less, more) = self.labels.charge_w, terms
        return (
            less * charge_w[point, load, column]
            + more * charge_w[point, load + np.uint64(1), column]
        )

    @inner_kernel
    def move(self, point: int, place: float, time_s: float, gear: int) -> Move:
        lattice, cell, low = self.lattice, self.lattice.cell[point], int(place)
        if cell == PASS:
            return Move(0.0, point + 1, place, 0.0, 0.0)
        arcs, up = lattice.arcs, place - low
        below, above = arcs[cell, low, gear], arcs[cell, math.ceil(place), gear]
        if below[DURATION] == 0.0 or above[DURATION] == 0.0:
            return Move(np.inf, point + 1, 0.0, 0.0, 0.0)
        beyond = min(below[PLACE] + up * (above[PLACE] - below[PLACE]), lattice.highest[point + 1])
        # It is the speed that is linear between levels, and a creeping train's time is far from it.
        duration_s = 1.0 / ((1.0 - up) / below[DURATION] + up / above[DURATION])
        load = below[LOAD] + up * (above[LOAD] - below[LOAD])
        cost_j = below[COST] + up * (above[COST] - below[COST])
        if self.labels.priced[point]:
            column, share, _ = _column_of(self.task, point, time_s)
            charge_w = _between(self.labels.charge_w[point], load, column, share)
            centre_s = self.task.centre_s[point + 1] - self.task.centre_s[point]
            cost_j += _charged_s(centre_s, duration_s) * charge_w
        return Move(cost_j, point + 1, beyond, duration_s, load)

    @inner_kernel
    def to_go_j(self, point: int, place: float, time_s: float) -> float:
        column, share, outside_s = _column_of(self.task, point, time_s)
        level = max(place, self.labels.lowest[point])
        outside_s += (level - place) * self.task.step_s
        value_j = _between(self.labels.value_j[point], level, column, share)
        return self.labels.base_j[point] + value_j + self.late_w * outside_s

    @inner_kernel
    def waiting_j(self, point: int, since_s: float, until_s: float) -> float:
        engine, task = self.lattice.engine, self.task
        # The wait at the first point is free.
        idle_w = engine.time_w + engine.meter.auxiliary_w if point else 0.0
        moved_s = abs(until_s - task.centre_s[point])
        return idle_w * (until_s - since_s) + _STEADY * self.late_w * moved_s


@inner_kernel
def _column_of(task: Task, point: int, time_s: float) -> tuple[int, float, float]:
    """The column before a time, the share of the way to the next, and the seconds outside them."""
    column = (time_s - task.centre_s[point]) / task.step_s + MIDDLE
    inside = min(max(column, 0.0), COLUMNS - 1.0)
    before = min(int(inside), COLUMNS - 2)
    return before, inside - before, abs(column - inside) * task.step_s


@inner_kernel
def _between(rows: Singles, row: float, column: int, share: float) -> float:
    low, high = int(row), math.ceil(row)
    below = rows[low, column] + share * (rows[low, column + 1] - rows[low, column])
    above = rows[high, column] + share * (rows[high, column + 1] - rows[high, column])
    return below + (row - low) * (above - below)


@inner_kernel
def _label_stop(course: Course, point: int) -> None:
    task, labels, most = course.task, course.labels, np.inf
    for column in range(COLUMNS):
        arrival_s = task.centre_s[point] + (column - MIDDLE) * task.step_s
        # A missed minute is a cliff, whose shadow interpolation would cast far back.
        value = min(after_stop(course, point, arrival_s)[0], most)
        labels.value_j[point, 0, column] = value - labels.base_j[point]
        most = value + course.late_w * task.step_s


@inner_kernel
def _charged_s(centre_s: float, duration_s: float) -> float:
    """A charge is known only near the centre's time, or a train would crawl for a credit."""
    return min(duration_s, 2.0 * centre_s)


@inner_kernel
def _rebase(course: Course, point: int) -> None:
    """Single precision has no digits to spare."""
    values, least = course.labels.value_j[point], as_single(UNREACHABLE_J)
    levels = range(course.labels.lowest[point], course.lattice.highest[point] + 1)
    for level in levels:
        least = min(least, values[level, MIDDLE])
    for level in levels:
        for column in range(COLUMNS):
            values[level, column] -= least
    course.labels.base_j[point] += least


@inner_kernel
def _lowest(course: Course, point: int) -> int:
    lattice, centre_s = course.lattice, course.task.centre_s
    if lattice.cell[point] == PASS:
        return course.labels.lowest[point + 1]
    speed = lattice.top_ms[point]
    for near in range(max(point - 3, 0), min(point + 4, len(lattice.cell) - 1)):
        taken_s = centre_s[near + 1] - centre_s[near]
        if lattice.cell[near] != PASS and taken_s > 0.0:
            speed = min(speed, (lattice.distance_m[near + 1] - lattice.distance_m[near]) / taken_s)
    return level_below(lattice.engine.level_ms, _SLOWEST * speed)


@inner_kernel
def _widen(course: Course, point: int) -> None:
    """A point's labels with its penalties, and with as many columns again on either side."""
    task, wide = course.task, course.value_j[course.labels.value_j.size :]
    extra_j = wide[len(wide) - _WIDE :]
    for column in range(_WIDE):
        outside = max(COLUMNS - column, column + 1 - 2 * COLUMNS, 0)
        time_s = task.centre_s[point] + (column - COLUMNS - MIDDLE) * task.step_s
        extra_j[column] = penalty_j(task, point, time_s) + course.late_w * task.step_s * outside
    for level in range(course.labels.lowest[point], course.lattice.highest[point] + 1):
        row, to = course.labels.value_j[point, level], np.uint64(level * _WIDE)
        # With a constant for `columns` the loops would be unrolled, and then not vectorised.
        first, final, columns = row[0], row[COLUMNS - 1], np.uint64(len(row))
        for i in range(columns):
            wide[to + i] = extra_j[i] + first
        for i in range(columns):
            wide[to + columns + i] = extra_j[columns + i] + row[i]
        for i in range(columns):
            wide[to + columns + columns + i] = extra_j[columns + columns + i] + final


@inner_kernel
def _reckon_charges(course: Course, point: int) -> bool:
    """The mean charge over the cell, by load level and column. False where there is none."""
    engine, task, ledger = course.lattice.engine, course.task, course.ledger
    load_w, arm, scratch = engine.load_w, course.labels.arm[point], course.labels.samples
    taken_s = task.centre_s[point + 1] - task.centre_s[point]
    count = min(max(round(taken_s / task.step_s), 1), _MOST_SAMPLES)
    first_s = task.centre_s[point] + 0.5 * (taken_s - (count - 1 + COLUMNS) * task.step_s)
    if is_free(ledger, arm, first_s, first_s + (COLUMNS + count) * task.step_s, load_w):
        return False
    feed, charges, above = (
        feed_of(ledger, arm, course.excess),
        scratch[READING],
        scratch[READING + 1],
    )
    for i in range(_SAMPLES):
        for field, value in enumerate(reading_at(ledger, arm, first_s + i * task.step_s)):
            scratch[field, i] = value
    for load in range(len(load_w) - 1, -1, -1):
        watts, row = as_single(load_w[load]), course.labels.charge_w[point, load]
        for i in range(np.uint64(_SAMPLES)):
            at = scratch[:, i]
            reading = at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7], at[8]
            charges[i] = charge_of(feed, reading, watts)[0]
        if load < _REGENERATING:  # the friction brake can take over
            lost_w = as_single(engine.meter.regeneration * (load_w[load + 1] - watts))
            for i in range(np.uint64(_SAMPLES)):
                charges[i] = min(charges[i], above[i] + lost_w)
        for i in range(np.uint64(_SAMPLES if load <= _REGENERATING else 0)):
            above[i] = charges[i]
        for column in range(COLUMNS):
            row[column] = 0.0
        for sample in range(np.uint64(count)):
            for i in range(np.uint64(COLUMNS)):
                row[i] += charges[sample + i] * as_single(1.0 / count)
    return True
