"""Handing orders to workers. What a worker runs is `subprocess.run`, so it needs none of this."""

import queue
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from distributed import Client, Future

from pano_dask import ClusterError

BINARY = "pano-native"
ATTEMPTS = 3
THREAD_COUNT_SECONDS = 2.0
Finished = subprocess.CompletedProcess[str]


def _call(*arguments: str, stdin: str = "") -> Callable[[], Finished]:
    return partial(
        subprocess.run, [BINARY, *arguments], input=stdin, capture_output=True, encoding="utf-8"
    )


def next_message(messages: "queue.Queue[Any]", wait: float) -> Any:
    """The next message, or None. Short waits let an interrupt through."""
    deadline = time.monotonic() + wait
    while time.monotonic() < deadline:
        try:
            return messages.get(timeout=0.05)
        except queue.Empty:
            continue
    return None


def count_threads(client: Client) -> int:
    return sum(client.nthreads().values())


def check_workers(client: Client, version: str, check: str) -> None:
    """Fails unless every worker has our version of the binary and can carry out `check`."""
    for worker, result in client.run(_call("--version"), on_error="return").items():
        if isinstance(result, BaseException):
            raise ClusterError(
                f"worker {worker} cannot run {BINARY} ({result}); install it on that worker's PATH"
            )
        if result.stdout.split() != [BINARY, version]:
            raise ClusterError(
                f"worker {worker} has {result.stdout.strip()[:80]!r} and the driver has version "
                f"{version}; install one version everywhere"
            )
    for worker, result in client.run(_call("task", "-", stdin=check)).items():
        if result.returncode != 0:
            raise ClusterError(f"on worker {worker}: {_complaint(result)}")


def _complaint(result: Finished) -> str:
    said = result.stderr.strip().removeprefix("error: ")
    return said[-2000:] or f"{BINARY} ended with status {result.returncode}"


def serve(client: Client, messages: "queue.Queue[Any]", answer: Callable[..., None]) -> None:
    """Submits each order, and answers it when it is done, until interrupted."""

    def submit(message: dict[str, Any]) -> None:
        future = client.submit(
            _call("task", "-", stdin=message["order"]),
            key=f"{BINARY}-{client.id}-{message['id']}-{message.setdefault('attempt', 1)}",
            priority=-message["id"],
        )
        # Dask cancels a future that nothing refers to.
        running.add(future)
        future.add_done_callback(lambda done: messages.put({**message, "future": done}))

    running: set[Future[Finished]] = set()
    threads, counted_at = count_threads(client), time.monotonic()
    while True:
        message = next_message(messages, wait=THREAD_COUNT_SECONDS)
        if time.monotonic() - counted_at > THREAD_COUNT_SECONDS and client.status == "running":
            had_workers, threads, counted_at = threads > 0, count_threads(client), time.monotonic()
            if had_workers and not threads:
                print(
                    "the Dask cluster has no workers; waiting for one", file=sys.stderr, flush=True
                )
        if message is None:
            continue
        future = message.pop("future", None)
        try:
            if future is None:
                submit(message)
                continue
            running.discard(future)
            result = future.result()
        except Exception as error:
            reason = (
                f"a task was lost ({error!r}); check the cluster and run the same command again"
            )
            answer(message["id"], threads, error=reason)
            continue
        was_killed = result.returncode < 0 or _complaint(result).startswith("interrupted")
        if was_killed and message["attempt"] < ATTEMPTS:
            messages.put({**message, "attempt": message["attempt"] + 1})
        else:
            answer(message["id"], threads, output=result.stdout, error=_complaint(result))
