"""Driving advice as a table: what the drivers did, written so that driving it does the same."""

import numpy as np
import pandas as pd

from corridor_sim.model import Corridor
from corridor_sim.model.plan import Advice
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import (
    BRAKE,
    BRAKING,
    COAST,
    COASTING,
    DRIVE,
    GEAR_NAMES,
    HOLD_BAND_MS,
    HOLDING,
    STANDING,
)
from corridor_sim.running.drivers import RUN_UP
from corridor_sim.running.traces import Traces
from power.machine.compiled import Floats, Ints, inner_kernel, kernel

MODES = {"power": RUN_UP, "hold": DRIVE, "coast": COAST, "brake": BRAKE, "stand": COAST}

_AT_STATION_M = 2.0
_ROUNDING_M = 0.5  # a table gives whole metres
_STEADY_MS = 1e-9
_AUTOMATIC = -1.0  # in place of the target, where the train brakes by itself


def advice_table(corridor: Corridor, traces: Traces) -> pd.DataFrame:
    """A row for each gear."""
    first, gear, target_ms = _rows_of(traces)
    begins = traces.at(first)
    following = np.append(first[1:], len(traces.row))
    last = following - (np.diff(begins["train"], append=-1) != 0)
    ends, automatic = traces.at(last), target_ms == _AUTOMATIC
    duration_s = ends["time_s"] - begins["time_s"]

    # Under power the target is only a cap, so it is the whole km/h above the highest speed.
    highest_ms = np.maximum(np.maximum.reduceat(traces.speed_ms, first), ends["speed_ms"])
    target_kmh = np.select(
        [(gear > STANDING) & (gear < HOLDING), np.isin(gear, (STANDING, COASTING)) | automatic],
        [np.ceil(3.6 * highest_ms - 1e-6), (3.6 * ends["speed_ms"]).round()],
        # Upwards, or a train that holds a speed limit would fall just short of it, and be late.
        np.ceil(3600.0 * target_ms - 0.05) / 1e3 + 0.0,
    )
    way = np.array([train.direction for train in corridor.trains])[begins["train"]]
    rate_ms2 = (begins["speed_ms"] - ends["speed_ms"]) / np.maximum(duration_s, 1)
    sets_out = np.diff(begins["train"], prepend=-1) != 0
    reduced = np.isin(gear, (HOLDING, BRAKING)) & (begins["notch"] < NOTCHES)
    table = pd.DataFrame(
        {
            "train": np.array([train.name for train in corridor.trains], object)[begins["train"]],
            "from_km": way * _place_m(traces, first) / 1e3 + 0.0,
            "gear": np.array(GEAR_NAMES, object)[gear],
            "target_kmh": target_kmh,
            "notch": np.where(reduced, begins["notch"], np.nan),
            "automatic": np.where(automatic & ~sets_out, "yes", None),  # type: ignore[call-overload]
            "time_s": begins["time_s"],
            "to_km": way * _place_m(traces, last) / 1e3 + 0.0,
            "duration_s": duration_s,
            "brake_ms2": np.where(gear == BRAKING, rate_ms2, np.nan).round(2),
        }
    )
    return table[duration_s > 0].reset_index(drop=True)


def _place_m(traces: Traces, places: Ints) -> Floats:
    """A round figure that the train passes just before each of these seconds begins."""
    at_m = traces.distance_m[places]
    step_m = np.where(np.isin(places, traces.first), 0.0, at_m - traces.distance_m[places - 1])
    return np.where(step_m > 12.0, (at_m - step_m / 2).round(-1), at_m.round())


@inner_kernel
def _order(second: np.void, gain_ms: float) -> tuple[int, float]:
    """The gear and the target that make a train do what it did in this second."""
    gear, target_ms, speed_ms = second["gear"], float(second["target_ms"]), second["speed_ms"]
    if gear == BRAKING:
        return BRAKING, target_ms if second["mode"] == BRAKE else _AUTOMATIC
    if gear != HOLDING:
        return int(gear), 0.0
    if second["mode"] != COAST and target_ms - speed_ms <= HOLD_BAND_MS:
        return HOLDING, target_ms
    if abs(gain_ms) < _STEADY_MS:  # at a speed limit
        return HOLDING, float(np.float32(speed_ms))
    return COASTING if second["mode"] == COAST else int(second["notch"]), 0.0


@kernel
def _rows_of(traces: Traces) -> tuple[Ints, Ints, Floats]:
    """Where each row begins, its gear, and its target."""
    seconds, row, count = traces.logged, traces.row, 0
    first, gears = np.empty(len(row), np.int64), np.empty(len(row), np.int64)
    targets_ms = np.empty(len(row))
    for at in range(len(row)):
        second, before = seconds[row[at]], seconds[row[max(at - 1, 0)]]
        gain_ms = traces.speed_ms[min(at + 1, len(row) - 1)] - traces.speed_ms[at]
        gear, target_ms = _order(second, gain_ms)
        if at and before["train"] == second["train"]:
            same = second["mode"] == before["mode"] and second["target_ms"] == before["target_ms"]
            same_notch = second["notch"] == before["notch"]
            # In a neutral section the driver leaves the controls as they are. But a row of
            # hold would brake a train that rolls away from the end of a speed limit.
            unfed = gear == COASTING and (second["arm"] < 0 or second["derated"])
            unfed &= gain_ms <= 0.0 or gears[count - 1] != HOLDING
            if unfed and same and same_notch and STANDING < gears[count - 1] <= HOLDING:
                continue
            goes_on = gear == gears[count - 1] and target_ms == targets_ms[count - 1]
            if goes_on and (same_notch or gear in (STANDING, COASTING)):
                continue
        first[count], gears[count], targets_ms[count] = at, gear, target_ms
        count += 1
    return first[:count], gears[:count], targets_ms[:count]


def distances_m(corridor: Corridor, index: int, from_km: Floats) -> Floats:
    """Where a train's rows begin to hold."""
    train = corridor.trains[index]
    stations = corridor.line.stations
    stops_m = train.direction * np.array([stations[c.station].position_m for c in train.leg_ends])
    given_m = train.direction * 1e3 * from_km
    nearest_m = stops_m[np.abs(given_m[:, None] - stops_m).argmin(axis=1)]
    return np.where(np.abs(given_m - nearest_m) <= _AT_STATION_M, nearest_m, given_m - _ROUNDING_M)


def advice_of(corridor: Corridor, table: pd.DataFrame) -> dict[int, Advice]:
    """The reverse of `advice_table`, by the train's index."""
    gears = {name: name.partition(" ") for name in table["gear"].unique()}
    mode = table["gear"].map({name: MODES[kind] for name, (kind, _, _) in gears.items()})
    notch = table["gear"].map({name: float(n or "nan") for name, (_, _, n) in gears.items()})
    notch = notch.fillna(table["notch"].astype(float)).fillna(NOTCHES)
    target_ms = table["target_kmh"].astype(float).fillna(0.0) / 3.6
    from_km = table["from_km"].to_numpy(float)
    # Where the train brakes by itself the driver leaves the power as it is, and lets the brake go.
    automatic = (table["automatic"] == "yes").to_numpy()
    set_by = pd.Series(np.arange(len(table)), table.index).mask(automatic)
    set_by = set_by.groupby(table["train"], observed=True).ffill().to_numpy(np.int64)
    modes = mode.to_numpy(np.int64)[set_by]
    modes[automatic & (modes == BRAKE)] = COAST
    settings = modes, notch.to_numpy(np.int64), target_ms.to_numpy()[set_by]
    by_name = table.groupby("train", observed=True).indices
    return {
        index: Advice(distances_m(corridor, index, from_km[rows]), *(s[rows] for s in settings))
        for index, train in enumerate(corridor.trains)
        if (rows := by_name.get(train.name)) is not None
    }
