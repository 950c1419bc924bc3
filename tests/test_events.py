"""`events`: pictures and shapes against numpy and ctapipe, from every kind of source."""

import csv
import json
import os
import shutil
import signal

import numpy as np
import pytest
import tensorstore
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from support import events_reference, lick
from support.binary import pano, pano_json
from support.events_reference import ctapipe_shapes, noise_by_event, psi_difference
from support.foreign import write_panoseti_zarr, write_pypff
from support.pff import make_stream, read_stream
from support.showers import make_night
from support.stores import contents, flip_byte, stamps
from support.turnstile import held_when


def open_events(out, run):
    return zarr.open_group(out / f"{run.name}.events.zarr", mode="r")


def check_shapes(group, expected):
    for name in ("mask", "n_pixels"):
        assert_array_equal(group[name][:], expected[name], err_msg=name)
    for name in ("size", "centroid_x", "centroid_y", "length", "width"):
        assert_allclose(group[name][:], expected[name], rtol=1e-9, atol=1e-6, err_msg=name)
    # A round shape has no long axis.
    is_long = expected["length"] - expected["width"] > 1e-4
    assert np.all(psi_difference(group["psi"][:], expected["psi"])[is_long] < 1e-4)
    assert_array_equal(np.isnan(group["psi"][:]), np.isnan(expected["psi"]))


def check_events(store, stream, **settings):
    group = store[f"{stream.product}_module_{stream.module}"]
    expected = events_reference.events(stream, **settings)
    for name in ("unix_t_ns", "time_source", "frames", "flooded"):
        assert_array_equal(group[name][:], expected[name], err_msg=name)
    for name in ("pedestal", "noise"):
        assert_allclose(group[name][:], expected[name], rtol=1e-11, atol=1e-11, err_msg=name)
    assert group["images"].dtype == "f4" and group["mask"].dtype == "u1"
    assert_allclose(group["images"][:], expected["images"], rtol=1e-7, atol=1e-9)
    check_shapes(group, expected)
    return group, expected


def totals(group):
    pixels = group["n_pixels"][:]
    return len(pixels), (pixels >= 3).sum(), pixels.sum(), round(group["size"][:].sum(), 1)


@pytest.mark.long
def test_the_three_showers_that_both_lick_telescopes_saw(lick_run, out):
    said = pano("events", lick_run, out).stdout
    assert "module 1 event 657 (+474 ns), module 3 event 2708" in said and "clock: board" in said
    store = open_events(out, lick_run)
    first, _ = check_events(store, lick.read(lick_run, lick.PULSES_1))
    third, expected = check_events(store, lick.read(lick_run, lick.PULSES_3))
    assert totals(first) == (16_396, 2591, 44_872, 12_315_541.1)
    assert totals(third) == (16_369, 1720, 34_562, 3_267_544.1)
    some = slice(2000, 4500)
    by_ctapipe = ctapipe_shapes(expected["images"][some], noise_by_event(expected)[some])
    check_shapes({name: third[name][some] for name in by_ctapipe}, by_ctapipe)

    shared = xr.open_datatree(out / f"{lick_run.name}.events.zarr", engine="zarr")["coincidences"]
    assert shared["events"].values.tolist() == [[657, 2708], [1019, 3967], [1127, 4279]]
    assert shared.delta_ns.values.tolist() == [[474, 0], [496, 0], [507, 0]]
    assert shared.module.values.tolist() == [1, 3]
    assert (shared.clock, shared.window_ns) == ("board", 5000) and shared.expected_by_chance < 0.3
    assert shared.good.values.tolist() == [1, 1, 1]
    assert 1000 < first.attrs["showers"] <= 1059 and first.attrs["set_aside"]["high_rate"] >= 1507


def test_palomar(real_run, out):
    pano("events", real_run, out)
    (path,) = real_run.glob("*ph1024*")
    (name,) = [name for name in open_events(out, real_run) if name.startswith("ph1024")]
    stream = read_stream(path, "ph1024", int(name.rsplit("_", 1)[1]))
    group, expected = check_events(open_events(out, real_run), stream)
    check_shapes(group, ctapipe_shapes(expected["images"], noise_by_event(expected)))
    assert totals(group) == (944, 548, 10_580, 1_026_245.7)
    event = list(group["frames"][:].max(axis=1)).index(182)
    found = [group[name][event] for name in ["n_pixels", "size", *events_reference.SHAPE]]
    assert_allclose(found, [88, 10_808.34, 3.478, 20.488, 2.053, 1.448, -54.085], atol=0.005)


def awkward(product):
    """Out of order, with frames that have no time, blank and shifted quabos, and a flash."""
    stream = make_night(1, 150, 0, 20, seed=3, locked=True, product=product).streams[0]
    if product == "ph256":
        stream.packets[100:900:2] = stream.packets[101:901:2]
        stream.images[stream.quabo_num == 3] = 0
        stream.images[(stream.quabo_num == 2) & (np.arange(len(stream)) < 2000), 0] = 0
    else:
        stream.lose_quabo(slice(0, 2500, 3), 0)
        stream.images[40:60, 16:, :16] = 0
    stream.images[70:74] += 500
    stream.packets[[5, 2047]] = 0
    order = np.arange(len(stream))
    order[[10, 2900]] = order[[2900, 10]]
    return stream[order]


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_every_rule_and_setting(product, run, out, tmp_path):
    stream = awkward(product)
    stream.write(run, files=2)
    assert "2 frames have no time" in pano("events", run, out).stderr
    assert check_events(open_events(out, run), stream)[0]["flooded"][:].any()
    settings = {
        "join_ns": 3_000_000,
        "min_sample": 40,
        "mad_to_sigma": 1.2,
        "min_spread": 7.5,
        "clip_spreads": 3.0,
        "core_sigmas": 5.5,
        "border_sigmas": 2.5,
        "min_pixels": 6,
        "flooded_share": 0.2,
    }
    lines = [f"{key} = {value}" for key, value in settings.items()]
    lines += ["pedestal_window_s = 20", "sample_interval_ms = 250"]
    (tmp_path / "config.toml").write_text("\n".join(["[events]", *lines]))
    assert (
        "core_sigmas was 4.0 and is now 5.5"
        in pano("events", run, out, cwd=tmp_path, code=1).stderr
    )
    pano("events", run, out, "--overwrite", cwd=tmp_path)
    windows = {"pedestal_window_ns": 20 * 10**9, "sample_interval_ns": 250 * 10**6}
    check_events(open_events(out, run), stream, **settings, **windows)


@pytest.fixture
def night(run):
    night = make_night(2, 120, 2, 20, seed=1, locked=True)
    night.write(run)
    return night


def test_every_source_and_any_number_of_workers_give_the_same_bytes(night, run, out):
    make_stream("img16", 10).write(run)
    pano("events", run, out / "expected", "--workers", 1)
    pano("convert", run, out / "ours", out / "ours", "--time-chunk", 1000)
    pano("convert", run, out / "flat", "--layout", "flat")
    write_pypff(run, out / "pypff")
    for stream in night.streams:
        write_panoseti_zarr(out / "theirs" / stream.store_name(run), stream)
    for source in (run, *(out / name for name in ("ours", "flat", "pypff", "theirs"))):
        pano("events", source, out / "found" / source.name, "--workers", 5)
        assert contents(out / "found" / source.name) == contents(out / "expected"), source


def test_from_s3_to_s3(bucket, tmp_path):
    make_night(2, 10, 2, 5, seed=2, locked=True, product="ph256").write(bucket.path / "r.pffd")
    pano("events", bucket.path / "r.pffd", tmp_path)
    pano("events", bucket.url("r.pffd"), bucket.url("out"), env=bucket.env())
    assert contents(bucket.path / "out") == contents(tmp_path)


def test_a_long_table_goes_to_s3_in_parts(bucket, run, out):
    stream = make_stream("ph256", 125_000)
    # Blank pictures take no room, which spares the slow test server.
    stream.images[:] = 0
    stream.write(run)
    pano("events", run, out)
    pano("events", run, bucket.url(), env=bucket.env())
    table = (out / f"{run.name}.events.csv").read_bytes()
    assert len(table) > 9 << 20 and (bucket.path / f"{run.name}.events.csv").read_bytes() == table


def test_the_table_and_other_readers(night, run, out):
    pano("events", run, out)
    tree = xr.open_datatree(out / f"{run.name}.events.zarr", engine="zarr")
    with open(out / f"{run.name}.events.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == sum(map(len, night.streams))
    for column, module in enumerate([1, 2]):
        events, its = (
            tree[f"ph1024_module_{module}"],
            [r for r in rows if r["module"] == str(module)],
        )
        assert [int(row["unix_t_ns"]) for row in its] == events.unix_t_ns.values.tolist()
        assert_array_equal(
            [np.datetime64(r["utc"][:-1]) for r in its], events.unix_t_ns.values.view("M8[ns]")
        )
        for name in ["n_pixels", "size", "flooded", "good", *events_reference.SHAPE]:
            assert_allclose([float(row[name] or "nan") for row in its], events[name], rtol=2e-7)
        shared = [int(row["event"]) for row in its if row["coincidence"]]
        assert shared == tree["coincidences/events"][:, column].values.tolist()
        assert_array_equal(events.coincidence[shared], range(len(shared)))
    path = f"{out}/{run.name}.events.zarr/ph1024_module_1/images"
    array = tensorstore.open({"driver": "zarr3", "kvstore": {"driver": "file", "path": path}})
    assert_array_equal(array.result().read().result(), tree["ph1024_module_1/images"])


def test_running_it_again(night, run, out):
    assert "would write" in pano("events", run, out, "--dry-run").stdout and not out.exists()
    first = pano_json("events", run, out)["runs"][0]
    store, before = out / f"{run.name}.events.zarr", stamps(out)
    again = pano_json("events", run, out)["runs"][0]
    assert again == first | {"action": "keep"} and stamps(out) == before
    flip_byte(run / night.streams[1].file_name(), 2540 * 999 + 600)
    assert "ph1024 module 2 have changed" in pano("events", run, out, code=1).stderr
    group = zarr.open_group(store / "ph1024_module_1", mode="r+", use_consolidated=False)
    group.create_array("gamma", data=np.ones(len(night.streams[0])), dimension_names=["event"])
    group.attrs["note"] = "mine"
    pano("events", run, out, "--overwrite")
    kept = xr.open_zarr(store, group="ph1024_module_1")
    assert kept.gamma.all() and kept.note == "mine"
    (store / "ph1024_module_2/images/c/1/0/0").unlink()
    for call in (["events", run, out], ["inspect", store, "--scan"]):
        assert "images/c/1/0/0 is missing" in pano(*call, code=1).stderr


def test_a_table_of_that_name_is_not_replaced_unasked(night, run, out):
    out.mkdir()
    (out / f"{run.name}.events.csv").write_text("mine")
    assert "without its store" in pano("events", run, out, code=1).stderr
    assert (out / f"{run.name}.events.csv").read_text() == "mine"


@pytest.mark.parametrize("made", ["*.zarr/ph1024_module_2/images/c/0/0/0", "*.csv"])
def test_a_kill_leaves_no_store_that_opens(made, night, run, out, tmp_path):
    with held_when(lambda: any(out.glob(made)), "events", run, out) as held:
        held.stop(signal.SIGKILL)
    assert not list(out.glob("*.zarr/zarr.json"))
    assert "unfinished" in pano("inspect", next(out.glob("*.zarr")), code=1).stderr
    pano("events", run, out)
    pano("events", run, tmp_path / "whole")
    assert contents(out) == contents(tmp_path / "whole")


def test_damaged_input(night, run, out):
    path = run / night.streams[0].file_name()
    data = path.read_bytes()
    path.write_bytes(data[: 2540 * 700] + bytes(2540) + data[2540 * 701 :])
    assert "--strict" in pano("events", run, out, "--strict", code=1).stderr
    assert f"offset {2540 * 700}" in pano("events", run, out).stderr
    check_events(open_events(out, run), night.streams[0].without(700))
    path.write_text("<html>gone</html>")
    assert "HTML" in pano("events", run, out / "other", code=1).stderr
    assert not (out / "other").exists()


def test_a_frame_that_is_years_off_makes_no_empty_windows(run, out):
    stream = make_stream("ph1024", 300)
    stream.field("tv_sec")[7] += 1024 * 10**5
    stream.write(run)
    pano("events", run, out)
    group = open_events(out, run)["ph1024_module_1"]
    assert group["pedestal"].shape[0] == 2 and group["pedestal_window"][-2:].tolist() == [0, 1]


def test_a_night_with_one_module_no_pulse_heights_and_no_times(tmp_path, out):
    make_stream("ph256", 30).write(tmp_path / "night/alone.pffd")
    make_stream("img16", 30).write(tmp_path / "night/movie.pffd")
    make_stream("ph1024", 3, missing=1).write(tmp_path / "night/untimed.pffd")
    assert "no pulse heights" in pano("events", tmp_path / "night/movie.pffd", out, code=2).stderr
    result = pano("events", tmp_path / "night", out)
    assert "movie.pffd has no pulse heights" in result.stderr and "only one module" in result.stdout
    alone = xr.open_datatree(out / "alone.pffd.events.zarr", engine="zarr").load()
    assert alone["coincidences/events"].shape == (0, 1)
    untimed = xr.open_datatree(out / "untimed.pffd.events.zarr", engine="zarr").load()
    assert untimed["ph1024_module_1/images"].shape == (0, 32, 32)


def test_inspect_and_the_manifest_name_it(night, run, out):
    pano("events", run, out)
    pano("convert", run, out)
    name = f"{run.name}.events.zarr"
    manifest = json.loads((out / f"{run.name}.panoseti-meta/manifest.json").read_text())
    assert manifest["events_store"] == name and len(manifest["zarr_stores"]) == 2
    report = pano_json("inspect", out / name, "--scan")
    assert report["kind"] == "events" and report["coincidences"]["count"] >= 240
    assert "expected by chance" in pano("inspect", out / name).stdout
    assert len(pano_json("inspect", out)["events"]) == 1
    assert "events store" in pano("baseline", out / name, out / "x.zarr", code=1).stderr
    assert "up to date" in pano("events", out, out).stdout
    assert (
        os.stat(out / f"{run.name}.events.csv").st_mode == (out / name / "zarr.json").stat().st_mode
    )


def test_an_addition_outlives_the_group_that_it_was_in(night, run, out):
    pano("events", run, out)
    store = out / f"{run.name}.events.zarr"
    xr.Dataset({"mine": 7}).to_zarr(store, group="ph1024_module_1", mode="a")
    pano("events", run, out, "--overwrite", "--module", 2)
    assert xr.open_datatree(store, engine="zarr")["ph1024_module_1/mine"] == 7


@pytest.mark.parametrize("harmed", ["*.csv", "*.zarr/ph1024_module_1/images/c/0/0/0"])
def test_results_that_were_cut_short_are_not_up_to_date(harmed, night, run, out):
    pano("events", run, out)
    os.truncate(next(out.glob(harmed)), 1000)
    assert "cut short" in pano("events", run, out, code=1).stderr


def test_too_few_pictures_and_a_lost_store_are_said(run, out):
    make_night(2, 10, 1, 1, seed=1, locked=True).write(run)
    pano("convert", run, out)
    shutil.rmtree(next(out.glob("*module_2.zarr")))
    said = pano("events", out, out).stderr
    assert (
        "pedestal and noise come from only" in said and "module_2.zarr is in the manifest" in said
    )
