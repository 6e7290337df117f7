"""The planner's rules as an event graph: each is a cost on the time between two events."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adp.allowances import Allowances
from adp.draft.precedences import MOST_AT_AN_EVENT, most_precedences
from adp.draft.worth_of_time import economical_curves
from adp.train.journey.lattice import Lattices
from corridor_sim.model import Corridor
from corridor_sim.physics.railway import Railway
from corridor_sim.timing.costs import FREE, CostTable
from corridor_sim.timing.graph import (
    NEVER,
    TOP_PRICE,
    TYPICAL,
    EventGraph,
    Layout,
    add_running_costs,
)
from corridor_sim.timing.passages import passages_of
from corridor_sim.timing.retiming import MIDNIGHT, Records
from corridor_sim.timing.running import RunningCurves
from power.machine.compiled import Floats, Ints

# Slopes, from just above the price of energy up to that of changing the past. What gives way first
# is a driver's seconds of slack, then a margin or a buffer, and then punctuality.
_STEADY = 128 * TYPICAL
MARGIN = 512 * TYPICAL
LATE = 4096 * TYPICAL
DURESS = LATE // 4  # a flow that only lateness causes
_TIED = 8 * LATE
_HEADWAY = 64 * LATE
_PAST = 16 * NEVER

_SLACK_S = 2  # on every headway and platform, as a driver meets a time only to a second or so
_RESERVE = 0.005  # above the flat-out time, for the same reason
_ENDLESS_S = 10**7


@dataclass(frozen=True)
class Group:
    """Trains that are timed together, and the numbers of the curves that state their rules."""

    railway: Railway
    allowed: Allowances
    layout: Layout
    at_most: int
    preferred: int  # decides only between times that are otherwise equal
    steady: int  # yields to lateness but not to energy
    tied: int
    linked: int
    happened: int
    journey: Ints  # by train: what its time costs, and its allowance
    margin: int  # of the first leg; the others follow
    leg_s: Floats  # by leg: its fastest time with the margin

    @property
    def starts(self) -> Records:
        """The passages with which the legs begin."""
        passages = self.layout.passages
        return passages[passages["first"] | passages["from_platform"]]

    @property
    def ends(self) -> Records:
        passages = self.layout.passages
        return passages[passages["last"] | passages["to_platform"]]

    @property
    def trains(self) -> list[int]:
        return np.unique(self.layout.passages["train"]).tolist()


def group_of(lattices: Lattices, allowed: Allowances, trains: Sequence[int]) -> Group:
    railway, corridor, rules = lattices.railway, allowed.corridor, allowed.corridor.rules
    passages = passages_of(corridor, trains)
    passages["dwell_s"] = allowed.dwell_s[passages["train"], passages["from_station"]]
    curves = economical_curves(lattices, passages)
    paces = curves.pace[curves.kind[passages["first"]]]
    alone = _alone(allowed, passages, curves)[0]
    typical_w = float(np.median(np.clip(alone, paces[:, 3], paces[:, -1]))) ** -3.0

    table, buffer_s = CostTable(), math.ceil(rules.buffer_s)
    running = add_running_costs(table, curves, typical_w, _RESERVE, _STEADY)
    knots_s = [-_SLACK_S - buffer_s, -_SLACK_S, 0]
    headway = table.add(knots_s, [-_HEADWAY, -MARGIN, -_STEADY, 0])
    platform = table.add([-_SLACK_S, 0], [-NEVER, -_STEADY, 0])
    at_most, linked = table.add([0], [0, LATE]), table.add([0], [-_TIED, 0])
    preferred, steady, tied, happened = (
        table.add([0], [-slope, slope]) for slope in (1, _STEADY, _TIED, _PAST)
    )
    slopes = np.minimum(np.rint(TYPICAL * time_prices_w(corridor) / typical_w), TOP_PRICE)
    journey = np.zeros(len(slopes), np.int64)
    for slope in np.unique(slopes):
        journey[slopes == slope] = table.add([-2 * _ENDLESS_S, 0], [0, slope, LATE])

    starts = np.flatnonzero(passages["first"] | passages["from_platform"])
    fastest_s = np.add.reduceat(curves.time_s[curves.kind, 0], starts)
    leg_s = np.ceil(fastest_s * (1.0 + rules.margin) - 1e-6)
    ends = passages["last"] | passages["to_platform"]
    published_s = passages["published_leave_s"][ends] - passages["published_enter_s"][starts]
    knots = np.column_stack([np.minimum(published_s - leg_s, 0), 0 * leg_s]).astype(np.int64)
    margin = table.add_many(knots, np.array([-2 * MARGIN, -MARGIN, 0]))

    meeting = Counter((end, k.station) for k in allowed.links for end in (k.from_train, k.to_train))
    precedences = most_precedences(railway, list(trains))
    layout = Layout(
        passages,
        curves,
        table.frozen(),
        running,
        spare_s=buffer_s + _SLACK_S,
        as_published=False,
        platform_spare_s=_SLACK_S,
        headway_curves=np.array([headway]),
        platform_curve=platform,
        rule_arcs=2 * len(passages) + 14 * len(starts) + len(allowed.links) + precedences,
        degree=20 + max(meeting.values(), default=0) + MOST_AT_AN_EVENT * bool(precedences),
    )
    curve_numbers = at_most, preferred, steady, tied, linked, happened
    return Group(railway, allowed, layout, *curve_numbers, journey, margin, leg_s)


def time_prices_w(corridor: Corridor) -> Floats:
    """By train, what the objective charges for a second of its journey."""
    rules = corridor.rules
    auxiliary_w = np.array([train.stock.auxiliary_w for train in corridor.trains])
    return rules.time_weight_w + auxiliary_w * (rules.objective == "net")


def _alone(
    allowed: Allowances, passages: Records, curves: RunningCurves
) -> tuple[Floats, Floats, Floats]:
    """Each train's pace and departure on an empty line, and each passage's running time."""
    first, last = passages[passages["first"]], passages[passages["last"]]
    trains, origins = first["train"], (first["train"], first["from_station"])
    earliest_s, journey_s = allowed.leave_from_s[origins], allowed.journey_s[trains]
    departure_s = np.clip(first["published_enter_s"], earliest_s, allowed.leave_by_s[origins])
    departure_s = np.where(np.isinf(journey_s), earliest_s, departure_s)
    due_s = np.minimum(departure_s + journey_s, allowed.arrive_by_s[trains, last["to_station"]])
    starts = np.flatnonzero(passages["first"])
    dwelling_s = np.add.reduceat(passages["dwell_s"], starts)
    # A second must save at least what it costs.
    slowest = np.maximum(time_prices_w(allowed.corridor)[trains], 1e-9) ** (-1 / 3)
    pace, running_s = curves.share_out(starts, due_s - departure_s - dwelling_s, slowest)
    return pace, departure_s, running_s


def times_alone_s(group: Group) -> tuple[Floats, Floats]:
    """When each passage would best enter and leave if its train had the line to itself."""
    passages = group.layout.passages
    _, departure_s, running_s = _alone(group.allowed, passages, group.layout.curves)
    taken_s = running_s + passages["dwell_s"]
    total_s = np.cumsum(taken_s)
    start_s = departure_s - (total_s - taken_s)[passages["first"]]
    leave_s = total_s + start_s[np.cumsum(passages["first"]) - 1]
    return leave_s - running_s, leave_s


def impose_rules(graph: EventGraph, group: Group, patterns: bool = True) -> dict[str, Ints]:
    """Returns the arcs of each rule, by the name that a planner knows it by."""
    allowed, starts, ends = group.allowed, group.starts, group.ends
    leaving = starts["train"], starts["from_station"]
    arriving = ends["train"], ends["to_station"]
    enter, leave, at_least = starts["enter"], ends["leave"], graph.layout.running.at_least

    def anchored(events: Ints, curve: int, times_s: Floats) -> Ints:
        bound = np.isfinite(times_s)
        return graph.join(MIDNIGHT, events[bound], curve, times_s[bound])

    trains = starts["train"][starts["first"]]
    journey_s = np.minimum(allowed.journey_s[trains], _ENDLESS_S)
    whole = enter[starts["first"]], leave[ends["last"]]
    # A train that leaves the line at speed departs from its last station too.
    last = ends[ends["last"]]
    departures = np.append(enter, last["leave"])
    departing = np.append(leaving[0], last["train"]), np.append(leaving[1], last["to_station"])
    unplaced = np.full(most_precedences(group.railway, group.trains), MIDNIGHT)
    arcs = {
        "earliest departure": anchored(departures, at_least, allowed.leave_from_s[departing]),
        "latest departure": anchored(departures, group.at_most, allowed.leave_by_s[departing]),
        "precedence": graph.join(MIDNIGHT, unplaced, FREE, 0),
        "latest arrival": anchored(leave, group.at_most, allowed.arrive_by_s[arriving]),
        "journey time": graph.join(*whole, group.journey[trains], journey_s),
    }
    if allowed.corridor.rules.margin:
        graph.join(enter, leave, group.margin + np.arange(len(enter)), group.leg_s)

    leaves, arrives = events = np.zeros((2, *allowed.dwell_s.shape), np.int64)
    leaves[leaving], arrives[arriving] = enter, leave
    links = [
        (arrives[link.from_train, link.station], leaves[link.to_train, link.station], link.min_s)
        for link in allowed.links
        if link.from_train in trains
    ]
    tails, heads, gaps_s = np.array(links).reshape(-1, 3).T
    arcs["link"] = graph.join(tails, heads, group.linked, gaps_s)

    published_s = np.zeros(len(graph.times_s))
    published_s[enter], published_s[leave] = starts["published_enter_s"], ends["published_leave_s"]
    pairs = [pair for each in allowed.patterns if patterns for pair in pairwise(each)]
    tails, heads = events[:, np.array(pairs, np.int64).reshape(-1, 2).T].swapaxes(0, 1)
    tails, heads = tails[tails > 0], heads[heads > 0]
    gaps_s = np.rint(published_s[heads] - published_s[tails])
    arcs["pattern"] = graph.join(tails, heads, group.tied, gaps_s)
    return arcs


def prefer_published(graph: EventGraph, group: Group) -> None:
    """A departure that gains nothing by moving keeps its published time."""
    starts = graph.passages[graph.passages["first"]]
    graph.join(MIDNIGHT, starts["enter"], group.preferred, np.rint(starts["published_enter_s"]))


def broken_s(graph: EventGraph, arcs: dict[str, Ints]) -> int:
    """By how much the times break the rules, in all."""
    surplus_s = {name: graph.surplus_s(each) for name, each in arcs.items()}
    late_s = (surplus_s[name] for name in ("latest departure", "latest arrival", "journey time"))
    apart_s = -surplus_s["link"], np.abs(surplus_s["pattern"])
    return sum(int(each.clip(min=0).sum()) for each in (*late_s, *apart_s))
