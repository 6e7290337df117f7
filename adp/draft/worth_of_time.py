"""How long each leg takes at each price of time, by the DP that will drive it.

Trial runs hold one speed, coast and brake. That says well enough where a train is at a time, but on
hills it misjudges what another minute saves.
"""

from dataclasses import replace

import numpy as np

from adp.train.journey.gears import place_of
from adp.train.journey.hand_over import hand_over_j
from adp.train.journey.lattice import Lattice, Lattices
from adp.train.journey.relaxed import Tariff, least_costs_j
from corridor_sim.timing.retiming import Records
from corridor_sim.timing.running import RunningCurves, running_curves
from power.machine.compiled import Floats


def economical_curves(lattices: Lattices, passages: Records) -> RunningCurves:
    """A leg's sections share its time as in the trial runs."""
    curves = running_curves(lattices.railway, passages, "economical")
    starts = np.flatnonzero(passages["first"] | passages["from_platform"])
    ends, time_s = np.append(starts[1:], len(passages)), curves.time_s.copy()
    for leg in np.unique(curves.kind[starts], return_index=True)[1]:
        own, kinds = passages[starts[leg] : ends[leg]], curves.kind[starts[leg] : ends[leg]]
        fastest_s = time_s[kinds, :1]
        taken_s = _best_times_s(lattices, own, curves.pace[kinds[0], 1:] ** -3.0)
        # A section that no trial run slows still needs a share.
        shares = time_s[kinds, 1:] - fastest_s * (1.0 - 1e-6)
        spare_s = (taken_s - fastest_s.sum()).clip(min=0.0) * shares / shares.sum(axis=0)
        time_s[kinds, 1:] = fastest_s + np.maximum.accumulate(spare_s, axis=1)
    return replace(curves, time_s=time_s)


def _lattice_of(lattices: Lattices, leg: Records) -> tuple[Lattice, float]:
    """And the speed at which it begins."""
    index = leg["train"][0]
    whole = lattices.fine[index]
    arrive = lattices.points[whole.engine.direction].arrive
    ends = arrive[leg["from_station"][0]] + 1, arrive[leg["to_station"][-1]]
    entry_ms = lattices.railway.entry_ms[index] * leg["first"][0]
    return whole.part(*np.searchsorted(whole.point, ends)), entry_ms


def _best_times_s(lattices: Lattices, leg: Records, time_w: Floats) -> Floats:
    """The least of energy + price·time rises with the price by the time of the best run."""
    lattice, entry_ms = _lattice_of(lattices, leg)
    engine, logs = lattice.engine, np.log(time_w)
    logs = np.pad(logs, 1, mode="reflect", reflect_type="odd")
    between_w = np.exp((logs[1:] + logs[:-1]) / 2)
    # The draft prices the auxiliaries as time, where the lattice counts them on live wire.
    middle_m = engine.direction * (lattice.distance_m[1:] + lattice.distance_m[:-1]) / 2
    live = lattices.railway.is_live(middle_m)
    tariff = Tariff(1.0, 0.0 * live, 0.0 * live, engine.meter.auxiliary_w * live)
    end_j = hand_over_j(lattices.railway.corridor, leg["train"][0], lattice)
    costs_j = least_costs_j(lattice, tariff, between_w, end_j)
    level = int(place_of(engine.level_ms, lattice.top_ms[0], entry_ms))
    return np.diff(costs_j[level]) / np.diff(between_w)
