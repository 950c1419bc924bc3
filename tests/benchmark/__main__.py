"""Prints each section as a Markdown table."""

import argparse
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

from benchmark.inputs import file_name, make_run, repeated
from benchmark.measure import Command, Result, in_turn, once

BINARY = Path(os.environ["PANO_NATIVE"])
FRAMES = {"img16": 400_000, "ph256": 800_000, "img8": 400_000, "ph1024": 400_000}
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
    sections = ["speed", "scaling", "junk", "reading", "cluster"]
    parser = argparse.ArgumentParser(prog="tests/benchmark/run")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}")
    parser.add_argument("--work", type=Path, required=True, help="a directory with 16 GB free")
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
