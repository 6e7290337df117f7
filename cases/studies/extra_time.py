"""Energy against extra journey time."""

from collections.abc import Sequence

from cases.case import Case
from cases.studies.answer import Answer, saving
from cases.studies.scenario import Scenario
from cases.studies.trials import Trial, Trials, changed

_LABEL = "extra_time_pct"
_NOTE = (
    "Each scenario is optimised with that allowance on every train's journey time. Savings and the "
    "time used are against the keep-time replay of the published timetable."
)


def extra_time(
    case: Case, trials: Trials, values: Sequence[float] = (0, 2.5, 5, 7.5, 10)
) -> Answer:
    done = trials.run(
        [
            Scenario({_LABEL: pct}, changed(case, {"rules.extra_time_pct": pct}), "optimize")
            for pct in sorted(set(values))
        ]
    )
    sentences = [_sentence(trial) for trial in done if trial.ending.status != "error"]
    if len(planned := [trial.figures for trial in done if trial.ok]) > 1:
        first, last = planned[0], planned[-1]
        sentences.insert(
            0,
            f"Against keep-time driving, optimising saves {first['saving_pct']:.1f} % of energy "
            f"for {first['extra_journey_time_pct']:+z.1f} % of journey time, and "
            f"{last['saving_pct']:.1f} % for {last['extra_journey_time_pct']:+z.1f} %.",
        )
    return Answer("What does extra journey time save?", [_LABEL], done, sentences, [_NOTE])


def _sentence(trial: Trial) -> str:
    found = saving(trial.figures) if trial.ok else "no plan was found"
    return f"With {trial.labels[_LABEL]:g} % allowed, {found}."
