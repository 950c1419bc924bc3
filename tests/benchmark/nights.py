"""Scores good time on simulated nights, and prints the figures and the worst nights."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from benchmark.measure import print_table
from support import lick
from support.binary import BINARY
from support.nights.figures import tables, worst_nights
from support.nights.pixels import pixels_of
from support.nights.plan import plan_night
from support.nights.recorder import RUN, record_night
from support.nights.score import score_season, score_seed, score_time


def write_night(seed: int, folder: Path) -> None:
    night = plan_night(seed)
    recorded = record_night(night, pixels_of(lick.fetch()), folder / RUN)
    print(score_time(night, recorded, said={}))
    print(f"Times are seconds from 2024-07-25T04:34:46.9Z. The run is {folder / RUN}")


def score_nights(seeds: range, program: Path, with_events: bool, worst: int) -> None:
    started = time.perf_counter()
    one = partial(score_seed, lick_run=lick.fetch(), binary=program, with_events=with_events)
    with ProcessPoolExecutor(2) as processes:
        scores = list(processes.map(one, seeds))
        season = partial(score_season, lick_run=lick.fetch(), binary=program)
        seasons = list(processes.map(season, seeds[::5]))
    print(
        f"## nights\n\nSeeds {seeds[0]} to {seeds[-1]}, in {time.perf_counter() - started:.0f} s."
    )
    for rows in tables(scores, seasons):
        print()
        print_table(rows)
    for what, nights in worst_nights(scores, worst):
        for amount, score in nights:
            print(f"\n{what}: {amount:,.0f}\n{score}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/benchmark/run nights", description=__doc__)
    parser.add_argument("--nights", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="the first night's")
    parser.add_argument("--program", type=Path, default=BINARY, help="another build to score")
    parser.add_argument("--no-events", action="store_true", help="score only times and verdicts")
    parser.add_argument("--worst", type=int, default=3, help="nights to show of each kind of miss")
    parser.add_argument(
        "--write", type=Path, metavar="FOLDER", help="only write one night, and print its truth"
    )
    arguments = parser.parse_args()
    if arguments.write:
        write_night(arguments.seed, arguments.write)
    else:
        seeds = range(arguments.seed, arguments.seed + arguments.nights)
        score_nights(seeds, arguments.program.resolve(), not arguments.no_events, arguments.worst)


if __name__ == "__main__":
    main()
