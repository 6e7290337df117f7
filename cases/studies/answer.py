"""What a study found, in words and as tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from cases.case import Case
from cases.files.plurals import counted
from cases.report.words.holding import in_words_of, supply_holds
from cases.studies.scenario import Ending, Figures
from cases.studies.trials import Trial
from corridor_sim.model.run import FORMAT, Run
from corridor_sim.results.findings import PUNCTUAL_S

WHAT_HOLDS = (
    "The supply holds where a run passes every check of its supply: capacity, the ratings of "
    "districts, transformers and wires, unbalance, touch voltage, spells of voltage, the mean "
    f"useful voltage and, in a replay, no more than {PUNCTUAL_S:.0f} s lost to derating by any "
    "train."
)

FAILURES = {  # by check
    "voltage": "the voltage is beyond a level for too long",
    "useful_voltage": "the mean useful voltage is too low",
    "derating": "derating makes trains late",
    "transformer": "a transformer is overloaded",
    "autotransformer": "an autotransformer is overloaded",
    "conductor": "a conductor is overloaded",
    "wire_temperature": "a wire is too hot",
    "rating": "a district is over its rating",
    "capacity": "capacity is exceeded",
    "unbalance": "unbalance is over its limit",
    "rail_potential": "rail potential is over its limit",
}
_WITHOUT_FIGURE = ("wire_temperature", "unbalance", "rail_potential", "voltage", "useful_voltage")


@dataclass(frozen=True)
class Answer:
    title: str
    varied: list[str]
    trials: Sequence[Trial]  # in the order of the table
    sentences: list[str]
    notes: list[str]
    figures: Figures = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def run_of(answer: Answer, case: Case, question: str, driver: str) -> Run:
    not_modelled = case.not_modelled
    systems = list(dict.fromkeys(each.equipment.system_name for each in case.supply.substations))
    worded = partial(in_words_of, systems)
    counts = Counter(trial.ending.status for trial in answer.trials)
    sentences = list(answer.sentences)
    if driver != "keep-time":
        sentences.append(f"The published timetable is driven by the {driver} driver.")
    if not all(each.equipment.wires for each in case.supply.substations):
        sentences.append(
            "Where a loop impedance is given, wires and rail potential are not judged."
        )
    if not_modelled:
        verdict = supply_holds({"limited_by": [], "not_modelled": not_modelled})
        sentences.insert(0, f"The verdict on the supply {verdict}. What follows is of the model.")
    if counts["error"]:
        first = next(t.ending.reason for t in answer.trials if t.ending.status == "error")
        sentences.append(
            f"{counts['error']} of {counted(len(answer.trials), 'scenario')} could not be run. "
            f"The first reason: {first}"
        )
    summary = {
        "format": FORMAT,
        "kind": "study",
        "name": case.name,
        "question": question,
        "title": worded(answer.title),
        "answer": list(map(worded, sentences)),
        "notes": list(map(worded, answer.notes)),
        "varied": answer.varied,
        "driver": driver,
        "systems": systems,
        **({"not_modelled": list(not_modelled)} if not_modelled else {}),
        "scenarios": len(answer.trials),
        **{status: counts[status] for status in ("ok", "infeasible", "error")},
        **answer.figures,
    }
    numbered = list(enumerate(answer.trials, 1))
    substations = [{"scenario": n} | row for n, t in numbered for row in t.ending.substations]
    tables = {
        "study": pd.DataFrame([_row(number, trial) for number, trial in numbered]),
        "substations": pd.DataFrame(substations or {"scenario": [], "substation": []}),
    }
    if not_modelled:
        tables["study"].loc[tables["study"]["status"] == "ok", "supply_holds"] = "does not apply"
    return Run(summary, tables | answer.tables)


def _row(number: int, trial: Trial) -> Figures:
    ending = trial.ending
    verdict = {
        "run": trial.run,
        "status": ending.status,
        "reason": ending.reason,
        "supply_holds": "yes" if ending.holds else "no" if trial.ok else "",
        "limited_by": ", ".join(ending.limits),
    }
    return {"scenario": number} | trial.labels | verdict | ending.figures | trial.labels


def holding_in(case: Case, trials: Sequence[Trial], noun: str) -> str:
    """It opens a sentence."""
    held = [trial for trial in trials if trial.ending.holds]
    opening = "The checks pass" if case.not_modelled else "The supply holds"
    limited = sum(bool(trial.figures["limited_s"]) for trial in held)
    proviso = f" ({limited} of them only with the limiter)" * bool(limited)
    return f"{opening} in {len(held)} of {counted(len(trials), noun)}{proviso}"


def energy(mwh: float) -> str:
    return f"{mwh:,.{1 if abs(mwh) >= 100 else 2}f} MWh"


def saving(optimized: Figures) -> str:
    """It continues a sentence."""
    saved_pct = optimized["saving_pct"]
    return (
        f"{optimized['objective']} energy is {energy(optimized['energy_mwh'])}, "
        f"{abs(saved_pct):.1f} % {'below' if saved_pct >= 0 else 'above'} keep-time driving, "
        f"for {optimized['extra_journey_time_pct']:+z.1f} % of journey time"
    )


def condition(ending: Ending) -> str:
    """The state of the supply in a scenario, or why it has none. It continues a sentence."""
    if ending.status != "ok":
        verb = "there is no feasible run" if ending.status == "infeasible" else "the run failed"
        return f"{verb}. {ending.reason.rstrip('.')}"
    f = ending.figures
    peak = f"{f['peak_district']} peaks at {f['peak_district_mva']:.1f} MVA"
    if back_mva := f["export_at_peak_mva"]:
        peak += f" ({f['peak_district_mva'] - back_mva:.1f} drawn and {back_mva:.1f} fed back)"
    parts = [peak]
    if "capacity" in ending.limits:
        parts.append(f"districts are over capacity for {f['seconds_over_capacity']:,} s")
    parts += [
        f"the worst {kind} is at {f[f'{kind}_loading_pct']:.0f} % of what is allowed"
        for kind in ("rating", "transformer", "autotransformer", "conductor")
        if kind in ending.limits
    ]
    parts += [FAILURES[limit] for limit in _WITHOUT_FIGURE if limit in ending.limits]
    if f["limited_s"]:
        cuts = f"the limiter cuts trains for {f['limited_s']:,} s"
        parts.append(f"{cuts}, and one is up to {f['max_delay_s']:,} s late")
    if (kv := f["min_voltage_kv"]) is not None:
        parts.append(f"the lowest voltage is {kv:.{1 + (kv < 5)}f} kV")
    if f["max_derating_loss_s"]:
        parts.append(f"derating costs a train up to {f['max_derating_loss_s']:,} s")
    elif f["derated_s"]:
        parts.append(
            f"it derates {counted(f['derated_trains'], 'train')}, for {f['derated_s']:,} s in all, "
            "at no cost in time"
        )
    return ", ".join(parts)
