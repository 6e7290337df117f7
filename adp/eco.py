"""The `eco` driver: the least energy within the published times, by the planner's own engine."""

import math
from dataclasses import replace

import numpy as np

from adp.allowances import Allowances, allowances_of
from adp.draft.drafter import Draft
from adp.planner.answers import DAY_STEP_S, Answers
from adp.planner.method import Method
from adp.planner.multipliers import open_ledger
from adp.planner.traffic import Traffic
from adp.train.journey.lattice import Lattices, lattices_of
from corridor_sim.model import Corridor
from corridor_sim.model.plan import Plan, Schedule
from corridor_sim.physics.railway import Railway
from corridor_sim.timing.inference import infer_paths
from corridor_sim.timing.paths import Paths


def eco_plan(railway: Railway) -> Plan:
    """Advice for every train. Like any replay it keeps its distance, but ignores the supply."""
    return advised(infer_paths(railway))


def advised(paths: Paths, lattices: Lattices | None = None) -> Plan:
    corridor, schedule = paths.railway.corridor, paths.schedule
    lattices, method = lattices or lattices_of(paths.railway), Method()
    traffic = Traffic(
        paths.railway,
        held_to(corridor, schedule),
        open_ledger(paths.railway, 0, 0),
        lattices.points,
    )
    no_margins = np.zeros(schedule.arrival_s.shape)
    traffic.adopt(Draft(paths, no_margins), {}, keeps_rule=False)
    answers, now_s = Answers(traffic, lattices, method), np.nanmin(schedule.departure_s) - 1.0
    origins = [answers.at_origin(index, now_s) for index in range(len(corridor.trains))]
    order = sorted(range(len(origins)), key=lambda each: traffic.lead_s(each, origins[each].point))
    # Followers go first here, as one that hurries at first leaves its leader less time to coast.
    for index in order[::-1]:
        answers.route(index, origins[index], now_s, DAY_STEP_S / 2)
    for index in order:
        answers.drive(index, origins[index], now_s)
    return Plan(schedule, advice=answers.advice)


def held_to(corridor: Corridor, schedule: Schedule) -> Allowances:
    """Every call at the schedule's time, and no other rule of the planner's."""
    rules = replace(corridor.rules, round_s=1, margin=0.0, buffer_s=0.0)
    allowed = allowances_of(replace(corridor, rules=rules, links=()))
    leave_s, arrive_s = np.full((2, *schedule.arrival_s.shape), math.nan)
    for index, train in enumerate(corridor.trains):
        starts = [call.station for call in train.leg_ends[:-1]]
        ends = [call.station for call in train.calls[1:]]
        leave_s[index, starts] = np.ceil(schedule.departure_s[index, starts] - 1e-6)
        arrive_s[index, ends] = np.ceil(schedule.arrival_s[index, ends] - 1e-6)
    return replace(
        allowed,
        leave_from_s=np.nan_to_num(leave_s, nan=-math.inf),
        leave_by_s=np.nan_to_num(leave_s, nan=math.inf),
        arrive_by_s=np.nan_to_num(arrive_s, nan=math.inf),
        journey_s=np.full(len(corridor.trains), math.inf),
        patterns=(),
    )
