"""Timing whole commands, and printing the results."""

import os
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]


@dataclass
class Result:
    seconds: float
    megabytes: float
    #: The size of each directory that it wrote, in MB.
    sizes: dict[str, float]
    #: Its own, and that of the processes which it waited for.
    processor_seconds: float


def once(command: Command, out: Path | None = None, code: int = 0) -> Result:
    """Runs `command` after removing `out`. GNU time reports the peak resident memory, because
    a child of this large process would inherit its figure."""
    if out:
        shutil.rmtree(out, ignore_errors=True)
    os.sync()
    with tempfile.NamedTemporaryFile("r") as report:
        started = time.perf_counter()
        timed = ["/usr/bin/time", "-f", "%U %S %M", "-o", report.name, *command]
        done = subprocess.run(timed, capture_output=True, text=True, cwd="/")
        seconds = time.perf_counter() - started
        user, system, kibibytes = map(float, report.read().split()[-3:])
    if done.returncode != code:
        raise RuntimeError(f"{command} ended with {done.returncode}: {done.stderr}")
    folders = sorted(out.iterdir()) if out and out.exists() else []
    sizes = {
        f.name: sum(p.stat().st_size for p in f.rglob("*") if p.is_file()) / 1e6 for f in folders
    }
    return Result(seconds, kibibytes * 1024 / 1e6, sizes, user + system)


def in_turn(commands: Mapping[str, Command], out: Path | None, repeats: int) -> dict[str, Result]:
    """The median time and the greatest memory of each command. Taking turns evens out drift."""
    rounds = [
        {name: once(command, out) for name, command in commands.items()} for _ in range(repeats)
    ]
    return {
        name: Result(
            statistics.median(results[name].seconds for results in rounds),
            max(results[name].megabytes for results in rounds),
            rounds[-1][name].sizes,
            statistics.median(results[name].processor_seconds for results in rounds),
        )
        for name in commands
    }


def print_table(rows: Iterable[list[str]]) -> None:
    """As Markdown, each row as soon as it is known."""
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
