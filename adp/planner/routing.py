"""Whole journeys on the coarse lattice, as a relaxation: it sees a peak hours ahead."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adp.loop import best_of
from adp.planner.answers import DAY_STEP_S, SHIFT_S, STEP_S, Answers, Intentions, Position
from adp.planner.multipliers import SMOOTHING_S, Multipliers
from adp.planner.ratings import RESERVE, Ratings, overheat
from adp.train.journey.course import MIDDLE
from adp.train.journey.ledger import LIMIT, SLOT_S
from power.machine.compiled import Floats, Singles

_BATCH = 16  # trains, after which each direction sees what the other has done
_SHIFTS_S = np.outer([-1, 1], SHIFT_S / 2 ** np.arange(6)[::-1]).ravel()
_MOST_USED = 1.0 - RESERVE / 2  # of a rating


class _Estimate(NamedTuple):
    """No repair is driven here. Each joule that a limiter would cut counts as `worth` joules."""

    fault: float
    cost_j: float
    is_final: bool
    astray_s: float  # outside the time bounds, by more than a window can mend
    intentions: Intentions
    terms: Singles
    weight: Floats


class Routing:
    def __init__(
        self,
        answers: Answers,
        multipliers: Multipliers,
        ratings: Ratings,
        at: Mapping[int, Position],
        now_s: int,
    ) -> None:
        self._answers, self._multipliers, self._at, self._now_s = answers, multipliers, at, now_s
        self._traffic, self._method = answers.traffic, answers.method
        self._slots, districts = multipliers.slots(now_s, np.inf), len(multipliers.ledger.load_va)
        self._effort = self._method.effort(self._traffic.corridor)
        self._random = np.random.default_rng(0)
        self._weight = np.full(districts, self._method.weight)
        self._due: list[int] = []
        self._best: _Estimate | None = None
        self._ratings = ratings
        multipliers.set_weight(self._weight)
        answers.reset_multipliers(ratings.urgency)
        self._traffic.plan_both_ways(
            lambda index: answers.estimate(index, at[index], now_s), list(at), now_s
        )

    def settle(self) -> None:
        """Leaves the best journeys in the traffic, and their multipliers in the ledger."""
        found = best_of(self, self._effort * self._method.day_patience, self._method.gap)
        if self._best and found.astray_s > self._best.astray_s:
            found = self._best._replace(terms=found.terms, weight=found.weight)
        self._best = found
        self.resume()

    def resume(self) -> None:
        assert self._best is not None
        self._answers.resume(self._best.intentions, self._now_s)
        self._multipliers.ledger.terms[:], self._weight = self._best.terms, self._best.weight
        self._multipliers.set_weight(self._weight)

    def unsettle(self) -> bool:
        """Move on from the best journeys, which would only roll the same way again."""
        self._answers.reset_multipliers(self._ratings.urgency)
        self.repair()
        return self.update()

    def answer(self) -> None:
        traffic, at, now_s = self._traffic, self._at, self._now_s
        shifts_s = self._random.choice(_SHIFTS_S, (len(traffic.bookings), self._effort))

        def route(index: int) -> None:
            self._answers.route(index, at[index], now_s, DAY_STEP_S, shifts_s[index])

        trains = self._random.permutation(self._due).tolist()
        trains.sort(key=lambda index: traffic.timings.span_s[index, 0] // 86400)
        for first in range(0, len(trains), _BATCH):
            traffic.plan_both_ways(route, trains[first : first + _BATCH], now_s)

    def repair(self) -> _Estimate:
        answers, ledger, method = self._answers, self._multipliers.ledger, self._method
        self._excess_va = self._multipliers.excess_va(self._slots, SMOOTHING_S)
        self._excess_va += method.reserve * ledger.terms[:, self._slots, LIMIT]
        self._used = self._ratings.used(self._slots)
        cut_j = SLOT_S * self._excess_va.clip(min=0.0).sum(axis=1, dtype=float)
        self._cut_j = method.worth * cut_j
        fault = overheat(self._used, _MOST_USED)

        early_and_late_s = {i: self._traffic.outside_s(i, self._now_s) for i in self._at}
        self._outside_s = {i: max(own_s) for i, own_s in early_and_late_s.items()}
        energy_j = sum(map(answers.energy_j, self._at))
        blurred_s = np.minimum(list(self._outside_s.values()), DAY_STEP_S)
        late_s = list(self._outside_s.values()) - blurred_s
        time_j = answers.second_j[list(self._at)] @ (blurred_s + method.lateness * late_s)
        self._tolerance_j = method.gap * abs(energy_j)
        lost_j = self._cut_j.sum() + self._multipliers.refused_j
        is_final = lost_j <= self._tolerance_j and not late_s.any() and not fault
        intentions = answers.intentions(self._at)
        cost_j = energy_j + lost_j + time_j
        # After a delay lateness is only a cost, so that it yields to a rating.
        broken_s = (
            own[0] if answers.may_be_late else max(own) for own in early_and_late_s.values()
        )
        astray_s = sum(max(own_s - DAY_STEP_S - MIDDLE * STEP_S, 0.0) for own_s in broken_s)
        prices = ledger.terms.copy(), self._weight
        return _Estimate(fault + astray_s, cost_j, is_final, astray_s, intentions, *prices)

    def update(self) -> bool:
        multipliers, method, slots = self._multipliers, self._method, self._slots
        multipliers.update(slots, self._excess_va)
        short = self._cut_j > self._tolerance_j / len(multipliers.ledger.load_va)
        self._weight = self._weight * method.day_growth**short
        multipliers.set_weight(self._weight)

        strays = [i for i, outside_s in self._outside_s.items() if outside_s > DAY_STEP_S]
        dear, bookings = multipliers.priced(slots) & short[:, None], self._traffic.bookings
        dear |= self._ratings.raise_heat(slots, self._used, _MOST_USED)
        dear[multipliers.ledger.feeding.district[multipliers.ledger.refusal > 0.0]] = True
        self._answers.raise_multipliers(strays, self._now_s, self._ratings.urgency)
        self._due = [
            i for i in self._at if i in strays or multipliers.meets(bookings[i], dear, slots)
        ]
        return bool(self._due)
