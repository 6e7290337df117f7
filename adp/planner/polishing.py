"""A plan's trains answer again, one at a time, while the multipliers that made it a plan fall.

An answer stays only if the whole day, simulated and judged, is the better for it. So this serves
any limit, whether or not the ledger has a model of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from adp.allowances import ON_TIME_S, Allowances
from adp.loop import Score, best_of
from adp.planner.answers import DAY_STEP_S, SHIFT_S, Intentions
from adp.planner.feedback import correct_arrivals
from adp.planner.handing_out import Candidate, hand_out
from adp.planner.rolling import Horizon, Mark
from corridor_sim.model.errors import Infeasible
from corridor_sim.model.plan import Plan


class Polish:
    def __init__(
        self, horizon: Horizon, start: Mark, allowed: Allowances, plan: Candidate, meant: Intentions
    ) -> None:
        """`plan` came of a roll from `start`, which left the trains with those intentions."""
        self._answers, self._traffic = horizon.answers, horizon.traffic
        self._simulation, self._multipliers = horizon.simulation, horizon.multipliers
        self._start, self._allowed = start, allowed
        self._method, self._runs_left = horizon.method, horizon.method.runs(allowed.corridor)
        self._trains, self._random = len(allowed.corridor.trains), np.random.default_rng(0)
        self._best, self._intentions = plan, meant

    def plan(self) -> Candidate:
        self._answers.reset_multipliers(1.0)
        self._answers.slack_s[:] = 0.0
        self._go_back()
        with self._multipliers.excess_barred(slice(None)):
            best_of(self, 1, self._method.gap)
        return self._best

    def answer(self) -> None:
        self._multipliers.lower(self._method.fall)
        self._runs_before = self._runs_left
        for index in self._random.permutation(self._trains).tolist():
            best = self._best
            for intention in self._cheaper(index) if self._runs_left > 0 else ():
                if self._best is best:
                    self._try(intention)

    def repair(self) -> Score:
        return Score(self._best.fault, self._best.cost_j, self._runs_left <= 0)

    def update(self) -> bool:
        return self._runs_left < self._runs_before or bool(self._multipliers.ledger.heat.any())

    def _cheaper(self, index: int) -> list[Intentions]:
        """From its own departure and from its best one, if the ledger promises enough of them."""
        found = {}
        most_j = self._cost_j(index) - self._method.gap * abs(self._best.cost_j) / self._trains
        for moves in (False, True):
            with self._on_trial():
                if moves and not self._shift(index):
                    continue
                self._drive(index)
                if max(self._traffic.outside_s(index, self._start.now_s)) <= ON_TIME_S:
                    found[self._cost_j(index)] = self._answers.intentions([index])
        return [found[cost_j] for cost_j in sorted(found) if cost_j < most_j]

    def _shift(self, index: int) -> bool:
        """To its best departures. False where they are its own."""
        answers, now_s = self._answers, self._start.now_s
        scan_s = np.arange(-SHIFT_S, SHIFT_S, DAY_STEP_S) + self._random.integers(int(DAY_STEP_S))
        stops = [call.station for call in self._allowed.corridor.trains[index].leg_ends[:-1]]
        before_s = self._traffic.schedule.departure_s[index, stops]
        answers.route(index, answers.at_origin(index, now_s), now_s, DAY_STEP_S, scan_s)
        return not np.array_equal(self._traffic.schedule.departure_s[index, stops], before_s)

    def _try(self, intention: Intentions) -> None:
        with self._on_trial():
            self._answers.resume(intention, self._start.now_s)
            self._simulate()
            if late := correct_arrivals(self._simulation, self._traffic, self._start.now_s):
                for each in late:
                    self._drive(each)
                self._simulate()
            if (tried := hand_out(self._simulation, self._allowed)).rank < self._best.rank:
                self._best = tried
                self._intentions = self._answers.intentions(range(self._trains))

    @contextmanager
    def _on_trial(self) -> Iterator[None]:
        with suppress(Infeasible):  # a train that stalls only ends the trial
            yield
        self._go_back()

    def _go_back(self) -> None:
        self._traffic.timings.ahead_s[:] = 0.0
        self._answers.resume(self._intentions, self._start.now_s)

    def _cost_j(self, index: int) -> float:
        return self._answers.energy_j(index) + self._multipliers.refused_j

    def _drive(self, index: int) -> None:
        """The train is near its best run by now, so its columns can close in on it."""
        now_s = self._start.now_s
        for share in (1 / 2, 1 / 4):
            self._answers.drive(index, self._answers.at_origin(index, now_s), now_s, share)

    def _simulate(self) -> None:
        self._runs_left -= 1
        self._simulation.restore(self._start.simulated)
        self._simulation.run(Plan(self._traffic.schedule, advice=dict(self._answers.advice)))
