"""What speed limits and other trains cost an arc, by the cell at which it begins (Eq. 12).

Tolls, bans and prices change at a few cells only, so a row is cut there into pieces.
"""

import math
from typing import NamedTuple

import numpy as np

from adp.train.lattice.arcs import Arcs
from adp.train.lattice.route import ABOVE, FIRST, FROM, LAST, RISE, TO, TOLL
from power.machine.compiled import Floats, Ints, inner_kernel
from power.machine.searching import first_above

_NO_MARK = -1
_MARKS, _NEAR, _SPANS = range(3)


class Congestion(NamedTuple):
    """What the other trains cost this one (Eq. 12), in its own direction of travel."""

    edges: Floats  # the cells between feeding zones
    price: Floats  # [zone, step]: joules for a second of unit load
    room: Floats  # [zone, step]: the load that is still free
    overload_fine: float  # joules for a second of unit load beyond the room
    powered: bool  # False where no price or room can matter
    others: Floats  # [train, step]: the cells of the trains to keep clear of
    headway: int  # steps
    headway_fine: float  # joules for a step within their headway


class Tolls(NamedTuple):
    arcs: Arcs
    furthest: int  # the most cells of any arc
    congestion: Congestion
    marks: Floats
    near: Ints  # the marks near the present step, and after them the trains
    spans: Floats  # for the present arc: (first cell, last + 1, toll, mark)
    counts: Ints  # of the marks that are near, of all that are, and of the spans
    power: Floats  # for the present arc: its price, its room, and the cell at which they change


def tolls_of(arcs: Arcs, congestion: Congestion, marks: Floats) -> Tolls:
    most = len(marks) + len(congestion.others)
    scratch = np.empty(most, np.int64), np.empty((most, 4)), np.empty(3, np.int64), np.empty(3)
    return Tolls(arcs, int(arcs.advance.max()), congestion, marks, *scratch)


@inner_kernel
def gather(tolls: Tolls, step: int, low: int, high: int) -> None:
    """List the marks and the trains that arcs from a step may touch between two cells."""
    marks, longest, near = tolls.marks, tolls.arcs.offset.shape[1] - 1, 0
    for mark in range(len(marks)):
        in_time = marks[mark, FIRST] < step + longest and marks[mark, LAST] > step
        if in_time and marks[mark, FROM] < high and marks[mark, TO] > low:
            tolls.near[near] = mark
            near += 1
    tolls.counts[_MARKS] = near
    others, headway = tolls.congestion.others, tolls.congestion.headway
    for other in range(len(others)):
        tail = cell_at(others, other, step - headway)
        head = cell_at(others, other, step + longest + headway)
        if tail < head and tail < high and head > low:
            tolls.near[near] = other
            near += 1
    tolls.counts[_NEAR] = near


@inner_kernel
def take_up(tolls: Tolls, arc: int, step: int, low: int, high: int) -> None:
    """Make an arc the present one, from the cells `low` to `high` - 1 of the gathered step."""
    spans = _mark_spans(tolls, arc, step, low, high)
    tolls.counts[_SPANS] = _headway_spans(tolls, spans, arc, step, low, high)
    tolls.power[0], tolls.power[1] = 0.0, np.inf
    tolls.power[2] = -np.inf if tolls.congestion.powered else np.inf


@inner_kernel
def piece(tolls: Tolls, arc: int, step: int, cell: int) -> tuple[float, float, float, float]:
    """The present arc's toll, price and room from a cell, and the cell at which one changes."""
    spans, power = tolls.spans, tolls.power
    if cell >= power[2]:
        power[0], power[1], power[2] = _power_terms(tolls, arc, step, cell)
    toll, until = 0.0, power[2]
    for n in range(tolls.counts[_SPANS]):
        if cell < spans[n, 0]:
            until = min(until, spans[n, 0])
        elif cell < spans[n, 1]:
            until = min(until, spans[n, 1])
            toll, mark = toll + spans[n, 2], int(spans[n, 3])
            if mark != _NO_MARK and tolls.marks[mark, RISE] != 0.0:
                risen, changes = _risen_toll(tolls, mark, arc, step, cell)
                toll, until = toll + risen, min(until, changes)
    return toll, power[0], power[1], until


@inner_kernel
def cell_at(cells: Floats, train: int, step: int) -> float:
    return cells[train, min(max(step, 0), cells.shape[1] - 1)]


@inner_kernel
def _add_span(tolls: Tolls, count: int, after: float, before: float, toll: float, mark: int) -> int:
    """Note a charge on the arcs that begin strictly between two cells."""
    tolls.spans[count, 0], tolls.spans[count, 1] = math.floor(after) + 1, math.ceil(before)
    tolls.spans[count, 2], tolls.spans[count, 3] = toll, mark
    return count + 1


@inner_kernel
def _risen_toll(tolls: Tolls, mark: int, arc: int, step: int, cell: int) -> tuple[float, float]:
    """What a toll has gained when the arc passes its place, and the cell at which that changes."""
    marks, offset = tolls.marks, tolls.arcs.offset
    k = first_above(offset[arc], 1, tolls.arcs.steps[arc], marks[mark, FROM] - cell) - 1
    until = np.floor(marks[mark, FROM] - offset[arc, k]) + 1.0
    return marks[mark, RISE] * (step + k - marks[mark, FIRST]), until


@inner_kernel
def _mark_spans(tolls: Tolls, arc: int, step: int, low: int, high: int) -> int:
    arcs, marks, count = tolls.arcs, tolls.marks, 0
    u2, v2, advance = arcs.start[arc] ** 2, arcs.end[arc] ** 2, arcs.advance[arc]
    for n in range(tolls.counts[_MARKS]):
        mark = tolls.near[n]
        above = marks[mark, ABOVE]
        first = int(max(marks[mark, FIRST] - step, 0.0))
        last = int(min(marks[mark, LAST] - step, arcs.steps[arc]))
        if first >= last or max(u2, v2) <= above:
            continue
        rear, front = arcs.offset[arc, first], arcs.offset[arc, last]
        if u2 < above:  # the square of the speed is linear in the distance
            rear = advance * (above - u2) / (v2 - u2)
        elif v2 < above:
            front = advance * (u2 - above) / (u2 - v2)
        after, before = marks[mark, FROM] - front, marks[mark, TO] - rear
        if after < high and before > low:
            count = _add_span(tolls, count, after, before, marks[mark, TOLL], mark)
    return count


@inner_kernel
def _headway_spans(tolls: Tolls, count: int, arc: int, step: int, low: int, high: int) -> int:
    """In each step another train bars the track that it covers within a headway either way.

    On the track that it covers just a headway earlier or later, this one must keep its side.
    """
    arcs, congestion = tolls.arcs, tolls.congestion
    steps, others, headway = arcs.steps[arc], congestion.others, congestion.headway
    for n in range(tolls.counts[_MARKS], tolls.counts[_NEAR]):
        other = tolls.near[n]
        if cell_at(others, other, step + steps + headway) <= low:
            continue
        if cell_at(others, other, step - headway) >= high + arcs.advance[arc]:
            continue
        after, before = np.inf, -np.inf
        for k in range(steps):
            rear, front = arcs.offset[arc, k], arcs.offset[arc, k + 1]
            early = cell_at(others, other, step + k - headway)
            tail = cell_at(others, other, step + k - headway + 1)
            head = cell_at(others, other, step + k + headway)
            late = cell_at(others, other, step + k + headway + 1)
            if early < late:
                after, before = min(after, tail - front), max(before, head - rear)
            if early < tail:
                after = min(after, early - rear)
            if head < late:
                before = max(before, late - front)
        if after < before:
            count = _add_span(
                tolls, count, after, before, congestion.headway_fine * steps, _NO_MARK
            )
    return count


@inner_kernel
def _power_terms(tolls: Tolls, arc: int, step: int, cell: int) -> tuple[float, float, float]:
    """The mean price and the least room along an arc, and the cell at which they next change."""
    arcs, congestion = tolls.arcs, tolls.congestion
    zone = first_above(congestion.edges, 0, len(congestion.edges), cell)
    price, room, until = 0.0, np.inf, np.inf
    for k in range(arcs.steps[arc]):
        midway = 0.5 * (arcs.offset[arc, k] + arcs.offset[arc, k + 1])
        while zone < len(congestion.edges) and congestion.edges[zone] < cell + midway:
            zone += 1
        if zone < len(congestion.edges):
            until = min(until, congestion.edges[zone] - midway)
        price += congestion.price[zone, step + k]
        room = min(room, congestion.room[zone, step + k])
    return price / arcs.steps[arc], room, np.floor(until) + 1.0
