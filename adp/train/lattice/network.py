"""One train's space-time-speed network, and the least-cost path through it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adp.train.dp.labels import label
from adp.train.dp.network import Task
from adp.train.dp.path import follow_labels, no_steps
from adp.train.lattice.arcs import Arcs
from adp.train.lattice.fares import Rates
from adp.train.lattice.prism import FAR, Way, forgetful, prism_of
from adp.train.lattice.route import NO_MARKS, Route
from adp.train.lattice.sweep import Sweep, Trace, write_arcs
from adp.train.lattice.tolls import Congestion, tolls_of
from adp.train.lattice.tube import Tube
from power.machine.compiled import Floats, Ints, Singles

_SINGLE_ROUNDING = 2.0**-24
_BARRED_J = 1e100  # a step outside a window; as a label it is infinite


class Stay(NamedTuple):
    """A train stands at an intermediate stop in the steps `first` to `last` - 1."""

    cell: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Network:
    """An *event* is the departure on a leg or the arrival at its end, in running order."""

    direction: int
    arcs: Arcs
    route: Route
    rates: Rates
    way: Way
    quickest: Ints  # by leg: no run takes fewer steps
    # [choice, event, first or last step]. A deadline that follows the departure makes a choice of
    # each departure. Of choices that cost the same, the first is taken.
    windows: Ints
    least: Ints  # the steps from each event to the next
    every: Ints  # by event: it falls on a multiple of so many steps after midnight
    midnight: int  # step
    published: int  # of departures that cost the same, the one nearest this step is taken
    tube: Tube | None = None
    traceable: bool = True  # False where it gives the least cost alone, in far less memory

    @cached_property
    def ends(self) -> list[int]:
        """The cells at which its legs begin, and the one that the last must reach."""
        return self.way.ends.tolist()

    def spans(self, cell: float) -> bool:
        return self.ends[0] < cell < self.ends[-1] + self.way.overrun

    def span(self, event: int) -> tuple[int, int]:
        """No path has the event outside these steps."""
        return int(self.windows[:, event, 0].min()), int(self.windows[:, event, 1].max())

    @cached_property
    def arc_count(self) -> int:
        """Of one choice."""
        return sum(prism_of(self.arcs, self.way, own, self.tube).arcs for own in self.windows[:1])

    @property
    def effort(self) -> int:
        """The arcs that one search relaxes, at most."""
        return self.arc_count * len(self.windows)

    def within(self, limits: Ints) -> "Network":
        """With further windows, each narrowed to what the others leave. No choice may be left."""
        first = np.maximum(self.windows[..., 0], limits[:, 0]) - self.midnight
        last = np.minimum(self.windows[..., 1], limits[:, 1]) - self.midnight
        gaps = self.least.copy()
        gaps[::2] = np.maximum(gaps[::2], self.quickest)
        for event, every in enumerate(self.every):
            first[:, event] += -first[:, event] % every
            if event < len(gaps):
                first[:, event + 1] = np.maximum(first[:, event + 1], first[:, event] + gaps[event])
        for event, every in reversed(list(enumerate(self.every))):
            if event < len(gaps):
                last[:, event] = np.minimum(last[:, event], last[:, event + 1] - gaps[event])
            last[:, event] -= last[:, event] % every
        windows = np.stack([first, last], axis=-1)[(first <= last).all(axis=1)]
        return replace(self, windows=windows + self.midnight)


@dataclass(frozen=True, eq=False)
class Path:
    trace: Trace  # before it begins and after it ends, the cell stays the same
    cost_j: float  # in the objective's terms, without prices
    runs: tuple[tuple[int, int], ...]  # the first and last step of each leg
    stays: tuple[Stay, ...]

    @cached_property
    def key(self) -> bytes:
        """Equal for equal paths of one train."""
        return blake2b(self.trace.cell.tobytes(), digest_size=16).digest()


@dataclass(frozen=True)
class Charges:
    """Everything that a train pays beyond its own cost."""

    congestion: Congestion
    marks: Floats = field(default_factory=lambda: NO_MARKS)
    platform_j: Mapping[int, Floats] = field(default_factory=dict)  # by cell, for each step


class Found(NamedTuple):
    value_j: float  # cost and charges of the best path, summed in single precision; inf if none
    bound_j: float  # no path's exact cost and charges are below this
    path: Path | None
    repeats: float = 1.0  # how often each leg was swept for a choice, on average


def free_of_charge(steps: int) -> Charges:
    nothing = np.zeros((1, steps))
    no_trains = np.empty((0, steps + 1))
    return Charges(
        Congestion(np.empty(0), nothing, nothing + np.inf, 0.0, False, no_trains, 1, 0.0)
    )


def least_cost_path(network: Network, charges: Charges, floor_j: float = -np.inf) -> Found:
    """Steps 2 and 3.1 for one train. The search over choices ends once it has reached `floor_j`.

    A leg's least running time ties its arrival to its departure, which takes a sweep for each
    departure. So it is held only on the legs that prove too quick without.
    """
    held: set[int] = set()
    while (found := _best(network, charges, floor_j, held)).path:
        runs = enumerate(zip(found.path.runs, network.least[::2], strict=True))
        if not (hasty := {leg for leg, ((first, last), least) in runs if last - first < least}):
            break
        held |= hasty
    return found


def _best(network: Network, charges: Charges, floor_j: float, held: set[int]) -> Found:
    best: _Labelled | None = None
    for windows in network.windows:
        labelled = _Labelled(network, charges, windows, held)
        if labelled.value_j < (best.value_j if best else np.inf):
            best = labelled
        if labelled.value_j <= floor_j:
            break
    if best is None:
        return Found(np.inf, np.inf, None)
    bound_j, repeats = best.value_j - best.rounding_j(), best.swept / len(network.quickest)
    return Found(best.value_j, bound_j, best.path() if network.traceable else None, repeats)


class _Labelled:
    """The labels of a network under given charges, for one choice of windows."""

    def __init__(self, network: Network, charges: Charges, windows: Ints, held: set[int]) -> None:
        self.network, self.held, self.swept = network, held, 0
        self.steps, self.span = charges.congestion.price.shape[1], windows[-1, 1] - windows[0, 0]
        self.arrive = network.way.ends[1:] - network.ends[0] + np.arange(len(network.quickest))
        self.leave = np.append(0, self.arrive[:-1] + 1)  # points, by leg
        self.sweep = self._sweep(charges, windows)
        prism, value_j, self.soonest = self.sweep.prism, self.sweep.value_j, windows[1::2, 0]
        for leg in reversed(range(len(self.leave))):
            stages = np.flatnonzero((prism.leg == leg) & (prism.low[:, 0] < prism.high[:, 0]))
            stages = stages[(prism.step[stages] - network.midnight) % network.every[2 * leg] == 0]
            departures, at = prism.step[stages], prism.at[stages, 0]
            if leg in held:
                value_j[at] = [
                    self._label(leg, step)[n] for step, n in zip(departures, at, strict=True)
                ]
            else:
                self._label(leg, -FAR)
        self.value_j = float(value_j[at].min(initial=np.inf))
        self.ties = departures[value_j[at] == self.value_j]

    def _sweep(self, charges: Charges, windows: Ints) -> Sweep:
        network, way = self.network, self.network.way
        prism = prism_of(network.arcs, way, windows, network.tube)
        prism = prism if network.traceable else forgetful(prism, network.arcs)
        leg = self.arrive[:-1].searchsorted(np.arange(self.arrive[-1] + way.overrun + 1))
        stops, (dwell, every) = np.zeros(len(leg), bool), np.ones((2, len(leg)))
        stops[self.arrive[:-1]], dwell[self.leave[1:]] = True, network.least[1::2]
        every[self.leave] = network.every[::2]
        earliest, latest, hard = np.full((3, len(leg)), [[-np.inf], [np.inf], [_BARRED_J]])
        earliest[self.leave], latest[self.leave] = windows[::2].T - network.midnight
        reach = int(np.ptp(windows[::2], axis=1).max() + 1) // 2
        task = Task(stops, earliest + reach, earliest, latest, hard, dwell, every, 1.0, reach)
        marks = np.concatenate([network.route.marks, charges.marks])
        return Sweep(
            task,
            np.empty(prism.labels, np.float32),
            way,
            leg,
            network.midnight,
            prism,
            network.route.ground,
            network.rates,
            tolls_of(network.arcs, charges.congestion, marks),
            np.array([_standing_j(network.rates, charges, cell) for cell in network.ends[:-1]]),
        )

    def _label(self, leg: int, departure: int) -> Singles:
        """The leg may not end sooner than its least running time after this step."""
        soonest = max(departure + self.network.least[2 * leg], self.soonest[leg])
        self.sweep.task.earliest_s[self.arrive[leg]] = soonest - self.network.midnight
        label(self.sweep, *self.sweep.prism.first[leg : leg + 2])
        self.swept += 1
        return self.sweep.value_j

    def rounding_j(self) -> float:
        """The most by which single precision can have raised the least cost.

        Rounding is monotone, so a label is no more than the rounded sum along the truly best path.
        That sum has an addition a step, and regeneration bounds how far it can exceed its total.
        """
        steps, rates = int(self.span), self.network.rates
        fed_j = rates.vehicle.max_regen_w * steps * rates.step_s if rates.net else 0.0
        return (steps + 16) * _SINGLE_ROUNDING * (abs(self.value_j) + 2 * fed_j)

    def path(self) -> Path:
        network, sweep, runs = self.network, self.sweep, []
        steps, leaves = (
            no_steps(len(sweep.leg)),
            self.ties[abs(self.ties - network.published).argmin()],
        )
        steps.time_s[0], steps.place[0] = leaves - network.midnight, network.way.entry
        for leg, (first, last) in enumerate(zip(self.leave, self.arrive, strict=True)):
            leaves = int(steps.time_s[first]) + network.midnight
            if leg in self.held:
                self._label(leg, leaves)
            follow_labels(sweep, first, last + sweep.task.stops[last], steps)
            gears = steps.gear[first:last]
            runs.append((leaves, leaves + int(network.arcs.steps[gears[gears >= 0]].sum())))
        trace = Trace(np.full(self.steps + 1, -np.inf), *np.zeros((3, self.steps + 1)))
        write_arcs(sweep, steps, trace)
        return _completed(network, trace, runs)


def _standing_j(rates: Rates, charges: Charges, cell: int) -> Floats:
    """The cost of standing at a cell from step 0 until each step."""
    congestion, load = charges.congestion, rates.vehicle.auxiliary_w * rates.load_per_w
    zone = np.searchsorted(congestion.edges, cell)
    cost_w = rates.time_weight_w + rates.net * rates.vehicle.auxiliary_w
    cost_w += congestion.price[zone] * load
    cost_w += congestion.overload_fine * np.maximum(load - congestion.room[zone], 0.0)
    each = cost_w * rates.step_s + charges.platform_j.get(cell, 0.0)
    return np.concatenate([[0.0], np.cumsum(each)])


def _completed(network: Network, trace: Trace, runs: list[tuple[int, int]]) -> Path:
    """The path of the traced legs, with the stays between them."""
    rates, (begin, _), (_, end) = network.rates, runs[0], runs[-1]
    trace.cell[:begin] = trace.cell[begin]
    np.maximum.accumulate(trace.cell, out=trace.cell)
    stays = tuple(
        Stay(int(trace.cell[arrival]), arrival, departure)
        for (_, arrival), (departure, _) in pairwise(runs)
        if arrival < departure
    )
    for stay in stays:
        trace.pantograph_w[stay.first : stay.last] = rates.vehicle.auxiliary_w
    power_w = trace.pantograph_w if rates.net else np.maximum(trace.wheel_w, 0.0)
    cost_j = float((power_w[begin:end] + rates.time_weight_w).sum()) * rates.step_s
    return Path(trace, cost_j, tuple(runs), stays)
