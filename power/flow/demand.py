"""A planner's estimate of an arm's apparent power, from its trains' total alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from power.machine.compiled import Floats, inner_kernel
from power.network.ports import Network, network_of
from power.supply import Supply

_TYPICAL_TRAINS = 2  # on an arm whose load matters


class DemandModel(NamedTuple):
    """Each arm as a source behind one impedance. The arrays are by arm."""

    var_per_w: Floats
    no_load_v2: Floats  # the voltage squared
    resistance_ohm: Floats  # the grid's included
    reactance_ohm: Floats
    grid_resistance_ohm: Floats
    grid_reactance_ohm: Floats
    idle_var: Floats


def _typical_ohm(network: Network, arm: np.void) -> complex:
    """What equal trains, each anywhere on the arm, see on average."""
    ports = 2 * (arm["slices"] + 1)
    table = network.table(arm)[:ports, :ports]
    own = table.diagonal().mean()
    return complex(table.mean() + (own - table.mean()) / _TYPICAL_TRAINS)


@lru_cache(maxsize=4)
def arm_demand_model(supply: Supply, power_factor: float = 0.98) -> DemandModel:
    network = network_of(supply)
    arms = network.arms
    ohm = np.array([_typical_ohm(network, arm) for arm in arms])
    busbars = network.ports[arms["first_port"] + arms["busbar_port"]]
    grid_ohm, idle_va = -busbars["meter_ohm"], arms["idle_v"] * arms["idle_a"].conj()
    return DemandModel(
        var_per_w=math.tan(math.acos(power_factor)) * ~network.islands["dc"][arms["island"]],
        no_load_v2=arms["no_load_v"] ** 2,
        resistance_ohm=ohm.real.copy(),
        reactance_ohm=ohm.imag.copy(),
        grid_resistance_ohm=grid_ohm.real.copy(),
        grid_reactance_ohm=grid_ohm.imag.copy(),
        idle_var=idle_va.imag.copy(),
    )


@inner_kernel
def transformer_va(model: DemandModel, arm: int, net_pantograph_w: float) -> float:
    """At the grid side. Beyond collapse the voltage is held, so the estimate keeps rising."""
    watts, var = net_pantograph_w, net_pantograph_w * model.var_per_w[arm]
    r, x = model.resistance_ohm[arm], model.reactance_ohm[arm]
    va2 = watts * watts + var * var
    # The voltage solves V⁴ − 2·half·V² + |Z·S|² = 0.
    half = 0.5 * model.no_load_v2[arm] - r * watts - x * var
    drop = math.sqrt((r * r + x * x) * va2)
    if half > drop:
        volts2 = half + math.sqrt(half * half - drop * drop)
    else:
        volts2 = 0.5 * model.no_load_v2[arm] * drop / (drop + r * watts + x * var)
    amps2 = va2 / volts2
    watts += (r - model.grid_resistance_ohm[arm]) * amps2
    var += (x - model.grid_reactance_ohm[arm]) * amps2 + model.idle_var[arm]
    return math.sqrt(watts * watts + var * var)
