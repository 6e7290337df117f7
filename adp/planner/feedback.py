"""What the simulation teaches the planner: what the supply really gives, and who is too near."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from adp.allowances import ON_TIME_S
from adp.planner.breaches import close_calls_since
from adp.planner.multipliers import ESTIMATE_ERROR, NEAR, Multipliers
from adp.planner.observing import hindered
from adp.planner.traffic import Traffic
from adp.train.journey.ledger import LIMIT, SLOT_S
from corridor_sim.model.plan import Schedule
from corridor_sim.running.simulation import Simulation

_SPARE_S = 0.3  # of the headway's tolerance, for the last digit of the printed advice


class Miss(NamedTuple):
    """Of a time bound. What a train had planned to miss it by is no error of the estimates."""

    simulated_s: float
    planned_s: float

    @property
    def unforeseen_s(self) -> float:
        unforeseen_s = self.simulated_s - self.planned_s
        return unforeseen_s if unforeseen_s > _SPARE_S / 2 else 0.0


def correct_limits(simulation: Simulation, multipliers: Multipliers, since_s: int) -> int:
    """Allow a district as much less than was planned as it has passed its capacity by.

    Where a limiter has hidden by how much, it is allowed a little less. Returns the seconds over.
    """
    ledger, slots = multipliers.ledger, multipliers.slots(since_s, simulation.now + 60)
    limit_va, trains = ledger.terms[:, slots, LIMIT], simulation.train_seconds(since_s)
    rows = simulation.district_seconds(since_s)
    share = rows["apparent_va"] / ledger.feeding.capacity_va[rows["district"]]
    cut = np.isin(rows["time_s"], trains["time_s"][trains["limited"]]) & (
        share > 1 - ESTIMATE_ERROR
    )
    rows = rows[((share > 1.0) | cut) & (rows["time_s"] < ledger.start_s + SLOT_S * slots.stop)]

    district, second = rows["district"], rows["time_s"] - ledger.start_s
    # A hindered train is not where it was booked, so the limit goes on falling until it binds.
    most_va = np.minimum(ledger.terms[district, second // SLOT_S, LIMIT], rows["apparent_va"])
    planned_va = np.maximum(ledger.load_va[district, second], 0.9 * most_va)
    over_va = rows["apparent_va"] - (1 - ESTIMATE_ERROR / 2) * ledger.feeding.capacity_va[district]
    found_va = np.full(limit_va.shape, np.inf)
    np.minimum.at(found_va, (district, second // SLOT_S - slots.start), planned_va - over_va)
    found_va = minimum_filter1d(found_va, NEAR, axis=1)
    near = np.isfinite(found_va)
    limit_va[near] = np.minimum(found_va[near], (1 - ESTIMATE_ERROR / 2) * limit_va[near])
    return int((share > 1.0).sum())


def _correct_power(
    simulation: Simulation, traffic: Traffic, trains: list[int], since_s: int
) -> set[int]:
    """Step 3.3: in each cell a train counts on the power that the voltage last gave it there.

    Returns the trains for which that is much less than they had counted on.
    """
    traces, weaker = simulation.traces(since_s), set()
    for index in trains:
        own, available_w = traces.of(index), traffic.available_w[index]
        points = traffic.points[traffic.corridor.trains[index].direction]
        cell = np.searchsorted(points.distance_m, own["distance_m"], "right") - 1
        cut, found_w = own["derated"] & (own["wheel_w"] > 0.0), np.zeros(len(available_w))
        np.add.at(found_w, cell[cut], own["wheel_w"][cut])
        cells, seconds = np.unique(cell[cut], return_counts=True)
        found_w = found_w[cells] / seconds
        if (found_w < 0.9 * available_w[cells]).any():
            weaker.add(index)
        available_w[cell[own["wheel_w"] > available_w[cell]]] = np.inf
        available_w[cells] = found_w
    return weaker


def correct_headways(simulation: Simulation, traffic: Traffic, since_s: int) -> dict[int, Miss]:
    """A train that came nearer than it had planned keeps as much further behind."""
    missed = {}
    for call, headway_s in close_calls_since(simulation, since_s, _SPARE_S):
        planned_s = traffic.outside_s(call.follower, since_s, call.time_s + NEAR * SLOT_S)[0]
        missed[call.follower] = miss = Miss(headway_s - call.gap_s, planned_s)
        traffic.keep_further(call.follower, call.station, miss.unforeseen_s)
    return missed


def correct_arrivals(simulation: Simulation, traffic: Traffic, since_s: int) -> dict[int, Miss]:
    """A late train aims as much earlier, unless it has just learnt that it has less power."""
    trains = hindered(simulation, since_s)
    weaker = _correct_power(simulation, traffic, trains, since_s)
    actual, missed = Schedule(simulation.state.arrival_s, simulation.state.departure_s), {}
    for index in trains:
        if (late_s := traffic.overdue_s(index, actual, since_s)) > ON_TIME_S:
            planned_s = traffic.outside_s(index, since_s, simulation.now)[1]
            missed[index] = miss = Miss(late_s, planned_s)
            traffic.timings.ahead_s[index] += np.ceil(miss.unforeseen_s) * (index not in weaker)
    return missed
