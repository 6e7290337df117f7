"""When a train should leave: the dwell arcs, and the penalties for being early or late."""

import numpy as np

from adp.train.dp.network import PricedNetwork, Task
from power.machine.compiled import inner_kernel, shared_kernel


@inner_kernel
def penalty_j(task: Task, point: int, time_s: float) -> float:
    early_s, late_s = task.earliest_s[point] - time_s, time_s - task.latest_s[point]
    return task.penalty_w[point] * (task.early * max(early_s, 0.0) + max(late_s, 0.0))


@inner_kernel
def after_stop(network: PricedNetwork, point: int, arrival_s: float) -> tuple[float, float]:
    """The least cost to go of a train that has arrived at a point, and when it should leave."""
    return departure(network, point + 1, 0.0, arrival_s, network.task.dwell_s[point + 1])


@shared_kernel
def departure(
    network: PricedNetwork, point: int, place: float, since_s: float, dwell_s: float
) -> tuple[float, float]:
    """The least cost to go of a train that has been waiting since a time, and when it leaves."""
    task = network.task
    round_s, centre_s = task.round_s[point], task.centre_s[point]
    first_s = np.ceil(max(since_s + dwell_s, task.earliest_s[point]) / round_s - 1e-9) * round_s
    best_j, best_s, tried_s = np.inf, first_s, -np.inf
    # The cost is linear between vertices, so it is least at one of them or at a bound.
    for step in range(-task.reach - 1, task.reach + 1):
        time_s = centre_s + step * task.step_s if step >= -task.reach else first_s
        if not (task.may_leave_late and tried_s > task.latest_s[point] - round_s):
            time_s = min(task.latest_s[point], time_s)
        time_s = max(np.floor(time_s / round_s + 1e-9) * round_s, first_s)
        if time_s != tried_s:
            cost_j = network.to_go_j(point, place, time_s) + penalty_j(task, point, time_s)
            if cost_j < np.inf:
                cost_j += network.waiting_j(point, since_s, time_s)
            if cost_j < best_j:
                best_j, best_s = cost_j, time_s
            tried_s = time_s
    return best_j, best_s
