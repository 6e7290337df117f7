"""Small supplies as a user gives them, and one second's load flow as the simulator asks for it."""

import numpy as np
import pandas as pd

import corridor_sim
from power.flow.load_flow import enter_loads, new_flows, solve_zones
from power.flow.loads import TRACKS, Drive, fleet_of, new_loads
from power.network.feeding import zone_at
from power.network.ports import network_of

ONE_ARM = (("S", 0, 0, 25),)
THREE_DISTRICTS = (("A", 20, 0, 42), ("B", 60, 42, 81), ("C", 105, 81, 120))
EXPRESS = Drive(21e6, 1e6, 0.98, ((17.5e3, 0.0), (19e3, 0.84), (22.5e3, 1.0)))


def supply_case(rows=ONE_ARM, **power):
    substations = pd.DataFrame(rows, columns=["substation", "km", "from_km", "to_km"])
    return corridor_sim.build_case({"power": power}, substations=substations)


def flow(case, trains, **columns):
    """The tables of one snapshot. Each train is (track, km, MW) and perhaps a power factor."""
    rows = [(*train, 0.98)[:4] for train in trains]
    loads = pd.DataFrame(rows, columns=["track", "km", "power_mw", "power_factor"])
    return corridor_sim.solve_flow(case, loads.assign(snapshot=0, **columns)).tables


def second(supply, trains, drive=EXPRESS, time_s=0.0):
    """The loads and flows of trains (track, km, MW) whose power the voltage may curb."""
    network, loads = network_of(supply), new_loads(len(trains))
    for number, (track, km, mw) in enumerate(trains):
        loads.arm[number] = zone_at(network.feeding, time_s, km * 1e3)[0]
        loads.track[number], loads.position_m[number] = TRACKS.index(track), km * 1e3
        loads.asked_w[number] = mw * 1e6
    flows = new_flows(network, len(trains))
    zones = enter_loads(network, loads, len(trains), time_s, flows)
    assert solve_zones(network, fleet_of([drive]), loads, flows, zones) == 0
    return loads, flows


def random_trains(seed, from_km, to_km, count, mw):
    rng = np.random.default_rng(seed)
    return [
        (TRACKS[rng.integers(2)], round(rng.uniform(from_km, to_km), 3), rng.uniform(*mw))
        for _ in range(count)
    ]


def two_way_case(starts_min=(0, 10)):
    """Trains each way over the three districts, with a stop halfway."""
    stock = {
        "mass_t": 900,
        "length_m": 400,
        "max_speed_kmh": 350,
        "max_effort_kn": 500,
        "max_power_kw": 18000,
        "resistance_kn": [7, 0.053, 0.00089],
        "efficiency": 0.88,
        "auxiliary_kw": 900,
        "max_regen_kw": 16000,
        "power_factor": 0.98,
    }
    calls = [
        (f"{name}{start}", station, *(f"08:{start + minute:02d}" for minute in minutes))
        for start in starts_min
        for name, stations in (("D", "WMO"), ("U", "OMW"))
        for station, minutes in zip(stations, ((0, 0), (17, 19), (37, 37)), strict=True)
    ]
    settings = {"line": {"speed_limit_kmh": 300}, "stock": {"express": stock}}
    return corridor_sim.build_case(
        settings | {"name": "Two ways", "power": {"neutral_section_m": 600}},
        stations=pd.DataFrame({"station": list("WMO"), "km": [0, 57, 120]}),
        timetable=pd.DataFrame(calls, columns=["train", "station", "arrival", "departure"]),
        substations=pd.DataFrame(THREE_DISTRICTS, columns=["substation", "km", "from_km", "to_km"]),
    )
