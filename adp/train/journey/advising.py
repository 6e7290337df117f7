"""A leg's advice: written down from the states of a run, driven again, and trimmed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adp.train.journey.driving import Leg, States, drive_a_second, is_going, promise_j
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import BRAKE, COAST, DRIVE
from power.machine.compiled import Floats, Ints, Singles, as_bool, inner_kernel, shared_kernel

_LONGEST_TOUCH_S = 60.0
_MOST_TRIALS = 200
FROM, MODE, NOTCH, TARGET = range(4)  # the columns of advice


class Drive(NamedTuple):
    """The arrays for a run. `used` counts its seconds and its rows of advice."""

    time_s: Floats  # by point
    arm: NDArray[np.int16]  # by second from the start
    load_w: Singles
    advice: Floats
    used: Ints


@inner_kernel
def log_second(drive: Drive, arm: int, load_w: float) -> None:
    drive.arm[drive.used[0]], drive.load_w[drive.used[0]] = arm, load_w
    drive.used[0] += 1


@inner_kernel
def write_advice(kept: States, drive: Drive) -> None:
    for stage in range(len(kept) - 1):
        before, after = kept[stage], kept[stage + 1]
        same = before["mode"] == after["mode"] and before["notch"] == after["notch"]
        if stage == 0 or not same or before["target_ms"] != after["target_ms"]:
            row = drive.advice[drive.used[1]]
            row[FROM], row[TARGET] = before["distance_m"] - 1e-6, after["target_ms"]
            row[MODE], row[NOTCH] = after["mode"], after["notch"]
            drive.used[1] += 1


@inner_kernel
def copy_advice(advice: Floats, from_m: float, to_m: float, drive: Drive) -> None:
    for row in range(len(advice)):
        ends_m = advice[row + 1, FROM] if row + 1 < len(advice) else np.inf
        if ends_m > from_m and advice[row, FROM] < to_m - 1e-3:
            copy = drive.advice[drive.used[1]]
            for column in range(4):
                copy[column] = advice[row, column]
            copy[FROM] = max(copy[FROM], from_m - 1e-6)
            drive.used[1] += 1


@inner_kernel
def cost_of(leg: Leg, trains: States, advice: Floats, drive: Drive) -> float:
    """Of the rest of the journey, if the first of `trains` drove the leg so."""
    trains[1] = trains[0]
    follow(leg, trains[1:], advice, drive, as_bool(False))
    return promise_j(leg, trains[1])


@shared_kernel
def follow(leg: Leg, trains: States, advice: Floats, drive: Drive, logs: bool) -> bool:
    """Drive one train by its advice to the end of the leg."""
    train, row = trains[0], 0
    for _ in range(len(drive.arm)):
        if not is_going(leg, train, leg.last):
            return train["cost_j"] < np.inf
        while row + 1 < len(advice) and advice[row + 1, FROM] <= train["distance_m"]:
            row += 1
        train["mode"], train["notch"] = int(advice[row, MODE]), int(advice[row, NOTCH])
        train["target_ms"], point = advice[row, TARGET], train["point"]
        distance, now_s = train["distance_m"], train["time_s"]
        drive_a_second(leg, train)
        if logs:
            if drive.used[0] == len(drive.arm):
                return False
            log_second(drive, train["arm"], train["load_w"])
            for passed in range(point + 1, train["point"] + 1):
                point_m = leg.course.lattice.distance_m[passed]
                moved_m = train["distance_m"] - distance
                share = (point_m - distance) / moved_m if point_m < leg.stop_m else 1.0
                drive.time_s[passed] = now_s + share
    train["cost_j"] = np.inf  # it creeps without end
    return False


@inner_kernel
def trim(leg: Leg, kept: States, advice: Floats, trial: States, drive: Drive) -> None:
    """Start the last coasting on its best second, and drop the touches of power that break it.

    Gears change only at points, and labels blur both a deadline and a long coasting.
    """
    row, best_j = _last_row(advice, len(advice), True) + 1, kept[-1]["promise_j"]
    if 0 < row < len(advice):
        best_j = _move_start(leg, kept, advice, row, -3.0, best_j, trial, drive)
    while 0 < row < len(advice):
        touch = _last_row(advice, row, False) + 1
        row, end = _last_row(advice, touch, True) + 1, row
        speed = _state_before(kept, advice[end, FROM])["speed_ms"]
        touch_s = (advice[end, FROM] - advice[touch, FROM]) / max(speed, 1.0)
        if row == 0 or touch_s > _LONGEST_TOUCH_S:
            return
        for each in range(touch, end):
            advice[each, MODE] = COAST
        cost_j = _move_start(leg, kept, advice, row, max(0.5 * touch_s, 3.0), best_j, trial, drive)
        if cost_j == best_j:
            for each in range(touch, end):
                advice[each, MODE] = DRIVE
            _move_start(leg, kept, advice, row, -3.0, best_j, trial, drive)
            return
        best_j = cost_j


@inner_kernel
def brake_sooner(leg: Leg, trains: States, first_row: int, drive: Drive) -> None:
    """A train that would reach its stop too early loses those seconds by a gentler braking."""
    advice, due_s = drive.advice[first_row:], leg.course.task.earliest_s[leg.last]
    rows, soon_m, late_m = drive.used[1] - first_row, advice[0, FROM], leg.stop_m
    best_j, best_m = cost_of(leg, trains, advice[:rows], drive), late_m
    if trains[1]["mark_s"] >= due_s:
        return
    while late_m - soon_m > 0.5:
        from_m = 0.5 * (soon_m + late_m)
        row = _rows_before(advice[:rows], from_m)
        former = advice[row, FROM], advice[row, MODE], advice[row, NOTCH], advice[row, TARGET]
        _set_row(advice, row, (from_m, float(BRAKE), float(NOTCHES), 0.0))
        cost_j = cost_of(leg, trains, advice[: row + 1], drive)
        _set_row(advice, row, former)
        if cost_j < best_j:
            best_j, best_m = cost_j, from_m
        if cost_j < np.inf and trains[1]["mark_s"] < due_s:
            late_m = from_m
        else:
            soon_m = from_m
    if best_m < leg.stop_m:
        row = _rows_before(advice[:rows], best_m)
        _set_row(advice, row, (best_m, float(BRAKE), float(NOTCHES), 0.0))
        drive.used[1] = first_row + row + 1


@inner_kernel
def _rows_before(advice: Floats, distance_m: float) -> int:
    row = len(advice)
    while advice[row - 1, FROM] >= distance_m:
        row -= 1
    return row


@inner_kernel
def _set_row(advice: Floats, row: int, values: tuple[float, float, float, float]) -> None:
    for column in range(4):
        advice[row, column] = values[column]


@inner_kernel
def _last_row(advice: Floats, before: int, drives: bool) -> int:
    row = before - 1
    while row >= 0 and (advice[row, MODE] == DRIVE) != drives:
        row -= 1
    return row


@inner_kernel
def _state_before(kept: States, distance_m: float) -> np.void:
    stage = len(kept) - 1
    while stage > 0 and kept[stage]["distance_m"] > distance_m + 1e-3:
        stage -= 1
    return kept[stage]


@shared_kernel
def _move_start(
    leg: Leg,
    kept: States,
    advice: Floats,
    row: int,
    step_s: float,
    to_beat_j: float,
    trial: States,
    drive: Drive,
) -> float:
    """Search for the best place to begin a row. It moves only if that beats a given cost."""
    found_m = best_m = advice[row, FROM]
    high_m = advice[row + 1, FROM] if row + 1 < len(advice) else leg.stop_m
    speed, best_j, growth = _state_before(kept, found_m)["speed_ms"], np.inf, 2.0
    for _ in range(_MOST_TRIALS):
        if abs(step_s) < 0.7:
            break
        advice[row, FROM], cost_j = best_m + step_s * speed, np.inf
        if advice[row - 1, FROM] < advice[row, FROM] < high_m:
            trial[0] = _state_before(kept, min(advice[row, FROM], found_m))
            follow(leg, trial, advice, drive, as_bool(False))
            cost_j = promise_j(leg, trial[0])
        if cost_j < best_j:
            best_m, best_j, step_s = advice[row, FROM], cost_j, growth * step_s
        else:
            step_s, growth = step_s * (-1.0 if step_s < 0.0 else -0.5), 1.0
    advice[row, FROM] = best_m if best_j < to_beat_j else found_m
    return min(best_j, to_beat_j)
