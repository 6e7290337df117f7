"""Whether the supply holds in a run, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.files.plurals import counted
from cases.report.parts.columns import records
from cases.report.parts.page import Statement, Tile
from cases.report.parts.tones import TONES, worst_tone
from cases.report.words.holding import in_words_of, supply_holds, voltage_by_system
from cases.report.words.wording import (
    Tone,
    amount,
    capitalised,
    clock,
    duration,
    kilovolts,
    known,
    loading,
    place,
    sentence,
)
from corridor_sim.model.run import Run

Row = dict[str, Any]

_HEAT = ("rating", "transformer", "autotransformer", "conductor", "wire_temperature")
_VOLTAGE = ("undervoltage", "overvoltage", "useful_voltage", "derating")
_OVERLOADED = {
    "rating": ("district over its rating", "districts over their ratings"),
    **{kind: (f"overloaded {kind}",) for kind in ("transformer", "autotransformer", "conductor")},
}
_BREACHES = {
    "wire_temperature": "too hot a wire",
    "unbalance": "too much unbalance",
    "rail_potential": "too high a rail potential",
    "voltage": "voltage beyond a level for too long",
    "useful_voltage": "too low a useful voltage",
    "derating": "trains late for want of voltage",
}


def supply_tiles(run: Run) -> list[Tile]:
    summary, busiest, checks = (
        run.summary,
        _fullest(records(run.tables["substations"])),
        _checks(run),
    )
    tiles = [
        Tile(
            "Busiest substation" if _is_busiest(run, busiest) else "Nearest to its capacity",
            amount(busiest["peak_mva"], "MVA", 1),
            f"{busiest['substation']}, of {busiest['capacity_mva']:g} MVA",
            _capacity_tone(run, checks),
        ),
        Tile(
            "Lowest voltage",
            kilovolts(summary["min_voltage_kv"]),
            voltage_by_system(summary, "min_voltage_kv")
            if len(summary.get("systems", ())) > 1
            else f"highest {kilovolts(summary['max_voltage_kv'])}",
            _tone(checks, "undervoltage", "useful_voltage", "derating"),
        ),
    ]
    for worst in _of(checks, "capacity", *_OVERLOADED)[-1:]:
        if worst["check"] != "capacity":
            label, value = f"Worst {worst['check']}", loading(worst["loading_pct"])
            detail = f"of its limit, at {worst['substation']}"
            tiles[0] = Tile(label, value, detail, TONES[worst["verdict"]])
    label, value, detail = (_own(summary, text) for text in tiles[0][:3])
    tiles[0] = Tile(label, value, detail, tiles[0].tone)
    return tiles


def _own(summary: Mapping[str, Any], text: str) -> str:
    return in_words_of(summary.get("systems", ()), text)


def supply_statements(run: Run) -> list[Statement]:
    summary, checks = run.summary, _checks(run)
    parts = [_capacity(run, checks), _ratings(checks), *_voltage(run, checks)]
    parts += [*_surroundings(checks), *_bill(run)]
    if "limited_by" not in summary:  # stored by an earlier release
        return parts
    tone: Tone = (
        "bad"
        if summary["limited_by"]
        else "warning"
        if supply_proviso(summary) or "not_judged" in summary
        else "good"
    )
    return [
        Statement(
            "The supply holds", sentence(capitalised(_own(summary, supply_holds(summary)))), tone
        ),
        *parts,
    ]


def supply_proviso(summary: Mapping[str, Any]) -> str:
    """For the headline: what the supply's verdict rests on, if anything."""
    if summary.get("not_modelled"):
        return f" The verdict on the supply {supply_holds(summary)}."
    if summary.get("limited_s"):
        return f" It relies on the limiter, which cuts trains for {duration(summary['limited_s'])}."
    return ""


def supply_breaches(summary: Mapping[str, Any]) -> list[str]:
    """For the headline, each to follow "It has"."""
    over_s = summary["seconds_over_capacity"]
    found = [f"{duration(over_s)} over a district's capacity"] if over_s else []
    for limit in summary.get("limited_by", ()):
        if limit in _OVERLOADED:
            count = summary.get("limits_passed", {}).get(limit)
            found.append(counted(count, *_OVERLOADED[limit]) if count else f"{limit} overloads")
        elif limit in _BREACHES:
            found.append(_BREACHES[limit])
    return [_own(summary, text) for text in found]


def _checks(run: Run) -> list[Row]:
    """The rows of `supply_checks`, the worst last. A run stored by an earlier release has none."""
    rows = records(run.tables["supply_checks"]) if "supply_checks" in run.tables else []
    rank = list(TONES).index
    return sorted(rows, key=lambda row: (rank(row["verdict"]), row["loading_pct"], row["value"]))


def _of(checks: list[Row], *kinds: str) -> list[Row]:
    return [row for row in checks if row["check"] in kinds]


def _tone(checks: list[Row], *kinds: str) -> Tone:
    return worst_tone(row["verdict"] for row in _of(checks, *kinds))


def _messages(checks: list[Row], *kinds: str) -> list[str]:
    """The worst of each kind, and how many substations it fails at."""
    texts = []
    for rows in filter(None, (_of(checks, kind) for kind in kinds)):
        over = sum(row["verdict"] == "over" for row in rows)
        more = f" The limit is passed at {counted(over, 'substation')}." if over > 1 else ""
        texts.append(sentence(rows[-1]["message"]) + more)
    return texts


def _fullest(substations: list[Row]) -> Row:
    """The one nearest to its capacity, or furthest beyond it."""
    return max(substations, key=lambda row: row["peak_mva"] / row["capacity_mva"])


def _is_busiest(run: Run, row: Row) -> bool:
    return bool(row["substation"] == run.summary["peak_district"])


def _capacity_tone(run: Run, checks: list[Row]) -> Tone:
    return "bad" if run.summary["seconds_over_capacity"] else _tone(checks, "capacity")


def _capacity(run: Run, checks: list[Row]) -> Statement:
    substations = records(run.tables["substations"])
    busiest = _fullest(substations)
    most = "the busiest" if _is_busiest(run, busiest) else "the nearest to its capacity"
    text = f"{busiest['substation']} is {most}: {amount(busiest['peak_mva'], 'MVA', 1)}"
    if back_mva := busiest.get("export_at_peak_mva"):
        text += f" ({busiest['peak_mva'] - back_mva:.1f} drawn and {back_mva:.1f} fed back)"
    if known(busiest["peak_time_s"]):
        text += f" at {clock(busiest['peak_time_s'])}"
    if (trains := busiest.get("peak_trains")) and isinstance(trains, str):
        text += f", from {trains},"
    text += (
        f" against a capacity of {busiest['capacity_mva']:g} MVA, and a mean of "
        f"{amount(busiest['peak_15min_mva'], 'MVA', 1)} over its heaviest 15 minutes. "
    )
    if baseline_mva := run.summary.get("baseline_peak_district_mva"):
        text += f"The baseline's highest load is {amount(baseline_mva, 'MVA', 1)}. "
    if over := sum(row["seconds_over_capacity"] > 0 for row in substations):
        text += (
            f"Capacity is exceeded in {over} of {counted(len(substations), 'district')}, for "
            f"{duration(run.summary['seconds_over_capacity'])} in all."
        )
    else:
        text += "In this run no district is ever over capacity."
    return Statement("Capacity", _own(run.summary, text), _capacity_tone(run, checks))


def _ratings(checks: list[Row]) -> Statement:
    if not checks:
        text = "This run was stored without ratings or spells of voltage. Run it again for them."
        return Statement("Ratings", text)
    return Statement("Ratings", "\n".join(_messages(checks, *_HEAT)), _tone(checks, *_HEAT))


def _voltage(run: Run, checks: list[Row]) -> list[Statement]:
    summary, trajectories = run.summary, run.tables["trajectories"]
    if not known(summary["min_voltage_kv"]):
        return []
    volts = trajectories["voltage_v"].to_numpy()
    row = trajectories.iloc[int(np.argmax(volts == np.fmin.reduce(volts)))]
    text = (
        f"The lowest is {kilovolts(summary['min_voltage_kv'])}, for train {row['train']} at "
        f"{place(row['km'])} at {clock(row['time_s'])}, and the highest "
        f"{kilovolts(summary['max_voltage_kv'])}."
    )
    if len(summary.get("systems", ())) > 1:
        lowest, highest = (
            voltage_by_system(summary, f"{end}_voltage_kv") for end in ("min", "max")
        )
        text = f"The lowest is {lowest}. The highest is {highest}."
    if summary.get("derated_trains"):
        text += (
            f" It derates {counted(summary['derated_trains'], 'train')}, for "
            f"{duration(summary['derated_s'])} in all."
        )
    if summary["derating_loss_s"] >= 1:
        text += f" Derating costs the trains {duration(summary['derating_loss_s'])} in all."
    spells = [kind for kind in _VOLTAGE[:2] if any(row["value"] for row in _of(checks, kind))]
    lines = [text, *_messages(checks, *spells, "useful_voltage")]
    return [Statement("Voltage", "\n".join(lines), _tone(checks, *_VOLTAGE))]


def _surroundings(checks: list[Row]) -> list[Statement]:
    kinds = ("unbalance", "rail_potential")
    lines = _messages(checks, *kinds)
    tone = _tone(checks, *kinds)
    return [Statement("Grid and earth", "\n".join(lines), tone)] if lines else []


def _bill(run: Run) -> list[Statement]:
    if "bill" not in run.summary:
        return []
    bill, energy, demand, credit = (
        amount(run.summary[key], run.summary["currency"], 0)
        for key in ("bill", "energy_charge", "demand_charge", "export_credit")
    )
    text = f"{bill}: {energy} for energy and {demand} for demand, less {credit} for export."
    return [Statement("Bill", text)]
