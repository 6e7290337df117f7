"""The least district capacity of a timetable: as published, optimised, and under the limiter."""

import math

import pandas as pd

from adp.bounds.floor import FLOOR_BASIS, capacity_floor
from cases.case import Case
from cases.files.plurals import counted
from cases.studies.answer import Answer, condition, saving
from cases.studies.disturbed_days import USUAL_DAYS, Disturbance, as_planned, chance_of_worse
from cases.studies.real_days import Limited, RealDays, Timetable, with_capacity
from cases.studies.scenario import Figures, Scenario
from cases.studies.trials import Trial, Trials, thirds
from corridor_sim.model import Corridor
from corridor_sim.model.timetable import OFF_TIME_S, PUNCTUAL_S
from corridor_sim.physics.railway import Railway

_TITLE = "How little capacity does the timetable need?"
_LABEL = "capacity_mva"
_WORDS = {"published": "as published", "optimized": "optimised"}
_FIGURES = (
    *(f"least_capacity_{name}_mva" for name in ("published", "optimized", "limited")),
    "capacity_floor_mva",
    *(
        prefix + name
        for prefix in ("published_", "")
        for name in ("peak_off_time_mva", "peak_under_delays_mva", "days_over")
    ),
)
_NOTES = [
    "Capacity is the limit on a district's apparent power in every second. Each scenario gives all "
    "districts the same; the transformers and the grid stay as they are. Only the figures that say "
    "so have the limiter.",
    "On time, the figure as published is the replay's peak. Optimised, it is the least at which a "
    "plan was found and simulated. A lower one may exist. No plan is made again for a delay.",
    FLOOR_BASIS,
]


def capacity(case: Case, trials: Trials, disturbance: Disturbance = USUAL_DAYS) -> Answer:
    corridor = with_capacity(case.corridor, None, limiter=False)
    figures: Figures = dict.fromkeys(_FIGURES) | disturbance.figures
    notes = [*_NOTES, disturbance.note(corridor)]
    (published,) = trials.run([Scenario({_LABEL: math.nan}, corridor, returns_plan=True)])
    as_published = f"As published, {condition(published.ending)}."
    if not published.ending.plan:
        return Answer(_TITLE, [_LABEL], [published], [as_published], notes, figures)

    peak_mva, floor = published.figures["peak_district_mva"], capacity_floor(Railway(corridor))
    figures["capacity_floor_mva"] = floor_mva = floor.mva
    timetable = Timetable("published", corridor, published.ending.plan, peak_mva)
    limited = [Limited(RealDays.of(timetable, disturbance, trials), trials)]
    limited_mva = limited[0].least_mva(_steps_per_mva(peak_mva))
    figures["least_capacity_limited_mva"] = limited_mva

    tried = _search(corridor, trials, floor_mva, limited_mva, peak_mva)
    least = min(filter(_keeps, tried), key=lambda trial: trial.labels[_LABEL], default=None)
    if least and (plan := least.ending.plan):
        planned = as_planned(with_capacity(corridor, least.labels[_LABEL], limiter=False), plan)
        timetable = Timetable("optimized", planned, plan, least.labels[_LABEL])
        limited.append(Limited(RealDays.of(timetable, disturbance, trials), trials))
    days = [each.days for each in limited]
    for each, prefix in zip(days, ("published_", ""), strict=False):
        figures |= {
            f"least_capacity_{each.timetable.name}_mva": each.timetable.on_time_mva,
            f"{prefix}peak_off_time_mva": each.off_time_mva,
            f"{prefix}peak_under_delays_mva": each.worst_mva,
            f"{prefix}days_over": each.days_over,
        }

    sentences = [
        *_without_limiter(days, disturbance.samples),
        *_with_limiter(limited, limited_mva),
        as_published,
        *_optimised(least, tried),
        f"No plan is to be expected below {floor_mva:.1f} MVA. {floor.sentence}",
    ]
    tables = {
        "capacity": _by_substation(case.corridor, published, least, days),
        "days": pd.DataFrame(row for each in days for row in each.rows()),
        "punctuality": pd.DataFrame(row for each in limited for row in each.rows()),
    }
    return Answer(_TITLE, [_LABEL], [published, *tried], sentences, notes, figures, tables)


def _steps_per_mva(peak_mva: float) -> int:
    return 1 if peak_mva >= 10 else 10


def _keeps(trial: Trial) -> bool:
    return trial.ok and "capacity" not in trial.ending.limits


def _without_limiter(days: list[RealDays], samples: int) -> list[str]:
    """A capacity is called needed only if it holds with departures some seconds off."""

    def both(figures: list[float | None]) -> str:
        return ", and ".join(
            f"{mva:.1f} MVA {_WORDS[each.timetable.name]}"
            for each, mva in zip(days, figures, strict=True)
            if mva is not None
        )

    on_time = both([each.timetable.on_time_mva for each in days])
    sentences = [f"With every train on time to the second, {on_time} would do."]
    if needs := both([each.off_time_mva for each in days]):
        tried = counted(min(each.off_time_days for each in days if each.off_time_days), "day")
        opening = f"Over {tried} with departures up to {OFF_TIME_S} s late, the timetable needs"
        sentences.insert(0, f"{opening} {needs}.")
    sentences += [each.sentence(_WORDS[each.timetable.name]) for each in days]
    return [*sentences, chance_of_worse(samples)]


def _with_limiter(limited: list[Limited], least_mva: float | None) -> list[str]:
    def punctuality(own: Limited, mva: float) -> str:
        if (pct := own.punctual_pct(mva)) is None:
            return "it does not run within that"
        return (
            f"{pct:.1f} % of arrivals are at most {PUNCTUAL_S} s late, against "
            f"{own.free_pct:.1f} % with no limit"
        )

    sentences = []
    if least_mva is not None:
        sentences.append(
            f"Under the limiter the published timetable needs {least_mva:g} MVA: on "
            f"{limited[0].how_many}, {punctuality(limited[0], least_mva)}."
        )
    for own in limited[1:]:
        if own.samples:
            mva = own.days.timetable.on_time_mva
            sentences.append(
                f"With the plan under a limiter at {mva:g} MVA, {punctuality(own, mva)}."
            )
    return sentences


def _search(
    corridor: Corridor, trials: Trials, floor_mva: float, limited_mva: float | None, peak_mva: float
) -> list[Trial]:
    """By falling capacity, from between the floor and what is enough under the limiter.

    Retiming mostly does better than the limiter. Where it does not, the published peak is next.
    """
    per_mva = _steps_per_mva(peak_mva)
    fails, tried = max(math.ceil(floor_mva * per_mva) - 1, 0), dict[int, Trial]()
    for ceiling_mva in (min(limited_mva or 0, peak_mva), peak_mva):
        high = math.ceil(round(ceiling_mva * per_mva, 6))
        while fails < high and (probes := thirds(fails, high) or [high] * (high not in tried)):
            scenarios = [_scenario(corridor, steps / per_mva) for steps in probes]
            tried |= zip(probes, trials.run(scenarios), strict=True)
            high = min((steps for steps in probes if _keeps(tried[steps])), default=high)
            fails = max([fails, *(s for s in probes if s <= high and not _keeps(tried[s]))])
        if fails < high:
            break
    return [tried[steps] for steps in sorted(tried, reverse=True)]


def _scenario(corridor: Corridor, mva: float) -> Scenario:
    changed = with_capacity(corridor, mva, limiter=False)
    return Scenario({_LABEL: mva}, changed, "optimize", returns_plan=True, asks_floor=False)


def _optimised(least: Trial | None, tried: list[Trial]) -> list[str]:
    if least is None:
        return [
            f"Optimised, even at {t.labels[_LABEL]:g} MVA {condition(t.ending)}." for t in tried[:1]
        ]
    sentences = [f"Optimised for {least.labels[_LABEL]:g} MVA, {saving(least.figures)}."]
    if least.ending.limits:
        sentences.append(f"The supply still does not hold that plan: {condition(least.ending)}.")
    for below in [trial for trial in tried if trial.labels[_LABEL] < least.labels[_LABEL]][:1]:
        what = "the run failed" if below.ending.status == "error" else "no plan was found"
        sentences.append(f"At {below.labels[_LABEL]:g} MVA {what}.")
    return sentences


def _by_substation(
    corridor: Corridor, published: Trial, least: Trial | None, days: list[RealDays]
) -> pd.DataFrame:
    def peaks(trial: Trial | None) -> list[float] | float:
        rows = trial.ending.substations if trial else []
        return [row["peak_mva"] for row in rows] or math.nan

    substations = corridor.supply.substations
    return pd.DataFrame(
        {
            "substation": [substation.name for substation in substations],
            "km": [substation.position_m / 1e3 for substation in substations],
            "capacity_mva": [substation.capacity_va / 1e6 for substation in substations],
            "published_mva": peaks(published),
            "optimized_mva": peaks(least),
            **{f"{each.timetable.name}_delays_mva": each.peaks_mva() for each in days},
        }
    )
