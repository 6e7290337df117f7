"""The short table with which a command ends."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cases.cli.terminal import say, show_table, warn
from cases.files.plurals import counted
from corridor_sim.model import DOWN, Corridor
from corridor_sim.model.errors import clock

if TYPE_CHECKING:
    from cases.runs import Result

Summary = dict[str, Any]


def figure(value: float | None, unit: str, decimals: int = 1) -> str:
    return "none" if value is None or value != value else f"{value:z,.{decimals}f} {unit}".strip()


def energy_decimals(mwh: float) -> int:
    return 1 if abs(mwh) >= 100 else 3


def _energy(mwh: float) -> str:
    return figure(mwh, "MWh", energy_decimals(mwh))


def _supply_rows(s: Summary) -> list[tuple[str, str]]:
    from cases.report.words.holding import in_words_of, supply_holds, voltage_by_system

    peak = f"{s['peak_district']} at {clock(s['peak_time_s'])}"
    if s["export_at_peak_mva"]:
        peak += f", {s['export_at_peak_mva']:.1f} of it fed back"
    rows = [
        ("Busiest district", f"{figure(s['peak_district_mva'], 'MVA')}, {peak}"),
        ("Over capacity", figure(s["seconds_over_capacity"], "s", 0)),
        ("Worst transformer", figure(s["transformer_loading_pct"], "% of what it may carry", 0)),
        ("Lowest voltage", voltage_by_system(s, "min_voltage_kv") or "none"),
        ("The supply holds", supply_holds(s)),
        *([("Bill", figure(s["bill"], s["currency"], 0))] if "bill" in s else []),
        ("Headway breaches", str(s["headway_breaches"])),
    ]
    return [
        (in_words_of(s["systems"], name), in_words_of(s["systems"], text)) for name, text in rows
    ]


def _show_remarks(result: Result) -> None:
    findings = result.tables["findings"]
    if len(findings):
        kinds = findings.kind.value_counts(sort=False).items()
        listed = ", ".join(f"{str(kind).replace('_', ' ')} ({count})" for kind, count in kinds)
        say(f"Listed in findings.csv: {listed}.")
    if result.summary["assumed"]:
        say("Some inputs are assumed or generated; the report lists them.")


def show_replay(result: Result) -> None:
    from cases.report.words.measures import driving_of, measure_of

    s = result.summary
    measure = measure_of(s)
    rows = [
        (measure.label, _energy(s[f"{measure.stem}_mwh"])),
        ("Net from the grid", _energy(s["substation_energy_mwh"])),
        *_supply_rows(s),
        ("Arrivals within 60 s", figure(s["arrivals_within_60s_pct"], "%")),
        ("Greatest delay", figure(s["max_delay_s"], "s", 0)),
    ]
    if "knock_on_trains" in s:
        total = figure(s["knock_on_delay_s"], "s", 0)
        rows.append(("Other trains delayed", f"{s['knock_on_trains']}, by {total} in all"))
    show_table(f"{s['name']}: {counted(s['trains'], 'train')}, {driving_of(s)}", rows)
    _show_remarks(result)
    for note in s["notes"]:
        warn(f"Note: {note}")


def _saving_rows(s: Summary) -> Iterator[tuple[str, str]]:
    from cases.report.words.measures import measure_of

    for label, key, saving in (
        (measure_of(s).label, "energy_mwh", "saving_pct"),
        ("Net from the grid", "substation_energy_mwh", "substation_saving_pct"),
    ):
        fall = f"{_energy(s[key])}, from {_energy(s[f'baseline_{key}'])}"
        yield label, f"{fall}: {figure(s[saving], '%')} saved"
    yield "Journey time", f"{s['extra_journey_time_pct']:+z.1f} %"
    if "eco_energy_mwh" in s:
        time = f"{s['extra_journey_time_against_eco_pct']:+z.1f} % journey time"
        yield "Against eco driving", f"{figure(s['saving_against_eco_pct'], '%')} saved, {time}"
        yield "Saved by driving", figure(s["saving_driving_pct"], "%")
        for part in ("shorter_stops", "longer_journeys", "other_retiming"):
            share = figure(s[f"saving_{part}_pct"], "%")
            yield f"  by {part.replace('_', ' ')}", f"{share} (estimate)"


def show_optimized(result: Result) -> None:
    s = result.summary
    early = f", by up to {figure(s['max_early_s'], 's', 0)}" if s["early_departures"] else ""
    rows = [
        *_saving_rows(s),
        (
            "Gap to the lower bound",
            f"{figure(s['gap_pct'], '%')} ({_energy(s['lower_bound_mwh'])}, estimated)",
        ),
        ("Early departures", f"{s['early_departures']}{early}"),
        ("Least margin", figure(s["min_margin_pct"], "%")),
        *_supply_rows(s),
    ]
    trains = counted(s["trains"], "train")
    show_table(f"{s['name']}: {trains}, optimised, against the {s['baseline']}", rows)
    _show_remarks(result)
    late, others = s["notes"][: s["late_trains"]], s["notes"][s["late_trains"] :]
    if late:
        warn("These trains stay late. This is the least late plan found:")
    for note in late:
        warn(f"  {note}")
    for note in others:
        warn(f"Note: {note}")


def show_exact(result: Result) -> None:
    s = result.summary
    parts = [
        ("  of which energy", figure(s["energy_kwh"], "kWh")),
        ("  and the charge for time", figure(s["time_charge_kwh"], "kWh")),
    ]
    rows = [
        ("Best plan (upper bound)", figure(s["upper_bound"], "kWh")),
        *(parts if s["time_charge_kwh"] else []),
        ("Lower bound on this lattice", figure(s["lower_bound"], "kWh")),
        ("Gap", figure(s["gap_pct"], "%", 2)),
        ("Iterations", str(s["iterations"])),
        ("Lattice", f"{s['time_step_s']:g} s, {s['speed_step_kmh']:.3g} km/h"),
        ("Arcs pruned", figure(s["arcs_pruned_pct"], "%")),
    ]
    show_table(f"{s['name']}: {counted(s['trains'], 'train')}, planned on the lattice", rows)
    for note in s["notes"]:
        warn(f"  {note}")


def show_flow(result: Result) -> None:
    s = result.summary
    rows = [
        ("Trains", str(len(result.tables["trains"]))),
        ("Lowest voltage", figure(s["min_voltage_kv"], "kV", 2)),
        ("Highest rail potential", figure(s["max_rail_v"], "V", 0)),
    ]
    snapshots = "one snapshot" if s["snapshots"] == 1 else f"{s['snapshots']} snapshots"
    when = f"at {clock(s['time_s'])}" if "time_s" in s else f"of {snapshots}"
    show_table(f"{s['name']}: load flow {when}", rows)
    for note in s["notes"]:
        warn(f"Note: {note}")


def show_short_circuits(result: Result) -> None:
    s = result.summary
    lowest = f"{figure(s['min_current_a'], 'A', 0)} at km {s['min_current_km']:g}"
    rows = [("Lowest current", lowest), ("Highest current", figure(s["max_current_a"], "A", 0))]
    show_table(f"{s['name']}: short circuits", rows)
    for note in s["notes"]:
        warn(f"Note: {note}")


def train_rows(corridor: Corridor) -> list[tuple[str, str]]:
    first, *_, last = stations = corridor.line.stations
    length_km = (last.position_m - first.position_m) / 1e3
    trains = corridor.trains
    down = sum(train.direction == DOWN for train in trains)
    start_s = min(train.calls[0].departure_s for train in trains)
    end_s = max(train.calls[-1].arrival_s for train in trains)
    return [
        ("Line", f"{first.name} to {last.name}, {length_km:g} km, {len(stations)} stations"),
        ("Trains", f"{len(trains)}: {down} down, {len(trains) - down} up"),
        ("Service", f"{clock(start_s)} to {clock(end_s)}"),
    ]
