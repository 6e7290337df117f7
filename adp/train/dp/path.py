"""The best path through a network, read forwards from its labels (Algorithm 1, Step 3.1)."""

from typing import NamedTuple

import numpy as np

from adp.train.dp.network import Move, PricedNetwork
from adp.train.dp.stops import after_stop, penalty_j
from power.machine.compiled import Floats, Ints, inner_kernel, kernel


class Steps(NamedTuple):
    """A path by point. The gear and the load are those onwards; an arc may skip points."""

    time_s: Floats
    place: Floats
    gear: Ints  # negative where no arc begins
    load: Floats


def no_steps(points: int) -> Steps:
    return Steps(np.zeros(points), np.zeros(points), np.full(points, -1), np.zeros(points))


@inner_kernel
def try_gear(
    network: PricedNetwork, point: int, place: float, time_s: float, gear: int
) -> tuple[float, Move]:
    """The cost to go by way of a gear, and its move."""
    move = network.move(point, place, time_s, gear)
    if move.cost_j == np.inf:
        return np.inf, move
    time_s += move.duration_s
    cost_j = move.cost_j + network.to_go_j(move.point, move.place, time_s)
    return cost_j + penalty_j(network.task, move.point, time_s), move


@kernel
def follow_labels(network: PricedNetwork, first: int, last: int, steps: Steps) -> float:
    """Go on from the time and place that `steps` has at the `first` point, to the `last`.

    Returns the cost to go of its first arc, or infinity if the train stalls.
    """
    point, total_j = first, 0.0
    while point < last:
        time_s, place = steps.time_s[point], steps.place[point]
        if network.task.stops[point]:
            steps.time_s[point] = time_s = np.rint(time_s)
            steps.time_s[point + 1] = after_stop(network, point, time_s)[1]
            point += 1
            continue
        best_j, best = np.inf, Move(np.inf, last, 0.0, 0.0, 0.0)
        first_gear, end = network.gears(point, int(place))
        for gear in range(first_gear, end):
            cost_j, move = try_gear(network, point, place, time_s, gear)
            if cost_j < best_j:
                best_j, best, steps.gear[point] = cost_j, move, gear
        if best_j == np.inf:
            return np.inf
        total_j = best_j if point == first else total_j
        steps.load[point], point = best.load, best.point
        steps.time_s[point], steps.place[point] = time_s + best.duration_s, best.place
    return total_j
