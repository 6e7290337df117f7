"""What a replay or an optimised plan amounts to, in plain words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cases.files.plurals import counted
from cases.report.pages.plan_verdict import plan_headline, plan_statements, plan_tiles
from cases.report.pages.supply_verdict import (
    supply_breaches,
    supply_proviso,
    supply_statements,
    supply_tiles,
)
from cases.report.parts.page import Statement, Tile
from cases.report.words.measures import driving_of, measure_of
from cases.report.words.wording import (
    Tone,
    amount,
    duration,
    percent,
)
from corridor_sim.model.run import Run
from corridor_sim.results.units import MEASURES

Summary = Mapping[str, Any]

_DRIVERS = {
    "keep-time": "each train holds the lowest steady speed that keeps its times",
    "flat-out": "each train runs as fast as it may, then waits at stations",
    "eco": "each train drives the least-energy profile within its published times",
    "plan": "each train follows the plan's advice while it can",
    "advice": "each train that the table names follows it while it can",
}
OBJECTIVES = {objective: measure_of({"objective": objective}).words for objective in MEASURES}
_PUBLISHED_FAULTS = {
    "impossible_leg": ("leg that no train can run in time", "legs that no train can run in time"),
    "published_headway": ("gap below the headway", "gaps below the headway"),
    "published_overtaking": ("overtaking on open line", "overtakings on open line"),
    "platform": ("stop with no platform free", "stops with no platform free"),
}


def headline(summary: Summary) -> str:
    saving = f"{plan_headline(summary)} " if summary["kind"] == "optimize" else ""
    return saving + soundness(summary) + supply_proviso(summary)


def soundness(summary: Summary) -> str:
    breaches, late = _breaches(summary), summary["late_trains"]
    ending = f"It has {breaches}." if breaches else "It keeps headway and capacity throughout."
    if summary["kind"] != "optimize":
        timing = "to time"
        if late:
            timing = f"with {counted(late, 'train')} over a minute late at the last station"
        elif summary["arrivals_within_60s_pct"] < 100:
            timing = "with no train over a minute late at its last station"
        return f"The timetable runs {timing}. {ending}"
    if late:
        ending += f" The least late plan found leaves {counted(late, 'train')} late."
    return ending


def tiles(run: Run) -> list[Tile]:
    summary = run.summary
    if summary["kind"] == "optimize":
        first = plan_tiles(run)
    else:
        measure = measure_of(summary)
        first = [
            Tile(
                measure.label,
                amount(summary[f"{measure.stem}_mwh"], "MWh"),
                counted(summary["trains"], "train"),
            ),
            Tile("From the grid", amount(summary["substation_energy_mwh"], "MWh"), "net of export"),
            Tile(
                "Arrivals within a minute",
                percent(summary["arrivals_within_60s_pct"]),
                f"longest delay {duration(max(summary['max_delay_s'], 0))}",
                "warning" if summary["late_trains"] else "plain",
            ),
        ]
    breaches = summary["headway_breaches"]
    return [
        *first,
        Tile(
            "Headway breaches",
            f"{breaches:,}",
            "pair of trains" if breaches == 1 else "pairs of trains",
            "bad" if breaches else "good",
        ),
        *supply_tiles(run),
    ]


def statements(run: Run) -> list[Statement]:
    summary = run.summary
    first = plan_statements(run) if summary["kind"] == "optimize" else _replay(run)
    findings = run.tables["findings"]
    return [
        *first,
        *_margins(run),
        *_published_faults(findings),
        *_links(findings),
        *supply_statements(run),
    ]


def _breaches(summary: Summary) -> str:
    found = []
    if summary["headway_breaches"]:
        found.append(counted(summary["headway_breaches"], "headway breach", "headway breaches"))
    found += supply_breaches(summary)
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


def _replay(run: Run) -> list[Statement]:
    summary, trains, findings = run.summary, run.tables["trains"], run.tables["findings"]
    driver = summary["driver"]
    times = "A stored plan's times" if summary.get("times") == "plan" else "The published timetable"
    driving = f"{times}, {driving_of(summary)}: {_DRIVERS[driver]}."
    dropped = findings["train"][findings["kind"] == "off_advice"].nunique()
    if dropped:
        driving += f" The advice is dropped somewhere by {counted(dropped, 'train')}. See Findings."
    punctual = percent(summary["arrivals_within_60s_pct"])
    timing = f"{punctual} of arrivals are within a minute of their time."
    if summary["max_delay_s"] >= 1:
        latest = trains.loc[trains["max_delay_s"].idxmax()]
        timing += (
            f" The longest delay is {duration(latest['max_delay_s'])}, of train {latest['train']}."
        )
    if "knock_on_trains" in summary:
        timing += (
            f" The delays given spread to {counted(summary['knock_on_trains'], 'other train')}"
        )
        spread_s = summary["knock_on_delay_s"]
        timing += f", by {duration(spread_s)} in all." if spread_s else "."
    tone: Tone = "warning" if summary["late_trains"] else "good"
    return [
        Statement("Driving", driving, "warning" if dropped else "plain"),
        Statement("Punctuality", timing, tone),
    ]


def _margins(run: Run) -> list[Statement]:
    if "legs" not in run.tables:
        return []
    legs = run.tables["legs"]
    least = legs.loc[legs["margin_pct"].idxmin()]
    text = (
        f"Over its fastest time, the median leg has {percent(legs['margin_pct'].median())}. The "
        f"tightest has {percent(least['margin_pct'])}: {least['train']} from "
        f"{least['from_station']} to {least['to_station']}."
    )
    return [Statement("Margins", text, "warning" if least["margin_pct"] < 0 else "plain")]


def _links(findings: pd.DataFrame) -> list[Statement]:
    broken = int((findings["kind"] == "link").sum())
    text = f"Turn-rounds or connections that are not kept: {broken:,}. See Findings."
    return [Statement("Links", text, "bad")] if broken else []


def _published_faults(findings: pd.DataFrame) -> list[Statement]:
    counts = findings["kind"].value_counts()
    faults = [
        counted(counts[kind], *words)
        for kind, words in _PUBLISHED_FAULTS.items()
        if counts.get(kind)
    ]
    text = f"The published times hold {', '.join(faults)}. See Findings."
    return [Statement("As published", text, "warning")] if faults else []
