"""What the trains held in a run: their blocks and platforms, and each section's capacity."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from corridor_sim.model import DOWN, UP
from corridor_sim.physics.occupation import ENTERED, REACTION_S, RELEASED, SET, blocking_times
from corridor_sim.results.outcome import Outcome
from corridor_sim.results.units import named
from power.machine.compiled import Floats, Ints, Singles

HOUR_S = 3600.0
_JITTER_S = 10.0  # a train that comes an hour after another, to within this, is the next hour's
_STEP_M = 1000.0  # blocks under half of this are tabled together
_WORDS = {DOWN: "down", UP: "up"}


class Occupancy:
    """Every train's blocking times, as it ran."""

    def __init__(self, outcome: Outcome) -> None:
        self._railway, self._actual, trains = (
            outcome.railway,
            outcome.actual,
            outcome.corridor.trains,
        )
        self._trains = {
            way: np.flatnonzero([train.direction == way for train in trains]) for way in _WORDS
        }
        self._times_s = {way: self._blocking_s(outcome, way) for way in _WORDS}
        self._needs_platform_s = {
            (index, call.station): own_s[SET, signals.first_block[call.station] - 1] + REACTION_S
            for way, signals in self._railway.signals.items()
            for index, own_s in zip(self._trains[way].tolist(), self._times_s[way], strict=True)
            for call in trains[index].leg_ends[1:]
        }

    def _blocking_s(self, outcome: Outcome, direction: int) -> Singles:
        """[train of this direction, SET, ENTERED or RELEASED, block]; NaN off its path."""
        signals, indices = self._railway.signals[direction], self._trains[direction].tolist()
        times_s = np.full((len(indices), 3, len(signals.blocks.guard_m)), np.nan, np.float32)
        for own_s, index in zip(times_s, indices, strict=True):
            train, run = outcome.corridor.trains[index], outcome.traces.motion(index)
            for start, end in pairwise(call.station for call in train.leg_ends):
                ends_s = self._actual.departure_s[index, start], self._actual.arrival_s[index, end]
                first, last = np.ceil(np.array(ends_s) - run[0, 0]).astype(int)
                own_s[:, signals.first_block[start] : signals.first_block[end]] = blocking_times(
                    signals.between(start, end),
                    run[first : last + 1],
                    float(train.stock.length_m),
                    float(train.stock.brake_ms2),
                )
        return times_s

    def stairways(self) -> pd.DataFrame:
        """A row for each train and block."""
        parts = []
        for way, signals in self._railway.signals.items():
            edge_m, times_s = signals.blocks.edge_m, self._times_s[way]
            firsts = np.arange(len(edge_m) - 1)
            if signals.block_m < _STEP_M / 2:
                firsts = np.flatnonzero(np.diff(edge_m[:-1] // _STEP_M, prepend=np.nan))
                firsts = np.union1d(firsts, np.sort(signals.first_block)[:-1])
            from_s = times_s[:, SET, firsts]
            row, step = np.nonzero(~np.isnan(from_s))
            to_s = times_s[:, RELEASED, np.append(firsts[1:], len(edge_m) - 1) - 1]
            km = way * np.append(edge_m[firsts], edge_m[-1]) / 1e3 + 0.0
            parts.append(
                (self._trains[way][row], km[step], km[step + 1], from_s[row, step], to_s[row, step])
            )
        train, from_km, to_km, from_s, to_s = map(np.concatenate, zip(*parts, strict=True))
        names = [each.name for each in self._railway.corridor.trains]
        columns = {"from_km": from_km, "to_km": to_km, "from_s": from_s, "to_s": to_s}
        return pd.DataFrame({"train": named(train, names), **columns})

    def sections(self) -> pd.DataFrame:
        """The busiest hour of each section that has trains, by UIC leaflet 406."""
        stations, rows = self._railway.corridor.line.stations, []
        for way, word in _WORDS.items():
            for start, end in pairwise(range(len(stations))[::way]):
                if busiest := self._busiest_hour(way, start, end):
                    rows.append((stations[start].name, stations[end].name, word, *busiest))
        columns = ["from_station", "to_station", "direction", "occupancy_pct", "trains", "from_s"]
        return pd.DataFrame(rows, columns=columns)

    def _busiest_hour(self, way: int, start: int, end: int) -> tuple[float, int, float] | None:
        """The hour's paths are pushed together in their order, and the first follows the last."""
        first, last = self._railway.signals[way].first_block[[start, end]]
        order = np.flatnonzero(~np.isnan(self._times_s[way][:, SET, first]))
        if not len(order):
            return None
        order = order[np.argsort(self._actual.departure_s[self._trains[way][order], start])]
        enter_s = self._actual.departure_s[self._trains[way][order], start]
        running_s = self._actual.arrival_s[self._trains[way][order], end] - enter_s
        own_s = self._times_s[way][order, :, first:last] - enter_s[:, None, None].astype(np.float32)

        def least_s(leaders: Ints, followers: Ints) -> Floats:
            signals_s = (own_s[leaders, RELEASED] - own_s[followers, SET]).max(axis=1)
            heads_s = (own_s[leaders, ENTERED] - own_s[followers, ENTERED]).max(axis=1)
            heads_s = np.maximum(heads_s, running_s[leaders] - running_s[followers]).clip(min=0.0)
            return np.maximum(signals_s, heads_s + self._railway.headway_s[way][start])

        firsts = np.arange(len(order))
        lasts = np.searchsorted(enter_s, enter_s + HOUR_S - _JITTER_S) - 1
        pushed_s = np.append(0.0, np.cumsum(least_s(firsts[:-1], firsts[1:])))
        taken_s = pushed_s[lasts] - pushed_s[firsts] + least_s(lasts, firsts)
        at = int(taken_s.round().argmax())
        return round(100 * taken_s[at] / HOUR_S, 1), lasts[at] - at + 1, round(enter_s[at])

    def platforms(self) -> dict[tuple[int, int], int]:
        """By train and stop: the lowest that is free, counted from 1 in each direction.

        A set that turns round keeps the platform at which it arrived. A train that only starts or
        ends at a station holds none for any time, and has none where all are taken.
        """
        corridor, actual = self._railway.corridor, self._actual
        turns = {link.from_train: link.to_train for link in self._railway.turn_rounds}
        turned, stays = set(turns.values()), defaultdict(list)
        for index, train in enumerate(corridor.trains):
            for call in (each for each in train.calls if each.stops):
                at, first, last = call.station, call is train.calls[0], call is train.calls[-1]
                leaves = turns.get(index, index) if last else index
                if not (first and index in turned):
                    until_s = actual.departure_s[leaves, at]
                    from_s = self._needs_platform_s.get((index, at), until_s)
                    only_an_end = (first or last) and leaves == index
                    stays[train.direction, at].append((only_an_end, from_s, until_s, index, leaves))
        numbers = {}
        for (_, at), wanted in stays.items():
            held: list[list[tuple[float, float]]] = [[] for _ in wanted]
            held = held[: corridor.line.stations[at].platforms]
            for only_an_end, from_s, until_s, index, leaves in sorted(wanted):
                clashes_s = (_overlap_s(each, from_s, until_s) for each in held)
                number = next((n for n, clash_s in enumerate(clashes_s) if clash_s <= 0), None)
                if number is None and held and not only_an_end:
                    number = int(np.argmin([_overlap_s(each, from_s, until_s) for each in held]))
                if number is not None:
                    held[number].append((from_s, until_s))
                    numbers[index, at] = numbers[leaves, at] = number + 1
        return numbers


def _overlap_s(stays: list[tuple[float, float]], from_s: float, until_s: float) -> float:
    return max([b - from_s for a, b in stays if b > from_s and a < until_s], default=0.0)
