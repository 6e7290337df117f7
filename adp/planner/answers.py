"""One train's best answer to the multipliers and to the other trains, put into the traffic."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from adp.allowances import ON_TIME_S
from adp.planner.method import Method
from adp.planner.traffic import Traffic
from adp.train.dp.labels import label
from adp.train.dp.network import EARLY, Task
from adp.train.journey.course import MIDDLE, Course, new_labels
from adp.train.journey.gears import worth_of_time_w
from adp.train.journey.hand_over import hand_over_j
from adp.train.journey.lattice import STOP, Lattice, Lattices
from adp.train.journey.ledger import Booking
from adp.train.journey.path import Start, best_path
from adp.train.journey.searching import best_drive, continued, efforts_of
from corridor_sim.model.errors import Infeasible
from corridor_sim.model.plan import Advice
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import DRIVE, NO_STOP, STANDING, Setting
from power.machine.compiled import Floats, Ints, Singles

# Between the times of a lattice. It reaches 16 steps either way; longer ones blur a deadline more.
STEP_S, DAY_STEP_S = 3.0, 20.0
SHIFT_S = 480  # the most that a whole journey is moved at once: past two or three other trains

_KEPT_EVERY = 8  # points, of the labels that a window may end on
_STALE_STEPS = MIDDLE // 2 - 2  # of drift, after which a window's columns would leave the labels
_HIGHEST = 300.0  # multiplier: lateness must stay cheaper than the dearest overload
_BLURRED = 0.2  # of the price of an excess, in labels whose columns blur its edges
_LEAST_WINDOW_S = 5 * STEP_S  # for an arrival, in the labels


class Position(NamedTuple):
    """Where a train is, or will be when it next can choose."""

    point: int  # the last that it has reached
    start: Start


class _Outlook(NamedTuple):
    """Labels of the rest of a journey, at some of its points: a window's terminal values."""

    point: Ints
    centre_s: Floats
    lowest: Ints
    value_j: Singles
    step_s: float
    multiplier: float


_Terminal = tuple[float, int, Singles]  # the centre, the lowest level and the values at a point


class _Goal(NamedTuple):
    """How far a train drives, and on what columns."""

    point: int
    step_s: float
    terminal: _Terminal | None = None  # unless the journey ends there


class _Intention(NamedTuple):
    """What a train means to do."""

    time_s: Floats
    turn: Floats
    booking: Booking
    advice: Advice | None
    outlook: _Outlook | None


Intentions = Mapping[int, _Intention]  # by train


class Answers:
    def __init__(
        self, traffic: Traffic, lattices: Lattices, method: Method, may_be_late: bool = False
    ) -> None:
        self.traffic, self.method, self.may_be_late = traffic, method, may_be_late
        corridor = traffic.corridor
        self._effort = method.effort(corridor)
        # By train: solves of the DP, and gear searches.
        self.tally = np.zeros((len(corridor.trains), 2), np.int64)
        self.fine, self.coarse = lattices.fine, lattices.coarse
        self.advice: dict[int, Advice] = {}
        self.multiplier = np.ones(len(corridor.trains))  # on the penalties of its time bounds
        self.slack_s = np.zeros(len(corridor.trains))  # before its deadline, once it has missed it
        self.second_j = np.array([worth_of_time_w(lattice.engine) for lattice in self.fine])
        self.outlooks: dict[int, _Outlook] = {}

    def at_origin(self, index: int, now_s: float) -> Position:
        return self.waiting(
            index,
            int(self.fine[index].point[0]),
            now_s,
            self.traffic.railway.entry_ms[index],
        )

    def waiting(self, index: int, point: int, ready_s: float, speed_ms: float = 0.0) -> Position:
        at_m = self.traffic.points[self.fine[index].engine.direction].distance_m[point]
        setting = Setting(DRIVE, NOTCHES, 1e3)
        start = Start(float(ready_s), float(at_m), speed_ms, True, setting, STANDING, -math.inf)
        return Position(point, start)

    def intentions(self, trains: Iterable[int]) -> Intentions:
        return {index: self._intention(index) for index in trains}

    def _intention(self, index: int) -> _Intention:
        timings, booking = self.traffic.timings, self.traffic.bookings[index]
        place = timings.time_s[index].copy(), timings.turn[index].copy()
        return _Intention(*place, booking, self.advice.get(index), self.outlooks.get(index))

    def resume(self, intentions: Intentions, now_s: float) -> None:
        """They may differ from the present ones only from `now_s` on."""
        traffic = self.traffic
        for index, (time_s, turn, booking, advice, outlook) in intentions.items():
            if booking is traffic.bookings[index]:
                continue
            with traffic.unbooked(index, now_s):
                traffic.bookings[index] = booking
            traffic.set_times(index, 0, time_s)
            traffic.timings.turn[index] = turn
            if outlook is not None:
                self.outlooks[index] = outlook
            if advice is not None:
                self.advice[index] = advice

    def energy_j(self, index: int) -> float:
        """What the objective counts of a train's journey, by the load that it has booked."""
        load_w, engine = self.traffic.bookings[index].load_w, self.fine[index].engine
        vehicle, meter = engine.vehicle, engine.meter
        own_w = load_w - np.float32(vehicle.auxiliary_w)
        drawn_j, net_j = own_w.clip(min=0.0).sum(dtype=float), own_w.sum(dtype=float)
        wheel_j, braking_j = drawn_j * vehicle.efficiency, (drawn_j - net_j) / vehicle.efficiency
        standing_j = (meter.auxiliary_w + engine.time_w) * len(load_w)
        return float(meter.traction * wheel_j - meter.regeneration * braking_j + standing_j)

    def reset_multipliers(self, least: float) -> None:
        self.multiplier[:] = least

    def raise_multipliers(self, trains: list[int], now_s: float, least: float) -> bool:
        """Of those that have not kept within their time bounds. False where none can rise."""
        if self.may_be_late:  # lateness then keeps its price, and yields to every other rule
            trains = [i for i in trains if self.traffic.outside_s(i, now_s)[0] > ON_TIME_S]
        own = self.multiplier[trains]
        self.multiplier[trains] = np.minimum(self.method.growth * own, _HIGHEST)
        self.multiplier.clip(min=least, out=self.multiplier)
        return bool((own < _HIGHEST).any())

    def forget(self, trains: Iterable[int]) -> None:
        for index in self.outlooks.keys() & trains:
            del self.outlooks[index]

    def estimate(self, index: int, at: Position, now_s: float) -> None:
        """Book the load of a journey near a train's times, which stay as they are."""
        own_s = self.traffic.timings.time_s[index, at.point : self.fine[index].point[-1] + 1].copy()
        self.route(index, at, now_s, 2 * STEP_S)
        self.traffic.set_times(index, at.point, own_s)

    def route(
        self, index: int, at: Position, now_s: float, step_s: float, shifts_s: Iterable[float] = ()
    ) -> None:
        """Plan the rest of a journey on the coarse lattice, as it is or shifted as a whole."""
        traffic, fine, whole = self.traffic, self.fine[index], self.coarse[index]
        lattice = whole.part(
            int(np.searchsorted(whole.point, at.point, "right")) - 1, len(whole.cell)
        )
        first = int(lattice.point[0])
        fine = fine.part(first - fine.point[0], len(fine.cell))
        own_s, best = traffic.timings.time_s[index, first : fine.point[-1] + 1].copy(), None
        allowed_s = (traffic.allowed_shift_s(index, at.point, s, now_s) for s in shifts_s)
        shifts_s = sorted({0.0, *allowed_s}, key=abs)
        best_turn = traffic.timings.turn[index].copy()
        turns = [traffic.shifted_turns(index, s) if s else best_turn for s in shifts_s]
        with traffic.unbooked(index, now_s):
            for shift_s, turn in zip(shifts_s, turns, strict=True):
                traffic.timings.turn[index] = turn
                task = self._task(index, lattice, own_s + shift_s, now_s, step_s)
                _keep_slack(task, self.slack_s[index])
                course = self._solve(index, lattice, task, 0.0, None)
                path = best_path(course, at.start)
                outside_s = np.maximum(task.earliest_s - path.time_s, path.time_s - task.latest_s)
                if shift_s and outside_s.max() > 2 * step_s:
                    continue  # there is no gap at that place in the order, whatever it saves
                if path.cost_j < (math.inf if best is None else best[0].cost_j):
                    best, best_turn = (path, path.booking(course)), turn
            traffic.timings.turn[index] = best_turn
            if best is not None:
                self._take(
                    index, at, now_s, best[0].times_at(lattice, fine)[at.point - first :], best[1]
                )
        self.outlooks.pop(index, None)

    def drive(self, index: int, at: Position, now_s: float, share: float = 1.0) -> None:
        """Search the gears of the rest of a journey. Its columns are a `share` of a step apart."""
        last, step_s = int(self.fine[index].point[-1]), share * self._step_s(index, at)
        with self.traffic.unbooked(index, now_s):
            self._drive(index, at, now_s, _Goal(last, step_s), self._effort)

    def drive_window(self, index: int, at: Position, now_s: float, quick: bool = False) -> None:
        """A `quick` answer has one search, as more would be wasted among overloads."""
        with self.traffic.unbooked(index, now_s):
            outlook, end = self._outlook(index, at, now_s, now_s + self.method.window_s)
            terminal = outlook.centre_s[end], outlook.lowest[end], outlook.value_j[end]
            goal = _Goal(int(outlook.point[end]), outlook.step_s, terminal)
            self._drive(index, at, now_s, goal, 1 if quick else self._effort)

    def _drive(self, index: int, at: Position, now_s: float, goal: _Goal, searches: int) -> None:
        """Label the way, and search its gears. A leg keeps the better advice."""
        traffic, whole, former = self.traffic, self.fine[index], self.advice.get(index)
        lattice = whole.part(at.point - int(whole.point[0]), goal.point - whole.point[0])
        own_s = traffic.timings.time_s[index, at.point : goal.point + 1].copy()
        task = self._task(index, lattice, own_s, now_s, goal.step_s)
        course = self._solve(index, lattice, task, _BLURRED, goal.terminal)

        stops_m = whole.distance_m[whole.top_ms == 0.0]
        stop_m = float(stops_m[stops_m > lattice.distance_m[-1]].min(initial=NO_STOP))
        efforts = efforts_of(float(self.method.gear_change * self.second_j[index]), searches)
        self.tally[index, 1] += 1
        if not (drive := best_drive(course, efforts, at.start, stop_m, former)):
            name, km = traffic.corridor.trains[index].name, abs(at.start.distance_m) / 1e3
            raise Infeasible(
                f"{name} finds no gears that keep it from stalling beyond km {km:.1f}."
            )
        first_s = int(drive.time_s[0] if at.start.waiting else at.start.time_s)
        booking = Booking(first_s, drive.arm[: drive.used[0]], drive.load_w[: drive.used[0]])
        self._take(index, at, now_s, drive.time_s, booking)
        self.advice[index] = continued(former, drive.advice[: drive.used[1]])

    def _step_s(self, index: int, at: Position) -> float:
        """Columns must be wide enough for the time that a creeping train takes over a cell."""
        whole = self.fine[index]
        taken_s = np.diff(self.traffic.timings.time_s[index, at.point : whole.point[-1] + 1])
        longest_s = taken_s[whole.cell[at.point - whole.point[0] : -1] != STOP][1:].max(initial=0.0)
        return max(STEP_S, math.ceil(longest_s / 12.0))

    def _outlook(
        self, index: int, at: Position, now_s: float, until_s: float
    ) -> tuple[_Outlook, int]:
        """And the place in it where the window ends. It is made again once the train drifts."""
        whole, time_s = self.fine[index], self.traffic.timings.time_s[index]
        outlook, step_s = self.outlooks.get(index), self._step_s(index, at)
        multiplier = self.multiplier[index]
        if (
            outlook
            and 0.5 < outlook.step_s / step_s < 2
            and 0.25 < multiplier / outlook.multiplier < 4
        ):
            end = _end_of(outlook, time_s, at.point, until_s)
            probe = slice(max(end - 1, 0), end + 1)
            drift_s = np.abs(time_s[outlook.point[probe]] - outlook.centre_s[probe]).max()
            if drift_s <= _STALE_STEPS * outlook.step_s:
                return outlook, end
        lattice = whole.part(at.point - int(whole.point[0]), len(whole.cell))
        own_s = time_s[at.point : whole.point[-1] + 1].copy()
        task = self._task(index, lattice, own_s, now_s, step_s)
        if own_s[-1] > until_s:
            _keep_slack(task, self.slack_s[index])
        course = self._solve(index, lattice, task, _BLURRED, None)
        path = best_path(course, at.start)
        if path.cost_j < math.inf:
            self._take(index, at, now_s, path.time_s, path.booking(course))
        kept = 1 + np.flatnonzero(lattice.cell[:-1] >= 0)[::-_KEPT_EVERY][::-1]
        values = course.labels.lowest[kept], course.labels.value_j[kept]
        outlook = _Outlook(lattice.point[kept], task.centre_s[kept], *values, step_s, multiplier)
        self.outlooks[index] = outlook
        return outlook, _end_of(outlook, time_s, at.point, until_s)

    def _task(
        self, index: int, lattice: Lattice, own_s: Floats, now_s: float, step_s: float
    ) -> Task:
        """`own_s` has every point of the line from the lattice's first."""
        traffic, method, first = self.traffic, self.method, int(lattice.point[0])
        own = lattice.point - first
        earliest_s, latest_s = traffic.bounds_s(index, first, own_s, now_s)[:, own]
        arrive = traffic.points[lattice.engine.direction].arrive
        dwell_s, round_s = np.zeros(len(own_s) + 2), np.ones(len(own_s) + 2)
        leave = (arrive + 1 - first).clip(-1, len(own_s))
        dwell_s[leave], round_s[leave] = (
            traffic.allowed.dwell_s[index] + traffic.timings.ahead_s[index],
            traffic.allowed.round_s[index],
        )
        crowding_w = method.crowding * self.multiplier[index] * self.second_j[index]
        penalty_w = np.full(len(own_s) + 2, crowding_w)
        penalty_w[leave] = penalty_w[(arrive - first).clip(-1, len(own_s))] = self._late_w(index)
        centre_s = own_s[own]
        standing = lattice.top_ms == 0.0
        centre_s[standing] = np.rint(centre_s[standing])
        bounds = np.ascontiguousarray(earliest_s), np.ascontiguousarray(latest_s), penalty_w[own]
        stops = lattice.cell == STOP
        # Where trains may be late, it is the follower that must give way.
        early = EARLY * (self.multiplier[index] if self.may_be_late else 1.0)
        columns, terms = (float(step_s), MIDDLE), (early, self.may_be_late)
        return Task(stops, centre_s, *bounds, dwell_s[own], round_s[own], *columns, *terms)

    def _solve(
        self, index: int, lattice: Lattice, task: Task, excess: float, terminal: _Terminal | None
    ) -> Course:
        engine, last = lattice.engine, len(lattice.cell) - 1
        labels, value_j = new_labels(last + 1, len(engine.level_ms), len(engine.load_w))
        if terminal is None:
            lacking_j = hand_over_j(self.traffic.corridor, index, lattice)
            terminal = task.centre_s[last], 0, lacking_j.astype(np.float32)[:, None]
        task.centre_s[last], labels.lowest[last], labels.value_j[last] = terminal
        labels.base_j[last] = 0.0
        course = Course(
            task,
            lattice,
            self.traffic.ledger_of(index),
            self.traffic.available_w[index, lattice.point],
            excess,
            self._late_w(index),
            labels,
            value_j,
        )
        label(course._replace(task=_widened(task, lattice)), 0, last)
        self.tally[index, 0] += 1
        return course

    def _late_w(self, index: int) -> float:
        """Where trains may be late, the multiplier makes them keep their distance instead."""
        method, multiplier = self.method, self.multiplier[index]
        seconds = max(method.lateness, multiplier * method.crowding)
        return float(
            self.second_j[index] * (seconds if self.may_be_late else multiplier * method.lateness)
        )

    def _take(
        self, index: int, at: Position, now_s: float, times_s: Floats, booking: Booking
    ) -> None:
        """`times_s` begin at the train's own point."""
        traffic, whole, start = self.traffic, self.fine[index], at.start
        passed = int(not start.waiting)
        traffic.set_times(index, at.point + passed, np.maximum(times_s[passed:], start.time_s))
        if at.point == whole.point[0] and start.waiting:
            traffic.bookings[index] = booking.between(0, 0)._replace(first_s=booking.first_s)
        elif start.waiting and booking.first_s > now_s:
            seconds, auxiliary_w = booking.first_s - int(now_s), whole.engine.vehicle.auxiliary_w
            arm = np.append(np.full(seconds, booking.arm[0]), booking.arm)
            load_w = np.append(np.full(seconds, auxiliary_w, np.float32), booking.load_w)
            booking = Booking(int(now_s), arm, load_w)
        ends = at.point + len(times_s) - 1 == whole.point[-1]
        traffic.rebook(index, booking.between(now_s), ends)


def _widened(task: Task, lattice: Lattice) -> Task:
    """The task for the labels, in which a train may reach a stop a little early.

    Their columns cannot hit a single second, so they would hurry and then creep up to the stop.
    The gear search hits it by coasting or braking sooner.
    """
    early_s = np.minimum(task.earliest_s, task.latest_s - _LEAST_WINDOW_S)
    arrives = (lattice.top_ms == 0.0) & np.append(False, lattice.cell[:-1] >= 0)
    return task._replace(earliest_s=np.where(arrives, early_s, task.earliest_s))


def _keep_slack(task: Task, slack_s: float) -> None:
    task.latest_s[-1] -= slack_s
    task.earliest_s[-1] = min(task.earliest_s[-1], task.latest_s[-1])


def _end_of(outlook: _Outlook, time_s: Floats, point: int, until_s: float) -> int:
    beyond = (outlook.point > point) & (time_s[outlook.point] >= until_s)
    return int(beyond.argmax()) if beyond.any() else len(beyond) - 1
