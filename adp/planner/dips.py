"""A voltage that stays high too long is broken by a dip: for a moment, a train is paid to draw.

That serves whatever lifts it: the train's own braking, a neighbouring arm, or a long idle line.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from adp.planner.multipliers import Mask
from adp.train.journey.ledger import SLOT_S, Ledger
from corridor_sim.physics.motion import BRAKING, STANDING
from corridor_sim.results.supply.voltage_watch import levels_of, watch_voltage
from corridor_sim.results.tallies import zones_of
from corridor_sim.running.simulation import Simulation

_NOTICE_S = 3 * SLOT_S  # in which a train can change its gear and draw
_CREDITS = 0.5 * 4.0 ** np.arange(5)  # in turn, from under the worth of a joule to far above it


class Dip(NamedTuple):
    arm: int
    time_s: int


def dips_needed(simulation: Simulation, since_s: int, until_s: int) -> Iterator[Dip]:
    """For each spell that begins before `until_s` and lasts too long."""
    corridor = simulation.corridor
    levels = levels_of(zones_of(corridor))
    longest_s = max((level.allowed_s for level in levels), default=0)
    if not len(rows := simulation.train_seconds(since_s - longest_s)):
        return
    watch = watch_voltage(corridor, rows, levels)
    for from_s, to_s, *_, subject, level in watch.too_long.tolist():
        sign, _, allowed_s = levels[level]
        first_s, due_s = max(from_s, since_s), from_s + allowed_s
        if sign < 0 or from_s >= until_s or due_s < first_s + _NOTICE_S:
            continue
        own = rows[(rows["time_s"] >= first_s) & (rows["time_s"] < due_s)]
        zones = np.searchsorted(
            watch.edges_m, watch.direction[own["train"]] * own["distance_m"], "right"
        )
        own = own[(own["train"] == subject) | (len(corridor.trains) + zones - 1 == subject)]
        own = own[(own["arm"] >= 0) & ~np.isin(own["gear"], (STANDING, BRAKING))]
        if len(own):
            row = own[np.abs(own["time_s"] - (from_s + to_s) / 2).argmin()]
            yield Dip(int(row["arm"]), int(row["time_s"]))


def raise_credits(ledger: Ledger, dips: Iterable[Dip]) -> Mask:
    """Returns where they have risen."""
    risen = np.zeros(ledger.terms.shape[:2], bool)
    slots = {(arm, (time_s - ledger.start_s) // SLOT_S) for arm, time_s in dips}
    for arm, slot in sorted(slots):
        near = ledger.credit[arm, max(slot - 1, 0) : slot + 2]
        higher = _CREDITS[near.max(initial=0.0) < _CREDITS]
        if len(higher) and slot < len(ledger.credit[arm]):
            ledger.credit[arm, slot], risen[ledger.feeding.district[arm], slot] = higher[0], True
    return risen
