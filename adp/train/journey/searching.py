"""Gear searches of a course, one after another, and the advice that comes of them."""

import math

import numpy as np

from adp.train.journey.advising import Drive
from adp.train.journey.course import Course
from adp.train.journey.driving import Effort
from adp.train.journey.gear_search import search_gears
from adp.train.journey.path import Start
from corridor_sim.model.plan import Advice
from power.machine.compiled import Floats

_PROMISING, _WIDEST = 3, 32  # states in a promising set. The labels rank them well, so few will do
_REGRET, _BRIEF_GEAR = 3.0, 12.0  # in gear changes: see `Effort`
_SPARE_S = 20_000  # in the log of a drive


def efforts_of(change_j: float, searches: int) -> list[Effort]:
    """Further searches trust the labels less and less.

    None is sure to beat the others, as states that the labels flatter crowd out better ones.
    """
    narrow = Effort(_PROMISING, _REGRET * change_j, change_j, _BRIEF_GEAR * change_j)
    return [narrow] + [
        narrow._replace(width=_WIDEST >> n, regret_j=2 * 4**n * narrow.regret_j, must_save=True)
        for n in range(searches - 1)
    ]


def best_drive(
    course: Course, efforts: list[Effort], start: Start, stop_m: float, advice: Advice | None
) -> Drive | None:
    """Each search keeps the gears so far unless it beats them. None where the train stalls."""
    centre_s = course.task.centre_s
    seconds = int(3 * (centre_s[-1] - centre_s[0])) + _SPARE_S
    former = np.array(advice or [[]] * 4, float).T.copy()
    drive = Drive(
        np.empty(len(centre_s)),
        np.empty(seconds, np.int16),
        np.empty(seconds, np.float32),
        np.empty((2 * len(centre_s) + len(former), 4)),
        np.zeros(2, np.int64),
    )

    def drives(effort: Effort) -> bool:
        drive.used[:] = 0
        return search_gears(course, effort, start, stop_m, former, drive)

    for effort in efforts:
        # Every promising state may stall, as in a neutral section. Then the others get their turn.
        if not (drives(effort) or drives(effort._replace(width=_WIDEST, regret_j=math.inf))):
            return None
        former = drive.advice[: drive.used[1]].copy()
    return drive


def continued(former: Advice | None, rows: Floats) -> Advice:
    """The former advice as far as the first of a drive's rows, and then those."""
    from_m, mode, notch, target_ms = rows.T
    onward = Advice(from_m, mode.astype(np.int64), notch.astype(np.int64), target_ms)
    former = former or onward
    kept = np.searchsorted(former.from_m, onward.from_m[0] - 1e-7)
    columns = [np.append(old[:kept], new) for old, new in zip(former, onward, strict=True)]
    changes = np.append(True, np.diff(columns[1:]).any(axis=0))
    return Advice._make(column[changes] for column in columns)
