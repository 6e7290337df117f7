"""Small days against plans that are known: on a weak grid, on each other's braking, and alone."""

from dataclasses import replace

import pandas as pd
import pytest

from adp.optimization import optimal_plan, optimize
from adp.train.profile.gears import Performance
from adp.train.profile.runs import Leg, fastest_profile, least_energy_profile
from corridor_sim import build_case
from corridor_sim.model import Gradient
from corridor_sim.model.errors import clock
from corridor_sim.physics.railway import Railway
from corridor_sim.physics.track import vehicle_of
from corridor_sim.replaying import replay, simulate
from tests.corridor_sim.running.test_systems import UNIT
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


def next_door_mwh(start_s, max_shift_s):
    calls = [("Braking", "A", 30000), ("Braking", "B", 30200)]
    calls += [("Starting", "C", start_s), ("Starting", "D", start_s + 200)]
    timetable = pd.DataFrame(calls, columns=["train", "station", "departure"])
    timetable["arrival"] = timetable["departure"] = timetable["departure"].map(clock)
    districts = {"substation": ["W", "E"], "km": [1, 9], "from_km": [0, 5], "to_km": [5, 10]}
    keys = {"line": {"speed_limit_kmh": 140}, "stock": {"unit": UNIT}, "power": {"nominal_kv": 3}}
    case = build_case(
        keys | {"rules": {"max_shift_s": max_shift_s}},
        stations=pd.DataFrame({"station": list("ABCD"), "km": [0, 4, 6, 10]}),
        substations=pd.DataFrame(districts),
        timetable=timetable.assign(fixed=["yes", "", "", ""]),
    )
    return optimize(case.corridor).summary["energy_mwh"]


def test_on_dc_it_starts_on_braking_in_the_next_district_too():
    apart = next_door_mwh(30600, 0)
    met = min(next_door_mwh(at, 0) for at in range(30140, 30180, 10))
    assert met < 0.9 * apart
    assert next_door_mwh(29900, 400) < met + 0.15 * (apart - met)


@pytest.mark.parametrize("running_s", [240, 270, 300])
def test_a_short_leg_comes_within_a_per_cent_of_its_optimum(running_s):
    stock = replace(SUBURBAN, length_m=1.0)
    on = line((0, 6), speed_kmh=140, gradients=(Gradient(1800.0, 4800.0, -0.005),))
    lone = train("Lone", (0, 28800), (1, 28800 + running_s), stock=stock)
    case = corridor(lone, on=on, fed_by=supply((-2, 8), 0.0), objective="wheel", max_shift_s=0)
    leg = Leg(on, Performance(vehicle_of(stock)), stock.max_speed_ms, 0.0, 6e3)
    best = least_energy_profile(leg, fastest_profile(leg), running_s)
    assert 1e3 * optimize(case).summary["wheel_energy_mwh"] == pytest.approx(best.energy_kwh, 0.01)
