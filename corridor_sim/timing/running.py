"""How long each passage takes, and how it is run, at any price on time.

A leg is driven at a ladder of prices λ, and each section takes its part of the run. Energy falls by
λ for every further second, so at one common price the sections add up to the leg's energy-time
curve. Figures are interpolated in the *pace* λ^(-1/3), to which cruising time is nearly
proportional. Flat-out running has the pace 0.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from corridor_sim.model import Corridor, Stock
from corridor_sim.physics.railway import Railway
from corridor_sim.timing.retiming import Records
from corridor_sim.timing.trial_runs import Leg, Style, trial_runs
from power.machine.compiled import Floats, Ints, kernel

Driving = Literal["flat-out", "keep-time", "economical"]

# Shares of a section at which headway is checked, closest where trains start and brake.
PROBES = (1.0 - np.cos(np.linspace(0.0, np.pi, 33))) / 2.0

# Cruising speeds as shares of the top speed. Above 1 the price only shortens the coasting.
_CRUISING = [1.0, 0.94, 0.88, 0.81, 0.73, 0.64, 0.54, 0.43, 0.31, 0.2]
_HURRYING = [8.0, 5.0, 3.3, 2.4, 1.8, 1.45, 1.22, 1.09]
_FLAT_OUT_MS = 1e3


class Shapes(NamedTuple):
    """How each passage is run, by [passage, probe]."""

    lag_s: Floats  # behind a run at an even speed in the same time
    before_s: Floats  # how long before the head reaches a block that is set for it
    after_s: Floats  # and how long after it that is released
    lead_s: Floats  # by passage: how long before its arrival it needs its platform free


@dataclass(frozen=True)
class RunningCurves:
    """Tables by [kind, level]. Passages through the same section of the same leg are of a kind."""

    kind: Ints  # by passage
    pace: Floats
    time_s: Floats
    shape_s: Floats  # [kind, level]: the arrays of `Shapes`, end to end
    shaped_s: Floats  # the running times that those are for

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

    def shapes(self, running_s: Floats) -> Shapes:
        """Of runs that take these times."""
        shapes = np.empty((3, len(running_s), len(PROBES)))
        lead_s = np.empty(len(running_s))
        _blend(self.shaped_s, self.shape_s, self.kind, running_s, shapes, lead_s)
        return Shapes(shapes[0], shapes[1], shapes[2], lead_s)

    def shaped_like(self, other: "RunningCurves") -> "RunningCurves":
        return replace(self, shape_s=other.shape_s, shaped_s=other.shaped_s)


@kernel
def _blend(
    time_s: Floats, shape_s: Floats, kinds: Ints, running_s: Floats, shapes: Floats, lead_s: Floats
) -> None:
    last, probes = time_s.shape[1] - 1, shapes.shape[2]
    for passage, kind in enumerate(kinds):
        slow = min(1, last)
        while slow < last and time_s[kind, slow] < running_s[passage]:
            slow += 1
        fast = max(slow - 1, 0)
        width = time_s[kind, slow] - time_s[kind, fast]
        share = (running_s[passage] - time_s[kind, fast]) / width if width > 0.0 else 0.0
        share = min(max(share, 0.0), 1.0)
        faster, slower = shape_s[kind, fast], shape_s[kind, slow]
        for part in range(3):
            for probe in range(probes):
                at = part * probes + probe
                shapes[part, passage, probe] = faster[at] + share * (slower[at] - faster[at])
        lead_s[passage] = np.ceil(faster[-1] + share * (slower[-1] - faster[-1]))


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


def running_curves(railway: Railway, passages: Records, driving: Driving) -> RunningCurves:
    """Flat-out, a train that is given no speed to enter at enters as fast as it may."""
    corridor, starts = (
        railway.corridor,
        np.flatnonzero(passages["first"] | passages["from_platform"]),
    )
    styles = {stock: _style_of(corridor, stock, driving) for stock in railway.stocks}
    entries_ms = railway.highest_entry_ms if driving == "flat-out" else railway.entry_ms
    first_kinds: dict[tuple[object, ...], int] = {}
    tables: list[tuple[Floats, ...]] = []
    kind, kinds = np.zeros(len(passages), np.int64), 0
    for start, end in zip(starts, [*starts[1:], len(passages)], strict=True):
        first, last = passages[start], passages[end - 1]
        if first["first"]:
            index = int(first["train"])
            train, restrictions = corridor.trains[index], railway.restrictions(index)
        entry_ms = entries_ms[index] if first["first"] else 0.0
        stops = not last["last"] or train.calls[-1].stops
        ends = int(first["from_station"]), int(last["to_station"])
        at_m = railway.station_m[train.direction]
        tail_m, end_m = at_m[ends[0]] - train.stock.length_m, at_m[ends[1]]
        own = tuple(each for each in restrictions if each.to_m > tail_m and each.from_m < end_m)
        key = train.stock, ends, entry_ms, stops, own
        if key not in first_kinds:
            first_kinds[key] = kinds
            tables.append(_tables(railway, index, ends, entry_ms, stops, *styles[train.stock]))
            kinds += int(end - start)
        kind[start:end] = first_kinds[key] + np.arange(end - start)
    return RunningCurves(kind, *map(np.concatenate, zip(*tables, strict=True)))


def _tables(
    railway: Railway,
    index: int,
    ends: tuple[int, int],
    entry_ms: float,
    stops: bool,
    style: Style,
    pace: Floats,
) -> tuple[np.ndarray, ...]:
    """The tables of `RunningCurves` for the sections of one leg."""
    stock, direction = (
        railway.corridor.trains[index].stock,
        railway.corridor.trains[index].direction,
    )
    at_m = railway.station_m[direction][np.arange(ends[0], ends[1] + direction, direction)]
    probe_m = at_m[1:, None] - np.diff(at_m)[:, None] * (1.0 - PROBES[1:])
    dead_m = np.sort(direction * railway.neutral_m)
    dead_m = dead_m[np.searchsorted(dead_m, at_m[0]) // 2 * 2 :]
    blocks = railway.signals[direction].between(*ends)
    leg = Leg(float(at_m[0]), float(entry_ms), stops, probe_m.ravel(), dead_m, blocks)
    vehicle = railway.vehicles[stock]
    held, lead = np.zeros((len(pace), 2, len(probe_m), len(PROBES))), np.zeros(len(pace))
    time = trial_runs(railway.track_for(index), vehicle, leg, style, held, lead)
    time = time.reshape(len(pace), *probe_m.shape).swapaxes(0, 1)  # [section, level, probe]

    # Whole seconds of flat-out running, so that the least times are never too short.
    clock = time[..., -1].copy()
    clock[:, 0] = np.ceil(clock[:, 0] - 1e-6)
    running = np.maximum.accumulate(np.maximum(np.diff(clock, axis=0, prepend=0.0), 1.0), axis=1)
    taken = np.diff(time[..., -1], axis=0, prepend=0.0)[..., None]
    shape = np.zeros((*running.shape, 3 * len(PROBES) + 1), np.float32)
    shape[..., 1 : len(PROBES)] = time - time[..., -1:] + taken * (1.0 - PROBES[1:])
    shape[..., len(PROBES) : -1] = held.transpose(2, 0, 1, 3).reshape(*running.shape, -1)
    shape[-1, :, -1] = lead
    return np.tile(pace, (len(running), 1)), running, shape, running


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
    return Style(np.append(_FLAT_OUT_MS, hold), brake_ms), np.append(0.0, price ** (-1 / 3))
