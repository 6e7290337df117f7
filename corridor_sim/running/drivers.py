"""What a driver selects each second: the advice, or the lowest steady speed that keeps time."""

import math

import numpy as np

from corridor_sim.physics.forces import NOTCHES
from corridor_sim.physics.motion import BRAKE, DRIVE, HOLD_BAND_MS, Setting, step
from corridor_sim.running.authority import horizon_m, tail_m
from corridor_sim.running.log import Records
from corridor_sim.running.railway import Packed, track_at, vehicle_at
from corridor_sim.running.state import NOBODY, Orders
from power.machine.compiled import inner_kernel, pasted_kernel
from power.network.feeding import NEUTRAL, Feeding, zone_at

CRAWL_MS = 3.0  # no driver aims lower, or risks a neutral section any slower
ON_TIME_S = 0.45
LATE_S = 15.0  # a train that is later than this drops its advice to catch up
TOO_EARLY_S = 5.0  # a train that coasting leaves this early uses its brakes
LOOK_BEYOND_M = 2000.0  # a speed must also carry the train this far past a station
MOST_TRIALS = 24
NEAR_S = 15.0  # a train ahead is near within this, a braking distance and a block
RUN_UP_MS = 30.0  # before a neutral section a driver takes this much, whatever is ahead

RUN_UP = -1  # one more mode, for advice from a table: DRIVE, without easing off before the target
REACHED_MS = 1e-3


@inner_kernel
def _advised(train: np.void, mode: int, notch: int, target_ms: float) -> Setting:
    speed = train["speed_ms"]
    if mode == RUN_UP:
        short = speed < target_ms - REACHED_MS
        return Setting(DRIVE, notch, target_ms + HOLD_BAND_MS if short else target_ms)
    return Setting(mode, notch, target_ms)


@inner_kernel
def _steady(speed: float, target_ms: float, brakes: bool) -> Setting:
    slows = brakes and speed > target_ms + HOLD_BAND_MS
    return Setting(BRAKE if slows else DRIVE, NOTCHES, target_ms)


@inner_kernel
def _reaches_s(
    railway: Packed, feeding: Feeding, train: np.void, now: float, target_ms: float
) -> float:
    """When the train, unhindered, would be at its next station; infinity if it might stall."""
    track, vehicle = track_at(railway, train), vehicle_at(railway, train)
    goal, stop = railway.station_m[train["side"], train["next"]], train["stop_m"]
    end = min(goal + LOOK_BEYOND_M, railway.station_m[train["side"], train["last"]])
    distance, speed, reached = train["distance_m"], train["speed_ms"], math.inf
    arm, from_m, to_m, until_s = NEUTRAL, 0.0, 0.0, -math.inf
    while True:
        position = train["direction"] * distance
        if not (from_m <= position < to_m and now < until_s):
            arm, from_m, to_m, until_s = zone_at(feeding, now, position)
        available = 0.0 if arm == NEUTRAL else vehicle.max_power_w
        setting = _steady(speed, target_ms, train["brakes"])
        move = step(track, vehicle, distance, speed, setting, stop, available, 1.0)
        if move.distance_m == stop and move.speed_ms == 0.0:
            return min(reached, now + speed / vehicle.brake_ms2)
        if distance < goal <= move.distance_m and goal < stop:
            reached = now + (goal - distance) / (move.distance_m - distance)
        if move.distance_m >= end and end < stop:
            return reached
        dying = move.wheel_w >= 0.0 and move.speed_ms <= speed + 1e-4
        if dying and move.speed_ms < 0.5 * CRAWL_MS and (arm == NEUTRAL or speed < 0.1):
            return math.inf
        distance, speed, now = move.distance_m, move.speed_ms, now + 1.0


@inner_kernel
def _shoot(railway: Packed, feeding: Feeding, train: np.void, now: float, due_s: float) -> float:
    """Set the target that meets `due_s` by a bracketed secant search. Return how early it is."""
    ahead = railway.station_m[train["side"], train["next"]] - train["distance_m"]
    top = railway.flat_out_ms[train["stock"]]
    if due_s - now <= ahead / top:
        train["target_ms"] = top
        return 0.0
    # The target in force is tried first: a driver who is on time leaves the controls alone.
    target = train["target_ms"] if train["speed_ms"] > 0.0 else 0.0
    target = min(max(target if target > 0.0 else 1.1 * ahead / (due_s - now), CRAWL_MS), top)
    slow, fast = 0.0, math.inf
    last_pace, last_late = 0.0, math.inf
    for _ in range(MOST_TRIALS):
        late = _reaches_s(railway, feeding, train, now, target) - due_s
        if abs(late) <= ON_TIME_S or target == (top if late > 0.0 else CRAWL_MS):
            train["target_ms"] = target
            return -late
        slow, fast = (target, fast) if late > 0.0 else (slow, target)
        if fast - slow < 1e-3:
            break
        pace, rate = 1.0 / target, ahead
        if math.isfinite(late - last_late):
            rate = max((late - last_late) / (pace - last_pace), 1e-3 * ahead)
        last_pace, last_late = pace, late
        target = min(max(1.0 / max(pace - late / rate, 1e-9), CRAWL_MS), top)
        if not slow < target < fast:
            target = 0.5 * (slow + min(fast, top))
    train["target_ms"] = min(fast, top)
    return 0.0


@pasted_kernel
def _keep_time(
    railway: Packed, feeding: Feeding, train: np.void, now: float, due_s: float
) -> Setting:
    if due_s != train["aimed_s"] or now >= train["review_s"]:
        train["aimed_s"], train["review_s"] = due_s, math.inf
        if train["stop_m"] == railway.station_m[train["side"], train["next"]]:
            due_s = np.floor(due_s + 0.5) - 0.5  # it then stands from the nearest whole second
        for brakes in (False, True):
            train["brakes"] = brakes
            if _shoot(railway, feeding, train, now, due_s) <= TOO_EARLY_S:
                break
    return _steady(train["speed_ms"], train["target_ms"], train["brakes"])


@inner_kernel
def _following_ms(
    railway: Packed, feeding: Feeding, trains: Records, train: np.void, now: float
) -> float:
    """A checked driver takes the speed of the train ahead while it is near. Else infinity.

    Chasing each signal as it clears would flip between full power and the brakes.
    """
    if not train["checked"] or train["leader"] == NOBODY:
        return math.inf
    leader = trains[train["leader"]]
    near_m = horizon_m(railway, train) + railway.block_m + NEAR_S * train["speed_ms"]
    if tail_m(railway, leader) > near_m:
        return math.inf
    position = train["direction"] * train["distance_m"]
    _, from_m, to_m, _ = zone_at(feeding, now, position)
    ahead = to_m - position if train["direction"] > 0 else position - from_m
    return max(leader["speed_ms"], RUN_UP_MS if ahead < LOOK_BEYOND_M else CRAWL_MS)


@pasted_kernel
def select(
    railway: Packed, feeding: Feeding, orders: Orders, trains: Records, index: int, now: float
) -> tuple[Setting, bool]:
    """The setting, and whether the train ahead has lowered it."""
    train = trains[index]
    if train["off_advice"] or orders.first_advice[index] == orders.first_advice[index + 1]:
        setting = _keep_time(railway, feeding, train, now, orders.due_s[index, train["next"]])
        most_ms = _following_ms(railway, feeding, trains, train, now)
        if most_ms < setting.target_ms:
            return Setting(DRIVE, NOTCHES, most_ms), True
        return setting, False
    advice, row = orders.advice, train["advice_row"]
    while row + 1 < orders.first_advice[index + 1]:
        if advice.from_m[row + 1] > train["distance_m"]:
            break
        row += 1
    train["advice_row"], train["aimed_s"], train["target_ms"] = row, math.nan, 0.0
    return _advised(train, advice.mode[row], advice.notch[row], advice.target_ms[row]), False
