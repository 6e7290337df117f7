"""The pictures that answer a power engineer's studies: capacity, sizing and remedies."""

import numpy as np
import pandas as pd

from cases.report.charts.study_charts import scenario_line
from cases.report.parts import style
from cases.report.parts.columns import Heading, columns_of
from cases.report.parts.page import Block, Chart, Section, Table
from cases.report.parts.style import Spec
from cases.report.words.wording import Tone
from corridor_sim.model.run import Run
from corridor_sim.model.timetable import PUNCTUAL_S

TIMETABLES = {"published": ("Published", style.GREY), "optimized": ("Optimised", style.BLUE)}
_CONDITIONS = {
    "normal": ("normal feeding", "circle"),
    "outage": ("a neighbour out", "square"),
    "delays": ("with delays", "diamond-open"),
    "all_out": ("all out", "triangle-right"),
}
_REMEDIES: tuple[Heading, ...] = (
    ("remedy", "Remedy", "text"),
    ("relieves", "Relieves", "text"),
    ("size", "Size", "label"),
    ("limited_by", "Still limited by", "label"),
    ("peak_mva", "Peak, MVA", 1),
    ("rms_15min_mva", "RMS of 15 min, MVA", 1),
    ("transformer_loading_pct", "Transformer, %", 1),
    ("conductor_loading_pct", "Conductor, %", 1),
    ("energy_change_mwh", "Net import, MWh", "+2"),
    ("journey_time_change_pct", "Journey time, %", "+1"),
    ("bill_change", "Bill", "+0"),
)


def _by_row(names: pd.Series, title: str, row_px: int = 24, **settings: object) -> Spec:
    rows = {"range": [len(names) - 0.5, -0.5], "showgrid": False, "ticklabelstandoff": 6}
    return style.layout(
        int(np.clip(130 + row_px * len(names), 220, 1400)),
        xaxis=style.axis(title, rangemode="tozero"),
        yaxis=style.place_axis(names, np.arange(len(names)), **rows),
        meta={"places": ["yaxis"]},
        **settings,
    )


def _level(name: str, values: pd.Series, colour: str, dash: str = "dash") -> Spec:
    """A rule down the rows, at each one's value."""
    places = np.arange(len(values))
    edges = np.ravel([places - 0.5, places + 0.5], "F")
    return style.line(name, np.repeat(values.to_numpy(), 2), edges, colour, "", dash=dash)


def capacity(run: Run) -> list[Section]:
    peaks = run.tables.get("capacity")
    if peaks is None or peaks.empty:
        return []
    places, names = np.arange(len(peaks)), style.literals(peaks["substation"])
    data = [
        style.bars(
            name,
            peaks[column].to_numpy(),
            places,
            colour,
            f"%{{hovertext}}, {name.lower()}: %{{x:.1f}} MVA",
            hovertext=names,
        )
        for timetable, (name, colour) in TIMETABLES.items()
        if peaks[column := f"{timetable}_mva"].notna().any()
    ]
    for (timetable, (name, colour)), offset in zip(TIMETABLES.items(), (-0.2, 0.2), strict=True):
        if (column := f"{timetable}_delays_mva") in peaks:
            name, marker = f"{name}, with delays", {"color": colour, "symbol": "diamond-open"}
            x, hover = peaks[column].to_numpy(), f"%{{text}}, {name.lower()}: %{{x:.1f}} MVA"
            data.append(style.marks(name, x, places + offset, marker, hover, text=names))
    data.append(_level("Capacity in the case", peaks["capacity_mva"], style.RED))
    for key, name, colour in (
        ("capacity_floor_mva", "Floor", style.INK),
        ("least_capacity_limited_mva", "Needed under the limiter", style.AMBER),
    ):
        if mva := run.summary.get(key):
            data.append(_level(name, pd.Series(mva, peaks.index), colour, "dot"))
    layout = _by_row(peaks["substation"], "Highest load in any second, MVA")
    intro = "The published timetable, and the plan optimised for the least capacity found."
    section = Section("answer", "Peak of each district", [Chart("peaks", data, layout)], intro)
    return [section, *_punctuality(run)]


def _punctuality(run: Run) -> list[Section]:
    tried = run.tables.get("punctuality")
    if tried is None or tried.empty:
        return []
    data = []
    for timetable, (name, colour) in TIMETABLES.items():
        if len(rows := tried[tried["timetable"] == timetable].dropna(subset="punctual_pct")):
            data.append(scenario_line(name, rows["capacity_mva"], rows["punctual_pct"], colour))
    if mva := run.summary["least_capacity_limited_mva"]:
        ends = [tried["punctual_pct"].min(), 100]
        data.append(
            style.line(f"Needed, {mva:g} MVA", [mva, mva], ends, style.AMBER, "", dash="dot")
        )
    layout = style.layout(
        400,
        xaxis=style.axis("Capacity of a district, MVA"),
        yaxis=style.axis(f"Arrivals at most {PUNCTUAL_S} s late, %"),
    )
    intro = "Under the limiter, on days with delays. At each line's highest capacity it never cuts."
    chart = Chart("punctuality-chart", data, layout)
    return [Section("punctuality", "Punctuality against capacity", [chart], intro)]


def sizing(run: Run) -> list[Section]:
    sizes = run.tables["sizing"]
    places, names = np.arange(len(sizes)), style.literals(sizes["substation"])
    data = [_level("In the case", sizes["transformer_mva"], style.RED)]
    headings: list[Heading] = [
        ("substation", "Substation", "text"),
        ("transformer_mva", "In the case, MVA", 1),
    ]
    for (timetable, (title, colour)), offset in zip(TIMETABLES.items(), (-0.17, 0.17), strict=True):
        for condition, (words, symbol) in _CONDITIONS.items():
            if (column := f"{timetable}_{condition}_mva") in sizes and sizes[column].notna().any():
                name, marker = f"{title}, {words}", {"color": colour, "symbol": symbol, "size": 9}
                x, hover = sizes[column].to_numpy(), f"%{{text}}, {name.lower()}: %{{x}} MVA"
                data.append(style.marks(name, x, places + offset, marker, hover, text=names))
                headings.append((column, f"{name}, MVA", 1))
    tones: list[list[Tone]] = [[], []]
    weak = sizes["voltage_fails_at_any_size"].fillna("")
    for column, *_ in headings[2:]:
        fails = weak.str.contains(column.removesuffix("_mva").replace("_", " "))
        verdicts = fails | (sizes[column] > sizes["transformer_mva"]), sizes[column].notna()
        tones.append(np.select(verdicts, ["bad", "good"], "plain").tolist())
    headings += [
        (column, column.replace("_", " ").capitalize(), "label")
        for column in ("set_by_voltage", "voltage_fails_at_any_size")
        if sizes[column].fillna("").ne("").any()
    ]
    blocks: list[Block] = [
        Table("sizes", columns_of(sizes, headings), is_whole=len(sizes) <= 40, tones=tones),
        Chart(
            "size-chart", data, _by_row(sizes["substation"], "Rating of each transformer, MVA", 30)
        ),
    ]
    intro = "The least rating that passes. Red is more than the case has, or fails on voltage."
    return [Section("answer", "Transformers", blocks, intro)]


def remedies(run: Run) -> list[Section]:
    if (tried := run.tables.get("remedies")) is None:
        return []
    verdicts: list[Tone] = ["good" if each == "yes" else "bad" for each in tried["relieves"]]
    keys: list[Heading] = [
        ("remedy", "Remedy", "text"),
        ("keys", "Keys of the substation", "prose"),
    ]
    blocks = [
        Table("remedies", columns_of(tried, _REMEDIES), tones=[[], verdicts]),
        Table("remedy-keys", columns_of(tried[1:], keys), "To put one into the case"),
    ]
    intro = (
        "Loads are the district's. Changes are the whole line's, against the published timetable."
    )
    return [Section("answer", f"Remedies for {run.summary['district']}", blocks, intro)]
