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
from adp.planner.feedback import correct_arrivals, correct_limits
from adp.planner.handing_out import Candidate, hand_out
from adp.planner.rolling import Horizon, Mark
from adp.planner.sliding import slide
from corridor_sim.model.errors import Infeasible
from corridor_sim.model.plan import Plan


class Polish:
    """Each kind of answer returns the trains that it has changed."""

    def __init__(
        self, horizon: Horizon, start: Mark, allowed: Allowances, plan: Candidate, meant: Intentions
    ) -> None:
        """`plan` came of a roll from `start`, which left the trains with those intentions."""
        self._answers, self._traffic = horizon.answers, horizon.traffic
        self._simulation, self._multipliers = horizon.simulation, horizon.multipliers
        self._start, self._now_s, self._allowed = start, start.now_s, allowed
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
        """A train's answers of which the ledger promises enough, the best first."""
        found = {}
        self._most_j = self._cost_j() - self._method.gap * abs(self._best.cost_j) / self._trains
        for answer in (self._drive, self._route, self._slide, self._insist):
            with self._on_trial():
                trains = answer(index)
                outside_s = (max(self._traffic.outside_s(each, self._now_s)) for each in trains)
                if trains and max(outside_s) <= ON_TIME_S:
                    found[self._cost_j()] = self._answers.intentions(trains)
        return [found[cost_j] for cost_j in sorted(found) if cost_j < self._most_j]

    def _drive(self, index: int) -> list[int]:
        """The train is near its best run by now, so its columns can close in on it."""
        at = self._answers.at_origin(index, self._now_s)
        for share in (1 / 2, 1 / 4):
            self._answers.drive(index, at, self._now_s, share)
        return [index]

    def _route(self, index: int) -> list[int]:
        """With its best departure from every stop, as far as the coarse lattice can tell."""
        answers, departures_s = self._answers, self._traffic.schedule.departure_s[index]
        scan_s = np.arange(-SHIFT_S, SHIFT_S, DAY_STEP_S) + self._random.integers(int(DAY_STEP_S))
        stops = [call.station for call in self._allowed.corridor.trains[index].leg_ends[:-1]]
        before_s = departures_s[stops]
        answers.route(index, answers.at_origin(index, self._now_s), self._now_s, DAY_STEP_S, scan_s)
        return [] if np.array_equal(departures_s[stops], before_s) else self._drive(index)

    def _slide(self, index: int) -> list[int]:
        return self._drive(index) if slide(self._traffic, index, self._now_s) else []

    def _insist(self, index: int) -> list[int]:
        """It runs as if alone, and others slide out of its way: alone they would gain nothing."""
        multipliers, bookings = self._multipliers, self._traffic.bookings
        day = multipliers.slots(-np.inf, np.inf)
        if not multipliers.meets(bookings[index], multipliers.full, day):
            return []
        with multipliers.lifted():
            self._drive(index)
        moved, over = [], multipliers.excess_va(day) > 0.0
        for other in range(self._trains) if self._cost_j() < self._most_j else ():
            if other != index and multipliers.overloads(bookings[other], over, day):
                moved += self._slide(other)
        return moved and moved + self._drive(index)

    def _try(self, intention: Intentions) -> None:
        """The trains drive once more where the load flow corrects the ledger."""
        simulation, now_s = self._simulation, self._now_s
        with self._on_trial():
            self._answers.resume(intention, now_s)
            self._simulate()
            trains = [*correct_arrivals(simulation, self._traffic, now_s)]
            if correct_limits(simulation, self._multipliers, now_s):
                trains += intention
            if trains:
                for index in dict.fromkeys(trains):
                    self._drive(index)
                self._simulate()
            if (tried := hand_out(simulation, self._allowed)).rank < self._best.rank:
                self._best = tried
                self._intentions = self._answers.intentions(range(self._trains))

    @contextmanager
    def _on_trial(self) -> Iterator[None]:
        with suppress(Infeasible):  # a train that stalls only ends the trial
            yield
        self._go_back()

    def _go_back(self) -> None:
        self._traffic.timings.ahead_s[:] = 0.0
        self._answers.resume(self._intentions, self._now_s)

    def _cost_j(self) -> float:
        return sum(map(self._answers.energy_j, range(self._trains))) + self._multipliers.refused_j

    def _simulate(self) -> None:
        self._runs_left -= 1
        self._simulation.restore(self._start.simulated)
        self._simulation.run(Plan(self._traffic.schedule, advice=dict(self._answers.advice)))
