"""The simulated railway in the planner's terms: where each train is, and has been when."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from adp.draft.recovery import TrafficState
from adp.planner.answers import Answers, Position
from adp.planner.traffic import Traffic
from adp.train.journey.driving import LEAST_GEAR_S
from adp.train.journey.gears import FLAT_OUT_MS
from adp.train.journey.ledger import Booking
from adp.train.journey.path import Start
from corridor_sim.model.plan import Schedule
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import DRIVE, Setting, step
from corridor_sim.running.simulation import Simulation
from corridor_sim.running.state import DWELLING, FINISHED, RUNNING

Holds = Mapping[tuple[int, int], float]  # by train and station, the time until which it is held


def positions(
    simulation: Simulation, answers: Answers, now_s: int, until_s: float = math.inf
) -> dict[int, Position]:
    """Of the trains that are under way, or due to set out before `until_s`."""
    state, traffic, at = simulation.state, answers.traffic, {}
    phase = state.trains["phase"]
    due = (traffic.timings.span_s[:, 0] < until_s) | state.trains["on_line"]
    traces = simulation.traces(now_s - LEAST_GEAR_S)
    for index in np.flatnonzero(due & (phase != FINISHED)).tolist():
        train, lattice = state.trains[index], answers.fine[index]
        points = traffic.points[train["direction"]]
        behind = int(train["next"] - train["direction"])
        if phase[index] == RUNNING:
            reached = int(np.searchsorted(points.distance_m, train["distance_m"], "right")) - 1
            own = traces.of(index)
            last, gears = own[-1], own["gear"]
            target_ms = round(3.6 * float(last["target_ms"]), 3) / 3.6
            setting = Setting(int(last["mode"]), int(last["notch"]), target_ms)
            since_s = now_s - (np.append(gears[::-1], -1) != gears[-1]).argmax()
            motion = train["distance_m"], train["speed_ms"], False
            start = Start(
                max(float(now_s), train["restart_s"]),
                *motion,
                setting,
                int(gears[-1]),
                float(since_s),
            )
            at[index] = Position(min(reached, points.arrive[train["next"]] - 1), start)
        elif phase[index] == DWELLING and points.arrive[behind] >= lattice.point[0]:
            ready_s = state.arrival_s[index, behind] + traffic.allowed.dwell_s[index, behind]
            at[index] = answers.waiting(index, points.arrive[behind] + 1, max(ready_s, now_s))
        else:
            at[index] = answers.at_origin(index, now_s)
    return at


def hindered(simulation: Simulation, since_s: float) -> list[int]:
    """The trains that a signal, the voltage or a limiter has slowed."""
    rows = simulation.train_seconds(since_s)
    return np.unique(rows["train"][rows["derated"] | rows["limited"] | rows["checked"]]).tolist()


def take_times(
    simulation: Simulation, answers: Answers, trains: Sequence[int], since_s: float = -math.inf
) -> None:
    """Give these trains the times that they have really had."""
    traces, traffic = simulation.traces(since_s) if trains else None, answers.traffic
    for index in trains:
        if traces is None or not len(own := traces.of(index)):
            continue
        lattice = answers.fine[index]
        from_m, to_m = own["distance_m"][0], own["distance_m"][-1]
        passed = np.flatnonzero((lattice.distance_m > from_m) & (lattice.distance_m <= to_m))
        at_m = lattice.distance_m[passed]
        arriving_s = -np.interp(-at_m, -own["distance_m"][::-1], -own["time_s"][::-1])
        leaving_s = np.interp(at_m, own["distance_m"], own["time_s"])
        if len(passed):
            times_s = np.where(lattice.cell[passed] < 0, arriving_s, leaving_s)
            traffic.set_times(index, lattice.point[passed[0]], times_s)


def take_loads(simulation: Simulation, traffic: Traffic) -> None:
    """Book what the trains have really drawn, as a rating remembers it."""
    traces = simulation.traces()
    for index in range(len(traffic.bookings)):
        own = traces.of(index)
        load = own["arm"].astype(np.int16), own["granted_w"].copy()
        with traffic.unbooked(index, -math.inf):
            traffic.bookings[index] = Booking(int(own["time_s"][0]), *load)


def traffic_state(
    simulation: Simulation, answers: Answers, at: Mapping[int, Position], holds_s: Holds, now_s: int
) -> TrafficState:
    state = simulation.state
    running: Iterable[int] = (index for index in at if not at[index].start.waiting)
    earliest_s = {
        index: at[index].start.time_s + _to_next_station_s(answers, index, state.trains[index])
        for index in running
    }
    return TrafficState(now_s, Schedule(state.arrival_s, state.departure_s), earliest_s, holds_s)


def _to_next_station_s(answers: Answers, index: int, train: np.void) -> float:
    """Flat out."""
    engine, points = answers.fine[index].engine, answers.traffic.points[train["direction"]]
    goal_m, flat_out = (
        points.distance_m[points.arrive[train["next"]]],
        Setting(DRIVE, NOTCHES, FLAT_OUT_MS),
    )
    (distance, speed), seconds = (train["distance_m"], train["speed_ms"]), 0
    while distance < goal_m and seconds < 20_000:
        watts = engine.vehicle.nominal_power_w
        move = step(
            engine.track, engine.vehicle, distance, speed, flat_out, train["stop_m"], watts, 1.0
        )
        distance, speed, seconds = move.distance_m, move.speed_ms, seconds + 1
    return float(seconds)
