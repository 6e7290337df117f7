"""A train driven second by second on the simulator's own physics, with all that it costs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adp.train.dp.stops import after_stop, penalty_j
from adp.train.journey.course import Course
from adp.train.journey.gears import billed_w, has_stalled, place_of
from adp.train.journey.lattice import STOP
from adp.train.journey.ledger import charge_w
from corridor_sim.physics.motion import BRAKE, BRAKING, COASTING, STANDING, Setting, step
from power.machine.compiled import as_int64, inner_kernel, shared_kernel
from power.network.feeding import zone_at

LEAST_GEAR_S = 10.0  # a driver cannot follow a shorter one
_LEAST_RELEASE_S = 45.0  # between two brakings
_SHARP = 4.0  # on the task's penalties, which no columns blur here
_LONGEST_CELL_S = 20_000

STATE = np.dtype(
    [
        *((name, "f8") for name in ("time_s", "distance_m", "speed_ms", "target_ms", "cost_j")),
        ("promise_j", "f8"),  # the cost so far and the cost to go
        *((name, "f8") for name in ("mark_s", "mark_ms", "mark_j")),  # at the last point passed
        *((name, "f8") for name in ("gear_since_s", "braked_s", "zone_end_m", "zone_until_s")),
        ("load_w", "f8"),  # in the last second
        ("fits_w", "f8"),  # the most power at the wheel that would have fitted the supply
        *((name, "i4") for name in ("mode", "notch", "gear", "arm", "point", "parent")),
        ("kind", "i8"),
    ]
)
States = NDArray[np.void]


class Effort(NamedTuple):
    """How hard the gear search tries, and what it charges for advice that is hard to follow."""

    width: int  # of the promising set
    regret_j: float  # a state that promises this much more than the best is dropped
    change_j: float
    fuss_j: float  # for a brief gear, or a brief release of the brakes
    must_save: bool = False  # to replace former advice, it is not enough to be easier to follow


class Leg(NamedTuple):
    """The way to a stop, or to the end of the lattice."""

    course: Course
    effort: Effort
    last: int  # point
    stop_m: float


@inner_kernel
def is_going(leg: Leg, state: np.void, point: int) -> bool:
    """Whether a train has yet to pass a point, and has not stalled.

    A stop is one braking, so a train that has begun it has no choice left until it stands.
    """
    return state["point"] < (leg.last if is_stopping(state) else point) and state["cost_j"] < np.inf


@inner_kernel
def is_stopping(state: np.void) -> bool:
    return state["mode"] == BRAKE and state["target_ms"] == 0.0 and state["speed_ms"] > 0.0


@inner_kernel
def arm_at(leg: Leg, state: np.void) -> int:
    if state["distance_m"] >= state["zone_end_m"] or state["time_s"] >= state["zone_until_s"]:
        way = leg.course.lattice.engine.direction
        zone = zone_at(leg.course.ledger.feeding, state["time_s"], way * state["distance_m"])
        state["arm"], state["zone_until_s"] = zone[0], zone[3]
        state["zone_end_m"] = zone[2] if way > 0 else -zone[1]
    return as_int64(state["arm"])


@inner_kernel
def _gear_cost_j(leg: Leg, state: np.void, gear: int, was_live: bool, live: bool) -> float:
    """A neutral section makes every train coast, and the driver has nothing to do for that."""
    now_s, former, effort = state["time_s"], state["gear"], leg.effort
    cost_j = effort.change_j if live and was_live else 0.0
    brief = now_s - state["gear_since_s"] < LEAST_GEAR_S and former != STANDING
    if brief and (was_live or former != COASTING):
        cost_j += effort.fuss_j
    if gear == BRAKING and now_s - state["braked_s"] < _LEAST_RELEASE_S:
        cost_j += 3.0 * effort.fuss_j
    if former == BRAKING:
        state["braked_s"] = now_s
    state["gear"], state["gear_since_s"] = gear, now_s
    return cost_j


@inner_kernel
def drive_a_second(leg: Leg, state: np.void) -> None:
    engine, lattice = leg.course.lattice.engine, leg.course.lattice
    now_s, distance, speed = state["time_s"], state["distance_m"], state["speed_ms"]
    was_live, arm = state["arm"] >= 0, arm_at(leg, state)
    setting = Setting(as_int64(state["mode"]), as_int64(state["notch"]), state["target_ms"])
    watts = min(engine.vehicle.max_power_w, leg.course.available_w[state["point"]]) * (arm >= 0)
    move = step(engine.track, engine.vehicle, distance, speed, setting, leg.stop_m, watts, 1.0)

    cost_j, state["load_w"] = engine.time_w, 0.0
    if arm >= 0:
        counted_w, state["load_w"] = billed_w(engine, move.wheel_w, speed, setting.notch)
        charge, over_va = charge_w(leg.course.ledger, arm, now_s, state["load_w"])
        cost_j += counted_w
        state["cost_j"] += charge  # all of it, even if a point comes within this second
        if over_va > 0.0 and charge > 0.0:
            own_w, efficiency = (
                state["load_w"] - engine.vehicle.auxiliary_w,
                engine.vehicle.efficiency,
            )
            fits_w = (abs(own_w) - over_va) * (efficiency if own_w > 0.0 else 1.0 / efficiency)
            state["fits_w"] = min(state["fits_w"], fits_w)
    if move.gear != state["gear"]:
        state["cost_j"] += _gear_cost_j(leg, state, move.gear, was_live, arm >= 0)

    while state["point"] < leg.last and lattice.distance_m[state["point"] + 1] <= move.distance_m:
        point_m, share = lattice.distance_m[state["point"] + 1], 1.0
        if point_m < leg.stop_m:
            share = (point_m - distance) / max(move.distance_m - distance, 1e-9)
        elif move.speed_ms > 0.0:
            break
        state["point"] += 1
        state["mark_s"], state["mark_ms"] = now_s + share, speed + share * (move.speed_ms - speed)
        outside_j = penalty_j(leg.course.task, as_int64(state["point"]), now_s + share)
        state["cost_j"] += _SHARP * outside_j
        state["mark_j"] = state["cost_j"] + share * cost_j
    if has_stalled(move, speed, leg.stop_m):
        cost_j = np.inf
    state["cost_j"] += cost_j
    state["time_s"], state["distance_m"], state["speed_ms"] = now_s + 1.0, move[0], move[1]


@shared_kernel
def advance(leg: Leg, states: States, point: int) -> None:
    """Drive each in its setting until it has passed a point."""
    # States are the inner loop: their steps are independent, so the processor overlaps them.
    for _ in range(_LONGEST_CELL_S):
        going = False
        for index in range(len(states)):
            if is_going(leg, states[index], point):
                drive_a_second(leg, states[index])
                going = True
        if not going:
            return


@inner_kernel
def place_at_mark(leg: Leg, state: np.void) -> float:
    lattice = leg.course.lattice
    return place_of(lattice.engine.level_ms, lattice.top_ms[state["point"]], state["mark_ms"])


@inner_kernel
def promise_j(leg: Leg, state: np.void) -> float:
    point = as_int64(state["point"])
    if not math.isfinite(state["cost_j"]):
        return np.inf
    if leg.course.lattice.cell[point] == STOP and point + 1 < len(leg.course.lattice.cell):
        rest_j = after_stop(leg.course, point, state["mark_s"])[0]
    else:
        rest_j = leg.course.to_go_j(point, place_at_mark(leg, state), state["mark_s"])
    return state["mark_j"] + rest_j
