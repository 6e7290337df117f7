"""Without a least speed to hand over at, a train would coast off the line at a crawl."""

from adp.train.journey.lattice import Lattice
from corridor_sim.model import Corridor
from power.machine.compiled import Floats

_DEARER = 3.0  # than the energy of the speed that it lacks


def hand_over_j(corridor: Corridor, index: int, lattice: Lattice) -> Floats:
    """By level at the end: the cost of being under the last leg's published mean speed."""
    engine, (start, end) = lattice.engine, corridor.trains[index].calls[-2:]
    from_m, to_m = (corridor.line.stations[call.station].position_m for call in (start, end))
    mean_ms = abs(to_m - from_m) / max(end.arrival_s - start.departure_s, 1.0)
    lacking = (min(mean_ms, lattice.top_ms[-1]) ** 2 - engine.level_ms**2).clip(0)
    return _DEARER * engine.meter.traction * (0.5 * engine.vehicle.inertia_kg * lacking)
