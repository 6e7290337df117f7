"""The sizes that the studies give, tried by plain replays: each passes, and one step less fails."""

import tomllib

import pandas as pd
import pytest

import corridor_sim
from cases.report.pages import supply_answers
from corridor_sim.model.run import Run
from tests.corridor_sim.results.supply.days import day
from tests.corridor_sim.running import test_systems as systems
from tests.power.supplies import two_way_case

TWO = [("West", 12, 0, 26), ("East", 41, 26, 54)]


def fails(case, name, keys):
    checks = corridor_sim.replay(case.with_settings({f"power.substation.{name}": keys})).tables
    return set(checks["supply_checks"].query("verdict == 'over' and substation == @name")["check"])


def test_the_least_transformer_passes_and_one_step_less_fails():
    case = day(substations=TWO, transformer_overload=[[300, 1]])
    case = case.with_settings({"rules.extra_time_pct": 5})
    result = corridor_sim.study(case, question="sizing", workers=1, samples=2, delayed_pct=50)
    sizes = result.tables["sizing"].set_index("substation")
    for name, other in (("West", "East"), ("East", "West")):
        row = sizes.loc[name]
        for column, out in (("published_normal_mva", []), ("published_outage_mva", [other])):
            fed, mva = case.with_settings({"power.outages": out}), row[column]
            assert not fails(fed, name, {"transformer_mva": mva})
            assert fails(fed, name, {"transformer_mva": mva - (1 if mva > 10 else 0.1)})
        assert row["published_outage_mva"] > row["published_normal_mva"]
        assert row["optimized_delays_mva"] >= row["optimized_normal_mva"] > 0
        all_out = case.with_settings(
            {f"power.substation.{name}.transformer_mva": row["published_all_out_mva"]}
        )
        checks = corridor_sim.replay(all_out, driver="flat-out").tables["supply_checks"]
        assert (
            90
            < checks.set_index(["substation", "check"])["loading_pct"][name, "transformer"]
            <= 100
        )
    assert "Red is more than the case has" in result.report()


def test_each_remedy_does_what_the_study_says():
    keys = {"transformer_mva": 14, "transformer_overload": [[300, 1]]}
    case = day(
        substations=TWO,
        substation={"West": keys},
        tariff={"energy_per_mwh": 100, "export_per_mwh": 100},
    )
    result = corridor_sim.study(
        case.with_settings({"rules.extra_time_pct": 5, "rules.round_s": 1}),
        question="remedies",
        workers=1,
    )
    assert result.summary["district"] == "West"
    table = result.tables["remedies"].set_index("remedy")
    assert list(table["relieves"][["none", "storage", "larger transformer"]]) == [
        "no",
        "yes",
        "yes",
    ]
    assert table["journey_time_change_pct"].get("retiming", 0) != 0
    for remedy, key, step in (
        ("storage", "storage_mwh", 0.1),
        ("larger transformer", "transformer_mva", 1),
    ):
        found = tomllib.loads(table["keys"][remedy].replace("; ", "\n"))
        assert not fails(case, "West", found)
        less = found | {key: found[key] - step} if found[key] > step else {}
        assert fails(case, "West", less) == {"transformer"}
        bill = table.loc[remedy]
        assert bill["bill_change"] == pytest.approx(100 * bill["energy_change_mwh"], abs=0.1)
    assert "Remedies for West" in result.report()


def test_a_remedy_is_named_for_what_it_changes():
    case = day(1, km=8, journey_s=360, substations=[("S", 0, 0, 8)], capacity_mva=12)
    result = corridor_sim.study(case, question="remedies", workers=1)
    table = result.tables["remedies"].set_index("remedy")
    assert "larger transformer" not in " ".join([*table.index, *result.summary["answer"]])
    mva = int(table["peak_mva"]["none"]) + 1
    assert list(table.loc["more grid capacity", ["size", "relieves"]]) == [f"{mva} MVA", "yes"]


def test_a_study_takes_a_driver_and_gives_no_verdict_on_what_is_not_modelled():
    case = day(2).with_settings({"not_modelled": ["Single track"]})
    result = corridor_sim.study(case, {"power.capacity_mva": [90]}, driver="flat-out", workers=1)
    (row,) = result.tables["study"].itertuples()
    assert (
        row.wheel_energy_mwh
        == corridor_sim.replay(case, driver="flat-out").summary["wheel_energy_mwh"]
    )
    assert row.supply_holds == "does not apply"
    assert "The supply holds in" not in result.report()


def test_a_supply_that_holds_needs_no_remedy():
    summary = corridor_sim.study(day(), question="remedies", workers=1).summary
    assert summary["answer"][0] == "No district is overloaded."


def test_an_outage_study_says_that_trains_are_derated_and_is_red_where_all_fail():
    weak = {"power.grid_short_circuit_mva": 700, "power.max_unbalance_pct": 20}
    case = two_way_case().with_settings(weak | {"power.capacity_mva": 500})
    case = case.with_settings({"stock.express.derating": [[17.5, 0], [19, 0.8], [25, 1]]})
    result = corridor_sim.study(case, question="outages", values=["B"], workers=1)
    assert corridor_sim.replay(case.with_settings({"power.outages": ["B"]})).summary[
        "derated_trains"
    ]
    assert "derat" in " ".join(result.summary["answer"][:-1])
    assert '<dt class="good">Supply' not in result.report()

    small = corridor_sim.study(
        day(substations=TWO, transformer_mva=8), question="outages", workers=1
    )
    assert '<dt class="bad">Supply' in small.report()


def test_the_outage_study_tries_each_device_of_a_line_with_two_systems():
    case = systems.day(systems.THREE, systems.TWO_SYSTEMS)
    result = corridor_sim.study(case, question="outages", workers=1)
    table = result.tables["study"].set_index("outage")
    devices = {f"{name}/{each}" for name in "BC" for each in ("T1", "T2", "AT1", "AT2")}
    assert set(table.index) == {"", *"ABC", *devices}
    assert list(table.query("status != 'ok'").index) == ["A"]
    alone = corridor_sim.replay(case.with_settings({"power.outages": ["B/T1"]})).summary
    assert table["network_loss_mwh"]["B/T1"] == alone["network_loss_mwh"]
    assert alone["network_loss_mwh"] > table["network_loss_mwh"][""]
    assert alone["systems"]["25 kV 50 Hz"]["min_voltage_kv"] > 25 > 2 > alone["min_voltage_kv"]
    assert alone["mean_useful_voltage_kv"] is None


def test_rectifiers_that_share_a_line_get_one_size():
    case = systems.day(systems.THREE, {"nominal_kv": 1.5})
    result = corridor_sim.study(case, question="sizing", workers=1, samples=1)
    (mva,) = set(result.tables["sizing"]["published_normal_mva"])
    enough, less = (
        corridor_sim.replay(case.with_settings({"power.transformer_mva": each})).summary
        for each in (mva, mva - 0.1)
    )
    assert enough["supply_holds"] and not less["supply_holds"]
    assert "the largest rectifier needed" in result.summary["answer"][0]


def test_a_size_at_which_the_voltage_fails_is_not_shown_as_good():
    sizes = pd.DataFrame(
        {"substation": ["A", "B"], "transformer_mva": 4.0, "published_outage_mva": 1.4}
        | {"published_normal_mva": 1.0, "set_by_voltage": ""}
        | {"voltage_fails_at_any_size": ["published outage", ""]}
    )
    table = supply_answers.sizing(Run({}, {"sizing": sizes}))[0].blocks[0]
    assert table.tones[2:4] == [["good", "good"], ["bad", "good"]]
