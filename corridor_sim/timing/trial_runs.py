"""Drives one leg at each of a ladder of prices on time, by the simulator's own physics."""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.physics.forces import NOTCHES, drag_n
from corridor_sim.physics.motion import COAST, DRIVE, NO_STOP, Setting, step
from corridor_sim.physics.occupation import (
    DISTANCE,
    ENTERED,
    REACTION_S,
    RELEASED,
    SET,
    Blocks,
    blocking_times,
)
from corridor_sim.physics.track import Track, Vehicle, air_at, ceiling_at, slope_at
from power.machine.compiled import Floats, inner_kernel, kernel

_CELL_M = 100.0  # at most, of the coasting curve
_STEP_M = 160.0  # the same for a time step, where that is longer than a second
_CREEP_MS = 1.0
_ROW_M = 5.0  # a run is recorded no closer than this


class Leg(NamedTuple):
    """From one stop to the next, or from or to the point where a train joins or leaves at speed."""

    from_m: float
    entry_ms: float
    stops: bool
    probe_m: Floats  # where times are wanted; the last is the end
    dead_m: Floats  # where neutral sections begin and end, in turn
    blocks: Blocks


class Style(NamedTuple):
    """By price, the highest first: hold one speed, coast down to another, and brake from there."""

    hold_ms: Floats
    brake_ms: Floats


@inner_kernel
def _coasting_curve(
    track: Track, vehicle: Vehicle, leg: Leg, brake_ms: float, curve: Floats
) -> None:
    """The squared speed above which a train can coast up to its next braking point."""
    cell_m = (leg.probe_m[-1] - leg.from_m) / len(curve)
    square = 0.0 if leg.stops else math.inf
    for cell in range(len(curve) - 1, -1, -1):
        distance = leg.from_m + cell * cell_m
        if square < brake_ms * brake_ms:
            square = min(square + 2.0 * vehicle.brake_ms2 * cell_m, brake_ms * brake_ms)
        elif square < math.inf:
            load = drag_n(
                vehicle, math.sqrt(square), air_at(track, distance)
            ) + vehicle.weight_n * slope_at(track, distance)
            square += 2.0 * cell_m * load / vehicle.inertia_kg
        square = min(square, ceiling_at(track, distance) + 1.0)
        curve[cell] = square


@inner_kernel
def _drive(
    track: Track,
    vehicle: Vehicle,
    leg: Leg,
    style: Style,
    level: int,
    coasting: Floats,
    passed_s: Floats,
    run: Floats,
) -> int:
    """Returns how many rows of `run` it has filled."""
    hold_ms, end_m = style.hold_ms[level], leg.probe_m[-1]
    economical = style.brake_ms[level] < math.inf
    top_ms = min(hold_ms, max(leg.entry_ms, math.sqrt(end_m - leg.from_m)), 100.0)
    dt = 1.0 if level == 0 else max(min(_STEP_M, (end_m - leg.from_m) / 300.0) / top_ms, 1.0)
    cells_per_m = len(coasting) / (end_m - leg.from_m)
    distance, speed, time = leg.from_m, leg.entry_ms, 0.0
    probe, edge, rows = 0, 0, 1
    run[0, 0], run[0, 1], run[0, 2] = time, distance, speed
    while probe < len(leg.probe_m):
        while edge < len(leg.dead_m) and leg.dead_m[edge] < distance:
            edge += 1
        live = edge % 2 == 0
        mode = DRIVE
        if economical:
            cell = min(int((distance - leg.from_m) * cells_per_m), len(coasting) - 1)
            downhill = (
                drag_n(vehicle, speed, air_at(track, distance))
                + vehicle.weight_n * slope_at(track, distance)
                < 0.0
            )
            if speed * speed > coasting[cell] or (downhill and speed >= 0.99 * hold_ms):
                mode = COAST
        # A stalled train is for the simulator to diagnose. Here it creeps on.
        power = vehicle.max_power_w if live or speed < 0.5 * min(hold_ms, 20.0) else 0.0
        stop_m = end_m if leg.stops else NO_STOP
        setting = Setting(mode, NOTCHES, hold_ms)
        move = step(track, vehicle, distance, speed, setting, stop_m, power, dt)
        reached, spent = move.distance_m, dt
        if move.speed_ms == 0.0 and reached < end_m:
            reached = min(distance + _CREEP_MS * dt, end_m)
        elif move.speed_ms == 0.0:
            spent = min(max(speed / vehicle.brake_ms2, 1.0), dt)
        while probe < len(leg.probe_m) and leg.probe_m[probe] <= reached:
            share = (leg.probe_m[probe] - distance) / max(reached - distance, 1e-9)
            passed_s[probe] = time + share * spent
            probe += 1
        distance, speed = reached, move.speed_ms
        if distance >= min(run[rows - 1, DISTANCE] + _ROW_M, end_m):
            run[rows, 0], run[rows, 1], run[rows, 2] = time + spent, distance, speed
            rows += 1
        time += dt
    return rows


@inner_kernel
def _note_blocking(leg: Leg, times: Floats, held: Floats) -> None:
    """At each probe, the most that any block nearest to it is held before and after the head."""
    per_section, section, probe = held.shape[2] - 1, 0, 0
    for block in range(times.shape[1]):
        edge_m = leg.blocks.edge_m[block]
        while probe < per_section:
            at = section * per_section + probe
            here_m = leg.probe_m[at - 1] if at else leg.from_m
            if edge_m - here_m <= leg.probe_m[at] - edge_m:
                break
            probe += 1
        before_s = times[ENTERED, block] - times[SET, block]
        after_s = times[RELEASED, block] - times[ENTERED, block]
        held[0, section, probe] = max(held[0, section, probe], before_s)
        held[1, section, probe] = max(held[1, section, probe], after_s)
        if leg.blocks.throat[block]:
            section, probe = section + 1, 0


@kernel
def trial_runs(
    track: Track, vehicle: Vehicle, leg: Leg, style: Style, held: Floats, lead_s: Floats
) -> Floats:
    """When it passes each probe, by [level, probe].

    It fills `held`, by [level, before or after, section, probe], and `lead_s` by level, as
    `running.Shapes` describes them.
    """
    length_m = leg.probe_m[-1] - leg.from_m
    passed_s = np.empty((len(style.hold_ms), len(leg.probe_m)))
    coasting = np.empty(max(int(length_m / _CELL_M), 200))
    run = np.empty((int(length_m / _ROW_M) + 3, 3))
    for level in range(len(passed_s)):
        if style.brake_ms[level] < math.inf:
            _coasting_curve(track, vehicle, leg, style.brake_ms[level], coasting)
        rows = _drive(track, vehicle, leg, style, level, coasting, passed_s[level], run)
        times = blocking_times(leg.blocks, run[:rows], vehicle.length_m, vehicle.brake_ms2)
        _note_blocking(leg, times, held[level])
        lead_s[level] = passed_s[level, -1] - times[SET, -1] + REACTION_S
    return passed_s
