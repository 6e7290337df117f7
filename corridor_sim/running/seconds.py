"""The compiled part of the simulation: motion and load flow, second by second, between events."""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.metering import pantograph_w
from corridor_sim.physics.motion import COAST, COASTING, NO_STOP, STANDING, Move, Setting, step
from corridor_sim.physics.track import ceiling_at, power_at, slope_at
from corridor_sim.running.authority import extend_authority, horizon_m, limit_m
from corridor_sim.running.drivers import LATE_S, select
from corridor_sim.running.grid import Grid, feed
from corridor_sim.running.log import Log, Records
from corridor_sim.running.railway import Packed, track_at, vehicle_at
from corridor_sim.running.state import DWELLING, FINISHED, NOT_STARTED, RUNNING, Orders, State
from power.machine.compiled import Ints, as_int64, inner_kernel, pasted_kernel, shared_kernel
from power.network.feeding import NEUTRAL, zone_at

REVIEW_S = 20.0  # a hindered driver works out a new speed after this long
STUCK_MS = 0.1
STALLED_S = 900  # long enough for a voltage that other trains have pulled down to come back

# Why `advance` returned. With STALLED the one train in `woken` is the one that stalled.
GOING, LOG_FULL, STALLED, UNSOLVED = range(4)

# A train's intention for the coming second.
INTENT = np.dtype(
    [
        *((name, "i8") for name in ("train", "mode", "notch", "gear")),
        *((name, "f8") for name in ("target_ms", "distance_m", "speed_ms", "wheel_w", "unused")),
        ("checked", "?"),
    ],
    align=True,
)


class Shift(NamedTuple):
    """The trains to look at, and scratch memory for them."""

    active: Ints
    intents: Records  # of INTENT
    woken: Ints  # out: trains that the dispatcher must hear from


@inner_kernel
def _may_move(train: np.void) -> bool:
    """A train at a station needs its turn in the section ahead."""
    behind = train["next"] - train["direction"]
    return train["phase"] != FINISHED and (train["section"] - behind) * train["direction"] >= 0


@inner_kernel
def _set_signals(railway: Packed, state: State, shift: Shift, now: float) -> int:
    woken = 0
    for index in shift.active:
        train = state.trains[index]
        if _may_move(train) and extend_authority(railway, state.trains, index, now):
            shift.woken[woken] = index
            woken += 1
    return woken


@inner_kernel
def _appear(railway: Packed, train: np.void) -> None:
    """Put a train on the line once its first signal clears, no faster than it can stop from."""
    clear_m = limit_m(train) - train["distance_m"]
    if clear_m > 0.0:
        safe_ms = math.sqrt(2.0 * vehicle_at(railway, train).brake_ms2 * clear_m)
        train["phase"], train["speed_ms"] = DWELLING, min(train["speed_ms"], safe_ms)


@inner_kernel
def _move(railway: Packed, train: np.void, intent: np.void, stop: float, watts: float) -> Move:
    setting = Setting(intent["mode"], intent["notch"], intent["target_ms"])
    track, vehicle = track_at(railway, train), vehicle_at(railway, train)
    return step(track, vehicle, train["distance_m"], train["speed_ms"], setting, stop, watts, 1.0)


@inner_kernel
def _adopt(intent: np.void, move: Move) -> None:
    intent["distance_m"], intent["speed_ms"], intent["wheel_w"], intent["gear"] = move


@inner_kernel
def _intend(railway: Packed, train: np.void, intent: np.void, live: bool) -> None:
    """The move that the driver would make at full voltage, and whether a signal alters it."""
    watts = vehicle_at(railway, train).max_power_w if live else 0.0
    move = _move(railway, train, intent, train["stop_m"], watts)
    if limit_m(train) < min(train["stop_m"], horizon_m(railway, train)):
        signalled = _move(railway, train, intent, limit_m(train), watts)
        held = limit_m(train) <= train["distance_m"]
        intent["checked"] |= held or signalled.speed_ms != move.speed_ms
        move = signalled
    _adopt(intent, move)


@inner_kernel
def _fetch_track(railway: Packed, state: State, shift: Shift) -> None:
    """Read the track ahead into the processor's cache. In a loop this short the waits overlap."""
    for number, index in enumerate(shift.active):
        train = state.trains[index]
        track, ahead_m = track_at(railway, train), train["distance_m"] + train["speed_ms"]
        shift.intents[number]["unused"] = slope_at(track, ahead_m) + ceiling_at(track, ahead_m)


@pasted_kernel
def _gather(
    railway: Packed, orders: Orders, grid: Grid, state: State, shift: Shift, now: float
) -> int:
    """Fill the intents and the loads of the trains on the line. Return how many there are."""
    count, loads = as_int64(0), grid.loads
    feeding = grid.network.feeding
    for index in shift.active:
        train = state.trains[index]
        if train["phase"] == NOT_STARTED:
            _appear(railway, train)
        if train["phase"] == NOT_STARTED or not train["on_line"]:
            continue
        last_m = railway.station_m[train["side"], train["last"]]
        position = train["direction"] * min(train["distance_m"], last_m)
        arm = zone_at(feeding, now, position)[0]

        intent = shift.intents[count]
        intent["train"], intent["checked"] = index, False
        moves = _may_move(train)
        setting = Setting(COAST, NOTCHES, 0.0)
        if moves:
            setting, intent["checked"] = select(railway, feeding, orders, state.trains, index, now)
        intent["mode"], intent["notch"], intent["target_ms"] = setting
        if moves:
            _intend(railway, train, intent, arm != NEUTRAL)
        else:
            gear = STANDING if train["speed_ms"] == 0.0 else COASTING
            _adopt(intent, Move(train["distance_m"], train["speed_ms"], 0.0, gear))

        # A step's error can put full power a hair above the rating. That is no derating.
        vehicle = vehicle_at(railway, train)
        most_w = min(vehicle.max_power_w, power_at(track_at(railway, train), train["distance_m"]))
        asked = pantograph_w(
            vehicle, min(intent["wheel_w"], most_w), train["speed_ms"], setting.notch
        )
        drive = grid.first_drive[arm] + train["stock"]
        asked = max(asked, grid.fleet.least_w[drive])
        loads.arm[count], loads.track[count] = arm, train["side"]
        loads.drive[count], loads.position_m[count] = drive, position
        loads.asked_w[count] = loads.granted_w[count] = 0.0 if arm == NEUTRAL else asked
        grid.limiter.wanted_w[count] = loads.asked_w[count]
        count += 1
    return count


@inner_kernel
def _cut_traction(railway: Packed, train: np.void, intent: np.void, granted_w: float) -> None:
    vehicle = vehicle_at(railway, train)
    watts = max(granted_w - vehicle.auxiliary_w, 0.0) * vehicle.efficiency
    _adopt(intent, _move(railway, train, intent, limit_m(train), watts))


@inner_kernel
def _log_train(row: np.void, train: np.void, intent: np.void, grid: Grid, load: int) -> None:
    loads = grid.loads
    row["train"], row["gear"], row["checked"] = intent["train"], intent["gear"], intent["checked"]
    row["distance_m"], row["speed_ms"] = train["distance_m"], train["speed_ms"]
    row["off_advice"], row["target_ms"] = train["off_advice"], intent["target_ms"]
    row["mode"], row["notch"] = intent["mode"], intent["notch"]
    row["wheel_w"], row["arm"] = intent["wheel_w"], loads.arm[load]
    row["asked_w"], row["granted_w"] = grid.limiter.wanted_w[load], loads.granted_w[load]
    row["voltage_v"], row["current_a"] = loads.voltage_v[load], loads.current_a[load]


@inner_kernel
def _react(train: np.void, intent: np.void, cut: bool, now: float) -> None:
    """A hindered driver thinks again, and drops advice that no longer fits."""
    train["checked"] = intent["checked"]
    if intent["checked"] or cut:
        train["review_s"] = min(train["review_s"], now + REVIEW_S)
    stuck = intent["speed_ms"] < STUCK_MS and intent["wheel_w"] >= 0.0
    if intent["checked"] or stuck:
        train["off_advice"] = True
    train["stuck_s"] = train["stuck_s"] + 1 if stuck and not intent["checked"] else 0


@inner_kernel
def _reach_station(railway: Packed, state: State, index: int, time_s: float) -> None:
    train = state.trains[index]
    station = train["next"]
    state.arrival_s[index, station] = time_s
    stops = railway.stops[index, station]
    if station == train["last"] or not stops:
        state.departure_s[index, station] = time_s
    if station == train["last"]:
        train["phase"], train["base_m"] = FINISHED, NO_STOP
        return
    train["next"], train["aimed_s"] = station + train["direction"], math.nan
    if stops:
        train["phase"], train["base_m"], train["off_advice"] = DWELLING, train["stop_m"], False
        stop = train["next"]
        while stop != train["last"] and not railway.stops[index, stop]:
            stop += train["direction"]
        halts = railway.stops[index, stop]
        train["stop_m"] = railway.station_m[train["side"], stop] if halts else NO_STOP


@inner_kernel
def _travel(railway: Packed, orders: Orders, state: State, intent: np.void, now: float) -> bool:
    """Carry out a move. True if the train left a stop, reached one, or has failed."""
    index = intent["train"]
    train = state.trains[index]
    before, after = train["distance_m"], intent["distance_m"]
    train["distance_m"], train["speed_ms"] = after, intent["speed_ms"]
    departs = train["phase"] == DWELLING and after > before
    if departs:
        station = train["next"] - train["direction"]
        train["phase"], state.departure_s[index, station] = RUNNING, now
        if math.isnan(state.arrival_s[index, station]):
            state.arrival_s[index, station] = now
    while train["phase"] == RUNNING:
        station_m = railway.station_m[train["side"], train["next"]]
        stops = station_m == train["stop_m"]
        if after < station_m or (stops and train["speed_ms"] > 0.0):
            return departs or (after >= train["fails_m"] and train["speed_ms"] == 0.0)
        share = 1.0 if stops else (station_m - before) / (after - before)
        if train["was_limited"] and now > orders.due_s[index, train["next"]] + LATE_S:
            train["off_advice"] = True
        _reach_station(railway, state, index, now + share)
    return departs or train["phase"] != DWELLING or not _may_move(train)


@shared_kernel
def advance(
    railway: Packed,
    orders: Orders,
    grid: Grid,
    state: State,
    shift: Shift,
    log: Log,
    now: float,
    until_s: float,
) -> tuple[float, int, int]:
    """Run until `until_s` or an event. Return the time, the number of trains woken, and why."""
    loads = grid.loads
    while now < until_s:
        woken = _set_signals(railway, state, shift, now)
        if woken:
            return now, woken, GOING
        coming = len(shift.active) + len(grid.flows.district_w)
        if max(log.used[0], log.used[1]) + coming > len(log.trains):
            return now, 0, LOG_FULL
        _fetch_track(railway, state, shift)
        count = _gather(railway, orders, grid, state, shift, now)
        if count == 0:
            return until_s, 0, GOING
        if not grid.ideal and not feed(grid, state, log, count, now):
            return now, 0, UNSOLVED

        for load in range(count):
            intent, row = shift.intents[load], log.trains[log.used[0]]
            train = state.trains[intent["train"]]
            derated = intent["wheel_w"] > 0.0 and loads.granted_w[load] < loads.asked_w[load]
            limited = loads.asked_w[load] != grid.limiter.wanted_w[load]
            cut = derated or (limited and intent["wheel_w"] > 0.0)
            if cut:
                _cut_traction(railway, train, intent, loads.granted_w[load])
            row["time_s"], row["derated"], row["limited"] = int(now), derated, limited
            _log_train(row, train, intent, grid, load)
            log.used[0] += 1
            if not _may_move(train):
                train["on_line"] = train["phase"] != FINISHED
                continue
            _react(train, intent, cut, now)
            train["was_limited"] |= limited
            if train["stuck_s"] >= STALLED_S:
                shift.woken[0] = intent["train"]
                return now, 1, STALLED
            if _travel(railway, orders, state, intent, now):
                shift.woken[woken] = intent["train"]
                woken += 1
        now += 1.0
        if woken:
            return now, woken, GOING
    return now, 0, GOING
