"""What must hold in any run, on random railways."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from corridor_sim.model import Delay
from corridor_sim.model.plan import Plan
from corridor_sim.physics.motion import COAST, DRIVE
from corridor_sim.physics.occupation import RELEASED, SET, blocking_times
from corridor_sim.physics.railway import ACROSS, THROUGH, Railway
from corridor_sim.results import totals
from corridor_sim.results.headways import close_calls
from corridor_sim.results.summary import result_of
from corridor_sim.running.simulation import Simulation
from corridor_sim.running.state import FINISHED
from corridor_sim.timing import infer_schedule
from power.network.feeding import NEUTRAL
from tests.corridor_sim.account import balanced
from tests.corridor_sim.scenes import (
    SUBURBAN,
    advice,
    crowded,
    even_plan,
    failure,
    in_closures,
    lone_run,
    random_line,
    with_real_track,
)
from tests.corridors import EXPRESS, corridor, passing, train


def assert_physical(railway, each, rows):
    case, home_m = railway.corridor, railway.signals[each.direction].home_m
    distance, speed = rows["distance_m"], rows["speed_ms"]
    assert (np.diff(rows["time_s"]) == 1).all()
    assert np.abs(np.diff(distance) - (speed[1:] + speed[:-1]) / 2).max() < 0.5
    assert np.diff(speed).min() >= -each.stock.brake_ms2 - 1e-9
    assert speed.max() <= min(case.line.speed_limit_ms, each.stock.max_speed_ms) + 1e-9
    assert (rows["wheel_w"][rows["arm"] == NEUTRAL] <= 0).all()
    for call in each.calls:
        if call.stops and (turnout_ms := case.line.stations[call.station].turnout_ms):
            beyond_m = distance - each.direction * case.line.stations[call.station].position_m
            assert (
                speed[(distance > home_m[call.station]) & (beyond_m < each.stock.length_m)].max()
                <= turnout_ms + 0.1
            )
    for limit in (limit for limit in case.line.speed_limits if not limit.timed):
        entry, exit_ = sorted((each.direction * limit.from_m, each.direction * limit.to_m))
        inside = (distance > entry) & (distance < exit_ + each.stock.length_m)
        assert (speed[inside] <= limit.speed_ms + 0.1).all()


def on_running_line(railway, each, rows):
    """By second, the stretch that a train covers between stations; none inside a home signal."""
    station_m = railway.station_m[each.direction]
    home_m = railway.signals[each.direction].home_m
    head = rows["distance_m"]
    stops_m = np.array([station_m[c.station] for c in each.calls if c.stops or c is each.calls[0]])
    tail = np.maximum(
        head - each.stock.length_m, stops_m[np.searchsorted(stops_m, head, "right") - 1]
    )
    inside = ((head[:, None] > home_m) & (head[:, None] <= station_m)).any(axis=1)
    on = ~inside & (head <= station_m[each.calls[-1].station])
    return rows["time_s"][on], tail[on], head[on]


def assert_apart(case, traces):
    railway = Railway(case)
    covered = [on_running_line(railway, t, traces.of(n)) for n, t in enumerate(case.trains)]
    for one, two in combinations(range(len(covered)), 2):
        if case.trains[one].direction == case.trains[two].direction:
            (times_a, tail_a, head_a), (times_b, tail_b, head_b) = covered[one], covered[two]
            _, a, b = np.intersect1d(times_a, times_b, return_indices=True)
            overlap = np.minimum(head_a[a], head_b[b]) - np.maximum(tail_a[a], tail_b[b])
            assert overlap.max(initial=0) < 1e-6


def assert_platforms_suffice(case, state):
    for station, place in enumerate(case.line.stations):
        for direction in (1, -1):
            here = [n for n, t in enumerate(case.trains) if t.direction == direction]
            arrive, leave = state.arrival_s[here, station], state.departure_s[here, station]
            standing = ((arrive <= arrive[:, None]) & (arrive[:, None] < leave)).sum(axis=1)
            assert standing.max(initial=0) <= (place.platforms or len(here))


def assert_every_loss_has_a_finding(run):
    lost = run.tables["findings"].query("kind == 'lost_time'")
    told_s = lost["message"].str.extract(r"loses (\d+) s")[0].astype(float).groupby(lost["train"])
    trains = run.tables["trains"].set_index("train")
    explained_s = (told_s.sum() + told_s.count()).reindex(trains.index, fill_value=0)
    assert (trains["max_delay_s"] <= explained_s + 2).all()


def assert_crossings_are_shared_by_none(railway, traces):
    for station, uses in enumerate(railway.crossing.T):
        seconds = {THROUGH: set(), ACROSS: set()}
        for index in np.flatnonzero(uses):
            each, rows = railway.corridor.trains[index], traces.of(index)
            beyond_m = rows["distance_m"] - railway.station_m[each.direction][station]
            beyond_m += 100 * (station == each.path[-1])
            seconds[uses[index]] |= set(rows["time_s"][(beyond_m > 0) & (beyond_m < 100)])
        assert not seconds[THROUGH] & seconds[ACROSS]


@pytest.mark.parametrize("seed", range(84))
def test_an_overcrowded_railway_runs_safely_to_the_end(seed):
    """No deadlock, whether the order of trains is inferred or ignores every conflict."""
    case = crowded(seed) if seed < 48 else with_real_track(crowded(seed), seed)
    schedule = infer_schedule(Railway(case)) if seed % 4 == 1 else even_plan(case).schedule
    plan = Plan(schedule, "flat-out" if seed % 3 == 0 else "keep-time")
    delays = [Delay(n, case.trains[n].calls[-2].station, 500.0 * n) for n in range(4)]
    delays += [failure(case, 5, 400.0)] * (seed >= 48)
    simulation = Simulation(Railway(case).meeting(schedule), strict=seed % 2 == 0)
    simulation.run(plan, 86400, delays)

    state, traces = simulation.state, simulation.traces()
    assert (state.trains["phase"] == FINISHED).all()
    for index, each in enumerate(case.trains):
        assert_physical(simulation.railway, each, traces.of(index))
        for call in each.calls[:-1]:
            at = index, call.station
            arrival, departure = state.arrival_s[at], state.departure_s[at]
            assert departure >= call.departure_s
            assert departure - arrival >= case.rules.least_dwell_s(call)
    assert_apart(case, traces)
    assert_platforms_suffice(case, state)
    assert_crossings_are_shared_by_none(simulation.railway, traces)
    assert not in_closures(case, traces)
    for call in close_calls(simulation.railway, traces):  # nobody overtakes but at a platform
        stops = (case.line.stations[c.station] for c in case.trains[call.leader].calls if c.stops)
        assert call.gap_s >= 0 or call.position_m in [stop.position_m for stop in stops]
    run = balanced(case, result_of(simulation, "replay", plan, delays))
    assert_every_loss_has_a_finding(run)


@pytest.mark.parametrize("seed", range(48, 56))
def test_a_log_that_is_added_up_in_parts_has_the_totals_of_the_whole(seed, monkeypatch):
    monkeypatch.setattr(totals, "_PART_ROWS", 0)
    monkeypatch.setattr(totals, "_REMEMBERED_S", 20)
    case = with_real_track(crowded(seed), seed)
    plan = even_plan(case)
    railway = Railway(case).meeting(plan.schedule)
    whole, parts = totals.Totalled(railway, whole=True), totals.Totalled(railway)
    for simulation in (whole, parts):
        simulation.run(plan, delays=[failure(case, 5, 400.0)])
    assert len(parts.train_seconds()) < len(whole.train_seconds()) / 4
    for in_parts, at_once in zip(parts.totals(), whole.totals(), strict=True):
        np.testing.assert_allclose(in_parts, at_once, rtol=1e-9, atol=1.0e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_run_in_pieces_with_detours_equals_a_run_in_one_go(seed):
    case = crowded(seed)
    if seed >= 4:
        case = with_real_track(case, seed)
        limits = tuple(limit for limit in case.line.speed_limits if limit.speed_ms)
        case = replace(case, line=replace(case.line, speed_limits=limits))
    plan, other = even_plan(case), even_plan(case, "flat-out")
    whole, pieces = Simulation(Railway(case), strict=True), Simulation(Railway(case), strict=True)
    whole.run(plan)
    for until_s in range(-700, 3000, 37):
        mark = pieces.checkpoint()
        pieces.run(other, until_s + 200, [Delay(0, case.trains[0].calls[0].station, 99.0)])
        pieces.restore(mark)
        pieces.run(plan, until_s)
    pieces.run(plan)
    for name in ("train", "time_s", "distance_m", "speed_ms", "voltage_v"):
        np.testing.assert_array_equal(pieces.train_seconds()[name], whole.train_seconds()[name])
    np.testing.assert_array_equal(pieces.district_seconds(), whole.district_seconds())
    balanced(case, result_of(pieces, "replay", plan))


def drive_alone(random, case, name, stock):
    """A train with random stops and advice, leaving at 0, and its run on an empty line."""
    last = len(case.line.stations) - 1
    stations = [0, *(s for s in range(1, last) if random.random() < 0.5), last]
    speed_ms = random.choice([30.0, 60.0, 120.0])
    coasts_m = 0.5 * case.line.stations[1].position_m
    driving = advice(
        (0, DRIVE, 8, speed_ms), (coasts_m, COAST, 8, 0), (coasts_m + 60, DRIVE, 7, speed_ms)
    )
    calls = [(station, 0) for station in stations]
    if random.random() < 0.3:
        calls[-1] = passing(last, 0)
    each = train(name, *calls, stock=replace(stock, derating=((0.0, 1.0),)))
    return each, driving, lone_run(case, each, driving, [0] * (len(calls) - 1))


def stairway_s(railway, each, rows):
    """The blocking times of a lone run, and at each stop when it needs and leaves its platform."""
    station_m, legs, stays = railway.station_m[1], [], {}
    for start, end in pairwise(call.station for call in each.calls):
        first, last = np.searchsorted(rows[:, 1], station_m[[start, end]])
        last += np.argmax(rows[last:, 2] == 0) if end < each.path[-1] else len(rows)
        first = np.searchsorted(rows[:, 1], station_m[start], "right") - 1
        blocks, stock = railway.signals[1].between(start, end), each.stock
        legs.append(blocking_times(blocks, rows[first : last + 1], stock.length_m, stock.brake_ms2))
        stays[end] = legs[-1][SET, -1], rows[min(last, len(rows) - 1), 0] + 1
    del stays[each.path[-1]]
    return np.hstack(legs), stays


@pytest.mark.parametrize("seed", range(40))
def test_where_blocking_times_just_touch_a_train_runs_as_if_alone(seed):
    random = np.random.default_rng(seed)
    on, fed_by = random_line(random)
    empty = corridor(on=on, fed_by=fed_by)
    stocks = [(EXPRESS, SUBURBAN)[kind] for kind in random.integers(2, size=2)]
    trains, driving, alone = zip(
        *(drive_alone(random, empty, name, s) for name, s in zip("12", stocks, strict=True)),
        strict=True,
    )
    case = corridor(*trains, on=on, fed_by=fed_by, headway_s=0.0)
    railway = Railway(case)
    (ahead, left), (behind, needed) = map(stairway_s, [railway] * 2, trains, alone)
    gaps_s = [*(ahead[RELEASED] - behind[SET])]
    if on.stations[0].platforms == 1:
        gaps_s += [left[stop][1] - needed[stop][0] for stop in left.keys() & needed.keys()]
    offset_s = int(np.ceil(max(gaps_s)))

    plan = even_plan(case, advice=dict(enumerate(driving)))
    plan.schedule.departure_s[1] += offset_s
    simulation = Simulation(Railway(case), strict=True)
    simulation.run(plan)
    for index, rows in enumerate(alone):
        ran = simulation.traces().of(index)
        assert not ran["checked"].any()
        as_run = [ran["time_s"] - index * offset_s, ran["distance_m"], ran["speed_ms"]]
        np.testing.assert_array_equal(np.column_stack(as_run), rows)
    balanced(case, result_of(simulation, "optimize", plan))

    plan.schedule.departure_s[1] -= 5  # and no nearer
    nearer = Simulation(railway, strict=True)
    nearer.run(plan)
    ran = nearer.traces().of(1)
    assert ran["checked"].any() or ran["time_s"][0] > offset_s - 5
