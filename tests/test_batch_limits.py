"""A batch system limits a job's threads and address space, and ends it with SIGTERM."""

import re
import resource
import subprocess
from pathlib import Path

import pytest

from support import season
from support.binary import PATIENCE, pano, start, wait_until
from support.pff import make_stream
from support.stores import contents
from support.turnstile import library


def test_a_refused_thread_is_an_error_or_no_loss(tmp_path):
    run = season.write_night(tmp_path / "runs", 0, modules=[1])
    pano("process", run, tmp_path / "free")
    codes = []
    for most in (1, 4, 5, 6, 8, 16, 1000):
        env, out = (
            {"LD_PRELOAD": library("few_threads"), "MOST_THREADS": most},
            tmp_path / str(most),
        )
        result = pano("process", run, out, "--workers", 1, env=env, code=None)
        codes.append(result.returncode)
        if result.returncode == 0:
            assert contents(out) == contents(tmp_path / "free")
        else:
            assert result.returncode == 1 and "cannot start a thread" in result.stderr
    assert (codes[0], codes[-2], codes[-1]) == (1, 0, 0)
    assert max(map(int, re.findall(r"threads: (\d+)", result.stderr))) < 30


def test_it_runs_in_750_mb_of_address_space(run, out, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (750 * 10**6,) * 2)

    make_stream("img16", 9000).write(run)
    make_stream("ph1024", 3000).write(run)
    for command in [
        ("process", run, out, "--archive", "--time-chunk", 1024),
        ("verify", run, out),
        ("restore", out, tmp_path / "back"),
    ]:
        pano(*command, "--workers", 4, preexec_fn=limit)
    assert contents(tmp_path / "back" / run.name) == contents(run)


@pytest.mark.release
def test_sigterm_ends_a_command_that_cannot_look_for_it():
    with start("task", "-", stdin=subprocess.PIPE) as process:
        status = Path(f"/proc/{process.pid}/status")

        def catches_sigterm():
            return int(status.read_text().split("SigCgt:")[1].split()[0], 16) >> 14 & 1

        wait_until(catches_sigterm, "it to listen for signals")
        process.terminate()
        assert process.wait(PATIENCE) == 1 and "interrupted" in process.stderr.read()
