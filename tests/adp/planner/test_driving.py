"""Trains driven to a set second, on a weak supply, and on one that takes nothing back."""

from dataclasses import replace

import numpy as np
import pytest

from adp.optimization import optimal_plan, optimize
from corridor_sim.model import Gradient
from corridor_sim.replaying import replay
from tests.adp.checks import broken_rules
from tests.corridor_sim.scenes import SUBURBAN
from tests.corridors import EXPRESS, corridor, line, supply, train


@pytest.mark.parametrize("running_s", [640, 700, 760])
def test_a_pattern_s_train_meets_its_second_without_hurrying_first(running_s):
    on = line((0, 26), gradients=(Gradient(0.0, 24e3, -0.008),))
    trains = [train(f"T{at}", (0, at), (1, at + running_s)) for at in (30000, 31800)]
    free = corridor(*trains, on=on, max_shift_s=0, objective="net")
    even = replace(free, trains=tuple(replace(each, pattern="even") for each in trains))
    plan, run = optimal_plan(even)
    assert broken_rules(even, plan.schedule) == []
    assert not run.summary["notes"]
    traction_mwh = run.summary["wheel_energy_mwh"]
    assert run.summary["energy_mwh"] <= optimize(free).summary["energy_mwh"] + 0.01 * traction_mwh


@pytest.mark.parametrize("running_s", [500, 520, 560])
def test_a_derated_train_does_no_worse_than_one_that_has_only_its_least_power(running_s):
    def planned(stock):
        calls = (
            (at, 30000 + at * (running_s + 60), 30060 + at * (running_s + 60)) for at in range(4)
        )
        on, low = line((0, 20, 40, 60)), supply((-62, 62), 0.0, no_load_v=25e3)
        case = corridor(train("T", *calls, stock=stock), on=on, fed_by=low, objective="wheel")
        return optimize(case)

    run = planned(replace(EXPRESS, derating=((22e3, 0.2), (25e3, 1.0))))
    share = np.interp(run.summary["min_voltage_kv"], (22, 25), (0.2, 1.0))
    assert share < 0.7
    weakest = planned(replace(EXPRESS, max_power_w=share * EXPRESS.max_power_w))
    assert run.summary["energy_mwh"] < weakest.summary["energy_mwh"]


def test_trains_that_would_derate_each_other_leave_apart():
    stock = replace(EXPRESS, derating=((22e3, 0.2), (24e3, 1.0)))
    case = corridor(
        train("East", (0, 28800), (1, 29500), stock=stock),
        train("West", (1, 28800), (0, 29500), stock=stock),
        on=line((0, 40)),
        fed_by=supply((-50, 43), 0.0, 100, no_load_v=25.5e3),
        max_shift_s=600,
    )
    assert replay(case, "flat-out").summary["max_delay_s"] > 0
    plan, run = optimal_plan(case)
    assert broken_rules(case, plan.schedule) == []
    assert np.ptp(run.tables["trains"]["shift_s"]) > 60


def test_braking_that_no_one_takes_is_not_counted_as_a_saving():
    on = line((0, 4, 9), speed_kmh=140, gradients=(Gradient(4e3, 9e3, -0.015),))
    lone = train(
        "T", (0, 30000), (1, 30200, 30260), (2, 30500), stock=replace(SUBURBAN, auxiliary_w=0.0)
    )
    fed_by = supply((-1, 10), 0.0, may_export=False)
    net, wheel = (
        optimize(corridor(lone, on=on, fed_by=fed_by, objective=each)).summary
        for each in ("net", "wheel")
    )
    assert net["pantograph_energy_mwh"] <= 1.03 * wheel["pantograph_energy_mwh"]
