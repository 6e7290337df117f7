"""A simulation as a result: its headline figures and its tables."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from corridor_sim.model import Delay
from corridor_sim.model.plan import Plan
from corridor_sim.model.run import FORMAT, Run
from corridor_sim.results import tables
from corridor_sim.results.advice import advice_table
from corridor_sim.results.findings import PUNCTUAL_S, findings
from corridor_sim.results.legs import (
    energies_j,
    fastest_runs,
    fastest_times_s,
    legs_as_run,
    with_margins,
)
from corridor_sim.results.occupancy import Occupancy
from corridor_sim.results.outcome import Outcome, outcome_of
from corridor_sim.results.public_times import printed_trains, public_timetable, with_printed_times
from corridor_sim.results.supply.lineside import lineside_of
from corridor_sim.results.supply.logged import logged_of
from corridor_sim.results.supply.summary import supply_results
from corridor_sim.results.supply.voltage import voltages_of
from corridor_sim.results.units import Figures, figure
from corridor_sim.running.simulation import Simulation
from corridor_sim.timing.paths import paths_of
from power.machine.memory import release_freed


def result_of(simulation: Simulation, kind: str, plan: Plan, delays: Sequence[Delay] = ()) -> Run:
    """Tabulate a simulation that has run `plan` to its end. This uses up its log."""
    replayed, corridor, logged = kind == "replay", simulation.corridor, logged_of(simulation)
    with ThreadPoolExecutor(2) as pool:  # the longest work begins first
        lineside, voltages = pool.submit(lineside_of, logged), pool.submit(voltages_of, logged)
        outcome = outcome_of(simulation, plan, delays, replayed)
        simulation.drop_log()
        occupancy = Occupancy(outcome)
        events, actual = tables.events(outcome, occupancy.platforms()), outcome.actual
        legs = legs_as_run(corridor, actual, energies_j(corridor, actual, outcome.traces.logged))
        fastest = fastest_runs(outcome.railway)
        made = {
            "timetable": tables.timetable(outcome, events),
            "events": events,
            "trains": tables.trains(outcome),
            "legs": with_margins(legs, fastest_times_s(*fastest), is_new_plan=not replayed),
            "occupancy": occupancy.sections(),
            "blocking_times": occupancy.stairways(),
        }
        del occupancy
    release_freed()
    supply = supply_results(outcome, logged, lineside.result(), voltages.result(), replayed)
    del logged, lineside  # the tables that follow need their memory
    release_freed()
    made["trajectories"] = tables.trajectories(corridor, outcome.traces.logged)
    made |= supply.tables | {"findings": findings(outcome, supply.findings, fastest, replayed)}
    if not replayed:
        printed = printed_trains(corridor, actual)
        made["public_timetable"] = public_timetable(corridor, printed)
        made["events"] = with_printed_times(corridor, events, printed)
    elif plan.advice:  # a new plan has the table that it was driven by
        made["advice"] = advice_table(corridor, outcome.traces)
    summary = {
        "format": FORMAT,
        "kind": kind,
        "name": corridor.name,
        "objective": corridor.rules.objective,
        "driver": "advice" if plan.advice else plan.driver,
        "trains": len(corridor.trains),
        **supply.figures,
        **_service(outcome, made["trains"]),
        "planning_headway_s": paths_of(outcome.railway, actual, [fastest]).longest_headway_s(),
        "min_margin_pct": float(made["legs"]["margin_pct"].min()),
        "findings": len(made["findings"]),
    }
    if replayed and delays:
        knock_on_s = outcome.knock_on_s.astype(int)
        made["trains"]["knock_on_s"] = knock_on_s
        summary["knock_on_trains"] = int(np.count_nonzero(knock_on_s))
        summary["knock_on_delay_s"] = int(knock_on_s.sum())
    return Run(summary, made)


def _service(outcome: Outcome, trains: pd.DataFrame) -> Figures:
    delay_s = outcome.delay_s
    delay_s = delay_s[~np.isnan(delay_s)]
    train_km = trains["distance_km"].sum()
    return {
        "headway_breaches": len(outcome.breaches),
        "signal_checked_s": int(trains["signal_checked_s"].sum()),
        "max_delay_s": round(float(delay_s.max(initial=0.0))),
        "mean_delay_s": figure(delay_s.clip(min=0).mean(), 1),
        "arrivals_within_60s_pct": figure(100 * (np.abs(delay_s) <= PUNCTUAL_S).mean(), 1),
        "late_trains": int((trains["delay_s"] > PUNCTUAL_S).sum()),
        "train_km": figure(train_km, 3),
        "journey_time_h": figure(trains["journey_s"].sum() / 3600, 4),
        "published_journey_time_h": figure(trains["published_journey_s"].sum() / 3600, 4),
        "gear_changes_per_100km": figure(100 * trains["gear_changes"].sum() / train_km, 1),
    }
