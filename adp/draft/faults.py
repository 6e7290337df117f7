"""Why a draft breaks a rule, in the terms of the railway."""

import numpy as np

from adp.draft.precedences import Precedence
from adp.draft.rules import DURESS, Group
from corridor_sim.model import SpeedLimit
from corridor_sim.model.errors import clock
from corridor_sim.timing.graph import EventGraph
from corridor_sim.timing.passages import empty_schedule, write_times
from power.machine.compiled import Ints

_MOST_CAUSES = 4


def reasons_of(
    graph: EventGraph,
    arcs: dict[str, Ints],
    precedences: list[Precedence],
    group: Group,
    how: str = "",
) -> list[str]:
    """A sentence for each train that breaks a rule, with what holds it back."""
    corridor, schedule = group.allowed.corridor, empty_schedule(group.allowed.corridor)
    write_times(schedule, graph.passages, *graph.passage_times_s)
    reasons = [
        f"{breach.sentence}{how}{_causes(graph, group, arcs, precedences, breach.train)}."
        for breach in group.allowed.breaches(schedule, group.trains)
    ]
    uneven = graph.net.arcs[arcs["pattern"][graph.surplus_s(arcs["pattern"]) != 0]]
    for pair in dict.fromkeys((_train(graph, a["tail"]), _train(graph, a["head"])) for a in uneven):
        one, other = (corridor.trains[index] for index in pair)
        reasons.append(
            f"{one.name} and {other.name} cannot get the same changes (pattern '{one.pattern}')"
            f"{how}{_causes(graph, group, arcs, precedences, pair[1])}."
        )
    return reasons


def _passage(graph: EventGraph, event: int) -> np.void:
    return graph.passages[np.searchsorted(graph.passages["leave"], event)]


def _train(graph: EventGraph, event: int) -> int:
    return int(_passage(graph, event)["train"])


def _causes(
    graph: EventGraph,
    group: Group,
    arcs: dict[str, Ints],
    precedences: list[Precedence],
    train: int,
) -> str:
    """The rules on a train whose arcs carry a flow that only lateness causes."""
    own = graph.passages[graph.passages["train"] == train]
    first, last = own["enter"][0], own["leave"][-1]
    spacing = np.arange(len(graph.spacing_arcs))
    kinds = {"headway": spacing[: 2 * len(graph.passages)]}
    kinds |= {name: arcs[name] for name in ("link", "pattern")}
    kinds["earliest departure"] = _holding_back(graph, arcs)
    kinds["platform"] = spacing[2 * len(graph.passages) :]
    railway, causes = group.railway, list[str]()
    pressing = zip(precedences, graph.net.arcs[arcs["precedence"]], strict=False)
    pressing_rows = [(each, arc) for each, arc in pressing if arc["flow"] < -DURESS]
    # A closure that holds up the trains ahead is this train's cause too.
    closures = [each.cause for each, _ in pressing_rows if isinstance(each.cause, SpeedLimit)]
    causes += [
        f"trains keep clear of {c.in_words}" for c in railway.closures(train) if c in closures
    ]
    for each, arc in pressing_rows:
        if isinstance(each.cause, str) and first <= each.head <= last:
            causes.append(_cause(graph, group, each.cause, arc, "head", "tail"))
    causes += [f"it keeps {railway.works[n].in_words}" for n in np.flatnonzero(railway.met[train])]
    for kind, numbers in kinds.items():
        rows = graph.net.arcs[numbers]
        for end, other, sign in (("head", "tail", -1), ("tail", "head", 1)):
            pressed = (first <= rows[end]) & (rows[end] <= last) & (sign * rows["flow"] > DURESS)
            causes += [_cause(graph, group, kind, row, end, other) for row in rows[pressed]]
    return f": {'; '.join(list(dict.fromkeys(causes))[:_MOST_CAUSES])}" if causes else ""


def _holding_back(graph: EventGraph, arcs: dict[str, Ints]) -> Ints:
    """The earliest departures that do. A flow may only circle between a fixed one's two bounds."""
    opens = arcs["earliest departure"]
    bounds = graph.net.arcs[np.append(opens, arcs["latest departure"])]
    net_flow = np.bincount(bounds["head"], bounds["flow"])
    return opens[net_flow[graph.net.arcs["head"][opens]] < -DURESS]


def _cause(
    graph: EventGraph, group: Group, kind: str, arc: np.void, end: str, other_end: str
) -> str:
    event, other_event = arc[end], arc[other_end]
    corridor, passage = group.allowed.corridor, _passage(graph, event)
    station = int(passage["to_station" if passage["leave"] == event else "from_station"])
    place, time = corridor.line.stations[station].name, clock(graph.times_s[event])
    other = corridor.trains[_train(graph, other_event)]
    name = f"{other.name}, which is fixed," if other.fixed else other.name
    if kind == "earliest departure":
        rule = group.allowed.opening_rule(int(passage["train"]), station)
        return f"it may not leave {place} before {time} ({rule})"
    headway_s = arc["gap_s"] - graph.layout.spare_s
    side = "behind" if end == "head" else "ahead of"
    return {
        "headway": f"it keeps a headway of {headway_s:.0f} s {side} {name}",
        "platform": f"it waits for the platform that {name} holds",
        "crossing": f"it waits for {name} on the flat crossing",
        "link": f"it waits for its link from {name}",
        "pattern": f"it keeps the pattern '{other.pattern}' with {name}",
    }[kind] + f" at {place} at {time}"
