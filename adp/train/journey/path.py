"""A course's best path, with its speeds and loads."""

from typing import NamedTuple

import numpy as np

from adp.train.dp.path import Steps, follow_labels, no_steps
from adp.train.dp.stops import departure
from adp.train.journey.course import Course
from adp.train.journey.gears import place_of, speed_at, watts_at
from adp.train.journey.lattice import PASS, STOP, Lattice
from adp.train.journey.ledger import Booking
from corridor_sim.physics.motion import Setting
from power.machine.compiled import Floats, as_int64, inner_kernel, kernel

_LONGEST_CELL_S = 60.0  # a train that has been halted has not crept all the way from its point


class Start(NamedTuple):
    """A train in the first cell of a lattice."""

    time_s: float  # now, or when a waiting train is ready
    distance_m: float
    speed_ms: float
    waiting: bool  # it has yet to leave the first point
    setting: Setting
    gear: int
    gear_since_s: float


class Path(NamedTuple):
    """By point. A load is that of the cell beyond."""

    time_s: Floats
    speed_ms: Floats
    load_w: Floats
    cost_j: float  # infinite if the train stalls

    def times_at(self, lattice: Lattice, finer: Lattice) -> Floats:
        """At the points of a finer lattice with the same ends, as if it accelerated evenly."""
        cell = np.searchsorted(lattice.point, finer.point, "right").clip(max=len(lattice.point) - 1)
        from_m, to_m = lattice.distance_m[cell - 1], lattice.distance_m[cell]
        share = np.where(to_m > from_m, (finer.distance_m - from_m) / (to_m - from_m + 1e-300), 0.0)
        entry, exit_ = self.speed_ms[cell - 1], self.speed_ms[cell]
        speed = np.sqrt(entry**2 + share * (exit_**2 - entry**2) + 1e-12)
        share = (share * (entry + exit_ + 1e-6) / (entry + speed)).clip(0.0, 1.0)
        times_s = self.time_s[cell - 1] + share * (self.time_s[cell] - self.time_s[cell - 1])
        times_s[-1] = self.time_s[-1]
        return times_s

    def booking(self, course: Course) -> Booking:
        seconds = np.ceil(self.time_s).astype(np.int64)
        lasting, arm = np.diff(seconds), course.labels.arm[: len(seconds) - 1].astype(np.int16)
        load_w = self.load_w[:-1].astype(np.float32)
        return Booking(int(seconds[0]), arm.repeat(lasting), load_w.repeat(lasting))


@inner_kernel
def first_state(course: Course, start: Start) -> tuple[float, float, float]:
    """The place and time at the first point, and the cost to go of a train that waits there.

    A running train is taken to have passed it at its present speed.
    """
    lattice = course.lattice
    place = place_of(lattice.engine.level_ms, lattice.top_ms[0], start.speed_ms)
    if start.waiting:
        cost_j, time_s = departure(course, as_int64(0), place, start.time_s, 0.0)
        return place, time_s, cost_j
    beyond_m = start.distance_m - lattice.distance_m[0]
    return place, start.time_s - min(beyond_m / max(start.speed_ms, 1.0), _LONGEST_CELL_S), 0.0


def best_path(course: Course, start: Start) -> Path:
    return _best_path(course, start, no_steps(len(course.lattice.cell)))


@kernel
def _best_path(course: Course, start: Start, steps: Steps) -> Path:
    lattice, engine, count = course.lattice, course.lattice.engine, len(course.lattice.cell)
    steps.place[0], steps.time_s[0], waiting_j = first_state(course, start)
    cost_j = follow_labels(course, as_int64(0), count - 1, steps)
    speeds_ms, loads_w = np.zeros(count), np.zeros(count)
    for point in range(count):
        speeds_ms[point] = speed_at(engine.level_ms, lattice.top_ms[point], steps.place[point])
        if lattice.cell[point] == STOP:
            loads_w[point] = engine.vehicle.auxiliary_w
        elif lattice.cell[point] != PASS:
            loads_w[point] = watts_at(engine.load_w, steps.load[point])
    cost_j = waiting_j if start.waiting and cost_j < np.inf else cost_j
    return Path(steps.time_s, speeds_ms, loads_w, cost_j)
