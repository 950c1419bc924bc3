"""A cluster writes the bytes of one machine, and says early what is wrong with it."""

import json
import os
import re
import signal
import subprocess
import sys
import uuid

import psutil
import pytest
from distributed import Client, LocalCluster

from support import cluster, season
from support.binary import PATIENCE, ROOT, environment, pano, pano_json, start, wait_until
from support.movies import Movie, Planted, read_rows
from support.pff import make_stream
from support.servers import LOOPBACK, free_port
from support.stores import contents, flip_byte, stamps
from support.turnstile import held_when

FLAGS = ["--time-chunk", 250]
DRIVER = {"PATH": cluster.PATH}
LOCAL = "[cluster]\nuse_cluster = true\n[cluster.local]\nn_workers = 2\nthreads_per_worker = 1\n"
SSH = (
    '[cluster]\nuse_cluster = true\ntype = "ssh"\n'
    f'[cluster.ssh]\nhosts = ["{LOOPBACK}"]\nworkers_per_host = 2\nthreads_per_worker = 1\n'
)


@pytest.fixture
def expected(run, tmp_path):
    """What one machine makes of pulse heights, and a movie with damage that only reading finds."""
    (movie,) = make_stream("img16", 3000).write(run)
    flip_byte(movie, 1650 * 2540)
    make_stream("ph256", 600).write(run)
    pano("convert", run, tmp_path / "alone/L0", tmp_path / "alone/L1", *FLAGS)
    return contents(tmp_path / "alone")


@pytest.fixture
def command(run, out):
    return ["convert", run, out / "L0", out / "L1", *FLAGS]


@pytest.fixture(scope="module")
def scheduler_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dask")


@pytest.fixture(scope="module")
def client(scheduler_folder):
    with cluster.scheduler(scheduler_folder) as address, Client(address) as client:
        yield client


@pytest.fixture
def address(client):
    """That of a scheduler with no workers."""
    wait_until(lambda: not client.nthreads(), "earlier workers to leave")
    return client.scheduler.address


def on_dask(address, *command, **options):
    options["env"] = {**DRIVER, **options.get("env", {})}
    return pano(*command, "--dask-scheduler", address, **options)


def test_a_search_for_transients_gives_the_same_bytes(run, out, client, address, tmp_path):
    planted = [Planted(1900, 200, 6, 8, 40, vx=100), Planted(3000, 3, 12, 20, 40)]
    Movie(4000, planted=planted, step_ns=10**8, img8_sky=30).write(run)
    flip_byte(next(run.iterdir()), 2500 * 1516)
    pano("transients", run, tmp_path / "alone")
    pano("convert", run, tmp_path / "L0")
    log = tmp_path / "worker/orders"
    with cluster.worker(
        address, PATH=cluster.wrapper(log.parent, f'tee -a "{log}" | "$REAL" "$@"')
    ):
        client.wait_for_workers(1, timeout=PATIENCE)
        for source in (run, tmp_path / "L0"):
            on_dask(address, "transients", source, out, "--overwrite")
            assert contents(out) == contents(tmp_path / "alone") and len(read_rows(out)) == 2
    assert log.read_text().count('"name":"transients"') >= 4


@pytest.fixture
def orders(client, address, tmp_path):
    """Starts a worker. Gives the orders that it has had for the pass of some name."""
    log = tmp_path / "worker/orders"
    path = cluster.wrapper(log.parent, f'tee -a "{log}" | "$REAL" "$@"; echo >>"{log}"')
    with cluster.worker(address, PATH=path):
        client.wait_for_workers(1, timeout=PATIENCE)
        yield lambda name: [line for line in log.open() if f'"name":"{name}"' in line]


@pytest.fixture
def night(tmp_path):
    """A run with every kind of store, and damage that only reading finds."""
    run = season.write_night(tmp_path / "runs", 0)
    (pulses,) = make_stream("ph256", 12000, module=3).write(run)
    flip_byte(pulses, pulses.stat().st_size // 2)
    return run


def test_events_have_the_same_bytes(night, out, address, orders, tmp_path):
    pano("events", night, tmp_path / "alone")
    on_dask(address, "events", night, out)
    assert contents(out) == contents(tmp_path / "alone")
    assert all(map(orders, ["scan", "triggers", "pedestals", "events"]))

    # A worker that outlives its driver must not write into a later store.
    (tmp_path / "late").write_text(orders("events")[0])
    with held_when(
        lambda: any(out.glob("*/.pano-work/removing")), "events", night, out, "--overwrite"
    ):
        assert "planned again" in pano("task", tmp_path / "late", code=1).stderr


def test_verify_and_restore_say_the_same(night, out, address, orders, tmp_path):
    def report(*command, code=0):
        """Checks that it is that of one machine, but for its times."""
        alone = pano_json(*command, code=code)
        found = json.loads(on_dask(address, *command, "--json", code=code).stdout)
        for part in (alone, found, *alone.get("streams", []), *found.get("streams", [])):
            part.pop("seconds", None)
        assert found == alone
        return found

    pano("process", night, out, "--archive")
    assert any(file["restorable"] for file in report("verify", night, out)["files"])
    assert report("restore", out, "--check")["ok"]
    on_dask(address, "restore", out, tmp_path / "back")
    frames = {name: hash for name, hash in contents(night).items() if ".dp_" in name}
    assert contents(tmp_path / "back" / night.name) == frames
    assert report("restore", out, tmp_path / "back")["ok"]
    assert len(orders("verify")) >= 4 and len(orders("restore")) >= 12

    flip_byte(next(out.glob("archive/*ph256*/images/c/0/0/0")), -20)
    assert not report("verify", night, out, code=1)["ok"]
    said = on_dask(address, "restore", out, tmp_path / "saved", "--salvage", code=1).stderr
    assert "sound frames" in said and len(list(tmp_path.glob("saved/*/*.salvaged"))) == 1


def test_an_archive_has_the_same_bytes(expected, run, out, client, address, tmp_path):
    pano("convert", run, tmp_path / "archive", "--archive", *FLAGS)
    with cluster.worker(address, PATH=cluster.wrapper(tmp_path / "worker", 'exec "$REAL" "$@"')):
        client.wait_for_workers(1, timeout=PATIENCE)
        for number, source in enumerate([run, tmp_path / "alone/L0"]):
            on_dask(address, "convert", source, out / str(number), "--archive", *FLAGS)
            assert contents(out / str(number)) == contents(tmp_path / "archive")


def test_same_bytes_on_disk_and_s3(
    expected, command, run, out, bucket, client, address, scheduler_folder, tmp_path
):
    logs = [tmp_path / f"worker{n}/orders" for n in range(2)]
    paths = [cluster.wrapper(log.parent, f'tee -a "{log}" | "$REAL" "$@"') for log in logs]
    with (
        cluster.worker(address, PATH=paths[0], **bucket.env()),
        cluster.worker(address, PATH=paths[1], **bucket.env()),
    ):
        client.wait_for_workers(2)
        result = on_dask(address, *command)
        assert contents(out) == expected
        assert "converting: 100%" in result.stderr and "MB/s" in result.stdout
        for log in logs:
            assert re.search(r'dp_img16.*"write"', log.read_text())

        file = scheduler_folder / "scheduler.json"
        on_dask(file, "convert", run, bucket.url("L0"), bucket.url("L1"), *FLAGS, env=bucket.env())
        assert contents(bucket.path) == expected
        assert bucket.env()["AWS_SECRET_ACCESS_KEY"] not in logs[0].read_text()

        l0, l1 = next(out.glob("L0/*img16*")), next(out.glob("L1/*img16*"))
        relative = os.path.relpath(l0, tmp_path)
        on_dask(address, "baseline", relative, "again.zarr", *FLAGS, cwd=tmp_path)
        assert contents(tmp_path / "again.zarr") == contents(l1)


class TaskGate:
    """A `pano-native` for workers, which holds new tasks once `out` has enough movie shards."""

    def __init__(self, folder, out):
        self.folder = folder
        shards = f'$(ls "{out}"/L0/*img16*/images/c/*/0/0 2>/dev/null | wc -l)'
        script = f"""
            if limit=$(cat "{folder}/limit" 2>/dev/null) && [ {shards} -ge "$limit" ]; then
                touch "{folder}/held.$$"
                while [ -e "{folder}/limit" ]; do sleep 0.05; done
                rm "{folder}/held.$$"
            fi
            exec "$REAL" "$@"
        """
        self.path = cluster.wrapper(folder, script)

    def close_at(self, shards):
        (self.folder / "limit").write_text(str(shards))

    def open(self):
        (self.folder / "limit").unlink()

    def held_task(self):
        mark = wait_until(lambda: next(self.folder.glob("held.*"), None), "a task at the gate")
        return psutil.Process(int(mark.suffix[1:]))


def wait_until_no_task_is_left(client):
    def tasks():
        planned = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        taken = client.run(lambda dask_worker: len(dask_worker.state.tasks))
        return planned + sum(taken.values())

    wait_until(lambda: not tasks(), "the tasks of the dead driver to end")


def test_killed_workers_and_drivers_cost_only_their_tasks(
    expected, command, out, client, address, tmp_path
):
    gate = TaskGate(tmp_path / "gate", out)
    with (
        cluster.worker(address, PATH=gate.path) as one,
        cluster.worker(address, PATH=gate.path) as other,
    ):
        client.wait_for_workers(2)
        gate.close_at(1)
        with start(*command, "--dask-scheduler", address, env=DRIVER) as driver:
            try:
                gate.held_task()
            finally:
                driver.kill()
                gate.open()
        wait_until_no_task_is_left(client)
        stored = len(list(out.glob("L0/*img16*/images/c/*/0/0")))
        assert stored and not list(out.glob("*/*img16*/zarr.json"))

        gate.close_at(stored + 1)
        with start(*command, "--dask-scheduler", address, env=DRIVER) as driver:
            try:
                task = gate.held_task()
                {one.pid: one, other.pid: other}[task.ppid()].kill()
                task.kill()
            finally:
                gate.open()
            stdout, stderr = driver.communicate(timeout=PATIENCE)
        assert driver.returncode == 0 and "resumed" in stdout, stderr
    assert contents(out) == expected


@pytest.mark.parametrize(
    ("script", "says"),
    [
        (None, "cannot run pano-native"),
        ("echo pano-native 0.0.1", "pano-native 0.0.1"),
        ('sed \'s|/obs_Test|/unmounted/obs_Test|g\' | "$REAL" "$@"', "the worker cannot see it"),
    ],
    ids=["no binary", "other version", "unseen path"],
)
def test_an_unfit_worker_is_named_before_anything_is_replaced(
    script, says, command, run, out, address, tmp_path
):
    make_stream("img8", 5).write(run)
    pano(*command)
    before = stamps(out)
    with cluster.worker(
        address, PATH=cluster.wrapper(tmp_path / "bin", script) if script else "/absent"
    ):
        said = on_dask(address, *command, "--overwrite", code=1).stderr
    assert says in said and f"worker tcp://{LOOPBACK}" in said and stamps(out) == before


@pytest.mark.release
def test_no_scheduler_or_no_dask_never_falls_back(command, run, out, tmp_path):
    make_stream("img8", 5).write(run)
    closed = f"tcp://{LOOPBACK}:{free_port()}"
    assert f"cannot reach the scheduler at {closed}" in on_dask(closed, *command, code=1).stderr
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    for python, says in [("bare/bin/python", "has no Dask"), ("absent", "cannot run")]:
        (tmp_path / "config.toml").write_text(f'[cluster]\npython = "{tmp_path / python}"\n')
        assert says in on_dask(closed, *command, code=1, cwd=tmp_path).stderr
    assert contents(out) == {}


@pytest.mark.parametrize("kind", ["local", "ssh"])
@pytest.mark.release
def test_a_cluster_from_the_settings_is_always_shut_down(kind, expected, command, out, tmp_path):
    (tmp_path / "config.toml").write_text(LOCAL if kind == "local" else SSH)
    mark = uuid.uuid4().hex
    env = {**DRIVER, "HOME": tmp_path / "home", "PANO_TEST_MARK": mark, "SSH_AUTH_SOCK": None}
    with cluster.sshd(tmp_path / "home", mark):
        # The workers write the shards freely; what is held is the metadata, which would end it.
        with held_when(
            lambda: any(out.glob("L0/*/images/c/*/0/0")), *command, env=env, cwd=tmp_path
        ) as driver:
            assert len(cluster.marked_processes(mark)) >= 4
            assert "interrupted" in driver.stop(signal.SIGINT)
        wait_until(lambda: not cluster.marked_processes(mark), "the cluster to end after Ctrl-C")
        result = pano(*command, env=env, cwd=tmp_path)
        wait_until(lambda: not cluster.marked_processes(mark), "the cluster to end")
    assert "cluster of 2 threads" in result.stderr and "Traceback" not in result.stderr
    assert contents(out) == expected


def test_the_documented_array_job(expected, run, out, tmp_path):
    """Runs the example of docs/cluster.md with a stand-in for `sbatch --wait --array`."""
    example = re.search(
        r"```sh\n(pano-native plan .*?)```", (ROOT / "docs/cluster.md").read_text(), re.S
    )
    sbatch = """sbatch() {
        for id in $(seq 0 "${2##*-}"); do SLURM_ARRAY_TASK_ID=$id sh -c "$4" & done; wait
    }\n"""
    (tmp_path / "config.toml").write_text(f"[pff_to_zarr]\ntime_chunk = {FLAGS[1]}\n")
    env = environment(PATH=cluster.PATH, RUN=run, OUT=out)
    done = subprocess.run(
        ["bash", "-ec", sbatch + example[1]], env=env, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and "resumed" in done.stdout, done.stderr
    assert done.stdout.count('"tasks_done":1') >= 12 and contents(out) == expected
    stale = pano("task", tmp_path / "tasks.jsonl", code=1)
    assert "plan is not there" in stale.stderr and contents(out) == expected


def test_tasks_stay_small_for_a_whole_night(run, out):
    """The file is sparse: 104 million frames, of which those that planning reads are there."""
    part, frames = make_stream("img16", 1100), 104_000_000
    run.mkdir()
    with open(run / part.file_name(), "wb") as file:
        file.write(part.to_bytes())
        file.seek(2540 * (frames - len(part)))
        file.write(part.to_bytes())
    lines = pano("plan", run, out).stdout.splitlines()
    assert [json.loads(line)["tasks"][0]["write"]["shard"] for line in lines] == list(range(3174))
    assert max(map(len, lines)) < 1000
    assert next(out.glob("*/.pano-work/plan.json")).stat().st_size < 2000
    (run / part.file_name()).unlink()


@pytest.mark.long
def test_an_adaptive_cluster_is_given_cause_to_start_a_worker(expected, command, out, monkeypatch):
    monkeypatch.setenv("PATH", cluster.PATH)
    on_loopback = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    with LocalCluster(n_workers=0, threads_per_worker=1, **on_loopback) as dask:
        dask.adapt(minimum=0, maximum=1, interval="100ms")
        pano(*command, "--dask-scheduler", dask.scheduler_address, env=DRIVER)
    assert contents(out) == expected
