"""Nights of two telescopes with points planted among real pictures, and what became of those."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from support import lick
from support.movies import Movie, Planted, any_width, spot, track
from support.nights.pixels import pixels_of
from support.pff import START_NS
from support.real_triggers import real_triggers
from support.timed import random_times
from support.troubled_sky import TroubledSky

#: The second camera's offset from the first, at most, in pixels.
OFFSET = 2.0
FRAME_S = 0.005


@cache
def pulse_noise():
    """The σ of a pixel's pulse heights in the real pictures, in ADC counts."""
    pixels = pixels_of(lick.fetch())
    return pixels.pictures[slice(*pixels.dark)].std()


def pulse_times(rng, how, seconds):
    """`how` is single, train or periodic."""
    start = rng.uniform(0.1, 0.3) * seconds
    if how == "single":
        return np.array([start])
    if how == "train":
        return start + np.cumsum(rng.uniform(0.002, 0.03, 12)) * seconds
    return start + np.arange(20) * rng.uniform(0.01, 0.03) * seconds


def places(rng):
    """Where two cameras see one place. The second is turned round in half of the nights."""
    first = rng.uniform(OFFSET, 31 - OFFSET, 2)
    second = first + rng.uniform(-OFFSET, OFFSET, 2)
    return first, second if rng.random() < 0.5 else 31 - second


def write_pulse_heights(run, rng, seconds, pulses=(), sigmas=15, noise_hz=1.0, flasher=(), at=None):
    """Real showers, of which many are shared, and real noise. `pulses` and `flasher` are times."""
    pixels, shared = pixels_of(lick.fetch()), random_times(rng, 0.2, seconds)
    for module, (x, y) in enumerate(at or places(rng), 1):
        showers = np.r_[shared, random_times(rng, rng.uniform(0.2, 0.4), seconds)]
        noise = np.r_[random_times(rng, noise_hz, seconds), pulses, flasher]
        stream = real_triggers(pixels, module, showers, noise)
        times = np.sort(np.r_[showers, noise])
        light = spot(x, y, any_width(rng, x, y))
        light *= sigmas * pulse_noise() / light.max()
        stream.images[np.searchsorted(times, pulses)] += light.round().astype("<i2")
        stream.images[np.searchsorted(times, flasher)] += 300
        stream.write(run)


def write_movies(run, rng, seconds, pulses=(), frames=1, satellites=0, **troubles):
    """Real noise, at 200 frames a second. Both telescopes have the same `troubles` of the sky."""
    seed, count = rng.integers(2**31), round(seconds / FRAME_S)
    # At this pace a track takes five times as long.
    tracks = [
        track(rng, rng.integers(count), rng.uniform(5, 20), np.exp(rng.uniform(2, 5)))
        for _ in range(satellites)
    ]
    for module, (x, y) in enumerate(places(rng), 1):
        width = any_width(rng, x, y)
        planted = [Planted(round(t / FRAME_S), frames, x, y, 15, width=width) for t in pulses]
        sky = TroubledSky(seed, seconds, FRAME_S, module, **troubles) if troubles else None
        step_ns = round(FRAME_S * 1e9)
        Movie(count, seed, module, planted + tracks, harm=sky, step_ns=step_ns).write(run)


def table(out, name):
    (path,) = Path(out).rglob(f"*.{name}.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


def are_listed(pulses, rows, within_s):
    """For each of `pulses`, whether one of `rows` is at its time."""
    seconds = np.array([(int(row["unix_t_ns"]) - START_NS) / 1e9 for row in rows])
    return [bool((np.abs(seconds - pulse) < within_s).any()) for pulse in pulses]


def points(out):
    return [row for row in table(out, "coincidences") if row["kind"] == "point"]


def shared_flashes(out):
    rows = table(out, "transients")
    return [row for row in rows if row["kind"] == "flash" and row["modules"] != "1"]
