"""Prints each section as a Markdown table."""

import argparse
import math
import os
import shutil
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from distributed import LocalCluster

from benchmark.inputs import file_name, first_pictures, make_burst, make_run, make_showers, repeated
from benchmark.measure import Command, Result, in_turn, once
from support.events_reference import ctapipe_steps

BINARY = Path(os.environ["PANO_NATIVE"])
FRAMES = {"img16": 400_000, "ph256": 800_000, "img8": 400_000, "ph1024": 400_000}
TRIGGERS = 200_000
#: ctapipe takes each picture alone, so a subset gives its rate.
CTAPIPE_TRIGGERS = 10_000
BURST_TRIGGERS = [100_000, 1_000_000]
Rows = Iterator[list[str]]


class Benchmark:
    def __init__(self, work: Path, repeats: int) -> None:
        self.work, self.out, self.repeats = work, work / "out", repeats

    def run(self, product: str) -> Path:
        return make_run(self.work, product, FRAMES[product])

    def convert(self, run: Path, levels: int = 2, workers: int = 2) -> Command:
        outputs = [self.out / "L0", self.out / "L1"][:levels]
        return [BINARY, "convert", run, *outputs, "--workers", str(workers)]

    def pypff(self, run: Path, out: Path) -> Command:
        return ["pypff", "zarr", run, out, "--codec", "blosc-lz4", "--level", "1"]

    def find_events(self, run: Path) -> Command:
        return [BINARY, "events", run, self.out, "--workers", "2"]

    def speed(self) -> Rows:
        yield ["input", "program", "seconds", "× pypff", "peak MB", "stores, MB"]
        for product in ("img16", "ph256"):
            run = self.run(product)
            floor: Command = [sys.executable, "-m", "benchmark.floor", product, run, self.out]
            commands = {
                "pypff, L0": self.pypff(run, self.out / "L0"),
                "pano-native, L0": self.convert(run, levels=1),
                "pano-native, L0 and L1": self.convert(run),
                "codec floor, L0": floor,
            }
            if product == "img16":
                commands["codec floor, L0 and L1"] = [*floor, "L1"]
            results = in_turn(commands, self.out, self.repeats)
            for name, result in results.items():
                ratio = results["pypff, L0"].seconds / result.seconds
                memory = "" if "floor" in name else f"{result.megabytes:.0f}"
                sizes = " + ".join(f"{size:.0f}" for size in result.sizes.values())
                yield [product, name, f"{result.seconds:.2f}", f"{ratio:.1f}", memory, sizes]

    def scaling(self) -> Rows:
        yield ["L0 and L1 of img16, unless named", "seconds", "× the first row", "peak MB"]
        run = self.run("img16")
        longer = repeated(run, "img16", 10)
        commands = {
            "two workers": self.convert(run),
            "one worker": self.convert(run, workers=1),
            "one worker, held to one core": ["taskset", "-c", "0", *self.convert(run, workers=1)],
            "ten times the frames": self.convert(longer),
            "img8": self.convert(self.run("img8")),
            "ph1024": self.convert(self.run("ph1024")),
        }
        results = in_turn(commands, self.out, self.repeats)
        once(self.convert(run), self.out)
        reading: dict[str, Command] = {
            "`verify`": [BINARY, "verify", *self.convert(run)[2:]],
            "`inspect` of 10 GB": [BINARY, "inspect", longer],
        }
        results |= in_turn(reading, None, self.repeats)
        yield from _rows(results)
        spin = "for job in $(seq $0); do head -c 500M /dev/zero | md5sum & done; wait"
        spins = in_turn({n: ["sh", "-c", spin, n] for n in "12"}, None, self.repeats)
        gain = 2 * spins["1"].seconds / spins["2"].seconds
        yield ["the machine's own gain from a second core (two `md5sum`)", "", f"{gain:.2f}", ""]

    def junk(self) -> Rows:
        yield ["1 GB named as img16, until refused", "seconds", "peak MB"]
        run = self.work / "junk.pffd"
        run.mkdir(exist_ok=True)
        noise = np.random.default_rng(1).bytes(10**6)
        for name, block in {"`{`": b"{" * 10**6, "zeros": bytes(10**6), "noise": noise}.items():
            with open(run / file_name("img16", 0), "wb") as file:
                file.writelines([block] * 1000)
            result = once(self.convert(run), self.out, code=1)
            yield [name, f"{result.seconds:.2f}", f"{result.megabytes:.0f}"]
        shutil.rmtree(run)

    def reading(self) -> Rows:
        yield ["input", "L0 of", "open, ms", "one frame, ms", "1,000 frames, ms", "mean of all, ms"]
        for product in ("img16", "ph256"):
            once(self.convert(self.run(product), levels=1), self.out)
            once(self.pypff(self.run(product), self.out / "pypff"))
            for name, folder in [("pano-native", "L0"), ("pypff", "pypff")]:
                store = next((self.out / folder).glob("*.zarr"))
                open_store = partial(xr.open_zarr, store, consolidated=name != "pypff")
                images = open_store().images
                lazy = [images[123_456], images[200_000:201_000], images.mean()]
                steps = [open_store, *(selection.compute for selection in lazy)]
                yield [product, name, *(f"{1000 * self._median(step):.0f}" for step in steps)]

    def cluster(self) -> Rows:
        yield ["L0 and L1 of 4 GB of img16", "seconds", "× the first row", "driver's peak MB"]
        command = self.convert(repeated(self.run("img16"), "img16", 4))
        os.environ["PATH"] += os.pathsep + str(BINARY.parent)
        settings = self.work / "cluster.toml"
        settings.write_text(
            "[cluster]\nuse_cluster = true\n"
            "[cluster.local]\nn_workers = 2\nthreads_per_worker = 1\n"
        )
        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as dask:
            commands = {
                "two threads": command,
                "two Dask workers that are running": [
                    *command,
                    "--dask-scheduler",
                    dask.scheduler_address,
                ],
                "two Dask workers that it starts": [*command, "--config", settings],
            }
            yield from _rows(in_turn(commands, self.out, self.repeats))

    def events(self) -> Rows:
        yield ["ph1024 triggers", "program", "seconds", "events a second", "× ctapipe", "peak MB"]
        runs = {n: make_showers(self.work, n, TRIGGERS) for n in (TRIGGERS, 10 * TRIGGERS)}
        images, noise = first_pictures(runs[TRIGGERS], CTAPIPE_TRIGGERS)

        def ctapipe() -> None:
            for image, its_noise in zip(images, noise, strict=True):
                ctapipe_steps(image, its_noise)

        # Its imports and its just-in-time compiling are not timed.
        ctapipe_steps(images[0], noise[0])
        ctapipe_seconds = self._median(ctapipe)
        ctapipe_rate = len(images) / ctapipe_seconds

        def speeds(triggers: int, seconds: float) -> list[str]:
            rate = triggers / seconds
            return [f"{seconds:.2f}", f"{rate:,.0f}", f"{rate / ctapipe_rate:.1f}"]

        steps = "ctapipe, cleaning and Hillas alone"
        yield [f"the first {len(images):,}", steps, *speeds(len(images), ctapipe_seconds), ""]
        for triggers, result in self._finding_events(runs).items():
            figures = [*speeds(triggers, result.seconds), f"{result.megabytes:.0f}"]
            yield [f"{triggers:,}", "pano-native, the whole command", *figures]

    def burst(self) -> Rows:
        yield ["ph256 triggers in one second", "seconds", "× the first row", "n log n", "peak MB"]
        results = self._finding_events({n: make_burst(self.work, n) for n in BURST_TRIGGERS})
        fewest = BURST_TRIGGERS[0]
        for triggers, result in results.items():
            growth = result.seconds / results[fewest].seconds
            allowed = triggers * math.log(triggers) / (fewest * math.log(fewest))
            figures = [f"{value:.2f}" for value in (result.seconds, growth, allowed)]
            yield [f"{triggers:,}", *figures, f"{result.megabytes:.0f}"]

    def _finding_events(self, runs: dict[int, Path]) -> dict[int, Result]:
        commands = {run.name: self.find_events(run) for run in runs.values()}
        results = in_turn(commands, self.out, self.repeats)
        return {triggers: results[run.name] for triggers, run in runs.items()}

    def _median(self, step: Callable[[], object]) -> float:
        def seconds() -> float:
            started = time.perf_counter()
            step()
            return time.perf_counter() - started

        return statistics.median(seconds() for _ in range(self.repeats))


def _rows(results: dict[str, Result]) -> Rows:
    first = next(iter(results.values()))
    for name, result in results.items():
        yield [
            name,
            f"{result.seconds:.2f}",
            f"{result.seconds / first.seconds:.2f}",
            f"{result.megabytes:.0f}",
        ]


def main() -> None:
    sections = ["speed", "scaling", "junk", "reading", "cluster", "events", "burst"]
    parser = argparse.ArgumentParser(prog="tests/benchmark/run")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}")
    parser.add_argument("--work", type=Path, required=True, help="a directory with 30 GB free")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {', '.join(unknown)}")
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])
    benchmark = Benchmark(arguments.work.resolve(), arguments.repeats)
    for section in arguments.sections or sections:
        print(f"\n## {section}\n")
        for number, row in enumerate(getattr(benchmark, section)()):
            print(f"| {' | '.join(row)} |", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
    shutil.rmtree(benchmark.out, ignore_errors=True)


if __name__ == "__main__":
    main()
