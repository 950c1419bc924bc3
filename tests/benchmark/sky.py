"""Scores directions on simulated seasons, and on CORSIKA's showers if PANO_REAL_DATA is set."""

import argparse
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmark.measure import print_table
from support.sky_scores import corsika_run, coverage, misses, process, radius, source_run

#: In ADC counts for a photoelectron. The noise stays Lick's.
GAINS = [3.3, 6.6, 20]
EFFICIENCIES = [0.03, 0.1, 0.3]


def gamma_rays(run: Any, seconds: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        runs, out = Path(folder) / "runs", Path(folder) / "out"
        process(runs, out, run.write(runs).logged_offsets())
        return misses(out, run, seconds).query("is_gamma")


def figures(name: str, made: Iterable[tuple[Any, Any]]) -> list[str]:
    table = pd.concat(gamma_rays(*it) for it in made)
    degrees = [table.ours.median(), radius(table.ours), radius(table.theirs)]
    return [name, f"{len(table):,}", *(f"{it:.3f}°" for it in degrees), f"{coverage(table):.0%}"]


def rows(seeds: range) -> Iterator[list[str]]:
    yield ["showers", "count", "median", "68%", "68%, by their rule", "within their error"]
    for telescopes, gain in [(2, GAINS[1]), *((3, gain) for gain in GAINS), (4, GAINS[1])]:
        made = (source_run(telescopes, seed, gain=gain) for seed in seeds)
        yield figures(f"ellipses, {telescopes} telescopes, gain {gain}", made)
    if "PANO_REAL_DATA" not in os.environ:
        yield ["CORSIKA: left out, since PANO_REAL_DATA is not set", *[""] * 5]
        return
    path = Path(os.environ["PANO_REAL_DATA"]) / "corsika/example.telescope"
    for efficiency in EFFICIENCIES:
        made = (corsika_run(path, 10, efficiency, seed) for seed in seeds)
        yield figures(f"CORSIKA, {efficiency:.0%} of the photons", made)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/benchmark/run sky", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="the first; the tests have 0")
    parser.add_argument("--runs", type=int, default=4, help="for each row")
    arguments = parser.parse_args()
    print_table(rows(range(arguments.seed, arguments.seed + arguments.runs)))


if __name__ == "__main__":
    main()
