"""A plan's trains answer again, one at a time, while the multipliers that made it a plan fall.

An answer stays only if the whole day, simulated and judged, is the better for it. So a limit costs
no more than it must, whether or not the ledger has a model of it.
"""

import numpy as np

from adp.allowances import ON_TIME_S, Allowances
from adp.loop import Score, best_of
from adp.planner.answers import DAY_STEP_S, SHIFT_S, Intention
from adp.planner.feedback import correct_arrivals
from adp.planner.handing_out import Candidate, hand_out
from adp.planner.rolling import Horizon, Mark
from corridor_sim.model.plan import Plan


class Polish:
    def __init__(self, horizon: Horizon, start: Mark, allowed: Allowances, plan: Candidate) -> None:
        """The horizon has just rolled from `start`, and `plan` came of that."""
        self._answers, self._traffic = horizon.answers, horizon.traffic
        self._simulation, self._multipliers = horizon.simulation, horizon.multipliers
        self._start, self._allowed, self._best = start, allowed, plan
        self._method, self._runs_left = horizon.method, horizon.method.runs(allowed.corridor)
        self._trains, self._random = len(allowed.corridor.trains), np.random.default_rng(0)
        self._answers.reset_multipliers(1.0)
        self._answers.slack_s[:] = 0.0

    def plan(self) -> Candidate:
        """Only a day so small that each train can have a simulation of it is polished."""
        if self._runs_left >= self._trains:
            with self._multipliers.excess_barred(slice(None)):
                best_of(self, 1, self._method.gap)
        return self._best

    def answer(self) -> None:
        self._multipliers.lower(self._method.fall)
        self._ran = False
        for index in self._random.permutation(self._trains).tolist():
            for intention in self._cheaper(index) if self._runs_left > 0 else ():
                if self._keeps(index, intention):
                    break

    def repair(self) -> Score:
        return Score(self._best.fault, self._best.cost_j, self._runs_left <= 0)

    def update(self) -> bool:
        return self._ran or bool(self._multipliers.ledger.heat.any())

    def _cheaper(self, index: int) -> list[Intention]:
        """From where it is and from its best departure, if the ledger promises enough of them."""
        answers, traffic, now_s = self._answers, self._traffic, self._start.now_s
        at, own = answers.at_origin(index, now_s), answers.intention(index)
        most_j = self._cost_j(index) - self._method.gap * abs(self._best.cost_j) / self._trains
        traffic.timings.ahead_s[:] = 0.0
        scan_s = np.arange(-SHIFT_S, SHIFT_S, DAY_STEP_S) + self._random.integers(int(DAY_STEP_S))
        found = {}
        for moves in (False, True):
            if moves:
                answers.route(index, at, now_s, DAY_STEP_S, scan_s)
            answers.drive(index, at, now_s)
            if max(traffic.outside_s(index, now_s)) <= ON_TIME_S:
                found[self._cost_j(index)] = answers.intention(index)
            answers.resume({index: own}, now_s)
        return [found[cost_j] for cost_j in sorted(found) if cost_j < most_j]

    def _cost_j(self, index: int) -> float:
        return self._answers.energy_j(index) + self._multipliers.refused_j

    def _keeps(self, index: int, intention: Intention) -> bool:
        answers, now_s = self._answers, self._start.now_s
        before = {each: answers.intention(each) for each in range(self._trains)}
        answers.resume({index: intention}, now_s)
        self._simulate()
        if hindered := correct_arrivals(self._simulation, self._traffic, now_s):
            for each in hindered:
                answers.drive(each, answers.at_origin(each, now_s), now_s)
            self._simulate()
        tried = hand_out(self._simulation, self._allowed)
        if tried.rank < self._best.rank:
            self._best = tried
        else:
            answers.resume(before, now_s)
        return self._best is tried

    def _simulate(self) -> None:
        self._runs_left, self._ran = self._runs_left - 1, True
        self._simulation.restore(self._start.simulated)
        self._simulation.run(Plan(self._traffic.schedule, advice=dict(self._answers.advice)))
