"""A day that keeps every rule of the timetable, for as little energy as can be found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adp.allowances import Allowances
from adp.draft.faults import reasons_of
from adp.draft.free_start import Times, within_the_rules_s
from adp.draft.precedences import Precedence, bounds_of, decide
from adp.draft.rounding import round_departures
from adp.draft.rules import (
    DURESS,
    LATE,
    Group,
    broken_s,
    group_of,
    impose_rules,
    prefer_published,
    times_alone_s,
)
from adp.train.journey.lattice import Lattices
from corridor_sim.model.errors import NONE_EXISTS, NONE_FOUND, Infeasible
from corridor_sim.model.plan import Schedule
from corridor_sim.physics.railway import ACROSS, Railway
from corridor_sim.timing.graph import TYPICAL, EventGraph
from corridor_sim.timing.inference import even_times_s, infer_paths, paths_in
from corridor_sim.timing.orders import EXACT
from corridor_sim.timing.passages import published_schedule, times_in, trains_by_direction
from corridor_sim.timing.paths import Paths
from corridor_sim.timing.retiming import MIDNIGHT, retime
from corridor_sim.timing.running import running_curves
from power.machine.compiled import Floats, Ints
from power.machine.threads import side_by_side

# Temperatures, in seconds of a typical train's running time and in seconds of lateness.
_COOLING_S = (0.0, 50.0, 30.0, 15.0, 0.0)
_REPAIRING_S = (0.0, 20.0, 5.0, 0.0)
_SWEEPS = 8
_REPAIRS = 6


class Draft(NamedTuple):
    """`from_s` and `by_s` keep its order at closures, flat crossings and turn-round platforms."""

    paths: Paths
    leg_s: Floats  # [train, station where a leg ends]: its least time, with the margin that it has
    from_s: Floats | float = -np.inf  # [train, station, arrival or departure]
    by_s: Floats | float = np.inf

    @property
    def schedule(self) -> Schedule:
        return self.paths.schedule


class Timed(NamedTuple):
    """A group with its final times."""

    graph: EventGraph
    arcs: dict[str, Ints]
    precedences: list[Precedence]
    unrounded: EventGraph | None = None  # where that broke a rule already

    def reasons(self, group: Group) -> list[str]:
        """A departure on its step bears the whole strain, and so hides what holds it back."""
        terms = self.arcs, self.precedences, group
        own = reasons_of(self.graph, *terms)
        return own and (reasons_of(self.unrounded or self.graph, *terms) or own)

    @property
    def broken(self) -> bool:
        return broken_s(self.graph, self.arcs) > 0


class Drafter:
    """Holds every leg's curve of energy against time, so that drafts are cheap to make again."""

    def __init__(self, lattices: Lattices, allowed: Allowances) -> None:
        self.allowed, self.lattices = allowed, lattices
        self._prepare(lattices.railway.meeting(published_schedule(allowed.corridor)))

    def _prepare(self, railway: Railway) -> None:
        corridor, self.railway = self.allowed.corridor, railway
        self.lattices = self.lattices.on(railway)
        joined = self.allowed.joins_directions or (railway.crossing == ACROSS).any()
        self.groups = side_by_side(
            lambda trains: group_of(self.lattices, self.allowed, trains),
            [list(range(len(corridor.trains)))] if joined else trains_by_direction(corridor),
        )

    def draft(self, may_be_late: bool = False) -> Draft:
        """Raises `Infeasible`. Where trains `may_be_late`, it is the least late one found."""
        if reasons := self.allowed.contradictions():
            raise Infeasible(*reasons, NONE_EXISTS)
        reasons = [each for group in self.groups for each in _even_alone(group)]
        if reasons and not self.railway.met.any():  # at another time it might miss the works
            raise Infeasible(*reasons, NONE_EXISTS)
        timed = side_by_side(_planned, self.groups)
        draft = self.draft_of(timed)
        if (railway := self.railway.meeting(draft.schedule)) is not self.railway:
            self._prepare(railway)
            return self.draft(may_be_late)
        pairs = zip(timed, self.groups, strict=True)
        reasons = [reason for each, group in pairs for reason in each.reasons(group)]
        if reasons and not may_be_late:
            raise Infeasible(*reasons, NONE_FOUND)
        return draft

    def draft_of(self, timed: Sequence[Timed]) -> Draft:
        paths = paths_in(self.railway, [each.graph for each in timed])
        leg_s = np.zeros(paths.schedule.arrival_s.shape)
        from_s, by_s = np.full((*leg_s.shape, 2), -np.inf), np.full((*leg_s.shape, 2), np.inf)
        for (graph, _, precedences, _), group in zip(timed, self.groups, strict=True):
            ends, passages = group.ends, graph.passages
            taken_s = graph.times_s[ends["leave"]] - graph.times_s[group.starts["enter"]]
            if self.allowed.corridor.rules.margin:
                leg_s[ends["train"], ends["to_station"]] = np.minimum(group.leg_s, taken_s)
            for bounds_s, own_s in zip((from_s, by_s), bounds_of(graph, precedences), strict=True):
                bounds_s[passages["train"], passages["to_station"], 0] = own_s[passages["leave"]]
                bounds_s[passages["train"], passages["from_station"], 1] = own_s[passages["enter"]]
        return Draft(paths, leg_s, from_s, by_s)


def _ruled(group: Group, times_s: Times | None = None) -> tuple[EventGraph, dict[str, Ints]]:
    """At these times and in their order, or else alone and in the published order.

    The order is not enforced until the graph is settled.
    """
    layout = group.layout
    order_s = np.add(*(times_s or even_times_s(layout.passages, layout.curves)))
    graph = EventGraph(layout, *(times_s or times_alone_s(group)), order_s)
    return graph, impose_rules(graph, group)


def _even_alone(group: Group) -> list[str]:
    """The rules that cannot be kept even with no headway and no platform to heed."""
    graph, arcs = _ruled(group)
    graph.price_running(fine=False)
    retime(graph.net)
    return reasons_of(graph, arcs, [], group, ", even flat-out on an empty line")


def _planned(group: Group) -> Timed:
    """Each further start is tried only while a rule is broken."""
    best = _searched(group, *_ruled(group))
    fixed = sum(group.allowed.corridor.trains[index].fixed for index in group.trains)
    few_move = len(group.trains) / 2 <= fixed  # as where trains are added
    if fixed < len(group.trains) and (few_move or best.broken):
        best = min(best, _searched(group, *_ruled(group, within_the_rules_s(group))), key=_cost)
    for tied in (False, True):
        if best.broken:
            best = min(best, _as_published(group, tied), key=_cost)
    return best


def _as_published(group: Group, tied: bool) -> Timed:
    """From the times of a replay, and with its steady runs: coasting needs longer gaps.

    With the departures `tied` to the published ones, this keeps every rule that a replay does.
    """
    layout, railway = group.layout, group.railway
    steady = layout.curves.shaped_like(running_curves(railway, layout.passages, "keep-time"))
    group = replace(group, layout=replace(layout, curves=steady))
    replayed = infer_paths(railway, group.trains).schedule
    graph, arcs = _ruled(group, times_in(replayed, layout.passages))
    prefer_published(graph, group)
    if tied:
        starts = group.starts
        graph.join(MIDNIGHT, starts["enter"], group.tied, np.ceil(starts["published_enter_s"]))
    graph.price_running(fine=False)
    graph.settle(EXACT)
    return _finished(graph, group, arcs)


def _cost(timed: Timed) -> tuple[bool, int]:
    return timed.broken, timed.graph.cost


def _searched(group: Group, graph: EventGraph, arcs: dict[str, Ints]) -> Timed:
    anneal(graph, group, arcs, [TYPICAL * each for each in _COOLING_S])
    prefer_published(graph, group)
    best = _finished(graph, group, arcs)
    for _ in range(_REPAIRS):
        if not best.broken:
            break
        # Only the trains that make one late are moved, and they may pass through worse orders.
        anneal(graph, group, arcs, [LATE * each for each in _REPAIRING_S], DURESS)
        anneal(graph, group, arcs, [0.0])
        best = min(best, _finished(graph, group, arcs), key=_cost)
    return best


def _finished(graph: EventGraph, group: Group, arcs: dict[str, Ints]) -> Timed:
    timed = rounded(graph.copy(), group, arcs)
    timed.graph.spare_less(lambda: broken_s(timed.graph, arcs), DURESS)
    return timed


def rounded(
    graph: EventGraph, group: Group, arcs: dict[str, Ints], now_s: float = -np.inf
) -> Timed:
    """The exact times of a graph's order, with the departures after `now_s` on their steps."""
    graph.polish()
    precedences = decide(graph, group.railway, arcs["precedence"])
    graph.widen()
    graph.spare_less(lambda: broken_s(graph, arcs), DURESS)
    unrounded = graph.copy() if broken_s(graph, arcs) else None
    round_departures(graph, group, now_s)
    return Timed(graph, arcs, precedences, unrounded)


def anneal(
    graph: EventGraph,
    group: Group,
    arcs: dict[str, Ints],
    temperatures: list[float],
    least_flow: int = 1,
) -> None:
    graph.price_running(fine=False)
    for temperature in temperatures:
        graph.settle()
        decide(graph, group.railway, arcs["precedence"])
        graph.reorder(_SWEEPS, temperature, least_flow)
