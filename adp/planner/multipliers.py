"""The multipliers of the supply's limits, which rise where the trains' answers pass them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from adp.train.journey.ledger import EXCESS, LIMIT, PEAK, SLOT_S, TERMS, Booking, Ledger
from corridor_sim.model import Corridor
from corridor_sim.physics.railway import Railway
from power.flow.demand import arm_demand_model, transformer_va
from power.machine.compiled import Floats, Ints, kernel
from power.network.feeding import numbered_arms

Mask = NDArray[np.bool_]  # [district, slot]

ESTIMATE_ERROR = 0.008  # of a limit, kept free for what the load flow will find
SMOOTHING_S = 30  # about a cell of the coarse lattice, which sees no shorter peak
# Of an excess. Beyond the highest, single precision would lose the energy beside it.
_LEAST_PRICE, _HIGHEST_PRICE = 2.0, 3e4
_BARRING_PRICE = 100.0  # above any saving of energy, and below lateness
NEAR = 5  # slots, within which a train would only move its peak aside
_FULL = 0.1  # of a capacity: a notch or so
_PRICES_S = 60


class Prices(NamedTuple):
    """By district and slot."""

    start_s: int
    price: Floats  # the joules that one more joule of capacity would save
    used: Floats  # the share of the capacity

    def table(self, corridor: Corridor) -> pd.DataFrame:
        """A price is the kWh that one more MVA would save in an hour like that minute."""
        by_minute = _by_slot(self.price, np.add, _PRICES_S // SLOT_S) * (SLOT_S / _PRICES_S)
        price = (1e3 * by_minute).round(1)
        district, minute = np.nonzero(price > 0.0)
        names = np.array([each.name for each in corridor.supply.substations], object)
        time_s = self.start_s + _PRICES_S * minute
        return pd.DataFrame(
            {"district": names[district], "time_s": time_s, "price": price[district, minute]}
        )


class Shortage(NamedTuple):
    price: float  # of an excess
    district: int
    time_s: int


def open_ledger(railway: Railway, from_s: float, to_s: float) -> Ledger:
    """A district's storage counts in full, until the simulation shows it empty."""
    corridor, supply, feeding = railway.corridor, railway.corridor.supply, railway.feeding
    model = arm_demand_model(supply, min(train.stock.power_factor for train in corridor.trains))
    districts, arms = len(feeding.capacity_va), len(feeding.district)
    # Each arm's load is fitted where its district is a third, and three quarters, of the way full.
    most_w = 3.0 * max(train.stock.max_power_w for train in corridor.trains)
    demand = np.empty((arms, 4))
    for arm, capacity_va in enumerate(np.minimum(feeding.capacity_va[feeding.district], most_w)):
        watts = capacity_va * np.array([0.3, 0.75, -0.4])
        low, high, fed = (transformer_va(model, arm, each) / abs(each) for each in watts)
        square = max(high - low, 0.0) / (watts[1] - watts[0])
        demand[arm] = high - square * watts[1], square, fed, transformer_va(model, arm, 0.0)

    start_s = int(from_s // _PRICES_S) * _PRICES_S
    seconds = max(int(np.ceil((to_s - start_s) / _PRICES_S)), 0) * _PRICES_S
    load_va = np.zeros((districts, seconds), np.float32)
    for side in range(2):  # arms that take turns on one transformer count once
        idle_va = np.zeros(districts)
        np.maximum.at(
            idle_va, feeding.district[feeding.side == side], demand[feeding.side == side, 3]
        )
        load_va += idle_va[:, None].astype(np.float32)
    stored_w = [each.storage.power_w if each.storage else 0.0 for each in supply.substations]
    limit_va = (feeding.capacity_va + stored_w) * (1.0 - ESTIMATE_ERROR)
    terms = np.zeros((districts, seconds // SLOT_S, TERMS), np.float32)
    terms[:, :, LIMIT], terms[:, :, EXCESS] = limit_va[:, None], _LEAST_PRICE
    load_w = np.zeros((arms, seconds), np.float32)
    heat = np.zeros((districts + arms, seconds // SLOT_S), np.float32)
    level_va, credit = np.full(districts + arms, np.inf), np.zeros_like(heat[districts:])
    refusal, reach = _refusal_and_reach(corridor)
    prices = terms, np.ones(districts), heat, level_va, credit
    return Ledger(start_s, feeding, demand, refusal, reach, load_w, load_va, *prices)


def _refusal_and_reach(corridor: Corridor) -> tuple[Floats, Ints]:
    """Where the line runs through, a braking train's power carries to the next district."""
    arms, substations = numbered_arms(corridor.supply), corridor.supply.substations
    reach = [(n - arm.joined_low, n + 1 + arm.joined_high) for n, arm in enumerate(arms)]
    taken_w = [substations[arm.district].takes_back_w for arm in arms]
    braking_w = max(1.0, *(train.stock.max_regen_w for train in corridor.trains))
    refusal = np.array([max(1.0 - sum(taken_w[slice(*own)]) / braking_w, 0.0) for own in reach])
    return refusal * (corridor.rules.objective == "net"), np.array(reach, np.int64)


class Multipliers:
    """Keeps the terms of a ledger."""

    def __init__(self, corridor: Corridor, ledger: Ledger) -> None:
        self.ledger = ledger
        self.district = np.append(np.arange(len(ledger.load_va)), ledger.feeding.district)  # by row
        # A limit that is never reached must not make the weights meaningless.
        most_va = 3.0 * max(train.stock.max_power_w for train in corridor.trains)
        self._scale_va = np.minimum(ledger.feeding.capacity_va, most_va)

    def slots(self, from_s: float, to_s: float) -> slice:
        ends = np.floor((np.array([from_s, to_s + SLOT_S - 1]) - self.ledger.start_s) / SLOT_S)
        return slice(*ends.clip(0, self.ledger.terms.shape[1]).astype(int).tolist())

    def set_weight(self, weight: float | Floats) -> None:
        """A multiplier's rise for an overload as large as the limit, for all or by district."""
        self.ledger.weight[:] = weight / self._scale_va

    def excess_va(self, slots: slice, smoothing_s: int = 0) -> Floats:
        """[district, slot]: each slot's peak less its limit, or with smoothing its mean."""
        load_va = self.ledger.load_va[:, slots.start * SLOT_S : slots.stop * SLOT_S]
        if smoothing_s:
            peak_va = uniform_filter1d(_by_slot(load_va, np.add) / SLOT_S, smoothing_s // SLOT_S)
        else:
            peak_va = _by_slot(load_va, np.maximum)
        return peak_va - self.ledger.terms[:, slots, LIMIT]

    def update(self, slots: slice, excess_va: Floats) -> None:
        multipliers = self.ledger.terms[:, slots, PEAK]
        multipliers[:] = (multipliers + self.ledger.weight[:, None] * excess_va).clip(min=0.0)

    def lower(self, share: float) -> None:
        self.ledger.terms[:, :, PEAK] *= share
        self.ledger.heat[:] *= share

    def raise_excess(self, slots: slice, over: Mask, growth: float) -> bool:
        """False where none can rise."""
        price = self.ledger.terms[:, slots, EXCESS]
        rises = bool((price[over] < _HIGHEST_PRICE).any())
        price[maximum_filter1d(over, NEAR, axis=1)] *= growth
        price.clip(max=_HIGHEST_PRICE, out=price)
        return rises

    @contextmanager
    def excess_barred(self, slots: slice) -> Iterator[None]:
        price = self.ledger.terms[:, slots, EXCESS]
        own = price.copy()
        np.maximum(price, _BARRING_PRICE, out=price)
        yield
        price[:] = own

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """As if the supply had no limits."""
        limit_va, heat = self.ledger.terms[:, :, LIMIT], self.ledger.heat
        own_va, own_heat = limit_va.copy(), heat.copy()
        limit_va[:], heat[:] = 1e12, 0.0
        try:
            yield
        finally:
            limit_va[:], heat[:] = own_va, own_heat

    def arms(self, district: int, side: int) -> Ints:
        """Several, where outages change the feeding in the day."""
        feeding = self.ledger.feeding
        return np.flatnonzero((feeding.district == district) & (feeding.side == side))

    def load_va(self, rows: Ints, slots: slice) -> np.ndarray:
        """[row, second], for rows in rising order."""
        ledger, seconds = self.ledger, slice(slots.start * SLOT_S, slots.stop * SLOT_S)
        districts = len(ledger.load_va)
        load_va, arms = ledger.load_va[rows[rows < districts], seconds], rows[rows >= districts]
        if not len(arms):
            return load_va
        watts = ledger.load_w[arms - districts, seconds]
        drawn, square, fed, idle = ledger.demand[arms - districts].T[:, :, None].astype(np.float32)
        arm_va = np.where(watts > 0, watts * (drawn + square * watts), -watts * fed)
        return np.vstack([load_va, np.maximum(arm_va, idle)])

    @property
    def full(self) -> Mask:
        """Where a district is loaded to its limit."""
        spare_va = _FULL * self.ledger.feeding.capacity_va[:, None]
        return self.excess_va(slice(0, self.ledger.terms.shape[1])) > -spare_va

    @property
    def refused_j(self) -> float:
        """The regeneration that the objective loses, as no train takes it."""
        ledger, refused_j = self.ledger, 0.0
        for arm in np.flatnonzero(ledger.refusal):
            near_w = ledger.load_w[slice(*ledger.reach[arm])]
            fed_w = near_w.clip(max=0.0).sum(axis=0)
            share = near_w.sum(axis=0).clip(max=0.0) / np.minimum(fed_w, -1.0)
            refused_j -= float(ledger.refusal[arm] * (ledger.load_w[arm].clip(max=0.0) @ share))
        return refused_j

    def priced(self, slots: slice) -> Mask:
        return self.ledger.terms[:, slots, PEAK] > 0.0

    def meets(self, booking: Booking, where: Mask, slots: slice) -> bool:
        """Whether a train is in a district in a slot that is marked."""
        return _meets(self.ledger, booking, where, slots.start, False)

    def overloads(self, booking: Booking, where: Mask, slots: slice) -> bool:
        """The same, but only while the other trains leave its limit passed."""
        return _meets(self.ledger, booking, where, slots.start, True)

    def dearest(self, from_s: float, to_s: float) -> Shortage | None:
        """Where an excess has been hardest to remove in this time, if there has been any."""
        slots = self.slots(from_s, to_s)
        price = self.ledger.terms[:, slots, EXCESS]
        if price.max(initial=0.0) <= _LEAST_PRICE:
            return None
        district, slot = map(int, np.unravel_index(price.argmax(), price.shape))
        time_s = self.ledger.start_s + SLOT_S * (slots.start + slot + NEAR // 2)
        return Shortage(float(price[district, slot]), district, time_s)

    def prices(self) -> Prices:
        ledger, slots = self.ledger, slice(0, self.ledger.terms.shape[1])
        peak, excess = ledger.terms[:, :, PEAK], ledger.terms[:, :, EXCESS]
        price = np.maximum(peak, excess * (excess > _LEAST_PRICE) * self.full, dtype=float)
        rows = np.flatnonzero(ledger.heat.any(axis=1))
        above_va = _by_slot(self.load_va(rows, slots), np.maximum) - ledger.level_va[rows, None]
        np.add.at(price, self.district[rows], 2.0 * ledger.heat[rows] * above_va.clip(min=0.0))
        used = ledger.load_va[:, ::SLOT_S] / ledger.feeding.capacity_va[:, None]
        return Prices(ledger.start_s, price, used)


@kernel
def _meets(ledger: Ledger, booking: Booking, where: Mask, first_slot: int, still: bool) -> bool:
    first = booking.first_s - ledger.start_s
    end = min(first + len(booking.arm), (first_slot + where.shape[1]) * SLOT_S)
    for second in range(max(first, first_slot * SLOT_S), end):
        arm, slot = booking.arm[second - first], second // SLOT_S
        if arm >= 0:
            district = ledger.feeding.district[arm]
            if where[district, slot - first_slot] and (
                not still or ledger.load_va[district, second] > ledger.terms[district, slot, LIMIT]
            ):
                return True
    return False


def _by_slot(by_second: np.ndarray, join: np.ufunc, slot_s: int = SLOT_S) -> Floats:
    # Much faster than reducing along a short axis.
    total = by_second[:, ::slot_s].copy()
    for second in range(1, slot_s):
        join(total, by_second[:, second::slot_s], out=total)
    return total
