"""What a planner should look at in a run, each with its trains, place and time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from corridor_sim.model.errors import clock
from corridor_sim.results.hindrances import Hindrances
from corridor_sim.results.outcome import Outcome
from corridor_sim.results.places import section_at
from corridor_sim.results.timetable_faults import Finding, section_name, timetable_faults
from corridor_sim.running.log import Records
from corridor_sim.timing.running import RunningCurves

PUNCTUAL_S = 60.0


def findings(
    outcome: Outcome,
    of_supply: list[Finding],
    fastest: tuple[Records, RunningCurves],
    as_published: bool,
) -> pd.DataFrame:
    """`as_published` adds the faults of the published timetable, and lateness against it."""
    causes = Hindrances(outcome)
    found = [*_headways(outcome), *of_supply, *causes.checks(), *_links(outcome)]
    if as_published:
        found += [*timetable_faults(outcome.railway, outcome.published), *_lateness(outcome)]
        found += [*_knock_ons(outcome), *_dropped_advice(outcome), *causes.losses(*fastest)]
    table = pd.DataFrame(sorted(found, key=lambda each: each.time_s), columns=Finding._fields)
    return table.astype({"km": float, "time_s": float}).round({"km": 3, "time_s": 0})


def _headways(outcome: Outcome) -> Iterator[Finding]:
    corridor = outcome.corridor
    for call in outcome.breaches:
        follower, leader = corridor.trains[call.follower], corridor.trains[call.leader]
        place = section_name(corridor.line, call.station, call.station + follower.direction)
        km = call.position_m / 1e3 + 0.0
        headway_s = outcome.railway.headway_s[follower.direction][call.station]
        text = (
            f"{follower.name} runs {call.gap_s:.0f} s behind {leader.name} at km {km:.1f} at "
            f"{clock(call.time_s)}; the headway is {headway_s:.0f} s."
        )
        yield Finding("headway", follower.name, leader.name, place, km, call.time_s, text)


def _links(outcome: Outcome) -> Iterator[Finding]:
    corridor, actual = outcome.corridor, outcome.actual
    for link in corridor.links:
        time_s = actual.departure_s[link.to_train, link.station]
        gap_s = time_s - actual.arrival_s[link.from_train, link.station]
        if gap_s < link.min_s - 1:
            names = corridor.trains[link.to_train].name, corridor.trains[link.from_train].name
            station = corridor.line.stations[link.station]
            text = (
                f"{names[0]} leaves {station.name} at {clock(time_s)}, {abs(gap_s):.0f} s "
                f"{'before' if gap_s < 0 else 'after'} {names[1]} arrives; "
                f"their link needs {link.min_s:.0f} s."
            )
            yield Finding("link", *names, station.name, station.position_m / 1e3, time_s, text)


def _dropped_advice(outcome: Outcome) -> Iterator[Finding]:
    dropping = np.flatnonzero(outcome.tallies.trains["off_advice_s"]).tolist()
    for index in sorted(outcome.plan.advice.keys() & dropping):
        train, rows = outcome.corridor.trains[index], outcome.traces.of(index)
        dropped = rows["off_advice"][:-1]  # in its last row it has arrived
        for at in np.flatnonzero(np.diff(dropped.astype(np.int8), prepend=0) > 0).tolist():
            row, before = rows[at], rows[max(at - 1, 0)]
            position_m, time_s = train.direction * row["distance_m"] + 0.0, float(row["time_s"])
            why = "the advice brings it to a stand, or leaves it standing"
            if before["checked"]:
                why = "signals check it"
            elif outcome.plan.catches_up and time_s in outcome.actual.departure_s[index]:
                why = "it leaves late"
            text = (
                f"{train.name} drops its advice at km {position_m / 1e3:.1f} at {clock(time_s)}, "
                f"as {why}, and keeps time until its next stop."
            )
            place = section_at(outcome.corridor.line, position_m, train.direction)
            yield Finding("off_advice", train.name, "", place, position_m / 1e3, time_s, text)


def _lateness(outcome: Outcome) -> Iterator[Finding]:
    delay_s = outcome.delay_s
    for index in np.flatnonzero(np.nanmax(delay_s, axis=1) > PUNCTUAL_S):
        train, worst = outcome.corridor.trains[index], int(np.nanargmax(delay_s[index]))
        station = outcome.corridor.line.stations[worst]
        late_s, time_s = delay_s[index, worst], outcome.actual.arrival_s[index, worst]
        text = f"{train.name} reaches {station.name} {late_s:.0f} s late, at {clock(time_s)}."
        yield Finding("late", train.name, "", station.name, station.position_m / 1e3, time_s, text)


def _knock_ons(outcome: Outcome) -> Iterator[Finding]:
    for index in np.flatnonzero(outcome.knock_on_s):
        train, added_s = outcome.corridor.trains[index], outcome.added_delay_s[index]
        worst = max(train.path, key=added_s.__getitem__)
        station, time_s = (
            outcome.corridor.line.stations[worst],
            outcome.actual.arrival_s[index, worst],
        )
        text = (
            f"{train.name} is at {station.name} at {clock(time_s)}, "
            f"{added_s[worst]:.0f} s later than if no other train were held."
        )
        km = station.position_m / 1e3
        yield Finding("knock_on", train.name, "", station.name, km, time_s, text)
