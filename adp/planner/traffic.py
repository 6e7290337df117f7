"""What every train now means to do, and the time bounds that this sets for each of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np

from adp.allowances import Allowances
from adp.draft.drafter import Draft
from adp.draft.recovery import TrafficState
from adp.planner.keeping import LEAVE, terms_of
from adp.planner.spacing import Timings, outside_s, time_bounds_s, way_of
from adp.train.journey.ledger import Booking, Ledger, book
from adp.train.journey.points import Points
from corridor_sim.model import DOWN, UP
from corridor_sim.model.plan import Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.timing.passages import empty_schedule
from corridor_sim.timing.paths import Paths
from corridor_sim.timing.running import PROBES
from power.machine.compiled import Floats
from power.machine.threads import side_by_side

_REACH_S = 1200  # further than a train moves in one round
_NO_LOAD = Booking(0, np.empty(0, np.int16), np.empty(0, np.float32))


class Traffic:
    """`schedule` and `timings` hold the same times: at stations, and at every point.

    The order of trains is kept apart from their times, so one that strays is drawn back.
    """

    def __init__(
        self, railway: Railway, allowed: Allowances, ledger: Ledger, points: dict[int, Points]
    ) -> None:
        corridor = self.corridor = allowed.corridor
        self.railway = railway
        self.allowed, self.ledger, self.points = allowed, ledger, points
        self.schedule, trains = empty_schedule(corridor), corridor.trains
        self.bookings = [_NO_LOAD] * len(trains)
        self._seen = {DOWN: ledger, UP: ledger}  # the ledger that each direction plans against
        loads = {name: np.zeros_like(getattr(ledger, name)) for name in ("load_w", "load_va")}
        self._spare = ledger._replace(**loads)
        self._ways = {way: way_of(railway, way, self.points[way]) for way in (DOWN, UP)}
        self._paths = [np.array(train.path) for train in trains]
        stands = np.zeros(allowed.dwell_s.shape, bool)
        for index, train in enumerate(trains):
            stands[index, :: train.direction][[call.station for call in train.leg_ends[1:-1]]] = (
                True
            )
        time_s = np.full((len(trains), len(self.points[DOWN].distance_m)), np.nan)
        self.available_w = np.full(time_s.shape, np.inf)  # at the wheel, as simulated
        self.timings = Timings(
            time_s,
            span_s=np.zeros((len(trains), 2)),
            stands=stands,
            turn=np.full(stands.shape, np.nan),
            headway_s=np.zeros(stands.shape),
            lead_s=np.zeros(stands.shape),
            ahead_s=np.zeros(len(trains)),
        )

    def adopt(self, draft: Draft, reached: dict[int, int], keeps_rule: bool = True) -> None:
        """Take a draft's times, but for those up to the point that a train has `reached`."""
        times, self.terms = draft.schedule, terms_of(self.allowed, draft, self.points)
        for index, train in enumerate(self.corridor.trains):
            self.timings.lead_s[index] = draft.paths.platform_lead_s[index, :: train.direction]
            points, parts = self.points[train.direction], []
            for here, there in pairwise(train.path):
                at_m = points.distance_m[points.arrive[here] + 1 : points.arrive[there] + 1]
                enter_s, leave_s = times.departure_s[index, here], times.arrival_s[index, there]
                probes_s = enter_s + (leave_s - enter_s) * PROBES + draft.paths.lag_s[index, here]
                # Probes are even in this angle, and near a stop so is time.
                angle = np.arccos(1.0 - 2.0 * (at_m - at_m[0]) / (at_m[-1] - at_m[0]))
                parts.append(np.interp(angle, np.linspace(0.0, np.pi, len(PROBES)), probes_s))
            first = points.arrive[train.path[0]] + 1
            start = max(reached.get(index, -1) + 1, first)
            self.set_times(index, start, np.concatenate(parts)[start - first :])
        self._keep_order(draft.paths, keeps_rule)

    def recover(self, draft: Draft, reached: dict[int, int], state: TrafficState) -> None:
        """Take the draft of a day under way. Trains that have `reached` no point have arrived."""
        leave_from_s, points = self.allowed.leave_from_s.copy(), self.timings.time_s.shape[1]
        for place, time_s in state.holds_s.items():
            leave_from_s[place] = max(leave_from_s[place], time_s)
        self.allowed = replace(self.allowed, leave_from_s=leave_from_s, patterns=())
        reached = {index: int(points) for index in range(len(self._paths))} | reached
        self.adopt(draft, reached)

    def _keep_order(self, paths: Paths, keeps_rule: bool) -> None:
        """With its headways. Where the draft is short of a buffer, that is all that is asked."""
        for direction, way in self._ways.items():
            for section, (enter, leave) in enumerate(pairwise(way.arrive)):
                trains = way.trains[np.isfinite(self.timings.time_s[way.trains, leave])]
                trains = trains[np.argsort(self.timings.time_s[trains, enter + 1])]
                self.timings.turn[trains, section] = np.arange(len(trains))
                time_s = self.timings.time_s[trains, enter + 1 : leave + 1]
                has_s = np.diff(time_s, axis=0, prepend=-np.inf).min(axis=1)
                station = range(len(way.arrive))[::direction][section]
                gaps_s = (
                    paths.after_s[np.roll(trains, 1), station] + paths.before_s[trains, station]
                )
                signals_s = np.minimum(np.ceil(gaps_s.max(axis=1)), has_s)
                ruled_s = np.maximum(signals_s, self.railway.headway_s[direction][station])
                wanted_s = ruled_s + self.corridor.rules.buffer_s
                least_s = ruled_s if keeps_rule else signals_s
                kept_s = np.where(
                    has_s > wanted_s - 2.0, wanted_s, np.maximum(has_s - 2.0, least_s)
                )
                self.timings.headway_s[trains, section] = kept_s

    def shifted_turns(self, index: int, shift_s: float) -> Floats:
        """A train's turns if its whole journey were so much later."""
        way = self._ways[self.corridor.trains[index].direction]
        others, entries = way.trains[way.trains != index], way.arrive[:-1] + 1
        entered_s, turn = self.timings.time_s[:, entries], self.timings.turn[others, :-1]
        behind_s = entered_s[index] + shift_s - entered_s[others]
        before = np.where(behind_s >= 0.0, turn, -np.inf).max(axis=0, initial=-np.inf)
        after = np.where(turn > before, turn, np.inf).min(axis=0, initial=np.inf)
        own = self.timings.turn[index].copy()
        between = (np.nan_to_num(before, neginf=-1e6) + np.nan_to_num(after, posinf=1e6)) / 2
        own[:-1] = np.where((before >= own[:-1]) | (own[:-1] >= after), between, own[:-1])
        return own

    def keep_further(self, index: int, station: int, seconds: float) -> None:
        """Lengthen a train's headway in the section that begins at a station."""
        self.timings.headway_s[index, :: self.corridor.trains[index].direction][station] += seconds

    def set_times(self, index: int, first: int, times_s: Floats) -> None:
        """New times from a point on."""
        if not len(times_s):
            return
        points, path = self.points[self.corridor.trains[index].direction], self._paths[index]
        arrive, own_s, last = points.arrive[path], self.timings.time_s[index], first + len(times_s)
        own_s[first:last] = times_s
        whole_s = own_s[arrive[0] + 1 : arrive[-1] + 1]
        np.maximum.accumulate(whole_s, out=whole_s)
        self.timings.span_s[index] = whole_s[0], whole_s[-1]
        self.schedule.arrival_s[index, path] = own_s[np.maximum(arrive, arrive[0] + 1)]
        self.schedule.departure_s[index, path] = own_s[np.minimum(arrive + 1, arrive[-1])]

    def rebook(self, index: int, booking: Booking, to_the_end: bool) -> None:
        """For a train whose load from the booking's start on is off the ledger."""
        old, end_s = self.bookings[index], booking.first_s + len(booking.arm)
        parts = [old.between(-np.inf, booking.first_s), booking]
        parts += [] if to_the_end else [old.between(end_s)]
        if not len(parts[0].arm):
            del parts[0]
        elif (gap_s := booking.first_s - old.first_s - len(parts[0].arm)) > 0:
            parts.insert(1, Booking(0, np.full(gap_s, -1, np.int16), np.zeros(gap_s, np.float32)))
        arm, load_w = (np.concatenate([part[field] for part in parts]) for field in (1, 2))  # type: ignore[misc]
        self.bookings[index] = Booking(parts[0].first_s, arm, load_w)

    def overdue_s(self, index: int, actual: Schedule, since_s: float) -> float:
        """The most by which a train has been later than its terms allow or has left late."""
        path, direction = self._paths[index], self.corridor.trains[index].direction
        times_s = np.column_stack([actual.arrival_s[index], actual.departure_s[index]])[::direction]
        late_s = (times_s - self.terms.by_s[index])[times_s >= since_s]
        stops = [call.station for call in self.corridor.trains[index].leg_ends[:-1]]
        left_s = actual.departure_s[index, stops]
        late_s = np.append(
            late_s, (left_s - self.schedule.departure_s[index, stops])[left_s >= since_s]
        )
        taken_s = actual.arrival_s[index, path[-1]] - actual.departure_s[index, path[0]]
        return float(np.fmax(late_s.max(initial=0.0), taken_s - self.terms.journey_s[index]))

    def ledger_of(self, index: int) -> Ledger:
        return self._seen[self.corridor.trains[index].direction]

    def book(self, index: int, from_s: float, sign: float) -> None:
        book(self.ledger_of(index), self.bookings[index].between(from_s), sign)

    @contextmanager
    def unbooked(self, index: int, from_s: float) -> Iterator[None]:
        """A train answers the others' load, and its new booking then joins theirs."""
        self.book(index, from_s, -1.0)
        try:
            yield
        finally:
            self.book(index, from_s, 1.0)

    def plan_both_ways(
        self, plan: Callable[[int], None], trains: Sequence[int], now_s: float
    ) -> None:
        """Plan each in turn, with the two directions side by side, as they share only the supply.

        Each sees the other's load as it was before, so the cores have no bearing on the result.
        That will not do where they must meet: for a link, or to use each other's braking.
        """
        down, up = (
            [index for index in trains if self.corridor.trains[index].direction == way]
            for way in (DOWN, UP)
        )
        if not down or not up or self.allowed.joins_directions or self.ledger.refusal.any():
            for index in trains:
                plan(index)
            return
        ledger, before = self.ledger, [self.bookings[index] for index in up]
        span_s = self.timings.span_s[up]
        ends_s = max(now_s, span_s.min() - _REACH_S) - 60, span_s.max() + _REACH_S
        seconds = slice(*(max(int(each) - ledger.start_s, 0) for each in ends_s))
        self._spare.load_w[:, seconds] = ledger.load_w[:, seconds]
        self._spare.load_va[:, seconds] = ledger.load_va[:, seconds]
        self._seen[UP] = self._spare
        try:
            side_by_side(lambda own: [*map(plan, own)], [down, up])
        finally:
            self._seen[UP] = ledger
        for index, booking in zip(up, before, strict=True):
            book(ledger, booking.between(now_s), -1.0)
            self.book(index, now_s, 1.0)

    def bounds_s(self, index: int, first: int, own_s: Floats, now_s: float) -> Floats:
        """The earliest and the latest time at each point from `first` on, near these times."""
        way = self._ways[self.corridor.trains[index].direction]
        return time_bounds_s(way, self.timings, self.terms, index, own_s, int(first), float(now_s))

    def allowed_shift_s(self, index: int, point: int, shift_s: float, now_s: float) -> float:
        """The nearest shift of its whole journey that the rules allow; none once it has started."""
        origin, train = self._paths[index][0], self.corridor.trains[index]
        left_s, step_s = self.timings.span_s[index, 0], self.allowed.round_s[index, origin]
        if left_s < now_s or point > self.points[train.direction].arrive[origin] + 1:
            return 0.0
        from_s, by_s = (each[index, :: train.direction][origin, LEAVE] for each in self.terms[:2])
        wanted_s = np.ceil(max(left_s + shift_s, now_s) / step_s) * step_s
        return min(max(wanted_s, from_s), by_s) - left_s

    def lead_s(self, index: int, point: int) -> float:
        """Lower for a train than for those behind it: how it lies to a fast train's path."""
        at_m = self.points[self.corridor.trains[index].direction].distance_m[point]
        return self.timings.time_s[index, point] - at_m / self.corridor.line.speed_limit_ms

    def outside_s(self, index: int, now_s: float, until_s: float = np.inf) -> tuple[float, float]:
        """The most that a train is too early, and too late, from now on."""
        way = self._ways[self.corridor.trains[index].direction]
        return outside_s(way, self.timings, self.terms, index, float(now_s), float(until_s))
