"""What the planner promises on any day whose published times hold."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from adp.eco import eco_plan
from adp.optimization import optimal_plan
from cases.reading.advice import read_advice
from corridor_sim.model.plan import Plan
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import replay, simulate
from tests.adp.checks import assert_safe
from tests.adp.planner.published_days import published_day, with_capacity
from tests.adp.random_days import random_delay

pytestmark = pytest.mark.parametrize("seed", [*range(4), 7, 15, 16, 155, 158])


@cache
def planned(seed):
    case, _ = published_day(seed)
    return case, *optimal_plan(case)


def test_there_is_a_plan_that_holds_every_check_and_beats_eco_driving(seed):
    case, plan, run = planned(seed)
    assert_safe(case, plan, run)
    assert run.summary["supply_holds"]
    assert run.summary["early_departures"] == 0
    railway = Railway(case)
    eco = simulate(railway, eco_plan(railway)).summary
    if not eco["findings"] and eco["max_delay_s"] <= 0 and eco["min_margin_pct"] >= 3:
        assert run.summary["energy_mwh"] <= eco["pantograph_energy_mwh"] * (1 + 1e-5)


def test_the_printed_advice_repeats_the_plan(seed):
    case, plan, run = planned(seed)
    advice = read_advice(run.tables["advice"], case)[0]
    again = simulate(Railway(case), Plan(plan.schedule, advice=advice))
    assert again.tables["timetable"].equals(run.tables["timetable"])
    assert again.summary["supply_holds"]
    assert again.summary["headway_breaches"] == 0


def test_a_looser_limit_or_a_wider_window_costs_no_more(seed):
    case, _, run = planned(seed)
    looser = with_capacity(case, 1.2 * case.supply.substations[0].capacity_va)
    wider = replace(case, rules=replace(case.rules, max_shift_s=900.0))
    for easier in (looser, wider):
        assert optimal_plan(easier)[1].summary["energy_mwh"] <= 1.005 * run.summary["energy_mwh"]


def test_a_re_plan_is_no_worse_than_doing_nothing(seed):
    case = with_capacity(planned(seed)[0], 1e9)
    delay = random_delay(case, seed)
    plan, run = optimal_plan(case, [delay])
    assert_safe(case, plan, run)
    untouched = replay(case, delays=[delay])
    late_s, untouched_s = (r.tables["trains"]["delay_s"].clip(lower=0) for r in (run, untouched))
    if not untouched.summary["headway_breaches"]:
        assert late_s.sum() <= untouched_s.sum()
        assert (late_s[untouched_s < 1] < 1).all()
    held = next(c for c in case.trains[delay.train].calls if c.station == delay.station)
    before = run.tables["events"].query(f"stop and published_departure_s < {held.departure_s}")
    before = before[before["train"].duplicated(keep="last")]
    assert np.array_equal(before["departure_s"], before["published_departure_s"])
