"""The solve between ports against the full nodal solution, and against a closed form."""

import math

import numpy as np
import pytest

from power.flow.along_arm import Draws, profile
from power.flow.demand import arm_demand_model, transformer_va
from power.flow.links import Drawn, other_inputs
from power.network.feeding import numbered_arms
from power.network.nodal import nodal_models
from power.network.ports import network_of
from tests.power.supplies import THREE_DISTRICTS, flow, random_trains, second, supply_case

SUPPLIES = {
    "autotransformer": {},
    "direct": {"system": "direct"},
    "outage": {"outages": ["B"], "bond_spacing_km": 2.7},
    "a transformer out": {"outages": ["B/T2"], "connection": "single"},
    "mixed and weak": {
        "outages": ["A"],
        "transformer_mva": 16,
        "substation": {"A": {"system": "direct"}},
    },
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", SUPPLIES)
def test_the_reduced_solve_is_the_full_nodal_solution(name, seed):
    supply = supply_case(THREE_DISTRICTS, **SUPPLIES[name]).supply
    trains = random_trains(seed, 0, 120, count=10, mw=(-15, 22))
    trains += random_trains(seed, 55.1, 55.9, count=3, mw=(1, 9))
    loads, flows = second(supply, trains)
    network, drawn = network_of(supply), []
    for number, arm in enumerate(numbered_arms(supply)):
        on = loads.arm == number
        distance_m = (loads.position_m[on] - arm.origin_m) * arm.direction
        drawn.append(Drawn(0 * loads.track[on], distance_m, loads.track[on], loads.current_a[on]))
    others = []
    for first, end in network.islands[["first_arm", "end_arm"]].tolist():
        others += other_inputs(
            network, first, drawn[first:end], np.zeros((end - first, 1), complex)
        )
    for number in np.unique(loads.arm):
        on, distance_m = loads.arm == number, drawn[number].distance_m
        draws = Draws(*(column[None] for column in drawn[number][1:]), others[number])
        along = profile(nodal_models(supply)[number], draws)
        volts = along.contact_to_rail_v[
            np.searchsorted(along.distance_m, distance_m), draws.track[0]
        ]
        assert np.abs(volts) == pytest.approx(loads.voltage_v[on], abs=0.05)
        taken = volts * loads.current_a[on].conj()
        assert taken.real == pytest.approx(loads.granted_w[on], abs=100)
        assert taken.imag == pytest.approx(taken.real * math.tan(math.acos(0.98)), abs=100)
        assert flows.arm_w[number] == pytest.approx(
            loads.granted_w[on].sum() + flows.arm_loss_w[number], abs=200
        )


def test_a_load_at_the_busbar_follows_the_two_bus_formula():
    lossless = {"transformer_resistance_pct": 0, "grid_short_circuit_mva": 1e12}
    case = supply_case([("S", 0, 0, 0.01)], system="direct", tie_ohm=1e-5, **lossless)
    tables = flow(case, [("down", 0, 150, 1.0)])
    source_v, ohm = 27.5e3, 0.105 * 27.5e3**2 / 50e6
    expected = math.sqrt(source_v**2 / 2 + math.sqrt(source_v**4 / 4 - (150e6 * ohm) ** 2))
    assert tables["trains"]["voltage_v"][0] == pytest.approx(expected, abs=0.2)
    assert tables["supply"]["collapse_mw"][0] == pytest.approx(source_v**2 / 2e6 / ohm, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_planners_estimate_is_near_the_load_flow(seed):
    supply = supply_case().supply
    loads, flows = second(supply, random_trains(seed, 0, 25, count=3, mw=(5, 15)))
    # It knows the trains' total but not their places, on which losses and reactive power depend.
    estimate = transformer_va(arm_demand_model(supply), 0, loads.granted_w.sum())
    assert estimate == pytest.approx(flows.district_va[0], rel=0.05)
