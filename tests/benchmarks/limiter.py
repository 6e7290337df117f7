"""The day of 2013 under the limiter, on time and on the studies' days with delays."""

from statistics import fmean

import corridor_sim
from cases.schema.settings import parse_overrides
from cases.studies.disturbed_days import USUAL_DAYS
from corridor_sim.model.timetable import PUNCTUAL_S
from tests.benchmarks.commands import print_table
from tests.corridors import FREE_SETTINGS
from tests.shared_data import DATA


def row(name, case, days, plan=None):
    corridor, over_s, punctual = case.corridor, 0, []
    stations, limited = corridor.line.stations, case.with_settings({"power.limiter": True})
    for holds in days:
        delays = [
            f"{corridor.trains[each.train].name}@{stations[each.station].name}={each.seconds}"
            for each in holds
        ]
        run = corridor_sim.replay(limited, plan=plan, delays=delays)
        events = run.tables["events"]
        arrivals_s = events["delay_s"][events["train"].duplicated()].dropna()
        over_s += run.summary["seconds_over_capacity"]
        punctual.append(100 * (arrivals_s <= PUNCTUAL_S).mean())
    return [name, str(len(days)), str(over_s), f"{fmean(punctual):.1f} %", f"{min(punctual):.1f} %"]


def rows():
    settings = parse_overrides([*FREE_SETTINGS, "rules.extra_time_pct=5", "power.capacity_mva=32"])
    case = corridor_sim.load_case(DATA / "jinghu-2013", settings)
    on_time, *delayed = USUAL_DAYS.days(case.corridor)
    yield row("As published, 32 MVA", case, [on_time])
    case = case.with_settings({"power.capacity_mva": 25})
    yield row("The plan for 25 MVA, with delays", case, delayed, corridor_sim.optimize(case))


if __name__ == "__main__":
    print_table(["Timetable", "Days", "Seconds over", "Punctual", "Worst day"], rows())
