"""A corridor's arrays. A job makes them once, and passes them on."""

import copy
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from corridor_sim.model import DOWN, UP, Corridor, Link, SpeedLimit, Stock
from corridor_sim.model.plan import Schedule
from corridor_sim.physics.flat_out import entry_speeds_ms
from corridor_sim.physics.occupation import REACTION_S
from corridor_sim.physics.signalling import place_signals
from corridor_sim.physics.track import (
    Restriction,
    Track,
    restricted,
    station_distances,
    track_of,
    vehicle_of,
)
from power.machine.compiled import Floats
from power.network.feeding import NEUTRAL, Feeding, feeding_of

THROUGH, ACROSS = 1, 2  # how a train uses a flat crossing


class Railway:
    """Dictionaries are by direction or by stock, and trains go by their index in the corridor.

    `works` are the speed limits that hold only for a time, and `met` says by [train, limit] which
    of them a train is planned to meet: none, until `meeting` has seen a schedule.
    """

    def __init__(self, corridor: Corridor) -> None:
        self.corridor, line = corridor, corridor.line
        self.feeding = feeding_of(corridor.supply)
        self.neutral_m = _neutral_edges_m(self.feeding)
        self.stocks = list(dict.fromkeys(train.stock for train in corridor.trains))
        self.vehicles = {stock: vehicle_of(stock) for stock in self.stocks}
        self.station_m = {way: station_distances(line, way) for way in (DOWN, UP)}
        self.signals = {
            way: place_signals(line, way, self.neutral_m, _stocks_by_section(corridor, way))
            for way in (DOWN, UP)
        }
        down_s = np.array([corridor.headway_s(at) for at in range(len(line.stations))], float)
        self.headway_s = {DOWN: down_s, UP: np.roll(down_s, 1)}  # by the station where one begins
        self.crossing = _crossings(corridor)
        self.turn_rounds = _turn_rounds(corridor)
        self.works = [limit for limit in line.speed_limits if limit.timed and limit.speed_ms]
        self.met = np.zeros((len(corridor.trains), len(self.works)), bool)
        self._tracks: dict[tuple[Stock, int, tuple[Restriction, ...]], Track] = {}
        self._set_entry_speeds()

    def track(self, stock: Stock, direction: int, more: tuple[Restriction, ...] = ()) -> Track:
        """With the limits that always hold, and `more`."""
        key = stock, direction, more
        if key not in self._tracks:
            self._tracks[key] = (
                restricted(self.track(stock, direction), stock, more)
                if more
                else track_of(self.corridor.line, stock, direction)
            )
        return self._tracks[key]

    def track_for(self, index: int) -> Track:
        """A train's own. Trains that are alike get the same object."""
        train = self.corridor.trains[index]
        return self.track(train.stock, train.direction, self.restrictions(index))

    def restrictions(
        self, index: int, met: NDArray[np.bool_] | None = None
    ) -> tuple[Restriction, ...]:
        """The turnouts at a train's stops, and the works that it meets."""
        train, stations = self.corridor.trains[index], self.corridor.line.stations
        station_m, home_m = self.station_m[train.direction], self.signals[train.direction].home_m
        found = [
            Restriction(home_m[call.station], station_m[call.station], turnout_ms)
            for call in train.calls
            if call.stops and (turnout_ms := stations[call.station].turnout_ms)
        ]
        for number in np.flatnonzero(self.met[index] if met is None else met):
            limit = self.works[number]
            found.append(Restriction(*limit.span_m(train.direction), limit.speed_ms))
        return tuple(found)

    def closures(self, index: int) -> list[SpeedLimit]:
        """Those on a train's way, at whatever time."""
        limits = self.corridor.line.speed_limits
        return [limit for limit in limits if not limit.speed_ms and self.crosses(index, limit)]

    def crosses(self, index: int, limit: SpeedLimit) -> bool:
        train = self.corridor.trains[index]
        first_m, last_m = self.station_m[train.direction][[train.path[0], train.path[-1]]]
        from_m, to_m = limit.span_m(train.direction)
        return limit.holds_for(train.direction) and from_m < last_m and to_m > first_m

    def held_at_m(self, index: int, closure: SpeedLimit) -> float:
        """Where a train waits for a closure: at its last signal or stop before it."""
        train = self.corridor.trains[index]
        from_m, station_m = closure.span_m(train.direction)[0], self.station_m[train.direction]
        stops_m = station_m[[call.station for call in train.calls if call.stops]]
        places_m = np.append(self.signals[train.direction].signal_m, stops_m)
        return float(places_m[places_m <= from_m].max(initial=station_m[train.path[0]]))

    def warning_s(self, index: int, limit: SpeedLimit) -> float:
        """How long a train may need to get down to a limit."""
        stock = self.corridor.trains[index].stock
        top_ms = min(stock.max_speed_ms, self.corridor.line.speed_limit_ms)
        return max(top_ms - limit.speed_ms, 0.0) / stock.brake_ms2 + REACTION_S

    def within_s(self, index: int, limit: SpeedLimit, schedule: Schedule) -> tuple[float, float]:
        """About when a train enters a stretch, and when its tail has left."""
        train = self.corridor.trains[index]
        path, (from_m, to_m) = list(train.path), limit.span_m(train.direction)
        times_s = np.column_stack([schedule.arrival_s[index], schedule.departure_s[index]])[path]
        known = ~np.isnan(times_s[:, 0])
        at_m = self.station_m[train.direction][path][known].repeat(2)
        ends_m = from_m, to_m + train.stock.length_m
        enter_s, leave_s = np.interp(ends_m, at_m, times_s[known].ravel())
        return enter_s, leave_s

    def is_live(self, position_m: Floats) -> np.ndarray:
        """Whether each place is outside the neutral sections."""
        return np.searchsorted(self.neutral_m, position_m) % 2 == 0

    def meeting(self, schedule: Schedule) -> "Railway":
        """With the works that trains meet at these times as well. Itself, if there are no more."""
        met = self.met.copy()
        for (index, number), known in np.ndenumerate(self.met):
            if not known and self.crosses(index, limit := self.works[number]):
                enter_s, leave_s = self.within_s(index, limit, schedule)
                near_s = self.warning_s(index, limit)
                met[index, number] = (
                    enter_s - near_s < limit.to_s and leave_s + near_s > limit.from_s
                )
        if np.array_equal(met, self.met):
            return self
        railway = copy.copy(self)
        railway.met = met
        railway._set_entry_speeds()
        return railway

    def _set_entry_speeds(self) -> None:
        speeds = [
            entry_speeds_ms(
                train,
                self.track_for(index),
                self.vehicles[train.stock],
                self.station_m[train.direction],
                self.corridor.rules.margin,
            )
            for index, train in enumerate(self.corridor.trains)
        ]
        self.entry_ms, self.highest_entry_ms = np.array(speeds, float).reshape(-1, 2).T


def _turn_rounds(corridor: Corridor) -> list[Link]:
    """The links by which a train that ends leaves again the other way, each train in one."""
    found: list[Link] = []
    arrived, left = set(), set()
    for link in corridor.links:
        one, other = corridor.trains[link.from_train], corridor.trains[link.to_train]
        turns = one.path[-1] == link.station == other.path[0] and one.direction != other.direction
        if turns and link.from_train not in arrived and link.to_train not in left:
            found.append(link)
            arrived.add(link.from_train)
            left.add(link.to_train)
    return found


def _crossings(corridor: Corridor) -> NDArray[np.int8]:
    """[train, station]. A flat crossing lies just beyond its station on the track that it cuts."""
    uses = np.zeros((len(corridor.trains), len(corridor.line.stations)), np.int8)
    for at, station in enumerate(corridor.line.stations):
        for index, train in enumerate(corridor.trains if station.flat_junction else ()):
            ends = train.calls[0], train.calls[-1]
            branches = any(call.station == at and not call.stops for call in ends)
            if train.direction != station.flat_junction:
                uses[index, at] = ACROSS * branches
            elif at in train.path[:-1] and not branches:
                uses[index, at] = THROUGH
    return uses


def _stocks_by_section(corridor: Corridor, direction: int) -> dict[int, set[Stock]]:
    stocks = defaultdict(set)
    for stock, path in {(t.stock, t.path) for t in corridor.trains if t.direction == direction}:
        for station in path[1:]:
            stocks[station].add(stock)
    return stocks


def _neutral_edges_m(feeding: Feeding) -> Floats:
    """Where the line is dead in any switching state: beginnings and ends in turn."""
    dead = (feeding.zone_arm == NEUTRAL) & (feeding.zone_to_m > feeding.zone_from_m)
    edges: list[float] = []
    for begin, end in sorted(zip(feeding.zone_from_m[dead], feeding.zone_to_m[dead], strict=True)):
        if edges and begin <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [begin, end]
    return np.array(edges, float)
