"""A scheduler, two workers and SeaweedFS, each on a host of its own."""

import json
import os
import shutil
import sys
from contextlib import ExitStack

import pytest

from support import cluster, season
from support.binary import BINARY, pano, wait_until
from support.hosts import network, server
from support.s3 import KEY_ID, SECRET
from support.stores import contents

S3_PORT, DASK_PORT = 8333, 8786
FLAGS = ["--archive", "--time-chunk", 64]
#: Calls one method of s3fs.
S3FS = "import s3fs, sys; getattr(s3fs.S3FileSystem(), sys.argv[1])(*sys.argv[2:], recursive=True)"
#: The first worker that is given this shard of the movie's 13 pulls its own cable.
CUT_OFF = """
    order=$(cat)
    case $order in *dp_img16*'"write":{{"shard":6,'*)
        mkdir "{folder}/cut" 2>/dev/null && ip link set eth0 down
    esac
    printf '%s\\n' "$order" | tee -a "{log}" | "$REAL" "$@"
"""


def seaweedfs(host, folder):
    weed = os.environ.get("PANO_WEED") or shutil.which("weed")
    assert weed, "SeaweedFS is missing; set PANO_WEED, as tests/release does"
    folder.mkdir()
    keys = [{"accessKey": KEY_ID, "secretKey": SECRET}]
    user = {"name": "tests", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    flags = f"-ip={host.address} -dir=. -master.telemetry=false -master.volumeSizeLimitMB=64 "
    flags += "-volume.max=100 -volume.minFreeSpace=0 -s3 -s3.config=s3.json "
    flags += "-s3.localSocket=s3.sock -filer.localSocket=filer.sock"
    return server(host, folder / "log", weed, "server", *flags.split(), port=S3_PORT)


@pytest.mark.release
def test_a_worker_is_cut_off_and_the_bytes_are_those_of_one_machine(tmp_path):
    run = season.write_night(tmp_path / "runs", 0)
    pano("process", run.parent, tmp_path / "alone", *FLAGS)
    with ExitStack() as stack:
        driver, storage, scheduler, *workers = stack.enter_context(network(5))
        env = {
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_ENDPOINT_URL": f"http://{storage.address}:{S3_PORT}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "PATH": cluster.PATH + os.pathsep + os.environ["PATH"],
        }
        address = f"tcp://{scheduler.address}:{DASK_PORT}"
        stack.enter_context(seaweedfs(storage, tmp_path / "weed"))

        def dask(host, *command, **options):
            log, flags = tmp_path / f"{host.address}.log", ["--host", host.address]
            return server(host, log, "dask", *command, *flags, "--no-dashboard", **options)

        stack.enter_context(dask(scheduler, "scheduler", port=DASK_PORT, **env))
        logs = [tmp_path / f"{worker.address}/orders" for worker in workers]
        for worker, log in zip(workers, logs, strict=True):
            path = cluster.wrapper(log.parent, CUT_OFF.format(folder=tmp_path, log=log))
            own = {**env, "PATH": path + os.pathsep + env["PATH"]}
            stack.enter_context(
                dask(worker, "worker", address, "--nthreads=1", "--no-nanny", **own)
            )
        said = tmp_path / f"{scheduler.address}.log"
        wait_until(lambda: said.read_text().count("Register worker") == 2, "both workers")

        def s3(*call):
            driver.check(sys.executable, "-c", S3FS, *call, **env)

        def on_dask(*command):
            return driver.check(BINARY, *command, "--dask-scheduler", address, "--json", **env)

        make_bucket = "import s3fs; s3fs.S3FileSystem().mkdir('nights')"
        driver.check(sys.executable, "-c", make_bucket, **env)
        s3("put", run.parent, "nights/runs")
        on_dask("process", "s3://nights/runs", "s3://nights/out", *FLAGS)
        files = json.loads(on_dask("verify", "s3://nights/runs", "s3://nights/out"))["files"]
        on_dask("restore", "s3://nights/out", "s3://nights/back")
        for folder in ("out", "back"):
            s3("get", f"nights/{folder}", tmp_path / folder)
        links = [worker.check("ip", "-brief", "link", "show", "eth0") for worker in workers]

    assert sorted(link.split()[1] for link in links) == ["DOWN", "UP"]
    orders = "".join(log.read_text() for log in logs)
    for name in ("write", "triggers", "events", "transients", "verify", "restore"):
        assert f'"name":"{name}"' in orders
    assert contents(tmp_path / "out") == contents(tmp_path / "alone")
    frames = {name: hash for name, hash in contents(run).items() if ".dp_" in name}
    assert {file["name"] for file in files if file["restorable"]} == set(frames)
    assert contents(tmp_path / "back" / run.name) == frames
