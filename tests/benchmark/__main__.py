"""Prints each section as a Markdown table."""

import argparse
import math
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import xarray as xr
from distributed import LocalCluster

from benchmark import plain_copy, readers
from benchmark.inputs import (
    file_name,
    first_pictures,
    make_burst,
    make_run,
    make_season,
    make_showers,
    repeated,
)
from benchmark.measure import Command, Result, in_turn, once, print_table
from support import lick
from support.events_reference import ctapipe_steps
from support.servers import LOOPBACK, free_port, running

BINARY = Path(os.environ["PANO_NATIVE"])
FRAMES = {"img16": 400_000, "ph256": 800_000, "img8": 400_000, "ph1024": 400_000}
TRIGGERS = 200_000
#: ctapipe takes each picture alone, so a subset gives its rate.
CTAPIPE_TRIGGERS = 10_000
BURST_TRIGGERS = [100_000, 1_000_000]
RUNS = [20, 200]
SECTIONS = [
    "movie",
    "products",
    "runs",
    "archive_sizes",
    "events",
    "burst",
    "engine",
    "reading",
    "s3",
    "cluster",
    "junk",
]
DUMMY_KEYS = ["AWS_ACCESS_KEY_ID=dummy", "AWS_SECRET_ACCESS_KEY=dummy"]
Rows = Iterator[list[str]]


class Benchmark:
    def __init__(self, work: Path, repeats: int, other: Path | None) -> None:
        self.work, self.out, self.repeats, self.other = work, work / "out", repeats, other

    def run(self, product: str) -> Path:
        return make_run(self.work, product, FRAMES[product])

    def convert(self, run: Path, levels: int = 2, workers: int = 2) -> Command:
        outputs = [self.out / "L0", self.out / "L1"][:levels]
        return [BINARY, "convert", run, *outputs, "--workers", str(workers)]

    def pypff(self, run: Path, out: Path) -> Command:
        return ["pypff", "zarr", run, out, "--codec", "blosc-lz4", "--level", "1"]

    def find_events(self, run: Path) -> Command:
        return [BINARY, "events", run, self.out, "--workers", "2"]

    def movie(self) -> Rows:
        """Each job once, so that it has one figure. `kept` holds what the jobs read."""
        yield ["the real movie", "seconds", "× the first row", "peak MB", "MB written"]
        run, out, kept = self.run("img16"), self.out, self.work / "kept"
        longer, both = repeated(run, "img16", 10), self.convert(run)

        def ours(*arguments: str | Path) -> Command:
            return [BINARY, *arguments, "--workers", "2"]

        def script(name: str, *arguments: str | Path) -> Command:
            return [sys.executable, Path(__file__).with_name(name), *arguments]

        def packed(program: str) -> Command:
            line = f'mkdir -p "$1" && cat "$0"/*.pff | {program} >"$1/all"'
            return ["sh", "-c", line, run, out / "pff"]

        stored = once(ours("convert", run, kept / "L0", kept / "L1"), kept).sizes
        once(ours("convert", run, kept / "one", "--archive"))
        once(ours("convert", longer, kept / "ten", "--archive"))
        l0, l1 = (next((kept / level).glob("*.zarr")) for level in ("L0", "L1"))
        commands: dict[str, Command] = {
            "`convert` to L0 and L1": both,
            **({"the same, by the other build": [self.other, *both[1:]]} if self.other else {}),
            "the same, with one worker": self.convert(run, workers=1),
            "the same, held to one core": ["taskset", "-c", "0", *self.convert(run, workers=1)],
            "the same, ten times the frames": self.convert(longer),
            "the floor for L0 and L1": script(
                "floor.py", run, out, str(1e6 * sum(stored.values()))
            ),
            "`convert` to L0": self.convert(run, levels=1),
            "`convert --archive`": ours("convert", run, out / "archive", "--archive"),
            "the archive, ten times the frames": ours(
                "convert", longer, out / "archive", "--archive"
            ),
            "`transients`": ours("transients", run, out),
            "`transients`, ten times the frames": ours("transients", longer, out),
            "`transients`, from L0": ours("transients", l0, out),
            "`process`": ours("process", run, out),
            "`verify` of L0 and L1": ours("verify", run, kept / "L0", kept / "L1"),
            "`restore` from the archive": ours("restore", kept / "one", out),
            "`restore --check`": ours("restore", kept / "one", "--check"),
            "`restore --check`, ten times the frames": ours("restore", kept / "ten", "--check"),
            "`export` of L1 as a zip": [BINARY, "export", l1, out / "zip/all.zip"],
            "`inspect`, ten times the frames": [BINARY, "inspect", longer],
        }
        # With a longer reach, zstd and xz would find that the movie repeats.
        others: dict[str, Command] = {
            "pypff to L0, at its fastest": self.pypff(run, out / "L0"),
            "pypff to L0, at its default": ["pypff", "zarr", run, out / "L0"],
            "`zstd -3` on the PFF": packed("zstd -3 -T2"),
            "`xz -1` on the PFF": packed("xz -1 -T2"),
            "a plain search for transients in numpy, from L0": script("numpy_search.py", l0),
        }
        results = in_turn(commands, out, self.repeats) | in_turn(others, out, 1)
        shutil.rmtree(kept)
        for row, result in zip(_rows(results), results.values(), strict=True):
            yield [*row, _sizes(result)]

    def products(self) -> Rows:
        yield ["input", "job", "seconds", "peak MB", "MB written"]
        for product in ("img8", "ph256", "ph1024"):
            run = self.run(product)
            commands = {"`convert` to L0 and L1": self.convert(run)}
            if product == "ph256":
                commands["`convert` to L0"] = self.convert(run, levels=1)
                commands["pypff to L0, at its fastest"] = self.pypff(run, self.out / "L0")
            for job, result in in_turn(commands, self.out, self.repeats).items():
                figures = [f"{result.seconds:.2f}", f"{result.megabytes:.0f}", _sizes(result)]
                yield [f"{FRAMES[product]:,} frames of {product}", job, *figures]

    def runs(self) -> Rows:
        yield [
            "`process --complete-only`",
            "seconds",
            "then with nothing new",
            "peak MB",
            "index, kB",
        ]
        for count in RUNS:
            command: Command = [
                BINARY,
                "process",
                make_season(self.work, count),
                self.out,
                "--complete-only",
            ]
            first, again = once(command, self.out), in_turn({"": command}, None, self.repeats)[""]
            index = (self.out / "nights.json").stat().st_size / 1000
            figures = [f"{first.seconds:.1f}", f"{again.seconds:.2f}", f"{first.megabytes:.0f}"]
            yield [f"{count:,} runs", *figures, f"{index:.0f}"]

    def s3(self) -> Rows:
        yield ["8 GB of img16, L0 and L1", "seconds", "plain copy", "on disk", "share", "peak MB"]
        run, port = repeated(self.run("img16"), "img16", 8), str(free_port())
        tool: Command = [sys.executable, Path(plain_copy.__file__)]
        endpoint, bucket = f"http://{LOOPBACK}:{port}", f"s3://{plain_copy.BUCKET}"
        ours: Command = ["env", f"AWS_ENDPOINT_URL={endpoint}", *DUMMY_KEYS, BINARY]
        remote_run, remote_stores = f"{bucket}/{run.name}", [f"{bucket}/o/L0", f"{bucket}/o/L1"]
        stores, workers = [self.out / "L0", self.out / "L1"], ["--workers", "2"]

        def empty_the_bucket() -> None:
            urlopen(f"{endpoint}/{plain_copy.BUCKET}", data=b"").close()

        def one_round() -> dict[str, tuple[Result, Result, Result]]:
            """For each job: ours on S3, the plain copy, and ours on disk."""
            fetched = once([*ours, "convert", remote_run, *stores, *workers], self.out)
            on_disk = once(self.convert(run), self.out)
            verified_on_disk = once([BINARY, "verify", run, *stores, *workers])
            empty_the_bucket()
            copied = once([*tool, "put", port, self.out])
            empty_the_bucket()
            stored = once([*ours, "convert", run, *remote_stores, *workers])
            verified = once([*ours, "verify", remote_run, *remote_stores, *workers])
            all_fetched = once([*tool, "get", port, run.name, "o/"])
            return {
                "converting to S3": (stored, copied, on_disk),
                "converting from S3": (fetched, once([*tool, "get", port, run.name]), on_disk),
                "`verify` with all on S3": (verified, all_fetched, verified_on_disk),
            }

        server, source = self.work / "distant_s3", Path(__file__).with_name("distant_s3.rs")
        subprocess.run(["rustc", "--edition", "2024", "-O", "-o", server, source], check=True)
        with running(server, port, run, port=int(port)):
            rounds = [one_round() for _ in range(self.repeats)]
        for job in rounds[0]:
            columns = list(zip(*(results[job] for results in rounds), strict=True))
            times = [statistics.median(result.seconds for result in column) for column in columns]
            share, megabytes = max(times[1:]) / times[0], max(r.megabytes for r in columns[0])
            yield [
                job,
                *(f"{seconds:.1f}" for seconds in times),
                f"{share:.0%}",
                f"{megabytes:.0f}",
            ]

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
            once([BINARY, "convert", self.run(product), self.out / "archive", "--archive"])
            for name, folder in [
                ("pano-native", "L0"),
                ("`--archive`", "archive"),
                ("pypff", "pypff"),
            ]:
                store = next((self.out / folder).glob("*.zarr"))
                open_store = partial(xr.open_zarr, store, consolidated=name != "pypff")
                images = open_store().images
                lazy = [images[123_456], images[200_000:201_000], images.mean()]
                steps = [open_store, *(selection.compute for selection in lazy)]
                yield [product, name, *(f"{1000 * self._median(step):.0f}" for step in steps)]

    def cluster(self) -> Rows:
        head = ["`process --archive` of 4 GB of img16", "seconds", "× the first row"]
        yield [*head, "driver's peak MB", "its processor seconds"]
        run = repeated(self.run("img16"), "img16", 4)
        command: Command = [BINARY, "process", run, self.out, "--archive", "--workers", "2"]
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
            results = in_turn(commands, self.out, self.repeats)
        for row, result in zip(_rows(results), results.values(), strict=True):
            yield [*row, f"{result.processor_seconds:.1f}"]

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

    def archive_sizes(self) -> Rows:
        yield ["real file", "PFF, kB", "L0, kB", "archive, kB", "bits a pixel in `images`"]
        runs = [lick.fetch(), *Path(os.environ.get("PANO_REAL_DATA", os.devnull)).glob("*.pffd")]
        for file in sorted(path for run in runs for path in run.glob("*.dp_*.pff")):
            sizes = [file.stat().st_size / 1e6]
            for flags in ([], ["--archive"]):
                sizes.append(
                    sum(once([BINARY, "convert", file, self.out, *flags], self.out).sizes.values())
                )
            store = next(self.out.glob("*.zarr"))
            bits = 8 * (store / "images/c/0/0/0").stat().st_size / xr.open_zarr(store).images.size
            yield [
                file.name.split(".dp_")[1],
                *(f"{1000 * size:,.0f}" for size in sizes),
                f"{bits:.2f}",
            ]

    def engine(self) -> Rows:
        yield ["the real movie", "reader", "open, ms", "one frame, ms", "one pixel, ms", "all, ms"]
        run = self.run("img16")
        once(self.convert(run), self.out)
        once([BINARY, "convert", run, self.out / "archive", "--archive"])
        places = {name: next((self.out / name).glob("*.zarr")) for name in ("L0", "L1", "archive")}
        for name, place in {**places, "PFF": run}.items():
            for reader, open_images in (
                readers.OF_PFF if name == "PFF" else readers.OF_STORES
            ).items():
                read = open_images(place)
                steps: list[Callable[[], object]] = [
                    partial(open_images, place),
                    *(partial(read, key) for key in readers.KEYS),
                ]
                yield [name, reader, *(f"{1000 * self._median(step):.0f}" for step in steps)]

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


def _sizes(result: Result) -> str:
    return " + ".join(f"{size:,.0f}" for size in result.sizes.values() if size >= 1)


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
    parser = argparse.ArgumentParser(prog="tests/benchmark/run")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--work", type=Path, required=True, help="a directory with 30 GB free")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--beside", type=Path, help="another build to time in `movie`")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {', '.join(unknown)}")
    benchmark = Benchmark(arguments.work.resolve(), arguments.repeats, arguments.beside)
    for section in arguments.sections or SECTIONS:
        print(f"\n## {section}\n")
        print_table(getattr(benchmark, section)())
    shutil.rmtree(benchmark.out, ignore_errors=True)


if __name__ == "__main__":
    main()
