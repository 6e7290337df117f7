"""Local search over the order of trains, each order judged by its best times.

A move takes two trains that hinder each other and exchanges them over some sections. That makes,
moves or removes an overtaking, or changes who sets out first. The new arcs come in by a *ramp* of
ever steeper curves. Every step of it is a relaxation, so most moves are refused after the first.
"""

import math
from typing import NamedTuple

import numpy as np

from corridor_sim.timing.costs import FREE
from corridor_sim.timing.orders import (
    LOWEST,
    Orders,
    Spacing,
    await_platform,
    exchange,
    hindrance,
    keep_behind,
    neighbour,
    platform_arc,
)
from corridor_sim.timing.retiming import Network, commit, retime, set_arc, surplus_s, undo
from power.machine.compiled import Ints, as_int64, inner_kernel, kernel

_MOST_EXCHANGES = 200
_MEMORY_PER_PASSAGE = 32


class Effort(NamedTuple):
    sweeps: int
    temperature: float  # the rise in cost that is accepted, on average
    least_flow: int  # arcs with less are not worth a move
    reach_s: int  # trains further apart than this are not exchanged
    seed: int
    ramp: Ints  # curves


class _Move(NamedTuple):
    mover: Ints  # the exchanges made, as passages of the train that moves and of the one passed
    passed: Ints
    made: Ints
    random: Ints


@inner_kernel
def _draw(move: _Move, choices: int) -> int:
    move.random[0] = move.random[0] * 6364136223846793005 + 1442695040888963407
    return ((move.random[0] >> 33) & 0x7FFFFFFF) % choices


@inner_kernel
def _still_ahead(orders: Orders, leader: int, follower: int, step: int) -> bool:
    """Whether both trains run in the next section (step 1) or the last (−1), in this order."""
    ahead, behind = orders.passages[leader], orders.passages[follower]
    if (ahead.last or behind.last) if step > 0 else (ahead.first or behind.first):
        return False
    return orders.passages[leader + step].place < orders.passages[follower + step].place


@inner_kernel
def _may_change(orders: Orders, leader: int, follower: int, step: int) -> bool:
    """Whether the exchange of these two can end at the next station (step 1) or the last."""
    if step > 0:
        return orders.passages[follower].to_platform
    return orders.passages[leader].from_platform


@inner_kernel
def _choose_end(orders: Orders, move: _Move, leader: int, follower: int, step: int) -> int:
    """How many further sections to exchange: mostly all, or else up to a stop for overtaking."""
    sections, stops, chosen = 0, 0, -1
    while _still_ahead(orders, leader + sections, follower + sections, step):
        if _may_change(orders, leader + sections, follower + sections, step):
            stops += 1
            if stops == 1 or _draw(move, 2 * stops) == 0:
                chosen = sections + len(orders.passages)
        sections += step
    return sections if chosen < 0 or _draw(move, 2) == 0 else chosen - len(orders.passages)


@inner_kernel
def _pass(orders: Orders, move: _Move, mover: int, other: int, side: int) -> bool:
    """Move a passage to that side of another, past all between. False if that cannot be."""
    while (orders.passages[other].place - orders.passages[mover].place) * side > 0:
        passed, count = neighbour(orders, mover, side), move.made[0]
        if count == _MOST_EXCHANGES or orders.passages[mover if side > 0 else passed].settled:
            return False
        exchange(orders, mover, passed)
        move.mover[count], move.passed[count] = mover, passed
        move.made[0] += 1
    return True


@inner_kernel
def _propose(orders: Orders, move: _Move, leader: int, follower: int) -> bool:
    """Exchange two trains over a random stretch, and others as far as they must then be."""
    move.made[0] = 0
    first = _choose_end(orders, move, leader, follower, as_int64(-1))
    last = _choose_end(orders, move, leader, follower, as_int64(1))
    side = 2 * _draw(move, 2) - 1
    mover, other = (leader, follower) if side > 0 else (follower, leader)
    for offset in range(first, last + 1):
        if not _pass(orders, move, mover + offset, other + offset, side):
            return False
    all_the_way = _draw(move, 3) == 0, _draw(move, 3) == 0
    done = 0
    while done < move.made[0]:
        one, passed = move.mover[done], move.passed[done]
        was_ahead, was_behind = (one, passed) if side > 0 else (passed, one)
        third = orders.passages[passed].train != orders.passages[other].train
        for step in (-1, 1):
            goes_on = third and all_the_way[int(step > 0)]
            goes_on = goes_on or not _may_change(orders, was_ahead, was_behind, step)
            if goes_on and _still_ahead(orders, was_ahead, was_behind, step):  # noqa: SIM102
                if not _pass(orders, move, one + step, passed + step, side):
                    return False
        done += 1
    return True


@inner_kernel
def _take_back(orders: Orders, move: _Move) -> None:
    for done in range(move.made[0] - 1, -1, -1):
        exchange(orders, move.mover[done], move.passed[done])


@inner_kernel
def _fingerprint(net: Network, orders: Orders, move: _Move, reach_s: int) -> int:
    """A number for this move among these times, or 0 if its trains are too far apart."""
    total = 0
    for done in range(move.made[0]):
        one, other = move.mover[done], move.passed[done]
        a, b = orders.passages[one], orders.passages[other]
        apart = net.events[a.enter].time_s - net.events[b.enter].time_s
        if min(abs(apart), abs(net.events[a.leave].time_s - net.events[b.leave].time_s)) > reach_s:
            return 0
        pair = min(one, other) * len(orders.passages) + max(one, other)
        mixed = (pair * 4099 + abs(apart) // 64) * -7046029254386353131
        total += (mixed ^ (mixed >> 29)) * -4658895280553007687
    return total | 1


@inner_kernel
def _rewire(net: Network, orders: Orders, spacing: Spacing, move: _Move, curve: int) -> None:
    for done in range(2 * move.made[0]):
        moved = move.mover[done >> 1] if done & 1 else move.passed[done >> 1]
        for passage in (moved, neighbour(orders, moved, 1)):
            if passage >= 0 and not net.arcs[2 * passage].logged:
                keep_behind(net, orders, spacing, passage, curve, as_int64(LOWEST))
        here = orders.passages[moved]
        if here.to_platform:
            await_platform(net, orders, spacing, here.arrival_place, curve)
        if here.from_platform:
            place = here.departure_place + orders.passages[moved - 1].platforms
            await_platform(net, orders, spacing, place, curve)


@inner_kernel
def _judge(
    net: Network, orders: Orders, spacing: Spacing, ramp: Ints, move: _Move, allowed: int
) -> int:
    """The rise in cost that a move brings, or a lower bound on it that is above `allowed`."""
    _rewire(net, orders, spacing, move, ramp[0])
    changed, rung, rise = net.tally[0].arcs, 0, retime(net)
    while rise <= allowed and rung < len(ramp):
        rung += 1
        broken = False
        for place in range(changed):
            broken |= surplus_s(net, net.logged_arcs[place]) < 0
        if not broken:
            rung = len(ramp)
        for place in range(changed):
            index = net.logged_arcs[place]
            arc = net.arcs[index]
            if arc.curve != FREE:
                headway = index < platform_arc(orders, 0)
                final = spacing.final_curve[index >> 1] if headway else spacing.platform_curve
                curve = ramp[rung] if rung < len(ramp) else final
                set_arc(net, index, arc.tail, arc.head, curve, arc.gap_s)
        rise = retime(net)
    return rise


@kernel
def reorder(net: Network, orders: Orders, spacing: Spacing, effort: Effort) -> None:
    """Anneal the orders of a retimed and committed network."""
    exchanges = np.zeros((2, _MOST_EXCHANGES), np.int64)
    move = _Move(exchanges[0], exchanges[1], np.zeros(1, np.int64), np.full(1, effort.seed))
    refused = np.zeros((_MEMORY_PER_PASSAGE * len(orders.passages), 2), np.int64)
    for _ in range(effort.sweeps):
        for follower in range(len(orders.passages)):
            leader = neighbour(orders, follower, -1)
            if leader < 0 or hindrance(net, orders, follower) < effort.least_flow:
                continue
            chance = (1 + _draw(move, 1 << 20)) / (1 << 20)
            allowed = int(-effort.temperature * math.log(chance)) - 1
            if _propose(orders, move, leader, follower):
                fingerprint = _fingerprint(net, orders, move, effort.reach_s)
                memory = refused[(fingerprint >> 8) % len(refused)]
                if fingerprint != 0 and (memory[0] != fingerprint or memory[1] <= allowed):
                    rise = _judge(net, orders, spacing, effort.ramp, move, allowed)
                    if rise <= allowed:
                        commit(net)
                        continue
                    undo(net)
                    memory[0], memory[1] = fingerprint, rise
            _take_back(orders, move)
