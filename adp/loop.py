"""Algorithm 1 of Zhou et al. (2017): answer the multipliers, repair, keep the best, update.

The day, each window of the rolling horizon and `exact` all run this loop. They differ in the
network on which a train answers, and in how the answers are repaired.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeVar


class Attempt(Protocol):
    @property
    def fault(self) -> float:
        """How far it is from keeping every rule; 0 for a plan."""

    @property
    def cost_j(self) -> float: ...

    @property
    def is_final(self) -> bool:
        """Whether further iterations could gain too little."""


class Score(NamedTuple):
    """An attempt whose relaxation keeps the rest of it."""

    fault: float
    cost_j: float
    is_final: bool


_Repaired = TypeVar("_Repaired", covariant=True)
_Attempt = TypeVar("_Attempt", bound=Attempt)


class Relaxation(Protocol[_Repaired]):
    """Trains whose shared limits have been replaced by multipliers."""

    def answer(self) -> None:
        """Step 2: each train takes its best path at the multipliers, by the single-train DP."""

    def repair(self) -> _Repaired:
        """Step 3: make the answers keep the limits. The answers themselves stay as they are."""

    def update(self) -> bool:
        """Step 4: move the multipliers by the unrepaired answers. False if that is of no use."""


def iterations(relaxation: Relaxation[_Repaired]) -> Iterator[_Repaired]:
    while True:
        relaxation.answer()
        yield relaxation.repair()
        if not relaxation.update():
            return


def best_of(
    relaxation: Relaxation[_Attempt], patience: int, gap: float, progress: float = 0.05
) -> _Attempt:
    """By fault, and then by cost. It ends once `patience` iterations in a row have stalled.

    One stalls unless it lessens the fault by the share `progress`, or a plan's cost by `gap`.
    """
    attempts = iterations(relaxation)
    best = mark = attempt = next(attempts)
    stalls = 0
    while not attempt.is_final and stalls < patience and (later := next(attempts, None)):
        attempt, stalls = later, stalls + 1
        cheaper = not attempt.fault and attempt.cost_j < mark.cost_j - gap * abs(mark.cost_j)
        if cheaper or attempt.fault < (1.0 - progress) * mark.fault:
            mark, stalls = attempt, 0
        best = min(best, attempt, key=lambda each: (each.fault, each.cost_j))
    return best
