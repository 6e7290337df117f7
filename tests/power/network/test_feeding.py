"""Which arm feeds where and when, and which figures hold at which substation."""

import numpy as np
import pandas as pd
import pytest

import corridor_sim
from cases.schema.power import SubstationSettings
from power.network.feeding import NEUTRAL, feeding_of, zone_at
from tests.power.supplies import THREE_DISTRICTS, flow, second, supply_case

MORNING = {"substation": "B", "from": "08:00", "to": "10:00"}


def fed_by(supply, hour, *kms):
    """A letter for each place: its substation, or a dash in a neutral section."""
    feeding = feeding_of(supply)
    arms = (zone_at(feeding, 3600.0 * hour, 1e3 * km)[0] for km in kms)
    return "".join("-" if arm == NEUTRAL else "ABC"[feeding.district[arm]] for arm in arms)


def test_a_neutral_section_is_centred_where_two_arms_meet():
    supply = supply_case(THREE_DISTRICTS, neutral_section_m=600).supply
    assert fed_by(supply, 0, 0, 19.7, 19.71, 20.29, 20.3, 41.69, 42, 42.31, 120) == "AA--AA-BC"


def test_a_timed_outage_moves_the_neutral_sections_and_puts_them_back():
    supply = supply_case(THREE_DISTRICTS, neutral_section_m=600, outages=[MORNING]).supply
    places = (30, 42, 50, 60, 70, 81, 90)
    assert [fed_by(supply, hour, *places) for hour in (7.999, 8, 9.999, 10)] == [
        "A-B-B-C",
        "AAA-CCC",
        "AAA-CCC",
        "A-B-B-C",
    ]
    before, during = (second(supply, [("up", 55, 15)], time_s=3600.0 * hour) for hour in (7, 9))
    assert during[0].voltage_v[0] < before[0].voltage_v[0] - 300
    assert during[1].district_w[1] == 0
    assert during[1].district_w[0] > 15e6


def test_an_outage_may_run_through_midnight():
    supply = supply_case(
        THREE_DISTRICTS, outages=[MORNING | {"from": "23:00", "to": "01:00"}]
    ).supply
    assert [fed_by(supply, hour, 50) for hour in (22.9, 23.5, 24.5, 25)] == list("BAAB")


@pytest.mark.parametrize(("out", "feeders"), [("A", "BBBBCC"), ("AB", "CCCCCC"), ("AC", "BBBBBB")])
def test_the_last_substation_in_service_feeds_to_the_end_of_the_line(out, feeders):
    supply = supply_case(THREE_DISTRICTS, outages=list(out)).supply
    assert fed_by(supply, 0, 10, 30, 50, 70, 90, 110) == feeders


def changed(key):
    """Another valid value for the key."""
    special = {
        "system": "direct",
        "nominal_kv": 15,
        "feeding": "both-ends",
        "connection": "scott",
        "leading_side": "high",
        "no_load_angle_deg": 2,
        "inverter_ohm": 0.1,
        **dict.fromkeys(("source_ohm", "cable_ohm", "loop_ohm_km"), (0.1, 0.4)),
        "ratings_mva": [[900, 30]],
        "transformer_overload": [[900, 1.5]],
        "low_voltage_kv": [[60, 20]],
        "high_voltage_kv": [[60, 28]],
        "useful_voltage_kv": 23,
        "touch_voltage_v": [[0, 50]],
        "wire_temperature_c": [[0, 90]],
        "peak_period_min": 30,
        "conductor_window_min": 30,
        "unbalance_window_min": 30,
        "max_rail_v": 60,
        "storage_mw": 3,
        "storage_mwh": 2,
        "storage_above_mva": 20,
        "undervoltage_kv": [14, 16],
        "overvoltage_kv": [29, 30],
        "conductors": {"contact": {"resistance_ohm_km": 0.2}},
    }
    default = SubstationSettings.model_fields[key].default
    if key in special:
        return special[key]
    return not default if isinstance(default, bool) else 0.9 * default


@pytest.mark.parametrize("key", sorted(SubstationSettings.model_fields.keys() - {"inverter_kv"}))
def test_a_figure_is_set_for_all_substations_or_for_one(key):
    def differing(**power):
        substations = supply_case(THREE_DISTRICTS, **stored | power).supply.substations
        return [one != other for one, other in zip(substations, typical, strict=True)]

    stored = {"storage_mw": 5, "storage_mwh": 1}
    typical = supply_case(THREE_DISTRICTS, **stored).supply.substations
    assert differing(**{key: changed(key)}) == [True, True, True]
    assert differing(substation={"B": {key: changed(key)}}) == [False, True, False]


def test_a_substations_own_table_overrides_its_column_which_overrides_the_rest():
    table = pd.DataFrame(THREE_DISTRICTS, columns=["substation", "km", "from_km", "to_km"])
    power = {"transformer_mva": 40, "substation": {"C": {"transformer_mva": 20}}}
    case = corridor_sim.build_case(
        {"power": power}, substations=table.assign(transformer_mva=[None, 30, 30])
    )
    assert [s.equipment.transformer_va for s in case.supply.substations] == [40e6, 30e6, 20e6]


def test_a_figure_of_one_substation_changes_only_its_own_trains():
    trains = [("down", 30, 15), ("down", 70, 15)]
    weak = supply_case(THREE_DISTRICTS, substation={"B": {"transformer_mva": 16}})
    before, after = (
        flow(c, trains)["trains"]["voltage_v"] for c in (supply_case(THREE_DISTRICTS), weak)
    )
    assert after[0] == before[0]
    assert after[1] < before[1] - 500


@pytest.mark.parametrize(
    ("power", "cause"),
    [
        ({"outages": ["D"]}, "no substation 'D'"),
        ({"outages": list("ABC")}, "no substation is left in service"),
        ({"outages": ["A", "C", MORNING]}, "left in service at 08:00:00"),
        ({"outages": [MORNING | {"to": "08:00"}]}, "must end after it begins"),
        ({"outages": [MORNING | {"to": "soon"}]}, "not a time"),
        ({"substation": {"b": {"export": False}}}, "did you mean 'B'"),
        ({"no_load_kv": 30}, "not below overvoltage_kv"),
        ({"conductors": {"messenger": {"height_m": 6.3}}}, "contact and messenger touch"),
        ({"no_load_kv": 16.5, "undervoltage_kv": [9, 11]}, "should it be 15"),
        ({"nominal_kv": 1500}, "one of 0.75, 1.5, 3, 15, 25"),
        ({"outages": [{"device": "B/AT9"}]}, "no device 'B/AT9'"),
        ({"outages": ["A"], "substation": {"A": {"nominal_kv": 3}}}, "3 kV DC from km 0 to 42"),
        (
            {"nominal_kv": 15, "substation": {"B": {"frequency_hz": 50}}},
            "row 1: .* join two systems",
        ),
        ({"nominal_kv": 3, "loop_ohm_km": [0.1, 0.4]}, "has no reactance"),
        ({"nominal_kv": 3, "inverter_kv": 3.3}, "must lie between"),
        ({"inverter_kv": 3.6}, "only DC has inverters"),
        ({"nominal_kv": 15, "export": False}, "pass power both ways"),
        ({"transformer_mva": 0}, "transformer_mva"),
    ],
)
def test_an_impossible_supply_is_refused(power, cause):
    with pytest.raises(corridor_sim.BadInput, match=cause):
        supply_case(THREE_DISTRICTS, **power)


def test_districts_must_meet():
    with pytest.raises(corridor_sim.BadInput, match=r"B begins at km 43 .* a gap"):
        supply_case([("A", 20, 0, 42), ("B", 60, 43, 81)])


def with_devices(*rows, **power):
    devices = pd.DataFrame(rows, columns=["device", "kind", "km"])
    return supply_case(THREE_DISTRICTS, **power).with_tables(devices=devices)


SPREAD = [("down", 3, 9), ("up", 33, 12), ("down", 44, 10), ("up", 78, 8), ("down", 119, 7)]


def volts(case):
    return flow(case, SPREAD)["trains"]["voltage_v"].tolist()


def test_one_device_where_two_arms_meet_serves_both_and_two_serve_one_each():
    places = [0, 10, 31, 42, 51, 70.5, 81, 93, 120]
    listed = [(f"AT{km}", "autotransformer", km) for km in places]
    assert volts(with_devices(*listed)) == volts(supply_case(THREE_DISTRICTS))
    both = with_devices(*listed, ("Second", "autotransformer", 42))
    changed = np.subtract(volts(both.with_settings({"power.outages": ["Second"]})), volts(both))
    assert (changed < -1).tolist() == [False, False, True, False, False]


def test_with_one_transformer_out_the_other_feeds_both_sides():
    case = supply_case(THREE_DISTRICTS, neutral_section_m=600, outages=[{"device": "B/T1"}])
    assert fed_by(case.supply, 0, 42, 50, 60, 70) == "-BBB"
    (arm,) = flow(case, [("up", 50, 10), ("down", 70, 12)])["arms"].itertuples()
    assert (arm.from_km, arm.to_km) == (42, 81) and 22 < arm.supply_mw < 22.6
    neither = case.with_settings({"power.outages": ["B/T1", "B/T2"]})
    assert volts(neither) == volts(case.with_settings({"power.outages": ["B"]}))


def test_where_both_ends_feed_the_districts_only_bound_the_zones():
    moved = (("A", 20, 0, 21), ("B", 60, 21, 105), ("C", 105, 105, 120))
    one, other = (
        supply_case(rows, nominal_kv=15, neutral_section_m=600) for rows in (THREE_DISTRICTS, moved)
    )
    assert volts(one) == pytest.approx(volts(other), abs=0.1)
    assert fed_by(one.supply, 0, 20, 42, 42.1, 60) == "AABB"


def test_a_changed_key_that_a_substation_overrides_is_noted():
    case = supply_case(THREE_DISTRICTS, substation={"A": {"capacity_mva": 9}})
    assert not case.with_settings({"power.transformer_mva": 30}).notes
    (note,) = case.with_settings({"power.capacity_mva": 30}).notes
    assert "power.capacity_mva gives way to the own figure of A;" in note


def test_each_system_keeps_its_own_defaults_when_saved(tmp_path):
    keys = {"transformer_mva": 63, "substation": {"A": {"nominal_kv": 3}}}
    case = supply_case(THREE_DISTRICTS, **keys)
    case.save(tmp_path)
    assert corridor_sim.load_case(tmp_path).supply == case.supply
    first, second, _ = case.supply.substations
    assert first == supply_case(THREE_DISTRICTS, nominal_kv=3).supply.substations[0]
    assert second.equipment.transformer_va == 63e6
    assert "sets transformer_mva only at 25 kV" in case.notes[0]


def test_power_holds_for_a_system_that_only_the_table_names():
    table = pd.DataFrame(THREE_DISTRICTS, columns=["substation", "km", "from_km", "to_km"])
    keys = {"power": {"no_load_kv": 3.4}}
    case = corridor_sim.build_case(keys, substations=table.assign(nominal_kv=3))
    assert {each.equipment.no_load_v for each in case.supply.substations} == {3400}


@pytest.mark.parametrize(
    ("row", "power", "cause"),
    [
        (("X", "booster", 5), {}, "neither autotransformer nor tie"),
        (("X", "tie", 121), {}, "beyond the supply"),
        (("B", "tie", 5), {}, "the name 'B' is taken"),
        (("X", "autotransformer", 5), {"nominal_kv": 3}, "has no feeder for it"),
        (("X", "tie", 42), {"substation": {"A": {"nominal_kv": 3}}}, "would join 3 kV DC and 25"),
    ],
)
def test_a_device_that_makes_no_sense_is_refused_by_row(row, power, cause):
    with pytest.raises(corridor_sim.BadInput, match=f"row 1: .*{cause}"):
        with_devices(("Sound", "tie", 10), row, **power)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"conductor": "loop", "resistance_ohm_km": 0.1}, "no conductor 'loop'"),
        ({"conductor": "contact"}, "changes nothing"),
        ({"conductor": "messenger", "height_m": 6.3}, "contact and messenger touch"),
        ({"conductor": "feeder", "ampacity_a": 500}, "overlaps row 0"),
    ],
)
def test_a_stretch_that_makes_no_sense_is_refused_by_row(keys, cause):
    rows = [{"conductor": "feeder", "height_m": 9}, keys]
    with pytest.raises(corridor_sim.BadInput, match=f"row 1: .*{cause}"):
        supply_case().with_tables(stretches=pd.DataFrame(rows).assign(from_km=3, to_km=8))


def test_arms_share_phases_of_format_1_becomes_a_connection(tmp_path):
    keys = "[power]\narms_share_phases = true\n[power.substation.B]\narms_share_phases = false\n"
    (tmp_path / "case.toml").write_text(keys)
    rows = "A,20,0,42,\nB,60,42,81,\nC,90,81,100,False\n"
    (tmp_path / "substations.csv").write_text(
        f"substation,km,from_km,to_km,arms_share_phases\n{rows}"
    )
    substations = corridor_sim.load_case(tmp_path).supply.substations
    assert [each.equipment.connection for each in substations] == ["single", "v", "v"]


def test_a_15_kv_line_stored_in_format_1_gets_its_own_levels(tmp_path):
    stored = (
        "no_load_kv = 16.5\nundervoltage_kv = [10, 11]\nhigh_voltage_kv = [[0, 29.0], [300, 27.5]]"
    )
    (tmp_path / "case.toml").write_text(f"format = 1\n[power]\n{stored}\n")
    (tmp_path / "substations.csv").write_text("substation,km,from_km,to_km\nA,0,0,40\n")
    (substation,) = corridor_sim.load_case(tmp_path).supply.substations
    assert substation.criteria.high_v[0] == (0, 18e3) and not substation.equipment.both_ends
