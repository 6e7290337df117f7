"""Generated days on which one of the planner's promises turns on a detail."""

from corridor_sim import optimize, replay
from tests.adp.planner.any_days import any_day, with_limits


def energy_mwh(case):
    summary = optimize(case).summary
    assert summary["supply_holds"]
    return summary["energy_mwh"]


def test_a_capacity_costs_nothing_where_another_train_can_leave_out_of_the_way():
    case, _ = any_day(67)
    assert energy_mwh(case) <= 1.005 * energy_mwh(with_limits(case, 3.0))


def test_more_time_costs_no_more_where_a_train_arrives_just_after_a_window_s_committed_part():
    case, _ = any_day(143)
    longer = case.with_settings({"rules.extra_time_pct": 8})
    assert energy_mwh(longer) <= 1.005 * energy_mwh(case)


def test_a_re_plan_keeps_a_rating_by_lateness_and_remembers_the_load_before_the_delay():
    case, delays = any_day(231)[0], ["U0@C=400"]
    for plan in (None, optimize(case)):
        assert "rating" in replay(case, plan=plan, delays=delays).summary["limited_by"]
        assert optimize(case, plan=plan, delays=delays).summary["supply_holds"]


def test_a_train_that_signals_check_loses_no_second_to_its_printed_advice():
    case, delays = any_day(141)[0], ["U0@C=1200"]
    untouched, again = replay(case, delays=delays), optimize(case, delays=delays)
    assert untouched.summary["signal_checked_s"]
    assert (again.tables["trains"]["delay_s"] <= untouched.tables["trains"]["delay_s"]).all()
