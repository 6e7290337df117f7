"""Trains that share a weak grid, or each other's braking, against plans that are known."""

import pytest

from adp.optimization import optimal_plan, optimize
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import replay, simulate
from tests.corridor_sim.scenes import SUBURBAN
from tests.corridors import corridor, line, supply, train


def pair(grid_mva, apart_s):
    return corridor(
        train("First", (0, 28800), (1, 29600)),
        train("Second", (0, 28800 + apart_s), (1, 29600 + apart_s)),
        on=line((0, 40)),
        fed_by=supply((-45, 43), 0.0, 100, grid_short_circuit_va=1e6 * grid_mva),
        objective="wheel",
    )


@pytest.mark.parametrize("grid_mva", [650, 700])
def test_a_check_that_trains_keep_by_leaving_further_apart_costs_no_energy(grid_mva):
    plan, apart = optimal_plan(pair(10_000, 800))
    assert simulate(Railway(pair(grid_mva, 800)), plan).summary["supply_holds"]
    assert replay(pair(grid_mva, 200)).summary["limited_by"] == ["unbalance"]
    held = optimize(pair(grid_mva, 200)).summary
    assert held["supply_holds"]
    assert held["energy_mwh"] <= 1.005 * apart.summary["energy_mwh"]


def net_mwh(start_s, max_shift_s):
    case = corridor(
        train("Braking", (0, 30000), (1, 30190), stock=SUBURBAN, fixed=True),
        train("Starting", (1, start_s), (0, start_s + 190), stock=SUBURBAN),
        on=line((0, 4), speed_kmh=140),
        fed_by=supply((-5, 5), 0.0, may_export=False),
        objective="net",
        max_shift_s=max_shift_s,
    )
    return optimize(case).summary["energy_mwh"]


def test_a_train_moves_to_start_on_another_s_braking():
    apart, met = net_mwh(30600, 0), min(net_mwh(at, 0) for at in range(30130, 30170, 10))
    assert met < 0.9 * apart
    # Departures are tried 20 s apart, and the braking lasts little longer.
    for published_s in (29900, 30330, 30470):
        assert net_mwh(published_s, 400) < met + 0.15 * (apart - met)
