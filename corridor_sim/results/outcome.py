"""A finished simulation, still in SI arrays: what the tables and findings are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corridor_sim.model import Corridor, Delay
from corridor_sim.model.plan import Plan, Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.results.headways import CloseCall, close_calls
from corridor_sim.results.reruns import DeratingLoss, added_delay_s, derating_loss
from corridor_sim.results.tallies import Tallies, tallies_of
from corridor_sim.running.simulation import Simulation
from corridor_sim.running.traces import Traces
from corridor_sim.timing.passages import published_schedule
from power.machine.compiled import Floats

HEADWAY_TOLERANCE_S = 1.0  # trains leave and arrive on whole seconds


@dataclass(frozen=True)
class Outcome:
    railway: Railway
    published: Schedule  # NaN where the timetable gives no time
    due: Schedule  # what lateness is measured against, at the same places
    actual: Schedule
    traces: Traces
    tallies: Tallies
    breaches: list[CloseCall]  # the closest call of each pair under the headway rule
    derating_loss: DeratingLoss
    added_delay_s: Floats  # [train, station], by the delays of a replay
    delays: Sequence[Delay]
    plan: Plan

    @property
    def corridor(self) -> Corridor:
        return self.railway.corridor

    @property
    def delay_s(self) -> Floats:
        """[train, station]: lateness of the published arrivals; NaN elsewhere and at the start."""
        delay_s = self.actual.arrival_s - self.due.arrival_s
        origins = [train.calls[0].station for train in self.corridor.trains]
        delay_s[np.arange(len(origins)), origins] = np.nan
        return delay_s

    @property
    def knock_on_s(self) -> Floats:
        """[train]: the most that the delays of other trains add to any of its arrivals."""
        knock_on_s = self.added_delay_s.max(axis=1)
        knock_on_s[[delay.train for delay in self.delays]] = 0.0
        return knock_on_s


def outcome_of(
    simulation: Simulation, plan: Plan, delays: Sequence[Delay], replayed: bool
) -> Outcome:
    """Only a `replayed` plan was made without the delays, and so shows what they add.

    Any other, unless it answers a delay, is a new timetable and is not late against the old one.
    """
    corridor, state, traces = simulation.corridor, simulation.state, simulation.traces()
    tallies = tallies_of(corridor, traces.logged)
    calls = close_calls(simulation.railway, traces, -HEADWAY_TOLERANCE_S)
    widest_first = sorted(calls, key=lambda call: -call.gap_s)
    closest = {frozenset((call.leader, call.follower)): call for call in widest_first}
    published, actual = published_schedule(corridor), Schedule(state.arrival_s, state.departure_s)
    unlisted = np.isnan(published.arrival_s)
    own = Schedule(*np.where(unlisted, np.nan, [actual.arrival_s, actual.departure_s]))
    return Outcome(
        railway=simulation.railway,
        published=published,
        due=published if replayed or delays else own,
        actual=actual,
        traces=traces,
        tallies=tallies,
        breaches=list(closest.values()),
        derating_loss=derating_loss(simulation, plan, delays, traces, tallies),
        added_delay_s=added_delay_s(simulation, plan, delays if replayed else ()),
        delays=delays,
        plan=plan,
    )
