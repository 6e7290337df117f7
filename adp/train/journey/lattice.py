"""Each train's lattice. Trains of one stock and direction share the arcs of their cells."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from adp.train.journey.gears import GEARS, Engine, fill_arcs
from adp.train.journey.points import Points, points_of, speed_levels_ms
from corridor_sim.model import Train
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.metering import meter_of
from corridor_sim.physics.motion import NO_STOP
from corridor_sim.physics.railway import Railway
from corridor_sim.physics.track import Track, vehicle_of
from power.machine.compiled import Floats, Ints, Singles
from power.machine.threads import side_by_side

PASS, STOP = -1, -2  # in place of a cell, between the two points of a station
_OVERSHOOT_M = 300.0  # by which an arc's last step may pass the end of its cell
_SIGHT = 2.2  # braking distances, beyond which a stop makes no difference to a cell


class Lattice(NamedTuple):
    """A journey or a part of one. The arrays are by point; a cell runs from its point onwards."""

    engine: Engine
    arcs: Singles  # [cell, level, gear, figure]
    point: Ints  # among the `Points` of its direction
    distance_m: Floats
    top_ms: Floats  # the ceiling, with the braking curve to the next stop
    highest: Ints  # the level at that ceiling
    cell: Ints

    def part(self, first: int, last: int) -> "Lattice":
        own = slice(first, last + 1)
        by_point = self.point, self.distance_m, self.top_ms, self.highest, self.cell
        return Lattice._make([self.engine, self.arcs, *(each[own] for each in by_point)])


class Lattices(NamedTuple):
    """By train. They depend on no time, so every planner of a corridor can share them."""

    railway: Railway
    points: dict[int, Points]
    fine: list[Lattice]
    coarse: list[Lattice]

    def on(self, railway: Railway) -> "Lattices":
        """Of the same corridor, whose trains may meet more works."""
        return self if railway is self.railway else lattices_of(railway)


def lattices_of(railway: Railway) -> Lattices:
    points = points_of(railway)
    return Lattices(
        railway, points, _by_train(railway, points, False), _by_train(railway, points, True)
    )


def _by_train(railway: Railway, points: dict[int, Points], coarse: bool) -> list[Lattice]:
    alike: dict[int, list[int]] = defaultdict(list)
    for index in range(len(railway.corridor.trains)):
        alike[id(railway.track_for(index))].append(index)
    made = side_by_side(lambda each: _shared(railway, points, each, coarse), list(alike.values()))
    lattices = {index: lattice for group in made for index, lattice in group.items()}
    return [lattices[index] for index in range(len(railway.corridor.trains))]


def _shared(
    railway: Railway, points: dict[int, Points], trains: list[int], coarse: bool
) -> dict[int, Lattice]:
    first = railway.corridor.trains[trains[0]]
    engine, own = _engine(railway, trains[0], coarse), points[first.direction]
    routes = {
        _route(railway.corridor.trains[index]): railway.corridor.trains[index] for index in trains
    }
    ways = {route: _way(engine, own, train, coarse) for route, train in routes.items()}

    # A cell is known by where it begins, and by the stop that it has in sight.
    count, rows = len(own.distance_m), np.concatenate([way[1] for way in ways.values()])
    keys = np.concatenate([point[:-1] for point, _ in ways.values()]) * (count + 1)
    keys += np.searchsorted(own.distance_m, rows[:, 2])
    moves = rows[:, 1] > rows[:, 0]
    known, where = np.unique(keys[moves], return_index=True)
    cells = rows[moves][where]
    cells[:, 3] = railway.is_live(engine.direction * cells[:, :2].mean(axis=1))
    distinct, alike = _alike(engine.track, cells)
    arcs = np.zeros((len(distinct), len(engine.level_ms), GEARS, 4), np.float32)
    fill_arcs(engine, cells[distinct], arcs)

    numbers = np.where(rows[:, 3], STOP, PASS)
    numbers[moves] = alike[np.searchsorted(known, keys[moves])]
    lattices, done = {}, 0
    for route, (point, way) in ways.items():
        cell = np.append(numbers[done : done + len(way)], PASS)
        top_ms = np.append(way[:, 4], way[-1, 5])
        top_ms[np.append(route[0][1], cell[:-1] == STOP)] = 0.0
        highest = np.searchsorted(engine.level_ms, top_ms - 1e-6)
        lattices[route] = Lattice(engine, arcs, point, own.distance_m[point], top_ms, highest, cell)
        done += len(way)
    return {index: lattices[_route(railway.corridor.trains[index])] for index in trains}


def _alike(track: Track, cells: Floats) -> tuple[Ints, Ints]:
    """The cells that differ, and which of those each one is. On even track many are the same."""
    node_m = track.node_m()
    air = np.append(1.0, track.portals[:, 1])[np.searchsorted(track.portals[:, 0], node_m, "right")]
    ground = np.column_stack([track.slope.round(9), track.ceiling_m2s2, air])
    changes = np.append(0, np.diff(ground, axis=0).any(axis=1).cumsum())
    first = (np.searchsorted(node_m, cells[:, 0]) - 1).clip(min=0)
    last = np.searchsorted(node_m, cells[:, 1] + _OVERSHOOT_M).clip(max=len(node_m) - 1)
    own = np.where(changes[first] == changes[last], -1, np.arange(len(cells)))
    ahead_m = np.where(cells[:, 1:3] < NO_STOP, cells[:, 1:3] - cells[:, :1], -1.0)
    looks = np.column_stack([own, ahead_m.round(3), cells[:, 3:].round(5), ground[first]])
    _, distinct, alike = np.unique(looks, axis=0, return_index=True, return_inverse=True)
    return distinct, alike.ravel()


def _route(train: Train) -> tuple[tuple[int, bool], ...]:
    return tuple((call.station, call.stops) for call in train.leg_ends)


def _way(engine: Engine, points: Points, train: Train, coarse: bool) -> tuple[Ints, Floats]:
    """Its points, and rows of (from, to, stop in sight, whether it is at one, both ceilings)."""
    ends = points.arrive[[call.station for call in train.leg_ends]]
    point = np.arange(ends[0] + 1, ends[-1] + 1)
    point = point[points.coarse[point]] if coarse else point
    at_m, track, top = points.distance_m[point], engine.track, engine.level_ms[-1]
    stops = ends[1:][[call.stops for call in train.leg_ends[1:]]]
    stop_m = np.append(points.distance_m[stops], NO_STOP)[np.searchsorted(stops, point[1:])]
    brake_ms2 = engine.vehicle.brake_ms2
    stop_m[stop_m - at_m[1:] > _SIGHT * top * top / (2.0 * brake_ms2)] = NO_STOP
    nodes = np.arange(len(track.slope))
    square = np.interp((at_m - track.start_m) * track.nodes_per_m, nodes, track.ceiling_m2s2)
    tops_ms = (
        np.sqrt(np.minimum(square[end], 2.0 * brake_ms2 * (stop_m - at_m[end]))).clip(max=top)
        for end in (slice(None, -1), slice(1, None))
    )
    stands, (entry_ms, exit_ms) = np.isin(point[:-1], stops), tops_ms
    entry_ms[stands] = 0.0
    return point, np.column_stack([at_m[:-1], at_m[1:], stop_m, stands, entry_ms, exit_ms])


def _engine(railway: Railway, index: int, coarse: bool) -> Engine:
    corridor, train = railway.corridor, railway.corridor.trains[index]
    stock, direction = train.stock, train.direction
    vehicle, rules = vehicle_of(stock), corridor.rules
    derated_w = stock.max_power_w * np.interp(stock.nominal_v, *np.array(stock.derating).T)
    share = min(vehicle.nominal_power_w, derated_w) / vehicle.max_power_w
    fed_w = max(vehicle.max_regen_w * vehicle.efficiency, 1.0) * np.array([-1.0, -0.5])
    drawn_w = np.linspace(0.0, vehicle.max_power_w / vehicle.efficiency, NOTCHES + 1)
    return Engine(
        direction,
        railway.track_for(index),
        vehicle,
        meter_of(vehicle, rules.objective),
        float(rules.time_weight_w),
        max(math.floor(NOTCHES * share + 1e-6), 1),
        speed_levels_ms(min(corridor.line.speed_limit_ms, stock.max_speed_ms), coarse),
        vehicle.auxiliary_w + np.append(fed_w, drawn_w),
    )
