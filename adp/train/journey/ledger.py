"""The load that all the trains plan to put on the supply, and the charge for adding to it.

Each *row* of the ledger is a district or, after them, a feeding arm. A second at the load S is
charged for three things, each with its multiplier:

    max(0, peak + weight·(S − limit))² / (2·weight)    a district's limit: its augmented Lagrangian
    excess·max(0, S − limit)                           what is left over that limit
    heat·max(0, S − level)²                            any row's ratings

An arm's *credit* is paid for each joule that is drawn from it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from power.machine.compiled import Floats, Ints, Singles, as_int64, as_single, inner_kernel, kernel
from power.network.feeding import Feeding

SLOT_S = 10  # terms change this often
LIMIT, PEAK, EXCESS, TERMS = range(4)
_LEAST_EXCESS = 0.03  # of the limit: what any excess counts as, so that the last of it goes too


class Ledger(NamedTuple):
    start_s: int
    feeding: Feeding
    demand: Floats  # [arm]: VA per W drawn, per W², per W fed back, and when idle
    refusal: Floats  # [arm]: what the objective loses of each joule that no train in reach takes
    reach: Ints  # [arm]: the first of the arms whose trains can use its braking, and their end
    load_w: Singles  # [arm, second]
    load_va: Singles  # [district, second]
    terms: Singles  # [district, slot, term]
    weight: Floats  # [district], for each VA
    heat: Singles  # [row, slot]
    level_va: Floats  # [row]; infinite where it has no rating
    credit: Singles  # [arm, slot]


class Booking(NamedTuple):
    """A train's load, by second."""

    first_s: int
    arm: NDArray[np.int16]  # negative where it has none
    load_w: Singles

    def between(self, from_s: float, to_s: float = np.inf) -> "Booking":
        first, last = (int(min(max(s - self.first_s, 0), len(self.arm))) for s in (from_s, to_s))
        return Booking(self.first_s + first, self.arm[first:last], self.load_w[first:last])


# A *reading* is what a charge depends on in one second: the others' watts on the arm, the
# district's VA, terms and heat, the arm's heat and credit, and the watts in reach. Charges are
# worked out in single precision and without branches, so that a loop over seconds is vectorised.
READING = 6 + TERMS
_ZERO, _HALF = as_single(0.0), as_single(0.5)
_Reading = tuple[float, float, float, float, float, float, float, float, float]


class Feed(NamedTuple):
    """What a charge depends on all day, on one arm."""

    demand: tuple[float, float, float, float]
    export: float  # 1 where what it feeds back counts in its district, else 0
    refusal: float
    weight: float
    excess: float  # the share of that multiplier that counts
    district_level_va: float
    arm_level_va: float


@inner_kernel
def feed_of(ledger: Ledger, arm: int, excess: float) -> Feed:
    demand, district = ledger.demand[arm], ledger.feeding.district[arm]
    return Feed(
        (as_single(demand[0]), as_single(demand[1]), as_single(demand[2]), as_single(demand[3])),
        as_single(ledger.feeding.counts_export),
        as_single(ledger.refusal[arm]),
        as_single(ledger.weight[district]),
        as_single(excess),
        as_single(ledger.level_va[district]),
        as_single(ledger.level_va[len(ledger.load_va) + arm]),
    )


@inner_kernel
def reading_at(ledger: Ledger, arm: int, time_s: float) -> _Reading:
    """Before and after the ledger's time, its first and last second hold."""
    second = min(max(int(time_s) - ledger.start_s, 0), ledger.load_w.shape[1] - 1)
    district, slot = ledger.feeding.district[arm], second // SLOT_S
    terms = ledger.terms[district, slot]
    loads = ledger.load_w[arm, second], ledger.load_va[district, second]
    heats = ledger.heat[district, slot], ledger.heat[len(ledger.load_va) + arm, slot]
    limit, peak, excess, credit = terms[LIMIT], terms[PEAK], terms[EXCESS], ledger.credit[arm, slot]
    near_w = _ZERO
    for other in range(ledger.reach[arm, 0], ledger.reach[arm, 1]):
        near_w += ledger.load_w[other, second]
    return loads[0], loads[1], limit, peak, excess, heats[0], heats[1], credit, near_w


@inner_kernel
def arm_va(feed: Feed, watts: float) -> tuple[float, float]:
    """The load on an arm's transformer, and what it adds to the district's."""
    drawn, square, fed, idle = feed.demand
    va = max(watts * (drawn + square * watts) if watts >= _ZERO else -watts * fed, idle)
    return va, va if watts >= _ZERO else va * feed.export


@inner_kernel
def _heat_w(heat: float, level_va: float, va: float) -> float:
    above = max(va - level_va, _ZERO)
    return heat * above * above


@inner_kernel
def _district_w(feed: Feed, reading: _Reading, va: float) -> float:
    _, _, limit, peak, excess, heat, _, _, _ = reading
    above = max(va - limit + peak / feed.weight, _ZERO)
    over = va - as_single(1.0 - _LEAST_EXCESS) * limit if va > limit else _ZERO
    limit_w = _HALF * feed.weight * above * above + feed.excess * excess * over
    return limit_w + _heat_w(heat, feed.district_level_va, va)


@inner_kernel
def charge_of(feed: Feed, reading: _Reading, watts: float) -> tuple[float, float]:
    """What a train's load costs the others in a second, and by how much it is too large."""
    before, after = arm_va(feed, reading[0]), arm_va(feed, reading[0] + watts)
    after_va = reading[1] + (after[1] - before[1])
    in_district = _district_w(feed, reading, after_va) - _district_w(feed, reading, reading[1])
    heat, level_va = reading[6], feed.arm_level_va
    on_arm = _heat_w(heat, level_va, after[0]) - _heat_w(heat, level_va, before[0])
    on_arm += feed.refusal * (min(reading[8], _ZERO) - min(reading[8] + watts, _ZERO))
    over_va, credit = after_va - reading[2], reading[7]
    return in_district + on_arm - credit * watts, max(over_va, -watts) if credit else over_va


@inner_kernel
def charge_w(ledger: Ledger, arm: int, time_s: float, watts: float) -> tuple[float, float]:
    if not ledger.load_w.shape[1]:
        return _ZERO, _ZERO
    return charge_of(feed_of(ledger, arm, 1.0), reading_at(ledger, arm, time_s), as_single(watts))


@inner_kernel
def is_free(ledger: Ledger, arm: int, from_s: float, to_s: float, load_w: Floats) -> bool:
    """Whether none of these rising loads pays a charge, judged by every third second."""
    first = max(int(from_s) - ledger.start_s, 0)
    last = min(int(to_s) - ledger.start_s, ledger.load_w.shape[1] - 1)
    if arm < 0 or last < first:
        return True
    if ledger.refusal[arm]:
        return False
    district, watts, district_va = ledger.feeding.district[arm], _ZERO, _ZERO
    for second in range(first, last + 1, 3):
        watts = max(watts, abs(ledger.load_w[arm, second]))
        district_va = max(district_va, ledger.load_va[district, second])
    most, feed = as_single(max(load_w[-1], -load_w[0])), feed_of(ledger, arm, 0.0)
    on_arm_va = arm_va(feed, watts + most)[0]
    district_va += on_arm_va - arm_va(feed, watts)[0]
    for slot in range(first // SLOT_S, last // SLOT_S + 1):
        terms = ledger.terms[district, slot]
        if ledger.credit[arm, slot] or terms[PEAK] > feed.weight * (terms[LIMIT] - district_va):
            return False
        if district_va > feed.district_level_va and ledger.heat[district, slot] > 0.0:
            return False
        if on_arm_va > feed.arm_level_va and ledger.heat[len(ledger.load_va) + arm, slot] > 0.0:
            return False
    return True


@kernel
def book(ledger: Ledger, booking: Booking, sign: float) -> None:
    """Add a train's load, or with a sign of −1 take it off."""
    first = booking.first_s - ledger.start_s
    for index in range(max(-first, 0), min(len(booking.arm), ledger.load_w.shape[1] - first)):
        arm, second = as_int64(booking.arm[index]), first + index
        if arm >= 0:
            feed = feed_of(ledger, arm, 0.0)
            before_va = arm_va(feed, ledger.load_w[arm, second])[1]
            watts = ledger.load_w[arm, second] + sign * booking.load_w[index]
            ledger.load_w[arm, second] = watts if abs(watts) > 100.0 else 0.0
            after_va = arm_va(feed, ledger.load_w[arm, second])[1]
            ledger.load_va[ledger.feeding.district[arm], second] += after_va - before_va
