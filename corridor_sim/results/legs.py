"""Each train's legs from stop to stop: their times, their margins and their energy."""

from itertools import pairwise

import numpy as np
import pandas as pd

from corridor_sim.model import Call, Corridor
from corridor_sim.model.plan import Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.results.units import KWH, percent
from corridor_sim.running.log import Records
from corridor_sim.timing.passages import passages_of
from corridor_sim.timing.running import RunningCurves, running_curves
from power.machine.compiled import Floats, Ints, kernel


def _legs(corridor: Corridor) -> list[tuple[int, Call, Call]]:
    return [
        (index, start, end)
        for index, train in enumerate(corridor.trains)
        for start, end in pairwise(train.leg_ends)
    ]


def energies_j(corridor: Corridor, actual: Schedule, seconds: Records) -> Floats:
    """[leg, running or standing, wheel or pantograph], from each train's seconds in order.

    A leg's standing is before its departure, and for a train's last leg after its arrival too.
    The seconds may be any part of a run, which need not have ended.
    """
    who, _, _, times_s = _as_run(_legs(corridor), actual)
    first = np.searchsorted(who, np.arange(len(corridor.trains) + 1))
    joules = np.zeros((len(who), 2, 2))
    times_s = np.ceil(np.nan_to_num(times_s, nan=np.inf))
    _add_up(seconds, times_s, first[:-1].copy(), first[1:] - 1, joules)
    return joules


@kernel
def _add_up(seconds: Records, times_s: Floats, leg: Ints, last: Ints, joules: Floats) -> None:
    for row in seconds:
        train, time_s = row["train"], row["time_s"]
        while time_s >= times_s[leg[train], 1] and leg[train] < last[train]:
            leg[train] += 1
        stands = int(not times_s[leg[train], 0] <= time_s < times_s[leg[train], 1])
        joules[leg[train], stands, 0] += max(row["wheel_w"], 0.0)
        joules[leg[train], stands, 1] += row["granted_w"]


def _as_run(
    legs: list[tuple[int, Call, Call]], actual: Schedule
) -> tuple[Ints, Ints, Ints, Floats]:
    """Each leg's train, its two stations, and when it left and arrived."""
    who, start, end = np.array([(i, a.station, b.station) for i, a, b in legs]).T
    times_s = np.column_stack([actual.departure_s[who, start], actual.arrival_s[who, end]])
    return who, start, end, times_s


def legs_as_run(corridor: Corridor, actual: Schedule, joules: Floats) -> pd.DataFrame:
    """Energy counts from a leg's departure to its arrival, and so leaves out the dwells."""
    legs, stations = _legs(corridor), corridor.line.stations
    who, start, end, times_s = _as_run(legs, actual)
    position_m = np.array([station.position_m for station in stations])
    return pd.DataFrame(
        {
            "train": [corridor.trains[index].name for index in who],
            "from_station": [stations[index].name for index in start],
            "to_station": [stations[index].name for index in end],
            "distance_km": (np.abs(position_m[end] - position_m[start]) / 1e3).round(3),
            "published_s": [b.arrival_s - a.departure_s for _, a, b in legs],
            "run_s": np.diff(times_s)[:, 0].round(2),
            "wheel_energy_kwh": (joules[:, 0, 0] / KWH).round(3),
            "pantograph_energy_kwh": (joules[:, 0, 1] / KWH).round(3),
        }
    )


def with_margins(legs: pd.DataFrame, fastest_s: Floats, is_new_plan: bool) -> pd.DataFrame:
    """A new plan's legs take as long as they were run in, and any other's as published."""
    planned_s = legs["run_s" if is_new_plan else "published_s"]
    margins = pd.DataFrame(
        {
            "fastest_s": fastest_s,
            "planned_s": planned_s,
            "margin_pct": percent(planned_s - fastest_s, fastest_s),
        }
    )
    return pd.concat([legs.iloc[:, :3], margins, legs.iloc[:, 3:]], axis=1)


def fastest_runs(railway: Railway) -> tuple[Records, RunningCurves]:
    """Every train flat out and alone, at full voltage, coasting through neutral sections."""
    passages = passages_of(railway.corridor, range(len(railway.corridor.trains)))
    return passages, running_curves(railway, passages, "flat-out")


def fastest_times_s(passages: Records, curves: RunningCurves) -> Floats:
    """By train and leg."""
    starts = np.flatnonzero(passages["first"] | passages["from_platform"])
    return np.add.reduceat(curves.time_s[curves.kind, 0], starts)
