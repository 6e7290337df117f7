"""Reads an arm's gauges in every second of a run, and keeps the worst of each."""

import math
from typing import NamedTuple

import numpy as np

from power.flow.coupling import between, scaled, squared
from power.machine.compiled import Floats, Ints, Singles, inner_kernel, kernel
from power.network.gauges import Gauges

_MOST_STEPS = 120  # in which a wire's window moves on by its own length


class Currents(NamedTuple):
    """What each train on one arm draws in each second, in order of time."""

    time_s: np.ndarray
    distance_m: Floats  # from the substation
    track: np.ndarray
    current_a: np.ndarray


class Readings(NamedTuple):
    time_s: Ints  # the seconds with a load
    autotransformer_va: Singles  # [autotransformer, one of those seconds]
    wire_a: Floats  # by gauge: the worst RMS
    wire_until_s: Ints  # the last second of that window
    rail: Floats  # the highest potential, its distance and its time


class _Room(NamedTuple):
    port: Ints  # by current: at the near end of its slice
    share: Floats  # how far through the slice it is
    real: Singles  # by gauge, in this second
    imag: Singles
    heat: Singles  # by wire's gauge: the sum of squares in this step
    steps: Singles  # [step of the window, as a ring; gauge]
    total: Floats  # of the window
    step_s: int


def watch(gauges: Gauges, currents: Currents, window_s: int) -> Readings:
    point_m, count, wires = gauges.point_m, gauges.idle.shape[1], gauges.wires
    along = np.interp(currents.distance_m, point_m, np.arange(len(point_m)))
    near = np.minimum(along.astype(np.int64), len(point_m) - 2)
    first = np.flatnonzero(np.r_[True, np.diff(currents.time_s) > 0, True])
    steps = math.gcd(window_s, _MOST_STEPS)
    room = _Room(
        port=2 * near + currents.track,
        share=along - near,
        real=np.zeros(count, np.float32),
        imag=np.zeros(count, np.float32),
        heat=np.zeros(wires, np.float32),
        steps=np.zeros((steps, wires), np.float32),
        total=np.zeros(wires),
        step_s=window_s // steps,
    )
    readings = Readings(
        time_s=currents.time_s[first[:-1]],
        autotransformer_va=np.empty((count - wires - 2 * len(point_m), len(first) - 1), np.float32),
        wire_a=np.zeros(wires),
        wire_until_s=np.zeros(wires, np.int64),
        rail=np.zeros(3),
    )
    _watch(gauges, currents, first, room, readings)
    readings.rail[0] **= 0.5
    return readings._replace(wire_a=np.sqrt(readings.wire_a / window_s))


@inner_kernel
def _add(gauges: Gauges, room: _Room, load: int, current_a: complex) -> None:
    response, real, imag = gauges.response[room.port[load]], room.real, room.imag
    near_re, near_im, far_re, far_im = (
        response[0, 0],
        response[0, 1],
        response[1, 0],
        response[1, 1],
    )
    share = np.float32(room.share[load])
    amps_re, amps_im = np.float32(current_a.real), np.float32(current_a.imag)
    for gauge in range(len(real)):
        re = near_re[gauge] + share * (far_re[gauge] - near_re[gauge])
        im = near_im[gauge] + share * (far_im[gauge] - near_im[gauge])
        real[gauge] += re * amps_re - im * amps_im
        imag[gauge] += re * amps_im + im * amps_re


@inner_kernel
def _watch_rails(
    gauges: Gauges, currents: Currents, room: _Room, first: int, last: int, worst: Floats
) -> None:
    """Between points and trains the potential is linear, so it peaks at one of them."""
    real, imag, point_m = room.real[gauges.wires :], room.imag[gauges.wires :], gauges.point_m
    highest, at_m, above, known = worst[0], math.nan, np.int32(0), np.float32(0.999 * worst[0])
    for port in range(2 * len(point_m)):  # vectorised, and nearly always enough
        above |= np.int32(real[port] * real[port] + imag[port] * imag[port] > known)
    for port in range(2 * len(point_m) if above else 0):
        if real[port] * real[port] + imag[port] * imag[port] > highest:
            highest, at_m = real[port] * real[port] + imag[port] * imag[port], point_m[port >> 1]
    for load in range(first, last):
        near, a = room.port[load] >> 1, room.share[load]
        for track in range(2):
            port = 2 * near + track
            volts = between(
                complex(real[port], imag[port]), complex(real[port + 2], imag[port + 2]), a
            )
            for other in range(first, last):
                if room.port[other] >> 1 == near:
                    b, ohm = room.share[other], gauges.rail_ohm[near, track, room.port[other] & 1]
                    volts -= scaled(ohm * currents.current_a[other], min(a, b) * (1.0 - max(a, b)))
            if squared(volts) > highest:
                highest, at_m = squared(volts), currents.distance_m[load]
    if highest > worst[0]:
        worst[0], worst[1], worst[2] = highest, at_m, currents.time_s[first]


@inner_kernel
def _end_step(room: _Room, step: int, next_step: int, readings: Readings) -> None:
    """Judge the window that ends with this step, and drop what the next one leaves behind."""
    heat, total, worst, until_s = room.heat, room.total, readings.wire_a, readings.wire_until_s
    kept = room.steps[step % len(room.steps)]
    for gauge in range(len(heat)):
        total[gauge] += heat[gauge]
        kept[gauge], heat[gauge] = heat[gauge], 0.0
    now_s = (step + 1) * room.step_s - 1
    for gauge in range(len(heat)):  # an `if` would be a masked store, which can be slow
        until_s[gauge] += (now_s - until_s[gauge]) * (total[gauge] > worst[gauge])
        worst[gauge] = max(worst[gauge], total[gauge])
    for coming in range(step + 1, min(next_step, step + len(room.steps)) + 1):
        old = room.steps[coming % len(room.steps)]
        for gauge in range(len(heat)):
            total[gauge] -= old[gauge]
            old[gauge] = 0.0


@inner_kernel
def _read_second(gauges: Gauges, currents: Currents, room: _Room, first: int, last: int) -> None:
    real, imag, heat = room.real, room.imag, room.heat
    idle_re, idle_im = gauges.idle[0], gauges.idle[1]
    for gauge in range(len(real)):
        real[gauge], imag[gauge] = idle_re[gauge], idle_im[gauge]
    for load in range(first, last):
        _add(gauges, room, load, currents.current_a[load])
    for gauge in range(len(heat)):
        heat[gauge] += real[gauge] * real[gauge] + imag[gauge] * imag[gauge]


@kernel
def _watch(
    gauges: Gauges, currents: Currents, first: Ints, room: _Room, readings: Readings
) -> None:
    """Leaves sums of squares in `wire_a`, and a square in `rail`."""
    time_s, posts = readings.time_s, len(readings.autotransformer_va)
    for second in range(len(time_s)):
        _read_second(gauges, currents, room, first[second], first[second + 1])
        _watch_rails(gauges, currents, room, first[second], first[second + 1], readings.rail)
        for post in range(posts):
            real, imag = room.real[post - posts], room.imag[post - posts]
            readings.autotransformer_va[post, second] = math.sqrt(real * real + imag * imag)
        step = time_s[second] // room.step_s
        next_step = time_s[second + 1] // room.step_s if second + 1 < len(time_s) else step + 1
        if next_step > step:
            _end_step(room, step, next_step, readings)
