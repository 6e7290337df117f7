"""The tables of a simulated run, in railway units."""

import numpy as np
import pandas as pd

from corridor_sim.model import DOWN, Corridor, Train
from corridor_sim.model.errors import clock
from corridor_sim.physics.motion import GEAR_NAMES
from corridor_sim.results.outcome import Outcome
from corridor_sim.results.supply.tables import voltages
from corridor_sim.results.units import KWH, named
from corridor_sim.running.log import Records
from corridor_sim.running.traces import firsts_of
from power.machine.compiled import Floats, Ints, Singles, as_single, kernel

DAY_S = 86400


def _heading(train: Train) -> str:
    return "down" if train.direction == DOWN else "up"


def events(outcome: Outcome, platforms: dict[tuple[int, int], int]) -> pd.DataFrame:
    trains, stations = outcome.corridor.trains, outcome.corridor.line.stations
    lengths = [len(train.path) for train in trains]
    who = np.repeat(np.arange(len(trains)), lengths)
    where = np.concatenate([train.path for train in trains])
    stops = [{call.station for call in train.calls if call.stops} for train in trains]
    published, actual = outcome.published, outcome.actual
    delay_s = outcome.delay_s[who, where]
    starts = np.cumsum([0, *lengths[:-1]])
    delay_s[starts] = (actual.departure_s - outcome.due.departure_s)[who[starts], where[starts]]
    return pd.DataFrame(
        {
            "train": [trains[index].name for index in who],
            "station": [stations[index].name for index in where],
            "km": [stations[index].position_m / 1e3 for index in where],
            "direction": np.repeat([_heading(train) for train in trains], lengths),
            "stop": [station in stops[index] for index, station in zip(who, where, strict=True)],
            "published_arrival_s": published.arrival_s[who, where],
            "published_departure_s": published.departure_s[who, where],
            "arrival_s": actual.arrival_s[who, where].round(2),
            "departure_s": actual.departure_s[who, where].round(2),
            "delay_s": delay_s.round(2),
            "platform": pd.array(
                [*map(platforms.get, zip(who.tolist(), where.tolist(), strict=True))], "Int64"
            ),
        }
    )


def written_times(calls: pd.DataFrame, wraps: bool = True) -> pd.DataFrame:
    """With `wraps`, a train that starts before the day is written as starting before the next."""
    first_s = calls.groupby("train", sort=False)["departure_s"].transform("first")
    wrap_s = wraps * DAY_S * np.ceil(-first_s / DAY_S).clip(lower=0)
    return calls[["train", "station"]].assign(
        arrival=(calls["arrival_s"] + wrap_s).map(clock),
        departure=(calls["departure_s"] + wrap_s).map(clock),
    )


def timetable(outcome: Outcome, as_run: pd.DataFrame) -> pd.DataFrame:
    stock = {train.name: train.stock.name for train in outcome.corridor.trains}
    return written_times(as_run).assign(
        stock=as_run["train"].map(stock), stop=np.where(as_run["stop"], "yes", "no")
    )


def trajectories(corridor: Corridor, seconds: Records) -> pd.DataFrame:
    """By train and time, from logged seconds in which each train's are in order of time."""
    trains, count = corridor.trains, len(seconds)
    time_s, gear = np.empty(count, np.int64), np.empty(count, np.int8)
    motion, supply = np.empty((2, count)), np.empty((3, count), np.float32)
    direction = np.array([train.direction for train in trains], float)
    first = firsts_of(seconds["train"], len(trains))
    _sort_into_columns(seconds, first.copy(), direction, time_s, gear, motion, supply)
    number = np.arange(len(trains), dtype=np.min_scalar_type(-len(trains)))
    columns = {
        "train": named(number.repeat(np.diff(first)), [train.name for train in trains]),
        "time_s": time_s,
        **dict(zip(("km", "speed_kmh"), motion, strict=True)),
        "gear": named(gear, list(GEAR_NAMES)),
        **dict(zip(("wheel_kw", "pantograph_kw", "voltage_v"), supply, strict=True)),
    }
    return pd.DataFrame(columns, copy=False)


@kernel
def _sort_into_columns(
    seconds: Records,
    cursor: Ints,
    direction: Floats,
    time_s: Ints,
    gear: np.ndarray,
    motion: Floats,
    supply: Singles,
) -> None:
    kilo = as_single(1e3)
    for row in seconds:
        at = cursor[row["train"]]
        time_s[at], gear[at], motion[1, at] = row["time_s"], row["gear"], row["speed_ms"] * 3.6
        motion[0, at] = row["distance_m"] / (1e3 * direction[row["train"]]) + 0.0  # never "-0.0"
        supply[0, at], supply[1, at] = row["wheel_w"] / kilo, row["granted_w"] / kilo
        supply[2, at] = row["voltage_v"]
        cursor[row["train"]] += 1


def trains(outcome: Outcome) -> pd.DataFrame:
    fleet, stations = outcome.corridor.trains, outcome.corridor.line.stations
    tally, each, delay_s = outcome.tallies.trains, np.arange(len(fleet)), outcome.delay_s
    first, last = np.array([(t.calls[0].station, t.calls[-1].station) for t in fleet]).T
    position_m = np.array([station.position_m for station in stations])
    departure_s = outcome.actual.departure_s[each, first]
    arrival_s = outcome.actual.arrival_s[each, last].round(2)
    return pd.DataFrame(
        {
            "train": [train.name for train in fleet],
            "stock": [train.stock.name for train in fleet],
            "direction": [_heading(train) for train in fleet],
            "origin": [stations[station].name for station in first],
            "destination": [stations[station].name for station in last],
            "distance_km": (np.abs(position_m[last] - position_m[first]) / 1e3).round(3),
            "departure_s": departure_s,
            "arrival_s": arrival_s,
            "journey_s": (arrival_s - departure_s).round(2),
            "published_journey_s": [train.journey_s for train in fleet],
            "delay_s": delay_s[each, last].round(2),
            "max_delay_s": np.nanmax(delay_s, axis=1).round(2),
            "wheel_energy_kwh": (tally["wheel_j"] / KWH).round(3),
            "pantograph_energy_kwh": (tally["pantograph_j"] / KWH).round(3),
            "regenerated_kwh": (tally["regenerated_j"] / KWH).round(3),
            "max_speed_kmh": (tally["top_ms"] * 3.6).round(1),
            "gear_changes": tally["shifts"].astype(int),
            "signal_checked_s": tally["checked_s"].astype(int),
            **voltages(tally),
            "derating_loss_s": outcome.derating_loss.trains_s.astype(int),
            "limited_s": outcome.tallies.trains["limited_s"].astype(int),
        }
    )
