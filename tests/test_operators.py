"""Whatever operators do and wherever the storage fails, what could be restored stays restorable.

`tests/benchmark/run operators` runs a thousand such sequences.
"""

import shutil
from collections import Counter
from itertools import cycle

import pytest

from support.binary import pano
from support.operators import operate
from support.outputs import FAULTS, NEVER, OnDisk, on_s3
from support.pff import make_stream
from support.stores import contents


def test_random_sequences_on_disk(tmp_path):
    folders = (tmp_path / str(seed) for seed in range(4))
    done = [operate(seed, it, OnDisk(it / "out"), steps=25) for seed, it in enumerate(folders)]
    assert {*FAULTS, "listed file", "deleted file", "lost store"} <= sum(done, Counter()).keys()


@pytest.fixture
def s3(bucket):
    with on_s3(bucket) as out:
        yield out


@pytest.fixture
def disk(out):
    return OnDisk(out)


@pytest.mark.long
def test_a_random_sequence_on_s3(tmp_path, s3):
    assert operate(4, tmp_path, s3, steps=12)["listed file"]


@pytest.mark.parametrize(
    ("storage", "stride", "faults"),
    [("disk", 7, [fault]) for fault in FAULTS]
    + [pytest.param("s3", 23, FAULTS, marks=pytest.mark.long)],
    ids=[*FAULTS, "s3"],
)
def test_a_fault_all_through_a_replacement(request, tmp_path, storage, stride, faults):
    """The listed file is deleted right after the fault."""
    out = request.getfixturevalue(storage)
    run = tmp_path / "a.pffd"
    first, late = make_stream("ph256", 20).write(run, files=2)
    (run / "run_complete").touch()
    line = ["convert", run, out.location, "--archive", "--complete-only"]
    late.rename(tmp_path / "late")
    out.call(*line)
    shutil.copytree(out.path, tmp_path / "before")
    (tmp_path / "late").rename(late)
    changes, expected = out.call_failing(faults[0], NEVER, *line), contents(run)
    pano("convert", run, tmp_path / "at_once", "--archive")
    assert changes > 60

    for at, fault in zip(range(1, changes, stride), cycle(faults)):
        shutil.rmtree(out.path)
        shutil.copytree(tmp_path / "before", out.path)
        out.call_failing(fault, at, *line)
        first.unlink()
        out.call("restore", out.location, tmp_path, code=None)
        assert contents(run) == expected, at
        out.call(*line)
        assert contents(out.path) == contents(tmp_path / "at_once"), at
