"""How long each passage takes, what it costs, and how it is run, at any price on time.

A leg is driven at a ladder of prices λ, and each section takes its part of the run. Energy falls by
λ for every further second, so at one common price the sections add up to the leg's energy-time
curve. Figures are interpolated in the *pace* λ^(-1/3), to which cruising time is nearly
proportional. Flat-out running has the pace 0.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from corridor_sim.model import DOWN, UP, Corridor, Stock, Train
from corridor_sim.physics.track import entry_speed_ms, station_distances, track_of, vehicle_of
from corridor_sim.timing.retiming import Records
from corridor_sim.timing.trial_runs import Leg, Style, trial_runs
from power.machine.compiled import Floats, Ints, kernel
from power.network.feeding import NEUTRAL, feeding_of

Driving = Literal["flat-out", "keep-time", "economical"]

# Shares of a section at which headway is checked, closest where trains start and brake.
PROBES = (1.0 - np.cos(np.linspace(0.0, np.pi, 33))) / 2.0

# Cruising speeds as shares of the top speed. Above 1 the price only shortens the coasting.
_CRUISING = [1.0, 0.94, 0.88, 0.81, 0.73, 0.64, 0.54, 0.43, 0.31, 0.2]
_HURRYING = [8.0, 5.0, 3.3, 2.4, 1.8, 1.45, 1.22, 1.09]
_FLAT_OUT_MS = 1e3


@dataclass(frozen=True)
class RunningCurves:
    """Tables by [kind, level]. Passages through the same section of the same leg are of a kind."""

    kind: Ints  # by passage
    pace: Floats
    time_s: Floats
    energy_j: Floats  # less the kinetic energy that the train takes out of the section
    lag_s: Floats  # [kind, level, probe], behind a run at an even speed in the same time

    def at_pace(self, pace: Floats) -> Floats:
        """The running time of every kind at each of these paces."""
        return interpolate_rows(self.pace, self.time_s, np.tile(pace, (len(self.pace), 1)))

    def share_out(
        self, starts: Ints, total_s: Floats, slowest: Floats | float = np.inf
    ) -> tuple[Floats, Floats]:
        """For stretches of passages: the pace that fills each one's time, and the running times.

        A stretch ends early rather than run at a pace beyond `slowest`.
        """
        times, paces = self.time_s[self.kind], self.pace[self.kind]
        pace = interpolate_rows(np.add.reduceat(times, starts), paces[starts], total_s[:, None])
        pace = np.minimum(pace[:, 0], slowest)
        each = np.repeat(pace, np.diff(starts, append=len(times)))
        return pace, interpolate_rows(paces, times, each[:, None])[:, 0]

    def lags_s(self, running_s: Floats) -> Floats:
        """[passage, probe] of runs that take these times."""
        last = self.pace.shape[1] - 1
        levels = np.tile(np.arange(last + 1.0), (len(running_s), 1))
        level = np.minimum(
            interpolate_rows(self.time_s[self.kind], levels, running_s[:, None]), last
        )
        low = np.minimum(level[:, 0].astype(int), last - 1)
        faster, slower = self.lag_s[self.kind, low], self.lag_s[self.kind, low + 1]
        return faster + (level - low[:, None]) * (slower - faster)

    def energies_j(self, running_s: Floats) -> Floats:
        """By passage. Air drag makes energy nearly linear in 1/time²."""
        known, wanted = -(self.time_s[self.kind] ** -2.0), -(running_s[:, None] ** -2.0)
        return interpolate_rows(known, self.energy_j[self.kind], wanted)[:, 0]


@kernel
def interpolate_rows(known_x: Floats, known_y: Floats, x: Floats) -> Floats:
    """Row by row like `np.interp`, but carrying on along the last piece."""
    y = np.empty_like(x)
    for row in range(len(x)):
        xs, ys = known_x[row], known_y[row]
        for column in range(x.shape[1]):
            piece = 1
            while piece < len(xs) - 1 and xs[piece] < x[row, column]:
                piece += 1
            width = xs[piece] - xs[piece - 1]
            share = max(x[row, column] - xs[piece - 1], 0.0) / width if width > 0.0 else 0.0
            y[row, column] = ys[piece - 1] + share * (ys[piece] - ys[piece - 1])
    return y


def running_curves(corridor: Corridor, passages: Records, driving: Driving) -> RunningCurves:
    starts = np.flatnonzero(passages["first"] | passages["from_platform"])
    drivers = {direction: _LegDriver(corridor, direction, driving) for direction in (DOWN, UP)}
    first_kinds: dict[tuple[object, ...], int] = {}
    tables: list[tuple[Floats, ...]] = []
    kind, kinds = np.zeros(len(passages), np.int64), 0
    for start, end in zip(starts, [*starts[1:], len(passages)], strict=True):
        first, last = passages[start], passages[end - 1]
        train = corridor.trains[first["train"]]
        entry_ms = entry_speed_ms(corridor.line, train) if first["first"] else 0.0
        stops = not last["last"] or train.calls[-1].stops
        ends = int(first["from_station"]), int(last["to_station"])
        key = train.stock, ends, entry_ms, stops
        if key not in first_kinds:
            first_kinds[key] = kinds
            tables.append(drivers[train.direction].tables(train, ends, entry_ms, stops))
            kinds += int(end - start)
        kind[start:end] = first_kinds[key] + np.arange(end - start)
    return RunningCurves(kind, *map(np.concatenate, zip(*tables, strict=True)))


class _LegDriver:
    def __init__(self, corridor: Corridor, direction: int, driving: Driving) -> None:
        self._corridor, self._direction, self._driving = corridor, direction, driving
        self._distance_m = station_distances(corridor.line, direction)
        self._dead_m = np.sort(direction * neutral_edges_m(corridor))
        self._styles: dict[Stock, tuple[Style, Floats]] = {}

    def tables(
        self, train: Train, ends: tuple[int, int], entry_ms: float, stops: bool
    ) -> tuple[Floats, ...]:
        """The tables of `RunningCurves` for the sections of one leg."""
        stock = train.stock
        if stock not in self._styles:
            self._styles[stock] = _style_of(self._corridor, stock, self._driving)
        style, pace = self._styles[stock]
        stations = np.arange(ends[0], ends[1] + self._direction, self._direction)
        at_m = self._distance_m[stations]
        probe_m = at_m[1:, None] - np.diff(at_m)[:, None] * (1.0 - PROBES[1:])
        dead_m = self._dead_m[np.searchsorted(self._dead_m, at_m[0]) // 2 * 2 :]
        leg = Leg(float(at_m[0]), float(entry_ms), stops, probe_m.ravel(), dead_m)
        track, vehicle = track_of(self._corridor.line, stock, self._direction), vehicle_of(stock)
        readings = trial_runs(track, vehicle, leg, style).reshape(len(pace), 3, *probe_m.shape)
        time, energy, speed = readings.transpose(1, 2, 0, 3)  # each [section, level, probe]

        # Whole seconds of flat-out running, so that the least times are never too short.
        clock = time[..., -1].copy()
        clock[:, 0] = np.ceil(clock[:, 0] - 1e-6)
        running = np.maximum.accumulate(
            np.maximum(np.diff(clock, axis=0, prepend=0.0), 1.0), axis=1
        )
        taken = np.diff(time[..., -1], axis=0, prepend=0.0)[..., None]
        lag = np.zeros((*running.shape, len(PROBES)))
        lag[..., 1:] = time - time[..., -1:] + taken * (1.0 - PROBES[1:])
        kinetic = 0.5 * vehicle.inertia_kg * speed[..., -1] ** 2
        kinetic[-1] = 0.0
        lost = energy[..., -1] - kinetic / (stock.efficiency if style.net else 1.0)
        return np.tile(pace, (len(running), 1)), running, np.diff(lost, axis=0, prepend=0.0), lag


def neutral_edges_m(corridor: Corridor) -> Floats:
    """Where the line is dead in any switching state: beginnings and ends in turn."""
    feeding = feeding_of(corridor.supply)
    dead = (feeding.zone_arm == NEUTRAL) & (feeding.zone_to_m > feeding.zone_from_m)
    edges: list[float] = []
    for begin, end in sorted(zip(feeding.zone_from_m[dead], feeding.zone_to_m[dead], strict=True)):
        if edges and begin <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += [begin, end]
    return np.array(edges, float)


def _style_of(corridor: Corridor, stock: Stock, driving: Driving) -> tuple[Style, Floats]:
    """The optimal run on level track, and its pace, by level."""
    economical = driving == "economical"
    net = economical and corridor.rules.objective == "net"
    top_ms = min(corridor.line.speed_limit_ms, stock.max_speed_ms)
    shares = {"flat-out": [], "keep-time": _CRUISING, "economical": _HURRYING + _CRUISING}
    cruise = top_ms * np.array(shares[driving])
    a, b, c = stock.resistance_n
    # A train without air drag would cruise at no price at all.
    c = max(c, 1e-7 * stock.mass_kg)
    traction = 1.0 / stock.efficiency if net else 1.0
    price = traction * cruise**2 * (b + 2.0 * c * cruise)

    # The Hamiltonian is the same where the coasting begins and where it ends.
    hold = np.minimum(cruise, top_ms)
    hamiltonian = traction * (a + hold * (b + c * hold)) + price / hold
    brake = price / hamiltonian
    for _ in range(20 if net else 0):
        regenerating = stock.max_regen_w / (stock.mass_kg * stock.brake_ms2 * brake)
        regained = stock.efficiency * np.minimum(regenerating, 1.0)
        brake = price / (hamiltonian - regained * (a + brake * (b + c * brake)))
    brake_ms = np.append(np.inf, brake if economical else np.full_like(brake, np.inf))
    return Style(np.append(_FLAT_OUT_MS, hold), brake_ms, net), np.append(0.0, price ** (-1 / 3))
