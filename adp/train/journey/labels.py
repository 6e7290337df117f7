"""The DP: the least cost to go from every point, speed and time (Algorithm 1, Step 2).

Cost is energy, plus the tolls of the supply, plus the penalties for being early or late. Times are
*lanes* round a centre, and the cost to go is interpolated between lanes and between speed levels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adp.train.journey.gears import (
    COST,
    DURATION,
    FIRST_NOTCH,
    GEARS,
    LOAD,
    PLACE,
    level_below,
)
from adp.train.journey.lattice import PASS, STOP, Lattice
from adp.train.journey.ledger import READING, Ledger, feed_of, is_free, reading_at, toll_of
from power.machine.compiled import (
    Floats,
    Ints,
    Singles,
    as_single,
    inner_kernel,
    kernel,
    shared_kernel,
)
from power.network.feeding import zone_at

LANES = 32
MIDDLE = LANES // 2
UNREACHABLE_J = 1e13
_SLOWEST = 0.68  # of the centre's speed; any slower, and a train would soon be out of the lanes
_MOST_SAMPLES = 8  # of a toll, in one cell
_SAMPLES = LANES + _MOST_SAMPLES
_REGENERATING = 2  # load levels
_STEADY = 1e-4  # of the price of lateness, for moving a departure to no purpose


class Task(NamedTuple):
    """What one train must heed. The arrays are by point."""

    centre_s: Floats
    earliest_s: Floats  # a departure never breaks it
    latest_s: Floats
    penalty_w: Floats  # for each second late, and twice for each second early
    dwell_s: Floats  # before leaving the point
    round_s: Floats
    lane_s: float
    late_w: float  # the charge for each second outside the lanes
    fines: float  # the share of the ledger's fines that the labels count


class Labels(NamedTuple):
    """By point. They leave out the point's own penalty."""

    value_j: Singles  # [point, level, lane], above the base
    base_j: Floats
    lowest: Ints  # the first level that has values
    toll_w: Singles  # [point, load level, lane], of the cell that begins there
    priced: NDArray[np.bool_]  # whether it has tolls
    arm: Ints


def new_labels(points: int, levels: int, loads: int) -> Labels:
    value_j, toll_w = (np.empty((points, rows, LANES), np.float32) for rows in (levels, loads))
    lowest, arm = np.zeros((2, points), np.int64)
    return Labels(value_j, np.zeros(points), lowest, toll_w, np.zeros(points, bool), arm)


@inner_kernel
def penalty_j(task: Task, point: int, time_s: float) -> float:
    early_s, late_s = task.earliest_s[point] - time_s, time_s - task.latest_s[point]
    return task.penalty_w[point] * (2.0 * max(early_s, 0.0) + max(late_s, 0.0))


@inner_kernel
def _lane_of(task: Task, point: int, time_s: float) -> tuple[int, float, float]:
    """The lane before a time, the share of the way to the next, and the seconds outside them."""
    lane = (time_s - task.centre_s[point]) / task.lane_s + MIDDLE
    inside = min(max(lane, 0.0), LANES - 1.0)
    before = min(int(inside), LANES - 2)
    return before, inside - before, abs(lane - inside) * task.lane_s


@inner_kernel
def _between(rows: Singles, row: float, lane: int, share: float) -> float:
    low, high = int(row), math.ceil(row)
    below = rows[low, lane] + share * (rows[low, lane + 1] - rows[low, lane])
    above = rows[high, lane] + share * (rows[high, lane + 1] - rows[high, lane])
    return below + (row - low) * (above - below)


@inner_kernel
def to_go_j(task: Task, labels: Labels, point: int, place: float, time_s: float) -> float:
    lane, share, outside_s = _lane_of(task, point, time_s)
    level = max(place, labels.lowest[point])
    outside_s += (level - place) * task.lane_s
    value_j = _between(labels.value_j[point], level, lane, share)
    return labels.base_j[point] + value_j + task.late_w * outside_s


@inner_kernel
def _idle_w(lattice: Lattice) -> float:
    return lattice.engine.time_w + lattice.engine.meter.auxiliary_w


@shared_kernel
def departure(
    task: Task, labels: Labels, point: int, place: float, ready_s: float, idle_w: float
) -> tuple[float, float]:
    """The least cost to go of a train that is ready to leave, and when it should."""
    step_s, centre_s = task.round_s[point], task.centre_s[point]
    first_s = np.ceil(max(ready_s, task.earliest_s[point]) / step_s - 1e-9) * step_s
    best_j, best_s, tried_s = np.inf, first_s, -np.inf
    # The cost is linear between lanes, so it is least at one of them or at a bound.
    for lane in range(-1, LANES + 1):
        time_s = centre_s + (lane - MIDDLE) * task.lane_s if lane >= 0 else first_s
        time_s = min(task.latest_s[point], time_s)
        time_s = max(np.floor(time_s / step_s + 1e-9) * step_s, first_s)
        if time_s != tried_s:
            cost_j = to_go_j(task, labels, point, place, time_s) + penalty_j(task, point, time_s)
            cost_j += idle_w * (time_s - ready_s) + _STEADY * task.late_w * abs(time_s - centre_s)
            if cost_j < best_j:
                best_j, best_s = cost_j, time_s
            tried_s = time_s
    return best_j, best_s


@inner_kernel
def after_stop(
    lattice: Lattice, task: Task, labels: Labels, point: int, arrival_s: float
) -> tuple[float, float]:
    """The least cost to go of a train that has arrived at a point, and when it should leave."""
    dwell_s, idle_w = task.dwell_s[point + 1], _idle_w(lattice)
    cost_j, time_s = departure(task, labels, point + 1, 0.0, arrival_s + dwell_s, idle_w)
    return cost_j + idle_w * dwell_s, time_s


@inner_kernel
def _tolled_s(task: Task, point: int, duration_s: float) -> float:
    """A toll is known only near the centre's time. Else a train would crawl for a negative one."""
    return min(duration_s, 2.0 * (task.centre_s[point + 1] - task.centre_s[point]))


@inner_kernel
def try_gear(
    lattice: Lattice, task: Task, labels: Labels, point: int, place: float, time_s: float, gear: int
) -> tuple[float, float, float, float]:
    """The cost to go by way of a gear, and its arc's place, duration and load level."""
    arcs, cell, low = lattice.arcs, lattice.cell[point], int(place)
    below, above, up = arcs[cell, low, gear], arcs[cell, math.ceil(place), gear], place - low
    if below[DURATION] == 0.0 or above[DURATION] == 0.0:
        return np.inf, 0.0, 0.0, 0.0
    beyond = min(below[PLACE] + up * (above[PLACE] - below[PLACE]), lattice.highest[point + 1])
    # It is the speed that is linear between levels, and a creeping train's time is far from that.
    duration_s = 1.0 / ((1.0 - up) / below[DURATION] + up / above[DURATION])
    load = below[LOAD] + up * (above[LOAD] - below[LOAD])
    cost_j = below[COST] + up * (above[COST] - below[COST])
    if labels.priced[point]:
        lane, share, _ = _lane_of(task, point, time_s)
        cost_j += _tolled_s(task, point, duration_s) * _between(
            labels.toll_w[point], load, lane, share
        )
    cost_j += to_go_j(task, labels, point + 1, beyond, time_s + duration_s)
    return cost_j + penalty_j(task, point + 1, time_s + duration_s), beyond, duration_s, load


@kernel
def label(lattice: Lattice, task: Task, ledger: Ledger, labels: Labels) -> None:
    """Fill the labels backwards from those of the last point."""
    levels = labels.value_j.shape[1]
    ahead = np.empty((levels + 1) * 3 * LANES, np.float32)
    samples = np.empty((READING + 2, _SAMPLES), np.float32)
    for point in range(len(lattice.cell) - 2, -1, -1):
        cell, values = lattice.cell[point], labels.value_j[point]
        middle_m = 0.5 * (lattice.distance_m[point] + lattice.distance_m[point + 1])
        position_m = lattice.engine.direction * middle_m
        labels.arm[point] = zone_at(ledger.feeding, task.centre_s[point], position_m)[0]
        low = labels.lowest[point] = _lowest(lattice, task, labels, point)
        labels.base_j[point] = labels.base_j[point + 1]
        if cell == STOP:
            _label_stop(lattice, task, labels, point)
        elif cell == PASS:
            _widen(lattice, task, labels, point + 1, ahead)
            for level in range(low, lattice.highest[point] + 1):
                for lane in range(LANES):
                    values[level, lane] = ahead[(3 * level + 1) * LANES + lane]
        else:
            _widen(lattice, task, labels, point + 1, ahead)
            labels.priced[point] = _reckon_tolls(lattice, task, ledger, labels, point, samples)
            _relax(lattice, task, labels, point, ahead)
        if point % 8 == 0 or cell == STOP:  # single precision has no digits to spare
            least = as_single(UNREACHABLE_J)
            for level in range(low, lattice.highest[point] + 1):
                least = min(least, values[level, MIDDLE])
            for level in range(low, lattice.highest[point] + 1):
                for lane in range(LANES):
                    values[level, lane] -= least
            labels.base_j[point] += least


@inner_kernel
def _lowest(lattice: Lattice, task: Task, labels: Labels, point: int) -> int:
    if lattice.cell[point] == PASS:
        return labels.lowest[point + 1]
    speed = lattice.top_ms[point]
    for near in range(max(point - 3, 0), min(point + 4, len(lattice.cell) - 1)):
        taken_s = task.centre_s[near + 1] - task.centre_s[near]
        if lattice.cell[near] != PASS and taken_s > 0.0:
            speed = min(speed, (lattice.distance_m[near + 1] - lattice.distance_m[near]) / taken_s)
    return level_below(lattice.engine.level_ms, _SLOWEST * speed)


@inner_kernel
def _label_stop(lattice: Lattice, task: Task, labels: Labels, point: int) -> None:
    row, most = labels.value_j[point, 0], np.inf
    for lane in range(LANES):
        arrival_s = task.centre_s[point] + (lane - MIDDLE) * task.lane_s
        # A missed minute is a cliff, whose shadow interpolation would cast far back.
        value = min(after_stop(lattice, task, labels, point, arrival_s)[0], most)
        row[lane], most = value - labels.base_j[point], value + task.late_w * task.lane_s


@inner_kernel
def _widen(lattice: Lattice, task: Task, labels: Labels, point: int, wide: Singles) -> None:
    """A point's labels with its penalties, and with as many lanes again on either side."""
    extra_j = wide[len(wide) - 3 * LANES :]
    for lane in range(3 * LANES):
        outside = max(LANES - lane, lane + 1 - 2 * LANES, 0)
        time_s = task.centre_s[point] + (lane - LANES - MIDDLE) * task.lane_s
        extra_j[lane] = penalty_j(task, point, time_s) + task.late_w * task.lane_s * outside
    for level in range(labels.lowest[point], lattice.highest[point] + 1):
        row, to = labels.value_j[point, level], np.uint64(level * 3 * LANES)
        # With a constant for `lanes` the loops would be unrolled, and then not vectorised.
        first, final, lanes = row[0], row[LANES - 1], np.uint64(len(row))
        for i in range(lanes):
            wide[to + i] = extra_j[i] + first
        for i in range(lanes):
            wide[to + lanes + i] = extra_j[lanes + i] + row[i]
        for i in range(lanes):
            wide[to + lanes + lanes + i] = extra_j[lanes + lanes + i] + final


@inner_kernel
def _reckon_tolls(
    lattice: Lattice, task: Task, ledger: Ledger, labels: Labels, point: int, room: Singles
) -> bool:
    """The mean toll over the cell, by load level and lane. False where there is none."""
    load_w, arm = lattice.engine.load_w, labels.arm[point]
    taken_s = task.centre_s[point + 1] - task.centre_s[point]
    count = min(max(round(taken_s / task.lane_s), 1), _MOST_SAMPLES)
    first_s = task.centre_s[point] + 0.5 * (taken_s - (count - 1 + LANES) * task.lane_s)
    if is_free(ledger, arm, first_s, first_s + (LANES + count) * task.lane_s, load_w):
        return False
    feed, tolls, above = feed_of(ledger, arm, task.fines), room[READING], room[READING + 1]
    for i in range(_SAMPLES):
        room[0, i], room[1, i], whole, own = reading_at(ledger, arm, first_s + i * task.lane_s)
        room[2, i], room[3, i], room[4, i] = whole
        room[5, i], room[6, i], room[7, i] = own
    for load in range(len(load_w) - 1, -1, -1):
        watts, row = as_single(load_w[load]), labels.toll_w[point, load]
        for i in range(np.uint64(_SAMPLES)):
            whole = room[2, i], room[3, i], room[4, i]
            own = room[5, i], room[6, i], room[7, i]
            tolls[i] = toll_of(feed, (room[0, i], room[1, i], whole, own), watts)[0]
        if load < _REGENERATING:  # the friction brake can take over
            lost_w = as_single(lattice.engine.meter.regeneration * (load_w[load + 1] - watts))
            for i in range(np.uint64(_SAMPLES)):
                tolls[i] = min(tolls[i], above[i] + lost_w)
        for i in range(np.uint64(_SAMPLES if load <= _REGENERATING else 0)):
            above[i] = tolls[i]
        for lane in range(LANES):
            row[lane] = 0.0
        for sample in range(np.uint64(count)):
            for i in range(np.uint64(LANES)):
                row[i] += tolls[sample + i] * as_single(1.0 / count)
    return True


@inner_kernel
def _relax(lattice: Lattice, task: Task, labels: Labels, point: int, ahead: Singles) -> None:
    """Every arc of a cell over all the lanes at once. Unsigned indices let the loops vectorise."""
    arcs, priced, one = lattice.arcs[lattice.cell[point]], labels.priced[point], np.uint64(1)
    centre_s, lowest = task.centre_s[point + 1] - task.centre_s[point], labels.lowest[point + 1]
    per_s, lane_j = 1.0 / task.lane_s, task.late_w * task.lane_s
    for level in range(labels.lowest[point], lattice.highest[point] + 1):
        row = labels.value_j[point, level]
        for lane in range(LANES):
            row[lane] = UNREACHABLE_J
        for gear in range(GEARS if priced else FIRST_NOTCH):
            duration_s = arcs[level, gear, DURATION]
            # Every second notch is enough for the labels. The path and the search try them all.
            if duration_s == 0.0 or (gear >= FIRST_NOTCH and (gear - FIRST_NOTCH) % 2 == 0):
                continue
            lanes, place = (duration_s - centre_s) * per_s, arcs[level, gear, PLACE]
            shift, beyond = min(max(lanes, -LANES), LANES - 1.001), max(place, lowest)
            cost = as_single(
                arcs[level, gear, COST] + lane_j * (abs(lanes - shift) + beyond - place)
            )
            whole, low = int(shift + LANES), int(beyond)
            later, up = as_single(shift + LANES - whole), as_single(beyond - low)
            a = np.uint64(low * 3 * LANES + whole)
            b = a + np.uint64(3 * LANES if up > 0.0 else 0)
            load = int(arcs[level, gear, LOAD])
            tolled_s = as_single(_tolled_s(task, point, duration_s))
            more = as_single(tolled_s * (arcs[level, gear, LOAD] - load))
            less, tolls = tolled_s - more, labels.toll_w[point]
            for i in range(np.uint64(LANES)):
                below = ahead[a + i] + later * (ahead[a + i + one] - ahead[a + i])
                above = ahead[b + i] + later * (ahead[b + i + one] - ahead[b + i])
                value = cost + below + up * (above - below)
                if priced:
                    value += less * tolls[load, i] + more * tolls[load + 1, i]
                # Without the sum this is a masked store, which some processors make slow.
                row[i] = (value if value < row[i] else row[i]) + as_single(0.0)
