"""The day, as a relaxation: journeys answer on the coarse lattice, and the horizon repairs them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adp.allowances import Allowances
from adp.loop import Score, best_of
from adp.planner.answers import DAY_STEP_S, Intentions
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
    _last: Planned
    _intentions: Intentions  # that the best roll left

    def __init__(self, horizon: Horizon, allowed: Allowances, progress: Progress) -> None:
        self._horizon, self._allowed, self._method = horizon, allowed, horizon.method
        self._effort = horizon.method.effort(allowed.corridor)
        self._is_small = horizon.method.is_small(allowed.corridor)
        self._tell = progress or (lambda stage, share: None)
        self._tell("Pricing the day", 0.0)
        self._routing = horizon.routing()
        self._start = horizon.checkpoint()
        self._best: Planned | None = None
        self._tries_slack = False

    def plan(self) -> Planned:
        best_of(self, max(self._effort, _LEAST_PATIENCE), self._method.gap, self._method.progress)
        best = self._best or self._last
        if best.candidate.fault or not self._is_small:
            return best
        polish = Polish(self._horizon, self._start, self._allowed, best.candidate, self._intentions)
        return best._replace(candidate=polish.plan())

    def answer(self) -> None:
        if not self._tries_slack:
            self._routing.settle()

    def repair(self) -> Score:
        self._last = self._rolled()
        candidate, best = self._last.candidate, self._best and self._best.candidate
        if best is None or candidate.rank < best.rank:
            trains = range(len(self._allowed.corridor.trains))
            self._best, self._intentions = self._last, self._horizon.answers.intentions(trains)
        # What the windows have mended, several trains together might have avoided for less.
        is_full = self._is_small and bool(self._horizon.multipliers.full.any())
        # Near the least capacity only luck parts one roll from the next, so a long day gives up.
        stalled = best is not None and candidate.fault > self._method.progress * best.fault
        hopeless = stalled and candidate.is_overloaded and self._effort == 1
        return Score(
            candidate.fault, candidate.cost_j, hopeless or not (candidate.fault or is_full)
        )

    def update(self) -> bool:
        horizon, candidate = self._horizon, self._last.candidate
        late_s = {each.train: each.late_s for each in candidate.late}
        failed, slack_s = candidate.failed or self._last.deratings, horizon.answers.slack_s
        # Slack is tried before anything that would change the whole day.
        self._tries_slack = bool(late_s) and not (slack_s[list(late_s)].any() or candidate.unsafe)
        if not self._tries_slack:  # while the ledger still has the loads of this roll
            horizon.ratings.lessen(failed)
        horizon.restore(self._start)
        self._routing.resume()
        for index, own_s in late_s.items():
            slack_s[index] += DAY_STEP_S + min(own_s, DAY_STEP_S)
        return self._tries_slack or self._routing.unsettle() or bool(failed or late_s)

    def _rolled(self) -> Planned:
        horizon, simulation = self._horizon, self._horizon.simulation
        late, failures, shortages, deratings = set[int](), 0, list[Shortage](), list[Spell]()
        for _ in horizon.roll():
            self._tell("Optimising", horizon.done)
            since_s, state = horizon.now_s, simulation.state
            times = Schedule(state.arrival_s, state.departure_s)
            moved = np.flatnonzero((state.arrival_s >= since_s).any(axis=1)).tolist()
            trains = {each.train for each in self._allowed.breaches(times, moved)}
            if trains <= late and not unsafe(simulation, since_s):
                continue
            late, failures = late | trains, failures + 1
            deratings = deratings_of(simulation, list(late))
            if shortage := horizon.multipliers.dearest(since_s - _LEAD_UP_S, simulation.now):
                shortages.append(shortage)
            if failures == _MOST_FAILURES and (left_s := horizon.last_s - simulation.now) > 0:
                ended = Unsafe(left_s, f"It was not planned beyond {clock(simulation.now)}.")
                breaches = list(self._allowed.breaches(times))
                candidate = Candidate([*unsafe(simulation), ended], breaches)
                break
        else:
            candidate = hand_out(simulation, self._allowed)
        prices, shortage = horizon.multipliers.prices(), max(shortages, default=None)
        return Planned(candidate, horizon.windows, prices, shortage, deratings)
