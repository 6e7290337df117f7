"""The limiter holds a district's capacity in every second, and cuts no more than it must."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from corridor_sim.model.plan import Advice, Plan, Schedule
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import DRIVE
from corridor_sim.physics.railway import Railway
from corridor_sim.running.simulation import Simulation
from power.supply import Storage
from tests.corridor_sim.account import replayed
from tests.corridor_sim.running.test_supply import busy
from tests.corridor_sim.scenes import even_plan
from tests.corridors import EXPRESS, corridor, line, supply, train


def limited(capacity_va, counts_export=False, **keys):
    """Only S1 has a limiter."""
    plain = supply()
    first = replace(plain.substations[0], capacity_va=capacity_va, limiter=True, **keys)
    substations = (first, replace(plain.substations[1], capacity_va=capacity_va))
    return busy(replace(plain, substations=substations, capacity_counts_export=counts_export))


@pytest.mark.parametrize("counts_export", [False, True])
@pytest.mark.parametrize("capacity_va", [9e6, 17.3e6, 26e6])
def test_no_second_is_over_and_every_cut_ends_just_under(capacity_va, counts_export):
    case = limited(capacity_va, counts_export)
    simulation = Simulation(Railway(case))
    simulation.run(even_plan(case))
    load_va, rows = np.zeros((2, 9000)), simulation.train_seconds()
    grid = simulation.district_seconds()
    load_va[grid["district"], grid["time_s"]] = grid["apparent_va"]
    assert load_va[0].max() <= capacity_va < load_va[1].max()
    cut = rows[rows["limited"]]
    assert len(cut) > 50 and not rows["derated"].any()
    assert load_va[0, cut["time_s"]].min() > 0.998 * capacity_va
    pulling = cut[cut["asked_w"] > 0]
    assert (pulling["granted_w"] >= EXPRESS.auxiliary_w).all()
    assert counts_export or len(pulling) == len(cut)


def test_trains_lose_equal_shares_of_their_traction():
    case = limited(np.inf)
    simulation = Simulation(Railway(case), limiter_va=np.array([15e6, np.inf]))
    simulation.run(even_plan(case))
    rows = simulation.train_seconds()
    rows = rows[~np.isin(rows["time_s"], rows["time_s"][rows["asked_w"] < 0]) & rows["limited"]]
    rows = rows[rows["asked_w"] > 2e6]
    share = (rows["granted_w"] - EXPRESS.auxiliary_w) / (rows["asked_w"] - EXPRESS.auxiliary_w)
    together = np.diff(rows["time_s"]) == 0
    assert together.sum() > 100
    assert np.diff(share)[together] == approx(0, abs=1e-5)


def test_storage_goes_first_and_the_energy_balances():
    bare, helped = (replayed(limited(20e6, storage=s)) for s in (None, Storage(8e6, 2e9)))
    for run in (bare, helped):
        assert run.tables["substations"]["seconds_over_capacity"][0] == 0
        assert run.summary["limited_s"] == run.tables["trains"]["limited_s"].sum() > 0
    assert helped.summary["limited_s"] < bare.summary["limited_s"]


def test_a_train_that_the_limiter_has_made_late_drops_its_advice_and_catches_up():
    case = corridor(train("T", (0, 0), (2, 2400)), on=line((0, 30, 120)))
    steady = {0: Advice(*(np.array([each]) for each in (0.0, DRIVE, NOTCHES, 60.0)))}
    free = Simulation(Railway(case))
    free.run(Plan(even_plan(case).schedule, advice=steady))
    planned = Schedule(free.state.arrival_s, free.state.departure_s)
    cut = Simulation(Railway(case), limiter_va=np.array([7e6, np.inf, np.inf]))
    cut.run(Plan(planned, advice=steady))
    late_s = cut.state.arrival_s[0] - planned.arrival_s[0]
    assert late_s[1] > 30
    assert late_s[2] == approx(0, abs=1)
