"""The vertices near a given run: where it was or will be within some time, at about its speed."""

import math
from typing import NamedTuple

import numpy as np

from power.machine.compiled import Floats, Ints, kernel

_MARGIN = 4  # cells, so that the tube has a width where the run stands


class Tube(NamedTuple):
    cell: Floats  # of the run, by step
    level: Floats
    steps: int  # how much earlier or later a path may be
    levels: int  # and how much faster or slower

    def bounds(self, steps: range, cells: tuple[int, int], rows: int) -> tuple[Ints, Ints]:
        """By [step, row]: the first cell and one more than the last, between two cells."""
        low = np.full((len(steps), rows), cells[1] + 1)
        high = np.full((len(steps), rows), cells[0])
        _widen(self, steps.start, low, high)
        np.maximum(low, cells[0], out=low)
        np.minimum(high, cells[1] + 1, out=high)
        return low, high


@kernel
def _widen(tube: Tube, first: int, low: Ints, high: Ints) -> None:
    for t in range(len(low)):
        since, until = first + t - tube.steps, first + t + tube.steps
        for step in range(max(since, 0), min(until, len(tube.cell) - 1)):
            rear = math.floor(tube.cell[step]) - _MARGIN
            front = math.ceil(tube.cell[step + 1]) + _MARGIN
            slowest = round(min(tube.level[step], tube.level[step + 1])) - tube.levels
            fastest = round(max(tube.level[step], tube.level[step + 1])) + tube.levels
            for row in range(max(slowest, 1), min(fastest + 1, low.shape[1] - 1)):
                low[t, row], high[t, row] = min(low[t, row], rear), max(high[t, row], front)
