"""`export` writes a span of a store as a store of its own."""

import re
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from zarr.storage import ZipStore

from released import FIRST, Release
from support import awkward, lick, reference
from support.awkward import in_span
from support.binary import pano, pano_json
from support.foreign import write_panoseti_zarr, write_panoseti_zarr_l1, write_pypff
from support.pff import PRODUCTS, make_stream
from support.reference import iso
from support.s3 import s3_error
from support.stores import check_l0, check_l1, check_store, contents, flip_byte
from support.turnstile import behind_turnstile

each_form = pytest.mark.parametrize("name", ["cut.zarr", "cut.zip"])


def opened(path):
    return zarr.open_group(ZipStore(path) if path.suffix == ".zip" else path, mode="r")


@each_form
@pytest.mark.parametrize("known", lick.STREAMS, ids=str)
def test_a_real_span_keeps_the_whole_streams_baseline(lick_run, lick_stores, known, name, out):
    stream = lick.read(lick_run, known)
    start, stop = np.sort(reference.times(stream)[0])[[1000, 3000]]
    frames, whole = np.sort(in_span(stream, start, stop)), reference.l1(stream)
    for level, images in [("L0", stream.images), ("L1", whole["images"])]:
        source, path = known.store(lick_stores, level), out / level / name
        report = pano_json("export", source, path, "--start", iso(start), "--stop", iso(stop))
        assert (report["frames"], report["time_span"][0]) == (len(frames), iso(start))
        store = check_store(opened(path), stream[frames], images[frames])
        origin = store.attrs["exported_from"]
        assert (origin["store"], origin["first_frame"]) == (source.name, frames[0])
        assert pano_json("inspect", path, "--scan")["exported_from"] == origin
    assert_array_equal(store["baseline"][:], whole["baseline"])
    pano("baseline", out / "L0" / name, out / "own.zarr")
    check_l1(out / "own.zarr", stream[frames])


def test_spans_of_frames_that_came_out_of_order(run, out):
    stream, rng = awkward.unruly_stream("ph256", 80_000), np.random.default_rng(4)
    store, unix_ns = awkward.convert(stream, run)[0], reference.times(stream)[0]
    late = 1 + np.flatnonzero((np.diff(unix_ns) < 0) & (unix_ns[1:] != 0))
    for start in unix_ns[[20, *rng.choice(late, 5)]]:
        stop = start + int(rng.integers(1, 10**11))
        pano("export", store, out, "--start", iso(start), "--stop", iso(stop), "--overwrite")
        check_l0(out, stream[np.sort(in_span(stream, start, stop))])
    said = pano("export", store, out, "--start", iso(unix_ns[1]), "--overwrite").stderr
    assert f"have no time, and are left out: {(unix_ns[1:-1] == 0).sum()}" in said
    pano("export", store, out, "--stop", 100, "--overwrite")
    check_l0(out, stream[:100])


def test_a_second_of_a_whole_night_reads_only_its_own_shard(tmp_path, host, out):
    store, stream, _ = awkward.whole_night(tmp_path)
    start, stop = reference.times(stream)[0][[17_000, 18_000]]
    pano("export", host.url(store), out, "--start", iso(start), "--stop", iso(stop))
    assert sum("/images/" not in r.path and "/headers/" not in r.path for r in host.requests) <= 12
    check_l0(out, stream[17_000:18_000])


def test_a_time_of_day_and_a_cut_of_a_cut(lick_run, lick_stores, out):
    pano("export", lick.MOVIE.store(lick_stores, "L0"), out / "a.zip", "--start", "04:34:53")
    pano("export", out / "a.zip", out / "b.zarr", "--stop", "04:34:54")
    check_l0(out / "b.zarr", lick.read(lick_run, lick.MOVIE)[309:1309])


def test_all_of_a_store_verifies_and_a_span_is_never_taken_for_it(movie, out):
    _, l0, l1 = movie
    run, copies = l0.parents[1] / "a.pffd", [out / "L0" / l0.name, out / "L1" / l1.name]
    for store, copy in zip([l0, l1], copies, strict=True):
        pano("export", store, copy)
    pano("verify", run, out / "L0", out / "L1")
    pano("export", l0, copies[0], "--stop", 1499, "--overwrite")
    pano("verify", run, out / "L0", code=1)
    assert "--overwrite" in pano("convert", run, out / "L0", code=None).stderr


def test_other_programs_l0_gets_true_times_and_their_l1_is_refused(run, out, tmp_path):
    stream = make_stream("img16", 900, missing=0.01)
    stream.write(run)
    start = reference.times(stream)[0][200]
    theirs = [write_panoseti_zarr(tmp_path / "a.zarr", stream), *write_pypff(run, tmp_path / "b")]
    for store in theirs:
        pano("export", store, out, "--start", iso(start), "--overwrite")
        check_l0(out, stream[200:])
    their_l1 = write_panoseti_zarr_l1(tmp_path / stream.store_name(run, "L1"), stream)
    assert "baseline is not known" in pano("export", their_l1, tmp_path / "c", code=2).stderr


def test_stores_of_the_first_release(tmp_path, out):
    release = Release(FIRST, tmp_path)
    for product in PRODUCTS:
        stream, store = release.stream(product), release.store("nested/L1", product)
        pano("export", store, out / product, "--start", 5)
        check_store(out / product, stream[5:], reference.l1(stream)["images"][5:])
    said = pano("export", store, out / "models", "--layout", "analysis").stderr
    assert "masks mark no pixel" in said


def test_wrong_calls_write_nothing(movie, out):
    _, l0, _ = movie
    before = contents(l0.parent)
    for arguments, words in [
        ([l0, out / "a", "--start", "2030-01-01T00:00"], "it has 1500 frames, from 2024-07-25"),
        ([l0, out / "a", "--start", 9, "--stop", 9], "no frame in that span"),
        ([l0, out / "a", "--start", "noon"], "give a UTC time"),
        ([l0, out / "a", "--layout", "analysis"], "give the L1 store"),
        ([l0.parent, out / "a"], "give one of them"),
        ([l0.parents[1] / "a.pffd", out / "a"], "convert it"),
        ([l0, l0, "--overwrite"], "is the input"),
        ([l0, l0 / "inner.zip"], "is the input"),
        ([l0, l0.parent, "--overwrite"], "is the input"),
    ]:
        assert words in pano("export", *arguments, code=2).stderr
    assert not out.exists() and contents(l0.parent) == before


@each_form
def test_only_a_store_is_replaced_and_only_when_asked(movie, name, out, tmp_path):
    stream, l0, _ = movie
    pano("export", l0, out / name)
    before = contents(out)
    assert "--overwrite" in pano("export", l0, out / name, "--stop", 10, code=2).stderr
    assert contents(out) == before
    pano("export", l0, out / name, "--stop", 10, "--overwrite")
    check_l0(opened(out / name), stream[:10])
    assert [path.name for path in out.iterdir()] == [name]

    (tmp_path / "mine.zarr").mkdir()
    (tmp_path / "mine.zarr/thesis.tex").write_text("years of work")
    awkward.pack(tmp_path / "mine.zarr", tmp_path / "mine.zip")
    mine = tmp_path / name.replace("cut", "mine")
    assert "never replaced" in pano("export", l0, mine, "--overwrite", code=2).stderr


@each_form
def test_a_kill_or_a_damaged_source_leaves_the_old_result(movie, name, out, tmp_path):
    stream, l0, _ = movie
    pano("export", l0, out / name, "--stop", 10)
    for changes in (0, 1, 30) if name.endswith(".zarr") else (0,):
        with behind_turnstile("export", l0, out / name, "--overwrite") as held:
            assert held.run_until(lambda n=changes: held.changes >= n and len([*out.iterdir()]) > 1)
            held.stop()
        check_l0(opened(out / name), stream[:10])
    damaged = shutil.copytree(l0, tmp_path / "damaged.zarr")
    flip_byte(damaged / "images/c/3/0/0", 5000)
    said = pano("export", damaged, out / name, "--overwrite", code=1).stderr
    assert "images/c/3/0/0" in said
    check_l0(opened(out / name), stream[:10])
    pano("export", l0, out / name, "--overwrite")
    check_l0(opened(out / name), stream)
    assert [path.name for path in out.iterdir()] == [name]


@each_form
def test_the_same_bytes_to_and_from_s3(movie, name, bucket, proxy, out):
    _, _, l1 = movie
    pano("export", l1, bucket.url("whole.zarr"), env=bucket.env())
    command = ["export", bucket.url("whole.zarr"), bucket.url(f"cut/{name}"), "--start", 300]
    writes = iter(range(10**6))
    limit = 0 if name.endswith(".zip") else 30
    refusal = s3_error(403, "AccessDenied")
    proxy.fault = lambda method, _: refusal if method == "PUT" and next(writes) >= limit else None
    pano(*command, env=proxy.env(), code=1)
    left = contents(bucket.path / "cut")
    assert name not in left and f"{name}/zarr.json" not in left
    pano(*command, env=bucket.env())
    pano(*command[:2], out / name, *command[3:], env=bucket.env())
    assert contents(bucket.path / "cut") == contents(out)


@pytest.mark.parametrize("product", ["img16", "ph256", "ph1024"])
def test_the_layout_of_panoseti_analysis(product, run, out):
    stream = awkward.unruly_stream(product, 9000)
    store, frames = awkward.convert(stream, run, "--time-chunk", 2048)[1], in_span(stream)
    said = pano("export", store, out / "a.zip", "--layout", "analysis").stderr
    assert ("not the values that panoseti_analysis would" in said) == (product != "img16")
    found = xr.open_zarr(ZipStore(out / "a.zip"), chunks=None)
    images, unix_ns = reference.l1(stream)["images"][frames], reference.times(stream)[0]

    if product == "img16":
        assert np.isnan(images).any()
        assert_array_equal(found.median_subtracted.values, np.nan_to_num(images), strict=True)
    else:
        assert_array_equal(found.pedestal_subtracted.values, images, strict=True)
    assert_array_equal(found.unix_t_ns.values, unix_ns[frames], strict=True)
    assert_array_equal(found.frame, frames)
    if product == "ph256":
        assert_array_equal(found.quabo_num, stream.quabo_num[frames])
    else:
        assert_array_equal(found.quabo_missing, stream.field("tv_sec")[frames] == 0)
        assert_array_equal(found.quabo_2_pkt_nsec, stream.field("pkt_nsec")[frames, 2])

    assert (found.data_level, found.panoseti_analysis_storage_version) == ("L1", "2.0")
    assert found.calibration["kind"] == ("img" if product == "img16" else "ph")
    steps, check = np.diff(unix_ns[frames]), dict(found.timestamp_qc)
    usual = np.median(steps[steps > 0])
    spread = np.median(abs(steps[steps > 0] - usual))
    threshold = check.pop("gap_threshold_ns")
    assert_allclose(threshold, 4 * usual if product == "img16" else usual + 10 * spread, atol=1)
    assert check == {
        "status": "repaired" if product == "img16" else "suspect",
        "monotonic": True,
        "n_frames": len(frames),
        "n_nonmonotonic": (np.diff(unix_ns[unix_ns != 0]) < 0).sum(),
        "n_duplicates": (steps == 0).sum(),
        "max_gap_ns": steps.max(),
        "n_gaps_over_threshold": (steps > threshold).sum(),
        "t_start_ns": unix_ns[frames[0]],
        "t_end_ns": unix_ns[frames[-1]],
    }


DAY, YEAR = 86400, 365 * 86400


def misdated(product, seconds_off):
    """A stream of 1,500 frames, some of which are moved by whole seconds."""
    stream = make_stream(product, 1500)
    for frame, seconds in seconds_off.items():
        stream.field("tv_sec")[frame] += seconds
        stream.field("pkt_tai")[frame] = (stream.field("pkt_tai")[frame] + seconds) % 1024
    return stream


def for_analysis(store, out, *flags):
    """The warnings, and the result."""
    report = pano_json("export", store, out, "--layout", "analysis", "--overwrite", *flags)
    return "\n".join(report["warnings"]), xr.open_zarr(out, chunks=None)


def drop_findings(store):
    """Leaves what the first release wrote of its times."""
    for path in store.rglob("zarr.json"):
        path.write_text(
            re.sub('"(findings|time_span|time_disorder_ns)"', r'"_\1"', path.read_text())
        )


@pytest.mark.parametrize("has_findings", [True, False])
@pytest.mark.parametrize(
    ("product", "strays"),
    [
        ("img16", {500: -YEAR}),
        ("img16", {0: -YEAR, 500: YEAR, 1499: -YEAR}),
        ("ph256", {0: YEAR, 499: -DAY, 500: -DAY, 1499: DAY}),
    ],
    ids=str,
)
def test_frames_with_a_wrong_date_stay_out_of_that_layout(product, strays, has_findings, run, out):
    stream = misdated(product, strays)
    store, unix_ns = awkward.convert(stream, run)[1], reference.times(stream)[0]
    if not has_findings:
        drop_findings(store)
    start, stop = (iso(ns).split("T")[1] for ns in unix_ns[[400, 600]])
    for flags, span in [
        ([], range(1500)),
        (["--start", 499, "--stop", 502], range(499, 502)),
        (["--start", start, "--stop", stop], range(400, 600)),
    ]:
        said, found = for_analysis(store, out, *flags)
        frames = [frame for frame in span if frame not in strays]
        assert_array_equal(found.frame, frames)
        assert_array_equal(found.unix_t_ns, unix_ns[frames])
        assert found.timestamp_qc["n_nonmonotonic"] == 0
        assert found.exported_from["frames_with_wrong_date"] == len(span) - len(frames)
        assert f"far from the rest, and are left out: {len(span) - len(frames)}" in said
        assert ("has no findings" in said) != has_findings
    only_a_stray = ["--layout", "analysis", "--start", 500, "--stop", 501]
    assert "can be believed" in pano("export", store, out / "a", *only_a_stray, code=2).stderr


@pytest.mark.parametrize(
    ("product", "seconds_off", "status", "warning"),
    [
        ("img16", {700: -1}, "repaired", None),  # That is 999 cadences before frame 699.
        ("img16", {700: -2}, "suspect", "steps back by 2 s"),
        ("ph256", {700: -1}, "repaired", None),
        ("ph256", {700: -2}, "suspect", "steps back by"),
        ("img16", dict.fromkeys(range(700, 800), -YEAR), "suspect", "steps back by 365 days"),
        ("img16", dict.fromkeys(range(100), -YEAR), "flagged", "jumps by 365 days"),
    ],
)
def test_a_long_step_in_time_is_told(product, seconds_off, status, warning, run, out):
    said, found = for_analysis(awkward.convert(misdated(product, seconds_off), run)[1], out)
    assert (found.timestamp_qc["status"], found.sizes["time"]) == (status, 1500)
    assert warning in said if warning else "time" not in said


def test_a_wrong_date_between_two_nights_stays_out(run, out):
    stream = misdated("img16", {10: DAY} | dict.fromkeys(range(700, 1500), 2 * DAY))
    _, found = for_analysis(awkward.convert(stream, run)[1], out)
    assert_array_equal(found.frame, np.delete(np.arange(1500), 10))


def test_the_masks_of_that_layout_are_the_pixels_of_the_findings(run, out):
    stream = make_stream("img16", 3000)
    stream.images[:, 5, 20] = 0
    stream.images[:, 9, 2] = np.random.default_rng(1).integers(0, 4000, len(stream))
    pano("export", awkward.convert(stream, run)[1], out, "--layout", "analysis", "--stop", 100)
    found = xr.open_zarr(out, chunks=None)
    assert found.timestamp_qc["status"] == "clean"
    assert found.hot_pixel_mask.dtype == found.dead_pixel_mask.dtype == "u1"
    assert np.argwhere(found.hot_pixel_mask.values).tolist() == [[9, 2]]
    assert np.argwhere(found.dead_pixel_mask.values).tolist() == [[5, 20]]
    assert "panoseti_analysis" in pano("inspect", out, code=None).stderr
