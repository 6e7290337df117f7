"""Simulate a timetable as published, or any plan, from start to end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from corridor_sim.model import Corridor, Delay
from corridor_sim.model.plan import Plan
from corridor_sim.model.run import Progress, Run
from corridor_sim.model.timetable import off_time_delays
from corridor_sim.physics.railway import Railway
from corridor_sim.results.summary import result_of
from corridor_sim.results.totals import Totalled, shortened, totals_of
from corridor_sim.results.units import Figures, figure
from corridor_sim.running.simulation import Simulation
from corridor_sim.timing import infer_schedule
from corridor_sim.timing.passages import published_schedule


def simulate(
    railway: Railway, plan: Plan, delays: Sequence[Delay] = (), progress: Progress = None
) -> Run:
    simulation = Simulation(railway.meeting(plan.schedule))
    simulation.run(plan, delays=delays, progress=progress)
    if progress:
        progress("Simulating", 1.0)
    return result_of(simulation, "replay", plan, delays)


def simulate_totals(
    railway: Railway, plan: Plan, delays: Sequence[Delay] = (), curves: bool = False
) -> Run:
    """The same simulation, for a run that is wanted only for comparing."""
    simulation = Totalled(railway.meeting(plan.schedule), whole=curves)
    simulation.run(plan, delays=delays)
    run = totals_of(simulation)
    simulation.drop_log()
    return shortened(run)


def run_off_time(railway: Railway, plan: Plan, delays: Sequence[Delay] = ()) -> Figures:
    """The load when every train leaves a few seconds after the plan's times."""
    corridor = railway.corridor
    moved_s = plan.schedule.departure_s - published_schedule(corridor).departure_s
    late = [
        replace(each, seconds=each.seconds + moved_s[each.train, each.station])
        for each in off_time_delays(corridor.trains)
    ]
    simulation = Totalled(railway)
    simulation.run(plan, delays=[*delays, *late])
    totals = simulation.totals()
    return {
        "peak_off_time_mva": figure(totals.peak[0] / 1e6, 3),
        "over_capacity_off_time_s": totals.over_capacity_s,
        "limited_off_time_s": totals.limited_s,
    }


def replay(
    corridor: Corridor,
    driver: Literal["keep-time", "flat-out"] = "keep-time",
    delays: Sequence[Delay] = (),
    progress: Progress = None,
) -> Run:
    if progress:
        progress("Inferring passing times", 0.0)
    railway = Railway(corridor)
    return simulate(railway, Plan(infer_schedule(railway), driver), delays, progress)
