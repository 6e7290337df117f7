"""One scenario, and how a worker runs it. A scenario holds all that it needs, and names no file."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any, Literal

import numpy as np
import pandas as pd

from corridor_sim.model import Corridor, Delay
from corridor_sim.model.errors import Infeasible
from corridor_sim.model.plan import Advice, Plan, Schedule
from corridor_sim.model.run import Run
from corridor_sim.model.timetable import PUNCTUAL_S
from corridor_sim.physics.railway import Railway

Status = Literal["ok", "infeasible", "error"]
Figures = dict[str, Any]

BYTES_A_SCENARIO = 2.5e9  # enough to optimise a full day

_REASONS_KEPT = 5
_NOT_FIGURES = ("format", "kind", "name", "lower_bound_basis", "supply_holds", "currency")


@dataclass(frozen=True)
class Ending:
    """How a scenario ended, in types that JSON can hold."""

    status: Status
    reason: str = ""
    figures: Figures = field(default_factory=dict)
    limits: list[str] = field(default_factory=list)  # of the supply, that the run passed
    substations: list[Figures] = field(default_factory=list)
    plan: Figures | None = None
    breaches: list[Figures] = field(default_factory=list)  # the rows of `supply_checks` that fail

    @property
    def holds(self) -> bool:
        return self.status == "ok" and not self.limits


@dataclass(frozen=True)
class Scenario:
    labels: Figures  # its columns of the study's table
    corridor: Corridor | Ending  # an ending, where no corridor could be made
    run: str = "replay"  # or "optimize", or "totals" for only the peaks and punctuality of a replay
    delays: tuple[Delay, ...] = ()
    plan: Figures | None = None  # that a replay follows, from the ending of another scenario
    driver: str | None = None  # of a replay without a plan; else the study's own
    returns_plan: bool = False
    asks_floor: bool = True  # where no plan is found

    def fingerprint(self) -> str:
        """Equal only for scenarios that must end alike."""
        inputs = replace(self, labels={})
        return hashlib.sha256(repr((version("corridor-sim"), inputs)).encode()).hexdigest()


def run_scenario(scenario: Scenario) -> Ending:
    if isinstance(scenario.corridor, Ending):
        return scenario.corridor
    try:
        if scenario.run == "totals":
            return _totals(scenario, Railway(scenario.corridor))
        return _ending(scenario.corridor, *_run(scenario, scenario.corridor))
    except Infeasible as error:
        return failure("infeasible", *error.reasons)
    except Exception as error:  # one scenario's fault must not cost the others
        return failure("error", f"{type(error).__name__}: {error}")


def failure(status: Status, *reasons: str) -> Ending:
    unlisted = len(reasons) - _REASONS_KEPT
    more = f" And {unlisted} more." if unlisted > 0 else ""
    return Ending(status, " ".join(reasons[:_REASONS_KEPT]) + more)


def plan_of(stored: Figures) -> Plan:
    advice = {train: Advice(*map(np.array, columns)) for train, columns in stored["advice"]}
    return Plan(Schedule(*np.array(stored["times_s"])), stored["driver"], advice)


def _stored(plan: Plan) -> Figures:
    return {
        "times_s": [plan.schedule.arrival_s.tolist(), plan.schedule.departure_s.tolist()],
        "driver": plan.driver,
        "advice": [
            [int(train), [column.tolist() for column in advice]]
            for train, advice in plan.advice.items()
        ],
    }


def _run(scenario: Scenario, corridor: Corridor) -> tuple[Run, Plan | None]:
    if scenario.run == "optimize":
        from adp.optimization import optimal_plan

        plan, run = optimal_plan(corridor, scenario.delays, asks_floor=scenario.asks_floor)
    else:
        from corridor_sim.replaying import simulate

        railway = Railway(corridor)
        run = simulate(railway, plan := _driven(scenario, railway), scenario.delays)
    return run, plan if scenario.returns_plan else None


def _driven(scenario: Scenario, railway: Railway) -> Plan:
    from cases.jobs.replay import driven_by

    if scenario.plan:
        return plan_of(scenario.plan)
    return driven_by(scenario.driver or "keep-time", railway, None)


def _totals(scenario: Scenario, railway: Railway) -> Ending:
    """Without the verdict and the tables, a day takes a third of the time."""
    from corridor_sim.running.simulation import Simulation
    from corridor_sim.timing.passages import published_schedule

    corridor, plan = railway.corridor, _driven(scenario, railway)
    simulation = Simulation(railway.meeting(plan.schedule))
    simulation.run(plan, delays=scenario.delays)
    late_s = simulation.state.arrival_s - published_schedule(corridor).arrival_s
    late_s[np.arange(len(late_s)), [train.calls[0].station for train in corridor.trains]] = np.nan
    rows, substations = simulation.district_seconds(), corridor.supply.substations
    peaks_va = np.zeros(len(substations), np.float32)
    np.maximum.at(peaks_va, rows["district"].copy(), rows["apparent_va"].copy())
    peaks = [
        {"substation": each.name, "peak_mva": round(float(va) / 1e6, 3)}
        for each, va in zip(substations, peaks_va, strict=True)
    ]
    busiest = peaks[peaks_va.argmax()]
    figures = _punctuality(late_s[~np.isnan(late_s)].round(2)) | {
        "peak_district_mva": busiest["peak_mva"],
        "peak_district": busiest["substation"],
        "max_delay_s": round(float(np.nanmax(late_s, initial=0.0))),
        "limited_s": int(simulation.train_seconds()["limited"].sum()),
    }
    is_over = (peaks_va > [each.capacity_va for each in substations]).any()
    return Ending("ok", figures=figures, limits=["capacity"] * bool(is_over), substations=peaks)


def _ending(corridor: Corridor, run: Run, plan: Plan | None) -> Ending:
    from corridor_sim.results.supply.tables import beyond

    systems = {each.criteria.levels for each in corridor.supply.substations}
    trains = run.tables["trains"]
    figures = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in run.summary.items()
        if key not in _NOT_FIGURES and not isinstance(value, list | tuple | dict)
    }
    lasting = {f"seconds_{beyond('below', each.lowest_lasting_v)}" for each in systems}
    low_s = {name: int(trains[name].sum()) for name in trains if name in lasting}
    figures |= low_s | {"seconds_at_low_voltage": sum(low_s.values())}
    figures["max_derating_loss_s"] = int(trains["derating_loss_s"].max())
    if run.summary["kind"] == "replay":
        events = run.tables["events"]
        figures |= _punctuality(events.loc[events["train"].duplicated(), "delay_s"].dropna())
    checks = run.tables["supply_checks"]
    over = checks.loc[
        checks["verdict"] == "over", ["substation", "check", "loading_pct", "message"]
    ]
    return Ending(
        "ok",
        figures=figures,
        limits=run.summary["limited_by"],
        substations=_records(_with_loadings(run.tables["substations"], checks)),
        plan=_stored(plan) if plan else None,
        breaches=_records(over),
    )


def _with_loadings(substations: pd.DataFrame, checks: pd.DataFrame) -> pd.DataFrame:
    loadings = checks.pivot(index="substation", columns="check", values="loading_pct")
    heat = loadings.filter(["rating", "transformer", "autotransformer", "conductor"])
    return substations.join(heat.add_suffix("_loading_pct"), on="substation")


def _records(table: pd.DataFrame) -> list[Figures]:
    return json.loads(table.to_json(orient="records"))


def _punctuality(late_s: np.ndarray | pd.Series) -> Figures:
    return {"punctual_pct": round(100 * float((late_s <= PUNCTUAL_S).mean()), 3)}
