"""The published timetable, and delays to it. Times are seconds since the day's midnight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from corridor_sim.model.line import DOWN, UP
from corridor_sim.model.stock import Stock

OFF_TIME_S = 20  # no train leaves to the second
PUNCTUAL_S = 180  # the latest that an arrival still counts as punctual


@dataclass(frozen=True)
class Call:
    """A published stop or passing time."""

    station: int  # index into Line.stations
    arrival_s: float
    departure_s: float
    stops: bool = True
    min_dwell_s: float | None = None  # replaces the least dwell that the rules give


@dataclass(frozen=True)
class Train:
    name: str
    stock: Stock
    calls: tuple[Call, ...]  # at least two, in one direction, with times that never fall
    earliest_departure_s: float | None = None
    latest_departure_s: float | None = None
    latest_arrival_s: float | None = None
    fixed: bool = False  # it leaves every stop as published, and arrives no later
    pattern: str | None = None  # trains with one label get the same changes
    entry_ms: float | None = None  # where it enters at speed; None takes it from its times

    @property
    def direction(self) -> int:
        return DOWN if self.calls[-1].station > self.calls[0].station else UP

    @property
    def path(self) -> range:
        """Every station that the train stops at or passes, in running order."""
        return range(self.calls[0].station, self.calls[-1].station + self.direction, self.direction)

    @property
    def leg_ends(self) -> tuple[Call, ...]:
        """Its stops, and where it enters or leaves the line at speed."""
        first, *between, last = self.calls
        return first, *(call for call in between if call.stops), last

    @property
    def journey_s(self) -> float:
        return self.calls[-1].arrival_s - self.calls[0].departure_s


@dataclass(frozen=True)
class Link:
    """A turn-round or a connection: one train leaves at least `min_s` after another arrives."""

    from_train: int  # index into Corridor.trains
    to_train: int
    station: int
    min_s: float


@dataclass(frozen=True)
class Delay:
    """Holds a train at one of its stops until `seconds` after its published departure.

    With a position it is a failure: the train comes to a stand there, for `seconds`. The station is
    then the last that it leaves before.
    """

    train: int  # index into Corridor.trains
    station: int
    seconds: float
    position_m: float | None = None


def off_time_delays(trains: Sequence[Train], seed: int = 0) -> tuple[Delay, ...]:
    """A day on which every departure is a few seconds late."""
    random = Random(seed)
    return tuple(
        Delay(index, call.station, int(random.random() * (OFF_TIME_S + 1)))
        for index, train in enumerate(trains)
        for call in train.calls[:-1]
        if call.stops
    )
