"""Trains' paths: their times between the stations, and how closely one may follow another."""

from dataclasses import dataclass

import numpy as np

from corridor_sim.model.plan import Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.timing.passages import times_in
from corridor_sim.timing.retiming import Records
from corridor_sim.timing.running import PROBES, RunningCurves
from power.machine.compiled import Floats


@dataclass(frozen=True)
class Paths:
    """Arrays are by [train, station where a section begins, probe]. See `running.Shapes`."""

    railway: Railway  # it knows which works these paths meet
    schedule: Schedule
    lag_s: Floats
    before_s: Floats
    after_s: Floats
    platform_lead_s: Floats  # [train, station where it stops]

    def times_s(self, train: int, station: int) -> Floats:
        """At the probes of the section that begins at a station."""
        end = station + self.railway.corridor.trains[train].direction
        enter_s = self.schedule.departure_s[train, station]
        running_s = self.schedule.arrival_s[train, end] - enter_s
        return enter_s + running_s * PROBES + self.lag_s[train, station]

    def signal_gaps_s(self, leader: int, follower: int, station: int) -> Floats:
        """By probe: the least time between their heads at which no signal checks the follower."""
        return self.after_s[leader, station] + self.before_s[follower, station]

    def gaps_s(self, leader: int, follower: int, station: int) -> Floats:
        """The same, or the section's headway where that is longer."""
        rule_s = self.railway.headway_s[self.railway.corridor.trains[follower].direction][station]
        return np.maximum(self.signal_gaps_s(leader, follower, station), rule_s)

    def headway_s(self, leader: int, follower: int, station: int) -> float:
        """A gap that is enough all through the section."""
        return float(np.ceil(self.gaps_s(leader, follower, station).max()))

    def longest_headway_s(self) -> float:
        """That a section's rule asks, or any train needs behind the one before it."""
        corridor, longest_s = self.railway.corridor, 0.0
        directions = np.array([train.direction for train in corridor.trains])
        for direction, rules_s in self.railway.headway_s.items():
            for station in range(len(rules_s))[::direction][:-1]:
                enter_s = self.schedule.departure_s[:, station]
                runs = ~np.isnan(enter_s + self.schedule.arrival_s[:, station + direction])
                order = np.flatnonzero(runs & (directions == direction))
                order = order[np.argsort(enter_s[order])]
                gaps_s = self.after_s[order[:-1], station] + self.before_s[order[1:], station]
                longest_s = max(longest_s, rules_s[station], np.ceil(gaps_s.max(initial=0.0)))
        return float(longest_s)


def paths_of(
    railway: Railway, schedule: Schedule, groups: list[tuple[Records, RunningCurves]]
) -> Paths:
    by_probe = np.zeros((3, *schedule.arrival_s.shape, len(PROBES)))
    lead_s = np.zeros(schedule.arrival_s.shape)
    for passages, curves in groups:
        enter_s, leave_s = times_in(schedule, passages)
        shapes = curves.shapes(np.maximum(leave_s - enter_s, 1.0))
        by_probe[:, passages["train"], passages["from_station"]] = shapes[:3]
        lead_s[passages["train"], passages["to_station"]] = shapes.lead_s
    return Paths(railway, schedule, by_probe[0], by_probe[1], by_probe[2], lead_s)
