"""S3 is as dependable as the disk, also through a link that fails."""

import itertools
import random
import shutil
import signal
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler
from urllib.parse import quote, unquote, urlsplit
from urllib.request import urlopen

import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from support import reference
from support.binary import PATIENCE, pano, pano_json, start, viewing, wait_until
from support.pff import make_stream
from support.s3 import KEY_ID, SECRET, s3_error
from support.servers import LOOPBACK, Proxy, free_port, serving
from support.stores import check_l1, contents, stamps
from support.turnstile import wait_until_idle

FLAGS = ["--time-chunk", 500]


@pytest.fixture
def stream(run):
    stream = make_stream("ph256", 6000)
    stream.write(run)
    return stream


@pytest.fixture
def on_disk(stream, run, out):
    pano("convert", run, out / "L0", out / "L1", *FLAGS)
    return contents(out)


@pytest.fixture
def command(stream, run, bucket):
    return ["convert", run, bucket.url("L0"), bucket.url("L1"), *FLAGS]


def test_objects_are_those_on_disk_and_open_in_xarray(on_disk, command, stream, run, bucket):
    pano(*command, env=bucket.env())
    assert contents(bucket.path) == on_disk
    url = bucket.url(f"L1/{stream.store_name(run, 'L1')}")
    dataset = xr.open_zarr(url, storage_options=bucket.client_options())
    assert_array_equal(dataset.images.values, reference.l1(stream)["images"])
    before = stamps(bucket.path)
    assert "nothing to do" in pano(*command, env=bucket.env()).stdout
    assert stamps(bucket.path) == before


def test_every_command_reads_s3(on_disk, stream, run, bucket, proxy, tmp_path):
    bucket.client().pipe_file(bucket.url(f"{run.name}/{stream.file_name()}"), stream.to_bytes())
    remote, l0, l1 = (bucket.url(key) for key in (run.name, "out/L0", "out/L1"))
    env = bucket.env()
    pano("convert", remote, l0, l1, *FLAGS, env=env)
    assert contents(bucket.path / "out") == on_disk
    pano("verify", remote, l0, l1, env=env)
    assert (
        pano_json("inspect", f"{remote}/{stream.file_name()}", "--scan", env=env)["streams"][0][
            "frames"
        ]
        == 6000
    )
    assert pano_json("inspect", l1, env=env)["stores"][0]["level"] == "L1"
    pano("baseline", f"{l0}/{stream.store_name(run)}", tmp_path / "L1.zarr", env=env)
    check_l1(tmp_path / "L1.zarr", stream)
    with viewing(l1, env=env) as viewer:
        key = f"{stream.store_name(run, 'L1')}/images/c/3/0/0"
        with urlopen(f"http://{urlsplit(viewer).netloc}/data/{quote(key)}") as response:
            assert response.read() == (bucket.path / "out/L1" / key).read_bytes()


def test_writes_are_single_puts_and_capped(command, bucket, proxy, tmp_path):
    (tmp_path / "config.toml").write_text("[pff_to_zarr]\nmax_concurrent_writes = 3\n")
    arrivals, first_two = itertools.count(), threading.Barrier(2, timeout=PATIENCE)

    def hold_the_first_chunk_for_the_second(request, body):
        if request.command == "PUT" and "/c/" in request.path and next(arrivals) < 2:
            first_two.wait()
        return Proxy.forward(proxy, request, body)

    proxy.forward = hold_the_first_chunk_for_the_second
    pano(*command, env=proxy.env(), cwd=tmp_path)
    assert not first_two.broken and proxy.most_writes <= 3
    assert not [path for method, path, _ in proxy.log if method == "POST" or "upload" in path]
    keys = [
        unquote(path)
        for method, path, _ in proxy.log
        if method == "PUT" and "_L1.zarr/" in path and ".pano-work" not in path
    ]
    is_metadata = [key.endswith("zarr.json") for key in keys]
    assert is_metadata == sorted(is_metadata) and keys[-1].endswith("_L1.zarr/zarr.json")


def test_stores_over_http_even_from_a_host_that_ignores_ranges(on_disk, stream, run, out, tmp_path):
    with serving(partial(SimpleHTTPRequestHandler, directory=out)) as origin:
        url = f"{origin}/L0/{quote(stream.store_name(run))}"
        assert pano_json("inspect", url)["frames"] == 6000
        pano("baseline", url, tmp_path / "L1.zarr")
        assert "cannot be written" in pano("convert", run, origin, code=2).stderr
    check_l1(tmp_path / "L1.zarr", stream)


def test_a_profile_from_the_shared_files(command, bucket, tmp_path):
    aws = tmp_path / ".aws"
    aws.mkdir()
    (aws / "credentials").write_text(
        f"[default]\naws_access_key_id = wrong\naws_secret_access_key = wrong\n\n"
        f"# the observatory\n[dome]\naws_access_key_id={KEY_ID}\naws_secret_access_key = {SECRET}\n"
    )
    endpoint = bucket.env()["AWS_ENDPOINT_URL"]
    (aws / "config").write_text(
        f"[default]\nendpoint_url = {endpoint}\n"
        f"[profile dome]\nregion = eu-west-1\nendpoint_url = {endpoint}\n"
        "s3 =\n  addressing_style = path\n"
    )
    env = dict.fromkeys(["AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE", "AWS_ENDPOINT_URL"])
    env["HOME"] = tmp_path
    assert "access denied" in pano(*command, env=env, code=1).stderr
    assert "no such profile" in pano(*command, env={**env, "AWS_PROFILE": "roof"}, code=1).stderr
    pano(*command, env={**env, "AWS_PROFILE": "dome"})


def test_no_credentials_fails_before_any_request_and_unsigned_is_a_choice(command, proxy):
    env = proxy.env(AWS_ACCESS_KEY_ID=None, AWS_SECRET_ACCESS_KEY=None)
    said = pano(*command, env=env, code=1).stderr
    assert "AWS_ACCESS_KEY_ID" in said and "--no-sign-request" in said and not proxy.log
    assert "access denied" in pano(*command, "--no-sign-request", env=env, code=1).stderr
    assert proxy.log


def test_refusals_are_named_before_converting_and_hold_no_secret(command, run, bucket, proxy):
    def complaint(*arguments, **env):
        result = pano(*arguments, env={**proxy.env(AWS_SESSION_TOKEN="dummy-token"), **env}, code=1)
        assert not any(
            word in result.stderr for word in (KEY_ID, SECRET, "dummy-token", "converting")
        )
        return result.stderr

    assert "bucket does not exist" in complaint("convert", run, bucket.url("L0"), "s3://absent/L1")
    assert "access denied" in complaint(*command, AWS_SECRET_ACCESS_KEY="wrong")
    closed = f"http://{LOOPBACK}:{free_port()}"
    assert f"cannot reach {closed}" in complaint(*command, AWS_ENDPOINT_URL=closed)
    echo = f"<Message>{KEY_ID} dummy-token</Message><Region>eu-north-1</Region>"
    for fault, says in [
        (s3_error(400, "AuthorizationHeaderMalformed", echo), "set AWS_REGION to eu-north-1"),
        (s3_error(301, "PermanentRedirect"), "wrong region"),
    ]:
        proxy.fault = lambda method, path, fault=fault: fault
        assert says in complaint(*command)
    proxy.fault = lambda method, path: (
        s3_error(403, "AccessDenied", echo) if method == "PUT" else None
    )
    assert "access denied" in complaint(*command)
    assert contents(bucket.path) == {}


@pytest.mark.long
def test_passing_faults_are_retried(on_disk, stream, run, bucket, proxy):
    shutil.copytree(run, bucket.path / run.name)
    rng = random.Random(1)
    faults = [s3_error(503, "SlowDown"), "reset", "stall", "lost reply", "cut reply"]
    proxy.fault = lambda method, path: (
        rng.choice(faults) if len(proxy.log) > 2 and rng.random() < 0.08 else None
    )
    locations = [bucket.url(key) for key in (run.name, "out/L0", "out/L1")]
    pano("convert", *locations, *FLAGS, env=proxy.env(PANO_TIMEOUT=0.3))
    assert contents(bucket.path / "out") == on_disk
    assert {fault for _, _, fault in proxy.log} == {None, *faults}


@pytest.mark.long
def test_a_failure_at_each_write_in_turn(run, out, bucket, proxy):
    make_stream("ph256", 8).write(run)
    flags = ["--layout", "flat", "--quiet"]
    pano("convert", run, out, *flags)
    expected, env = contents(out), proxy.env(AWS_MAX_ATTEMPTS=1)
    for failing in itertools.count():
        command, changes = ["convert", run, bucket.url(str(failing)), *flags], itertools.count()

        def lose_the_connection(method, path, failing=failing, changes=changes):
            # The request at which it is lost takes effect; nothing after that does.
            lost = proxy.log and proxy.log[-1][2]
            return (
                "reset"
                if lost
                else "lost reply"
                if method in ("PUT", "DELETE") and next(changes) == failing
                else None
            )

        proxy.log, proxy.fault = [], lose_the_connection
        pano(*command, env=env, code=None)
        if not any(fault for _, _, fault in proxy.log):
            break
        found = contents(bucket.path / str(failing))
        if any(key.endswith("zarr.json") for key in found):
            assert {key for key in expected if "/c/" in key} <= found.keys()
        if any(key.endswith(".zarr/zarr.json") for key in found):
            assert {key for key in expected if ".zarr/" in key} <= found.keys()
        pano(*command, env=bucket.env())
        assert contents(bucket.path / str(failing)) == expected
    assert failing > len(expected)


class HoldingProxy(Proxy):
    """Stores so many chunks. Later ones get no answer, and never reach the server."""

    def __init__(self, port, chunks):
        super().__init__(port)
        self.chunks_left = chunks
        self.is_holding, self.hang_up = threading.Event(), threading.Event()
        self.forwarding = threading.Lock()
        self.is_cut = False

    def forward(self, request, body):
        is_chunk = request.command == "PUT" and "/c/" in request.path
        with self.forwarding:
            if not self.is_cut and (self.chunks_left or not is_chunk):
                self.chunks_left -= is_chunk
                return super().forward(request, body)
        self.is_holding.set()
        self.hang_up.wait(PATIENCE)
        raise ConnectionAbortedError

    def cut(self):
        """After this, nothing that a dead client sent can still land."""
        with self.forwarding:
            self.is_cut = True


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_process_resumes(number, on_disk, command, bucket):
    proxy = HoldingProxy(bucket.port, chunks=120)
    with serving(proxy.handler()) as url, start(*command, env=bucket.env(url)) as process:
        wait_until(lambda: proxy.is_holding.is_set() or process.poll() is not None, "the chunks")
        assert process.poll() is None, process.stderr.read()
        process.send_signal(number)
        wait_until_idle(process)
        proxy.hang_up.set()
        assert process.wait(PATIENCE) != 0
        proxy.cut()
    kept = {key: stamp for key, stamp in stamps(bucket.path).items() if "/c/" in key}
    assert len(kept) == 120 and not list(bucket.path.rglob("zarr.json"))
    pano(*command, env=bucket.env())
    assert contents(bucket.path) == on_disk and kept.items() <= stamps(bucket.path).items()


def test_a_request_that_needs_longer_is_given_longer(run, out, bucket, proxy):
    make_stream("ph256", 8).write(run)
    proxy.fault = lambda method, path: "slow" if path.endswith("/images/c/0/0/0") else None
    pano("convert", run, bucket.url(), env=proxy.env(PANO_TIMEOUT=0.5))
    pano("convert", run, out)
    assert contents(bucket.path) == contents(out)
    assert sum(fault == "slow" for _, _, fault in proxy.log) > 1


@pytest.mark.release
def test_the_heartbeat_goes_on_behind_slow_uploads(run, bucket, proxy, tmp_path):
    make_stream("ph256", 8).write(run)
    (tmp_path / "config.toml").write_text("[pff_to_zarr]\nmax_concurrent_writes = 1\n")
    proxy.fault = lambda method, path: "slow" if method == "PUT" and "/c/" in path else None
    pano("convert", run, bucket.url(), "--layout", "flat", env=proxy.env(), cwd=tmp_path)
    puts = "".join(
        "s" if fault else "b" * ("beat" in path) for m, path, fault in proxy.log if m == "PUT"
    )
    assert "bs" in puts and "s" * 7 not in puts
