"""A night meets slow listings, outages and network file systems, and loses little work to them."""

import itertools
import threading
import time
from http.server import BaseHTTPRequestHandler
from urllib.parse import quote, unquote

import numpy as np
import pytest

from support.binary import PATIENCE, pano, pano_json, start, wait_until
from support.pff import make_stream
from support.s3 import s3_error
from support.servers import serving
from support.stores import check_l1, contents
from support.turnstile import held_when, library

FRAME_BYTES = 2540
#: With this step, the sample of the `movie` has 20 parts of 1,024 frames.
EVERY_OTHER_FRAME = "[baseline_subtract]\nimg_frame_step = 2\n"
#: Of so short a movie, the findings look at 4,352 frames again, and the index at both ends.
READ_AGAIN = 0.35


@pytest.fixture
def movie(run, bucket):
    """A run of 20,000 frames on S3. Gives its file."""
    part = make_stream("img16", 1000)
    file = bucket.path / run.name / part.file_name()
    # The server would hash a file that it did not store itself anew for each request.
    bucket.client().pipe_file(bucket.url(f"{run.name}/{file.name}"), part.to_bytes() * 20)
    return file


def pff_bytes_fetched(proxy):
    return sum(size for path, _, size in proxy.forwarded if path.endswith(".pff"))


def test_a_movie_is_fetched_once(movie, run, out, bucket, proxy, tmp_path):
    pano("convert", bucket.url(run.name), out, out, env=proxy.env())
    assert 1 < pff_bytes_fetched(proxy) / movie.stat().st_size <= 1 + READ_AGAIN
    # A request for each sampled frame and each 2 MiB; the rest do not grow with the file.
    assert len(proxy.log) <= 20_000 / 200 + 25 + 35
    pano("convert", movie.parent, tmp_path / "local", tmp_path / "local")
    assert contents(out) == contents(tmp_path / "local")


@pytest.fixture
def slow_sample(movie, run, out, bucket, tmp_path):
    """A command, run in `tmp_path`, whose sample reads all of the movie in 20 requests."""
    (tmp_path / "config.toml").write_text(EVERY_OTHER_FRAME)
    return ["convert", bucket.url(run.name), out, out, "--workers", 1, "--time-chunk", 1024]


def first_frame_asked(request):
    return int(request.headers.get("Range", "=0-").split("=")[1].split("-")[0]) / FRAME_BYTES


def check_is_as_uninterrupted(command, movie, out, tmp_path):
    pano(
        "convert", movie.parent, tmp_path / "whole", tmp_path / "whole", *command[4:], cwd=tmp_path
    )
    assert contents(out) == contents(tmp_path / "whole")


@pytest.mark.parametrize(("stage", "passes_left"), [("sample", 1.25), ("write", 0.25)])
def test_a_stage_that_fails_keeps_what_it_has_done(
    stage, passes_left, slow_sample, movie, out, proxy, tmp_path
):
    forward, visits = proxy.forward, itertools.count()

    def refuse_the_last_quarter(request, body):
        if first_frame_asked(request) == 15 * 1024 and next(visits) >= (stage == "write"):
            return 403, [("Content-Length", 0)], b""
        return forward(request, body)

    proxy.forward = refuse_the_last_quarter
    pano(*slow_sample, env=proxy.env(), cwd=tmp_path, code=1)
    assert list(out.glob(f"*/.pano-work/so-far.{stage}.*.json"))
    if stage == "write":
        # A shard that is written again must not be counted again.
        next(out.glob("*_L1.zarr/images/c/2/0/0")).unlink()
    proxy.forward, proxy.forwarded = forward, []
    pano(*slow_sample, env=proxy.env(), cwd=tmp_path)
    assert pff_bytes_fetched(proxy) / movie.stat().st_size < passes_left + READ_AGAIN
    check_is_as_uninterrupted(slow_sample, movie, out, tmp_path)


@pytest.mark.release
def test_a_kill_while_sampling_loses_seconds(slow_sample, movie, out, proxy, tmp_path):
    forward, is_killed = proxy.forward, threading.Event()

    def slow_down_and_hang(request, body):
        if first_frame_asked(request) == 15 * 1024:
            time.sleep(16)
        if first_frame_asked(request) == 19 * 1024:
            is_killed.wait(PATIENCE)
        return forward(request, body)

    proxy.forward = slow_down_and_hang
    with start(*slow_sample, env=proxy.env(PANO_TIMEOUT=PATIENCE), cwd=tmp_path) as process:
        try:
            wait_until(lambda: list(out.glob("*/.pano-work/so-far.sample.*.json")), "a checkpoint")
        finally:
            process.kill()
            is_killed.set()
    proxy.forward = forward
    pano(*slow_sample, env=proxy.env(), cwd=tmp_path)
    firsts = [sent.get("range", "") for _, sent, _ in proxy.forwarded]
    part = f"bytes={1024 * FRAME_BYTES}-"
    # Once for the sample and once for its shard.
    assert sum(asked.startswith(part) for asked in firsts) == 2
    check_is_as_uninterrupted(slow_sample, movie, out, tmp_path)


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_pulse_heights_of_any_value_have_their_exact_baseline(product, run, out):
    stream, rng = make_stream(product, 2000), np.random.default_rng(1)
    stream.images[:, :8] = rng.integers(-(2**15), 2**15, stream.images[:, :8].shape)
    stream.images[:, 8] += 9000
    stream.images[::2, 9], stream.images[1::2, 9] = -30000, 30001
    stream.write(run)
    pano("convert", run, out, out)
    check_l1(out / stream.store_name(run, "L1"), stream)


def test_only_the_page_of_a_listing_that_failed_is_asked_for_again(movie, run, bucket, proxy):
    for number in range(2500):
        (movie.parent / f"note_{number}.txt").touch()
    later_pages = itertools.count()
    proxy.fault = lambda method, path: (
        s3_error(503, "SlowDown") if "continuation" in path and next(later_pages) % 2 == 0 else None
    )
    found = pano_json("inspect", bucket.url(run.name), env=proxy.env())
    assert found["streams"][0]["frames"] == 20_000
    pages = [(path, fault) for _, path, fault in proxy.log if "list-type" in path]
    retried = [pages[at + 1][0] == path for at, (path, fault) in enumerate(pages) if fault]
    assert len(retried) >= 2 and all(retried)


@pytest.mark.release
def test_a_first_reply_may_take_six_seconds(movie, run, bucket, proxy):
    forward = proxy.forward

    def wake_up_slowly(request, body):
        time.sleep(0 if proxy.forwarded else 6)
        return forward(request, body)

    proxy.forward = wake_up_slowly
    pano("inspect", bucket.url(run.name), env=proxy.env())


@pytest.mark.release
def test_a_task_sits_out_an_outage_at_its_start(run, bucket, proxy, tmp_path):
    make_stream("ph256", 50).write(run)
    tasks = tmp_path / "tasks.jsonl"
    tasks.write_text(pano("plan", run, bucket.url("L0"), env=bucket.env()).stdout)
    # Six attempts in a row take over 2 s of back-off.
    proxy.fault = lambda method, path: "reset" if len(proxy.log) < 6 else None
    pano("task", tasks, env=proxy.env())
    assert list(bucket.path.glob("L0/*/images/c/0/0/0"))


def test_ranges_go_on_after_a_200_for_a_whole_object(run, out):
    stream, wasted = make_stream("ph256", 6000), []
    stream.write(run)
    pano("convert", run, out)

    class Host(BaseHTTPRequestHandler):
        def do_GET(self):
            path = out / unquote(self.path[1:])
            if not path.is_file():
                return self.send_error(404)
            whole = path.read_bytes()
            wasted.extend([] if "Range" in self.headers else [path])
            first, last = map(int, self.headers.get("Range", f"bytes=0-{2**40}")[6:].split("-"))
            part = whole[first : last + 1]
            self.send_response_only(200 if part == whole else 206)
            if part != whole:
                last = first + len(part) - 1
                self.send_header("Content-Range", f"bytes {first}-{last}/{len(whole)}")
            self.send_header("Content-Length", len(part))
            self.end_headers()
            self.wfile.write(part)

    with serving(Host) as url:
        pano("baseline", f"{url}/{quote(stream.store_name(run))}", out / "L1.zarr")
    assert not wasted
    check_l1(out / "L1.zarr", stream)


def test_a_disk_that_cannot_sync_directories_or_remove_what_was_open(run, out):
    stream = make_stream("img16", 3000)
    stream.write(run)
    env = {"LD_PRELOAD": library("odd_disk")}
    pano("convert", run, out, out, env=env)
    assert list(out.glob("*_L1.zarr/.pano-work/.nfs*"))
    check_l1(out / stream.store_name(run, "L1"), stream)
    assert "nothing to do" in pano("convert", run, out, out, env=env).stdout


def test_a_lock_has_a_heartbeat_from_its_first_moment(run, out):
    """NFS would remember for 30 s that there was none, and the holder would look dead."""
    make_stream("ph256", 50).write(run)

    def published(kind):
        return [path for path in out.glob(f"*/.pano-work/{kind}.*") if "#" not in path.name]

    with held_when(lambda: published("lock"), "convert", run, out):
        assert published("beat")
