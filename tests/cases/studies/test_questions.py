"""Each ready study, checked against runs made without it."""

from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

import corridor_sim
from cases.studies import speed_limits
from cases.studies.disturbed_days import Disturbance
from cases.studies.free_paths import free_paths
from cases.studies.real_days import RealDays, Timetable
from cases.studies.scenario import run_scenario
from cases.studies.trials import Trial
from corridor_sim.model.timetable import off_time_delays
from corridor_sim.replaying import replay
from tests import corridors
from tests.power.supplies import two_way_case


class InTurn:
    def run(self, scenarios):
        return [Trial({}, each.run, run_scenario(each)) for each in scenarios]


def ask(question, case, **options):
    return corridor_sim.study(case, question=question, workers=1, **options)


def test_outages_are_ranked_with_the_worst_first():
    # Only B's outage brings a train onto the far end of an arm of the weak substation.
    case = two_way_case().with_settings({"power.substation.C.transformer_mva": 4})
    result = ask("outages", case, values=["substations"])
    table = result.tables["study"].set_index("outage")
    assert list(table["rank"][:3]) == [1, 2, 3]
    assert table.index[-1] == ""
    low_s = {}
    for name in "ABC":
        run = corridor_sim.replay(case.with_settings({"power.outages": [name]}))
        assert table["min_voltage_kv"][name] == run.summary["min_voltage_kv"]
        low_s[name] = run.tables["trajectories"]["voltage_v"].lt(19e3).sum()
    assert result.summary["worst_outage"] == table.index[0] == max(low_s, key=low_s.get) == "B"
    assert table["seconds_below_19_kv"]["B"] == low_s["B"]
    assert "voltage" in table["limited_by"]["B"]


def test_an_outage_comes_on_top_of_those_of_the_case():
    case = two_way_case().with_settings({"power.outages": ["A"]})
    studied = ask("outages", case, values=["B"]).tables["study"]
    both = corridor_sim.replay(case.with_settings({"power.outages": ["A", "B"]})).summary
    assert studied["min_voltage_kv"][0] == both["min_voltage_kv"]


@pytest.fixture(scope="module")
def capacity():
    case = two_way_case([0]).with_settings({"rules.extra_time_pct": 5})
    return case, ask("capacity", case, samples=2)


def test_the_least_capacity_holds_and_one_step_less_does_not(capacity):
    case, result = capacity
    published, least = (
        result.summary[f"least_capacity_{k}_mva"] for k in ("published", "optimized")
    )
    districts = corridor_sim.replay(case).tables["districts"]
    assert published == pytest.approx(districts["apparent_mva"].max(), abs=1e-3)
    assert least < published
    planned = corridor_sim.optimize(case.with_settings({"power.capacity_mva": least}))
    peaks = planned.tables["districts"].groupby("district", observed=True)["apparent_mva"].max()
    assert list(result.tables["capacity"]["optimized_mva"]) == pytest.approx(list(peaks), abs=1e-3)
    assert peaks.max() <= least
    assert result.tables["study"].set_index("capacity_mva")["status"][least - 1] == "infeasible"


def test_the_capacity_needed_off_time_is_the_worst_of_several_days():
    case = two_way_case([0]).corridor
    timetable = Timetable("published", case, None, 0.0)
    days = RealDays.of(timetable, Disturbance(samples=6, seed=5), InTurn())
    runs = [replay(case, delays=off_time_delays(case.trains, seed)) for seed in range(5, 11)]
    peaks = [run.summary["peak_district_mva"] for run in runs]
    assert days.off_time_mva == max(peaks) > peaks[0]


def test_the_capacity_study_answers_for_days_with_delays(capacity):
    case, result = capacity
    summary, stations = result.summary, case.corridor.line.stations
    days = [
        [
            f"{case.corridor.trains[h.train].name}@{stations[h.station].name}={h.seconds}"
            for h in day
        ]
        for day in Disturbance(2).days(case.corridor)[1:]
    ]

    def replayed(**power):
        return [corridor_sim.replay(case.with_settings({"power": power}), delays=d) for d in days]

    def punctual_pct(runs):
        events = pd.concat([run.tables["events"].groupby("train").tail(-1) for run in runs])
        return 100 * (events["delay_s"].dropna() <= 180).mean()

    free, least = replayed(), summary["least_capacity_limited_mva"]
    peaks = [run.summary["peak_district_mva"] for run in free]
    assert summary["published_peak_under_delays_mva"] == max(
        *peaks, summary["published_peak_off_time_mva"]
    )
    assert summary["published_days_over"] == sum(
        p > summary["least_capacity_published_mva"] for p in peaks
    )
    assert summary["peak_under_delays_mva"] >= summary["least_capacity_optimized_mva"]
    enough, less = (
        punctual_pct(replayed(limiter=True, capacity_mva=m)) for m in (least, least - 1)
    )
    assert less < punctual_pct(free) - 0.5 <= enough
    curve = result.tables["punctuality"].query("timetable == 'published'").set_index("capacity_mva")
    assert list(curve["punctual_pct"][[least - 1, least]]) == pytest.approx(
        [less, enough], abs=1e-3
    )
    assert "Punctuality against capacity" in result.report()


def test_more_time_saves_more_energy():
    result = ask("extra-time", two_way_case(), values=[10, 0, 5])
    table = result.tables["study"]
    assert "Energy against journey time" in result.report()
    assert list(table["extra_time_pct"]) == [0, 5, 10]
    assert table["energy_mwh"].diff().max() < 0
    assert (table["extra_journey_time_pct"] <= table["extra_time_pct"] + 0.1).all()


@pytest.mark.parametrize("seed", range(3))
def test_added_trains_keep_the_headway_and_their_times(seed):
    day = corridors.overtaking(on=corridors.line(platforms=1))
    last = corridors.train("Last", (0, 33000), (1, 33800, 34200), (2, 35200))
    day = replace(day, trains=(*day.trains, last))
    copies = free_paths(day, seed)
    assert {copy.original.name for copy in copies} >= {"Back", "Fast"}
    summary = replay(replace(day, trains=(*day.trains, *(copy.train for copy in copies)))).summary
    assert summary["trains"] > 20
    assert summary["headway_breaches"] == 0
    assert summary["max_delay_s"] <= replay(day).summary["max_delay_s"] + 10


def sparse_case(**settings):
    case = two_way_case()
    timetable = case.tables["timetable"]
    second = timetable["train"].str.endswith("10")
    for column in ("arrival", "departure"):
        timetable.loc[second, column] = timetable.loc[second, column].str.replace("08:", "09:", n=1)
    return case.with_tables(timetable=timetable).with_settings(settings)


def test_traffic_is_added_until_the_supply_limits_it():
    result = ask("traffic", sparse_case(**{"power.capacity_mva": 60}))
    most, table = (
        result.summary["most_added_trains"],
        result.tables["study"].set_index("added_trains"),
    )
    assert 0 < most < result.summary["free_paths"]
    assert table["peak_district_mva"].loc[:most].max() <= 60 < table["peak_district_mva"][most + 1]
    assert list(table["trains"]) == list(4 + table.index)


def test_a_strong_supply_leaves_the_track_as_the_limit():
    summary = ask("traffic", sparse_case(**{"power.capacity_mva": 500})).summary
    assert summary["most_added_trains"] == summary["free_paths"] > 20
    assert "the track" in summary["answer"][-1]


def test_with_no_free_path_the_answer_names_the_hours_and_not_the_supply():
    case = two_way_case().with_settings({"power.capacity_mva": 500, "rules.headway_s": 1200})
    summary = ask("traffic", case).summary
    assert summary["free_paths"] == 0
    assert summary["answer"][0].startswith("No further path is free between 08:00:00 and 08:")


def test_a_supply_that_is_already_short_carries_no_further_train():
    result = ask("traffic", sparse_case(**{"power.capacity_mva": 20}), values=[1, 999])
    assert result.summary["most_added_trains"] is None
    assert "does not hold" in result.summary["answer"][0]
    assert list(result.tables["study"]["status"]) == ["ok", "ok", "infeasible"]


def test_table_10_sets_our_figures_beside_the_papers(monkeypatch, tmp_path):
    # A small day stands in for the bundled one, whose optimisation takes too long for a test.
    case = two_way_case().with_settings({"rules.extra_time_pct": 5, "rules.round_s": 1})
    case.save(tmp_path)
    monkeypatch.setattr(speed_limits, "FOLDER", tmp_path)
    monkeypatch.setattr(speed_limits, "generate_case", lambda kmh: case)
    result = ask("speed-limits", case, values=[100, 280, 290])
    table = result.tables["table10"]
    assert "Energy by speed limit" in result.report()
    assert list(table["speed_kmh"].isna()) == [True, False, False]
    assert list(table["paper_energy_saving_pct"].fillna(0)) == [0, 7.2, 0]
    assert table["baseline_speed_kmh"][1] == pytest.approx(120 / (37 / 60), abs=0.2)
    assert table["speed_loss_pct"][1] == pytest.approx(100 * (1 - 1 / 1.05), abs=0.2)
    run = corridor_sim.optimize(case.with_settings({"line.speed_limit_kmh": 280}))
    kwh = run.tables["trajectories"]["wheel_kw"].clip(lower=0).sum() / 3600
    assert table["kwh_per_train_km"][1] == pytest.approx(kwh / (4 * 120), abs=0.02)


def test_both_timetables_meet_the_same_seeded_delays():
    case = two_way_case().with_settings({"rules.extra_time_pct": 5})
    result = ask("delays", case, samples=5, seed=3, delayed_pct=50)
    assert "Punctuality against energy" in result.report()
    table, holds = (
        result.tables["study"].set_index(["timetable", "sample"]),
        result.tables["delays"],
    )
    published, optimized = table.loc["published"], table.loc["optimized"]
    planned_mwh = corridor_sim.optimize(case).summary["wheel_energy_mwh"]
    assert optimized["wheel_energy_mwh"][0] == pytest.approx(planned_mwh, rel=1e-3)
    assert optimized["max_delay_s"][0] <= 1
    assert (optimized["wheel_energy_mwh"][1:] > planned_mwh).all()

    written = [
        f"{h.train}@{h.station}={h.seconds}" for h in holds.query("sample == 2").itertuples()
    ]
    assert len(written) == 2
    again = corridor_sim.replay(case, delays=written).summary
    assert published["wheel_energy_mwh"][2] == again["wheel_energy_mwh"]

    energies = (rows["wheel_energy_mwh"][1:] for rows in (optimized, published))
    compared = result.tables["comparison"].set_index("figure").loc["wheel_energy_mwh"]
    interval = stats.ttest_rel(*energies).confidence_interval()
    assert (compared.difference_low, compared.difference_high) == pytest.approx(interval, abs=1e-3)

    def first_holds(seed):
        return ask("delays", case, samples=1, seed=seed, delayed_pct=50).tables["delays"]

    pd.testing.assert_frame_equal(first_holds(3), holds.head(2))
    assert not first_holds(4).equals(holds.head(2))


def test_delays_where_no_plan_is_found():
    result = ask("delays", two_way_case().with_settings({"line.speed_limit_kmh": 100}), samples=1)
    assert list(result.tables["study"]["status"]) == ["ok", "ok", "infeasible"]
    assert "optimised timetable, there is no feasible run" in result.summary["answer"][0]
