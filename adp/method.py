"""The planner's parameters. Costs are in seconds: what a train's second is worth at top speed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    # The day. Prices start soft, so that power goes to whoever needs it most, and then stiffen.
    day_rounds: int = 60  # at most; 0 leaves the supply to the windows
    day_lane_s: float = 20.0  # 16 of these either way: how far a train can move in a round
    shifts_s: tuple[int, ...] = (15, 30, 60, 120, 240, 480)  # of a journey, to change its order
    smoothing_s: int = 30  # about a cell of the day's lattice, which sees no shorter peak
    stiffness: float = 0.1  # at first: a joule's price, for a load of twice the limit
    stiffening: float = 1.15  # in each round
    reserve: float = 0.1  # of every limit, which the day leaves for the windows to pack into
    tolerance: float = 0.3  # overload left to windows, per stiffness²: stiff prices cost energy
    negligible: float = 0.01  # of a district's energy: an overload not worth retiming the day for

    # A window.
    window_s: int = 1650  # beyond the committed part, long enough to coast to a stop
    commit_s: int = 1200  # shorter would plan the same running more often
    lane_s: float = 3.0  # finer lanes blur a deadline less, but reach less far
    mendable_s: float = 48.0  # outside its room beyond the window: as far as lanes reach
    window_rounds: int = 100  # at most; by then a lasting overload has the highest fine
    fine: float = 2.0  # joules for a joule of overload, at first
    escalation: float = 1.5  # of a fine or a penalty that was not enough; faster, trains overreact
    heat_escalation: float = 1.15  # of a rating's price, which lies on every second of a span
    blurred_fine: float = 0.2  # the share that the DP counts, as lanes blur an overload's edges
    feedback: bool = True  # without it, only the estimate of each load is kept within its limit

    # After a failed window the horizon goes back, and prices the time up to it again.
    attempts: int = 4  # at one trouble; each more makes a hopeless case slower to refuse
    retreat_s: int = 3600  # times the failures so far: time for trains to get out of the way
    retry_stiffness: float = 1.0  # at least, as softer prices have already failed there
    retry_rounds: int = 7  # few, as the day's prices are there to start from
    in_hand_s: float = 40.0  # that a train which was late keeps before its deadline from then on

    # One train.
    lateness: float = 30.0  # a second of it at a station; above nearly any saving of energy
    crowding: float = 2.0  # a second short of the headway, at each point between stations
    deadline: float = 5.0  # on a journey that heads for lateness, so that its leader moves instead
    strictness: float = 4.0  # on the gear search's penalties, which no lanes blur
    promising: int = 3  # states that the gear search keeps; the labels rank them well
    regret: float = 0.75  # it drops a state that promises this much more than the best
    gear_change: float = 0.25  # keeps the advice short, for about 0.05 % of the energy
    brief_gear: float = 3.0  # one that a driver could not follow
