"""The draft: conflict-free days for little energy, or the reasons why there is none."""

from dataclasses import replace

import numpy as np
import pytest

from adp.allowances import allowances_of
from adp.draft.drafter import Drafter
from adp.train.journey.lattice import lattices_of
from cases.case import load_case
from corridor_sim.model import SpeedLimit
from corridor_sim.model.errors import NONE_EXISTS, Infeasible
from corridor_sim.model.plan import Plan
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import simulate
from corridor_sim.running.simulation import Simulation
from tests.corridor_sim.scenes import SUBURBAN, in_closures, with_real_track
from tests.corridors import corridor, line, overtaking, train
from tests.schedules import conflicts, overdue, roomy_day
from tests.shared_data import DATA, needs_shared


def drafted(case):
    return Drafter(lattices_of(Railway(case)), allowances_of(case)).draft().schedule


def faults(case, schedule):
    return conflicts(case, schedule) + overdue(case, schedule)


@pytest.mark.parametrize("seed", range(25))
def test_a_day_that_has_a_schedule_gets_one(seed):
    case = roomy_day(seed, trains=1 + seed)
    assert faults(case, drafted(case)) == []


@pytest.mark.parametrize("seed", range(12))
def test_a_draft_on_a_real_track_can_be_run_as_drafted(seed):
    day = roomy_day(seed, trains=10)
    case = with_real_track(
        replace(day, rules=replace(day.rules, extra_time=1.0, margin=0.03)), seed
    )
    case = replace(case, rules=replace(case.rules, time_weight_w=3e6))
    draft = Drafter(lattices_of(Railway(case)), allowances_of(case)).draft()
    simulation = Simulation(draft.paths.railway, strict=True)
    simulation.run(Plan(draft.schedule))
    assert not in_closures(case, simulation.traces())
    assert np.nanmax(simulation.state.arrival_s - draft.schedule.arrival_s) < 10
    times_s = np.stack([draft.schedule.arrival_s, draft.schedule.departure_s], axis=2)
    assert not ((times_s < draft.from_s) | (times_s > draft.by_s)).any()


def test_a_closure_that_leaves_no_time_is_named():
    on = line(speed_limits=(SpeedLimit(50e3, 55e3, 0.0, None, 0, 3000),))
    with pytest.raises(Infeasible, match="keep clear of the closure at km 50 to 55"):
        drafted(corridor(train("T", (0, 0), (2, 1500)), on=on))


def test_a_wider_window_keeps_a_free_path():
    starts_s = [at for at in range(0, 7200, 300) if at != 6000]
    fixed = [train(f"F{at}", (0, at), (2, at + 1500), fixed=True) for at in starts_s]
    extra = train("X", (0, 1000), (2, 2500), earliest_departure_s=0.0, latest_departure_s=6500.0)
    case = corridor(*fixed, extra, round_s=60)
    schedule = drafted(case)
    assert faults(case, schedule) == [] and 5880 <= schedule.departure_s[-1, 0] <= 6120


def test_the_same_day_gets_the_same_schedule():
    one, other = (drafted(roomy_day(3, trains=20)) for _ in range(2))
    assert np.array_equal(one.departure_s, other.departure_s, equal_nan=True)


def test_a_lone_train_leaves_as_published_and_uses_all_its_time():
    case = corridor(train("T", (0, 86_000), (1, 86_700, 87_000), (2, 88_000)), extra_time=0.05)
    schedule = drafted(case)
    assert schedule.departure_s[0, 0] == 86_000
    assert schedule.departure_s[0, 1] - schedule.arrival_s[0, 1] == 120
    assert schedule.arrival_s[0, 2] == 88_100


def test_auxiliaries_stop_a_train_from_dawdling():
    schedule = drafted(corridor(train("T", (0, 0), (2, 9000)), objective="net"))
    # A second saves v²·(b + 2·c·v) / efficiency, which at 29.9 m/s is the auxiliaries' 900 kW.
    assert schedule.arrival_s[0, 1] == pytest.approx(40e3 / 29.9 + 29, rel=0.03)


def test_explicit_windows_replace_the_rules():
    windows = {"earliest_departure_s": 900.0, "latest_departure_s": 950.0}
    case = corridor(train("T", (0, 0), (2, 1500), latest_arrival_s=2600.0, **windows))
    assert drafted(case).arrival_s[0, [0, 2]].tolist() == [900, 2600]


def test_the_search_drops_an_overtaking_that_the_windows_make_needless(monkeypatch):
    case = overtaking(max_shift_s=900, objective="wheel")
    searched = drafted(case)
    monkeypatch.setattr("adp.draft.drafter._SWEEPS", 0)
    published = drafted(case)
    assert published.departure_s[0, 1] - published.arrival_s[0, 1] >= 360
    assert searched.departure_s[0, 1] - searched.arrival_s[0, 1] == 120


def test_a_single_platform_is_shared_in_turn():
    trains = [train(f"T{n}", (0, 0), (1, 800, 1400), (2, 2400)) for n in range(3)]
    rules = {"min_dwell_s": 600, "max_shift_s": 900}
    free, single = (corridor(*trains, on=line(platforms=n), **rules) for n in (None, 1))
    assert conflicts(single, drafted(free)) == ["platforms at 1"]
    assert faults(single, drafted(single)) == []


def test_short_legs_can_be_driven_to_their_times():
    on = line((0, 2.1, 3.4, 6.5, 8.2, 12.0), platforms=1, speed_kmh=127)
    times = 0, 180, 340, 560, 740, 990
    trains = [
        train(
            f"T{start}",
            *((at, start + t, start + t + 30) for at, t in enumerate(times)),
            stock=SUBURBAN,
        )
        for start in (0, 100, 200)
    ]
    case = corridor(*trains, on=on, headway_s=120.0)
    schedule = drafted(case)
    assert faults(case, schedule) == []
    events = simulate(Railway(case), Plan(schedule)).tables["events"]
    assert events["arrival_s"].to_numpy() == pytest.approx(schedule.arrival_s.ravel(), abs=1.0)


def pair(apart_s, **rules):
    trains = (train(name, (0, at), (2, at + 1500)) for name, at in (("One", 0), ("Two", apart_s)))
    return corridor(*trains, **rules)


def test_a_buffer_is_kept_where_there_is_room():
    case = pair(180, objective="wheel", buffer_s=40)
    assert conflicts(case, drafted(case), headway_s=220) == []


def test_a_buffer_and_a_margin_never_make_a_day_infeasible():
    case = pair(180, max_shift_s=0, buffer_s=200, margin=0.5)
    assert faults(case, drafted(case)) == []


@pytest.mark.parametrize("seed", range(8))
def test_ever_slower_trains_can_leave_exactly_a_headway_apart(seed):
    journeys_s = np.sort(np.random.default_rng(seed).integers(1400, 1500 + 100 * seed, 5))
    trains = (train(f"T{n}", (0, 180 * n), (2, 180 * n + s)) for n, s in enumerate(journeys_s))
    case = corridor(*trains, max_shift_s=0)
    assert faults(case, drafted(case)) == []


def test_a_train_too_slow_for_its_journey_is_named():
    with pytest.raises(Infeasible, match=r"T reaches C .* journey time .* empty line") as failure:
        drafted(corridor(train("T", (0, 0), (2, 900))))
    assert failure.value.reasons[-1] == NONE_EXISTS


def test_trains_that_exclude_each_other_are_named():
    reason = "Two .* 120 s later than .* 180 s behind One at A at 00:03:00"
    with pytest.raises(Infeasible, match=reason):
        drafted(pair(60, max_shift_s=0))


@needs_shared
def test_the_conflicts_of_2019_are_resolved():
    case = load_case(DATA / "jinghu-2019", {"rules.extra_time_pct": 5}).corridor
    assert faults(case, drafted(case)) == []
