"""The discrete life of the railway in SimPy: departures, platforms, and the order of the trains.

It cannot deadlock. A train waits only for one that the schedule puts before it at the same
station, and never for one that is shut in behind a train waiting at the home signal. Sets that
turn round can lock a line that is full from end to end; one is then shunted to a siding.
"""

import math
from collections import defaultdict
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
import simpy
from simpy.resources.resource import Request

from corridor_sim.model import DOWN, UP, Link
from corridor_sim.model.plan import Plan
from corridor_sim.physics.railway import Railway
from corridor_sim.running.drivers import LATE_S
from corridor_sim.running.state import DWELLING, FINISHED, NOBODY, NOT_STARTED, RUNNING, State
from power.machine.compiled import Floats, Ints

LEAST_PATIENCE_S = 300.0
RECONSIDER_S = 10.0
GRIDLOCK_S = 1800.0  # a set that is this overdue, on a track where nothing moves, is shunted

Steps = Generator[simpy.Event, Any, None]
Place = tuple[int, int]  # side, station


class Regulations:
    """What the dispatcher knows that no plan changes."""

    def __init__(self, railway: Railway, strict: bool) -> None:
        self.strict, corridor = strict, railway.corridor
        self.platforms = [station.platforms for station in corridor.line.stations]
        self.origin = [train.calls[0].station for train in corridor.trains]
        self.headway_s = np.array([railway.headway_s[DOWN], railway.headway_s[UP]])  # by place
        # Letting a train go first costs the other about a headway, and more if that one is faster.
        self.patience_s = np.maximum(2 * self.headway_s, math.inf if strict else LEAST_PATIENCE_S)
        self.dwell_s = {
            (index, call.station): corridor.rules.least_dwell_s(call)
            for index, train in enumerate(corridor.trains)
            for call in train.calls[1:-1]
            if call.stops
        }
        self.leaves_as = {link.from_train: link for link in railway.turn_rounds}
        self.came_as = {link.to_train: link.from_train for link in railway.turn_rounds}
        self.links: dict[tuple[int, int], list[Link]] = {}  # by the train that leaves, and where
        for link in () if strict else corridor.links:
            self.links.setdefault((link.to_train, link.station), []).append(link)


class Dispatcher:
    """A process for each train, started afresh from the state, so a new plan can take over."""

    def __init__(
        self,
        env: simpy.Environment,
        regulations: Regulations,
        plan: Plan,
        holds_s: Mapping[tuple[int, int], float],
        state: State,
        latest: Ints,
    ) -> None:
        self.env, self.regulations, self.schedule = env, regulations, plan.schedule
        self.catches_up = plan.catches_up and not regulations.strict
        self.holds_s = holds_s  # by train and station
        self.state, self.trains = state, state.trains
        self.latest = latest  # [side, station]: the last train let into the section beyond
        self.active = np.flatnonzero(self.trains["on_line"])
        self._queue_s = self._queues()
        self._tracks: dict[Place, simpy.Resource] = {}
        self._berths: dict[tuple[int, int], Request | None] = {}  # by train and station
        self._at_home: dict[Place, int] = {}
        self._news: dict[Place, simpy.Event] = defaultdict(env.event)
        self._asleep: dict[int, simpy.Event] = {}

    def _queues(self) -> Floats:
        """[side, station, train]: when the trains that have still to leave are due to."""
        trains = self.trains
        onward = np.arange(self.latest.shape[1])[:, None] * trains["direction"]
        to_leave = (onward > trains["section"] * trains["direction"]) & (
            onward < trains["last"] * trains["direction"]
        )
        sides = np.arange(2)[:, None, None] == trains["side"]
        return np.where(sides & to_leave, self.schedule.departure_s.T, np.inf)

    def start(self, until_s: float) -> None:
        for index in self.active[self.trains["phase"][self.active] != FINISHED].tolist():
            self._retake_platforms(index)
        phase, origin = self.trains["phase"], self.regulations.origin
        for index in np.flatnonzero(self.trains["turns"] & (phase == FINISHED)).tolist():
            place = int(self.trains["side"][index]), int(self.trains["last"][index])
            self._berths[index, place[1]] = self._request_platform(place)
            self.env.process(self._turn_round(index))
        due = self.schedule.departure_s[np.arange(len(phase)), origin] < until_s
        for index in np.flatnonzero((phase != FINISHED) & (due | self.trains["on_line"])).tolist():
            self.env.process(self._life(index))

    def hear_from(self, index: int) -> None:
        """The train has left a stop, reached one, or is nearing a home signal."""
        self._vacate(index)
        if index in self._asleep:
            self._asleep.pop(index).succeed()

    def _life(self, index: int) -> Steps:
        train = self.trains[index]
        while train["phase"] != FINISHED:
            station = int(train["section"] + train["direction"])
            if station == train["next"] - train["direction"]:
                yield from self._depart(index, station)
            elif math.isnan(train["asked_s"]):
                yield self._asleep.setdefault(index, self.env.event())
            else:
                yield from self._clear_home_signal(index, station)
        if train["turns"]:
            yield from self._turn_round(index)

    def _turn_round(self, index: int) -> Steps:
        """Keep the platform until the set has left as its next train."""
        link, trains = self.regulations.leaves_as[index], self.trains
        at, ready_s = (link.to_train, link.station), self.state.arrival_s[index, link.station]
        ready_s = max(ready_s + link.min_s, self.schedule.departure_s[at], self.holds_s.get(at, 0))
        check_s = math.ceil(ready_s + GRIDLOCK_S)
        while trains["turns"][index] and math.isnan(self.state.departure_s[at]):
            if self.env.now >= check_s:
                onward = trains["on_line"] & (trains["side"] == trains["side"][link.to_train])
                held = trains["hold_m"] <= trains["distance_m"]
                if not (trains["speed_ms"][onward].any() or held.any()):
                    break
            yield self.env.timeout(max(check_s - self.env.now, 60 - self.env.now % 60))
        self._free_terminus(index)

    def _free_terminus(self, index: int) -> None:
        if self.trains["phase"][index] == FINISHED:
            self.trains["turns"][index] = False
            if request := self._berths.pop((index, int(self.trains["last"][index])), None):
                request.resource.release(request)

    def _depart(self, index: int, station: int) -> Steps:
        train = self.trains[index]
        place = (int(train["side"]), station)
        while (ready_s := self._ready_s(index, station)) > self.env.now:
            yield self.env.timeout(ready_s - self.env.now)
        while True:
            yield from self._await_turn(index, place, ready_s)
            spacing_s = self._spacing_s(index, place)
            if spacing_s <= 0:
                break
            yield self.env.timeout(spacing_s)
        late = self.env.now > self.schedule.departure_s[index, station] + LATE_S
        train["off_advice"] = late and self.catches_up
        self._let_in(index, place)
        if train["phase"] == NOT_STARTED:
            train["on_line"] = True
            self.active = np.flatnonzero(self.trains["on_line"])

    def _clear_home_signal(self, index: int, station: int) -> Steps:
        train = self.trains[index]
        place = (int(train["side"]), station)
        self._at_home[place] = index
        self._announce(place)
        if self._takes_platform(index, station):
            request = self._request_platform(place)
            if request is not None:
                yield request
            self._berths[index, station] = request
            train["authority_m"] = train["stop_m"]
        else:
            wanted_s = max(train["asked_s"], self.schedule.departure_s[index, station])
            yield from self._await_turn(index, place, wanted_s)
            self._let_in(index, place)
        del self._at_home[place]
        train["asked_s"] = math.nan

    def _let_in(self, index: int, place: Place) -> None:
        train = self.trains[index]
        train["section"], train["leader"] = place[1], self.latest[place]
        self.latest[place] = index
        self._queue_s[place][index] = math.inf
        self._announce(place)

    def _announce(self, place: Place) -> None:
        if place in self._news:
            self._news.pop(place).succeed()

    def _await_turn(self, index: int, place: Place, wanted_s: float) -> Steps:
        queue_s, give_up_s = self._queue_s[place], wanted_s + self.regulations.patience_s[place]
        while any(
            self._can_come_first(other, place) and self._expected_s(other, place[1]) <= give_up_s
            for other in (queue_s < queue_s[index]).nonzero()[0].tolist()
        ):
            yield self._news[place] | self.env.timeout(RECONSIDER_S - self.env.now % RECONSIDER_S)

    def _can_come_first(self, index: int, place: Place) -> bool:
        station, front = place[1], self._at_home.get(place, NOBODY)
        if front == NOBODY or self.regulations.origin[index] == station:
            return True
        passes = not self._takes_platform(index, station)
        return (index, station) in self._berths or (index == front and passes)

    def _ready_s(self, index: int, station: int) -> float:
        """When a train that is at a station may leave it, other trains aside."""
        time_s = max(
            self.schedule.departure_s[index, station], self.holds_s.get((index, station), -math.inf)
        )
        if (dwell_s := self.regulations.dwell_s.get((index, station))) is not None:
            time_s = max(time_s, self.state.arrival_s[index, station] + dwell_s)
        for link in self.regulations.links.get((index, station), ()):
            time_s = max(time_s, self._linked_s(link))
        return math.ceil(time_s - 1e-6)

    def _linked_s(self, link: Link) -> float:
        """The least time that a link allows, as far as is known.

        A train waits as long as it takes at its first station. Elsewhere it holds a platform, so a
        connection is given up like a turn. So is a link whose trains are due the wrong way round.
        """
        due_s = self.schedule.departure_s[link.to_train, link.station]
        if not self.schedule.arrival_s[link.from_train, link.station] <= due_s:
            return -math.inf
        arrival_s = self.state.arrival_s[link.from_train, link.station]
        time_s = link.min_s + (self.env.now + 1 if math.isnan(arrival_s) else arrival_s)
        starts_here = self.regulations.origin[link.to_train] == link.station
        patience_s = self.regulations.patience_s[self.trains["side"][link.to_train], link.station]
        return time_s if starts_here or time_s <= due_s + patience_s else -math.inf

    def _expected_s(self, index: int, station: int) -> float:
        """When a train will leave a station, if it stays as late as it is known to be."""
        train, now, due = self.trains[index], self.env.now, self.schedule
        behind = int(train["next"] - train["direction"])
        if train["phase"] == RUNNING:
            left_s = self.state.departure_s[index, behind]
            overdue_s = now - due.arrival_s[index, train["next"]]
        else:
            left_s, overdue_s = max(self._ready_s(index, behind), now), 0.0
            if behind == station:
                return left_s
        late_s = max(left_s - due.departure_s[index, behind], overdue_s)
        dwell_s = self.regulations.dwell_s.get((index, station), 0.0)
        return max(
            due.departure_s[index, station], due.arrival_s[index, station] + late_s + dwell_s
        )

    def _spacing_s(self, index: int, place: Place) -> float:
        """How much longer to wait for a headway behind the train before, or the scheduled gap."""
        before, station = self.latest[place], place[1]
        if before == NOBODY or self.regulations.strict:
            return 0.0
        due_s = self.schedule.departure_s[:, station]
        gap_s = due_s[index] - due_s[before]
        if not 0 <= gap_s < self.regulations.headway_s[place]:
            gap_s = self.regulations.headway_s[place]
        left_s = self.state.departure_s[before, station]
        if math.isnan(left_s):
            return min(RECONSIDER_S, math.floor(gap_s))
        return math.floor(left_s + gap_s + 0.5) - self.env.now

    def _takes_platform(self, index: int, station: int) -> bool:
        turns = self.trains["turns"][index] and station == self.trains["last"][index]
        return turns or (index, station) in self.regulations.dwell_s

    def _request_platform(self, place: Place) -> Request | None:
        platforms = self.regulations.platforms[place[1]]
        if platforms is None:
            return None
        if place not in self._tracks:
            self._tracks[place] = simpy.Resource(self.env, platforms)
        return self._tracks[place].request()

    def _retake_platforms(self, index: int) -> None:
        train = self.trains[index]
        held = [train["next"] - train["direction"]] if train["phase"] == DWELLING else []
        if train["authority_m"] == train["stop_m"]:
            held.append(train["section"] + train["direction"])
        for station in map(int, held):
            if self._takes_platform(index, station):
                self._berths[index, station] = self._request_platform((int(train["side"]), station))

    def _vacate(self, index: int) -> None:
        """Free the platform of the stop that a train has just left, if it has."""
        train = self.trains[index]
        station = int(train["next"] - train["direction"])
        if train["phase"] == RUNNING and (request := self._berths.pop((index, station), None)):
            request.resource.release(request)
        if train["phase"] != NOT_STARTED and index in self.regulations.came_as:
            self._free_terminus(self.regulations.came_as[index])
