"""Appendix B: a forward DP over gear levels on the true physics, which keeps a promising set.

States are ranked by their cost so far plus the labels' cost to go. `motion.step` never leaves the
braking curve, so every state can still shoot to a safe stop (Step 4), and the advice that is found
can be driven exactly.
"""

import math

import numpy as np

from adp.train.dp.path import try_gear
from adp.train.dp.stops import after_stop
from adp.train.journey.advising import (
    Drive,
    brake_sooner,
    copy_advice,
    cost_of,
    follow,
    log_second,
    trim,
    write_advice,
)
from adp.train.journey.course import Course
from adp.train.journey.driving import (
    STATE,
    Effort,
    Leg,
    States,
    advance,
    arm_at,
    is_going,
    is_stopping,
    place_at_mark,
    promise_j,
)
from adp.train.journey.gears import (
    DOWN_A_LEVEL,
    GEARS,
    HOLD,
    UP_A_LEVEL,
    is_creeping,
    setting_of,
)
from adp.train.journey.lattice import STOP
from adp.train.journey.path import Start, first_state
from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import COAST, DRIVE, HOLDING, STANDING, Setting
from power.machine.compiled import (
    Floats,
    Ints,
    as_bool,
    as_int64,
    inner_kernel,
    kernel,
    shared_kernel,
)

_CHOICES = 3  # of gears for each state, besides keeping its setting


@kernel
def search_gears(
    course: Course,
    effort: Effort,
    start: Start,
    stop_m: float,
    former: Floats,
    drive: Drive,
) -> bool:
    """Drive to the end of the lattice, beyond which the next stop is `stop_m`. False on a stall.

    A leg keeps its `former` advice unless the search beats that.
    """
    lattice, count = course.lattice, len(course.lattice.cell)
    kept = np.empty((count + 1, effort.width), STATE)
    children = np.empty(2 * effort.width * (_CHOICES + 2), STATE)
    scores, ranks = np.empty(GEARS), np.empty(len(children), np.int64)
    trains = np.zeros(2, STATE)  # the train as it is driven, and a copy for trials
    train = trains[0]
    train["distance_m"], train["speed_ms"], train["mark_ms"] = start[1], start[2], start[2]
    train["mode"], train["notch"], train["target_ms"] = start.setting
    train["gear"], train["gear_since_s"] = start.gear, start.gear_since_s
    train["braked_s"] = train["zone_end_m"] = -np.inf
    train["mark_s"] = drive.time_s[0] = first_state(course, start)[1]
    train["time_s"] = train["mark_s"] if start.waiting else start.time_s
    while True:
        last = train["point"] + 1
        while last < count - 1 and lattice.cell[last] != STOP:
            last += 1
        goal_m = lattice.distance_m[last] if lattice.top_ms[last] == 0.0 else stop_m
        leg = Leg(course, effort, last, goal_m)
        stages = _search(leg, train, kept, children, scores, ranks)
        if stages < 0:
            return False
        first_row = drive.used[1]
        run = kept[: stages + 1, 0]
        write_advice(run, drive)
        advice = drive.advice[first_row : drive.used[1]]
        if lattice.top_ms[last] == 0.0:
            trim(leg, run, advice, trains[1:], drive)
            if run[-1]["mark_s"] < course.task.earliest_s[last]:
                brake_sooner(leg, trains, first_row, drive)
                advice = drive.advice[first_row : drive.used[1]]
        if len(former) and _is_no_better(leg, trains, advice, former, drive):
            drive.used[1] = first_row
            copy_advice(former, train["distance_m"], lattice.distance_m[last], drive)
            advice = drive.advice[first_row : drive.used[1]]
        if not follow(leg, trains[:1], advice, drive, as_bool(True)) or last == count - 1:
            return train["point"] == last
        leave_s = after_stop(course, last, train["time_s"])[1]
        for _ in range(min(int(leave_s - train["time_s"]), len(drive.arm) - drive.used[0])):
            log_second(drive, arm_at(leg, train), lattice.engine.vehicle.auxiliary_w)
        train["time_s"] = train["mark_s"] = drive.time_s[last + 1] = leave_s
        train["point"], train["gear"], train["braked_s"] = last + 1, STANDING, -np.inf


@inner_kernel
def _is_no_better(leg: Leg, trains: States, advice: Floats, former: Floats, drive: Drive) -> bool:
    for _ in range(1 + leg.effort.must_save):
        if cost_of(leg, trains, former, drive) < cost_of(leg, trains, advice, drive):
            return True
        uncharged = Effort(leg.effort.width, leg.effort.regret_j, 0.0, 0.0, leg.effort.must_save)
        leg = Leg(leg.course, uncharged, leg.last, leg.stop_m)
    return False


@shared_kernel
def _search(
    leg: Leg, train: np.void, kept: States, children: States, scores: Floats, ranks: Ints
) -> int:
    """Returns the number of stages, and leaves the best run in the first column of `kept`."""
    kept[0, 0] = train
    kept[0, 0]["promise_j"], count, stage = 0.0, 1, 0
    for point in range(train["point"] + 1, leg.last + 1):
        if leg.course.lattice.cell[point - 1] < 0:
            continue
        made = _choose_gears(leg, kept[stage, :count], point, children, scores)  # Step 1
        advance(leg, children[:made], point)  # Steps 2 and 3
        more = _give_way(leg, kept[stage], children, made)
        if more > made:
            advance(leg, children[made:more], point)
        stage += 1
        count = _keep_promising(leg, children[:more], ranks, kept[stage])  # Step 5
        if count == 0:
            return -1
    parent = kept[stage, 0]["parent"]
    for before in range(stage - 1, -1, -1):
        kept[before, 0] = kept[before, parent]
        parent = kept[before, 0]["parent"]
    return stage


@inner_kernel
def _spawn(
    leg: Leg, parents: States, parent: int, setting: Setting, children: States, made: int
) -> int:
    children[made] = parents[parent]
    child = children[made]
    if setting != (child["mode"], child["notch"], child["target_ms"]):
        child["mode"], child["notch"], child["target_ms"] = setting
        child["cost_j"] += 0.3 * leg.effort.change_j
    child["parent"], child["fits_w"] = parent, np.inf
    return made + 1


@inner_kernel
def _choose_gears(leg: Leg, parents: States, point: int, children: States, scores: Floats) -> int:
    """Each state keeps its setting, and tries the gears that the labels rate best."""
    engine, effort, made = leg.course.lattice.engine, leg.effort, as_int64(0)
    gears = leg.course.gears(point - 1, 0)[1]
    for parent in range(len(parents)):
        state = parents[parent]
        speed, ahead_m = state["speed_ms"], leg.stop_m - state["distance_m"]
        own = Setting(as_int64(state["mode"]), as_int64(state["notch"]), state["target_ms"])
        made = _spawn(leg, parents, parent, own, children, made)
        spare_j = parents[0]["promise_j"] + effort.regret_j - state["promise_j"] - effort.change_j
        if spare_j < 0.0 or is_stopping(state) or not is_going(leg, state, point):
            continue
        place, best_j = place_at_mark(leg, state), np.inf
        for gear in range(gears):
            tried = try_gear(leg.course, point - 1, place, state["mark_s"], gear)
            scores[gear], best_j = tried[0], min(best_j, tried[0])
        for _ in range(_CHOICES):
            gear = 0
            for other in range(gears):
                gear = other if scores[other] < scores[gear] else gear
            if not scores[gear] <= best_j + spare_j or scores[gear] == np.inf:
                break
            scores[gear], last = np.inf, gear
            if gear == HOLD and state["gear"] != HOLDING and not is_creeping(engine, speed):
                gear, last = UP_A_LEVEL, DOWN_A_LEVEL  # the speed is between two levels
            for each in range(gear, last + 1):
                setting = setting_of(engine, each, speed, ahead_m)
                if each == UP_A_LEVEL and STANDING < state["gear"] < HOLDING:
                    setting = Setting(setting.mode, own.notch, setting.target_ms)
                if setting != own:
                    made = _spawn(leg, parents, parent, setting, children, made)
    return made


@inner_kernel
def _give_way(leg: Leg, parents: States, children: States, made: int) -> int:
    """For each child that overloads the supply, add one with the highest notch that fits."""
    vehicle, more = leg.course.lattice.engine.vehicle, made
    for child in children[:made]:
        if child["fits_w"] < np.inf:
            draws = child["load_w"] >= 0.0 and child["mode"] == DRIVE
            rated_w = vehicle.max_power_w if draws else max(vehicle.max_regen_w, 1.0)
            notch = max(int(NOTCHES * child["fits_w"] / rated_w), 0)
            lower = Setting(as_int64(child["mode"]), notch, child["target_ms"])
            if draws and notch == 0:
                lower = Setting(COAST, NOTCHES, 0.0)
            if notch < child["notch"]:
                more = _spawn(leg, parents, as_int64(child["parent"]), lower, children, more)
    return more


@inner_kernel
def _keep_promising(leg: Leg, children: States, ranks: Ints, kept: States) -> int:
    """Keep the best children, but only one of a kind, so that the set stays varied."""
    for index in range(len(children)):
        child, place = children[index], index
        child["promise_j"] = promise_j(leg, child)
        kind = child["mode"] + 3 * child["notch"] + 27 * int(3.6 * min(child["target_ms"], 200.0))
        kind += 20_000 * math.floor(child["mark_ms"] / 1.5)
        child["kind"] = kind + 4_000_000 * math.floor(child["mark_s"] / leg.course.task.step_s)
        while place and children[ranks[place - 1]]["promise_j"] > child["promise_j"]:
            ranks[place] = ranks[place - 1]
            place -= 1
        ranks[place] = index
    count, worst_j = 0, children[ranks[0]]["promise_j"] + leg.effort.regret_j
    for place in range(len(children)):
        child = children[ranks[place]]
        if count == len(kept) or child["promise_j"] > worst_j or child["promise_j"] == np.inf:
            break
        twin = 0
        while twin < count and kept[twin]["kind"] != child["kind"]:
            twin += 1
        if twin == count:
            kept[count] = child
            count += 1
    return count
