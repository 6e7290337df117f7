"""The rolling horizon of Appendix B: plan a window, simulate it, commit its first part, roll on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adp.allowances import Allowances
from adp.draft.drafter import Draft
from adp.planner.answers import Answers
from adp.planner.method import Method
from adp.planner.multipliers import Multipliers, open_ledger
from adp.planner.observing import hindered, positions, take_times
from adp.planner.ratings import Ratings
from adp.planner.routing import Routing
from adp.planner.traffic import Traffic
from adp.planner.window import Window, WindowRecord
from adp.train.journey.lattice import Lattices
from corridor_sim.model import Delay
from corridor_sim.running.simulation import Checkpoint, Simulation
from corridor_sim.running.state import FINISHED
from power.machine.compiled import Floats

_LEAD_IN_S = 600  # before the first departure on an empty line, so that it can still move earlier
_OVERRUN_S = 3600


class Mark(NamedTuple):
    now_s: int
    simulated: Checkpoint
    headway_s: Floats


class Horizon:
    """A day being planned. `simulation` has run every second before `now_s`."""

    def __init__(
        self,
        draft: Draft,
        allowed: Allowances,
        lattices: Lattices,
        method: Method,
        delay_s: float = 0.0,
    ) -> None:
        """`delay_s` is how much longer than its draft the day may become."""
        railway, self.method = draft.paths.railway, method
        self.simulation = Simulation(railway, strict=True)
        self.now_s = self._first_s = math.floor(np.nanmin(draft.schedule.departure_s)) - _LEAD_IN_S
        self.last_s = np.nanmax(draft.schedule.arrival_s)
        ledger = open_ledger(railway, self.now_s, self.last_s + _OVERRUN_S + delay_s)
        self.multipliers = Multipliers(railway.corridor, ledger)
        self.ratings = Ratings(allowed.corridor.supply, self.multipliers)
        self.traffic = Traffic(railway, allowed, ledger, lattices.points)
        self.traffic.adopt(draft, {})
        self.answers = Answers(self.traffic, lattices, method, may_be_late=delay_s > 0.0)
        self.windows: list[WindowRecord] = []
        self.known: list[Delay] = []

    @property
    def done(self) -> float:
        """The share of the day."""
        return min((self.now_s - self._first_s) / (self.last_s - self._first_s), 1.0)

    def checkpoint(self) -> Mark:
        return Mark(self.now_s, self.simulation.checkpoint(), self.traffic.timings.headway_s.copy())

    def restore(self, mark: Mark) -> None:
        """All but the trains' intentions and the multipliers, which the routing keeps."""
        self.now_s, simulated, self.traffic.timings.headway_s[:] = mark
        self.simulation.restore(simulated)
        self.multipliers.ledger.credit[:] = self.traffic.timings.ahead_s[:] = 0.0
        self.answers.outlooks.clear()
        self.windows = []

    def routing(self) -> Routing:
        """Of the rest of the day."""
        at = positions(self.simulation, self.answers, self.now_s)
        return Routing(self.answers, self.multipliers, self.ratings, at, self.now_s)

    def roll(self) -> Iterator[Window]:
        """Yields each window once it is simulated, and commits it when the next is asked for."""
        simulation, answers, method = self.simulation, self.answers, self.method
        while (simulation.state.trains["phase"] != FINISHED).any():
            now_s = self.now_s
            at = positions(simulation, answers, now_s, now_s + method.window_s)
            window = Window(
                answers, self.multipliers, self.ratings, simulation, at, now_s, self.known
            )
            self.windows.append(window.plan())
            yield window
            slots = self.multipliers.slots(now_s, simulation.now)
            self.ratings.correct(simulation.district_seconds(now_s), slots)
            take_times(simulation, answers, hindered(simulation, now_s), now_s)
            self.now_s, trains = now_s + method.commit_s, simulation.state.trains
            answers.forget(np.flatnonzero(trains["phase"] == FINISHED))
            if not trains["on_line"].any():
                due_s = self.traffic.timings.span_s[trains["phase"] != FINISHED, 0]
                self.now_s = int(max(self.now_s, due_s.min(initial=self.now_s) - _LEAD_IN_S))
