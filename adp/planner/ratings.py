"""The RMS loads that the rows of the ledger must keep within, and the heat that prices them."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from adp.planner.breaches import Spell
from adp.planner.multipliers import ESTIMATE_ERROR, SMOOTHING_S, Mask, Multipliers
from adp.train.journey.ledger import SLOT_S
from corridor_sim.running.log import Records
from power.machine.compiled import Floats
from power.supply import Supply

RESERVE = 0.02  # of a rating: prices aim so far under it, as the windows drive a little differently
_OF_THE_DISTRICT = ("capacity", "rating", "unbalance")  # other checks are of one arm
_VOLTAGE_SHARE = 1.1  # at least, as a voltage yields less than its load falls
_MOST_SHARE = 1.5  # at once, or a hopeless check would leave no plan that mends the others
# Under a rating, load has a price from this share of it on. At the rating itself the price starts
# from the first figure, and ends where energy no longer counts
_HEATED_FROM, _LEAST_HEAT, _MOST_HEAT = 0.6, 0.25, 128.0
_BEARABLE = 12.0  # price: above it, trains would pay their penalties on time to avoid it
_DOUBLING = 0.15  # of a rating: so far over its aim, the price doubles in one iteration
_NEAR = 90  # slots, within which a train would only move its load aside

Used = dict[int, Floats]  # by row and slot: the highest share of a rating, of any window over it


class Ratings:
    """They begin as the contracted ones. Any other check that fails is then held by one."""

    def __init__(self, supply: Supply, multipliers: Multipliers) -> None:
        self._multipliers = multipliers
        self.urgency = 1.0  # the least multiplier of a train's time, to keep up with the heat
        self._most_va: dict[int, dict[int, float]] = {}  # by row and window
        self._error = np.ones(len(multipliers.district))  # by row: simulated over booked, at worst
        for district, substation in enumerate(supply.substations):
            for window_s, rating_va in substation.ratings_va:
                self._hold(district, window_s, rating_va)

    def used(self, slots: slice) -> Used:
        return {
            row: self._error[row]
            * np.max([self._rms_va(row, s, slots) / va for s, va in ratings.items()], axis=0)
            for row, ratings in self._most_va.items()
        }

    def correct(self, seconds: Records, slots: slice) -> None:
        """Learn from the districts' simulated `seconds` by how much the ledger falls short."""
        ledger = self._multipliers.ledger
        for row in (row for row in self._most_va if row < len(ledger.load_va)):
            simulated = np.square(seconds["apparent_va"][seconds["district"] == row], dtype=float)
            booked = np.square(self._multipliers.load_va(np.array([row]), slots), dtype=float)
            if booked.mean() > ledger.level_va[row] ** 2:
                self._error[row] = max(self._error[row], np.sqrt(simulated.sum() / booked.sum()))

    def raise_heat(self, slots: slice, used: Used, most: float) -> Mask:
        """Of the rows that use more than `most`. Returns where they do, and have become dearer."""
        ledger = self._multipliers.ledger
        dearer = np.zeros(ledger.terms[:, slots].shape[:2], bool)
        for row, own in used.items():
            if own.max(initial=0.0) > most:
                per_price = 0.5 / (min(self._most_va[row].values()) - ledger.level_va[row])
                price = ledger.heat[row, slots] / per_price
                over = uniform_filter1d(maximum_filter1d(own, _NEAR), _NEAR) - (1.0 - RESERVE)
                raised = (price + _LEAST_HEAT) * 2.0 ** (over / _DOUBLING).clip(0.0, 1.0)
                ledger.heat[row, slots] = per_price * (raised - _LEAST_HEAT).clip(max=_MOST_HEAT)
                self.urgency = max(self.urgency, min(raised.max(), _MOST_HEAT) / _BEARABLE)
                dearer[self._multipliers.district[row]] |= (own > most) & (price < _MOST_HEAT - 0.1)
        return dearer

    def lessen(self, failed: Sequence[Spell]) -> None:
        """Give the rows whose checks fail a rating, as far under their load as those are over.

        Heat, unbalance and every drop of a voltage grow with the load. A high voltage gets dips.
        """
        multipliers, districts = self._multipliers, len(self._multipliers.ledger.load_va)
        # The estimates blur a spell, so the least of many ratings would be far too low.
        worst = {
            (each.kind, each.district, each.side, each.window_s): each
            for each in sorted(failed, key=lambda each: each.share)
            if each.kind != "overvoltage"
        }
        for spell in worst.values():
            rows = (districts + multipliers.arms(spell.district, spell.side)).tolist()
            if spell.kind in _OF_THE_DISTRICT or not rows:
                rows = [spell.district]
            of_voltage = spell.kind.endswith(("voltage", "potential", "derating"))
            share = np.clip(spell.share, _VOLTAGE_SHARE if of_voltage else 1.0, _MOST_SHARE)
            slots = multipliers.slots(spell.from_s, spell.to_s)
            for row in rows:
                if rms_va := self._rms_va(row, spell.window_s, slots).max(initial=0.0):
                    self._hold(row, spell.window_s, rms_va / share)

    def _hold(self, row: int, window_s: int, rating_va: float) -> None:
        ratings, level_va = self._most_va.setdefault(row, {}), self._multipliers.ledger.level_va
        ratings[window_s] = min(ratings.get(window_s, np.inf), (1.0 - ESTIMATE_ERROR) * rating_va)
        level_va[row] = min(level_va[row], _HEATED_FROM * rating_va)

    def _rms_va(self, row: int, window_s: int, slots: slice) -> Floats:
        """By slot, of the worst window over it. Any load after these slots is still open."""
        size = max(window_s, SMOOTHING_S) // SLOT_S
        first = max(slots.start - size, 0)
        load_va = self._multipliers.load_va(np.array([row]), slice(first, slots.stop))
        squares = np.square(load_va, dtype=float).reshape(-1, SLOT_S).mean(axis=1)
        means = maximum_filter1d(uniform_filter1d(squares, size, mode="constant"), size | 1)
        return np.sqrt(means[slots.start - first :].clip(min=0.0))


def overheat(used: Used, most: float) -> float:
    """The shares by which the rows use more than `most`."""
    return sum(float(own.max(initial=most)) - most for own in used.values())
