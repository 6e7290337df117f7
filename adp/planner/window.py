"""One window of Appendix B, as a relaxation: trains answer on the fine lattice, in real gears."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from adp.allowances import ON_TIME_S
from adp.loop import best_of
from adp.planner.answers import STEP_S, Answers, Intentions, Position
from adp.planner.breaches import UNSAFE
from adp.planner.dips import Dip, dips_needed, raise_credits
from adp.planner.feedback import correct_arrivals, correct_headways, correct_limits
from adp.planner.multipliers import Multipliers
from adp.planner.observing import hindered
from adp.planner.ratings import Ratings, Used, overheat
from adp.train.journey.course import MIDDLE
from corridor_sim.model import Delay
from corridor_sim.model.plan import Plan
from corridor_sim.running.simulation import Simulation
from power.machine.compiled import Floats

_FEW = 60.0  # slots and MVA of overload: against more, prices must rise before a repair is of use


class WindowRecord(NamedTuple):
    start_s: int
    trains: int
    lattice_solves: int
    lattice_conflicts: int  # trains that had to answer a second time
    legs_moved: int
    gear_searches: int
    feedback_rounds: int
    iterations: int


class _Conflicts(NamedTuple):
    excess_va: Floats  # [district, slot]
    used: Used  # of the ratings
    strays: dict[int, float]  # by train, how far it is outside its time bounds
    overload: float  # in the committed part
    fault: float


class _Repaired(NamedTuple):
    fault: float
    intentions: Intentions

    @property
    def cost_j(self) -> float:
        """Prices only rise, so the first attempt that holds is taken as the cheapest."""
        return 0.0

    @property
    def is_final(self) -> bool:
        return not self.fault


class Window:
    """Lateness is better than an overload, as a later window may still make it up."""

    _conflicts: _Conflicts  # of the last answers

    def __init__(
        self,
        answers: Answers,
        multipliers: Multipliers,
        ratings: Ratings,
        simulation: Simulation,
        at: Mapping[int, Position],
        now_s: int,
        delays: Sequence[Delay],
    ) -> None:
        self._answers, self._multipliers, self._simulation = answers, multipliers, simulation
        self._traffic, self._method, self._ratings = answers.traffic, answers.method, ratings
        self._at, self._now_s, self.start = at, now_s, simulation.checkpoint()
        self._delays = delays
        # After a delay trains are late by minutes, and none of that may outweigh a breach.
        self._per_late_s = 1.0 / UNSAFE if answers.may_be_late else 1.0
        self._firm_s = now_s + self._method.commit_s
        self._slots = multipliers.slots(now_s, now_s + self._method.window_s)
        self._firm = multipliers.slots(now_s, self._firm_s).stop - self._slots.start
        # Leaders go first, so that each follower sees the run that it must stay behind.
        self._order = sorted(at, key=lambda index: self._traffic.lead_s(index, at[index].point))
        self._answered: list[int] = []  # by iteration, how many trains did
        self._feedback_rounds, self._last_fault, self._corrected = 0, np.inf, False
        self._simulated: _Repaired | None = None
        self._untried = False  # whether the last repair awaits the load flow, unless one beats it
        self._dips: list[Dip] = []  # that the last simulation asks for
        self._heated: list[int] = []  # the trains that meet a rating or a dip whose price has risen

    def plan(self) -> WindowRecord:
        """Leaves the railway simulated to the end of the committed part."""
        answers, trains = self._answers, list(self._at)
        departures_s, work = self._traffic.schedule.departure_s[trains], answers.tally.sum(axis=0)
        best = best_of(self, self._method.patience, self._method.gap)
        answers.resume(best.intentions, self._now_s)
        if best is not self._simulated:
            self._simulate()
        moved = int((np.abs(self._traffic.schedule.departure_s[trains] - departures_s) >= 10).sum())
        solves, searches = (answers.tally.sum(axis=0) - work).tolist()
        counts = solves, sum(self._answered[1:2]), moved, searches, self._feedback_rounds
        return WindowRecord(self._now_s, len(trains), *counts, len(self._answered))

    def answer(self) -> None:
        if not self._answered:
            self._answers.reset_multipliers(self._ratings.urgency)
            self._traffic.timings.ahead_s[:] = 0.0
            self._traffic.plan_both_ways(self._drive, self._order, self._now_s)
            self._answered.append(len(self._order))
        elif self._corrected:  # all that it needs is a repair, and new answers might spoil that
            self._answered.append(0)
        else:
            self._answered.append(self._give_way(self._conflicts, None, self._heated))

    def repair(self) -> _Repaired:
        """The trains in a conflict drive again, with an overload too dear to be worth any energy.

        What comes of that is simulated if it has no overload, and is on time or gets no better.
        """
        answers, corrected, self._corrected = self._answers, self._corrected, False
        if not corrected:
            self._conflicts = self._take_stock()
        conflicts = repaired = self._conflicts
        relaxed = intentions = answers.intentions(self._order)
        with self._multipliers.excess_barred(self._slots):
            while repaired.fault and (corrected or repaired.overload < _FEW):
                self._give_way(conflicts, self._firm)
                conflicts = self._take_stock()
                if conflicts.fault >= self._method.progress * repaired.fault:
                    break
                repaired, intentions = conflicts, answers.intentions(self._order)
        is_stuck, self._last_fault = repaired.fault >= self._last_fault, repaired.fault
        self._untried = bool(not repaired.overload and repaired.fault and not is_stuck)
        if repaired.overload or self._untried:
            answers.resume(relaxed, self._now_s)
            return _Repaired(repaired.fault + UNSAFE, intentions)
        answers.resume(intentions, self._now_s)
        self._simulated = _Repaired(repaired.fault + self._feed_back(), intentions)
        return self._simulated

    def update(self) -> bool:
        over, strays = self._conflicts.excess_va > 0.0, list(self._conflicts.strays)
        dearer = self._multipliers.raise_excess(self._slots, over, self._method.growth)
        hot = self._ratings.raise_heat(self._slots, self._conflicts.used, 1.0)
        hot |= raise_credits(self._multipliers.ledger, self._dips)[:, self._slots]
        self._dips = []
        meets, bookings = self._multipliers.meets, self._traffic.bookings
        is_hot = bool(hot.any())
        self._heated = [i for i in self._order if is_hot and meets(bookings[i], hot, self._slots)]
        firmer = self._answers.raise_multipliers(strays, self._now_s, self._ratings.urgency)
        return firmer or dearer or is_hot or self._corrected or self._untried

    def orders(self) -> Plan:
        return Plan(self._traffic.schedule, advice={i: self._answers.advice[i] for i in self._at})

    def _simulate(self) -> None:
        self._simulation.restore(self.start)
        self._simulation.run(self.orders(), self._now_s + self._method.commit_s, self._delays)

    def _feed_back(self) -> float:
        """Simulate the trains' intentions, and correct the estimates. Returns their fault."""
        simulation, traffic, now_s = self._simulation, self._traffic, self._now_s
        self._simulate()
        over_s = correct_limits(simulation, self._multipliers, now_s)
        short, slowed = correct_headways(simulation, traffic, now_s), hindered(simulation, now_s)
        # What comes of a hindrance, or of a high voltage, may show only after the committed part.
        committed = simulation.checkpoint()
        simulation.run(self.orders(), now_s + self._method.window_s, self._delays)
        late = correct_arrivals(simulation, traffic, now_s) if slowed else {}
        self._dips = list(dips_needed(simulation, now_s, self._firm_s))
        simulation.restore(committed)
        late_s = sum(miss.simulated_s for miss in late.values())
        fault = UNSAFE * bool(over_s or short) + self._per_late_s * late_s
        if over_s or any(miss.unforeseen_s for miss in (*short.values(), *late.values())):
            self._feedback_rounds, self._corrected = self._feedback_rounds + 1, True
            found = self._take_stock()
            strays = {i: miss.simulated_s for i, miss in (short | late).items()} | found.strays
            self._conflicts = found._replace(strays=strays, fault=found.fault + fault)
        return fault + len(self._dips)

    def _drive(self, index: int, quick: bool = False) -> None:
        self._answers.drive_window(index, self._at[index], self._now_s, quick)

    def _give_way(self, conflicts: _Conflicts, slots: int | None, due: Sequence[int] = ()) -> int:
        """Returns how many trains did. One that slows may crowd its follower, which then does."""
        over, count = conflicts.excess_va[:, :slots] > 0.0, 0
        for index in self._order:
            overloads = self._multipliers.overloads(
                self._traffic.bookings[index], over, self._slots
            )
            if overloads or index in due or index in conflicts.strays or self._stray_s(index):
                self._drive(index, quick=bool(over.any()))
                count += 1
        return count

    def _take_stock(self) -> _Conflicts:
        """A slot over its limit counts as an MVA too much, and 1 % of a rating as a second."""
        strays = {index: own_s for index in self._order if (own_s := self._stray_s(index))}
        excess_va = self._multipliers.excess_va(self._slots)
        excess_mva = excess_va[:, : self._firm].clip(min=0.0) / 1e6
        overload = float(np.count_nonzero(excess_mva) + excess_mva.sum(dtype=float))
        used = self._ratings.used(self._slots)
        fault = UNSAFE * overload + 100.0 * overheat(used, 1.0) + sum(strays.values())
        return _Conflicts(excess_va, used, strays, overload, fault)

    def _stray_s(self, index: int) -> float:
        """How far a train is outside its time bounds.

        Beyond the window it counts where the lattice cannot reach back, or a train would buy its
        way out of an overload with trouble to come.
        """
        anywhere_s = max(self._traffic.outside_s(index, self._now_s))
        if anywhere_s <= ON_TIME_S:
            return 0.0
        early_s = self._traffic.outside_s(index, self._now_s, self._firm_s)[0]
        # Where lateness breaks a rule, the next window may begin too late to mend it.
        until_s = self._firm_s if self._answers.may_be_late else self._now_s + self._method.window_s
        late_s = self._traffic.outside_s(index, self._now_s, until_s)[1]
        late_s = late_s * (late_s > ON_TIME_S) + max(anywhere_s - MIDDLE * STEP_S, 0.0)
        return UNSAFE * early_s * (early_s > ON_TIME_S) + self._per_late_s * late_s
