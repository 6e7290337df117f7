"""A run of the railway that can be paused, wound back, and continued under another plan."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from corridor_sim.model import Corridor, Delay
from corridor_sim.model.errors import Infeasible, clock
from corridor_sim.model.plan import Plan
from corridor_sim.model.run import Progress
from corridor_sim.physics.railway import Railway
from corridor_sim.running import seconds
from corridor_sim.running.dispatching import Dispatcher, Regulations
from corridor_sim.running.disruptions import Ceilings, Closure, Disruptions
from corridor_sim.running.grid import grid_of
from corridor_sim.running.log import Records, empty_log
from corridor_sim.running.railway import packed
from corridor_sim.running.stalls import diagnosis
from corridor_sim.running.state import NOBODY, Orders, State, initial_state, orders_of
from corridor_sim.running.traces import Traces, traces_of
from power.machine.compiled import Floats, Ints, fixed

REPORT_EVERY_S = 900.0


class Checkpoint(NamedTuple):
    now: float
    state: State
    latest: Ints
    logged: Ints


class Simulation:
    """`state` is the railway at the start of the second `now`; every earlier second is logged.

    A `strict` simulation carries out the plan as it is: no train goes out of turn, waits for a
    headway or drops its advice for being late. With `ideal_supply` there is no load flow.
    `limiter_va` is by district, infinite for no limiter, and overrides what the case sets.
    """

    def __init__(
        self,
        railway: Railway,
        strict: bool = False,
        ideal_supply: bool = False,
        limiter_va: Floats | None = None,
    ) -> None:
        self.railway, self.strict = railway, strict
        self.corridor = corridor = railway.corridor
        self.now = -math.inf
        self._packed, self._ceilings = packed(railway), Ceilings(railway)
        self._regulations = Regulations(railway, strict)
        self._grid = grid_of(corridor, ideal_supply, limiter_va)
        self._log = empty_log(corridor)
        self._intents = np.zeros(len(corridor.trains), seconds.INTENT)
        self._woken = np.zeros(len(corridor.trains), np.int64)
        self._latest = np.full((2, len(corridor.line.stations)), NOBODY)
        self.state = initial_state(railway)
        self._advance: Callable[..., tuple[float, int, int]] | None = None

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.now, self.state.copy(), self._latest.copy(), self._log.used.copy())

    def restore(self, mark: Checkpoint) -> None:
        """Wind back to `mark`, as often as needed. Running on from it spoils any later marks."""
        self.now, self.state, self._latest = mark.now, mark.state.copy(), mark.latest.copy()
        self._log.used[:] = mark.logged

    def run(
        self,
        plan: Plan,
        until_s: float = math.inf,
        delays: Sequence[Delay] = (),
        progress: Progress = None,
    ) -> None:
        """Simulate every second before `until_s`. Raises `Infeasible` if a train stalls."""
        disruptions = Disruptions(self.railway, self._ceilings, plan, delays)
        mark, until_s = self.checkpoint(), float(np.ceil(until_s))
        while caught := self._attempt(plan, until_s, delays, disruptions, progress):
            disruptions.bar(caught)
            self.restore(mark)

    def _attempt(
        self,
        plan: Plan,
        until_s: float,
        delays: Sequence[Delay],
        disruptions: Disruptions,
        progress: Progress,
    ) -> set[Closure]:
        """It ends early where a closure catches trains, and returns them."""
        orders = orders_of(plan)
        self.state.trains["advice_row"] = orders.first_advice[:-1]
        self.state.trains["off_advice"] = False
        first_s, last_s = np.nanmin(plan.schedule.departure_s), np.nanmax(plan.schedule.arrival_s)
        if self.now == -math.inf:
            self.now = float(min(math.floor(first_s), until_s))
        env = simpy.Environment(self.now)
        holds_s = holds_of(self.corridor, delays)
        dispatcher = Dispatcher(env, self._regulations, plan, holds_s, self.state, self._latest)
        dispatcher.start(until_s)
        report_s = self.now
        if self._advance is None:
            self._advance = fixed(seconds.advance, *self._world(orders, dispatcher), 0.0, 0.0)
        while self.now < until_s:
            while env.peek() <= self.now:
                env.step()
            if disruptions.is_due(self.state.trains, self.now):
                if caught := disruptions.apply(self.state.trains, self.now):
                    return caught
                self._packed = self._packed._replace(ceiling_m2s2=self._ceilings.table())
            world = self._world(orders, dispatcher)
            next_s = float(min(env.peek(), until_s, disruptions.next_s))
            self.now, woken, outcome = self._advance(*world, self.now, next_s)
            self._heed(dispatcher, woken, outcome)
            if progress and self.now >= report_s:
                report_s = self.now + REPORT_EVERY_S
                progress("Simulating", min((self.now - first_s) / max(last_s - first_s, 1.0), 1.0))
        return set()

    def _world(self, orders: Orders, dispatcher: Dispatcher) -> tuple[object, ...]:
        shift = seconds.Shift(dispatcher.active, self._intents, self._woken)
        return self._packed, orders, self._grid, self.state, shift, self._log

    def _heed(self, dispatcher: Dispatcher, woken: int, outcome: int) -> None:
        if outcome == seconds.LOG_FULL:
            self._make_space()
        elif outcome == seconds.STALLED:
            index = int(self._woken[0])
            raise Infeasible(diagnosis(self.railway, index, self.traces().of(index)))
        elif outcome == seconds.UNSOLVED:
            raise Infeasible(f"The load flow has no solution at {clock(self.now)}.")
        if dispatcher.env.now < self.now < math.inf:
            dispatcher.env.run(self.now)
        for index in self._woken[:woken].tolist():
            dispatcher.hear_from(index)

    def _make_space(self) -> None:
        self._log = self._log.enlarged()

    def drop_log(self) -> None:
        """Free its memory, once the run is over."""
        self._log = empty_log(self.corridor)

    def train_seconds(self, since_s: float = -math.inf) -> Records:
        """Rows of `log.TRAIN_SECOND` in order of time: a view, good until the next run."""
        return _since(self._log.trains[: self._log.used[0]], since_s)

    def district_seconds(self, since_s: float = -math.inf) -> Records:
        """Rows of `log.DISTRICT_SECOND` in order of time: a view, good until the next run."""
        return _since(self._log.districts[: self._log.used[1]], since_s)

    def traces(self, since_s: float = -math.inf) -> Traces:
        return traces_of(self.train_seconds(since_s), len(self.corridor.trains))


def _since(rows: Records, time_s: float) -> Records:
    # np.searchsorted would first copy the whole column.
    return rows[bisect_left(rows["time_s"], time_s) :]


def holds_of(corridor: Corridor, delays: Sequence[Delay]) -> dict[tuple[int, int], float]:
    """By train and station, the time until which it is held."""
    return {
        (delay.train, delay.station): call.departure_s + delay.seconds
        for delay in sorted(delays, key=lambda delay: delay.seconds)
        for call in corridor.trains[delay.train].calls
        if call.station == delay.station and delay.position_m is None
    }
