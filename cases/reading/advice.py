"""Driving advice as a table: a run's advice.csv, or a policy of the user's own."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from cases.files.cells import folded
from cases.files.faults import Fault, suggestion
from cases.reading.tables import Record, Table, TableLike, open_table
from cases.schema.columns import Column, Layout
from corridor_sim.model import Corridor
from corridor_sim.model.plan import Advice
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import COAST
from corridor_sim.results.advice import MODES, advice_of, distances_m

_OUTCOMES = ("time_s", "to_km", "duration_s", "brake_ms2")
_LAYOUT = Layout(
    "advice",
    "",
    (
        Column("train", "text", "Name"),
        Column("from_km", "number", "The row holds from here until the train's next"),
        Column("gear", "text", "power, power 1 to power 8, hold, coast, brake or stand"),
        Column("target_kmh", "number", "The speed to reach", required=False, least=0, most=1000),
        Column("notch", "number", "Eighths of power", required=False, least=0, most=NOTCHES),
        Column("automatic", "text", "yes where the train brakes by itself", required=False),
        *(Column(name, "text", "What came of it in a run", required=False) for name in _OUTCOMES),
    ),
)


def read_advice(source: TableLike, corridor: Corridor) -> tuple[dict[int, Advice], list[Fault]]:
    """The advice of each train that the table names, and notes on the table."""
    table = open_table(source, _LAYOUT)
    table.raise_faults()
    by_name: dict[str, list[Record]] = defaultdict(list)
    for row in table.rows:
        by_name[row["train"] or ""].append(row)
    numbers = {train.name: index for index, train in enumerate(corridor.trains)}
    for name, rows in by_name.items():
        if name in numbers:
            _check_places(table, rows, corridor, numbers[name])
        else:
            table.fault(rows[0], f"unknown train '{name}'{suggestion(name, numbers)}")
    for row in table.rows:
        _settle_gear(table, row)
    table.raise_faults()
    columns = {column.name: [row[column.name] for row in table.rows] for column in _LAYOUT.columns}
    return advice_of(corridor, pd.DataFrame(columns)), table.remarks.notes


def _check_places(table: Table, rows: list[Record], corridor: Corridor, index: int) -> None:
    train, from_km = corridor.trains[index], np.array([row["from_km"] for row in rows])
    from_m = distances_m(corridor, index, from_km)
    first, last = (corridor.line.stations[train.calls[end].station] for end in (0, -1))
    ends = [f"{each.name}, km {each.position_m / 1e3:g}" for each in (first, last)]
    if from_m[0] != train.direction * first.position_m or rows[0]["automatic"]:
        table.fault(rows[0], f"{train.name}'s advice must begin at {ends[0]}")
    for at in np.flatnonzero(train.direction * np.diff(from_km) < 0):
        cause = f"km {rows[at + 1]['from_km']:g} lies behind {train.name}'s row before"
        table.fault(rows[at + 1], f"{cause}; list its rows in running order")
    for at in np.flatnonzero(from_m > train.direction * last.position_m):
        table.fault(
            rows[at], f"km {rows[at]['from_km']:g} lies beyond {train.name}'s end, {ends[1]}"
        )


def _settle_gear(table: Table, row: Record) -> None:
    """Leaves the gear spelt as `advice_table` spells it."""
    gear = re.sub(rf"^power ?([1-{NOTCHES}])$", r"power \1", folded(row["gear"]))
    kind = "power" if re.fullmatch(rf"power [1-{NOTCHES}]", gear) else gear
    if kind not in MODES:
        known = f"power, power 1 to power {NOTCHES}, hold, coast, brake or stand"
        table.fault(row, f"unknown gear '{row['gear']}'; write {known}")
    elif MODES[kind] != COAST and row["target_kmh"] is None:
        table.fault(row, f"target_kmh is empty; '{gear}' needs the speed to reach")
    if row["automatic"] and (kind, folded(row["automatic"])) != ("brake", "yes"):
        table.fault(row, "automatic can only be yes, on a row of brake; else leave it empty")
    if (row["notch"] or 0) % 1:
        table.fault(row, f"notch is {row['notch']:g}; give a whole number")
    row["gear"], row["automatic"] = gear, row["automatic"] and "yes"
