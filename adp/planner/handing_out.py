"""A simulated day as it would be handed out: its advice printed, driven again, and judged."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from adp.allowances import Allowances, Breach
from adp.planner.breaches import (
    UNSAFE,
    Spell,
    Unsafe,
    short_of_buffer,
    short_of_margin,
    spells_of,
    unsafe,
)
from corridor_sim.model import Delay
from corridor_sim.model.plan import Plan, Schedule
from corridor_sim.model.run import Run
from corridor_sim.replaying import run_off_time
from corridor_sim.results.advice import advice_of, advice_table
from corridor_sim.results.summary import result_of
from corridor_sim.results.units import MEASURES, MWH, Figures
from corridor_sim.running.simulation import Simulation
from power.machine.memory import release_freed

_CONTRACTED = ("capacity", "rating")  # to pass these is no plan; any other check only fails


@dataclass
class Candidate:
    """One that breaks a rule before it is even printed has no plan and no run."""

    unsafe: list[Unsafe]
    late: list[Breach]
    delay_s: tuple[float, float] = (0.0, 0.0)  # after delays: at the last stops, and at all
    delayed: frozenset[int] = frozenset()  # the trains that are late anywhere
    closed_up_s: float = 0.0  # inside the headway, behind a failure
    plan: Plan | None = None
    run: Run | None = None
    off_time: Future[Figures] | None = None  # whose failure matters only if this one is chosen
    cost_j: float = np.inf
    failed: list[Spell] = field(default_factory=list)  # each spell in which a check fails
    shortfalls: list[tuple[int, str]] = field(default_factory=list)  # how many, and a note

    @property
    def broken_s(self) -> float:
        return UNSAFE * sum(each.seconds for each in self.unsafe) + sum(
            each.late_s for each in self.late
        )

    @property
    def overloads(self) -> list[Spell]:
        return [check for check in self.failed if check.kind in _CONTRACTED]

    @property
    def is_overloaded(self) -> bool:
        """Whether a capacity is passed."""
        return not all(each.is_headway for each in self.unsafe)

    @property
    def is_plan(self) -> bool:
        return not self.broken_s and not self.overloads

    @property
    def fault(self) -> float:
        """Under 1 where only checks of the supply fail."""
        worst = {(c.kind, c.district): c.share - 1.0 for c in sorted(self.failed, key=_share)}
        return 1.0 + self.broken_s if self.broken_s else float(np.tanh(sum(worst.values())))

    @property
    def rank(self) -> tuple[float, ...]:
        """A check that fails either way is not worth a joule more."""
        overload = max(map(_share, self.overloads), default=0.0)
        failing = len({(check.kind, check.district) for check in self.failed})
        short = sum(count for count, _ in self.shortfalls)
        return self.broken_s, overload, self.closed_up_s, *self.delay_s, failing, short, self.cost_j

    def beats(self, other: "Candidate") -> bool:
        """It ranks no worse, and not by making a further train late or the supply fail."""
        spoils = self.delayed - other.delayed or (self.failed and not other.failed)
        return self.rank <= other.rank and not spoils


def _share(check: Spell) -> float:
    return check.share


def hand_out(
    driven: Simulation, allowed: Allowances, delays: Sequence[Delay] = (), untouched: bool = False
) -> Candidate:
    """After `delays` a plan may be late.

    In a day left `untouched`, a late train that drops its advice still aims at its printed time.
    """
    railway, corridor = driven.railway, driven.corridor
    times = Schedule(driven.state.arrival_s.copy(), driven.state.departure_s.copy())
    if not delays and (late := [*allowed.breaches(times), *allowed.irregularities(times)]):
        return Candidate(unsafe(driven), late)
    table = advice_table(corridor, driven.traces())
    plan = orders = Plan(times, advice=advice_of(corridor, table))
    if delays and untouched:
        due = Schedule(np.minimum(times.arrival_s, allowed.arrive_by_s), times.departure_s)
        orders = Plan(due, advice=plan.advice)
    driven.drop_log()
    release_freed()

    simulation = Simulation(railway)
    with ThreadPoolExecutor(1) as pool:
        off_time = pool.submit(run_off_time, railway, orders, delays)
        simulation.run(orders, delays=delays)
    times = Schedule(simulation.state.arrival_s, simulation.state.departure_s)
    candidate = Candidate(unsafe(simulation), [] if delays else list(allowed.breaches(times)))
    if delays:
        candidate.delay_s, candidate.delayed = _lateness(times, allowed)
    if any(delay.position_m is not None for delay in delays):
        # Trains that a failure catches in its section close up, whatever is planned.
        candidate.closed_up_s = sum(each.seconds for each in candidate.unsafe if each.is_headway)
        candidate.unsafe = [each for each in candidate.unsafe if not each.is_headway]
    if candidate.broken_s:
        return candidate
    candidate.shortfalls += short_of_buffer(simulation, allowed.corridor.rules)
    run = result_of(simulation, "optimize", orders, delays)
    candidate.shortfalls[:0] = short_of_margin(run.tables["legs"], allowed.corridor.rules)
    candidate.plan, candidate.run = plan, Run(run.summary, run.tables | {"advice": table})
    candidate.cost_j, candidate.off_time = cost_j(run, allowed), off_time
    candidate.failed = spells_of(corridor, run)
    return candidate


def _lateness(times: Schedule, allowed: Allowances) -> tuple[tuple[float, float], frozenset[int]]:
    """In whole seconds, at the last stops and at all; and the trains that have any."""
    late_s = np.nan_to_num(times.arrival_s - allowed.arrive_by_s, neginf=0.0).clip(0.0).round()
    ends = range(len(late_s)), [train.calls[-1].station for train in allowed.corridor.trains]
    trains = frozenset(np.flatnonzero(late_s.any(axis=1)).tolist())
    return (float(late_s[ends].sum()), float(late_s.sum())), trains


def cost_j(run: Run, allowed: Allowances) -> float:
    """What the objective counts."""
    rules, summary = allowed.corridor.rules, run.summary
    time_j = rules.time_weight_w * 3600.0 * summary["journey_time_h"]
    return float(MWH * summary[f"{MEASURES[rules.objective]}_mwh"] + time_j)
