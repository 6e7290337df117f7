"""What the planner's rules allow each train: the one statement of them that every stage reads."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corridor_sim.model import Call, Corridor, Link, Rules, Train
from corridor_sim.model.errors import clock
from corridor_sim.model.plan import Schedule
from power.machine.compiled import Floats

ON_TIME_S = 0.5  # a passing time counts by its nearest second


class Bound(NamedTuple):
    time_s: float
    rule: str  # as a planner would name it


class Breach(NamedTuple):
    train: int
    late_s: float
    station: int
    sentence: str  # with no full stop


@dataclass(frozen=True)
class Allowances:
    """Times by [train, station], infinite where no rule applies.

    They are rounded inwards, so a time that keeps them still does when it is printed.
    """

    corridor: Corridor
    leave_from_s: Floats
    leave_by_s: Floats
    arrive_by_s: Floats
    dwell_s: Floats
    round_s: Floats  # departures are multiples of this
    journey_s: Floats  # by train
    links: tuple[Link, ...]
    patterns: tuple[tuple[int, ...], ...]  # trains that get the same changes

    @cached_property
    def joins_directions(self) -> bool:
        """Whether a link, such as a turn-round, ties a down train to an up train."""
        trains = self.corridor.trains
        return any(
            trains[link.from_train].direction != trains[link.to_train].direction
            for link in self.links
        )

    def contradictions(self) -> list[str]:
        """The departures that the rules leave no time for, whatever the other trains do."""
        trains, rules, found = self.corridor.trains, self.corridor.rules, []
        rounded = f", on a multiple of {rules.round_s} s (round_s)" if rules.round_s > 1 else ""
        for index, station in np.argwhere(self.leave_from_s > self.leave_by_s).tolist():
            train = trains[index]
            opens, closes = _leaving(rules, train, _call_at(train, station))
            found.append(
                f"{train.name} cannot leave {self._name(station)} from {clock(opens.time_s)} "
                f"({opens.rule}) until {clock(closes.time_s)} ({closes.rule}){rounded}."
            )
        for first, *others in ([trains[index] for index in group] for group in self.patterns):
            for other in others:
                pairs = zip(first.leg_ends[:-1], other.leg_ends, strict=False)
                if any(
                    a.stops and (b.departure_s - a.departure_s) % rules.round_s for a, b in pairs
                ):
                    found.append(
                        f"{first.name} and {other.name} cannot keep their interval (pattern "
                        f"'{first.pattern}') and both leave{rounded[1:]}."
                    )
        return found

    def opening_rule(self, index: int, station: int) -> str:
        """The rule that sets `leave_from_s`."""
        train = self.corridor.trains[index]
        return _leaving(self.corridor.rules, train, _call_at(train, station))[0].rule

    def breaches(self, times: Schedule, trains: list[int] | None = None) -> Iterator[Breach]:
        """Of these trains, as far as they have times. At most one for each: its worst."""
        for index in range(len(self.journey_s)) if trains is None else trains:
            if found := [each for each in self._overruns(times, index) if each[0] > ON_TIME_S]:
                yield Breach(index, *max(found))

    def irregularities(self, times: Schedule) -> Iterator[Breach]:
        """Departures too early, off the round times, or out of their pattern. No draft has any."""
        trains, left_s = self.corridor.trains, times.departure_s
        uneven_s = np.zeros(left_s.shape)
        for first, *others in self.patterns:
            for other in others:
                for a, b in zip(trains[first].leg_ends[:-1], trains[other].leg_ends, strict=False):
                    moved_s = left_s[[first, other], a.station] - (a.departure_s, b.departure_s)
                    uneven_s[other, a.station] = np.ptp(moved_s)
        off_s = {
            "earlier than the rules allow": self.leave_from_s - left_s,
            "before its least dwell is over": times.arrival_s + self.dwell_s - left_s,
            "which is no multiple of round_s": left_s % self.round_s * (self.round_s > 1),
            "out of its pattern": uneven_s,
        }
        for how, own_s in off_s.items():
            own_s[np.arange(len(trains)), [train.calls[-1].station for train in trains]] = 0.0
            for index, station in np.argwhere(own_s >= 1.0).tolist():
                where = f"{self._name(station)} at {clock(left_s[index, station])}"
                sentence = f"{trains[index].name} leaves {where}, {how}"
                yield Breach(index, own_s[index, station], station, sentence)

    def _overruns(self, times: Schedule, index: int) -> Iterator[tuple[float, int, str]]:
        train, rules = self.corridor.trains[index], self.corridor.rules
        arrival_s, departure_s = times.arrival_s[index], times.departure_s[index]
        origin, end = train.calls[0].station, train.calls[-1].station
        for station in np.flatnonzero(departure_s > self.leave_by_s[index]).tolist():
            late_s = departure_s[station] - self.leave_by_s[index, station]
            rule = _leaving(rules, train, _call_at(train, station))[1].rule
            yield self._late(train, "leaves", station, departure_s[station], late_s, rule)
        for station in np.flatnonzero(arrival_s > self.arrive_by_s[index]).tolist():
            late_s = arrival_s[station] - self.arrive_by_s[index, station]
            rule = _arriving(rules, train, _call_at(train, station)).rule
            yield self._late(train, "reaches", station, arrival_s[station], late_s, rule)
        left_s = min(departure_s[origin], self.leave_by_s[index, origin])
        if (late_s := arrival_s[end] - left_s - self.journey_s[index]) > 0:
            yield self._late(train, "reaches", end, arrival_s[end], late_s, _JOURNEY)
        for link in (link for link in self.links if link.from_train == index):
            station, other = link.station, self.corridor.trains[link.to_train].name
            late_s = arrival_s[station] + link.min_s - times.departure_s[link.to_train, station]
            if late_s > 0:
                rule = f"its link to {other}"
                yield self._late(train, "reaches", station, arrival_s[station], late_s, rule)

    def _late(
        self, train: Train, does: str, station: int, time_s: float, late_s: float, rule: str
    ) -> tuple[float, int, str]:
        where = f"{train.name} {does} {self._name(station)} at {clock(time_s)}"
        return late_s, station, f"{where}, {math.ceil(late_s)} s later than {rule} allows"

    def _name(self, station: int) -> str:
        return self.corridor.line.stations[station].name


_JOURNEY = "its journey time (extra_time_pct)"
_FIXED = "being fixed"


def allowances_of(corridor: Corridor) -> Allowances:
    rules = corridor.rules
    shape = len(corridor.trains), len(corridor.line.stations)
    leave_from_s, dwell_s, round_s = np.full(shape, -np.inf), np.zeros(shape), np.ones(shape)
    leave_by_s, arrive_by_s = np.full((2, *shape), np.inf)
    journey_s, patterns = np.full(shape[0], np.inf), defaultdict(list)
    for index, train in enumerate(corridor.trains):
        for call in train.leg_ends[:-1]:
            at, (opens, closes) = (index, call.station), _leaving(rules, train, call)
            round_s[at] = step_s = rules.round_s if call.stops else 1
            leave_from_s[at] = _up(opens.time_s, step_s)
            leave_by_s[at] = -_up(-closes.time_s, step_s)
            dwell_s[at] = _printed_s(rules, rules.least_dwell_s(call))
        dwell_s[index, train.calls[0].station] = 0.0
        if not (end := train.calls[-1]).stops:
            opens, closes = _leaving(rules, train, end)
            leave_from_s[index, end.station] = _up(opens.time_s, 1)
            leave_by_s[index, end.station] = -_up(-closes.time_s, 1)
        for call in train.leg_ends[1:]:
            due_s = _arriving(rules, train, call).time_s
            arrive_by_s[index, call.station] = -_up(-due_s, rules.round_s if call.stops else 1)
        if train.latest_arrival_s is None:
            step_s = rules.round_s if train.calls[-1].stops else 1
            journey_s[index] = -_up(-rules.deadline_s(train, 0.0), step_s)
        if train.pattern is not None:
            patterns[train.pattern].append(index)
    return Allowances(
        corridor,
        leave_from_s,
        leave_by_s,
        arrive_by_s,
        dwell_s,
        round_s,
        journey_s,
        tuple(replace(link, min_s=_printed_s(rules, link.min_s)) for link in corridor.links),
        tuple(tuple(group) for group in patterns.values() if len(group) > 1),
    )


def _up(time_s: float, step_s: int) -> float:
    return float(np.ceil(time_s / step_s - 1e-9)) * step_s


def _printed_s(rules: Rules, wait_s: float) -> float:
    """A wait that is long enough to show in the printed times must hold in them too."""
    return _up(wait_s, rules.round_s if wait_s > rules.round_s else 1)


def _call_at(train: Train, station: int) -> Call:
    return next(call for call in train.calls if call.station == station)


def _leaving(rules: Rules, train: Train, call: Call) -> tuple[Bound, Bound]:
    """The earliest and the latest departure."""
    if train.fixed:
        return Bound(call.departure_s, _FIXED), Bound(call.departure_s, _FIXED)
    opens = Bound(call.departure_s - rules.max_early_s, "max_early_s")
    if call is train.calls[-1]:  # handed over to another line, which has planned for that time
        if train.latest_arrival_s is not None:
            return Bound(-math.inf, ""), Bound(math.inf, "")
        earliest = Bound(call.departure_s - rules.max_shift_s, "max_shift_s")
        return max(opens, earliest), Bound(call.departure_s + rules.max_shift_s, "max_shift_s")
    if call is not train.calls[0]:
        return opens, Bound(math.inf, "")
    earliest_s, latest_s = rules.departure_window_s(train)
    if train.earliest_departure_s is not None:
        opens = Bound(earliest_s, "its earliest_departure")
    elif earliest_s >= opens.time_s or latest_s < opens.time_s:
        opens = Bound(earliest_s, "max_shift_s")
    given = train.latest_departure_s is not None
    return opens, Bound(latest_s, "its latest_departure" if given else "max_shift_s")


def _arriving(rules: Rules, train: Train, call: Call) -> Bound:
    if train.fixed:
        return Bound(call.arrival_s, _FIXED)
    if call is train.calls[-1] and train.latest_arrival_s is not None:
        return Bound(train.latest_arrival_s, "its latest_arrival")
    late_s = math.inf if rules.max_late_s is None else rules.max_late_s
    return Bound(call.arrival_s + late_s, "max_late_s")
