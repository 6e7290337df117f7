"""A stored plan, and advice of the user's own, are driven again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import corridor_sim
from cases.cli import run
from tests.cases.small_case import at, loaded

# N starts before the day does, and P enters and leaves at speed.
TIMETABLE = """\
train,station,arrival,departure,stop
N,Aston,,00:01,
N,Brück,00:09,00:14,
N,Céret,00:24,,
P,Aston,,00:30,no
P,Brück,00:36,00:39,
P,Céret,00:47,,no
0108,Céret,,00:10,
0108,Aston,00:24,,
"""
EARLY = TIMETABLE.replace("stop\n", "stop,latest_departure\n").replace(
    "00:01,\n", "00:01,,-00:01\n"
)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("valley"), timetable=EARLY)


@pytest.fixture(scope="module")
def plan(case):
    return corridor_sim.optimize(case.with_settings({"rules.min_dwell_s": 60}))


def policy(*rows, train="0108"):
    return pd.DataFrame(rows, columns=["from_km", "gear", "target_kmh"]).assign(train=train)


def found(result, kind):
    return result.tables["findings"].query("kind == @kind")["message"].tolist()


def test_a_stored_plan_is_reproduced_to_the_second(case, plan, tmp_path):
    assert plan.tables["trains"]["departure_s"].min() < 0
    plan.save(tmp_path / "plan")
    again = corridor_sim.replay(case, plan=tmp_path / "plan")
    assert again.summary["wheel_energy_mwh"] == approx(plan.summary["wheel_energy_mwh"], rel=1e-5)
    assert again.tables["timetable"].equals(plan.tables["timetable"])
    assert (again.summary["max_delay_s"], again.summary["findings"]) == (0, 0)


def test_a_braking_that_may_feed_nothing_back_is_read_and_driven(case):
    """The planner gives such rows where a full district counts its export."""
    case = case.with_settings({"stock.unit.max_regen_kw": 6000})
    rows = policy((30, "power", 200), (20, "brake", 100), (10, "hold", 100))
    electric, friction = (
        corridor_sim.replay(case, advice=rows.assign(notch=[None, notch, None]))
        .tables["trajectories"]
        .query("train == '0108' and gear == 'brake' and km > 10")["pantograph_kw"]
        for notch in (8, 0)
    )
    assert electric.min() < 0 < friction.min()


def test_a_delay_counts_from_the_plans_own_departure(case, plan):
    again = corridor_sim.replay(case, plan=plan, delays=["N@Brück=200"])
    before, after = (each.tables["events"]["departure_s"][1] for each in (plan, again))
    assert after == before + 200
    assert "as it leaves late" in found(again, "off_advice")[0]


def test_a_plan_runs_under_the_supply_of_the_case(case, plan):
    again = corridor_sim.replay(case.with_settings({"power.outages": ["East"]}), plan=plan)
    imported = again.tables["substations"].set_index("substation")["import_mwh"]
    assert imported["East"] == 0
    assert imported["West"] == approx(plan.summary["import_energy_mwh"], rel=0.05)


def test_a_plan_of_other_trains_is_refused_and_a_cancelled_one_is_named(case, plan):
    timetable = case.tables["timetable"]
    with pytest.raises(corridor_sim.BadInput, match="the plan lacks the case's Q"):
        corridor_sim.replay(
            case.with_tables(timetable=timetable.replace({"train": "P"}, "Q")), plan=plan
        )
    with pytest.raises(corridor_sim.BadInput, match="N has other stops"):
        corridor_sim.replay(case.with_tables(timetable=timetable.drop(index=1)), plan=plan)
    fewer = corridor_sim.replay(
        case.with_tables(timetable=timetable.query("train != 'P'")), plan=plan
    )
    assert fewer.summary["notes"] == ["The case lacks the plan's P, so they do not run."]
    with pytest.raises(corridor_sim.BadInput, match="holds no plan"):
        corridor_sim.replay(case, plan=corridor_sim.replay(case))


def test_a_plan_of_the_first_release_is_driven_from_its_advice():
    stored = Path(__file__).parents[1] / "format_1" / "run"
    again, plan = corridor_sim.replay(stored, plan=stored), corridor_sim.load_run(stored)
    assert again.summary["wheel_energy_mwh"] == approx(plan.summary["wheel_energy_mwh"], rel=0.02)
    assert again.summary["max_delay_s"] <= 2


def test_eco_advice_as_it_is_printed_can_be_followed(case):
    eco = corridor_sim.replay(case, driver="eco")
    advice = eco.tables["advice"]
    running_s = eco.tables["legs"].groupby("train")["run_s"].sum()
    assert (advice.groupby("train")["duration_s"].sum() >= running_s - 1).all()
    same_train = advice["train"].shift(-1) == advice["train"]
    assert advice["to_km"][same_train].equals(advice["from_km"].shift(-1)[same_train])
    again = corridor_sim.replay(case, advice=advice)
    assert again.summary["wheel_energy_mwh"] == approx(eco.summary["wheel_energy_mwh"], rel=1e-5)
    assert again.tables["timetable"].equals(eco.tables["timetable"])
    assert not found(again, "off_advice")


def test_a_policy_is_driven_as_written(case):
    rows = (30, "power 4", 108), (5, "coast", None), (1.5, "brake", 0)
    result = corridor_sim.replay(case, advice=policy(*rows))
    ran = result.tables["trajectories"].query("train == '0108'")
    assert ran["wheel_kw"].max() == approx(8000 * 4 / 8, rel=1e-3)
    assert ran.query("6 < km < 7")["speed_kmh"].to_numpy() == approx(108, abs=0.1)
    assert set(ran.query("2.5 < km < 4.9")["gear"]) == {"coast"}
    braking = ran.query("0 < km < 1.45")
    steady_ms2 = (braking["speed_kmh"] / 3.6) ** 2 / (2e3 * braking["km"])
    assert steady_ms2[:-5].to_numpy() == approx(steady_ms2.iloc[0], rel=0.02)
    assert result.tables["trains"]["arrival_s"][2] > at(0, 10) + 30_000 / 30
    assert found(result, "late")[0].startswith("0108 reaches Aston")
    assert result.summary["notes"] == ["2 of 3 trains are left to the keep-time driver."]


def test_a_policy_that_strands_its_train_is_a_finding(case):
    result = corridor_sim.replay(case, advice=policy((30, "power", 60), (29, "coast", None)))
    assert "the advice brings it to a stand" in found(result, "off_advice")[0]


@pytest.mark.parametrize(
    ("advice", "cause"),
    [
        (policy((30, "boost", 90)), "row 0: unknown gear 'boost'"),
        (policy((30, "power", None)), "row 0: target_kmh is empty"),
        (policy((20, "power", 90)), "row 0: 0108's advice must begin at Céret, km 30"),
        (policy((30, "power", 90), (5, "coast", 0), (9, "hold", 80)), "row 2: km 9 lies behind"),
        (policy((30, "power", 90), (-4, "coast", 0)), "row 1: km -4 lies beyond"),
        (policy((30, "power", 90), train="0109"), "did you mean '0108'"),
        (["coast"], "give a pandas DataFrame or a file"),
    ],
)
def test_bad_advice_is_refused_by_its_row(case, advice, cause):
    with pytest.raises(corridor_sim.BadInput, match=cause):
        corridor_sim.replay(case, advice=advice)


def test_a_function_is_no_driver(case):
    with pytest.raises(corridor_sim.BadInput, match=r"keep-time, flat-out, eco.*advice="):
        corridor_sim.replay(case, driver=lambda state: "coast")


def test_the_command_keeps_the_plan_and_heeds_an_edit_of_its_advice(plan, tmp_path, capsys):
    folder = tmp_path / "plan"
    plan.save(folder)
    command = ["replay", str(shutil.copytree(folder / "case", tmp_path / "case"))]
    command += ["--plan", str(folder), "--out"]
    assert run([*command, str(folder)]) == 2
    with (folder / "advice.csv").open("a") as advice:
        advice.write("\n")
    assert run([*command, str(tmp_path / "again")]) == 2
    assert "give it with --advice" in capsys.readouterr().err
    assert run([*command, str(tmp_path / "again"), "--advice", str(folder / "advice.csv")]) == 0
