"""A floor under the capacity: energy that the trains cannot but draw in some stretch and period."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from adp.allowances import allowances_of
from adp.bounds.alone import Alone, Field
from adp.train.journey.lattice import lattices_of
from corridor_sim.model.errors import clock
from corridor_sim.physics.railway import Railway
from power.supply import Substation

FLOOR_BASIS = (
    "The floor is the mean load that the trains cannot avoid in the worst stretch and period "
    "found, even if each were alone, with all its allowed time, no losses, and a use for all "
    "that it regenerates. It is computed on a grid, whose estimated error is taken off."
)
_STEPS = 48  # of the day

_Box = tuple[int, int, int, int]  # districts from and to, and steps from and to


class Floor(NamedTuple):
    substations: tuple[Substation, ...]
    from_s: float
    to_s: float
    mean_va: float  # of each district

    @property
    def mva(self) -> float:
        """As it is stated. Rounded up, it would be no floor."""
        return math.floor(self.mean_va / 1e5) / 10

    @property
    def sentence(self) -> str:
        first, last = self.substations[0].name, self.substations[-1].name
        where = first if first == last else f"each district from {first} to {last}"
        return (
            f"From {clock(self.from_s)} to {clock(self.to_s)} the trains must draw "
            f"{self.mva:.1f} MVA on average from {where}, however they are timed "
            "and driven."
        )

    @property
    def share(self) -> float:
        """Of what the districts may give."""
        period_s = self.to_s - self.from_s
        limits_va = [
            min(
                [
                    each.capacity_va,
                    *(va * math.ceil(period_s / s) * s / period_s for s, va in each.ratings_va),
                ]
            )
            for each in self.substations
        ]
        return self.mean_va / float(np.mean(limits_va))


def capacity_floor(
    railway: Railway, worth: Callable[[Floor], float] = lambda floor: floor.mean_va
) -> Floor:
    """The search moves one edge of the stretch or the period at a time, by ever smaller steps."""
    corridor = railway.corridor
    allowed, substations = allowances_of(corridor), corridor.supply.substations
    alone, trains = Alone(allowed, lattices_of(railway)), corridor.trains
    windows_s = [corridor.rules.departure_window_s(train) for train in trains]
    start_s = math.floor(min(earliest_s for earliest_s, _ in windows_s) / 60) * 60
    end_s = max(corridor.rules.deadline_s(t, s[1]) for t, s in zip(trains, windows_s, strict=True))
    step_s = math.floor((end_s - start_s) / _STEPS / 60 + 1) * 60

    def whole(box: _Box) -> _Box:
        """Where both ends feed, only all the joined districts together must give what is drawn."""
        first, last = corridor.supply.joined_with(box[0]), corridor.supply.joined_with(box[1] - 1)
        return first.start, last.stop, box[2], box[3]

    @cache
    def floor_of(box: _Box, checked: bool = False) -> Floor:
        price, own = np.zeros((len(substations), _STEPS)), substations[box[0] : box[1]]
        price[box[0] : box[1], box[2] : box[3]] = 1.0
        drawn_j = alone.least_j(0.0, Field(price, start_s, step_s), checked)
        drawn_j -= sum(each.storage.energy_j for each in own if each.storage)
        from_s, to_s = start_s + step_s * box[2], start_s + step_s * box[3]
        return Floor(own, from_s, to_s, max(drawn_j, 0.0) / (price.sum() * step_s))

    best: _Box = 0, len(substations), 0, _STEPS
    for share in (4, 8, 16):
        strides = [max(len(substations) // share, 1)] * 2 + [_STEPS // share] * 2
        for edge in (2, 3, 0, 1) * 2:
            moved = best + np.outer([-1, 1], np.eye(4, dtype=int)[edge] * strides)
            boxes = [
                (a, b, c, d)
                for a, b, c, d in moved.tolist()
                if 0 <= a < b <= len(substations) and 0 <= c < d <= _STEPS
            ]
            best = max([best, *boxes], key=lambda box: worth(floor_of(whole(box))))
    return floor_of(whole(best), checked=True)
