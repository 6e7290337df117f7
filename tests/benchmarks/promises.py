"""What the planner promises, tried on small generated cases whose published times hold.

python -m tests.benchmarks.promises [FIRST END]
"""

import sys
from collections import Counter
from itertools import combinations

import numpy as np

import corridor_sim
from tests.adp.planner.any_days import any_day, with_limits

_SCALES = (0.7, 0.85, 1.2)  # of the supply's limits
_NOISE = 0.005  # of the energy, that an easier case may cost more


def _planned(case, **options):
    try:
        return corridor_sim.optimize(case, **options)
    except corridor_sim.Infeasible:
        return None


def _is_safe(run):
    return run.summary["supply_holds"] and not run.summary["headway_breaches"]


def _late_s(run):
    return run.tables["trains"]["delay_s"].clip(lower=0)


def faults_of_plan(case, plan):
    if not _is_safe(plan):
        yield "The plan fails a check", plan.summary["limited_by"]
    eco = corridor_sim.replay(case, driver="eco")
    if _is_safe(eco) and not _late_s(eco).any() and plan.summary["saving_against_eco_pct"] < 0:
        yield "Eco driving uses less", plan.summary["saving_against_eco_pct"]
    driven = corridor_sim.replay(case, plan=plan, advice=plan.tables["advice"])
    off_s = np.abs(driven.tables["events"]["arrival_s"] - plan.tables["events"]["arrival_s"]).max()
    if off_s > 5 or not _is_safe(driven):
        yield "The advice is not the plan", off_s


def faults_of_easier_cases(case, plan):
    """Each ladder runs from the hardest case to the easiest."""
    rules = case.settings["rules"]
    wider = case.with_settings({"rules.max_shift_s": 3 * rules["max_shift_s"]})
    longer = case.with_settings({"rules.extra_time_pct": rules["extra_time_pct"] + 2})
    *tighter, looser = (_planned(with_limits(case, scale)) for scale in _SCALES)
    ladders = {
        "looser limits": [*tighter, plan, looser],
        "a wider window": [plan, _planned(wider)],
        "more time": [plan, _planned(longer)],
    }
    for name, runs in ladders.items():
        mwh = [run.summary["energy_mwh"] if run and _is_safe(run) else np.inf for run in runs]
        pairs = (pair for pair in combinations(mwh, 2) if pair[0] < np.inf)
        more = max((easier / harder - 1 for harder, easier in pairs), default=0.0)
        if more == np.inf:
            yield f"The plan is lost with {name}", mwh
        elif more > _NOISE:
            yield f"Over {100 * _NOISE:g} % more energy with {name}", f"{100 * more:.1f} %"


def faults_of_re_plans(case, plan, seed):
    random, events = np.random.default_rng(seed), plan.tables["events"].query("stop")
    held = events[events["train"].duplicated(keep="last")].sample(random_state=random).iloc[0]
    delays = [f"{held['train']}@{held['station']}={random.choice([90, 400, 1200])}"]
    for name, stored in (("the published times", None), ("the plan", plan)):
        untouched = corridor_sim.replay(case, plan=stored, delays=delays)
        if not (again := _planned(case, plan=stored, delays=delays)):
            yield f"No re-plan from {name}", delays
        elif _is_safe(untouched):
            late_s, untouched_s = _late_s(again), _late_s(untouched)
            spoilt = (late_s[untouched_s < 1] >= 1).any() or not _is_safe(again)
            if spoilt or late_s.sum() > untouched_s.sum():
                yield f"A re-plan from {name} is worse than doing nothing", delays


def faults_of(case, seed):
    if not (plan := _planned(case)):
        return [("No plan", "")]
    easier, again = faults_of_easier_cases(case, plan), faults_of_re_plans(case, plan, seed)
    return [*faults_of_plan(case, plan), *easier, *again]


def main(*seeds):
    counts = Counter()
    for seed in range(*seeds or [126]):
        case, limit = any_day(seed)
        system = "DC" if case.settings["power"]["nominal_kv"] < 15 else "AC"
        counts[system, "Days"] += 1
        for fault, detail in faults_of(case, seed):
            print(f"Day {seed}, {system}, {limit}. {fault}: {detail}", flush=True)
            counts[system, fault] += 1
    for (system, what), number in sorted(counts.items()):
        print(f"{system}. {what}: {number}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
