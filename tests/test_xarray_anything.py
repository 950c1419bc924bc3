"""The engine opens PFF, archives, other programs' stores and whole runs, and measures showers."""

import csv
import shutil

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import pano_xarray
from support import awkward, events_reference, foreign, lick, reference, sky
from support.awkward import in_span
from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.movies import Movie, Planted
from support.pff import PRODUCTS, START_NS, Stream, make_stream
from support.reference import iso
from support.showers import make_night
from support.stores import flip_byte
from test_xarray_engine import by_time, check

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("product", PRODUCTS)
def test_every_source_gives_the_stored_values_at_both_levels(run, out, product):
    stream = make_stream(product, 700, missing=0.02)
    stream.write(run, files=2)
    pano("convert", run, out / "L0", out / "L1")
    pano("convert", run, out / "archive", "--archive")
    pano("convert", run, out / "flat", "--layout", "flat")
    for level in ("L0", "L1"):
        stored = by_time(out / level / stream.store_name(run, level)).load()
        check(stored, stream, in_span(stream), level)
        for source in (run, out / "L0", out / "archive", out / "flat"):
            found = by_time(source, level=level)
            assert found.attrs["level"] == level and "images" in found
            names = stored if level == "L1" or source.name != "flat" else found
            xr.testing.assert_equal(found[list(names)], stored[list(names)])
    with pytest.raises(ValueError, match="this is an L1"):
        by_time(out / "L1", level="L0")


@pytest.mark.parametrize("known", lick.STREAMS, ids=str)
def test_a_real_file_needs_no_engine_named(lick_run, known):
    with pytest.warns(match=f"{known.spare_bytes} bytes"):
        dataset = xr.open_dataset(known.file(lick_run))
    stream = lick.read(lick_run, known)
    check(dataset, stream, in_span(stream))
    assert dataset.images.sum() == known.pixel_sum


@pytest.mark.parametrize("level", ["L0", "L1"])
def test_damage_that_only_reading_finds(run, level):
    stream = make_stream("img16", 3000)
    (path,) = stream.write(run)
    flip_byte(path, 1650 * 2540)
    with pytest.warns(match="damaged"):
        dataset = by_time(path, level=level)
    check(dataset, stream.without(1650), np.arange(2999), level)


def test_spans_of_pff(run):
    stream = make_stream("ph256", 60_000)
    stream.field("tv_sec")[30_000:30_050] -= 1
    stream.write(run, files=3)
    unix_ns, rng = reference.times(stream)[0], np.random.default_rng(1)
    for start in [unix_ns[0], unix_ns[-1], unix_ns[30_010], *rng.choice(unix_ns, 5)]:
        span = by_time(run, start=start, stop=start + 10**9)
        check(span, stream, in_span(stream, start, start + 10**9))
        assert span.attrs["frame_numbers_guessed"] == "true"
    assert by_time(run, start=iso(unix_ns[-9])[11:-1]).sizes["time"] == 9


def test_a_span_of_pff_whose_clock_was_set_back(run):
    stream = make_stream("ph256", 30_000)
    stream.field("tv_sec")[15_000:] -= 1024
    stream.write(run)
    start = reference.times(stream)[0][2000]
    frames = in_span(stream, start, start + 10**10)
    assert frames.max() > 15_000
    check(by_time(run, start=start, stop=start + 10**10), stream, frames)


def test_other_programs_stores(run, out):
    stream = make_stream("img16", 300, missing=0.01)
    stream.write(run)
    foreign.write_pypff(run, out / "pypff")
    for store in (foreign.write_panoseti_zarr(out / "theirs.zarr", stream), out / "pypff"):
        for level in ("L0", "L1"):
            check(by_time(store, level=level), stream, in_span(stream), level)


def test_a_slice_and_what_people_have_added(movie, out):
    stream, _, l1 = movie
    copy = shutil.copytree(l1, out / "noted.zarr")
    added = {"airmass": 1.2, "cloud": ("time", np.arange(len(stream)) % 2 == 0)}
    xr.Dataset(added, attrs=xr.open_zarr(copy).attrs).to_zarr(copy, mode="a")
    noted = by_time(copy, start=iso(reference.times(stream)[0][7]))
    assert noted.airmass == 1.2
    assert_array_equal(noted.cloud, noted.frame % 2 == 0)

    tree = xr.open_datatree(l1, engine="zarr", chunks=None)
    part = tree.map_over_datasets(lambda it: it.isel(time=slice(100, 700), missing_dims="ignore"))
    part.map_over_datasets(xr.Dataset.drop_encoding).to_zarr(out / "part.zarr")
    sliced = by_time(out / "part.zarr")
    assert_array_equal(sliced.images, reference.l1(stream)["images"][100:700])
    assert_array_equal(sliced.baseline, tree.baseline)


def test_it_refuses_in_the_words_of_the_command_line(movie, run, out):
    (path,) = make_stream("img16", 5).write(run)
    path.write_bytes(b"<html>Not found</html>" * 200)
    newer = shutil.copytree(movie[1], out / "newer.zarr")
    zarr.open_group(newer).attrs["pano_format"] = 9
    for place, kind in [(path, ValueError), (newer, ValueError), (out / "none", FileNotFoundError)]:
        with pytest.raises(kind) as raised:
            by_time(place)
        assert str(raised.value) in pano("inspect", place, code=None).stderr
    with pytest.raises(TypeError, match="levle"):
        by_time(movie[1], levle="L1")


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A run with housekeeping, and a directory with all its stores."""
    folder = tmp_path_factory.mktemp("night")
    run, out = folder / "a.pffd", folder / "out"
    make_night(2, 60, 1, 2, seed=1, locked=True).write(run)
    Movie(300, planted=[Planted(100, 5, 9, 20, 30)], img8_sky=20).write(run)
    (run / "hk.pff").write_text(troubled_night())
    pano("convert", run, out, out)
    pano("events", run, out)
    pano("transients", run, out)
    return run, out


def test_a_run_and_its_stores_are_one_tree(night):
    run, out = night
    of_run, of_stores = xr.open_datatree(run), xr.open_datatree(out, engine="pano")
    streams = {"ph1024_module_1", "ph1024_module_2", "img8_module_1"}
    assert set(of_run) == {*streams, "housekeeping"}
    assert set(of_stores) == {*of_run, "events", "transients"}
    (told,) = pano_json("inspect", run, "--scan")["runs"]
    assert of_run.attrs["verdict"] == of_stores.attrs["verdict"] == told["verdict"]
    with open(next(out.glob("*-meta/good_time.csv"))) as file:
        rows = list(csv.DictReader(file))
    for name in streams:
        stream = of_stores[name].to_dataset()
        xr.testing.assert_equal(of_run[name].to_dataset(), stream)
        xr.testing.assert_equal(by_time(out, group=name), stream)
        own = [it for it in rows if name == f"{it['product']}_module_{it['module']}"]
        edges = [(int(it["start_unix_t_ns"]), int(it["end_unix_t_ns"])) for it in own]
        is_good = [any(a <= t <= b for a, b in edges) for t in stream.unix_t_ns.values]
        assert_array_equal(stream.good, is_good)
    xr.testing.assert_equal(of_run["housekeeping"], of_stores["housekeeping"])
    assert "Crab" in of_run["housekeeping/MOUNT_EAST"].target_name.values
    assert of_run["housekeeping/QUABO_4"].HVMON0.attrs["units"] == "V"
    assert xr.open_datatree(out, engine="pano", level="L1")["img8_module_1"].images.dtype == "f4"
    with pytest.raises(ValueError, match="choose a group among .*'img8_module_1'"):
        by_time(run)


def test_events_and_transients_are_indexed_by_time(night):
    tree = xr.open_datatree(night[1], engine="pano")
    plain = xr.open_datatree(next(night[1].glob("*.events.zarr")), engine="zarr")
    events, shared = tree["events/ph1024_module_1"], tree["events/coincidences"]
    assert events.indexes["time"].is_monotonic_increasing and shared.sizes["time"] > 10
    assert_array_equal(events.images, plain["ph1024_module_1"].images[events.event.values])
    assert events.good.dtype == events.flooded.dtype == shared.good.dtype == bool
    assert "coincidences" in xr.open_datatree(night[1], engine="pano", group="events")
    assert set(events.time_source.values) == {"locked"}
    assert list(tree["transients"]["kind"].values) == ["flash"]
    start = events.time.values[20]
    later = xr.open_datatree(night[1], engine="pano", start=start)["events/ph1024_module_1"]
    assert_array_equal(later.event, events.event[20:])


def test_the_tree_has_every_column_of_the_tables(tmp_path, out):
    run = sky.short_run().write(tmp_path)
    Movie(300, planted=[Planted(100, 5, 9, 20, 30)], step_ns=10**8).write(run.path)
    config = tmp_path / "config.toml"
    config.write_text(run.entry(100, 120, bad="a torch"))
    for command in ("events", "transients"):
        pano(command, run.path, out, env={"CONFIG_FILE": config})
    tree = xr.open_datatree(out, engine="pano")
    events, shared, flashes = (
        pd.read_csv(out / f"{run.name}.{it}.csv") for it in ("events", "coincidences", "transients")
    )
    light = ["peak", "peak_x", "peak_y", "concentration", "leakage", "saturated"]
    for table, node, names in [
        (events[events.module == 1], "events/ph1024_module_1", ["shower", "reason", *light]),
        (shared, "events/coincidences", shared.columns.drop(["run", "utc"])),
        (flashes, "transients", ["ra_deg", "dec_deg"]),
    ]:
        for name in names:
            found = tree[node][name].values
            assert table[name].notna().any(), name
            if found.dtype == object:
                assert_array_equal(found, table[name].fillna("none"), err_msg=name)
            else:
                empty = -1 if found.dtype.kind == "i" else np.nan
                assert_allclose(found, table[name].fillna(empty), rtol=1e-6, err_msg=name)
    first = tree["events/ph1024_module_1"]
    assert first.shower.dtype == first.saturated.dtype == bool
    assert {"none", "logged"} <= set(first.reason.values)


def test_several_runs_are_a_tree_of_runs(night, tmp_path):
    for name in ("b.pffd", "c.pffd"):
        shutil.copytree(night[0], tmp_path / name)
    assert "images" in xr.open_datatree(tmp_path, engine="pano")["c.pffd/img8_module_1"]


def test_showers_are_measured_as_the_command_and_ctapipe_do(night):
    events = by_time(night[1], group="events/ph1024_module_1")
    noise = events.noise[events.pedestal_window]
    found = pano_xarray.hillas(events.images, noise)
    assert_array_equal(found.mask, events["mask"])
    assert_array_equal(found.time, events.time)
    light = ("peak", "peak_x", "peak_y", "concentration", "leakage")
    for name in ("size", "centroid_x", "centroid_y", "length", "width", "n_pixels", *light):
        assert_allclose(found[name], events[name], rtol=1e-4, atol=1e-4, err_msg=name)
    image, sigma = (
        it.values[int(np.argmax(found["size"].values))] for it in (events.images, noise)
    )
    theirs = events_reference.ctapipe_steps(image.astype("f8"), sigma)
    assert_array_equal(pano_xarray.clean(image, sigma).values.ravel(), theirs[0].ravel())
    assert pano_xarray.clean(events.images.values, 1e9).sum() == 0
    with pytest.raises(ValueError, match="align"):
        pano_xarray.hillas(events.images, noise[::-1])
    with pytest.raises(ValueError, match="core_sigmas"):
        pano_xarray.hillas(image, sigma, core_sigmas=-1)
    with pytest.raises(ValueError, match="32×32"):
        pano_xarray.hillas(np.zeros((5, 16, 16)), 1)


def test_s3_by_our_own_storage_and_any_url_of_fsspec(movie, run, bucket, monkeypatch):
    stream, l0, _ = movie
    (path,) = stream.write(run)
    bucket.client().put_file(str(path), bucket.url(f"a.pffd/{path.name}"))
    by_fsspec = by_time(bucket.url("a.pffd"), storage_options=bucket.client_options())
    for name, value in bucket.env().items():
        monkeypatch.setenv(name, value)
    for dataset in (by_fsspec, by_time(bucket.url("a.pffd")), by_time(f"file://{l0}")):
        check(dataset, stream, in_span(stream))


def test_a_span_that_misses_some_of_several_stores(out):
    stores = []
    for hour in range(3):
        stream = make_stream("img8", 50)
        stream.field("tv_sec")[:] += 4096 * hour
        stores.append(awkward.convert(stream, out / f"{hour}.pffd")[0])
    start = reference.times(stream)[0][10]
    whole = xr.open_mfdataset(stores, engine="pano", start=start, data_vars="minimal")
    assert_array_equal(whole.images.values, stream.images[10:], strict=True)


class EndlessMovie(fsspec.AbstractFileSystem):
    """One file of 100 million frames, a millisecond apart, made as they are read."""

    protocol, FRAMES, FRAME_BYTES = "endless", 10**8, 1516
    bytes_read = 0

    def info(self, path):
        if not path.endswith(".pff"):
            raise FileNotFoundError(path)
        return {"name": path, "type": "file", "size": self.FRAMES * self.FRAME_BYTES}

    def ls(self, path, detail):
        return []

    def cat_file(self, path, start, end):
        first, end = start // self.FRAME_BYTES, min(end, self.info(path)["size"])
        numbers = np.arange(first, -(-end // self.FRAME_BYTES))
        ns = START_NS + numbers * 10**6
        fields = [numbers % 65536, (ns // 10**9 + 37) % 1024, ns % 10**9, ns // 10**9]
        packets = np.stack([*fields, ns % 10**9 // 1000], axis=1)[:, None].repeat(4, 1)
        images = (numbers % 251).astype("u1").repeat(1024).reshape(-1, 32, 32)
        EndlessMovie.bytes_read += end - start
        data = Stream("img8", images, packets, 0 * numbers).to_bytes()
        return data[start - first * self.FRAME_BYTES :][: end - start]


def test_a_second_of_a_hundred_million_frames_of_pff_takes_a_few_megabytes():
    fsspec.register_implementation("endless", EndlessMovie, clobber=True)
    start = START_NS + 76_543_210 * 10**6
    url = f"endless://run/{make_stream('img8', 1).file_name()}"
    second = by_time(url, start=start, stop=start + 10**9)
    assert_array_equal(second.frame, 76_543_210 + np.arange(1000))
    assert_array_equal(second.images[:, 5, 5], second.frame % 251)
    assert EndlessMovie.bytes_read < 30_000_000
