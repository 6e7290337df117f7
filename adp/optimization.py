"""The `optimize` job: plan a day, set it against the published times, and say what it saves."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from adp.allowances import Allowances, allowances_of
from adp.baselines import Baseline, baselines_of
from adp.bounds.alone import Alone, Field
from adp.bounds.energy import BOUND_BASIS, priced_bound_j
from adp.draft.drafter import Draft, Drafter
from adp.eco import held_to
from adp.planner.day import Day, Planned
from adp.planner.handing_out import cost_j, hand_out
from adp.planner.method import Method
from adp.planner.multipliers import ESTIMATE_ERROR, Prices
from adp.planner.replanning import Replanner, as_published, late_before, late_trains, with_spare
from adp.planner.rolling import Horizon
from adp.planner.window import WindowRecord
from adp.refusal import refusal_of
from adp.train.journey.lattice import Lattices, lattices_of
from adp.train.journey.ledger import SLOT_S
from corridor_sim.model import Corridor, Delay
from corridor_sim.model.errors import Infeasible
from corridor_sim.model.plan import Plan
from corridor_sim.model.run import Progress, Run
from corridor_sim.physics.railway import Railway
from corridor_sim.replaying import replay
from corridor_sim.results.savings import beside_baseline
from corridor_sim.results.units import MWH, percent
from corridor_sim.running.simulation import Simulation
from corridor_sim.running.state import FINISHED
from corridor_sim.timing.inference import infer_paths
from corridor_sim.timing.passages import published_schedule
from corridor_sim.timing.paths import Paths
from power.machine.memory import release_freed

_OVERRUN_S = 3 * 3600


def optimize(
    corridor: Corridor,
    delays: Sequence[Delay] = (),
    progress: Progress = None,
    method: Method | None = None,
    stored: Plan | None = None,
) -> Run:
    """`stored` is the plan that the trains follow until the first of the `delays`."""
    return optimal_plan(corridor, delays, progress, method, stored)[1]


def optimal_plan(
    corridor: Corridor,
    delays: Sequence[Delay] = (),
    progress: Progress = None,
    method: Method | None = None,
    stored: Plan | None = None,
    asks_floor: bool = True,
) -> tuple[Plan, Run]:
    """The plan and its simulation. Raises `Infeasible` rather than return one that breaks a rule.

    Only a delay may make a train late, and the summary then says so. A caller that knows the
    capacity floor can save a failure the time of asking it.
    """
    if progress:
        progress("Ordering the trains", 0.0)
    with ThreadPoolExecutor(1) as pool:
        on_the_day = bool(delays or stored)
        job = _Job(corridor, delays, on_the_day, progress, method or Method(), pool)
        best = job.replanned(stored) if on_the_day else job.planned()
        candidate = best.candidate
        if not (candidate.plan and candidate.run and candidate.off_time and candidate.is_plan):
            # A delay lets trains be late, so the floor then proves nothing.
            raise job.undrafted or refusal_of(job.railway, best, asks_floor and not delays)
        bound_j = job.lower_bound_j(best.prices)
        run = beside_baseline(
            corridor, candidate.run, *(each.run for each in job.baselines.result())
        )

    late = list(late_trains(run)) if delays else []
    already = list(late_before(corridor, delays, run)) if delays and not stored else []
    summary = run.summary | {
        **candidate.off_time.result(),
        "lower_bound_mwh": round(bound_j / MWH, 6),
        "lower_bound_basis": BOUND_BASIS,
        "gap_pct": float(
            percent(run.summary["energy_mwh"] - bound_j / MWH, run.summary["energy_mwh"])
        ),
        "late_trains": len(late),
        "notes": late + already + [note for _, note in candidate.shortfalls] + job.notes,
    }
    prices = best.prices or Prices(0, *np.zeros((2, len(corridor.supply.substations), 0)))
    windows = pd.DataFrame(best.windows, columns=WindowRecord._fields)
    tables = run.tables | {"windows": windows, "prices": prices.table(corridor)}
    return candidate.plan, Run(summary, tables)


class _Job:
    """The baselines and the bound are worked out beside the plan."""

    def __init__(
        self,
        corridor: Corridor,
        delays: Sequence[Delay],
        on_the_day: bool,
        progress: Progress,
        method: Method,
        pool: ThreadPoolExecutor,
    ) -> None:
        self._delays, self._progress, self._method = delays, progress, method
        self._allowed = as_published(corridor) if on_the_day else allowances_of(corridor)
        railway = Railway(corridor)
        railway = railway.meeting(published_schedule(corridor))
        published = pool.submit(infer_paths, railway)
        self._draft, self.undrafted = None, None
        self._lattices = self._own_lattices = lattices_of(railway)
        if not on_the_day:
            try:
                drafter = Drafter(self._lattices, self._allowed)
                self._draft, self._lattices = drafter.draft(), drafter.lattices
            except Infeasible as failure:
                replay(corridor, "flat-out")  # a train that stalls is the real cause; this names it
                self.undrafted = failure
        self._published: Paths = published.result()
        self.railway = self._published.railway  # the draft's may meet other works
        self._own_lattices = self._own_lattices.on(self.railway)
        baselines = baselines_of(self._published, self._own_lattices, delays)
        self.baselines: Future[list[Baseline]] = pool.submit(list, baselines)
        self._alone = Alone(self._allowed, self._lattices)
        self._free_j = pool.submit(self._alone.least_j, 1.0, None)
        self.notes: list[str] = []

    def planned(self) -> Planned:
        """From the draft, and failing that from the published times where those keep the rules."""
        allowed, method, schedule = self._allowed, self._method, self._published.schedule
        found: list[Planned] = []

        def plan(draft: Draft, terms: Allowances, lattices: Lattices) -> None:
            day = Day(Horizon(draft, terms, lattices, method), allowed, self._progress)
            found.append(day.plan())

        if self._draft:
            plan(self._draft, allowed, self._lattices)
        if any(allowed.breaches(schedule)) or any(allowed.irregularities(schedule)):
            if self.undrafted:
                raise self.undrafted
        elif not found or (method.effort(allowed.corridor) > 1 and found[0].is_near_miss):
            draft = Draft(self._published, np.zeros(schedule.arrival_s.shape))
            terms = replace(held_to(allowed.corridor, schedule), patterns=allowed.patterns)
            plan(draft, terms, self._own_lattices)
        return self._or_as_it_stands(min(found, key=lambda each: each.candidate.rank))

    def replanned(self, stored: Plan | None) -> Planned:
        """Once more with something to spare, as a near miss may show only in the printed advice."""

        def plan(terms: Allowances) -> Planned:
            replanner = Replanner(
                self._published, terms, self._own_lattices, self._delays, self._method
            )
            return replanner.plan(self._allowed, stored, self._progress)

        best = self._or_as_it_stands(plan(self._allowed), stored)
        if best.candidate.is_plan:
            return best
        return min(best, plan(with_spare(self._allowed)), key=lambda each: each.candidate.rank)

    def _or_as_it_stands(self, best: Planned, stored: Plan | None = None) -> Planned:
        """The published times are a plan too, and after a delay so is doing nothing."""
        release_freed()
        keep_time, eco = self.baselines.result()
        most_mva = round(self.railway.feeding.capacity_va.max() / 1e6, 3)
        rivals = [("by the eco driver", *eco), ("by the keep-time driver", *keep_time)]
        for how, plan, run in [("as planned", stored, None)] if stored else rivals:
            own = best.candidate
            if run and run.summary["peak_district_mva"] > most_mva:
                continue
            if run and not (self._delays or own.fault) and own.cost_j <= cost_j(run, self._allowed):
                continue
            simulation = Simulation(self.railway)
            simulation.run(plan, delays=self._delays)
            rival = hand_out(simulation, self._allowed, self._delays, untouched=True)
            if rival.is_plan and not own.beats(rival):
                best = Planned(rival)
                self.notes = [
                    f"Nothing better was found than the times as they stand, driven {how}."
                ]
        return self._or_limited(best, keep_time.plan) if best.candidate.is_overloaded else best

    def _or_limited(self, best: Planned, plan: Plan) -> Planned:
        """A limiter turns any overload into lateness, which may be the lesser fault."""
        most_va = (1.0 - ESTIMATE_ERROR) * self.railway.feeding.capacity_va
        simulation = Simulation(self.railway, limiter_va=most_va)
        with suppress(Infeasible):  # on so little power a train may stall
            simulation.run(plan, np.nanmax(plan.schedule.arrival_s) + _OVERRUN_S, self._delays)
        if (simulation.state.trains["phase"] != FINISHED).any():
            return best
        rival = hand_out(simulation, self._allowed, self._delays)
        return best._replace(candidate=rival) if rival.rank < best.candidate.rank else best

    def lower_bound_j(self, prices: Prices | None) -> float:
        if prices is None:
            return float(self._free_j.result())
        field = Field(prices.price, prices.start_s, SLOT_S)
        return float(max(priced_bound_j(self._alone, field, prices.used), self._free_j.result()))
