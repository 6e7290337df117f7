"""Seeded small cases, as a user enters them: any system and rule, and a supply at its limit."""

from itertools import count, pairwise

import numpy as np
import pandas as pd

import corridor_sim
from corridor_sim.model.errors import clock

_FIGURES = ("mass_t", "length_m", "max_speed_kmh", "max_effort_kn", "max_power_kw", "brake_ms2")
_FAST = (850, 400, 320, 480, 17600, 0.5), (430, 200, 230, 240, 5500, 0.6)
_REGIONAL = (200, 100, 140, 200, 2500, 0.8), (330, 160, 120, 260, 3000, 0.7)
# By nominal kV: the stock, and the km between stations and between substations.
_SYSTEMS = {
    25: (_FAST, (15, 60), 45),
    15: (_REGIONAL, (4, 20), 35),
    3: (_REGIONAL, (3, 12), 14),
    1.5: (_REGIONAL, (2, 8), 6),
}
LIMITS = ("ample", "capacity", "storage", "rating", "transformer", "weak grid")


def _stock(figures):
    keys = dict(zip(_FIGURES, figures, strict=True))
    resistance = [keys["mass_t"] / 120, keys["mass_t"] / 17e3, 2e-4 + keys["length_m"] * 1.7e-6]
    return keys | {"resistance_kn": resistance, "max_regen_kw": 0.85 * keys["max_power_kw"]}


def _line(random, gaps_km, spacing_km, top_kmh):
    km = np.cumsum([0, *random.uniform(*gaps_km, random.integers(2, 5))]).round(1)
    platforms = random.choice([1, 2, None])
    summits = np.sort(random.uniform(0, km[-1], 6))
    edges = np.linspace(-1, km[-1] + 1, max(round(km[-1] / spacing_km), 1) + 1).round(2)
    slow_km = round(random.uniform(0, 0.8) * km[-1], 1)
    return {
        "stations": {"station": list("ABCDE"[: len(km)]), "km": km, "platforms": platforms},
        "gradients": {
            "from_km": summits[:-1],
            "to_km": summits[1:],
            "permille": random.uniform(-12, 12, 5).round(1),
        },
        "speed_limits": {"from_km": [slow_km], "to_km": [slow_km + 2], "limit_kmh": 0.6 * top_kmh},
        "substations": {
            "substation": [f"S{n}" for n in range(1, len(edges))],
            "km": ((edges[1:] + edges[:-1]) / 2).round(2),
            "from_km": edges[:-1],
            "to_km": edges[1:],
        },
    }


def _timetable(random, keys, tables):
    """Each way a few services, one of them twice, with some slack on their fastest times."""
    names, services = tables["stations"]["station"].tolist(), []
    for way, letter in ((1, "D"), (-1, "U")):
        for number in range(random.integers(1, 4)):
            stops = [n for n in names[::way] if n in (names[0], names[-1]) or random.random() < 0.6]
            services.append((f"{letter}{number}", stops, "ab"[random.random() < 0.3]))
    alone = [
        (name, stop, clock(3600 * (4 * n + at)), stock)
        for n, (name, stops, stock) in enumerate(services)
        for at, stop in enumerate(stops)
    ]
    alone = pd.DataFrame(alone, columns=["train", "station", "departure", "stock"])
    alone["arrival"] = alone["departure"]
    legs = corridor_sim.replay(corridor_sim.build_case(keys, timetable=alone, **tables))
    step_s, rows, starts_s = random.choice([1, 60, 60]), [], {"D": 28800, "U": 29100}
    twice = random.integers(len(services))
    for n, (name, stops, stock) in enumerate(services):
        fastest_s = legs.tables["legs"].query(f"train == '{name}'")["fastest_s"]
        runs_s = np.ceil((fastest_s * random.uniform(1.04, 1.2) + 3) / step_s) * step_s
        dwells_s = [*random.choice([60, 120, 240], len(runs_s) - 1), 0]
        fixed = "yes" if n != twice and random.random() < 0.2 else ""
        for own in (name, f"{name}x")[: 1 + (n == twice)]:
            now_s = starts_s[name[0]] = starts_s[name[0]] + 60 * random.integers(4, 14)
            pattern = "even" if n == twice else ""
            rows.append((own, stops[0], now_s, now_s, stock, fixed, pattern))
            for stop, run_s, dwell_s in zip(stops[1:], runs_s, dwells_s, strict=True):
                arrival_s, now_s = now_s + run_s, now_s + run_s + dwell_s
                rows.append((own, stop, arrival_s, now_s, stock, "", pattern))
    columns = ["train", "station", "arrival", "departure", "stock", "fixed", "pattern"]
    return pd.DataFrame(rows, columns=columns)


def _links(timetable):
    """The first turn-round that the times allow."""
    trains = timetable.groupby("train", sort=False)
    for one, end in trains.last().iterrows():
        for other, start in trains.first().iterrows():
            if start["station"] == end["station"] and start["departure"] >= end["arrival"] + 300:
                link = {"from_train": one, "to_train": other, "station": end["station"]}
                return {"links": pd.DataFrame([link | {"min_s": 300}])}
    return {}


def _drawn(random, nominal_kv):
    stocks, *spacings = _SYSTEMS[nominal_kv]
    top_kmh = stocks[0][2]
    tables = {name: pd.DataFrame(t) for name, t in _line(random, *spacings, top_kmh).items()}
    keys = {
        "line": {"speed_limit_kmh": top_kmh},
        "stock": dict(zip("ab", map(_stock, stocks), strict=True)),
        "power": {"nominal_kv": nominal_kv, "capacity_mva": 1000},
        "rules": {
            "extra_time_pct": random.choice([0, 3, 6]).item(),
            "max_early_s": random.choice([0, 0, 300]).item(),
            "objective": random.choice(["net", "net", "wheel"]).item(),
        },
    }
    timetable = _timetable(random, keys, tables)
    tables |= _links(timetable)
    timetable[["arrival", "departure"]] = timetable[["arrival", "departure"]].map(clock)
    return corridor_sim.build_case(keys, timetable=timetable, **tables)


def _least(case, key, values):
    """The last of these falling values with which the published times still hold."""
    for holding, next_down in pairwise(values):
        if not _holds(case.with_settings({key: float(next_down)})):
            return {key: float(holding)}
    return {key: float(values[-1])}


def _at_its_limit(case, limit):
    peak_mva = corridor_sim.replay(case).summary["peak_district_mva"]
    falling = peak_mva * 0.94 ** np.arange(60)
    if limit == "ample":
        return case
    if limit == "storage":
        storage = {"power.storage_mw": 0.2 * peak_mva, "power.storage_mwh": 0.02 * peak_mva}
        return case.with_settings(storage | {"power.capacity_mva": 0.82 * peak_mva})
    if limit == "rating":
        rated = (case.with_settings({"power.ratings_mva": [[600, mva]]}) for mva in falling)
        return next((each for each, lower in pairwise(rated) if not _holds(lower)), case)
    if limit == "transformer":
        return case.with_settings(_least(case, "power.transformer_mva", 2 * falling))
    if limit == "weak grid":
        return case.with_settings(_least(case, "power.grid_short_circuit_mva", 100 * falling))
    return case.with_settings({"power.capacity_mva": 1.001 * peak_mva})


def _holds(case):
    try:
        summary = corridor_sim.replay(case).summary
    except corridor_sim.Infeasible:
        return False
    return summary["supply_holds"] and not summary["findings"] and summary["max_delay_s"] <= 0


def any_day(seed):
    """And the kind of its limit. Its published times keep every rule and every check."""
    nominal_kv, limit = (25, 25, 15, 25, 3, 25, 1.5)[seed % 7], LIMITS[seed % len(LIMITS)]
    for attempt in count():
        case = _drawn(np.random.default_rng([seed, attempt]), nominal_kv)
        if _holds(case) and _holds(case := _at_its_limit(case, limit)):
            return case, limit


def with_limits(case, scale):
    """The equipment stays as it is, so a plan draws the same."""
    power = case.settings["power"]
    curves = ("ratings_mva", "transformer_overload")
    limits = {key: [[s, scale * most] for s, most in power[key]] for key in curves}
    limits |= {key: scale * power[key] for key in ("capacity_mva", "max_unbalance_pct")}
    return case.with_settings({"power": limits})
