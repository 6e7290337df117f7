"""Retiming, storage, larger equipment and a feeder, side by side for an overloaded district."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from cases.case import Case
from cases.files.faults import few, refusal, suggestion
from cases.studies.answer import Answer, condition
from cases.studies.scenario import Figures, Scenario
from cases.studies.trials import Trial, Trials, changed, thirds
from corridor_sim.results.units import MWH
from power.supply import Substation

_TITLE = "What relieves an overloaded district?"
_AT_SUBSTATION = {"capacity", "rating", "transformer"}
_OVERLOADS = _AT_SUBSTATION | {"autotransformer", "conductor", "wire_temperature"}
_MOST_HOURS = 4  # of storage at its full power
_SHAVED_TO = (0.85, 0.7, 0.5)  # shares of a transformer's rating
_MOST_DOUBLINGS = 6
_NO_LIMITS = {"capacity_mva": 1e9, "ratings_mva": [], "transformer_overload": [[1, 10]]}
_OWN_FIGURES = ("peak_mva", "rms_15min_mva", "transformer_loading_pct", "conductor_loading_pct")
_NOTES = [
    "Each remedy is simulated alone. Retiming is the optimiser's plan within the case's rules, and "
    "also drives to save energy; other overloaded districts are freed of their limits for it. The "
    "others keep the published times.",
    "Storage is the least power found that is enough with four hours of energy, and then the least "
    "energy at that power. Its import and bill include refilling it at the end.",
    "A bill needs power.tariff. It is that of the whole line, and holds no cost of equipment.",
]


class _Remedy(NamedTuple):
    trial: Trial
    size: str = ""
    keys: Figures | None = None  # of [power.substation.NAME]


@dataclass(frozen=True)
class _District:
    case: Case
    trials: Trials
    number: int

    @property
    def substation(self) -> Substation:
        return self.case.supply.substations[self.number]

    def scenario(
        self, remedy: str, keys: Figures, run: str = "replay", others: Figures | None = None
    ) -> Scenario:
        power = {"substation": (others or {}) | {self.substation.name: keys}}
        return Scenario({"remedy": remedy}, changed(self.case, {"power": power}), run)

    def run(self, remedy: str, keys: Figures) -> Trial:
        return self.trials.run([self.scenario(remedy, keys)])[0]

    def row(self, trial: Trial) -> Figures:
        return trial.ending.substations[self.number] if trial.ok else {}

    def failing(self, trial: Trial) -> list[str]:
        breaches = trial.ending.breaches
        return [each["check"] for each in breaches if each["substation"] == self.substation.name]

    def is_clear(self, trial: Trial, kinds: set[str]) -> bool:
        return trial.ok and not kinds.intersection(self.failing(trial))

    def least(self, keys: Callable[[int], Figures], kinds: set[str], low: int, high: int) -> int:
        """The fewest steps above `low` that clear these checks, given that `high` does."""
        while probes := thirds(low, high):
            ran = self.trials.run([self.scenario("", keys(steps)) for steps in probes])
            clear = (s for s, trial in zip(probes, ran, strict=True) if self.is_clear(trial, kinds))
            high = min(clear, default=high)
            low = max(steps for steps in (low, *probes) if steps < high)
        return high


def remedies(case: Case, trials: Trials, values: Sequence[object] = ()) -> Answer:
    names = [substation.name for substation in case.supply.substations]
    if len(values) > 1:
        raise refusal("--values", "give one substation, or none for the most overloaded")
    if values and str(values[0]) not in names:
        cause = f"there is no substation '{values[0]}'{suggestion(str(values[0]), names)}"
        raise refusal("--values", cause)
    (published,) = trials.run([Scenario({"remedy": "none"}, case.corridor)])
    overloads = [each for each in published.ending.breaches if each["check"] in _OVERLOADS]
    own = [each for each in overloads if not values or each["substation"] == str(values[0])]
    if not own:
        verdict = f"{values[0]} is not overloaded." if values else "No district is overloaded."
        sentences = [verdict] * published.ok + [f"As published, {condition(published.ending)}."]
        return Answer(_TITLE, ["remedy"], [published], sentences, [])

    worst = max(own, key=lambda breach: breach["loading_pct"])
    district = _District(case, trials, names.index(worst["substation"]))
    others = sorted({each["substation"] for each in overloads} - {worst["substation"]})
    tried = [_Remedy(published), _retiming(district, others)]
    if not district.is_clear(published, _AT_SUBSTATION):
        tried += [_storage(district, published), _larger(district, published)]
    if district.substation.equipment.wires and not district.substation.equipment.reinforced:
        keys = {"reinforcing_feeder": True}
        tried.append(_Remedy(district.run("reinforcing feeder", keys), "along the district", keys))

    table = pd.DataFrame(_row(district, remedy, published) for remedy in tried)
    named = table["remedy"][table["relieves"] == "yes"]
    relieving = ["a " * name.startswith(("larger", "reinforcing")) + name for name in named]
    sentences = [
        f"{worst['substation']} is relieved by {' or '.join(relieving) or 'no remedy alone'}.",
        f"As published: {worst['message']}",
        *map(_sentence, tried[1:], table.to_dict("records")[1:]),
    ]
    if others:
        sentences.append(f"Also overloaded, and left as they are: {few(others)}.")
    figures = {"district": worst["substation"]}
    done = [remedy.trial for remedy in tried]
    return Answer(_TITLE, ["remedy"], done, sentences, _NOTES, figures, {"remedies": table})


def _retiming(district: _District, others: list[str]) -> _Remedy:
    scenario = district.scenario("retiming", {}, "optimize", dict.fromkeys(others, _NO_LIMITS))
    allowed = f"up to {100 * district.case.corridor.rules.extra_time:g} % of extra time"
    return _Remedy(district.trials.run([scenario])[0], allowed)


def _storage(district: _District, published: Trial) -> _Remedy:
    """It counts in tenths of a MW and of a MWh."""

    def sized(power: int, energy: int | None = None) -> Figures:
        return {"storage_mw": power / 10, "storage_mwh": (energy or _MOST_HOURS * power) / 10}

    def keys(power: int, energy: int | None = None) -> Figures:
        return sized(power, energy) | (setting or {})

    # By itself it shaves to the whole transformer's rating, but a half-winding is full sooner.
    settings: list[Figures] = [{}]
    if "transformer" in district.failing(published):
        rating_mva = district.substation.equipment.transformer_va / 1e6
        settings += [{"storage_above_mva": round(share * rating_mva, 1)} for share in _SHAVED_TO]
    power, energy = math.ceil(10 * district.row(published)["peak_mva"]), None
    ample = ((each, district.run("", sized(power) | each)) for each in settings)
    setting = next((each for each, ran in ample if district.is_clear(ran, _AT_SUBSTATION)), None)
    if setting is not None:
        power = district.least(keys, _AT_SUBSTATION, 0, power)
        energy = district.least(lambda e: keys(power, e), _AT_SUBSTATION, 0, _MOST_HOURS * power)
    found = keys(power, energy)
    size = f"{found['storage_mw']:g} MW and {found['storage_mwh']:g} MWh"
    return _Remedy(district.run("storage", found), size, found)


def _larger(district: _District, published: Trial) -> _Remedy:
    """The transformer, the capacity and the ratings, each only as far as the load passes it."""
    substation, keys, trial = district.substation, {}, published
    mva = substation.equipment.transformer_va / 1e6
    if "transformer" in district.failing(published):

        def sized(steps: int) -> Figures:
            return {"transformer_mva": steps}

        low = math.floor(mva)
        high = math.ceil(mva * district.row(published)["transformer_loading_pct"] / 100)
        for _ in range(_MOST_DOUBLINGS):
            if district.is_clear(district.run("", sized(high)), {"transformer"}):
                high = district.least(sized, {"transformer"}, low, high)
                break
            low, high = high, 2 * high
        keys, mva = sized(high), high
        trial = district.run("", keys)
    sizes, row = [f"{mva:g} MVA each"] * bool(keys), district.row(trial)
    if "capacity" in district.failing(trial):
        keys["capacity_mva"] = math.floor(row["peak_mva"]) + 1
        sizes.append("a capacity of " * bool(sizes) + f"{keys['capacity_mva']} MVA")
    if "rating" in district.failing(trial):
        times = row["rating_loading_pct"] / 100
        keys["ratings_mva"] = [[s, math.ceil(times * va / 1e6)] for s, va in substation.ratings_va]
        sizes.append(f"ratings of {keys['ratings_mva']}")
    changes = {
        "larger transformer": {"transformer_mva"},
        "more grid capacity": {"capacity_mva", "ratings_mva"},
    }
    name = " with ".join(name for name, own in changes.items() if own & keys.keys())
    return _Remedy(district.run(name, keys), " with ".join(sizes), keys)


def _row(district: _District, remedy: _Remedy, published: Trial) -> Figures:
    trial, before = remedy.trial, published.figures
    own, figures = district.row(trial), trial.figures

    def change(key: str) -> float:
        return figures.get(key, math.nan) - before[key]

    # What storage lacks at the end must still be bought.
    refill_mwh = figures.get("storage_refill_mwh", 0.0) - before.get("storage_refill_mwh", 0.0)
    row = {
        "remedy": trial.labels["remedy"],
        "size": remedy.size,
        "relieves": "yes" if district.is_clear(trial, _OVERLOADS) else "no",
        "limited_by": ", ".join(district.failing(trial)) if trial.ok else trial.ending.status,
        **{key: own.get(key, math.nan) for key in _OWN_FIGURES},
        "energy_change_mwh": round(change("substation_energy_mwh") + refill_mwh, 3),
        "journey_time_change_pct": round(
            100 * change("journey_time_h") / before["journey_time_h"], 2
        ),
    }
    if tariff := district.case.supply.tariff:
        dearer = round(change("bill") + refill_mwh * MWH * tariff.energy_per_j, 2)
        row |= {"bill": round(before["bill"] + dearer, 2), "bill_change": dearer}
    keys = (f"{key} = {json.dumps(value)}" for key, value in (remedy.keys or {}).items())
    return row | {"keys": "; ".join(keys)}


def _sentence(remedy: _Remedy, row: Figures) -> str:
    opening = f"{row['remedy'].capitalize()}, {row['size']}"
    if not remedy.trial.ok:
        return f"{opening}: {condition(remedy.trial.ending)}."
    verdict = f"still limited by {row['limited_by']}" if row["limited_by"] else "it holds"
    bill = f", the bill by {row['bill_change']:+,.0f}" if "bill" in row else ""
    return (
        f"{opening}: {verdict.replace('_', ' ')}. Against the published timetable net import "
        f"changes by {row['energy_change_mwh']:+,.2f} MWh{bill} and journey time by "
        f"{row['journey_time_change_pct']:+z.1f} %."
    )
