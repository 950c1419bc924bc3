"""Runs random sequences of what operators do, and prints any after which something is lost."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from support import s3
from support.operators import operate
from support.outputs import OnDisk, on_s3


def one_sequence(seed: int, steps: int, is_on_s3: bool) -> Counter[str]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        out = OnDisk(folder / "out")
        if is_on_s3:
            (folder / "s3/bucket").mkdir(parents=True)
            port = stack.enter_context(s3.serving(folder / "s3"))
            out = stack.enter_context(on_s3(s3.Bucket(port, folder / "s3/bucket")))
        try:
            return Counter(operate(seed, folder, out, steps))
        except AssertionError as error:
            print(error, end="\n\n", flush=True)
            return Counter(["FAILED sequence"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/benchmark/run operators", description=__doc__)
    parser.add_argument("--sequences", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first sequence's")
    parser.add_argument("--steps", type=int, default=25)
    parser.add_argument("--s3", action="store_true", help="write to an S3 server on loopback")
    arguments, started = parser.parse_args(), time.perf_counter()
    seeds = range(arguments.seed, arguments.seed + arguments.sequences)
    one = partial(one_sequence, steps=arguments.steps, is_on_s3=arguments.s3)
    with ProcessPoolExecutor(3) as processes:
        done = sum(processes.map(one, seeds), Counter[str]())
    print(f"Seeds {seeds[0]} to {seeds[-1]}, in {time.perf_counter() - started:.0f} s.")
    for what, count in done.most_common():
        print(f"{count:>8,}  {what}")
    sys.exit("FAILED sequence" in done)


if __name__ == "__main__":
    main()
