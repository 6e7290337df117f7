"""The places along the line, and the speeds, at which a train chooses its gear."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from corridor_sim.model import DOWN, UP
from corridor_sim.physics.railway import Railway
from power.machine.compiled import Floats, Ints

# A cell takes about this long, so that a gear which is kept for one cell can be driven. Short
# sections have shorter cells.
_CELL_S, _LEAST_CELL_S, _CELLS_A_SECTION = 12.0, 4.0, 36
_COARSENING = 3
_GETAWAY_MS2 = 0.5
_SAME_PLACE_M = 1.0


@dataclass(frozen=True)
class Points:
    """Of one direction, in running order. A station has two: to arrive at, and to leave from."""

    distance_m: Floats
    arrive: Ints  # by station; the point to leave from is the next
    coarse: NDArray[np.bool_]  # those of the coarse lattice


def points_of(railway: Railway) -> dict[int, Points]:
    """By direction. Stations and the ends of neutral sections are points of both lattices."""
    corridor, stations_m = railway.corridor, railway.station_m[DOWN]
    edges_m = np.append(railway.neutral_m, [s.to_m for s in corridor.supply.substations])
    if corridor.supply.neutral_section_m:
        edges_m = railway.neutral_m
    edges_m = edges_m[(edges_m > stations_m[0]) & (edges_m < stations_m[-1])]
    edges_m = edges_m[np.abs(edges_m[:, None] - stations_m).min(axis=1) > _SAME_PLACE_M]
    at_m, clock_s = _clock(railway, stations_m)
    section_s = np.median(np.diff(np.interp(stations_m, at_m, clock_s)))
    cell_s = min(max(section_s / _CELLS_A_SECTION, _LEAST_CELL_S), _CELL_S)

    places, coarse = [stations_m[:1]], [np.array([True])]
    for ends_m in pairwise(np.union1d(stations_m, edges_m)):
        first_s, last_s = np.interp(ends_m, at_m, clock_s)
        least = 2 * _COARSENING if np.isin(ends_m, stations_m).all() else 1
        cells = max(round((last_s - first_s) / cell_s), least)
        inner_m = np.interp(np.linspace(first_s, last_s, cells + 1)[1:-1], clock_s, at_m)
        kept = np.rint(np.linspace(0, cells, math.ceil(cells / _COARSENING) + 1))
        places.append(np.append(inner_m, ends_m[1]))
        coarse.append(np.isin(np.arange(1, cells + 1), kept))
    position_m = np.concatenate(places)
    repeats = 1 + np.isin(position_m, stations_m)
    position_m, kept = position_m.repeat(repeats), np.concatenate(coarse).repeat(repeats)
    distances_m = {way: way * position_m[::way] for way in (DOWN, UP)}
    return {
        way: Points(each, np.searchsorted(each, way * stations_m), kept[::way].copy())
        for way, each in distances_m.items()
    }


def _clock(railway: Railway, stations_m: Floats) -> tuple[Floats, Floats]:
    """Positions, and when the fastest stock would pass them if it stopped everywhere."""
    stock = max(railway.stocks, key=lambda each: each.max_speed_ms)
    track = railway.track(stock, DOWN)
    at_m = track.node_m()
    middle_m = (at_m[1:] + at_m[:-1]) / 2
    after = np.searchsorted(stations_m, middle_m).clip(1, len(stations_m) - 1)
    apart_m = np.minimum(middle_m - stations_m[after - 1], np.abs(stations_m[after] - middle_m))
    square = np.minimum(track.ceiling_m2s2[1:], 2.0 * _GETAWAY_MS2 * (apart_m + 10.0))
    return at_m, np.append(0.0, np.cumsum(np.diff(at_m) / np.sqrt(square)))


def speed_levels_ms(top_ms: float, coarse: bool) -> Floats:
    """Round figures that a driver can hold, closest where trains cruise, and down to a creep."""
    top_kmh = top_ms * 3.6
    step = 5 if top_kmh > 190 else 2 if top_kmh > 70 else 1
    levels = [top_kmh, step * math.floor(top_kmh / step - 0.3)]
    while levels[-1] > 1:
        share = levels[-1] / top_kmh
        lower = levels[-1] - (step if share > 0.5 else 2 * step)
        levels.append(lower if share > 0.3 else math.floor(0.72 * levels[-1]))
    levels = [kmh for kmh in levels[:: 2 if coarse else 1] if kmh > 1]
    return np.array([0.0, 1.0, *levels[::-1]]) / 3.6
