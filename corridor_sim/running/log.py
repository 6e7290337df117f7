"""What a simulation records of every second."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_sim.model import Corridor
from power.machine.compiled import Ints

Records = NDArray[np.void]
# A train and the second that starts at `time_s`. Powers are means over that second.
TRAIN_SECOND = np.dtype(
    [
        ("distance_m", "f8"),
        ("speed_ms", "f8"),
        ("train", "i4"),
        ("time_s", "i4"),
        ("wheel_w", "f4"),
        ("asked_w", "f4"),  # at the pantograph, before any cut
        ("granted_w", "f4"),
        ("voltage_v", "f4"),
        ("current_a", "c8"),  # as a phasor, as in `Loads`
        ("target_ms", "f4"),  # with the mode and the notch, what the driver has set
        ("arm", "i4"),  # NEUTRAL where the wire is dead
        ("mode", "i1"),
        ("notch", "i1"),
        ("gear", "i1"),
        ("checked", "?"),  # a signal, or the train ahead, slowed or held it
        ("off_advice", "?"),  # it keeps time instead, if it has advice
        ("derated", "?"),  # the voltage cut its traction
        ("limited", "?"),  # the limiter cut its traction, or what it fed back
    ],
    align=True,
)
# A district with a train on its island, or with storage at work, at the grid side.
DISTRICT_SECOND = np.dtype(
    [
        ("district", "i4"),
        ("time_s", "i4"),
        ("power_w", "f4"),
        ("apparent_va", "f4"),
        ("loss_w", "f4"),
        (
            "low_va",
            "c8",
        ),  # the complex power into the transformer of its low-km side, or its only one
        ("high_va", "c8"),
        ("low_busbar_a", "c8"),  # drawn there by storage, and as in `Flows.busbar_a`
        ("high_busbar_a", "c8"),
        ("storage_w", "f4"),  # taken by its storage
    ]
)


class Log(NamedTuple):
    """Rows in order of time. Only the first `used` of each array are filled."""

    trains: Records  # of TRAIN_SECOND
    districts: Records  # of DISTRICT_SECOND
    used: Ints

    def enlarged(self) -> "Log":
        grown = (np.empty(2 * len(rows), rows.dtype) for rows in self[:2])
        log = Log(next(grown), next(grown), self.used)
        log.trains[: self.used[0]] = self.trains[: self.used[0]]
        log.districts[: self.used[1]] = self.districts[: self.used[1]]
        return log


def empty_log(corridor: Corridor, most_rows: float = math.inf) -> Log:
    """Enough rows for most runs. Memory is taken only as rows are written."""
    rows = int(min(1.5 * sum(train.journey_s + 600 for train in corridor.trains), most_rows))
    rows += 1000 + len(corridor.supply.substations)
    return Log(np.empty(rows, TRAIN_SECOND), np.empty(rows, DISTRICT_SECOND), np.zeros(2, np.int64))
