"""The order of the trains in each section and at the platforms, and the arcs that it calls for.

Arcs 2p and 2p + 1 keep passage p behind the one ahead of it, at the start and the end of their
section. Then comes an arc for each arrival at a platform, which with n platforms waits for the
departure that is n places before it.
"""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.timing.costs import FREE
from corridor_sim.timing.retiming import MIDNIGHT, Network, Records, set_arc, surplus_s
from corridor_sim.timing.running import Shapes
from power.machine.compiled import Floats, Ints, as_int64, inner_kernel, kernel

ARCS_PER_PASSAGE = 3
FINAL = -1  # in place of a curve
_MOST_TILT_S, _NEAR_TILT_S = 120.0, 30.0
# Trial runs tell a gain only to a second or so. A train that is already short of its margin gets
# the benefit of that doubt.
_TOLERANCE_S, _DOUBT_S = 0.4, 1.0

# Margins at the ends of a section: the lowest on average, tilted towards the present gaps, tilted
# exactly as those are, or the present margins raised as far as they fall short.
LOWEST, FITTED, EXACT, WIDENED = 0, 1, 2, 3


class Orders(NamedTuple):
    """Lists of passages, section by section and within each in running order."""

    passages: Records
    running: Ints
    arriving: Ints  # those that end at a platform
    departing: Ints  # those that begin at one


class Spacing(NamedTuple):
    """What a train owes to the one ahead."""

    spare_s: float  # on every headway
    as_published: bool  # trains that are published closer than the headway may stay so
    platform_spare_s: int
    headway_curves: Ints  # by how many seconds the rule asks for more than the signals do
    platform_curve: int
    probes: Floats
    shapes: Shapes
    needed_s: Floats  # scratch, by probe
    final_curve: Ints  # by passage: the headway curve of the arcs that were placed last


def orders_by(passages: Records, wished_s: Floats) -> Orders:
    """The trains in the order of these times, as far as stops and platforms allow it."""
    by_wish = np.lexsort((wished_s, passages["section"]))
    running: list[int] = []
    arrived: list[int] = []
    first, stays, last = (passages[name].tolist() for name in ("first", "from_platform", "last"))
    for wished in np.split(by_wish, np.flatnonzero(np.diff(passages["section"][by_wish])) + 1):
        coming = [passage + 1 for passage in arrived if not last[passage]]
        platforms = passages["platforms"][arrived[0]] if arrived else 0
        arrived = _dispatch(wished.tolist(), coming, first, stays, platforms)
        running += arrived
    order = np.array(running, np.int64)
    arriving, departing = (order[passages[end][order]] for end in ("to_platform", "from_platform"))
    for name, places in (("", order), ("arrival_", arriving), ("departure_", departing)):
        passages[f"{name}place"][places] = np.arange(len(places))
    return Orders(passages, order, arriving, departing)


def _dispatch(
    wished: list[int], coming: list[int], first: list[bool], stays: list[bool], platforms: int
) -> list[int]:
    """Send trains on from one station, each time the most wished of those that are able to go."""
    rank = {passage: place for place, passage in enumerate(wished)}
    starting = [passage for passage in reversed(wished) if first[passage]]
    coming = coming[::-1]
    standing: list[int] = []
    sent: list[int] = []
    while coming or standing or starting:
        while coming and stays[coming[-1]] and len(standing) < platforms:
            standing.append(coming.pop())
        passing = coming[-1:] if coming and not stays[coming[-1]] else []
        chosen = min(standing + passing + starting[-1:], key=rank.__getitem__)
        if chosen in standing:
            standing.remove(chosen)
        else:
            (starting if first[chosen] else coming).pop()
        sent.append(chosen)
    return sent


@inner_kernel
def neighbour(orders: Orders, passage: int, side: int) -> int:
    """The passage just ahead (side −1) or just behind (+1) in the same section, or −1."""
    place = orders.passages[passage].place + side
    if 0 <= place < len(orders.running):
        other = orders.running[place]
        if orders.passages[other].section == orders.passages[passage].section:
            return other
    return -1


@inner_kernel
def exchange(orders: Orders, one: int, other: int) -> None:
    """Let two neighbours change places."""
    a, b = orders.passages[one], orders.passages[other]
    a.place, b.place = b.place, a.place
    orders.running[a.place], orders.running[b.place] = one, other
    if a.to_platform and b.to_platform:
        a.arrival_place, b.arrival_place = b.arrival_place, a.arrival_place
        orders.arriving[a.arrival_place], orders.arriving[b.arrival_place] = one, other
    if a.from_platform and b.from_platform:
        a.departure_place, b.departure_place = b.departure_place, a.departure_place
        orders.departing[a.departure_place], orders.departing[b.departure_place] = one, other


@inner_kernel
def _work_out_needs(orders: Orders, spacing: Spacing, leader: int, follower: int) -> None:
    """By probe: the gap that the two need, plus what the follower gains by the shapes of the runs.

    The gap along a section is the straight line between the gaps at its ends, less that gain. So
    the gaps to keep at the ends are those of any line above these needs.
    """
    ahead, behind, shapes = orders.passages[leader], orders.passages[follower], spacing.shapes
    rule_s = behind.headway_s + spacing.spare_s
    for published_s in (
        behind.published_enter_s - ahead.published_enter_s,
        behind.published_leave_s - ahead.published_leave_s,
    ):
        if spacing.as_published and abs(published_s) < rule_s:
            rule_s = abs(published_s)
    most_s = 0.0
    for probe in range(len(spacing.probes)):
        signals_s = shapes.after_s[leader, probe] + shapes.before_s[follower, probe]
        gained_s = shapes.lag_s[leader, probe] - shapes.lag_s[follower, probe]
        spacing.needed_s[probe] = max(rule_s, signals_s + spacing.spare_s) + gained_s
        most_s = max(most_s, signals_s + spacing.spare_s)
    above = min(max(int(rule_s - most_s), 0), len(spacing.headway_curves) - 1)
    spacing.final_curve[follower] = spacing.headway_curves[above]


@inner_kernel
def _entry_gap_s(spacing: Spacing, tilt_s: float) -> float:
    """The least g for which g at the entry and g + tilt at the exit meet the needs between."""
    gap_s = -math.inf
    for probe in range(len(spacing.probes)):
        gap_s = max(gap_s, spacing.needed_s[probe] - tilt_s * spacing.probes[probe])
    return gap_s


@inner_kernel
def _lowest_tilt_s(spacing: Spacing) -> float:
    """The tilt of the line above the needs that is lowest in mid-section."""
    probes, needed_s = spacing.probes, spacing.needed_s
    middle = len(probes) // 2
    highest, tilt = -math.inf, 0.0
    for before in range(middle):
        for after in range(middle + 1, len(probes)):
            slope = (needed_s[after] - needed_s[before]) / (probes[after] - probes[before])
            if needed_s[before] + slope * (0.5 - probes[before]) > highest:
                highest, tilt = needed_s[before] + slope * (0.5 - probes[before]), slope
    return tilt


@kernel
def keep_behind(
    net: Network, orders: Orders, spacing: Spacing, follower: int, curve: int, margins: int
) -> None:
    """Place a passage's two headway arcs, with this curve or with their `FINAL` one."""
    leader, behind = neighbour(orders, follower, -1), orders.passages[follower]
    at_entry, at_exit = 2 * follower, 2 * follower + 1
    if leader < 0:
        for arc in (at_entry, at_exit):
            nowhere = as_int64(MIDNIGHT)
            set_arc(net, arc, nowhere, nowhere, as_int64(FREE), as_int64(0))
        return
    _work_out_needs(orders, spacing, leader, follower)
    curve = spacing.final_curve[follower] if curve == FINAL else curve
    ahead, events = orders.passages[leader], net.events
    present_s = events[behind.leave].time_s - events[ahead.leave].time_s
    present_s -= events[behind.enter].time_s - events[ahead.enter].time_s
    if margins == WIDENED:
        tilt_s = float(net.arcs[at_exit].gap_s - net.arcs[at_entry].gap_s)
    elif margins == EXACT:
        # A train that is late for its margin would keep it for ever at the tilt that it now has.
        tilt_s = behind.published_leave_s - ahead.published_leave_s
        tilt_s -= behind.published_enter_s - ahead.published_enter_s
        if not (spacing.as_published and abs(tilt_s - present_s) < _NEAR_TILT_S):
            tilt_s = float(present_s)
    else:
        tilt_s = _lowest_tilt_s(spacing)
    if margins == FITTED:
        # Only part of the way, or an end with time to spare could never give it up.
        tilt_s += 0.7 * min(max(present_s - tilt_s, -_MOST_TILT_S), _MOST_TILT_S)
    needed_s = _entry_gap_s(spacing, tilt_s)
    short = (
        margins in (EXACT, WIDENED) and min(surplus_s(net, at_entry), surplus_s(net, at_exit)) < 0
    )
    if short:
        needed_s = max(needed_s - _DOUBT_S, spacing.needed_s[0], spacing.needed_s[-1] - tilt_s)
    needed_s -= _TOLERANCE_S
    if margins == WIDENED:
        needed_s = max(needed_s, net.arcs[at_entry].gap_s)
    set_arc(net, at_entry, ahead.enter, behind.enter, curve, math.ceil(needed_s))
    set_arc(net, at_exit, ahead.leave, behind.leave, curve, math.ceil(needed_s + tilt_s))


@inner_kernel
def platform_arc(orders: Orders, place: int) -> int:
    return 2 * len(orders.passages) + place


@kernel
def await_platform(net: Network, orders: Orders, spacing: Spacing, place: int, curve: int) -> None:
    """Place the arc of the arrival at this place, if there is one and it may have to wait."""
    if place < len(orders.arriving):
        arrival = orders.passages[orders.arriving[place]]
        if place >= arrival.platforms:
            departure = orders.passages[orders.departing[place - arrival.platforms]]
            if departure.section == arrival.section + 1:
                arc, lead_s = platform_arc(orders, place), spacing.shapes.lead_s
                gap_s = int(lead_s[orders.arriving[place]]) + spacing.platform_spare_s
                set_arc(net, arc, departure.enter, arrival.leave, curve, gap_s)


@inner_kernel
def hindrance(net: Network, orders: Orders, passage: int) -> int:
    """What a second less behind the trains ahead would save: the flow in those arcs."""
    flow = net.arcs[2 * passage].flow + net.arcs[2 * passage + 1].flow
    if orders.passages[passage].to_platform:
        flow += net.arcs[platform_arc(orders, orders.passages[passage].arrival_place)].flow
    return -flow


@kernel
def space_trains(
    net: Network, orders: Orders, spacing: Spacing, margins: int, least_flow: int
) -> None:
    for passage in range(len(orders.passages)):
        if hindrance(net, orders, passage) >= least_flow:
            keep_behind(net, orders, spacing, passage, as_int64(FINAL), margins)
        await_platform(net, orders, spacing, passage, spacing.platform_curve)
