"""What a timetable draws on days that do not go to plan, and how it fares under the limiter."""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from cases.files.plurals import counted
from cases.studies.disturbed_days import Disturbance
from cases.studies.scenario import Figures, Scenario
from cases.studies.trials import Trial, Trials
from corridor_sim.model import Corridor, Delay
from corridor_sim.model.timetable import off_time_delays

_PUNCTUALITY_LOST = 0.5  # the points that the limiter may cost
_ARRIVALS = 5000  # enough to tell that from nothing; a busy line has as many in a few days


def _days_enough(corridor: Corridor) -> int:
    return math.ceil(_ARRIVALS / sum(len(train.calls) - 1 for train in corridor.trains))


def with_capacity(corridor: Corridor, mva: float | None, limiter: bool) -> Corridor:
    """Every district gets that capacity, or with None keeps its own."""
    substations = tuple(
        replace(each, capacity_va=1e6 * mva if mva else each.capacity_va, limiter=limiter)
        for each in corridor.supply.substations
    )
    return replace(corridor, supply=replace(corridor.supply, substations=substations))


class Timetable(NamedTuple):
    name: str
    corridor: Corridor  # with its times as the published ones
    plan: Figures
    on_time_mva: float  # the capacity that it keeps while every train runs to the second

    def day(self, holds: tuple[Delay, ...], limiter_mva: float | None = None) -> Scenario:
        corridor = with_capacity(self.corridor, limiter_mva, limiter=bool(limiter_mva))
        return Scenario({}, corridor, "totals", holds, self.plan)


class Sample(NamedTuple):
    number: int
    holds: tuple[Delay, ...]
    trial: Trial

    @property
    def peak_mva(self) -> float:
        return self.trial.figures["peak_district_mva"]


class RealDays(NamedTuple):
    """Without the limiter. No figure is less than that of the day on time."""

    timetable: Timetable
    off_time_mva: float | None  # the worst
    off_time_days: int
    samples: list[Sample]  # the days with delays that ran
    unrun: int

    @classmethod
    def of(cls, timetable: Timetable, disturbance: Disturbance, trials: Trials) -> "RealDays":
        corridor = timetable.corridor
        days = disturbance.days(corridor)[1:]
        count = min(_days_enough(corridor), len(days))
        off_time = [off_time_delays(corridor.trains, disturbance.seed + n) for n in range(count)]
        ran = trials.run([timetable.day(holds) for holds in (*off_time, *days)])
        peaks_mva = [trial.figures["peak_district_mva"] for trial in ran[:count] if trial.ok]
        worst_mva = max(*peaks_mva, timetable.on_time_mva) if peaks_mva else None
        delayed = map(Sample, range(1, len(days) + 1), days, ran[count:])
        samples = [sample for sample in delayed if sample.trial.ok]
        return cls(timetable, worst_mva, len(peaks_mva), samples, len(days) - len(samples))

    @property
    def worst_mva(self) -> float | None:
        peaks_mva = [sample.peak_mva for sample in self.samples]
        return (
            max(*peaks_mva, self.off_time_mva or self.timetable.on_time_mva) if peaks_mva else None
        )

    @property
    def days_over(self) -> int:
        return self._days_over(self.timetable.on_time_mva)

    def _days_over(self, mva: float) -> int:
        return sum(sample.peak_mva > mva for sample in self.samples)

    def peaks_mva(self) -> list[float]:
        """By substation."""
        days = [sample.trial.ending.substations for sample in self.samples]
        substations = range(len(self.timetable.corridor.supply.substations))
        return [max((day[n]["peak_mva"] for day in days), default=math.nan) for n in substations]

    def sentence(self, words: str) -> str:
        if not self.samples:
            return f"{words.capitalize()}, it could not be driven on any day with delays."
        figures = (self.timetable.on_time_mva, self.off_time_mva)
        counts = {f"{mva:.1f}": self._days_over(mva) for mva in filter(None, figures)}
        passed = " and ".join(f"{mva} MVA on {count}" for mva, count in counts.items())
        return (
            f"{words.capitalize()}, on {counted(len(self.samples), 'day')} with delays, it peaks "
            f"at up to {self.worst_mva:.1f} MVA. It passes {passed} of them."
        ) + f" On {self.unrun} more it could not be driven." * bool(self.unrun)

    def rows(self) -> list[Figures]:
        shown = ("peak_district_mva", "peak_district", "punctual_pct", "max_delay_s")
        return [
            {"timetable": self.timetable.name, "sample": sample.number}
            | {key: sample.trial.figures[key] for key in shown}
            for sample in self.samples
        ]


class Limited:
    """The first of those days again, under a limiter at one capacity after another."""

    def __init__(self, days: RealDays, trials: Trials) -> None:
        self.days, self._trials = days, trials
        self.samples = days.samples[: _days_enough(days.timetable.corridor)]
        self.how_many = f"{counted(len(self.samples), 'day')} with delays"
        self._free = [sample.trial for sample in self.samples]
        self._tried: dict[float, list[Trial]] = {}

    @property
    def free_pct(self) -> float:
        return fmean(trial.figures["punctual_pct"] for trial in self._free)

    def punctual_pct(self, mva: float) -> float | None:
        """None where a train stalls, or where the auxiliaries alone pass that capacity."""
        if mva not in self._tried:
            scenarios = [self.days.timetable.day(sample.holds, mva) for sample in self.samples]
            self._tried[mva] = self._trials.run(scenarios)
        ran = self._tried[mva]
        if not (ran and all(trial.ending.holds for trial in ran)):
            return None
        return fmean(trial.figures["punctual_pct"] for trial in ran)

    def least_mva(self, per_mva: int) -> float | None:
        """By halving, from the peak of those days, at which the limiter never cuts."""
        if not self.samples:
            return None
        fails, passes = 0, math.floor(self._peak_mva * per_mva) + 1
        while passes - fails > 1:
            steps = (fails + passes) // 2
            pct = self.punctual_pct(steps / per_mva)
            if pct is not None and pct >= self.free_pct - _PUNCTUALITY_LOST:
                passes = steps
            else:
                fails = steps
        return passes / per_mva

    def rows(self) -> list[Figures]:
        def row(mva: float, pct: float | None, ran: list[Trial]) -> Figures:
            figures = [trial.figures for trial in ran if trial.ok]
            return {
                "timetable": self.days.timetable.name,
                "capacity_mva": mva,
                "days": len(ran),
                "punctual_pct": math.nan if pct is None else round(pct, 3),
                "max_delay_s": max((day["max_delay_s"] for day in figures), default=math.nan),
                "limited_s": sum(day["limited_s"] for day in figures) // len(ran),
            }

        if not self.samples:
            return []
        rows = [row(mva, self.punctual_pct(mva), ran) for mva, ran in self._tried.items()]
        rows.append(row(self._peak_mva, self.free_pct, self._free))
        return sorted(rows, key=lambda each: each["capacity_mva"])

    @property
    def _peak_mva(self) -> float:
        return max(sample.peak_mva for sample in self.samples)
