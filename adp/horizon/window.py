"""One window of Appendix B: drive every train, settle their conflicts, and ask the load flow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adp.horizon.answers import Answers, Position
from adp.horizon.feedback import feed_back
from adp.horizon.prices import Prices
from corridor_sim.model.plan import Plan
from corridor_sim.running.simulation import Simulation

_ON_TIME_S = 0.6  # trains leave and arrive on whole seconds
_BEYOND_S = 120  # after the committed part, in which the next window could mend little


class WindowRecord(NamedTuple):
    start_s: int
    trains: int
    lattice_solves: int
    lattice_conflicts: int  # trains in conflict after each had made its first plan
    legs_moved: int
    gear_searches: int
    feedback_rounds: int
    caution: int  # how often the horizon had gone back


def plan_window(
    answers: Answers, prices: Prices, railway: Simulation, at: Mapping[int, Position], now_s: int
) -> WindowRecord:
    """Leaves the railway simulated to the end of the committed part."""
    traffic, method, before = answers.traffic, answers.method, railway.checkpoint()
    commit_s, end_s = now_s + method.commit_s, now_s + method.window_s
    slots, firm = prices.slots(now_s, end_s), prices.slots(now_s, commit_s + _BEYOND_S)
    departures_s, work = traffic.schedule.departure_s[list(at)], answers.tally.sum(axis=0)
    # Leaders go first, so that each follower sees the run that it must stay behind.
    order = sorted(at, key=lambda index: traffic.lead_s(index, at[index].point))
    conflicts, feedback_rounds = [], 0

    def is_crowded(index: int) -> bool:
        # Beyond the window too, or it would buy its way out of a fine with trouble to come.
        own_s, outside_s = traffic.outside_s(index, at[index].point, now_s)
        allowed_s = np.where(own_s <= commit_s + _BEYOND_S, _ON_TIME_S, method.mendable_s)
        return bool((outside_s > allowed_s).any())

    answers.firmness[:] = 1.0
    traffic.plan_both_ways(
        lambda index: answers.drive(index, at[index], now_s, end_s), order, now_s
    )
    for rounds_left in range(method.window_rounds, -1, -1):
        over, crowded = prices.update(slots), [*filter(is_crowded, order)]
        prices.raise_fines(over, slots)
        settled = not prices.can_fine(over[:, : firm.stop - firm.start], firm)
        if not rounds_left or (settled and not answers.can_firm(crowded)):
            railway.restore(before)
            railway.run(Plan(traffic.schedule, advice={i: answers.advice[i] for i in at}), commit_s)
            if not rounds_left or not method.feedback:
                break
            over, crowded = feed_back(railway, traffic, prices, now_s, slots)
            if not over.any() and not crowded:
                break
            feedback_rounds += 1
        answers.firm_up(crowded)
        conflicts.append(0)
        for index in order:
            # One that gives way to the supply may crowd its follower, which then gives way too.
            overloads = prices.touches(traffic.bookings[index], over, slots, still=True)
            if overloads or index in crowded or is_crowded(index):
                answers.drive(index, at[index], now_s, end_s, again=True)
                conflicts[-1] += 1
    moved = int((np.abs(traffic.schedule.departure_s[list(at)] - departures_s) >= 10.0).sum())
    solves, searches = (answers.tally.sum(axis=0) - work).tolist()
    return WindowRecord(
        now_s, len(at), solves, sum(conflicts[:1]), moved, searches, feedback_rounds, 0
    )
