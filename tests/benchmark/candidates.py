"""Scores the candidates of two telescopes, on nights whose truth is known."""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import print_table
from support import beacons

Rows = Iterator[list[str]]
HOWS = ["single", "train", "periodic"]


def search(command: str, write: Callable[[Path], None]) -> tuple[Any, Any]:
    """The rows of the candidates, and the report on them."""
    with tempfile.TemporaryDirectory() as folder:
        write(run := Path(folder) / "a.pffd")
        call = [os.environ["PANO_NATIVE"], command, str(run), folder, "--json"]
        (report,) = json.loads(subprocess.run(call, check=True, capture_output=True).stdout)["runs"]
        if command == "events":
            return beacons.points(folder), report["coincidences"]["candidates"]
        return beacons.shared_flashes(folder), report["candidates"]


def planted(rng: np.random.Generator, how: str, is_movie: bool) -> tuple[list[bool], bool]:
    """Which of a night's pulses are candidates, and whether they are told as one right source."""
    frames = int(rng.choice([1, 1, 3, 10])) if is_movie else 0
    pulses = beacons.pulse_times(rng, how, 40 if is_movie else 300)
    if is_movie:
        rows, found = search(
            "transients", lambda run: beacons.write_movies(run, rng, 40, pulses, frames)
        )
    else:
        rows, found = search(
            "events", lambda run: beacons.write_pulse_heights(run, rng, 300, pulses)
        )
    listed = beacons.are_listed(pulses, rows, 0.005 * (frames + 1))
    best: Any = found["sources"][0] if found["sources"] else {"pulses": 0, "period_s": None}
    has_period = best["period_s"] is not None
    return listed, best["pulses"] >= sum(listed) and has_period == (how == "periodic")


def found(rng: np.random.Generator, nights: int) -> Rows:
    yield ["15σ in both", "nights", "pulses", "candidates", "told rightly, of nights with any"]
    for data in ("pulse heights", "movies"):
        for how in HOWS:
            count = nights if how == "single" else nights // 2
            results = [planted(rng, how, data == "movies") for _ in range(count)]
            listed = np.concatenate([listed for listed, _ in results])
            right = np.mean([is_right for listed, is_right in results if any(listed)])
            yield [
                f"{data}, {how}",
                str(count),
                str(len(listed)),
                f"{listed.mean():.1%}",
                f"{right:.0%}",
            ]


def invented(rng: np.random.Generator, nights: int) -> Rows:
    def of_pulses(run: Path) -> None:
        flasher = np.arange(100, 1700, 1.342) if rng.random() < 0.3 else ()
        beacons.write_pulse_heights(run, rng, 1800, noise_hz=rng.uniform(0, 4), flasher=flasher)

    def of_movies(run: Path) -> None:
        jolts, spots, satellites = rng.integers(0, 3, 3)
        cloud, slews = rng.choice([0, 0.6]), int(rng.random() < 0.2)
        troubles = {"jolts": jolts, "spots": spots, "cloud": cloud, "slews": slews}
        beacons.write_movies(run, rng, 60, satellites=satellites, **troubles)

    yield ["nothing planted", "nights", "candidates", "by the chance figure"]
    for name, command, write in [
        ("pulse heights, 30 minutes", "events", of_pulses),
        ("movies, 1 minute", "transients", of_movies),
    ]:
        reports = [search(command, write)[1] for _ in range(nights)]
        pulses, chance = (
            sum(it[key] for it in reports) for key in ("pulses", "expected_by_chance")
        )
        yield [name, str(nights), str(pulses), f"{chance:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/benchmark/run candidates")
    parser.add_argument("--only", choices=["found", "invented"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--nights", type=int, default=100)
    arguments = parser.parse_args()
    for name, section in {"found": found, "invented": invented}.items():
        if arguments.only in (None, name):
            print(f"\n## {name}\n")
            print_table(section(np.random.default_rng(arguments.seed), arguments.nights))


if __name__ == "__main__":
    main()
