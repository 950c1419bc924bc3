"""Connecting to a cluster, or starting one and always shutting it down."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, SSHCluster
from distributed.deploy import Cluster

from pano_dask import ClusterError

LOOPBACK = "127.0.0.1"


@contextmanager
def connect(settings: dict[str, Any], binary_dir: str) -> Iterator[Client]:
    """A client of the cluster that `settings` describe, with at least one worker."""
    kind = settings["type"]
    with ExitStack() as stack:
        try:
            if kind == "existing":
                client = stack.enter_context(_existing(**settings))
            else:
                # Workers that we start find pano-native as this process's parent was found.
                env = {"PATH": os.pathsep.join([os.environ.get("PATH", os.defpath), binary_dir])}
                start = _local if kind == "local" else _ssh
                client = stack.enter_context(Client(stack.enter_context(start(env, **settings))))
        except ClusterError:
            raise
        except Exception as error:
            raise ClusterError(
                f"cannot start the {kind} cluster ({_root_cause(error)}); check [cluster.{kind}]"
            ) from error
        if not client.nthreads():
            print("waiting for the Dask cluster's first worker", file=sys.stderr, flush=True)
        # An adaptive cluster starts workers only for work, and keeps one that holds a result.
        demand = None if client.nthreads() else client.submit(int, pure=False)
        while not client.nthreads():
            time.sleep(0.2)
        yield client
        del demand


def _root_cause(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error) or type(error).__name__


def _existing(address: str, connect_timeout: float, **_: Any) -> Client:
    is_file = "://" not in address and (":" not in address or Path(address).exists())
    # Dask would wait for ever for a scheduler file; one that is just starting gets a moment.
    deadline = time.monotonic() + connect_timeout
    while is_file and not Path(address).is_file():
        if time.monotonic() > deadline:
            raise ClusterError(
                f"there is no scheduler file {address}; give one, or tcp://HOST:PORT"
            )
        time.sleep(0.1)
    try:
        if is_file and Path(address).read_text().lstrip().startswith("{"):
            return Client(scheduler_file=address, timeout=connect_timeout)
        target = Path(address).read_text().strip() if is_file else address
        if not target:
            raise ValueError("the file is empty")
        return Client(target, timeout=connect_timeout)
    except Exception as error:
        raise ClusterError(
            f"cannot reach the scheduler at {address} ({_root_cause(error)}); "
            "check that it is running and that the address is right"
        ) from error


def _local(
    env: dict[str, str],
    n_workers: int | None,
    threads_per_worker: int | None,
    memory_per_worker: str | None,
    dashboard_port: int | None,
    **_: Any,
) -> Cluster:
    return LocalCluster(
        n_workers=n_workers,
        threads_per_worker=threads_per_worker,
        memory_limit=memory_per_worker or "auto",
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:{dashboard_port or 0}",
        scheduler_kwargs={"dashboard": dashboard_port is not None},
        silence_logs=logging.CRITICAL,
        env=env,
    )


def _ssh(
    env: dict[str, str],
    hosts: list[str],
    workers_per_host: int,
    threads_per_worker: int | None,
    memory_per_worker: str | None,
    scheduler_port: int,
    dashboard_port: int | None,
    connect_timeout: float,
    **_: Any,
) -> Cluster:
    """The scheduler runs on the first host, and workers on every host."""
    try:
        import asyncssh  # noqa: F401
    except ImportError as error:
        raise ClusterError(
            f"an ssh cluster needs asyncssh; install it for {sys.executable}"
        ) from error
    logging.getLogger("distributed.deploy.ssh").setLevel(logging.WARNING)
    # Dask has no authentication, so a cluster of this machine alone stays off the network.
    bind = {"host": LOOPBACK} if set(hosts) <= {"localhost", LOOPBACK} else {}
    dashboard = f"{bind.get('host', '')}:{dashboard_port or 0}"
    with dask.config.set({"distributed.comm.timeouts.connect": f"{connect_timeout}s"}):
        cluster: Cluster = SSHCluster(
            [hosts[0], *hosts],
            connect_options={"connect_timeout": connect_timeout},
            scheduler_options={
                "port": scheduler_port,
                "dashboard": dashboard_port is not None,
                "dashboard_address": dashboard,
                **bind,
            },
            worker_options={
                "n_workers": workers_per_host,
                "nthreads": threads_per_worker,
                "memory_limit": memory_per_worker or "auto",
                "death_timeout": connect_timeout,
                "dashboard_address": f"{bind.get('host', '')}:0",
                "env": env,
                **bind,
            },
        )
    return cluster
