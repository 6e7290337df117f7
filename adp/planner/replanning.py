"""A day with delays: nothing changes until a train is held, and then the rest is planned again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from adp.allowances import Allowances, allowances_of
from adp.draft.drafter import Draft, Drafter
from adp.draft.recovery import redraft
from adp.planner.answers import DAY_STEP_S, STEP_S
from adp.planner.day import Planned
from adp.planner.handing_out import hand_out
from adp.planner.method import Method
from adp.planner.observing import positions, take_loads, take_times, traffic_state
from adp.planner.ratings import RESERVE
from adp.planner.rolling import Horizon
from adp.train.journey.lattice import Lattices
from corridor_sim.model import Corridor, Delay
from corridor_sim.model.errors import clock
from corridor_sim.model.plan import Plan, Schedule
from corridor_sim.model.run import Progress, Run
from corridor_sim.running.simulation import Checkpoint, Simulation, holds_of
from corridor_sim.timing.passages import published_schedule
from corridor_sim.timing.paths import Paths


def as_published(corridor: Corridor) -> Allowances:
    """On the day, every train should keep its printed times, and a late one waits for nothing."""
    rules = replace(corridor.rules, round_s=1, margin=0.0, buffer_s=0.0, extra_time=0.0)
    trains = (replace(train, fixed=True, pattern=None) for train in corridor.trains)
    allowed = allowances_of(replace(corridor, rules=rules, trains=tuple(trains)))
    return replace(allowed, journey_s=np.full(len(corridor.trains), np.inf))


def with_spare(allowed: Allowances) -> Allowances:
    """With a buffer for the drift of printed advice, and a reserve on every rating."""
    corridor = allowed.corridor
    substations = tuple(
        replace(each, ratings_va=tuple((s, (1.0 - RESERVE) * va) for s, va in each.ratings_va))
        for each in corridor.supply.substations
    )
    rules = replace(corridor.rules, buffer_s=2 * STEP_S)
    supply = replace(corridor.supply, substations=substations)
    return replace(allowed, corridor=replace(corridor, rules=rules, supply=supply))


class Replanner:
    """It learns of a delay, and of its length, in the second that the train is held."""

    def __init__(
        self,
        published: Paths,
        allowed: Allowances,
        lattices: Lattices,
        delays: Sequence[Delay],
        method: Method,
    ) -> None:
        self._allowed, self._delays, self._hidden = allowed, delays, list(delays)
        self._drafter = Drafter(lattices, allowed)
        draft = Draft(published, np.zeros(allowed.dwell_s.shape))
        delay_s = 1.0 + 2.0 * sum(delay.seconds for delay in delays)
        self._horizon = Horizon(draft, allowed, lattices, method, delay_s)
        self._simulation = self._horizon.simulation

    def plan(self, judged_by: Allowances, stored: Plan | None, progress: Progress) -> Planned:
        """Until the first delay, trains follow the `stored` plan or else the published times."""
        horizon, simulation = self._horizon, self._simulation
        if stored:
            start = simulation.checkpoint()
            simulation.run(stored)
            horizon.answers.advice = dict(stored.advice)
            take_times(simulation, horizon.answers, range(len(self._allowed.journey_s)))
            take_loads(simulation, horizon.traffic)
            is_news = self._learn(start, stored)
        else:
            horizon.routing().settle()
            is_news = self._roll(progress)
        while is_news:
            self._recover()
            is_news = self._roll(progress)
        candidate = hand_out(simulation, judged_by, self._delays)
        return Planned(candidate, horizon.windows, horizon.multipliers.prices())

    def _roll(self, progress: Progress) -> bool:
        """Until a delay becomes known. False where the day ends first."""
        for window in self._horizon.roll():
            if progress:
                progress("Optimising", self._horizon.done)
            if self._learn(window.start, window.orders()):
                return True
        return False

    def _learn(self, start: Checkpoint, plan: Plan) -> bool:
        """If the run since `start` has ignored a delay, run it again until that shows."""
        simulation, known = self._simulation, self._horizon.known
        shown_s = {delay: self._shown_s(delay) for delay in self._hidden}
        if (first_s := min(shown_s.values(), default=math.inf)) == math.inf:
            return False
        news = [delay for delay, time_s in shown_s.items() if time_s == first_s]
        self._hidden = [delay for delay in self._hidden if delay not in news]
        known += news
        simulation.restore(start)
        simulation.run(plan, first_s, known)
        for failure in (delay for delay in news if delay.position_m is not None):
            while simulation.state.trains["restart_s"][failure.train] < first_s:
                simulation.run(plan, simulation.now + 10, known)
        self._horizon.now_s = int(simulation.now)
        hindered = np.flatnonzero(simulation.state.trains["on_line"]).tolist()
        take_times(simulation, self._horizon.answers, hindered, start.now)
        return True

    def _shown_s(self, delay: Delay) -> float:
        """When the train left though it is held, or could only just have stopped where it fails."""
        simulation, train = self._simulation, self._allowed.corridor.trains[delay.train]
        if delay.position_m is None:
            left_s = simulation.state.departure_s[delay.train, delay.station]
            (held_s,) = holds_of(simulation.corridor, [delay]).values()
            return float(left_s) if left_s < held_s else math.inf
        rows = simulation.train_seconds()
        rows = rows[rows["train"] == delay.train]
        # Two seconds ahead, as it may still gather speed in the first.
        speed_ms = rows["speed_ms"] + 2.0
        reach_m = rows["distance_m"] + 2.0 * speed_ms + speed_ms**2 / (2.0 * train.stock.brake_ms2)
        near = (reach_m >= train.direction * delay.position_m) & (
            rows["time_s"] >= simulation.state.departure_s[delay.train, delay.station]
        )
        return float(rows["time_s"][near.argmax()]) if near.any() else math.inf

    def _recover(self) -> None:
        """Draft the rest of the day again, starting from what doing nothing would lead to."""
        horizon, simulation = self._horizon, self._simulation
        traffic, answers, now_s = horizon.traffic, horizon.answers, horizon.now_s
        at = positions(simulation, answers, now_s)
        holds_s = holds_of(simulation.corridor, horizon.known)
        state = traffic_state(simulation, answers, at, holds_s, now_s)
        draft = redraft(self._drafter, self._left_alone(), state)
        traffic.recover(
            draft, {i: each.point - each.start.waiting for i, each in at.items()}, state
        )
        for _ in range(2):  # the draft knows nothing of the speed that a train has just now
            for index in sorted(at, key=lambda index: traffic.lead_s(index, at[index].point)):
                if not at[index].start.waiting:
                    answers.route(index, at[index], now_s, DAY_STEP_S)
        horizon.routing().settle()

    def _left_alone(self) -> Schedule:
        """The times that the dispatcher of a replay would give from here on."""
        mark, ahead = (
            self._simulation.checkpoint(),
            Simulation(self._simulation.railway, ideal_supply=True),
        )
        ahead.restore(mark._replace(logged=0 * mark.logged))
        ahead.run(Plan(self._horizon.traffic.schedule), delays=self._horizon.known)
        return Schedule(ahead.state.arrival_s, ahead.state.departure_s)


def late_trains(run: Run) -> Iterator[str]:
    for train in run.tables["trains"].query("delay_s >= 1").to_dict("records"):
        where = f"{train['train']} reaches {train['destination']} at {clock(train['arrival_s'])}"
        yield f"{where}, {train['delay_s']:.0f} s late."


def late_before(corridor: Corridor, delays: Sequence[Delay], run: Run) -> Iterator[str]:
    """A note where lateness is not the delays' doing, as it comes before any of them."""
    due_s, events = published_schedule(corridor).departure_s, run.tables["events"]
    first_s = min(due_s[delay.train, delay.station] for delay in delays)
    late = events[(events["delay_s"] >= 1) & (events["arrival_s"] < first_s)]
    for event in late.nsmallest(1, "arrival_s").to_dict("records"):
        yield (
            f"{event['train']} is {event['delay_s']:.0f} s late at {event['station']} at "
            f"{clock(event['arrival_s'])}, before any delay: no way was found to keep the "
            "published times within every limit. Optimise the day, and re-plan from that plan."
        )
