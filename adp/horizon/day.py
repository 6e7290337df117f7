"""Algorithm 1 over the whole day: prices that see a peak hours ahead, and journeys that answer."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from adp.horizon.answers import Answers, Position
from adp.horizon.prices import Prices
from corridor_sim.model.run import Progress

_BATCH = 16  # trains, after which each direction sees what the other has done


def price_the_day(
    answers: Answers, prices: Prices, at: Mapping[int, Position], now_s: float, progress: Progress
) -> None:
    """Move the trains until the overload that is left is one that the windows can settle."""
    method, slots = answers.method, prices.slots(now_s, np.inf)
    prices.stiffen(method.stiffness)
    rounds = _rounds(answers, prices, at, now_s, slots, np.zeros(len(prices.ratings), bool))
    for done, _ in enumerate(islice(rounds, method.day_rounds), 1):
        if progress:
            progress("Pricing the day", done / method.day_rounds)


def price_the_trouble(
    answers: Answers, prices: Prices, at: Mapping[int, Position], now_s: float, until_s: float
) -> None:
    """The same up to a window that has failed, with no tolerance where its fines were highest."""
    method, usual, slots = answers.method, prices.stiffness, prices.slots(now_s, until_s)
    troubled = prices.pardon(slots)
    prices.stiffen(np.maximum(usual, method.retry_stiffness * troubled))
    rounds = _rounds(answers, prices, at, now_s, slots, troubled)
    list(islice(rounds, min(method.day_rounds, method.retry_rounds)))
    prices.stiffen(usual)


def _rounds(
    answers: Answers,
    prices: Prices,
    at: Mapping[int, Position],
    now_s: float,
    slots: slice,
    troubled: NDArray[np.bool_],
) -> Iterator[None]:
    traffic, method, random = answers.traffic, answers.method, np.random.default_rng(0)
    shifts_s = np.zeros(len(traffic.bookings))
    # Penalties must weigh as much more as the prices already do.
    answers.firmness[:] = prices.stiffness.max() / method.stiffness

    def route(index: int) -> None:
        shift_s = traffic.allowed_shift_s(index, at[index].point, shifts_s[index], now_s)
        answers.route(index, at[index], now_s, method.day_lane_s, sorted({0.0, shift_s}, key=abs))

    crowded: list[int] = []
    while True:
        short = prices.is_short(slots) | troubled
        if not short.any() and not answers.can_firm(crowded):
            return
        prices.update(slots, method.smoothing_s, method.reserve)
        dear = prices.priced(slots) & short[:, None]
        answers.firm_up(crowded)
        shifts_s[:] = random.choice(np.outer([-1, 1], method.shifts_s).ravel(), len(shifts_s))
        trains = [i for i in at if i in crowded or prices.touches(traffic.bookings[i], dear, slots)]
        trains = sorted(
            random.permutation(trains).tolist(), key=lambda i: traffic.timings.span_s[i, 0] // 86400
        )
        for first in range(0, len(trains), _BATCH):
            traffic.plan_both_ways(route, trains[first : first + _BATCH], now_s)
        outside_s = {i: traffic.outside_s(i, at[i].point, now_s)[1] for i in trains}
        crowded = [index for index in trains if (outside_s[index] > method.day_lane_s).any()]
        prices.stiffen(prices.stiffness * method.stiffening**short)
        yield
