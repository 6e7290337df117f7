"""The logged seconds, train by train and district by district."""

from typing import NamedTuple

import numpy as np

from corridor_sim.running.log import Records
from power.machine.compiled import Floats, Ints, kernel


class Traces(NamedTuple):
    """An index of the log by train and then by time, with no second missing.

    Only the motion is copied, as a day's log is a fifth of all the memory that a run takes.
    """

    logged: Records  # of log.TRAIN_SECOND, in order of time
    first: Ints  # [train]: where it begins in the arrays below, with one more to end the last
    row: np.ndarray  # of `logged`
    distance_m: Floats
    speed_ms: Floats

    def of(self, train: int) -> Records:
        return self.at(slice(*self.first[train : train + 2]))

    def at(self, places: Ints | slice) -> Records:
        return self.logged.take(self.row[places])

    def motion(self, train: int) -> Floats:
        """Rows of time, distance and speed."""
        first, end = self.first[train : train + 2]
        time_s = self.logged[self.row[first]]["time_s"] + np.arange(end - first)
        return np.column_stack([time_s, self.distance_m[first:end], self.speed_ms[first:end]])


def traces_of(logged: Records, trains: int) -> Traces:
    columns = (np.empty(len(logged), kind) for kind in (np.uint32, float, float))
    traces = Traces(logged, firsts_of(logged["train"], trains), *columns)
    _index(traces, traces.first.copy())
    return traces


def by_district(logged: Records, districts: int) -> list[Records]:
    rows, first = np.empty_like(logged), firsts_of(logged["district"], districts)
    _sort_by_district(logged, first.copy(), rows)
    return np.split(rows, first[1:-1])


@kernel
def firsts_of(group: Ints, groups: int) -> Ints:
    """Where each group begins once they are sorted, and where the last ends."""
    first = np.zeros(groups + 1, np.int64)
    for own in group:
        first[own + 1] += 1
    for own in range(groups):
        first[own + 1] += first[own]
    return first


@kernel
def _index(traces: Traces, cursor: Ints) -> None:
    for row, second in enumerate(traces.logged):
        at = cursor[second["train"]]
        traces.distance_m[at], traces.speed_ms[at] = second["distance_m"], second["speed_ms"]
        traces.row[at], cursor[second["train"]] = row, at + 1


@kernel
def _sort_by_district(logged: Records, cursor: Ints, rows: Records) -> None:
    for second in logged:
        rows[cursor[second["district"]]] = second
        cursor[second["district"]] += 1
