"""Passes over a run's seconds: the spells beyond each level, and voltage by the minute."""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.model import Corridor
from corridor_sim.results.tallies import Zone, zones_of
from corridor_sim.running.log import Records
from power.machine.compiled import Floats, Ints, as_int64, inner_kernel, kernel
from power.network.feeding import NEUTRAL
from power.supply import Supply

# Of the nominal voltage, 50 V at 25 kV. Else the rise along an idle line would be an overvoltage.
TOLERANCE = 0.002

_STRETCH = ("from_s", "to_s", "extreme_v", "at_m", "at_s")
_STRETCHES = np.dtype([(name, "f8") for name in _STRETCH] + [("subject", "i8"), ("level", "i8")])
# A zone in its last second with trains. It is beyond a level where all of them are, or, with no
# train in it, where its no-load voltage is.
_ZONE = np.dtype(
    [(name, "f8") for name in ("time_s", "lowest_v", "highest_v", "at_m", "middle_m", "idle_v")]
)
_PULLING = np.dtype([(name, "f8") for name in (*_STRETCH, "volt_s", "seconds")])


class Level(NamedTuple):
    sign: int  # 1 for a high one, or -1
    volts: float
    allowed_s: int


def levels_of(zones: list[Zone]) -> list[Level]:
    """Each once."""
    levels: list[Level] = []
    for zone in zones:
        low, high = zone.criteria.low_v, zone.criteria.high_v
        levels += [Level(-1, v, s) for s, v in low] + [Level(1, v, s) for s, v in high]
    return list(dict.fromkeys(levels))


class Watch(NamedTuple):
    """A subject is a train or, after all of those, a zone."""

    direction: Floats  # by train
    zones: Records  # of _ZONE
    edges_m: Floats  # of the zones
    levels: Floats  # [zone, level]: sign, voltage and seconds allowed; NaN where it does not hold
    present: Records  # [subject, level], of _STRETCHES: its latest spell
    longest: Records
    too_long: Records  # every spell that is, as far as they fit
    found: Ints  # one item: of those spells
    minutes: Floats  # [zone, minute]: energy drawn, volt-seconds and train-seconds
    first_s: int


def watch_voltage(
    corridor: Corridor, rows: Records, levels: list[Level], most: int = 4096
) -> Watch:
    zones = zones_of(corridor)
    first_s = int(rows["time_s"][0]) // 60 * 60
    figures = np.full((len(zones), len(levels), 3), math.nan)
    for number, zone in enumerate(zones):
        margin_v = TOLERANCE * zone.criteria.levels.nominal_v
        for level in levels_of([zone]):
            beyond_v = level.volts + level.sign * margin_v
            figures[number, levels.index(level)] = level._replace(volts=beyond_v)
    spells = np.zeros((len(corridor.trains) + len(zones), len(levels)), _STRETCHES)
    spells["subject"], spells["level"] = np.indices(spells.shape)
    watch = Watch(
        direction=np.array([train.direction for train in corridor.trains], float),
        zones=np.array([_idle(zone, corridor.supply, rows[0]["time_s"]) for zone in zones], _ZONE),
        edges_m=np.array([-math.inf, *(zone.to_m for zone in zones[:-1]), math.inf]),
        levels=figures,
        present=spells.copy(),
        longest=spells,
        too_long=np.zeros(most, _STRETCHES),
        found=np.zeros(1, np.int64),
        minutes=np.zeros((len(zones), (int(rows["time_s"][-1]) - first_s) // 60 + 1, 3)),
        first_s=first_s,
    )
    watch.present["from_s"] = watch.present["to_s"] = -1e18
    allowed_s = np.array([level.allowed_s for level in levels], float)
    _watch(rows, watch, allowed_s, np.zeros(len(corridor.trains), np.int64))
    if (count := int(watch.found[0])) > most:
        return watch_voltage(corridor, rows, levels, count)
    return watch._replace(too_long=watch.too_long[:count])


def pulling_in(watch: Watch, rows: Records, periods_s: Floats) -> Records:
    """[zone, train]: its seconds of traction there, within the zone's period (from, to)."""
    pulling = np.zeros((len(watch.zones), len(watch.direction)), _PULLING)
    _add_pulling(rows, watch, periods_s, np.zeros(len(watch.direction), np.int64), pulling)
    return pulling


def _idle(zone: Zone, supply: Supply, first_s: int) -> tuple[float, ...]:
    middle_m = (zone.from_m + zone.to_m) / 2
    idle_v = supply.substations[supply.side_at(middle_m) // 2].equipment.no_load_v
    return first_s - 1, math.nan, math.nan, middle_m, middle_m, idle_v


@inner_kernel
def _close(watch: Watch, spell: np.void, allowed_s: float) -> None:
    lasted_s, longest = spell["to_s"] - spell["from_s"], watch.longest[spell["subject"]]
    if lasted_s > longest[spell["level"]]["to_s"] - longest[spell["level"]]["from_s"]:
        longest[spell["level"]] = spell
    if lasted_s > allowed_s:
        if watch.found[0] < len(watch.too_long):
            watch.too_long[watch.found[0]] = spell
        watch.found[0] += 1


@inner_kernel
def _extend(
    watch: Watch,
    subject: int,
    zone: int,
    lowest: float,
    highest: float,
    at_m: float,
    from_s: float,
    to_s: float,
) -> None:
    """From `from_s` up to `to_s` the voltage was within these two. Lengthen the spells beyond."""
    levels = watch.levels
    for level in range(levels.shape[1]):
        sign = levels[zone, level, 0]
        volts = lowest if sign > 0.0 else highest
        if not sign * (volts - levels[zone, level, 1]) > 0.0:
            continue
        spell = watch.present[subject, level]
        begins = from_s > spell["to_s"]
        if begins:
            _close(watch, spell, levels[zone, level, 2])
            spell["from_s"] = from_s
        if begins or sign * (volts - spell["extreme_v"]) > 0.0:
            spell["extreme_v"], spell["at_m"], spell["at_s"] = volts, at_m, from_s
        spell["to_s"] = to_s


@inner_kernel
def _move_on(watch: Watch, number: int, time_s: float) -> None:
    """Close the zone's last second with trains, and the idle ones from then up to `time_s`."""
    zone, subject = watch.zones[number], len(watch.direction) + number
    last_s, idle_v, lowest, highest = (
        zone["time_s"],
        zone["idle_v"],
        zone["lowest_v"],
        zone["highest_v"],
    )
    _extend(watch, subject, number, lowest, highest, zone["at_m"], last_s, last_s + 1.0)
    if time_s > last_s + 1.0:
        _extend(watch, subject, number, idle_v, idle_v, zone["middle_m"], last_s + 1.0, time_s)
    zone["time_s"], zone["lowest_v"], zone["highest_v"] = time_s, math.inf, -math.inf


@inner_kernel
def _zone_at(edges_m: Floats, at_m: float, last: int) -> int:
    """The search begins at the train's last zone."""
    while at_m >= edges_m[last + 1]:
        last += 1
    while at_m < edges_m[last]:
        last -= 1
    return last


@kernel
def _watch(rows: Records, watch: Watch, allowed_s: Floats, zone_of: Ints) -> None:
    edges_m, minutes = watch.edges_m, watch.minutes
    for row in rows:
        if row["arm"] == NEUTRAL:
            continue
        train, volts, time_s = as_int64(row["train"]), 1.0 * row["voltage_v"], float(row["time_s"])
        at_m = watch.direction[train] * row["distance_m"]
        number = zone_of[train] = _zone_at(edges_m, at_m, zone_of[train])
        minute = (row["time_s"] - watch.first_s) // 60
        minutes[number, minute, 0] += max(row["asked_w"], 0.0)
        minutes[number, minute, 1] += volts
        minutes[number, minute, 2] += 1.0
        _extend(watch, train, number, volts, volts, at_m, time_s, time_s + 1.0)
        zone = watch.zones[number]
        if time_s > zone["time_s"]:
            _move_on(watch, number, time_s)
        zone["lowest_v"], zone["at_m"] = min(zone["lowest_v"], volts), at_m
        zone["highest_v"] = max(zone["highest_v"], volts)
    for number in range(len(watch.zones)):
        _move_on(watch, number, rows[-1]["time_s"] + 1.0)
    for subject in range(len(watch.present)):
        for level in range(len(allowed_s)):
            _close(watch, watch.present[subject, level], allowed_s[level])


@kernel
def _add_pulling(
    rows: Records, watch: Watch, periods_s: Floats, zone_of: Ints, pulling: Records
) -> None:
    for row in rows:
        if row["arm"] == NEUTRAL or not row["wheel_w"] > 0.0:
            continue
        train, volts, time_s = row["train"], row["voltage_v"], row["time_s"]
        at_m = watch.direction[train] * row["distance_m"]
        number = zone_of[train] = _zone_at(watch.edges_m, at_m, zone_of[train])
        if periods_s[number, 0] <= time_s < periods_s[number, 1]:
            own = pulling[number, train]
            if not own["seconds"]:
                own["from_s"] = time_s
            if not own["seconds"] or volts < own["extreme_v"]:
                own["extreme_v"], own["at_m"], own["at_s"] = volts, at_m, time_s
            own["to_s"] = time_s + 1
            own["volt_s"] += volts
            own["seconds"] += 1
