"""The published and the optimised timetable under the same random delays."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from cases.case import Case
from cases.files.plurals import counted
from cases.studies.answer import Answer, condition, energy
from cases.studies.disturbed_days import USUAL_DAYS, Disturbance, as_planned
from cases.studies.scenario import Scenario
from cases.studies.trials import Trial, Trials
from corridor_sim.model import Corridor, Delay
from corridor_sim.model.timetable import PUNCTUAL_S

_TITLE = "How do the published and the optimised timetable stand up to delays?"
_COMPARED = (
    "punctual_pct",
    "mean_delay_s",
    "max_delay_s",
    "wheel_energy_mwh",
    "substation_energy_mwh",
    "journey_time_h",
    "peak_district_mva",
    "seconds_over_capacity",
)
_COLUMNS = ["figure", "published", "optimized", "difference", "difference_low", "difference_high"]


def delays(case: Case, trials: Trials, disturbance: Disturbance = USUAL_DAYS) -> Answer:
    corridor, drawn = case.corridor, disturbance.days(case.corridor)

    def scenarios(timetable: str, day: Corridor, plan: dict | None = None) -> list[Scenario]:
        return [
            Scenario(_labels(timetable, sample, holds), day, delays=holds, plan=plan)
            for sample, holds in enumerate(drawn)
        ]

    planning = Scenario(_labels("optimized", 0, ()), corridor, "optimize", returns_plan=True)
    planned, *published = trials.run([planning, *scenarios("published", corridor)])
    optimized, pairs = [planned], []
    if plan := planned.ending.plan:
        optimized = trials.run(scenarios("optimized", as_planned(corridor, plan), plan))
        pairs = [(a, b) for a, b in zip(published[1:], optimized[1:], strict=True) if a.ok and b.ok]
    comparison = _comparison(pairs)
    if pairs:
        sentences = _sentences(comparison.set_index("figure"), len(pairs), disturbance.samples)
        sentences.insert(2, _peaks(pairs))
    else:
        failed = next(trial for trial in (*optimized, *published) if not trial.ok)
        timetable = "published" if failed in published else "optimised"
        sentences = [f"For the {timetable} timetable, {condition(failed.ending)}."]
    notes = [
        f"{disturbance.note(corridor)} Sample 0 has no delay.",
        "Both timetables get the same holds, each counted from its own departure, and are late "
        "against their own arrivals. Neither is planned again.",
        "Optimised trains follow their driving advice, but one that "
        "leaves a stop late keeps time instead, as far as its next stop.",
    ]
    tables = {"comparison": comparison, "delays": _table(corridor, drawn)}
    varied, done = ["timetable", "sample"], [*published, *optimized]
    return Answer(_TITLE, varied, done, sentences, notes, disturbance.figures, tables)


def _labels(timetable: str, sample: int, holds: tuple[Delay, ...]) -> dict[str, object]:
    total_s = sum(hold.seconds for hold in holds)
    return {"timetable": timetable, "sample": sample, "primary_delay_s": total_s}


def _comparison(pairs: list[tuple[Trial, Trial]]) -> pd.DataFrame:
    """Means, and the 95 % interval of the mean of the paired differences."""
    rows = []
    for figure in _COMPARED if pairs else ():
        before, after = np.array([[trial.figures[figure] for trial in pair] for pair in pairs]).T
        change, count = after - before, len(pairs)
        margin = stats.t.ppf(0.975, count - 1) * stats.sem(change) if count > 1 else math.nan
        mean = change.mean()
        rows.append((figure, before.mean(), after.mean(), mean, mean - margin, mean + margin))
    return pd.DataFrame(rows, columns=_COLUMNS).round(4)


def _sentences(means: pd.DataFrame, compared: int, samples: int) -> list[str]:
    punctual, wheel = means.loc["punctual_pct"], means.loc["wheel_energy_mwh"]
    journey, over = means.loc["journey_time_h"], means.loc["seconds_over_capacity"]
    interval = (
        f" (95 % interval {punctual.difference_low:+z.1f} to {punctual.difference_high:+z.1f})"
    )
    sentences = [
        f"Over {counted(compared, 'sample')}, {punctual.published:.1f} % of arrivals are at most "
        f"{PUNCTUAL_S} s late as published, and {punctual.optimized:.1f} % optimised: a difference "
        f"of {punctual.difference:+z.1f} points{interval if compared > 1 else ''}.",
        f"Wheel energy averages {energy(wheel.published)} as published and "
        f"{energy(wheel.optimized)} optimised "
        f"({100 * wheel.difference / wheel.published:+z.1f} %), "
        f"for {100 * journey.difference / journey.published:+z.1f} % of journey time.",
    ]
    if over.published or over.optimized:
        sentences.append(
            f"On average, districts are over capacity for {over.published:,.0f} s as published and "
            f"{over.optimized:,.0f} s optimised."
        )
    if compared < samples:
        sentences.append(
            f"Left out, as a timetable did not run: {counted(samples - compared, 'sample')}."
        )
    return sentences


def _peaks(pairs: list[tuple[Trial, Trial]]) -> str:
    published, optimised = (
        f"{max(trial.figures['peak_district_mva'] for trial in days):.1f} MVA, and the supply "
        f"fails a check on {sum(not trial.ending.holds for trial in days)} of "
        f"{counted(len(days), 'day')}"
        for days in zip(*pairs, strict=True)
    )
    return f"As published, a district peaks at up to {published}; optimised, at up to {optimised}."


def _table(corridor: Corridor, drawn: list[tuple[Delay, ...]]) -> pd.DataFrame:
    trains, stations = corridor.trains, corridor.line.stations
    rows = [
        (sample, trains[hold.train].name, stations[hold.station].name, hold.seconds)
        for sample, holds in enumerate(drawn)
        for hold in holds
    ]
    return pd.DataFrame(rows, columns=["sample", "train", "station", "seconds"])
