"""Everything that a simulation reads and changes, as plain arrays. Copying them saves it."""

from typing import NamedTuple

import numpy as np

from corridor_sim.model import UP
from corridor_sim.model.plan import Advice, Plan
from corridor_sim.physics.motion import NO_STOP
from corridor_sim.physics.railway import Railway
from corridor_sim.running.log import Records
from power.machine.compiled import Floats, Ints

NOT_STARTED, RUNNING, DWELLING, FINISHED = range(4)
NOBODY = -1

TRAIN = np.dtype(
    [
        ("direction", "i8"),
        ("side", "i8"),  # 0 down, 1 up
        ("stock", "i8"),
        ("track", "i8"),  # its row of `Packed.ceiling_m2s2`
        ("last", "i8"),  # its last station
        ("phase", "i8"),
        ("distance_m", "f8"),
        ("speed_ms", "f8"),
        ("next", "i8"),  # the next station that it will reach
        ("stop_m", "f8"),  # its next stop
        ("base_m", "f8"),  # its latest stop: no part of it is on the running line behind this
        ("section", "i8"),  # the furthest station that the dispatcher has let it leave
        ("leader", "i8"),  # the train before it in that section
        ("authority_m", "f8"),  # how far the signals let it run; never falls
        ("hold_m", "f8"),  # where a closure or a failure halts it, whatever its authority
        ("fails_m", "f8"),  # where it is next to fail
        ("failed_m", "f8"),  # where it last failed
        ("restart_s", "f8"),  # and when it could go on
        ("asked_s", "f8"),  # since when it has waited for a home signal; else NaN
        ("target_ms", "f8"),  # of keep-time driving
        ("aimed_s", "f8"),  # the time that the target was worked out to meet
        ("review_s", "f8"),  # when to work it out again
        ("advice_row", "i8"),
        ("stuck_s", "i8"),  # seconds in a row without headway, though its signals were clear
        ("turns", "?"),  # it needs a platform at its last station, to turn round
        ("on_line", "?"),  # from its turn at the first station until its last row is logged
        ("checked", "?"),  # in the last second that it could move
        ("brakes", "?"),  # keep-time driving cannot lose enough time by coasting
        ("was_limited", "?"),  # a limiter has cut its power
        ("off_advice", "?"),  # it keeps time until its next stop
    ],
    align=True,
)


class Orders(NamedTuple):
    """A plan, as the drivers see it."""

    due_s: Floats  # [train, station]; minus infinity for flat-out driving
    first_advice: Ints  # [train], with one more to end the last
    advice: Advice  # of all the trains, end to end


class State(NamedTuple):
    trains: Records  # of TRAIN
    arrival_s: Floats  # [train, station]; NaN until it happens
    departure_s: Floats
    stored_j: Floats  # by substation with storage

    def copy(self) -> "State":
        return State._make(part.copy() for part in self)


def initial_state(railway: Railway) -> State:
    corridor, stocks = railway.corridor, railway.stocks
    trains = np.zeros(len(corridor.trains), TRAIN)
    for row, train in zip(trains, corridor.trains, strict=True):
        origin, side = train.calls[0].station, int(train.direction == UP)
        distance = railway.station_m[train.direction]
        stops = (distance[call.station] for call in train.calls[1:] if call.stops)
        row["direction"], row["side"] = train.direction, side
        row["stock"], row["last"] = stocks.index(train.stock), train.calls[-1].station
        row["distance_m"] = row["base_m"] = row["authority_m"] = distance[origin]
        row["next"], row["section"] = origin + train.direction, origin - train.direction
        row["stop_m"] = next(stops, NO_STOP)
    trains["leader"], trains["speed_ms"] = NOBODY, railway.entry_ms
    trains["hold_m"] = trains["fails_m"] = np.inf
    for link in railway.turn_rounds:
        trains["turns"][link.from_train] = bool(corridor.line.stations[link.station].platforms)
    trains["failed_m"] = trains["restart_s"] = -np.inf
    trains["asked_s"] = trains["aimed_s"] = np.nan
    arrival_s, departure_s = np.full((2, *railway.crossing.shape), np.nan)
    stores = [each.storage for each in corridor.supply.substations if each.storage]
    stored_j = np.array([store.reserve * store.energy_j for store in stores], float)
    return State(trains, arrival_s, departure_s, stored_j)


def orders_of(plan: Plan) -> Orders:
    due_s = np.array(plan.schedule.arrival_s, float, order="C")
    if plan.driver == "flat-out":
        due_s[:] = -np.inf
    nothing = Advice(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    advised, rows = sorted(plan.advice), np.zeros(len(due_s) + 1, np.int64)
    advice = [nothing, *(plan.advice[index] for index in advised)]
    rows[1:][advised] = [len(each.from_m) for each in advice[1:]]
    first, columns = rows.cumsum(), zip(nothing, zip(*advice, strict=True), strict=True)
    joined = (np.concatenate(parts, dtype=empty.dtype) for empty, parts in columns)
    return Orders(due_s, first, Advice._make(joined))
