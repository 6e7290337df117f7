"""The day, as a relaxation: journeys answer on the coarse lattice, and the horizon repairs them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adp.allowances import Allowances
from adp.loop import Score, best_of
from adp.planner.answers import DAY_STEP_S
from adp.planner.breaches import Spell, Unsafe, deratings_of, unsafe
from adp.planner.handing_out import Candidate, hand_out
from adp.planner.multipliers import Prices, Shortage
from adp.planner.polishing import Polish
from adp.planner.rolling import Horizon
from adp.planner.window import WindowRecord
from corridor_sim.model.errors import clock
from corridor_sim.model.plan import Schedule
from corridor_sim.model.run import Progress

_LEAD_UP_S = 3600  # before a window that fails, in which a shortage may be to blame
_MOST_FAILURES = 2  # of windows, after which a roll has no more to teach
_LEAST_PATIENCE = 2  # a roll that mends one place may fail at another


class Planned(NamedTuple):
    candidate: Candidate
    windows: Sequence[WindowRecord] = ()
    prices: Prices | None = None
    shortage: Shortage | None = None  # of one that is no plan: the capacity to blame
    deratings: Sequence[Spell] = ()  # or the voltage

    @property
    def is_near_miss(self) -> bool:
        """Whether it has a fault that stricter times might avoid, as they could not an overload."""
        return bool(self.candidate.fault) and not self.candidate.is_overloaded


class Day:
    def __init__(self, horizon: Horizon, allowed: Allowances, progress: Progress) -> None:
        self._horizon, self._allowed, self._method = horizon, allowed, horizon.method
        self._effort = horizon.method.effort(allowed.corridor)
        self._is_small = horizon.method.is_small(allowed.corridor)
        self._tell = progress or (lambda stage, share: None)
        self._tell("Pricing the day", 0.0)
        self._routing = horizon.routing()
        self._start = horizon.checkpoint()
        self._best: Planned | None = None
        self._polish: Polish | None = None  # of the best
        self._tries_slack = False

    def plan(self) -> Planned:
        best_of(self, max(self._effort, _LEAST_PATIENCE), self._method.gap, self._method.progress)
        assert self._best is not None
        return self._best._replace(candidate=self._polish.plan()) if self._polish else self._best

    def answer(self) -> None:
        if not self._tries_slack:
            self._routing.settle()

    def repair(self) -> Score:
        horizon, candidate = self._horizon, self._rolled()
        self._late_s = {each.train: each.late_s for each in candidate.late}
        self._failed = candidate.failed or self._deratings
        has_slack = horizon.answers.slack_s[list(self._late_s)].any()
        self._tries_slack = bool(self._late_s) and not has_slack and not candidate.unsafe
        # Near the least capacity only luck parts one roll from the next, so a long day gives up.
        stalled = (
            self._best is not None
            and candidate.fault > self._method.progress * self._best.candidate.fault
        )
        hopeless = stalled and candidate.is_overloaded and self._effort == 1
        # What the windows have mended, several trains together might have avoided for less.
        mended, ledger = horizon.multipliers.full.any(), horizon.multipliers.ledger
        if self._best is None or candidate.rank < self._best.candidate.rank:
            shortage = max(self._shortages, default=None)
            self._best = Planned(
                candidate, horizon.windows, horizon.multipliers.prices(), shortage, self._deratings
            )
            trains_interact = mended or ledger.heat.any() or ledger.refusal.any()
            if self._is_small and not candidate.fault and (trains_interact or self._polish):
                self._polish = Polish(horizon, self._start, self._allowed, candidate)
        is_done = not candidate.fault and not (mended and self._is_small)
        return Score(candidate.fault, candidate.cost_j, hopeless or is_done)

    def update(self) -> bool:
        horizon, routing, step_s = self._horizon, self._routing, DAY_STEP_S
        horizon.traffic.timings.ahead_s[:] = 0.0
        if not self._tries_slack:  # while the ledger still has the loads of this roll
            horizon.ratings.lessen(self._failed)
        horizon.restore(self._start)
        routing.resume()
        for index, late_s in self._late_s.items():
            horizon.answers.slack_s[index] += step_s + min(late_s, step_s)
        if self._tries_slack:  # before anything that would change the whole day
            return True
        return routing.unsettle() or bool(self._failed or self._late_s)

    def _rolled(self) -> Candidate:
        horizon, simulation, failures = self._horizon, self._horizon.simulation, 0
        self._shortages, self._late_s = list[Shortage](), dict[int, float]()
        self._deratings: list[Spell] = []
        for _ in horizon.roll():
            self._tell("Optimising", horizon.done)
            since_s, state = horizon.now_s, simulation.state
            times = Schedule(state.arrival_s, state.departure_s)
            moved = np.flatnonzero((state.arrival_s >= since_s).any(axis=1)).tolist()
            late_s = {each.train: each.late_s for each in self._allowed.breaches(times, moved)}
            if late_s.keys() <= self._late_s.keys() and not unsafe(simulation, since_s):
                continue
            self._late_s, failures = self._late_s | late_s, failures + 1
            self._deratings = deratings_of(simulation, list(self._late_s))
            if shortage := horizon.multipliers.dearest(since_s - _LEAD_UP_S, simulation.now):
                self._shortages.append(shortage)
            if failures == _MOST_FAILURES and (left_s := horizon.last_s - simulation.now) > 0:
                ended = Unsafe(left_s, f"It was not planned beyond {clock(simulation.now)}.")
                return Candidate([*unsafe(simulation), ended], list(self._allowed.breaches(times)))
        return hand_out(simulation, self._allowed)
