"""A dataset gives the same values in any folder, thread or process, and holds no file open."""

import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client
from numpy.testing import assert_array_equal

from support import cluster, reference
from support.binary import PATIENCE, pano
from support.pff import make_stream
from test_xarray_engine import by_time

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
SHARED = {}


@pytest.fixture(params=["pff", "zip", "web"])
def opened(request, movie, run, out, host):
    """A dataset of L1 that is computed, and its pixels."""
    stream, l0, _ = movie
    (path,) = stream.write(run)
    pano("export", l0, out / "a.zip")
    places = {"pff": path, "zip": out / "a.zip", "web": host.url(out / "a.zip") + "?key=1"}
    return by_time(places[request.param], level="L1", cache=False), reference.l1(stream)["images"]


def read_shared(frame):
    return SHARED["dataset"].images[frame].values


def test_in_threads_forks_and_pickles(opened):
    SHARED["dataset"], images = opened
    frames = np.random.default_rng(0).integers(0, len(images), 24)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(read_shared, frames)), images[frames])
    with multiprocessing.get_context("fork").Pool(3) as pool:
        assert_array_equal(pool.map_async(read_shared, frames).get(PATIENCE), images[frames])
    assert_array_equal(pickle.loads(pickle.dumps(SHARED["dataset"])).images, images)
    held = [file.path for file in psutil.Process().open_files()]
    assert not any(path.endswith((".zip", ".pff")) for path in held)


def test_on_a_dask_worker_in_another_folder(movie, tmp_path, monkeypatch):
    stream, l0, _ = movie
    monkeypatch.chdir(l0.parent)
    images = by_time(l0.name, chunks={"time": 500}).images
    monkeypatch.chdir(tmp_path)
    with cluster.scheduler(tmp_path) as address, Client(address) as client, cluster.worker(address):
        client.wait_for_workers(1, timeout=PATIENCE)
        assert images.sum().compute() == stream.images.sum()


def test_what_has_been_replaced_since_is_not_read(run, out):
    (path,) = make_stream("img8", 30).write(run)
    pano("convert", run, out)
    pickled = [pickle.dumps(by_time(place)) for place in (path, out)]
    make_stream("img8", 30, seed=1).write(run)
    shutil.rmtree(out)
    pano("convert", run, out)
    for dataset in pickled:
        with pytest.raises(OSError, match="has been replaced"):
            pickle.loads(dataset).images.load()


def test_a_lost_map_is_an_error(movie, out):
    copy = shutil.copytree(movie[2], out / "a.zarr")
    shutil.rmtree(copy / "baseline/c")
    with pytest.raises(OSError, match="baseline/c/0/0 is missing"):
        by_time(copy).baseline.load()


def test_a_float_starts_at_its_own_frame(movie):
    seconds = by_time(movie[1]).timestamps.values[:20]
    assert [int(by_time(movie[1], start=float(it)).frame[0]) for it in seconds] == list(range(20))


def test_xarrays_decoding_arguments(movie):
    raw = by_time(movie[1], decode_times=False, mask_and_scale=False)
    assert_array_equal(raw.time.values, raw.unix_t_ns.values, strict=True)


def test_a_read_that_waits_frees_the_gil_and_takes_ctrl_c(movie, host):
    is_waiting, may_answer = threading.Event(), threading.Event()

    def hold_pixels(request):
        if "/images/" in request.path:
            is_waiting.set()
            may_answer.wait(PATIENCE)

    host.interfere = hold_pixels
    program = f"""
import signal, sys, threading, xarray
signal.signal(signal.SIGINT, signal.default_int_handler)
images = xarray.open_dataset({host.url(movie[1])!r}, engine="pano").images
threading.Thread(target=lambda: print(sys.stdin.readline(), end="", flush=True)).start()
images.load()
"""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as python:
        try:
            assert is_waiting.wait(PATIENCE)
            print("echo", file=python.stdin, flush=True)
            assert python.stdout.readline() == "echo\n"
            os.kill(python.pid, signal.SIGINT)
            assert "KeyboardInterrupt" in python.communicate(timeout=PATIENCE)[1]
        finally:
            may_answer.set()
            python.kill()
