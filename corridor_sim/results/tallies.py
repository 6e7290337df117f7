"""Totals by train and by zone, in one pass over the logged seconds."""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.model import Corridor
from corridor_sim.running.log import Records
from power.criteria import LEVELS, Criteria
from power.machine.compiled import Floats, Ints, inner_kernel, kernel
from power.machine.searching import first_above
from power.network.feeding import NEUTRAL

SYSTEMS = tuple(LEVELS.values())
_NOMINAL_V = np.array([s.nominal_v for s in SYSTEMS])
_LEVELS_V = np.array(
    [(s.lowest_v, s.lowest_lasting_v, s.highest_lasting_v, s.highest_v) for s in SYSTEMS]
)

_VOLTAGES = (
    *("lowest_v", "highest_v", "useful_v_s", "useful_s", "derated_s"),
    *("weakest", "weakest_at_m", "weakest_at_s"),  # the lowest share of the nominal voltage
)
_ENERGIES = ("wheel_j", "auxiliary_j", "loss_j", "regenerated_j", "refused_j", "pantograph_j")
_RUNNING = ("top_ms", "shifts", "gear", "checked_s", "limited_s", "off_advice_s")
TALLY = np.dtype(
    [(name, "f8") for name in (*_VOLTAGES, *_ENERGIES, *_RUNNING)]
    # By each of SYSTEMS: the seconds under it, and those beyond its four levels, lowest first.
    + [("under_s", "f8", (len(SYSTEMS),)), ("beyond_s", "f8", _LEVELS_V.shape)]
)


class Zone(NamedTuple):
    """One side of a substation, whichever substation feeds it at the time."""

    substation: str
    side: str
    from_m: float
    to_m: float
    criteria: Criteria


class Tallies(NamedTuple):
    trains: Records  # of TALLY
    zones: Records  # of TALLY, with the voltages only


def zones_of(corridor: Corridor) -> list[Zone]:
    sides = (
        zone
        for s in corridor.supply.substations
        for zone in (
            Zone(s.name, "low-km side", s.from_m, s.position_m, s.criteria),
            Zone(s.name, "high-km side", s.position_m, s.to_m, s.criteria),
        )
    )
    return [zone for zone in sides if zone.to_m > zone.from_m]


def tallies_of(corridor: Corridor, seconds: Records) -> Tallies:
    ends_m = np.array([zone.to_m for zone in zones_of(corridor)], float)
    tallies = Tallies(np.zeros(len(corridor.trains), TALLY), np.zeros(len(ends_m), TALLY))
    for tally in tallies:
        tally["weakest"], tally["lowest_v"], tally["highest_v"] = math.inf, math.inf, -math.inf
    tallies.trains["gear"] = tallies.trains["shifts"] = -1  # its first gear is no change
    figures = [(t.direction, t.stock.efficiency, t.stock.auxiliary_w) for t in corridor.trains]
    systems = np.array([SYSTEMS.index(zone.criteria.levels) for zone in zones_of(corridor)])
    _tally(seconds, np.array(figures, float), ends_m, systems, tallies)
    return tallies


@inner_kernel
def _add_voltage(
    tally: np.void, row: np.void, position_m: float, system: int, useful: bool
) -> None:
    volts = row["voltage_v"]
    if volts < tally["weakest"] * _NOMINAL_V[system]:
        tally["weakest"], tally["weakest_at_m"] = volts / _NOMINAL_V[system], position_m
        tally["weakest_at_s"] = row["time_s"]
    tally["lowest_v"] = min(tally["lowest_v"], volts)
    tally["highest_v"] = max(tally["highest_v"], volts)
    if useful:
        tally["useful_v_s"] += volts
        tally["useful_s"] += 1
    tally["derated_s"] += row["derated"]
    tally["under_s"][system] += 1
    if not _LEVELS_V[system, 1] <= volts <= _LEVELS_V[system, 2]:
        for level in range(4):
            level_v = _LEVELS_V[system, level]
            tally["beyond_s"][system, level] += volts < level_v if level < 2 else volts > level_v


@inner_kernel
def _add_energy(tally: np.void, row: np.void, efficiency: float, auxiliary_w: float) -> None:
    """Traction is reckoned from the motion, not from the supply, so that the account is a check."""
    wheel, granted = max(row["wheel_w"], 0.0), row["granted_w"]
    tally["wheel_j"] += wheel
    tally["loss_j"] += wheel / efficiency - wheel
    tally["pantograph_j"] += granted
    if row["arm"] == NEUTRAL:
        return
    if row["wheel_w"] < 0.0:
        # A collapsing supply starves the auxiliaries; a full one refuses what is fed back.
        auxiliary_w -= max(row["asked_w"] - granted, 0.0)
        tally["regenerated_j"] += auxiliary_w - granted
        tally["refused_j"] += max(granted - row["asked_w"], 0.0)
    else:
        auxiliary_w = min(auxiliary_w, granted)
    tally["auxiliary_j"] += auxiliary_w


@kernel
def _tally(
    seconds: Records, figures: Floats, ends_m: Floats, systems: Ints, tallies: Tallies
) -> None:
    for row in seconds:
        tally, own = tallies.trains[row["train"]], figures[row["train"]]
        direction, efficiency, auxiliary_w = own[0], own[1], own[2]
        _add_energy(tally, row, efficiency, auxiliary_w)
        tally["top_ms"] = max(tally["top_ms"], row["speed_ms"])
        tally["checked_s"] += row["checked"]
        tally["limited_s"] += row["limited"]
        tally["off_advice_s"] += row["off_advice"]
        tally["shifts"] += row["gear"] != tally["gear"]
        tally["gear"] = row["gear"]
        if row["arm"] != NEUTRAL:
            position = direction * row["distance_m"]
            zone = first_above(ends_m, 0, len(ends_m) - 1, position)
            _add_voltage(tally, row, position, systems[zone], row["wheel_w"] > 0.0)
            _add_voltage(tallies.zones[zone], row, position, systems[zone], True)
