"""A journey moved as a whole and driven as it is, so that its load is known to the second."""

import numpy as np

from adp.allowances import ON_TIME_S
from adp.planner.answers import SHIFT_S, STEP_S
from adp.planner.traffic import Traffic
from adp.train.journey.ledger import Booking, Ledger, charge_w
from power.machine.compiled import Floats, Ints, as_int64, kernel


def slide(traffic: Traffic, index: int, now_s: float) -> bool:
    """To the departure at which its load is charged least. False where that is its own."""
    booking, timings = traffic.bookings[index], traffic.timings
    step_s = traffic.corridor.rules.round_s
    step_s = step_s if step_s > 1 else int(STEP_S)
    first_s, last_s = (traffic.allowed_shift_s(index, 0, s, now_s) for s in (-SHIFT_S, SHIFT_S))
    shifts_s = step_s * np.arange(-int(-first_s // step_s), int(last_s // step_s) + 1)
    shifts_s = shifts_s[np.argsort(np.abs(shifts_s), kind="stable")]
    time_s, turn = timings.time_s[index].copy(), timings.turn[index].copy()
    with traffic.unbooked(index, now_s):
        charges_j = _charges_j(traffic.ledger, booking, shifts_s)
        for shift_s in shifts_s[np.argsort(charges_j, kind="stable")].tolist():
            if not shift_s:
                break
            timings.turn[index] = traffic.shifted_turns(index, shift_s)
            traffic.set_times(index, 0, time_s + shift_s)
            if max(traffic.outside_s(index, now_s)) <= ON_TIME_S:
                traffic.bookings[index] = booking._replace(first_s=booking.first_s + shift_s)
                return True
            traffic.set_times(index, 0, time_s)
            timings.turn[index] = turn
    return False


@kernel
def _charges_j(ledger: Ledger, booking: Booking, shifts_s: Ints) -> Floats:
    charges_j = np.zeros(len(shifts_s))
    for second in range(len(booking.arm)):
        arm = as_int64(booking.arm[second])
        if arm >= 0:
            for each in range(len(shifts_s)):
                time_s = booking.first_s + second + shifts_s[each]
                charge, _ = charge_w(ledger, arm, time_s, booking.load_w[second])
                charges_j[each] += charge
    return charges_j
