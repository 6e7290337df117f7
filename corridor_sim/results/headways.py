"""The time between the heads of two trains, at every point between stations."""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.model import DOWN, UP
from corridor_sim.physics.railway import Railway
from corridor_sim.running.log import Records
from corridor_sim.running.traces import Traces
from power.machine.compiled import Floats, Ints, inner_kernel, kernel

PASSAGE = np.dtype([(name, "i8") for name in ("train", "station", "first", "last", "time_s")])


class CloseCall(NamedTuple):
    """Where in one section a train is nearest in time to one that entered it earlier."""

    leader: int
    follower: int
    station: int  # the one that the section begins at, in their direction
    gap_s: float
    position_m: float
    time_s: float  # of the follower


def close_calls(railway: Railway, traces: Traces, extra_s: float = 0.0) -> list[CloseCall]:
    """Each pair of trains and each section with a gap under its headway plus `extra_s`, by time.

    Traces of part of a day are compared where they overlap.
    """
    corridor = railway.corridor
    traced, calls = np.flatnonzero(np.diff(traces.first)).tolist(), []
    last_stations = np.zeros(len(corridor.trains), int)
    last_stations[traced] = [corridor.trains[index].calls[-1].station for index in traced]
    for direction in (DOWN, UP):
        station_m = railway.station_m[direction][::direction].copy()
        trains = np.array(
            [n for n in traced if corridor.trains[n].direction == direction], np.int64
        )
        passages = np.empty(len(trains) * len(station_m), PASSAGE)
        ends_m = railway.station_m[direction][last_stations]
        passages = passages[: _cut_into_sections(traces, trains, ends_m, station_m, passages)]
        behind_m = -traces.distance_m[passages["first"]]  # where traces begin together
        passages = passages[np.lexsort((behind_m, passages["time_s"], passages["station"]))]
        headway_s = railway.headway_s[direction][::direction] + extra_s
        found = _sweep(traces.distance_m, passages, station_m, headway_s)
        for one, two, gap, distance, time in found:
            leader, follower = passages[one], passages[two]
            station = range(len(station_m))[::direction][leader["station"]]
            pair = int(leader["train"]), int(follower["train"])
            calls.append(CloseCall(*pair, station, gap, direction * distance, time))
    return sorted(calls, key=lambda call: call.time_s)


@kernel
def _cut_into_sections(
    traces: Traces, trains: Ints, ends_m: Floats, station_m: Floats, out: Records
) -> int:
    """Fill `out` with the rows that span each section; stations are counted in running order."""
    at_m, count = traces.distance_m, 0
    for train in trains:
        row, end = traces.first[train], traces.first[train + 1] - 1
        for station in range(len(station_m) - 1):
            if station_m[station] >= ends_m[train]:  # one that leaves at speed has a row beyond
                break
            while row < end and at_m[row + 1] <= station_m[station]:
                row += 1
            last = row
            while last < end and at_m[last] < station_m[station + 1]:
                last += 1
            if last > row:
                passage = out[count]
                passage["train"], passage["station"] = train, station
                passage["first"], passage["last"] = row, last
                passage["time_s"] = traces.logged[traces.row[row]]["time_s"]
                row, count = last - 1, count + 1
    return count


@inner_kernel
def _time_at(at_m: Floats, passage: np.void, row: int, distance: float) -> float:
    second = passage["time_s"] + row - passage["first"]
    return second + (distance - at_m[row]) / (at_m[row + 1] - at_m[row])


@inner_kernel
def _nearest(
    at_m: Floats, leader: np.void, follower: np.void, from_m: float, to_m: float
) -> tuple[float, float, float]:
    """(gap, distance, time). The gap is linear wherever neither train has a row."""
    nearest = (math.inf, 0.0, 0.0)
    one, two = leader["first"], follower["first"]
    while one < leader["last"] and two < follower["last"]:
        low = max(at_m[one], at_m[two], from_m)
        high = min(at_m[one + 1], at_m[two + 1], to_m)
        if low < high:
            for distance in (low, high):
                time = _time_at(at_m, follower, two, distance)
                gap = time - _time_at(at_m, leader, one, distance)
                if gap < nearest[0]:
                    nearest = (gap, distance, time)
        if at_m[one + 1] <= at_m[two + 1]:
            one += 1
        else:
            two += 1
    return nearest


@kernel
def _sweep(
    at_m: Floats, passages: Records, station_m: Floats, headway_s: Floats
) -> list[tuple[int, int, float, float, float]]:
    found = []
    for one in range(len(passages)):
        leader = passages[one]
        station = leader["station"]
        clear_s = leader["time_s"] + leader["last"] - leader["first"] + headway_s[station]
        for two in range(one + 1, len(passages)):
            follower = passages[two]
            if follower["station"] != station or follower["time_s"] >= clear_s:
                break
            from_m, to_m = station_m[station], station_m[station + 1]
            gap, distance, time = _nearest(at_m, leader, follower, from_m, to_m)
            if gap < headway_s[station]:
                found.append((one, two, gap, distance, time))
    return found
