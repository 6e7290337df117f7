"""Every train alone on the line, with its least dwells and all its allowed time, under prices.

For any price λ of time, min(cost + λ·time) − λ·(time allowed) is a bound on a train's cost. Where
the supply has prices, it pays the lowest of the times at which it could be in each place.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from adp.allowances import Allowances
from adp.train.journey.gears import place_of, worth_of_time_w
from adp.train.journey.lattice import Lattice, Lattices
from adp.train.journey.relaxed import Tariff, least_costs_j
from power.machine.compiled import Floats, Ints
from power.machine.threads import side_by_side

_PRICES = 6  # of time, which one pass tries side by side
_WIDEST = 6.0  # the ratio between the first prices of time that are tried
_ZOOMS = 3
_SAFETY = 3.0  # on the difference of two grids, as the finer may keep most of the error


class Field(NamedTuple):
    """The price of a joule of apparent energy, by [district, step]; nothing before and after."""

    price: Floats
    start_s: float
    step_s: float


class _Reach(NamedTuple):
    """Where and when a train can be, by cell."""

    districts: Ints  # [switching state, cell]
    from_s: Floats
    until_s: Floats


class Alone:
    def __init__(self, allowed: Allowances, lattices: Lattices) -> None:
        self.corridor, self._allowed, self._lattices = allowed.corridor, allowed, lattices
        self._reaches: dict[tuple[int, bool], _Reach] = {}
        # Losses only add to the apparent power that a train's power makes at the grid.
        stocks = {each for t in self.corridor.trains for each in (t.stock, *t.stock.by_system)}
        self._va_per_w = 1.0 / max(stock.power_factor for stock in stocks)

    def least_j(self, energy: float, field: Field | None, checked: bool = True) -> float:
        """The least that all trains pay, with this weight on the objective's energy.

        A grid overstates it. So unless a rough figure will do, the error is estimated from two
        grids, and taken off the finer one's figure.
        """
        trains = range(len(self.corridor.trains))
        by_train = side_by_side(lambda index: self._train_j(index, energy, field, checked), trains)
        coarse_j, fine_j = np.sum(by_train, axis=0)
        return fine_j - _SAFETY * abs(coarse_j - fine_j) if checked else coarse_j

    def _train_j(self, index: int, energy: float, field: Field | None, checked: bool) -> Floats:
        """On the coarse grid, and if `checked` on the fine one."""
        lattice, tariff = self._lattices.coarse[index], self._tariff(index, True, energy, field)
        if not energy and not tariff.fed.any():
            return np.zeros(2)
        best_w, ratio = worth_of_time_w(lattice.engine) / _WIDEST**1.5, _WIDEST
        for _ in range(_ZOOMS if checked else _ZOOMS - 1):
            time_w = best_w * ratio ** (np.arange(_PRICES) - (_PRICES - 1) / 2)
            bounds_j = self._bounds_j(index, lattice, tariff, time_w)
            best_w, ratio = time_w[bounds_j.argmax()], ratio ** (1.5 / _PRICES)
        if not checked:
            return np.array([bounds_j.max(), 0.0])
        lattice, tariff = self._lattices.fine[index], self._tariff(index, False, energy, field)
        return np.append(bounds_j.max(), self._bounds_j(index, lattice, tariff, np.array([best_w])))

    def _bounds_j(self, index: int, lattice: Lattice, tariff: Tariff, time_w: Floats) -> Floats:
        engine, train, allowed = lattice.engine, self.corridor.trains[index], self._allowed
        place = place_of(engine.level_ms, lattice.top_ms[0], self._lattices.railway.entry_ms[index])
        low_j, high_j = least_costs_j(lattice, tariff, time_w)[int(place) : int(place) + 2]
        origin, end = train.calls[0].station, train.calls[-1].station
        journey_s = allowed.arrive_by_s[index, end] - allowed.leave_from_s[index, origin]
        journey_s, dwell_s = min(journey_s, allowed.journey_s[index]), allowed.dwell_s[index].sum()
        standing_j = tariff.energy * engine.meter.auxiliary_w * dwell_s
        return low_j + place % 1 * (high_j - low_j) + standing_j - time_w * (journey_s - dwell_s)

    def _tariff(self, index: int, coarse: bool, energy: float, field: Field | None) -> Tariff:
        lattice = (self._lattices.coarse if coarse else self._lattices.fine)[index]
        if field is None:
            return Tariff(energy, *np.zeros((3, len(lattice.cell) - 1)))
        if (index, coarse) not in self._reaches:
            self._reaches[index, coarse] = self._reach(index, lattice)
        districts, from_s, until_s = self._reaches[index, coarse]
        first, last = (
            np.floor((s - field.start_s) / field.step_s).astype(int) for s in (from_s, until_s)
        )
        steps = np.arange(first.min(), last.max() + 1)
        known = (steps >= 0) & (steps < field.price.shape[1])
        price = self._va_per_w * field.price.take(steps, axis=1, mode="clip") * known
        size, at = int((last - first).max(initial=0)) + 1, (districts, first - steps[0])
        drawn = minimum_filter1d(price, size, origin=-(size // 2), mode="nearest")[at].min(axis=0)
        fed = maximum_filter1d(price, size, origin=-(size // 2), mode="nearest")[at].max(axis=0)
        return Tariff(energy, drawn, fed, np.zeros(len(fed)))

    def _reach(self, index: int, lattice: Lattice) -> _Reach:
        allowed, engine, train = self._allowed, lattice.engine, self.corridor.trains[index]
        stations = [call.station for call in train.leg_ends]
        arrive = np.searchsorted(
            lattice.point, self._lattices.points[train.direction].arrive[stations]
        )
        leave = np.append(0, arrive[1:-1] + 1)
        least_s = np.append(0.0, np.diff(lattice.distance_m) / engine.level_ms[-1])
        least_s[leave] += allowed.dwell_s[index, stations[:-1]]
        least_s = least_s.cumsum()
        from_s, by_s = np.full(len(least_s), -np.inf), np.full(len(least_s), np.inf)
        from_s[leave] = allowed.leave_from_s[index, stations[:-1]]
        by_s[arrive[1:]] = allowed.arrive_by_s[index, stations[1:]]
        by_s[-1] = min(by_s[-1], allowed.leave_by_s[index, stations[0]] + allowed.journey_s[index])
        from_s = np.maximum.accumulate(from_s - least_s) + least_s
        by_s = np.minimum.accumulate((by_s - least_s)[::-1])[::-1] + least_s

        feeding, districts = self._lattices.railway.feeding, []
        middle_m = engine.direction * (lattice.distance_m[1:] + lattice.distance_m[:-1]) / 2
        for first, last in zip(feeding.first_zone, feeding.first_zone[1:], strict=False):
            arm = np.searchsorted(feeding.zone_from_m[first:last:2], middle_m, "right") - 1
            districts.append(feeding.district[feeding.zone_arm[first + 2 * arm]])
        return _Reach(np.array(districts), from_s[:-1], np.maximum(by_s, from_s)[1:])
