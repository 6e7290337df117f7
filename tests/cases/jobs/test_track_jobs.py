"""The track as users enter it: its tables, incidents, and a timetable drafted from services."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from adp.allowances import allowances_of
from adp.draft.drafter import Drafter
from adp.train.journey.lattice import lattices_of
from cases.cli import run
from corridor_sim import (
    BadInput,
    Infeasible,
    build_case,
    draft_timetable,
    load_case,
    optimize,
    replay,
    solve_exact,
)
from corridor_sim.model import DOWN, UP
from corridor_sim.physics.railway import Railway

UNIT = {"mass_t": 400, "length_m": 200, "max_effort_kn": 280, "max_power_kw": 8000}
UNIT |= {"resistance_kn": [3.5, 0.03, 0.0005], "max_speed_kmh": 280}
SETTINGS = {
    "line": {"speed_limit_kmh": 280},
    "timetable": {"stock": "fast"},
    "stock": {"fast": UNIT, "slow": UNIT | {"max_speed_kmh": 140}},
    "power": {},
}
SERVICES = "service stops stock first last every_min"
STRETCH = "from_km to_km limit_kmh direction from_time to_time"
CALLS = "train station arrival departure stop entry_kmh"
TRAINS = [
    ("T", "Ash", None, "23:50", None, None),
    ("T", "Oak", "24:20", None, None, None),
    ("U", "Oak", None, "06:00", "no", 150),
    ("U", "Ash", "06:30", None, None, None),
]


def table(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def built(settings=None, **tables):
    given = {
        "stations": table(
            "station km platforms", ("Ash", 0, 2), ("Fir", 30, 1), ("Yew", 55, 2), ("Oak", 90, 2)
        ),
        "substations": table("substation km from_km to_km", ("S1", 21, 0, 44), ("S2", 66, 44, 90)),
        "timetable": table(CALLS, *TRAINS),
    }
    return build_case(SETTINGS, **given | tables).with_settings(settings or {})


def test_the_tracks_columns_are_read_and_saved(tmp_path):
    built(
        {"line.signalling": "moving"},
        stations=table(
            "station km headway_s turnout_kmh flat_junction",
            ("Ash", 0, 240, None, None),
            ("Oak", 90, None, 72, "Up"),
        ),
        speed_limits=table(
            STRETCH, (5, 9, 0, "Down", "00:00", "04:00"), (1, 2, 90, "up", None, None)
        ),
        signals=table("km direction", (3, "down"), (7, None)),
    ).save(tmp_path / "case")
    corridor = load_case(tmp_path / "case").corridor
    ash, oak = corridor.line.stations
    assert (ash.headway_s, oak.turnout_ms, oak.flat_junction) == (240, 20, UP)
    limits = [(each.speed_ms, each.direction, each.from_s) for each in corridor.line.speed_limits]
    assert limits == [(25, UP, -np.inf), (0, DOWN, 0), (0, DOWN, 86400)]  # T runs past midnight
    assert len(corridor.line.signals) == 3 and corridor.line.moving_block
    assert corridor.trains[1].entry_ms == pytest.approx(150 / 3.6)


@pytest.mark.parametrize(
    "tables, cause",
    [
        (
            {"speed_limits": table(STRETCH, (5, 9, 0, None, None, None))},
            "give from_time and to_time",
        ),
        ({"speed_limits": table(STRETCH, (5, 9, 80, "north", None, None))}, "neither down nor up"),
        ({"speed_limits": table(STRETCH, (5, 9, 80, None, "07:00", "07:00"))}, "begins and ends"),
        ({"timetable": table(CALLS, (*TRAINS[0][:5], 80), TRAINS[1])}, "needs stop = no"),
    ],
)
def test_a_fault_in_them_is_named(tables, cause):
    with pytest.raises(BadInput, match=cause):
        built(**tables)


def test_exact_refuses_works_by_name():
    with pytest.raises(BadInput, match=r"does not hold .* the closure at km 5 to 9"):
        solve_exact(built(speed_limits=table(STRETCH, (5, 9, 0, None, "06:00", "06:10"))))


def test_trains_fail_and_are_cancelled():
    links = table("from_train to_train station min_s", ("U", "T", "Ash", 600))
    result = replay(built(links=links), failures=["T@12.5=300"], cancel=["u"])
    assert (result.summary["trains"], result.summary["cancelled"]) == (1, ["U"])
    assert (result.tables["trajectories"]["km"] == 12.5).sum() == 301
    for option, cause in (
        ({"failures": "T@95=60"}, "between km 0 and 90"),
        ({"cancel": "V"}, "unknown"),
    ):
        with pytest.raises(BadInput, match=cause):
            replay(built(), **option)


def assert_clean(case):
    result = replay(case)
    assert result.tables["findings"].query("train != ''")["message"].tolist() == []
    assert result.summary["min_margin_pct"] >= 3
    return result.tables["events"]


def test_a_draft_is_even_in_whole_minutes_and_has_its_overtakings(tmp_path):
    built().save(tmp_path / "line")
    (tmp_path / "line" / "timetable.csv").unlink()
    table(
        SERVICES,
        ("Local", "Ash|Fir|Yew|Oak", "slow", "07:00", "09:00", 30),
        ("Fast", "Ash | Oak", None, "07:12", "09:00", 30),
    ).to_csv(tmp_path / "services.csv", index=False)
    paths = [str(tmp_path / name) for name in ("line", "services.csv", "day")]
    assert run(["draft", *paths[:2], "--out", paths[2]]) == 0
    stops = assert_clean(load_case(paths[2])).query("stop")
    assert not (stops[["arrival_s", "departure_s"]] % 60).any(axis=None)
    times = stops.pivot(index="train", columns="station", values="departure_s")
    assert times.index.tolist() == [
        *(f"Fast-{n}" for n in range(1, 5)),
        *(f"Local-{n}" for n in range(1, 6)),
    ]
    assert (times[4:].diff()[1:] == 1800).all(axis=None) and times.loc["Fast-1", "Ash"] == 25920
    assert (
        times.loc["Local-1", "Ash"] < 25920
        and times.loc["Local-1", "Oak"] > times.loc["Fast-1", "Oak"]
    )


@pytest.mark.parametrize("seed", range(6))
def test_services_that_are_drafted_round_other_trains_replay_with_no_finding(seed):
    random = np.random.default_rng(seed)
    rows = []
    for name in "PQR":
        stops = ["Ash", *(s for s in ("Fir", "Yew") if random.random() < 0.6), "Oak"]
        way, stock = random.choice([1, 1, -1]), random.choice(["fast", "slow"])
        rows.append(
            (
                name,
                "|".join(stops[::way]),
                stock,
                f"05:{random.integers(60):02}",
                "08:00",
                random.choice([30, 45, 60]),
            )
        )
    works = table(
        STRETCH, (35, 38, 100, None, "06:00", "07:00"), (70, 72, 0, "down", "07:10", "07:20")
    )
    case = built({"line.block_length_m": [None, 3000][seed % 2]}, speed_limits=works)
    drafted = draft_timetable(case, table(SERVICES, *rows), keep=True).case
    assert drafted.corridor.trains[:2] == case.corridor.trains
    assert_clean(drafted)
    for rules in ({}, {"max_shift_s": 0.0}):  # times that keep the rules always have a draft
        day = replace(drafted.corridor, rules=replace(drafted.corridor.rules, **rules))
        Drafter(lattices_of(Railway(day)), allowances_of(day)).draft()


def test_services_that_do_not_fit_are_named_with_the_section():
    rows = [(name, "Ash|Fir", None, "07:00", "10:00", 5) for name in ("One", "Two")]
    with pytest.raises(Infeasible, match="Two does not fit from Ash to Fir, where One"):
        draft_timetable(built(), table(SERVICES, *rows))


@pytest.mark.parametrize(
    "row, cause",
    [
        (("S", "Ash|Fur", None, "07:00", None, None), "unknown station 'Fur'"),
        (("S", "Ash|Yew|Fir", None, "07:00", None, None), "not in running order"),
        (("S", "Ash|Fir", "steam", "07:00", None, None), "unknown stock"),
        (("S", "Ash|Fir", None, "09:00", "08:00", 30), "comes before first"),
        (("S", "Ash|Fir", None, "07:00", "08:00", None), "every_min is empty"),
    ],
)
def test_a_fault_in_the_services_is_named(row, cause):
    with pytest.raises(BadInput, match=cause):
        draft_timetable(built(), table(SERVICES, row))


def test_a_plan_after_a_failure_keeps_the_headway_where_it_can():
    services = table(SERVICES, ("S", "Ash|Fir|Oak", None, "07:00", "07:20", 10))
    case = draft_timetable(built(), services).case
    plan = optimize(case, failures=["S-1@12=600"])
    assert (plan.tables["trajectories"].query("train == 'S-1'")["km"] == 12).sum() >= 600
    assert plan.summary["headway_breaches"] == 0


def test_a_train_is_handed_over_no_earlier_than_published():
    calls = [
        ("T", "Ash", None, "07:00"),
        ("T", "Fir", "07:12", "07:20"),
        ("T", "Yew", "07:30", None, "no"),
    ]
    timetable = table(CALLS, *((*call, None, None)[:6] for call in calls))
    plan = optimize(built({"rules.time_weight_kwh_per_s": 5}, timetable=timetable))
    assert plan.tables["trains"]["arrival_s"].item() >= 7.5 * 3600 - 1
