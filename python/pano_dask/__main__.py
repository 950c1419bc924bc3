"""Speaks with `pano-native`: settings and then orders come in, one answer goes out for each."""

import _thread
import json
import os
import queue
import signal
import sys
import threading
from typing import Any

from pano_dask import ClusterError


def read_messages(messages: "queue.Queue[dict[str, Any]]") -> None:
    """Queues the input. Its end means that the caller is done or dead, whatever is under way."""
    # Unbuffered, because a thread blocked in sys.stdin aborts the interpreter's exit.
    pending = bytearray()
    while data := os.read(0, 1 << 16):
        pending += data
        if b"\n" in data:
            *lines, pending = pending.split(b"\n")
            for line in lines:
                messages.put(json.loads(line))
    _thread.interrupt_main()


def main() -> None:
    # Answers get the real standard output to themselves; anything that Dask prints goes to stderr.
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)

    def answer(order_id: int, threads: int = 0, error: str | None = None, output: str = "") -> None:
        head = json.dumps({"id": order_id, "threads": threads, "error": error})
        print(head, output.replace("\n", " "), sep="\t", file=answers, flush=True)

    try:
        from pano_dask import cluster, orders
    except ImportError as error:
        answer(
            0,
            error=f"{sys.executable} has no Dask ({error}); install 'dask[distributed]' for it, "
            "or name another Python as cluster.python in the settings",
        )
        return

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    messages: queue.Queue[dict[str, Any]] = queue.Queue()
    threading.Thread(target=read_messages, args=[messages], daemon=True).start()
    settings = orders.next_message(messages, wait=60)
    if settings is None:
        return
    try:
        with cluster.connect(settings["cluster"], settings["binary_dir"]) as client:
            try:
                orders.check_workers(client, settings["version"], settings["check"])
                answer(0, orders.count_threads(client))
                orders.serve(client, messages, answer)
            finally:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
    except ClusterError as error:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        answer(0, error=str(error))


if __name__ == "__main__":
    try:
        main()
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(0)
