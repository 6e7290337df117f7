"""Running times, inferred passing times and the order of trains."""

from dataclasses import replace

import numpy as np
import pytest

from cases.case import load_case
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import replay
from corridor_sim.timing import infer_schedule
from corridor_sim.timing.passages import passages_of
from corridor_sim.timing.running import running_curves
from tests.corridor_sim.scenes import crowded
from tests.corridors import EXPRESS, corridor, line, overtaking, passing, train
from tests.schedules import conflicts
from tests.shared_data import DATA, needs_shared

# Accelerates and brakes at 0.5 m/s², whatever its speed.
EVEN = replace(
    EXPRESS,
    mass_kg=1e5,
    rotating_mass_factor=1.0,
    max_effort_n=5e4,
    max_power_w=1e8,
    resistance_n=(0.0, 0.0, 0.0),
)


def test_flat_out_times_match_uniform_acceleration():
    on = line((0, 20, 50), speed_kmh=180)
    case = corridor(train("T", (0, 0), (2, 2000), stock=EVEN), on=on)
    curves = running_curves(Railway(case), passages_of(case, [0]), "economical")
    assert curves.time_s[:, 0] == pytest.approx([20e3 / 50 + 50, 30e3 / 50 + 50], abs=1.0)


def test_a_lone_train_passes_at_the_time_of_even_cruising():
    # 40 m/s takes 80 s to reach, which loses 40 s, and as much again at the stop.
    on = line((0, 20, 50), speed_kmh=180)
    case = corridor(train("T", (0, 1000), (2, 1000 + 1250 + 80), stock=EVEN), on=on)
    assert infer_schedule(Railway(case)).arrival_s[0] == pytest.approx([1000, 1540, 2330], abs=2.0)


def test_the_fast_train_overtakes_while_the_slow_one_stands():
    case = overtaking()
    schedule = infer_schedule(Railway(case))
    assert schedule.arrival_s[0, 1] < schedule.arrival_s[1, 1] < schedule.departure_s[0, 1]
    assert conflicts(case, schedule) == []
    for index, each in enumerate(case.trains):
        for call in each.calls:
            assert schedule.arrival_s[index, call.station] == call.arrival_s


def test_a_passing_time_moves_to_keep_the_headway():
    fast = train("Fast", (0, 29_040), (2, 30_480))
    case = corridor(train("Slow", (0, 28_800), (1, 29_520, 30_180), (2, 31_080)), fast)
    assert infer_schedule(Railway(corridor(fast))).arrival_s[0, 1] < 29_700
    assert infer_schedule(Railway(case)).arrival_s[1, 1] >= 29_700
    summary = replay(case).summary
    assert (summary["headway_breaches"], summary["max_delay_s"]) == (0, 0)


def test_a_published_passing_time_is_kept():
    case = corridor(train("T", (0, 0), passing(1, 900), (2, 1700)))
    assert infer_schedule(Railway(case)).arrival_s[0].tolist() == [0, 900, 1700]


@pytest.mark.parametrize("seed", range(12))
def test_any_timetable_gets_orders_that_can_be_run(seed):
    case = crowded(seed)
    schedule = infer_schedule(Railway(case))
    assert conflicts(case, schedule, headway_s=1) == []
    for index, each in enumerate(case.trains):
        for call in each.calls[:-1]:
            assert schedule.departure_s[index, call.station] >= call.departure_s


@needs_shared
@pytest.mark.parametrize(
    ("year", "punctual", "most_late_s"), [(2013, 0.95, 240), (2016, 0.95, 240), (2019, 0.95, 600)]
)
def test_published_days_stay_punctual(year, punctual, most_late_s):
    case = load_case(DATA / f"jinghu-{year}").corridor
    schedule = infer_schedule(Railway(case))
    late_s = np.array(
        [
            schedule.arrival_s[index, call.station] - call.arrival_s
            for index, each in enumerate(case.trains)
            for call in each.calls[1:]
        ]
    )
    assert np.mean(np.abs(late_s) <= 60) >= punctual
    assert late_s.max() <= most_late_s
    assert conflicts(case, schedule, headway_s=180 if year == 2013 else 60) == []
