"""Cron passes over the runs of a season that are settled, and still notices what changes."""

import shutil
from dataclasses import replace

import pytest

from support.binary import pano, pano_json
from support.pff import make_stream
from support.stores import stamps

NAMES = [f"obs.start_2024-07-2{day}T04:34:06Z.pffd" for day in range(4)]


@pytest.fixture
def cron(tmp_path, out):
    for name in NAMES:
        make_stream("ph256", 50).write(run := tmp_path / "runs" / name)
        (run / "run_complete").touch()
    call = ["process", tmp_path / "runs", out, "--archive", "--complete-only"]
    assert news(call) == NAMES
    return call


def news(cron, *flags, **options):
    return [run["name"] for run in pano_json(*cron, *flags, **options)["runs"]]


def store(out, name):
    return next(out.glob(f"archive/{name}.dp_*.zarr"))


def test_each_call_looks_through_one_run_and_a_loss_stays_an_error(cron, out, tmp_path):
    for name in NAMES:
        shutil.rmtree(tmp_path / "runs" / name)
    pano(*cron)
    before = stamps(out)
    assert news(cron) == [] and stamps(out) == before
    for name in NAMES:
        next(store(out, name).glob("images/c/*/*/*")).unlink()
    for calls in range(1, len(NAMES) + 1):
        said = pano(*cron, code=1).stderr
        assert sum(name in said for name in NAMES) == calls


@pytest.mark.parametrize("name", NAMES[1:3])
def test_a_store_that_has_gone_is_noticed_at_once(name, cron, out, tmp_path):
    shutil.rmtree(store(out, name))
    assert news(cron) == [name]
    shutil.rmtree(tmp_path / "runs" / name)
    assert news(cron) == []
    shutil.rmtree(store(out, name))
    assert "no longer holds 1 file" in pano(*cron, code=1).stderr


def test_growth_settings_and_the_log_are_noticed_at_once(cron, tmp_path):
    replace(make_stream("ph256", 50), module=2).write(tmp_path / "runs" / NAMES[2])
    assert NAMES[2] in news(cron)
    (settings := tmp_path / "config.toml").write_text("[events]\ncore_sigmas = 5\n")
    assert news(cron, "--config", settings) == NAMES
    assert news(cron, "--config", settings) == []
    with settings.open("a") as file:
        file.write('[[log]]\nstart = 2020-01-01T00:00:00Z\nend = 2030-01-01T00:00:00Z\nbad = "x"\n')
    assert news(cron, "--config", settings) == NAMES


def test_without_its_note_it_looks_into_every_run(cron, out, tmp_path):
    for name in NAMES:
        next(store(out, name).glob("images/c/*/*/*")).unlink()
    (tmp_path / "no folder").touch()
    assert news(cron, env={"XDG_CACHE_HOME": tmp_path / "no folder"}, code=None) == NAMES
