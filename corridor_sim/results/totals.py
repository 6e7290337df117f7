"""A simulation that is only for comparing: its energies, times and curves, but no verdict."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from corridor_sim.model.plan import Schedule
from corridor_sim.model.run import Run
from corridor_sim.physics.railway import Railway
from corridor_sim.results.legs import energies_j, legs_as_run
from corridor_sim.results.supply.tables import districts
from corridor_sim.results.tables import trajectories
from corridor_sim.results.units import KWH, MWH, figure
from corridor_sim.running.log import Records, empty_log
from corridor_sim.running.seconds import STALLED_S
from corridor_sim.running.simulation import Checkpoint, Simulation
from corridor_sim.running.traces import by_district
from power.machine.compiled import Floats

_PART_ROWS = 500_000
_REMEMBERED_S = 2 * STALLED_S  # enough to say why a train has stalled
_BINARY_PLACES = {
    "km": 16,
    "speed_kmh": 7,
    **dict.fromkeys(("wheel_kw", "pantograph_kw", "voltage_v"), 0),
    **dict.fromkeys(("power_mw", "apparent_mva"), 10),
}


class Totals(NamedTuple):
    legs_j: Floats  # as from `energies_j`
    grid_j: float
    peak: tuple[float, int]  # the highest load, and its district
    over_capacity_s: int
    limited_s: int


class Totalled(Simulation):
    """One whole run, whose log is added up and forgotten in parts unless it is wanted `whole`."""

    def __init__(self, railway: Railway, whole: bool = False) -> None:
        super().__init__(railway)
        self.whole, self._parts = whole, list[Totals]()
        if not whole:
            self._log = empty_log(self.corridor, _PART_ROWS)

    def totals(self) -> Totals:
        parts = [*self._parts, self._of(self.train_seconds(), self.district_seconds())]
        legs_j, grid_j, peaks, over_s, limited_s = zip(*parts, strict=True)
        peak = max(peaks, key=lambda each: each[0])
        return Totals(np.sum(legs_j, axis=0), sum(grid_j), peak, sum(over_s), sum(limited_s))

    def restore(self, mark: Checkpoint) -> None:
        super().restore(mark)
        self._parts.clear()

    def _make_space(self) -> None:
        log, since_s = self._log, self.now - _REMEMBERED_S
        kept = self.train_seconds(since_s), self.district_seconds(since_s)
        if self.whole or 2 * max(map(len, kept)) > max(log.used):
            return super()._make_space()
        old = log.used - np.array([len(rows) for rows in kept], np.int64)
        self._parts.append(self._of(log.trains[: old[0]], log.districts[: old[1]]))
        log.used[:] -= old
        log.trains[: log.used[0]], log.districts[: log.used[1]] = kept

    def _of(self, trains: Records, grid: Records) -> Totals:
        actual = Schedule(self.state.arrival_s, self.state.departure_s)
        load_va = grid["apparent_va"]
        return Totals(
            energies_j(self.corridor, actual, trains),
            grid["power_w"].sum(dtype=float),
            (load_va.max(), grid["district"][load_va.argmax()]) if len(grid) else (0.0, 0),
            int((load_va > self.railway.feeding.capacity_va[grid["district"]]).sum()),
            int(trains["limited"].sum()),
        )


def totals_of(simulation: Totalled) -> Run:
    """With its curves, where it has kept its whole log."""
    corridor, state, totals = simulation.corridor, simulation.state, simulation.totals()
    actual, substations = Schedule(state.arrival_s, state.departure_s), corridor.supply.substations
    journey_s = np.nanmax(actual.arrival_s, axis=1) - np.nanmin(actual.departure_s, axis=1)
    trains = pd.DataFrame({"journey_s": journey_s.round(2)})
    summary = {
        "substation_energy_mwh": figure(totals.grid_j / MWH, 6),
        "peak_district_mva": figure(totals.peak[0] / 1e6, 3),
        "peak_district": substations[totals.peak[1]].name,
        "journey_time_h": figure(trains["journey_s"].sum() / 3600, 4),
    }
    legs = legs_as_run(corridor, actual, totals.legs_j)
    first = np.flatnonzero(~legs["train"].duplicated())
    by_train = np.add.reduceat(totals.legs_j.sum(axis=1), first).T
    for at, own_j in zip(("wheel", "pantograph"), by_train, strict=True):
        trains[f"{at}_energy_kwh"] = (own_j / KWH).round(3)
        summary[f"{at}_energy_mwh"] = figure(own_j.sum() / MWH, 6)
    made = {"trains": trains, "legs": legs}
    if simulation.whole:
        loads = by_district(simulation.district_seconds(), len(substations))
        made["districts"] = districts(corridor, loads)
        del loads
        made["trajectories"] = trajectories(corridor, simulation.train_seconds())
    return Run(summary, made)


def shortened(run: Run) -> Run:
    """The last digits of its curves would be a third of a run folder."""
    tables = dict(run.tables)
    for key in tables.keys() & {"trajectories", "districts"}:
        columns = dict(tables[key].items())
        for name in columns.keys() & _BINARY_PLACES.keys():
            scale = 2.0 ** _BINARY_PLACES[name]
            values = columns[name].to_numpy() * scale
            columns[name] = np.divide(np.rint(values, out=values), scale, out=values)
        tables[key] = pd.DataFrame(columns, copy=False)
    return Run(run.summary, tables)
