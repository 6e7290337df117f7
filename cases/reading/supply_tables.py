"""The substations table, and whether trains can start under the supply that it describes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from statistics import mode
from typing import Any

from pydantic import ValidationError

from cases.files.cells import yes_or_no
from cases.files.faults import Fault, few
from cases.reading.lineside_tables import read_devices, read_stretches
from cases.reading.supply_faults import (
    district_faults,
    figure_faults,
    is_overlong,
    switching_faults,
    wire_faults,
)
from cases.reading.supply_figures import own_keys, supply_of, with_outages
from cases.reading.tables import Record, Table
from cases.reading.timetable_rows import Journeys
from cases.reading.unit_slips import long_district
from cases.schema.power import SUBSTATION_OVERRIDES, PowerSettings, SubstationSettings
from cases.schema.settings import Origin, Settings, schema_faults
from cases.schema.systems import NOMINAL_KV, SYSTEM_KEYS
from power.network.arms import rewired
from power.network.feeding import NEUTRAL, feeding_of
from power.supply import Rewiring, Supply


def with_main_system(given: Settings, districts: Table | None) -> Settings:
    """Where every substation names a system and none is 25 kV, `[power]` has the commonest."""
    power = given.get("power")
    if not (districts and districts.rows and isinstance(power, dict)) or "nominal_kv" in power:
        return given

    def nominal_kv(row: Record) -> Any:
        try:
            return power["substation"][row["substation"]]["nominal_kv"]
        except (KeyError, TypeError):
            return row["nominal_kv"]

    named = [nominal_kv(row) for row in districts.rows]
    if any(each not in NOMINAL_KV[:-1] for each in named):
        return given
    return given | {"power": power | {"nominal_kv": mode(named)}}


def read_supply(
    tables: Mapping[str, Table], section: object, origin: Origin, served_km: Sequence[float]
) -> Supply | None:
    """None where there is a fault. Those of the `[power]` section itself are told elsewhere."""
    if (table := tables.get("substations")) is None:
        return None
    if overlong := list(filter(is_overlong, table.rows)):
        for row in overlong:
            table.fault(row, long_district(row))
        return None
    sound = [_settle_figures(table, row) for row in table.rows]
    if table.broken or not all(sound):
        return None
    faults, before = table.remarks.faults, len(table.remarks.faults)

    def refuse(causes: Iterable[str]) -> None:
        for cause in causes:
            key, unplaced = cause.partition(":")[0], Fault(origin.file, None, cause)
            faults.append(origin.fault(key, cause) if key.startswith("power.") else unplaced)

    try:
        settings, valid = PowerSettings.model_validate(section), True
    except ValidationError:
        settings, valid = PowerSettings.model_validate({}), False  # still finds the table's faults
    rows = sorted(table.rows, key=lambda row: (row["from_km"], row["to_km"]))
    supply = supply_of(settings, rows)
    for row, cause in district_faults(rows, supply.substations, served_km):
        table.fault(row, cause)
    refuse(figure_faults(settings, rows, supply.substations) if valid else ())
    if not valid or len(faults) > before:
        return None
    supply = _with_lineside(supply, tables)
    if len(faults) > before:
        return None
    supply, unknown = with_outages(supply, settings)
    refuse(unknown or switching_faults(supply))
    if len(faults) > before:
        return None
    table.remarks.notes += _unshared_keys(settings, supply, origin)
    table.remarks.notes += _overridden_keys(settings, rows, origin)
    return supply


def _with_lineside(supply: Supply, tables: Mapping[str, Table]) -> Supply:
    stretches = read_stretches(tables.get("stretches"), supply)
    changes = tuple(change for _, change in stretches)
    for row, change in stretches:
        for cause in dict.fromkeys(_geometry_faults(supply, change, changes)):
            tables["stretches"].fault(row, cause)
    devices = read_devices(tables.get("devices"), supply)
    return replace(supply, devices=devices, rewirings=changes)


def _geometry_faults(
    supply: Supply, change: Rewiring, changes: Sequence[Rewiring]
) -> Iterator[str]:
    """Of its conductor where it begins in each district, with whatever else changes there."""
    for district, track in product(supply.substations, change.tracks):
        if (at_m := max(district.from_m, change.from_m)) < min(district.to_m, change.to_m):
            there = [c for c in changes if c.from_m <= at_m < c.to_m and track in c.tracks]
            causes = wire_faults(rewired(district.equipment, there))
            yield from (cause for cause in causes if change.conductor in cause)


def _unshared_keys(settings: PowerSettings, supply: Supply, origin: Origin) -> list[Fault]:
    others = [
        s.name for s in supply.substations if s.equipment.nominal_v != 1e3 * settings.nominal_kv
    ]
    if not others:
        return []
    given = settings.as_toml()
    typical = PowerSettings.model_validate({"nominal_kv": settings.nominal_kv}).as_toml()
    keys = [key for key in SYSTEM_KEYS if given.get(key) != typical.get(key)]
    text = (
        f"[power] sets {few(keys)} only at {settings.nominal_kv:g} kV; {few(others)} "
        "keep their own system's defaults, or what is set for each"
    )
    return [origin.fault(f"power.{key}", text) for key in keys[:1]]


def _overridden_keys(
    settings: PowerSettings, rows: Sequence[Record], origin: Origin
) -> Iterator[Fault]:
    """One who changes a key for the whole line may not know that substations have their own."""
    for key in origin.changed:
        name = key.removeprefix("power.")
        if own := [row["substation"] for row in rows if name in own_keys(settings, row)]:
            remedy = f"set power.substation.NAME.{name}"
            yield origin.fault(key, f"{key} gives way to the own figure of {few(own)}; {remedy}")


def _settle_figures(table: Table, row: Record) -> bool:
    with suppress(ValueError):  # the column `arms_share_phases` of format 1
        row["connection"] = row["connection"] and (
            "single" if yes_or_no(row["connection"]) else "v"
        )
    given = {key: row[key] for key in SUBSTATION_OVERRIDES if row[key] is not None}
    try:
        figures = SubstationSettings.model_validate(given)
    except ValidationError as error:
        for _, cause in schema_faults(error, SubstationSettings):
            table.fault(row, cause)
        return False
    for key in given:
        if not isinstance(figure := getattr(figures, key), tuple):
            row[key] = figure
    return True


def check_departures(supply: Supply, journeys: Journeys, stations: Table) -> None:
    """A train that stands in a neutral section can never start again."""
    if supply.outages:
        return  # they move the neutral sections, and the simulation names a train that stalls
    feeding = feeding_of(supply)
    dead = feeding.zone_arm == NEUTRAL
    from_m, to_m = feeding.zone_from_m[dead], feeding.zone_to_m[dead]
    starts = {row["index"]: row for rows in journeys.values() for row in rows[:-1] if row["stop"]}
    for index, call in starts.items():
        station = stations.rows[index]
        at_m = station["km"] * 1e3
        if len(around := (0.5 * (from_m + to_m))[(from_m <= at_m) & (at_m < to_m)]):
            stations.fault(
                station,
                f"{station['station']} (km {station['km']:g}) lies in the neutral section at km "
                f"{around[0] / 1e3:g}, where {call['train']} could not start; move that substation "
                "or district boundary, or shorten power.neutral_section_m",
            )
