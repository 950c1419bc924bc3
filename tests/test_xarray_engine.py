"""`xr.open_dataset(STORE, engine="pano")`. tests/release repeats these with the oldest xarray."""

import datetime
import pickle
import shutil
import zipfile

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from released import ARCHIVES, Release
from support import awkward, lick, reference
from support.awkward import in_span
from support.binary import pano
from support.pff import make_stream
from support.reference import iso
from support.stores import header_arrays

SECOND = np.timedelta64(1, "s")
each_stream = pytest.mark.parametrize("known", lick.STREAMS, ids=str)
each_level = pytest.mark.parametrize("level", ["L0", "L1"])
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def by_time(store, **options):
    return xr.open_dataset(store, engine="pano", **options)


def images_of(stream, level):
    return reference.l1(stream)["images"] if level == "L1" else stream.images


def check(dataset, stream, frames, level="L0"):
    unix_ns = reference.times(stream)[0][frames]
    assert_array_equal(dataset.frame, frames)
    assert_array_equal(dataset.time.values, unix_ns.view("M8[ns]"), strict=True)
    assert_array_equal(dataset.unix_t_ns.values, unix_ns, strict=True)
    assert_array_equal(dataset.images.values, images_of(stream, level)[frames], strict=True)
    for path, values in header_arrays(stream).items():
        name = path.removeprefix("headers/").replace("/", "_")
        assert_array_equal(dataset[name], values[frames], err_msg=name)


@pytest.fixture(scope="module")
def unruly(tmp_path_factory):
    stream = awkward.unruly_stream("ph256", 80_000)
    return stream, awkward.convert(stream, tmp_path_factory.mktemp("unruly") / "a.pffd")[0]


@each_level
@each_stream
def test_real_frames_come_in_the_order_of_their_times(lick_run, lick_stores, known, level):
    stream, dataset = lick.read(lick_run, known), by_time(known.store(lick_stores, level))
    assert dataset.indexes["time"].is_monotonic_increasing
    assert dataset.attrs["frames_without_time"] == 0
    check(dataset, stream, in_span(stream), level)


@each_stream
@pytest.mark.long
def test_selecting_resampling_and_masking(lick_run, lick_stores, known):
    stream, dataset = lick.read(lick_run, known), by_time(known.store(lick_stores, "L0"))
    t = dataset.time.values[1000]
    two_seconds = in_span(stream, int(t), int(t + 2 * SECOND) + 1)
    check(dataset.sel(time=slice(t, t + 2 * SECOND)), stream, two_seconds)
    assert dataset.sel(time="2024-07-25").sizes["time"] == known.frames
    assert dataset.drop_duplicates("time").sel(time=t + 1, method="nearest").time == t

    seconds = reference.times(stream)[0] // 10**9
    means = dataset.images[:, 3, 4].resample(time="1s").mean().dropna("time")
    assert_allclose(means, [stream.images[seconds == s, 3, 4].mean() for s in np.unique(seconds)])

    bright = dataset.where(dataset.overview_max > dataset.overview_max.median(), drop=True)
    assert 0 < bright.sizes["time"] < known.frames
    assert_array_equal(
        bright.unix_t_ns.values, reference.times(stream)[0][bright.frame], strict=True
    )


@each_level
@each_stream
@pytest.mark.parametrize("chunks", [None, {}], ids=["numpy", "dask"])
def test_copies_keep_every_frame_and_nanosecond(lick_run, lick_stores, known, level, chunks, out):
    stream = lick.read(lick_run, known)
    dataset = by_time(known.store(lick_stores, level), chunks=chunks)
    dataset.to_zarr(out / "copy.zarr")
    dataset.to_netcdf(out / "copy.nc")
    for copy in (xr.open_zarr(out / "copy.zarr"), xr.open_dataset(out / "copy.nc")):
        check(copy, stream, in_span(stream), level)


@each_level
@each_stream
def test_several_stores_open_as_one(lick_run, lick_stores, known, level, out):
    stream, store = lick.read(lick_run, known), known.store(lick_stores, level)
    frames, unix_ns = in_span(stream), reference.times(stream)[0]
    pano("export", store, out / "b.zarr", "--stop", iso(unix_ns[1500]))
    pano("export", store, out / "a.zip", "--start", iso(unix_ns[1500]))
    whole = xr.open_mfdataset(sorted(out.iterdir()), engine="pano", data_vars="minimal")
    assert_array_equal(whole.unix_t_ns, unix_ns[frames])
    assert_array_equal(whole.images, images_of(stream, level)[frames])


def test_spans_of_frames_that_came_out_of_order(unruly):
    stream, store = unruly
    check(by_time(store), stream, in_span(stream))
    unix_ns, rng = reference.times(stream)[0], np.random.default_rng(3)
    late = 1 + np.flatnonzero((np.diff(unix_ns) < 0) & (unix_ns[1:] != 0))
    for start in unix_ns[[20, *rng.choice(late, 6)]]:
        stop = start + int(rng.integers(1, 10**11))
        span = by_time(store, start=iso(start), stop=iso(stop))
        check(span, stream, in_span(stream, start, stop))
        assert span.attrs["frames_without_time"] == (unix_ns == 0).sum()


def test_start_is_included_and_stop_is_not_however_they_are_typed(lick_stores):
    store = lick.MOVIE.store(lick_stores, "L0")
    start, stop = by_time(store).time[[309, 1309]]
    assert str(start.values) == "2024-07-25T04:34:53.000007488"
    pacific = datetime.timezone(datetime.timedelta(hours=-7))
    for typed in [
        (start, stop),
        (start.values, stop.values),
        ("04:34:53", "4:34:54 UTC"),
        ("2024-07-25 04:34:53", "2024-07-25T04:34:54.000007488Z"),
        (datetime.datetime(2024, 7, 24, 21, 34, 53, tzinfo=pacific), 1721882094.0),
    ]:
        assert_array_equal(by_time(store, start=typed[0], stop=typed[1]).frame, range(309, 1309))
    with pytest.warns(match="no frame in that span; it runs from 2024-07-25T04:34:52"):
        assert by_time(store, start="2025-01-01").images.shape == (0, 32, 32)
    for wrong in (12, "soon", np.datetime64("NaT")):
        with pytest.raises(ValueError, match="is not a time"):
            by_time(store, start=wrong)


def test_any_indexing_of_lazy_pixels(unruly):
    stream, store = unruly
    images = pickle.loads(pickle.dumps(by_time(store))).images
    expected = xr.DataArray(stream.images[in_span(stream)], dims=images.dims)
    points = xr.DataArray([9, 3, 9], dims="point")
    for key in [
        (5,),
        (-1, 2, 3),
        # xarray 2025.12 itself cannot reverse a lazy array all the way to its start.
        (slice(None, 5, -9000), 1),
        ([70_000, 3, 3, 2000], [4, 1], slice(2, 9, 3)),
        (slice(0, 0),),
        (points, points, 0),
    ]:
        assert_array_equal(images[key].values, expected[key].values, strict=True)


def test_a_second_of_a_whole_night_takes_a_few_reads(tmp_path, host):
    store, stream, first = awkward.whole_night(tmp_path)
    unix_ns = reference.times(stream)[0]
    second = by_time(host.url(store), start=iso(unix_ns[17_000]), stop=iso(unix_ns[18_000]))
    assert_array_equal(second.frame, first + np.arange(17_000, 18_000))
    assert not any("/images/" in request.path for request in host.requests)
    assert len(host.requests) <= 6
    assert_array_equal(second.images, stream.images[17_000:18_000])
    assert sum(request.sent for request in host.requests) < 3_000_000


@pytest.mark.parametrize("name", ["store.zarr", "store.zip"])
def test_on_s3_and_the_web(lick_run, lick_stores, name, bucket, host, out):
    stream, store = lick.read(lick_run, lick.PULSES_3), lick.PULSES_3.store(lick_stores, "L1")
    pano("export", store, bucket.url(name), env=bucket.env())
    pano("export", store, out / name)
    start, stop = np.sort(reference.times(stream)[0])[[5000, 5100]]
    span = {"start": iso(start), "stop": iso(stop)}
    for dataset in [
        by_time(bucket.url(name), storage_options=bucket.client_options(), **span),
        by_time(host.url(out / name), **span),
    ]:
        check(pickle.loads(pickle.dumps(dataset)), stream, in_span(stream, start, stop), "L1")


def test_a_zip_that_someone_else_packed(unruly, tmp_path):
    stream, store = unruly
    packed = awkward.pack(store, tmp_path / "[a].zip", "data/a.zarr/", zipfile.ZIP_DEFLATED)
    check(by_time(packed, chunks={}), stream, in_span(stream))


def test_the_flat_layout_has_the_same_names(run, out):
    stream = make_stream("img16", 300, missing=0.01)
    stream.write(run)
    pano("convert", run, out, "--layout", "flat")
    check(by_time(next(out.glob("*.zarr"))), stream, in_span(stream))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_stores_of_a_release(archive, tmp_path):
    release = Release(archive, tmp_path)
    for product in ("img16", "ph256"):
        stream = release.stream(product)
        start = reference.times(stream)[0][in_span(stream)[10]]
        dataset = by_time(release.store("nested/L1", product), start=iso(start))
        check(dataset, stream, in_span(stream, start), "L1")


def test_what_would_give_wrong_numbers_is_refused(unruly, tmp_path):
    _, store = unruly
    copy = shutil.copytree(store, tmp_path / "copy.zarr")
    (copy / "images/c/1/0/0").unlink()
    with pytest.raises(OSError, match="images/c/1/0/0 is missing"):
        by_time(copy).images.load()
    (copy / "zarr.json").unlink()
    with pytest.raises(FileNotFoundError, match="unfinished"):
        by_time(copy)
