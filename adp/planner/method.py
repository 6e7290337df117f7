"""The planner's parameters.

The supply's multipliers are in joules for a joule of load. Penalties on time are in
*train-seconds*: the energy that one more second would save a train at its top speed.
"""

from dataclasses import dataclass

from corridor_sim.model import Corridor

_MOST_EFFORT = 4


@dataclass(frozen=True)
class Method:
    # Every loop ends once what is left to gain is under this share of the energy.
    gap: float = 1e-3
    progress: float = 0.5  # of a fault, that a roll or a repair must remove: less may be luck

    # The day. A slot's multiplier moves by the weight times its overload, as a share of the limit.
    weight: float = 0.1  # at first: so low that power goes to the trains that need it most
    day_growth: float = 1.15  # of the weight, in each iteration that leaves a district overloaded
    reserve: float = 0.1  # of a limit, kept for the peaks that the coarse lattice cannot see
    worth: float = 0.2  # the joules that the windows spend to remove a joule above that
    day_patience: int = 3  # iterations without progress that end its loop, times the effort
    fall: float = 0.25  # of a plan's multipliers in each sweep of its polish: soon to nothing
    effort_s: float = 3e6  # of trains' journeys. A day n times shorter gets n times the effort

    # A window.
    window_s: int = 1650  # beyond the committed part, long enough to coast to a stop
    commit_s: int = 1200  # shorter would plan the same running more often
    growth: float = 1.5  # of the multiplier on an overload, or on a train's time, while it lasts
    patience: int = 30  # about the iterations that take a multiplier from its least to its highest

    # One train, in train-seconds.
    lateness: float = 30.0  # a second of it at a station: above nearly any saving of energy
    crowding: float = 2.0  # a second short of the headway, at each point between stations
    gear_change: float = 0.25  # keeps the advice short, for about 0.05 % of the energy

    def runs(self, corridor: Corridor) -> int:
        """Of the whole day. It counts work and not time, so every machine gives the same plan."""
        return int(self.effort_s // sum(train.journey_s for train in corridor.trains))

    def is_small(self, corridor: Corridor) -> bool:
        """Whether there is a run for each train."""
        return self.runs(corridor) >= len(corridor.trains)

    def effort(self, corridor: Corridor) -> int:
        return min(max(self.runs(corridor), 1), _MOST_EFFORT)
