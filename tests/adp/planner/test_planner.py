"""The rolling horizon on small days: its parts at work, delays, failures and properties."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adp.allowances import allowances_of
from adp.eco import eco_plan
from adp.optimization import optimal_plan, optimize
from adp.planner.breaches import Spell
from adp.planner.handing_out import Candidate
from adp.planner.keeping import Terms, keep_terms
from adp.planner.method import Method
from corridor_sim.model import Delay, Gradient
from corridor_sim.model.errors import NONE_FOUND, Infeasible
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import replay, simulate
from corridor_sim.results.public_times import printed_trains
from corridor_sim.timing.passages import published_schedule
from power.machine import threads
from power.supply import Storage
from tests.adp.checks import assert_safe
from tests.adp.random_days import random_day, random_delay
from tests.corridor_sim.account import rows_of
from tests.corridors import EXPRESS, corridor, line, overtaking, supply, train
from tests.schedules import overdue


def meeting(capacity_mva, max_shift_s=600):
    """Two trains that start together in one district; each needs about 22 MVA to get going."""
    return corridor(
        train("East", (0, 28800), (1, 29520)),
        train("West", (1, 28800), (0, 29520)),
        on=line((0, 40)),
        fed_by=supply((-2, 43), capacity_mva=capacity_mva),
        objective="wheel",
        max_shift_s=max_shift_s,
    )


def procession(max_shift_s=300, **equipment):
    """Three trains each way, four minutes apart."""
    trains = (
        train(f"{name}{n}", (first, 28800 + 240 * n), (last, 30300 + 240 * n))
        for name, first, last in (("D", 0, 2), ("U", 2, 0))
        for n in range(3)
    )
    fed_by = supply(capacity_mva=100, **equipment)
    return corridor(*trains, fed_by=fed_by, objective="wheel", max_shift_s=max_shift_s)


def test_prices_stagger_departures_that_the_supply_cannot_start_together():
    case = meeting(26)
    plan, run = optimal_plan(case)
    assert_safe(case, plan, run)
    assert run.summary["gap_pct"] < 3
    assert np.ptp(run.tables["trains"]["shift_s"]) >= 30
    assert optimize(meeting(60)).tables["trains"]["shift_s"].tolist() == [0, 0]


def test_there_are_prices_only_where_and_when_capacity_binds():
    assert optimize(meeting(60)).tables["prices"].empty
    prices = optimize(meeting(30, max_shift_s=0)).tables["prices"]
    assert set(prices["district"]) == {"S1"}
    assert (prices["price"] > 0).all()
    assert prices["time_s"].between(28800 - 300, 29520 + 300).all()


@pytest.mark.parametrize("span_s", [60, 900])
def test_a_rating_holds_in_the_simulated_plan(span_s):
    def rms_mva(run):
        rows = run.tables["districts"].query("district == 'S1'").set_index("time_s")
        square = rows["apparent_mva"].reindex(range(27000, 33000), fill_value=0.0) ** 2
        return square.rolling(span_s).mean().max() ** 0.5

    free = procession(max_shift_s=900)
    rating_mva = 0.85 * rms_mva(optimize(free))
    rated = (replace(s, ratings_va=((span_s, 1e6 * rating_mva),)) for s in free.supply.substations)
    case = replace(free, supply=replace(free.supply, substations=tuple(rated)))
    plan, run = optimal_plan(case)
    assert_safe(case, plan, run)
    assert rms_mva(run) <= rating_mva
    assert overdue(case, plan.schedule) == []


def test_a_rating_has_no_price_hours_after_the_trains_that_pass_it():
    busy = procession(max_shift_s=900)
    free = replace(busy, trains=(*busy.trains, train("Evening", (0, 64800), (2, 66300))))
    rating_va = 0.85e6 * optimize(free).tables["substations"]["rms_15min_mva"].max()
    run = optimize(with_substations(free, ratings_va=((900, rating_va),)))
    assert run.summary["supply_holds"]
    assert 0 < run.tables["prices"]["time_s"].max() < 36000


def test_a_plan_made_without_feedback_fails_on_a_weak_supply_where_ours_holds():
    weak = procession(transformer_va=6e6)
    blind_plan, _ = optimal_plan(procession())
    blind = simulate(Railway(weak), blind_plan)
    assert blind.summary["min_voltage_kv"] < 19
    assert (blind.tables["trains"]["journey_s"] > 1500 + 1).any()

    plan, run = optimal_plan(weak)
    assert_safe(weak, plan, run)
    assert overdue(weak, plan.schedule) == []
    assert run.summary["min_voltage_kv"] > blind.summary["min_voltage_kv"]
    assert len(run.tables["windows"]) > 0


def test_the_plan_simulated_afresh_gives_the_reported_run():
    case = overtaking(extra_time=0.05)
    plan, run = optimal_plan(case)
    again = simulate(Railway(case), plan)
    assert again.summary["wheel_energy_mwh"] == run.summary["wheel_energy_mwh"]
    assert run.summary["baseline_wheel_energy_mwh"] == replay(case).summary["wheel_energy_mwh"]


def test_more_time_costs_less_energy():
    runs = [optimize(overtaking(extra_time=share, objective="wheel")) for share in (0, 0.05, 0.1)]
    energies = [run.summary["wheel_energy_mwh"] for run in runs]
    assert runs[0].summary["baseline_wheel_energy_mwh"] > energies[0] > energies[1] > energies[2]


def test_the_net_objective_imports_no_more_than_the_wheel_objective():
    net, wheel = (optimize(overtaking(extra_time=0.05, objective=o)) for o in ("net", "wheel"))
    assert net.summary["substation_energy_mwh"] <= wheel.summary["substation_energy_mwh"]
    assert wheel.summary["wheel_energy_mwh"] <= net.summary["wheel_energy_mwh"]


def test_the_number_of_threads_changes_nothing(monkeypatch):
    case = random_day(0)
    first = optimize(case).tables["trajectories"]
    monkeypatch.setattr(threads, "CORES", 1)
    pd.testing.assert_frame_equal(optimize(case).tables["trajectories"], first, check_exact=True)


def test_a_delay_changes_nothing_before_it_happens():
    case = overtaking(extra_time=0.05)
    plan, calm = optimal_plan(case)
    printed = replace(case, trains=printed_trains(case, plan.schedule))
    due_s = plan.schedule.departure_s[2, 1]
    held_plan, held = optimal_plan(printed, [Delay(2, 1, 400.0)], stored=plan)
    assert held_plan.schedule.departure_s[2, 1] >= due_s + 400
    before = (
        run.tables["trajectories"].query(f"time_s < {due_s}").reset_index(drop=True)
        for run in (calm, held)
    )
    pd.testing.assert_frame_equal(*before, rtol=1e-5)


def test_a_train_that_a_delay_makes_late_runs_flat_out_and_is_named():
    case = overtaking(extra_time=0.05)
    plan, run = optimal_plan(case, [Delay(2, 1, 600.0)])
    assert_safe(case, plan, run)
    assert overdue(case, plan.schedule) == ["Back"]
    assert run.summary["late_trains"] == 1
    assert "Back reaches A" in run.summary["notes"][0]
    flat_out = rows_of(replay(case, "flat-out", [Delay(2, 1, 600.0)]), "Back")
    assert plan.schedule.arrival_s[2, 0] <= flat_out["time_s"].max() + 5


def test_trains_queue_behind_a_long_delay_without_stalling_in_a_neutral_section():
    trains = (
        train(f"T{n}", (0, 1000 + t), (1, 1750 + t, 1870 + t), (2, 2750 + t))
        for n, t in enumerate(range(0, 1980, 330))
    )
    case = corridor(*trains, on=line(platforms=1))
    plan, run = optimal_plan(case, [Delay(0, 1, 3600.0)])
    assert_safe(case, plan, run)
    assert run.summary["late_trains"] == 6


@pytest.mark.parametrize("objective", ["net", "wheel"])
def test_a_train_with_hours_to_spare_gets_over_a_hill(objective):
    hill = line(gradients=(Gradient(10e3, 50e3, 0.02), Gradient(50e3, 80e3, -0.025)))
    run = optimize(corridor(train("Idle", (0, 1000), (2, 12000)), on=hill, objective=objective))
    assert 0 < run.summary["lower_bound_mwh"] < run.summary["energy_mwh"]
    assert run.summary["saving_pct"] >= 0


def test_a_train_that_cannot_climb_is_named_as_stalling():
    wall = line(gradients=(Gradient(10e3, 40e3, 0.09),))
    with pytest.raises(Infeasible, match=r"Heavy stalls at km .* 90.0 ‰ needs"):
        optimize(corridor(train("Heavy", (0, 1000), (2, 2800)), on=wall))


def test_the_summary_says_how_early_a_train_leaves_a_stop():
    run = optimize(corridor(train("Slack", (0, 1000), (1, 2200, 2320), (2, 3120))))
    left_s = run.tables["events"]["departure_s"][1]
    assert run.summary["max_early_from_stop_s"] == 2320 - left_s > 100


def test_a_small_delay_is_made_up():
    case = overtaking()
    plan, run = optimal_plan(case, [Delay(2, 1, 60.0)])
    assert plan.schedule.departure_s[2, 1] == 30020 + 60
    assert plan.schedule.arrival_s[2, 0] <= 30780
    assert run.summary["late_trains"] == 0


def test_too_small_a_supply_is_refused_with_the_load_that_the_trains_cannot_avoid():
    with pytest.raises(Infeasible) as failure:
        optimize(meeting(5, max_shift_s=0))
    _, _, *breaches, floor, verdict = failure.value.reasons
    assert re.search(r"(East|West).* at 08:\d\d:\d\d", breaches[0])
    assert re.search(r"must draw [6-9]\.\d MVA on average from S1", floor)
    assert verdict == "No plan was found, and that estimate leaves none to expect."


def test_a_failure_above_the_floor_names_the_limit_and_claims_only_that_no_plan_was_found():
    with pytest.raises(Infeasible) as failure:
        optimize(meeting(16, max_shift_s=0))
    assert failure.value.reasons[0].startswith("The limit that binds is the capacity of S1, 16 MVA")
    assert failure.value.reasons[-1] == NONE_FOUND


def test_a_supply_too_small_for_the_auxiliaries_is_refused():
    with pytest.raises(Infeasible, match=r"Capacity: S1 gives .* to .*(East|West).* at 0[789]:"):
        optimize(meeting(0.5, max_shift_s=0))


def test_a_lone_train_comes_close_to_the_bound():
    case = meeting(50)
    run = optimize(replace(case, trains=case.trains[:1]))
    assert 0 < run.summary["gap_pct"] < 1.5


@pytest.mark.parametrize("seed", range(12))
def test_random_days_keep_every_rule_and_stay_above_the_bound(seed):
    case = random_day(seed)
    plan, run = optimal_plan(case)
    assert_safe(case, plan, run)
    assert overdue(case, plan.schedule) == []
    assert run.summary["lower_bound_mwh"] < run.summary["energy_mwh"]
    assert run.summary["saving_pct"] > 0


@pytest.mark.parametrize("seed", [7, *range(12, 18), 21, 26, 28, 31, 42, 50, 62, 84, 124])
def test_random_days_keep_headway_and_capacity_after_a_delay(seed):
    case = random_day(seed)
    delay = random_delay(case, seed)
    plan, run = optimal_plan(case, [delay])
    assert_safe(case, plan, run)
    late_s = [
        plan.schedule.arrival_s[index, each.calls[-1].station] - each.calls[-1].arrival_s
        for index, each in enumerate(case.trains)
    ]
    assert run.summary["late_trains"] == sum(each >= 1 for each in late_s)


def test_the_day_s_prices_save_energy_where_capacity_binds_and_change_nothing_elsewhere():
    def wheel_mwh(capacity_mva, **method):
        return optimize(meeting(capacity_mva), method=Method(**method)).summary["energy_mwh"]

    # One try each, as a further one would move the prices after all.
    assert wheel_mwh(34, effort_s=0) < 0.99 * wheel_mwh(34, effort_s=0, day_patience=0)
    assert wheel_mwh(60) == wheel_mwh(60, day_patience=0)


def with_substations(case, **fields):
    substations = tuple(replace(each, **fields) for each in case.supply.substations)
    return replace(case, supply=replace(case.supply, substations=substations))


def test_the_plan_counts_on_storage():
    case = with_substations(meeting(12, max_shift_s=0), storage=Storage(20e6, 10 * 3.6e9))
    plan, run = optimal_plan(case)
    assert_safe(case, plan, run)
    drawn_mw = run.tables["trajectories"].groupby("time_s")["pantograph_kw"].sum().max() / 1e3
    assert drawn_mw > 20


def test_only_a_limiter_holds_the_capacity_off_time():
    case = meeting(20)
    bare, limited = (optimize(with_substations(case, limiter=on)).summary for on in (False, True))
    assert bare["peak_district_mva"] <= 20 < bare["peak_off_time_mva"]
    assert bare["over_capacity_off_time_s"] > 0 == limited["over_capacity_off_time_s"]
    assert limited["peak_off_time_mva"] <= 20
    assert limited["limited_off_time_s"] > 0


def test_a_transformer_that_the_cheapest_plan_would_overload_is_held():
    free = optimize(procession())
    needed_va = 1e6 * free.tables["transformers"]["needed_mva"].max()
    assert optimize(procession(transformer_va=0.95 * needed_va)).summary["supply_holds"]


def test_a_coasting_train_is_not_left_too_long_on_an_arm_that_its_neighbour_lifts():
    case = corridor(
        train("Coasting", (3, 28800), (2, 29760)),
        train("Pulling", (0, 28980), (1, 29650)),
        train("Later", (3, 32400), (2, 33050)),  # it needs all the power of that arm
        on=line((0, 38, 42, 80)),
        fed_by=supply((-2, 82), grid_short_circuit_va=1000e6),
        max_shift_s=0,
        objective="wheel",
    )
    free = optimize(case)
    assert free.tables["zones"]["longest_above_27_5_kv_s"].max() > 200

    criteria = replace(case.supply.substations[0].criteria, high_v=((200, 27.5e3),))
    summary = optimize(with_substations(case, criteria=criteria)).summary
    assert summary["supply_holds"]
    assert summary["saving_pct"] > free.summary["saving_pct"] / 2


@pytest.mark.parametrize("running_s", [3000, 4000])
def test_a_long_descent_does_not_hold_the_voltage_high_for_too_long(running_s):
    hill = line(gradients=(Gradient(10e3, 80e3, -0.02),))
    case = corridor(train("Down", (0, 1000), (2, 1000 + running_s)), on=hill, objective="net")
    assert "overvoltage" in set(replay(case).tables["supply_breaches"]["check"])
    summary = optimize(case).summary
    assert summary["supply_holds"]
    assert summary["late_trains"] == 0


def test_after_a_delay_trains_are_late_rather_than_over_a_rating():
    case = with_substations(meeting(100), ratings_va=((600, 13e6),))
    case = replace(case, trains=(case.trains[0], train("West", (1, 29700), (0, 30420))))
    assert replay(case).summary["supply_holds"]
    delays = [Delay(0, 0, 900.0)]
    assert not replay(case, delays=delays).summary["supply_holds"]
    assert optimize(case, delays).summary["supply_holds"]


def test_a_less_late_re_plan_may_not_spoil_what_doing_nothing_keeps():
    untouched = Candidate([], [], (900.0, 900.0), frozenset({0, 1}))
    less_late = Candidate([], [], (500.0, 500.0), frozenset({0}))
    assert less_late.beats(untouched)
    assert not replace(less_late, delayed=frozenset({0, 2})).beats(untouched)
    failed = [Spell("useful_voltage", 0, 0, 0.0, 60.0, 60, 1.02, "")]
    assert not replace(less_late, failed=failed).beats(untouched)
    assert replace(less_late, failed=failed).beats(replace(untouched, failed=failed))


def test_the_cause_of_a_breach_is_named_though_departures_are_rounded():
    case = corridor(
        train("Ahead", (0, 28800), (1, 29520, 29700), (2, 30600)),
        train("Fixed", (0, 29040), (1, 29760, 29880), (2, 30900), fixed=True),
        headway_s=200,
        round_s=60,
        max_early_s=0,
    )
    with pytest.raises(Infeasible, match=r"Fixed leaves B.* behind Ahead at B"):
        optimize(case)


def test_a_long_day_gives_up_once_a_second_roll_is_no_better():
    stages = []
    with pytest.raises(Infeasible):
        optimize(
            with_substations(procession(), capacity_va=6e6),
            progress=lambda stage, share: stages.append((stage, share)),
            method=Method(effort_s=1.0),
        )
    assert stages.count(("Optimising", 0.0)) == 2


def test_a_train_that_coasts_on_a_long_idle_arm_draws_for_a_moment():
    case = corridor(
        train("Coasting", (0, 28800), (1, 30300), stock=replace(EXPRESS, auxiliary_w=0.0)),
        on=line((0, 80)),
        fed_by=supply((-85, 82), 0.0),
        objective="wheel",
    )
    railway = Railway(case)
    eco = simulate(railway, eco_plan(railway)).summary
    assert eco["limited_by"] == ["voltage"]
    summary = optimize(case).summary
    assert summary["supply_holds"]
    assert summary["energy_mwh"] < 1.05 * eco["wheel_energy_mwh"]


def test_the_best_attempt_is_late_rather_than_over_a_capacity():
    with pytest.raises(Infeasible) as failure:
        optimize(meeting(12, max_shift_s=0))
    assert not any(reason.startswith("Capacity:") for reason in failure.value.reasons)
    assert any(reason.startswith("East") for reason in failure.value.reasons)


def test_an_overdue_train_leaves_earlier_rather_than_keep_its_margin_past_the_deadline():
    never = np.full((1, 3, 2), np.inf)
    legs_s, journey_s = np.array([[0.0, 600.0, 1200.0]]), np.array([2040.0])
    terms = Terms(-never, never, legs_s, journey_s, np.zeros(2, int), np.zeros((0, 5), int))
    own_s = np.array([np.nan, 0.0, 780.0, 900.0, 2100.0, np.nan])  # arrival and departure

    def bounds_s(now_s):
        found_s = np.outer([-np.inf, np.inf], np.ones(6))
        keep_terms(terms, np.array([0, 2, 4]), own_s[None], 0, own_s, now_s, found_s)
        return found_s

    earliest_s, latest_s = bounds_s(100.0)
    assert (latest_s[3], earliest_s[4], latest_s[4]) == (840, 2040, 2040)
    assert bounds_s(1000.0)[0, 4] == 2040  # it has left, so the margin gives way


def test_a_fixed_departure_that_holds_nothing_back_is_not_named_as_a_cause():
    case = corridor(
        train("Slow", (0, 28800), (1, 29700, 29940), (3, 32400), fixed=True),
        train("Fixed", (0, 29220), (1, 29940, 30060), (2, 31140, 31380), (3, 32100), fixed=True),
        on=line((0, 40, 80, 120)),
        fed_by=supply((-2, 61, 123)),
        headway_s=200,
    )
    with pytest.raises(Infeasible, match=r"Fixed leaves B.* behind Slow") as refusal:
        optimize(case)
    assert "may not leave" not in str(refusal.value)


def test_lateness_that_comes_before_the_delay_is_not_put_down_to_it():
    def notes(capacity_mva):
        case = meeting(capacity_mva)
        later = train("Later", (0, 36000), (1, 36900))
        case = replace(case, trains=(*case.trains, later))
        return " ".join(optimize(case, [Delay(2, 0, 30)]).summary["notes"])

    assert re.search(r"(East|West) is \d+ s late at .* before any delay", notes(14))
    assert notes(100) == ""


def test_a_departure_that_no_draft_would_have_is_named_with_its_rule():
    case = corridor(train("Odd", (0, 28800), (1, 29520, 29700), (2, 30600)), round_s=60)
    times = published_schedule(case)
    times.departure_s[0, 1] += 7
    (breach,) = allowances_of(case).irregularities(times)
    assert breach.sentence == "Odd leaves B at 08:15:07, which is no multiple of round_s"
