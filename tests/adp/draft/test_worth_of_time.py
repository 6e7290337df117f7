"""The draft's running times at a price, against the single-train optimum."""

from dataclasses import replace

import numpy as np
import pytest

from adp.train.profile.gears import Performance
from adp.train.profile.runs import Leg, fastest_profile, least_energy_profile
from corridor_sim.model import Gradient
from corridor_sim.physics.track import vehicle_of
from tests.adp.draft.test_draft import drafted
from tests.corridor_sim.scenes import SUBURBAN
from tests.corridors import corridor, line, supply, train


@pytest.mark.parametrize("slope", [0.0, -0.015, 0.015])
@pytest.mark.parametrize("price_w", [1e5, 5e5])
def test_a_leg_gets_the_time_that_is_best_at_its_price(slope, price_w):
    stock = replace(SUBURBAN, length_m=1.0)
    hills = Gradient(1e3, 5e3, slope), Gradient(6e3, 9e3, -slope)
    on, fed_by = line((0, 10), speed_kmh=140, gradients=hills), supply((-1, 11), 0.0)
    lone = train("T", (0, 0), (1, 3000), stock=stock)
    case = corridor(lone, on=on, fed_by=fed_by, objective="wheel", time_weight_w=price_w)
    leg = Leg(on, Performance(vehicle_of(stock)), stock.max_speed_ms, 0.0, 10e3)
    fastest = fastest_profile(leg)

    def cost_j(running_s):
        return (
            3.6e6 * least_energy_profile(leg, fastest, running_s).energy_kwh + price_w * running_s
        )

    best_j = min(map(cost_j, np.arange(330.0, 900.0, 10.0)))
    assert cost_j(drafted(case).arrival_s[0, 1]) < 1.003 * best_j
