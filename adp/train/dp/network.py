"""What the DP needs to know of a train: its rules, its arcs, and what they cost at given prices.

A *vertex* is a point of the line, a speed level and a time. They are labelled in *stages*, and the
vertices of one stage and level are the *columns* of a row, which are relaxed at once. A network
puts its finer axis along the columns: stages are points and columns are times, or the reverse.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from power.machine.compiled import Floats, Singles

EARLY = 2.0  # times the penalty of being late: a headway counts for more


class Task(NamedTuple):
    """What one train must heed. The arrays are by point."""

    stops: NDArray[np.bool_]  # it arrives at the point, and leaves from the next
    centre_s: Floats
    earliest_s: Floats  # a departure never breaks it
    latest_s: Floats
    penalty_w: Floats  # for each second late
    dwell_s: Floats  # before leaving the point
    round_s: Floats
    step_s: float  # between the times of its vertices
    reach: int  # and how many of those lie on either side of the centre
    early: float = EARLY  # a second early pays so many times the penalty
    may_leave_late: bool = False  # at the penalty; else only where it cannot leave in time


class Row(NamedTuple):
    """The columns `low` to `high` - 1, whose labels begin at `at`."""

    at: int
    low: int
    high: int
    gears: tuple[int, int]  # the first that leads on from it, and one more than the last
    terms: Any  # what the network needs of it to find their arcs


class Arc(NamedTuple):
    """A gear from the columns `low` to `high` - 1, which may be none. Places are in `value_j`."""

    low: int
    high: int
    cost_j: float  # in all of them
    varies: bool  # whether each column pays more, by these terms
    terms: Any
    ahead: int  # the label at which the first column ends
    between: bool  # it ends a share `later` on to the next, and `up` to the one `above`
    later: float
    up: float
    above: int


class Move(NamedTuple):
    """A gear from one speed and time."""

    cost_j: float  # infinite if it cannot be driven
    point: int
    place: float  # a level, and a share of the way to the next
    duration_s: float
    load: float  # on the supply, in the network's own measure


class Stages(Protocol):
    """What it takes to label a network: a named tuple whose methods are kernels."""

    @property
    def value_j(self) -> Singles | Floats:
        """The labels, row after row."""

    def open_stage(self, stage: int) -> tuple[int, int]:
        """Once all beyond it are labelled: its first level, and one more than its last."""

    def open_row(self, stage: int, level: int) -> Row:
        """With the labels that hold before any gear is tried, as at a stop."""

    def arc(self, row: Row, gear: int, column: int) -> Arc:
        """From a column or later, as far as its terms stay the same."""

    def column_cost_j(self, terms: Any, column: int) -> float:
        """Counted from the arc's first column. Without branches, so that the columns vectorise."""


class PricedNetwork(Stages, Protocol):
    """And what it takes to follow its labels. All costs include the prices."""

    @property
    def task(self) -> Task: ...

    def gears(self, point: int, level: int) -> tuple[int, int]: ...

    def move(self, point: int, place: float, time_s: float, gear: int) -> Move: ...

    def to_go_j(self, point: int, place: float, time_s: float) -> float:
        """By the labels."""

    def waiting_j(self, point: int, since_s: float, until_s: float) -> float:
        """The cost of standing until a train leaves the point."""
