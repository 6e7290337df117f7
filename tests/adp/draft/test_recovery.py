"""Fitting the draft to what has happened."""

from dataclasses import replace

import numpy as np
import pytest

from adp.allowances import allowances_of
from adp.draft.drafter import Drafter
from adp.draft.recovery import TrafficState, redraft
from adp.train.journey.lattice import lattices_of
from corridor_sim.model import Delay
from corridor_sim.model.plan import Plan, Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import simulate
from corridor_sim.running.simulation import Simulation
from corridor_sim.timing import infer_schedule
from tests.corridors import corridor, line, train
from tests.schedules import conflicts, overdue, roomy_day


def drafted(case):
    drafter = Drafter(lattices_of(Railway(case)), allowances_of(case))
    return drafter, drafter.draft().schedule


def as_planned(schedule, now_s, **news):
    past = (np.where(t < now_s, t, np.nan) for t in (schedule.arrival_s, schedule.departure_s))
    return TrafficState(now_s, Schedule(*past), **news)


def recovered(case, now_s, **news):
    drafter, schedule = drafted(case)
    return redraft(drafter, schedule, as_planned(schedule, now_s, **news)).schedule


def stopping(name="T", start_s=0):
    return train(name, (0, start_s), (1, start_s + 800, start_s + 920), (2, start_s + 1850))


def test_the_deadline_counts_from_the_actual_departure():
    drafter, schedule = drafted(corridor(stopping()))
    state = as_planned(schedule, 100)
    state.actual.arrival_s[0, 0] = state.actual.departure_s[0, 0] = -40
    assert redraft(drafter, schedule, state).schedule.arrival_s[0, 2] == 1810


def test_a_train_that_leaves_after_its_window_makes_up_time():
    ends_s = [
        recovered(corridor(stopping()), 0, holds_s={(0, 0): held_s}).arrival_s[0, 2]
        for held_s in (300.0, 340.0, 1000.0, 1100.0)
    ]
    assert ends_s[:2] == [2150, 2150]
    assert ends_s[3] - ends_s[2] == 100
    assert ends_s[2] < 1000 + 1850


def test_a_running_train_is_not_expected_before_it_can_arrive():
    case = corridor(stopping())
    due_s = drafted(case)[1].arrival_s[0, 1] + 45
    fitted = recovered(case, 400, earliest_s={0: due_s})
    assert (fitted.arrival_s[0, 1], fitted.departure_s[0, 1]) == (due_s, due_s + 120)
    assert fitted.arrival_s[0, 2] == 1850


def test_a_late_train_runs_flat_out():
    case = corridor(stopping())
    fitted = recovered(case, 850, holds_s={(0, 1): 1500.0})
    late_s = simulate(Railway(case), Plan(fitted, "flat-out")).summary["max_delay_s"]
    assert fitted.arrival_s[0, 2] - 1850 == pytest.approx(late_s, abs=2)
    assert late_s > 300


def test_a_train_is_let_past_a_held_one():
    case = corridor(stopping("Held"), stopping("Next", 300), max_shift_s=0)
    fitted = recovered(case, 850, holds_s={(0, 1): 2400.0})
    assert overdue(case, fitted) == ["Held"]
    assert conflicts(case, fitted) == []


def test_a_train_that_is_about_to_run_through_still_passes_a_held_one():
    express = train("Express", (0, 400), (2, 1900))
    case = corridor(train("Held", (0, -100), (1, 700, 820), (2, 1600)), express, max_shift_s=0)
    drafter, schedule = drafted(case)
    assert schedule.departure_s[0, 1] < schedule.departure_s[1, 1]
    state = as_planned(schedule, schedule.arrival_s[1, 1] - 200, holds_s={(0, 1): 2400.0})
    state.actual.departure_s[0, 1] = np.nan
    assert overdue(case, redraft(drafter, schedule, state).schedule) == ["Held"]


@pytest.mark.parametrize("seed", range(12))
def test_a_day_of_delays_keeps_the_past_and_the_rules(seed):
    case, random = roomy_day(seed, trains=16), np.random.default_rng(seed)
    drafter, schedule = drafted(case)
    holds_s = {}
    for now_s in np.nanpercentile(schedule.departure_s, [10, 30, 50, 70]).round():
        stops = [
            (index, call.station)
            for index, each in enumerate(case.trains)
            for call in each.calls[:-1]
            if call.stops and schedule.departure_s[index, call.station] >= now_s
        ]
        for place in sorted(stops, key=schedule.departure_s.__getitem__)[:1]:
            holds_s[place] = schedule.departure_s[place] + random.integers(60, 1500)
        state = as_planned(schedule, now_s, holds_s=holds_s)
        schedule = redraft(drafter, schedule, state).schedule

        past = as_planned(schedule, now_s).actual
        assert np.array_equal(past.arrival_s, state.actual.arrival_s, equal_nan=True)
        assert np.array_equal(past.departure_s, state.actual.departure_s, equal_nan=True)
        assert all(schedule.departure_s[place] >= held_s for place, held_s in holds_s.items())
        assert conflicts(case, schedule) == []


def test_a_train_that_needs_a_taken_platform_waits_at_its_origin_and_lets_others_go():
    stopping = [train(f"S{n}", (0, n), (1, n + 700, n + 820), (2, n + 1700)) for n in (0, 1800)]
    fast = [train(f"X{n}", (0, n), (2, n + 1400)) for n in (2700, 3000, 3300, 3600)]
    case = corridor(*(replace(t, fixed=True) for t in stopping + fast), on=line(platforms=1))
    railway, left_alone = Railway(case), Simulation(Railway(case))
    left_alone.run(Plan(infer_schedule(railway)), delays=[Delay(0, 1, 6000.0)])
    planned = Schedule(left_alone.state.arrival_s, left_alone.state.departure_s)
    assert (planned.arrival_s[2:, 2] > 7000).all()  # all are shut in behind the second
    actual = Schedule(
        *(np.where(t < 821, t, np.nan) for t in (planned.arrival_s, planned.departure_s))
    )
    state = TrafficState(821.0, actual, holds_s={(0, 1): 6820.0})
    times = redraft(Drafter(lattices_of(railway), allowances_of(case)), planned, state).schedule
    assert (times.arrival_s[2:, 2] <= [t.calls[-1].arrival_s for t in fast]).all()
