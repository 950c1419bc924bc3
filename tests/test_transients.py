"""`transients`, on the real movie and on its noise with things planted."""

import os
import shutil
import signal
from collections import Counter
from itertools import compress

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from support import lick, reference
from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.movies import LICK_TRACKS, Movie, Planted, flashes, read_rows, score, spot, track
from support.pff import START_NS
from support.stores import contents, flip_byte
from support.turnstile import held_when

#: At this pace a part has 2,048 frames, so a short movie has several.
SLOW_NS = 10**8


def search(source, out, *flags):
    (report,) = pano_json("transients", source, out, *flags)["runs"]
    return read_rows(out), report


def numbers(row, *names):
    return [float(row[name]) for name in names]


def kinds(found):
    return [[row["kind"] for row in its] for its in found]


def open_store(out):
    return xr.open_datatree(*out.glob("*.transients.zarr"), engine="zarr")


def test_lick_has_two_tracks_and_a_dip(lick_run, lick_stores, out):
    rows, report = search(lick_run, out)
    assert [row["kind"] for row in rows] == ["track", "track", "wide"]
    tracks = sorted(rows[:2], key=lambda row: float(row["x"]))
    for row, (x, y, vx, vy) in zip(tracks, LICK_TRACKS, strict=True):
        assert row["first_frame"] == "0" and float(row["duration_s"]) > 4
        assert_allclose(numbers(row, "x", "y"), [x, y], atol=0.3)
        assert_allclose(numbers(row, "vx", "vy"), [vx, vy], rtol=0.1)
    assert numbers(rows[2], "first_frame", "frames", "n_pixels") == [2605, 9, 1024]
    assert float(rows[2]["significance"]) < -25
    times = reference.times(lick.read(lick_run, lick.MOVIE))[0]
    assert (int(rows[2]["unix_t_ns"]), rows[2]["utc"]) == (times[2605], reference.iso(times[2605]))
    assert report["kinds"] == {"flash": 0, "track": 2, "wide": 1, "spike": 0, "stars": 0}
    assert report["candidates"] is None

    store = open_store(out)
    for name in rows[0].keys() - {"product", "transient", "kind", "utc"}:
        texts = [str(it).removesuffix(".0").replace("nan", "") for it in store[name].values]
        assert texts == [row[name] for row in rows]
    assert store["kind"].flag_meanings.split()[int(store["kind"][2])] == "wide"
    movie = store["img16_module_1"]
    left_out = movie.left_out.values == 1
    assert left_out[21, 26] and left_out[5, 17] and left_out.sum() < 90
    assert_array_equal(np.isnan(store.picture[0]), left_out)
    assert (movie.searched_start_ns[0], movie.searched_end_ns[0]) == (times[0], times[-1] + 10**6)
    assert_allclose(store.picture[2].sum(), store.counts[2], rtol=0.03)

    for level in ("L0", "L1"):
        pano("transients", lick_stores / level, out / level)
        assert contents(out / level) == {k: v for k, v in contents(out).items() if k[0] != "L"}


@pytest.mark.parametrize("sky", [0, 5], ids=["img16", "img8"])
def test_flashes_of_any_length_are_found_and_measured(sky, run, out):
    rng = np.random.default_rng(1)
    planted = flashes(rng, 30, 1, 15, 40) + flashes(rng, 30, 7, 15, 130)[10:]
    planted += [Planted(4100 + 600 * n, 100, 8 + 2.6 * n, 10 + 9 * (n % 2), 15) for n in range(5)]
    planted += [Planted(8000, 1500, 12.3, 21.8, 20), Planted(1000, 1500, 21.5, 12.1, 20)]
    rows, _ = search(Movie(12_000, planted=planted, img8_sky=sky).write(run), out)
    found, others = score(planted, rows)
    assert not others
    left_out = open_store(out)[f"img{8 if sky else 16}_module_1"].left_out.values
    searched = [not left_out[round(it.y), round(it.x)] for it in planted]
    assert kinds(compress(found, searched)).count(["flash"]) >= 0.9 * sum(searched)
    for it, (row,) in zip(planted[-7:], found[-7:], strict=True):
        assert_allclose(numbers(row, "x", "y"), [it.x, it.y], atol=0.6)
        assert_allclose(
            numbers(row, "first_frame", "frames"), [it.first, it.frames], atol=it.frames / 2
        )


def test_counts_and_the_light_curve_are_what_was_added(run, out):
    def add(images, numbers):
        images[(numbers >= 500) & (numbers < 520)] += (400 * spot(12.4, 9)).round()

    (row,), _ = search(Movie(1000, harm=add).write(run), out)
    each = (400 * spot(12.4, 9)).round().sum()
    assert numbers(row, "first_frame", "frames", "duration_s") == [500, 20, 0.02]
    assert_allclose(numbers(row, "counts", "x", "y"), [20 * each, 12.4, 9], rtol=0.03)
    store = open_store(out).to_dataset().isel(transient=0)
    seconds = store.curve_start_s.item() + store.curve_step_s.item() * (np.arange(128) + 0.5)
    expected = np.where((seconds > 0) & (seconds < 0.02), each, 0)
    known = np.isfinite(store.light_curve.values)
    assert known.sum() > 40
    assert_allclose(store.light_curve[known], expected[known], atol=each / 3)


def test_tracks_at_every_pace_across_gaps_and_missing_quabos(run, out):
    rng = np.random.default_rng(2)
    planted = [track(rng, 500, 60, 20), track(rng, 1200, 10, 20), track(rng, 4000, 2, 20)]
    movie = Movie(15_000, planted=planted, missing=0.02, lost=range(9000, 9800), stars=4, swell=0.3)
    rows, _ = search(movie.write(run, files=3), out)
    assert [row["kind"] for row in rows] == ["track"] * 3
    for it, row in zip(planted, rows, strict=True):
        late = (int(row["unix_t_ns"]) - START_NS) / 1e9 - it.first / 1000
        assert_allclose(numbers(row, "x", "y"), [it.x + it.vx * late, it.y + it.vy * late], atol=1)
        assert_allclose(numbers(row, "vx", "vy"), [it.vx, it.vy], atol=np.hypot(it.vx, it.vy) / 10)
    assert len(open_store(out)["img16_module_1"].searched_start_ns) == 2


def test_what_outshines_its_board_is_measured_as_well_as_what_is_faint(run, out):
    planted = [Planted(701, 5, 9, 20, 3000), Planted(1500, 200, 8, 10, 5000, vx=80, vy=40)]
    rows, _ = search(Movie(4000, planted=planted).write(run), out)
    assert [row["kind"] for row in rows] == ["flash", "track"]
    assert_allclose(numbers(rows[0], "first_frame", "frames", "x", "y"), [701, 5, 9, 20], atol=0.1)
    assert_allclose(numbers(rows[1], "first_frame", "frames"), [1500, 200], atol=20)
    assert_allclose(numbers(rows[1], "vx", "vy"), [80, 40], rtol=0.05)


def test_a_movie_without_good_time_says_so(run, out):
    rows, report = search(Movie(1024, img8_sky=5000).write(run), out)
    assert not rows and "under 1% of it is good time" in str(report["warnings"])


def test_a_changing_sky_with_stars_gives_nothing(run, out):
    def jump(images, numbers):
        images[numbers > 20_000] *= 1.3
        images[(numbers > 9000) & (numbers < 12_000), :16, 16:] = 0

    rows, report = search(Movie(40_000, 7, stars=14, swell=0.4, harm=jump).write(run), out)
    assert [row for row in rows if row["kind"] != "wide"] == []
    assert report["movies"][0]["searched_seconds"] > 35


def test_spikes_and_wide_changes_are_told_from_flashes(run, out):
    def harm(images, numbers):
        images[numbers == 5500, 9, 12] += 400
        images[np.isin(numbers, [5800, 5810]), 12, 22] += 400
        images[(numbers > 6000) & (numbers % 300 == 0), 20, 9] += 400
        images[(numbers >= 3000) & (numbers < 3030)] *= 4
        images[(numbers >= 4000) & (numbers < 4200), 16:, :16] *= 0.9

    rows, report = search(Movie(9000, harm=harm).write(run), out)
    assert [row["kind"] for row in rows] == ["wide", "wide", "flash", "spike", "spike"]
    assert_allclose(numbers(rows[0], "first_frame", "frames", "n_pixels"), [3000, 30, 1024], atol=2)
    assert float(rows[1]["significance"]) < 0 < float(rows[0]["significance"])
    assert numbers(rows[2], "first_frame", "frames") == [5500, 1]
    assert any([9, 20] in it["pixels"] for it in report["movies"][0]["findings"])
    assert open_store(out)["img16_module_1"].left_out[20, 9] == 1


def test_telescopes_bear_each_other_out(run, out):
    shared = Planted(1000, 2, 10, 10, 30)
    meteor = Planted(2600, 200, 8, 20, 40, vx=60)
    Movie(4000, planted=[shared, Planted(2000, 2, 20, 20, 30), meteor]).write(run)
    slow = Planted(1500, 2000, 8, 12, 40, vx=5)
    Movie(4000, module=2, planted=[shared, slow], img8_sky=20).write(run)
    rows, _ = search(run, out)
    seen = [(row["module"], row["kind"], row["modules"]) for row in rows]
    assert sorted(seen) == [
        ("1", "flash", "1"),
        ("1", "flash", "2"),
        ("1", "track", "1"),
        ("2", "flash", "2"),
        ("2", "track", "1"),
    ]


def test_what_is_not_in_good_time_is_counted_and_not_listed(run, out):
    def glare(images, numbers):
        images[numbers >= 7000] *= 4

    planted = [Planted(first, 10, 12, 12, 40) for first in (2000, 8500)]
    rows, report = search(Movie(10_240, planted=planted, harm=glare).write(run), out)
    assert [(row["kind"], row["first_frame"]) for row in rows] == [("flash", "2000")]
    (movie,) = report["movies"]
    assert movie["not_in_good_time"] >= 1 and abs(movie["searched_seconds"] - 7) < 0.2


def test_a_storm_gives_a_bounded_table_and_spares_the_quiet_time(run, out, tmp_path):
    rng = np.random.default_rng(3)
    faint = Planted(5000, 2, 12, 12, 14)
    movie = Movie(6000, planted=[*flashes(rng, 60, 2, 60, 30), faint], step_ns=SLOW_NS)
    (settings := tmp_path / "few.toml").write_text("[transients]\nmost_rows = 10\n")
    rows, report = search(movie.write(run), out, "--config", settings)
    assert 9 <= len(rows) <= 10 and rows[-1]["first_frame"] == "5000"
    assert report["movies"][0]["unlisted"] > 40
    assert any("too many transients" in warning for warning in report["warnings"])


@pytest.fixture(scope="module")
def parted(tmp_path_factory):
    """A run of four parts in three files, with something across each seam; and its results."""
    folder = tmp_path_factory.mktemp("parted")
    planted = [
        Planted(1995, 10, 10, 10, 40),
        Planted(3900, 200, 6, 8, 40, vx=100),
        Planted(5999, 1, 20, 12, 40),
        Planted(7000, 3, 12, 20, 40),
    ]
    Movie(8000, planted=planted, step_ns=SLOW_NS, img8_sky=30).write(folder / "a.pffd", files=3)
    rows, _ = search(folder / "a.pffd", folder / "out", "--workers", 1)
    assert [row["kind"] for row in rows] == ["flash", "track", "flash", "flash"]
    assert int(rows[1]["frames"]) > 190
    return folder / "a.pffd", contents(folder / "out")


def test_any_number_of_workers_and_s3_give_the_same_bytes(parted, out, bucket):
    run, expected = parted
    pano("transients", run, out, "--workers", 5)
    assert contents(out) == expected
    shutil.copytree(run, bucket.path / run.name)
    pano("transients", bucket.url(run.name), bucket.url("out"), env=bucket.env())
    assert contents(bucket.path / "out") == expected


def test_the_headers_of_an_archive_on_s3_are_not_fetched_again(parted, out, bucket, proxy):
    run, expected = parted
    pano("convert", run, bucket.url("archive"), "--archive", "--time-chunk", 1024, env=bucket.env())
    pano("transients", bucket.url("archive"), out, "--workers", 1, env=proxy.env())
    assert contents(out) == expected
    asked = Counter(path for path, *_ in proxy.forwarded if "/headers/" in path)
    # The two threads of one worker may each ask at the same moment.
    assert len(asked) == 8 * 20 and max(asked.values()) <= 2


def test_an_interruption_keeps_the_parts_that_are_done(parted, out, bucket, proxy):
    run, expected = parted
    # The server would hash a file that it did not store itself anew for each request.
    for file in run.iterdir():
        bucket.client().pipe_file(bucket.url(f"{run.name}/{file.name}"), file.read_bytes())
    command, forward = ["transients", bucket.url(run.name), out], proxy.forward

    def refuse_the_last_part(request, body):
        first, last = map(int, request.headers.get("Range", "bytes=0-0")[6:].split("-"))
        if "seqno_1" in request.path and first >= 2000 * 1516 and last - first > 2_000_000:
            return 403, [("Content-Length", 0)], b""
        return forward(request, body)

    proxy.forward = refuse_the_last_part
    pano(*command, env=proxy.env(), code=1)
    with held_when(
        lambda: any(out.glob("*/.pano-work/lock.*")), *command, env=bucket.env()
    ) as held:
        held.stop(signal.SIGKILL)
    said = pano(*command, env=bucket.env())
    assert "resumed" in said.stdout and "100% of 3.0" in said.stderr
    assert contents(out) == expected


def test_damage_is_passed_over_or_refused(parted, run, out):
    shutil.copytree(parted[0], run)
    first = min(run.iterdir())
    data = first.read_bytes()
    first.write_bytes(data[: 1516 * 500] + bytes(1516 * 3) + data[1516 * 503 :])
    assert "--strict" in pano("transients", run, out, "--strict", code=1).stderr
    rows, report = search(run, out)
    assert [row["first_frame"] for row in rows if row["frames"] == "1"] == ["5996"]
    assert any("skipped" in warning for warning in report["warnings"])
    assert "--strict" in pano("transients", run, out, "--strict", code=1).stderr


def test_it_follows_its_input(parted, run, out):
    shutil.copytree(parted[0], run)
    (run / "run_complete").touch()
    last = max(run.glob("*.pff"))
    aside = last.rename(run.parent / last.name)
    assert "would write" in pano("transients", run, out, "--dry-run").stdout and not out.exists()
    pano("transients", run, out, "--complete-only")
    again = pano("transients", run, out, "--complete-only")
    assert (again.stdout, again.stderr) == ("", "")
    aside.rename(last)
    assert "--overwrite" in pano("transients", run, out, code=1).stderr
    assert "replaced" in pano("transients", run, out, "--complete-only").stdout
    assert len(read_rows(out)) == 4

    flip_byte(last, 1516 * 777 + 900)
    later = last.stat().st_mtime + 60
    os.utime(last, (later, later))
    assert "have changed" in pano("transients", run, out, code=1).stderr
    flip_byte(last, 1516 * 777 + 900)
    (run / "hk.pff").write_text(troubled_night())
    assert "more housekeeping" in pano("transients", run, out, code=1).stderr


def test_what_is_no_movie_is_refused(lick_run, out):
    said = pano("transients", lick_run, out, "--product", "ph256", code=2).stderr
    assert "has no movies" in said
    assert "from 5 to" in pano("transients", lick_run, out, "--sigmas", 3, code=2).stderr


def test_the_demo_has_a_meteor_a_satellite_and_a_shared_flash(out):
    pano("demo", out)
    rows = [row for row in read_rows(out / "transients") if row["product"] == "img16"]
    speeds = [np.hypot(*numbers(row, "vx", "vy")) for row in rows if row["kind"] == "track"]
    assert any(1.8 < speed < 2.5 for speed in speeds) and any(speed > 30 for speed in speeds)
    flashes = [(row["module"], row["modules"]) for row in rows if row["kind"] == "flash"]
    assert sorted(flashes) == [("1", "2"), ("2", "2")]
    # Each of the four meteors is one row, though it brightens whole boards by a few percent.
    assert len(rows) == 2 * (1 + 1 + 4)
