"""Scores the search for transients on movies whose truth is known."""

import argparse
import os
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from benchmark.measure import print_table
from support.movies import Movie, Planted, any_width, flashes, read_rows, score, track
from support.troubled_sky import TroubledSky

LENGTHS = [1, 3, 20, 150, 1000, 4000]
SIGMAS = [8, 10, 15, 30]
GOAL_SIGMAS = 15
SPEEDS = [2, 10, 60]
FLASHES = 300
TRACKS = 10
TROUBLES: dict[str, dict[str, Any]] = {
    "40 jolts": {"jolts": 40},
    "10 slews": {"slews": 10},
    "patchy cloud": {"cloud": 0.7},
    "15 thin spots": {"spots": 15},
    "20 lightnings": {"lightning": 20},
    "all of these": {"jolts": 10, "slews": 1, "cloud": 0.4, "spots": 3, "lightning": 3},
}
Rows = Iterator[list[str]]


def search(movie: Movie) -> tuple[Any, Any]:
    """The rows, and the pixels that were left out."""
    with tempfile.TemporaryDirectory() as folder:
        run = movie.write(Path(folder) / "a.pffd")
        subprocess.run([os.environ["PANO_NATIVE"], "transients", run, folder, "-q"], check=True)
        store = next(Path(folder).glob("*.zarr"))
        left_out = zarr.open_array(store / f"{movie.product}_module_1/left_out")[:]
        return read_rows(folder), left_out


def spaced_flashes(rng: np.random.Generator, frames: int, sigmas: int) -> list[Planted]:
    """Long ones overlap in time, and keep clear of each other in the camera."""
    every = max(200, frames // 2)
    planted: list[Planted] = []
    for it in flashes(rng, FLASHES, frames, sigmas, every):
        recent = [old for old in planted if it.first - old.first < 4 * frames]
        while any(max(abs(it.x - old.x), abs(it.y - old.y)) < 6 for old in recent):
            it.x, it.y = rng.uniform(-0.5, 31.5, 2)
        it.width = any_width(rng, it.x, it.y)
        planted.append(it)
    return planted


def efficiency(seed: int, **kind: Any) -> Rows:
    headings = [f"{sigmas}σ" for sigmas in SIGMAS]
    yield ["frames", *headings, f"{GOAL_SIGMAS}σ, on a searched pixel", "split", "false"]
    rng = np.random.default_rng(seed)
    for frames in LENGTHS:
        shares, split, false = [], 0, 0
        for sigmas in SIGMAS:
            planted = spaced_flashes(rng, frames, sigmas)
            length = planted[-1].first + 2 * frames + 100
            rows, left_out = search(Movie(length, seed, planted=planted, **kind))
            found, others = score(planted, rows)
            is_found = np.array([[row["kind"] for row in its] == ["flash"] for its in found])
            shares.append(is_found.mean())
            if sigmas == GOAL_SIGMAS:
                is_searched = [not left_out[round(it.y), round(it.x)] for it in planted]
                of_searched = is_found[is_searched].mean()
            split, false = split + sum(len(its) > 1 for its in found), false + len(others)
        shown = [f"{share:.0%}" for share in [*shares, of_searched]]
        yield [f"{frames:,}", *shown, str(split), str(false)]


def tracks(seed: int) -> Rows:
    yield ["pixels a second", "σ", "one row", "worst place, pixels", "worst speed", "false"]
    rng = np.random.default_rng(seed)
    for speed in SPEEDS:
        for sigmas in (15, 300):
            every = 40_000 // speed
            planted = [track(rng, every * n + every // 4, speed, sigmas) for n in range(TRACKS)]
            rows, _ = search(Movie(every * TRACKS, seed, planted=planted))
            found, others = score(planted, rows)
            offsets, errors = [], []
            for it, its in zip(planted, found, strict=True):
                if [row["kind"] for row in its] == ["track"]:
                    x, y, vx, vy = (float(its[0][name]) for name in ("x", "y", "vx", "vy"))
                    late = (int(its[0]["first_frame"]) - it.first) / 1000
                    offsets.append(np.hypot(x - it.x - it.vx * late, y - it.y - it.vy * late))
                    errors.append(np.hypot(vx - it.vx, vy - it.vy) / speed)
            worst = [f"{max(offsets, default=np.nan):.1f}", f"{max(errors, default=np.nan):.0%}"]
            yield [str(speed), str(sigmas), f"{len(offsets)} of {TRACKS}", *worst, str(len(others))]


def quiet(seed: int, minutes: int, **kind: Any) -> Rows:
    yield ["minutes", "flashes", "tracks", "wide", "spikes"]
    kinds: Counter[str] = Counter()
    for part in range(minutes // 10):
        movie = Movie(600_000, seed + part, stars=14, swell=0.4, missing=0.001, **kind)
        kinds.update(row["kind"] for row in search(movie)[0])
    yield [str(minutes), *(str(kinds[kind]) for kind in ("flash", "track", "wide", "spike"))]


def troubled(seed: int, minutes: int) -> Rows:
    """Each ten minutes, at 200 frames a second, have one kind of trouble or all."""
    yield ["ten minutes with", "flashes", "tracks", "spikes", "stars", "wide"]
    for part, (name, troubles) in zip(range(minutes // 10), cycle(TROUBLES.items())):
        sky = TroubledSky(100 * seed + part, 600, 0.005, **troubles)
        rows, _ = search(Movie(120_000, seed + part, harm=sky, step_ns=5_000_000))
        kinds = Counter(row["kind"] for row in rows)
        yield [name, *(str(kinds[kind]) for kind in ("flash", "track", "spike", "stars", "wide"))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/benchmark/run movies")
    parser.add_argument("--only", choices=["flashes", "tracks", "quiet", "troubled"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=int, default=60, help="of quiet sky, in tens")
    parser.add_argument("--img8", type=float, default=0.0, help="img8, with this sky")
    arguments = parser.parse_args()
    sections = {
        "flashes": efficiency(arguments.seed, img8_sky=arguments.img8),
        "tracks": tracks(arguments.seed),
        "quiet": quiet(arguments.seed, arguments.minutes, img8_sky=arguments.img8),
        "troubled": troubled(arguments.seed, arguments.minutes),
    }
    for name in [arguments.only] if arguments.only else sections:
        print(f"\n## {name}\n")
        print_table(sections[name])


if __name__ == "__main__":
    main()
