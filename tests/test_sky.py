"""Places on the sky: against astropy, CORSIKA and the collaboration's rule; and the log."""

import json

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.coordinates import SkyCoord
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from support.binary import pano
from support.movies import Movie, Planted
from support.pff import QUADRANTS, read_stream
from support.sky import CRAB, OFFSETS, Pointing, Run, short_run
from support.sky_scores import (
    coincidences_of,
    collaborations_rule,
    corsika_run,
    coverage,
    events_of,
    misses,
    places,
    process,
    radius,
    source_run,
)
from support.stores import contents, stamps

MILLIARCSECOND = 1 / 3.6e6
#: Both poles, beside a pole, on either side of 0h, and the Crab.
CENTRES = [(0, 90), (200, -90), (123, 89.2), (0.2, 10), (359.9, -45), (83.633, 22.514)]


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


def everywhere(seconds):
    """So long at each centre, on each side."""
    each = [(SkyCoord(*it, unit="deg"), side) for it in CENTRES for side in ("west", "east")]
    return [Pointing(seconds * n, seconds * (n + 1), *it) for n, it in enumerate(each)]


def stored(out, run):
    names = ["unix_t_ns", "ra_deg", "dec_deg"]
    group = events_of(out, run)["coincidences"]
    return pd.DataFrame({name: group[name].values for name in names})


def reported(*arguments):
    (report,) = json.loads(process(*arguments, "--json").stdout)["runs"]
    return report


def test_transients_lie_where_astropy_puts_them(runs, out):
    run, rng = Run(everywhere(60), modules=(1,)), np.random.default_rng(0)
    planted = [Planted(at, 2, *rng.uniform(1, 30, 2), 30) for at in range(100, 7200, 200)]
    Movie(7200, planted=planted, step_ns=10**8).write(runs / run.name)
    process(runs, out, run.logged_pointings() + run.logged_offsets())

    found = xr.open_zarr(out / "L1" / f"{run.name}.transients.zarr")
    x, y, seconds = found.x.values, found.y.values, run.seconds_of(found.unix_t_ns)
    for pointing in run.pointings:
        rows = pointing.holds(seconds)
        assert rows.any()
        expected = pointing.camera(OFFSETS[1]).pixel_to_world(x[rows], y[rows])
        assert places(found)[rows].separation(expected).deg.max() < MILLIARCSECOND
    assert ((found.ra_deg >= 0) & (found.ra_deg < 360)).all()
    table = pd.read_csv(out / "L1" / f"{run.name}.transients.csv")
    assert places(table).separation(places(found)).deg.max() < 1e-4


@pytest.mark.parametrize("source", ["log", "mount"])
def test_two_axes_cross_where_astropy_has_them_cross(runs, out, source):
    run = Run(everywhere(40)).add_cosmic_rays(1.5).write(runs, mounts=source == "mount")
    process(runs, out, run.logged_offsets() + (run.logged_pointings() if source == "log" else ""))
    table = stored(out, run)
    seconds, expected = run.seconds_of(table.unix_t_ns), collaborations_rule(out, run)
    for pointing in run.pointings:
        # Between two records that differ, nobody knows when the mount moved.
        rows = (seconds > pointing.start) & (seconds < pointing.end - 10 * (source == "mount"))
        rows &= expected.separation(pointing.centre).deg < 5
        apart = places(table).separation(expected).deg[rows]
        assert np.isfinite(apart).sum() > max(15, 0.9 * len(apart))
        # The store has the axes to seven digits only, and a narrow crossing magnifies that.
        assert np.nanmedian(apart) < 3 * MILLIARCSECOND and np.nanmax(apart) < 1e-4
    pointings = events_of(out, run).attrs["sky"]["pointings"]
    assert {it["source"] for it in pointings} == {source}
    assert {tuple(it["offset_deg"]) for it in pointings} == {OFFSETS[1], OFFSETS[2]}


def test_corsikas_showers_come_back(real_run, runs, out):
    run, seconds = corsika_run(real_run.parent / "corsika/example.telescope", repeats=10)
    process(runs, out, run.write(runs).logged_offsets())
    table = misses(out, run, seconds).query("is_gamma")
    assert len(table) == 200 and table.ours.notna().all()
    assert table.ours.median() < 0.15
    # There are only ten different showers.
    assert 0.5 < coverage(table) < 0.9


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Its output, and by the number of telescopes each run with its coincidences."""
    runs, out = (tmp_path_factory.mktemp("season") / name for name in ("runs", "out"))
    made = {telescopes: source_run(telescopes) for telescopes in (2, 3, 4)}
    process(runs, out, "".join(run.write(runs).logged_offsets() for run, _ in made.values()))
    return out, {n: (run, misses(out, run, seconds)) for n, (run, seconds) in made.items()}


@pytest.mark.parametrize("telescopes", [2, 3, 4])
def test_a_source_is_as_sharp_as_by_the_collaborations_rule(season, telescopes):
    gammas = season[1][telescopes][1].query("is_gamma")
    for side in (gammas.query("second < 300"), gammas.query("second > 300")):
        assert len(side) > 200 and radius(side.ours) < 0.25
    assert radius(gammas.ours) <= radius(gammas.theirs) + 1e-4
    assert coverage(gammas) == pytest.approx(0.68, abs=0.1)


def test_the_error_tells_sharp_directions_from_blunt_ones(season):
    gammas = pd.concat(table for _, table in season[1].values()).query("is_gamma")
    thirds = gammas.groupby(pd.qcut(gammas.direction_error_deg, 3))
    assert [coverage(third) for _, third in thirds] == pytest.approx([0.68] * 3, abs=0.1)


def test_gamma_rays_are_narrower_than_cosmic_rays(season):
    widths = season[1][3][1].groupby("is_gamma").scaled_width.median()
    assert widths[False] == pytest.approx(1, abs=0.1) and widths[True] < widths[False] - 0.12


def test_the_table_of_coincidences_is_the_stores(season):
    out, (run, table) = season[0], season[1][4]
    group = events_of(out, run)["coincidences"]
    assert (table.run == run.name).all()
    assert_array_equal(table.coincidence, np.arange(group.sizes["coincidence"]))
    assert_array_equal(pd.to_datetime(table.utc).dt.as_unit("ns").astype("i8"), table.unix_t_ns)
    assert_array_equal(table.modules, (group["events"] >= 0).sum("module"))
    for name in ("unix_t_ns", "good", "good_images"):
        assert_array_equal(table[name], group[name])
    for name in ("ra_deg", "dec_deg", "direction_error_deg", "size", "scaled_width"):
        assert_allclose(table[name], group[name], rtol=1e-6)
    assert_array_equal(table.kind, np.array(group["kind"].flag_meanings.split())[group["kind"]])
    assert (table.query("is_gamma").kind == "shower").mean() > 0.99


def test_the_columns_for_a_selection_are_numpys(runs, out):
    run = short_run().write(runs)
    (path,) = run.path.glob("*module_1.*")
    stream = read_stream(path, "ph1024", 1)
    stream.lose_quabo(np.arange(0, len(stream), 3), 2)
    stream.images[1::50, 3:5, 3:5] = 4095
    stream.write(run.path)
    process(runs, out, run.entry(160, 200, bad="a torch"))

    events = events_of(out, run)["ph1024_module_1"]
    has_light = events["n_pixels"].values > 0
    images, mask = events["images"].values, events["mask"].values == 1
    light = np.where(mask, images, 0)[has_light]
    size = light.sum(axis=(1, 2))
    y, x = np.divmod(light.reshape(-1, 1024).argmax(axis=1), 32)
    cross = ndimage.generate_binary_structure(2, 1)
    inner = ndimage.binary_erosion(np.isfinite(images), cross[None])[has_light]
    expected = {
        "peak": light.max(axis=(1, 2)),
        "peak_x": x,
        "peak_y": y,
        "concentration": light.max(axis=(1, 2)) / size,
        "leakage": light.sum(axis=(1, 2), where=~inner) / size,
        "saturated": (stream.images == 4095).any(axis=(1, 2))[has_light],
    }
    assert np.isnan(images[0][QUADRANTS[2]]).all() and (expected["leakage"] > 0).sum() > 20
    table = pd.read_csv(out / "L1" / f"{run.name}.events.csv").query("module == 1")
    for name, values in expected.items():
        assert_allclose(events[name].values[has_light], values, rtol=1e-5, err_msg=name)
        assert_allclose(table[name][has_light], values, rtol=1e-5, err_msg=name)

    seconds = run.seconds_of(table.unix_t_ns)
    assert_array_equal(table.reason == "logged", (seconds >= 160) & (seconds <= 200))
    assert_array_equal(table.shower, (table.good == 1) & table.width.notna() & (table.flooded == 0))
    assert_array_equal(events["shower"], table.shower)


@pytest.mark.parametrize(
    "mounts, missing",
    [
        ({"mounts": False}, "ra_deg"),
        ({"side": None}, "side"),
        ({"ra_hours_j2000": None, "dec_deg_j2000": None}, "ra_deg"),
        ({"tracking": 0}, "ra_deg"),
    ],
    ids=["no mount", "no side", "only of date", "parked"],
)
def test_without_a_pointing_there_is_no_place_until_the_log_gives_one(runs, out, mounts, missing):
    run = short_run().write(runs, **mounts)
    if "tracking" in mounts:
        run.write_mounts([1], **mounts)
    said = process(runs, out, "").stdout
    table = coincidences_of(out, run)
    assert len(table) > 200
    assert table[["ra_deg", "dec_deg", "direction_error_deg"]].isna().all(axis=None)
    assert "[[log]]" in said and missing in said

    keys = {"side": "west"} if missing == "side" else run.pointings[0].keys()
    process(runs, out, run.entry(**keys))
    assert coincidences_of(out, run).ra_deg.notna().mean() > 0.8


def test_a_mounts_record_holds_for_30_s_or_until_one_that_agrees(runs, out):
    run = short_run().write(runs)
    run.write_mounts([0, 10, 150, 160])
    process(runs, out, "")
    table = coincidences_of(out, run)
    assert table.query("30 < second < 130").ra_deg.notna().mean() > 0.8
    assert table.query("160 < second < 190").ra_deg.notna().mean() > 0.8
    assert table.query("second > 190").ra_deg.notna().mean() == 0
    assert not any(it.get("offset_deg") for it in events_of(out, run).attrs["sky"]["pointings"])


@pytest.mark.parametrize("apart_deg", [1.9, 2.1])
def test_telescopes_that_point_apart_make_no_direction(runs, out, apart_deg):
    run = short_run().write(runs)
    elsewhere = CRAB.directional_offset_by(90 * u.deg, apart_deg * u.deg)
    log = run.entry(modules=[2], ra_deg=elsewhere.ra.deg, dec_deg=elsewhere.dec.deg)
    said = process(runs, out, log).stdout
    assert ("apart" in said) == (apart_deg > 2)
    assert coincidences_of(out, run).ra_deg.notna().any() == (apart_deg < 2)


@pytest.mark.parametrize(("side", "is_warned_of"), [("west", False), ("east", True)])
def test_a_log_that_contradicts_the_mounts(runs, out, side, is_warned_of):
    run = short_run().write(runs)
    assert ("than its mount" in process(runs, out, run.entry(side=side)).stdout) == is_warned_of


def test_modules_are_tied_to_mounts_by_their_addresses(runs, out):
    run = short_run(modules=(1, 2)).write(runs)
    config = json.loads((run.path / "obs_config.json").read_text())
    for dome, address in zip(config["domes"], ["192.0.0.4", "192.0.0.8"], strict=True):
        dome["modules"] = [{"ip_addr": address}]
    (run.path / "obs_config.json").write_text(json.dumps(config))
    process(runs, out, "")
    assert coincidences_of(out, run).ra_deg.notna().mean() > 0.8


def test_a_call_without_settings_keeps_the_log(runs, out, tmp_path):
    run = short_run().write(runs, mounts=False)
    process(runs, out, run.logged_pointings() + run.entry(50, 100, bad="a torch"))
    before = stamps(out)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    assert pano("process", runs, out, "--complete-only", cwd=elsewhere).stdout == ""
    assert stamps(out) == before


def test_a_later_entry_wins_key_by_key(runs, out):
    run = short_run().write(runs, ra_hours_j2000=1)
    wrong = run.entry(ra_deg=200, dec_deg=-10, side="east", offset_deg=[1, 1])
    mended = run.entry(0, 150, ra_deg=CRAB.ra.deg, dec_deg=CRAB.dec.deg) + run.entry(side="west")
    process(runs, out, wrong + mended + run.logged_offsets())
    table = coincidences_of(out, run)
    is_early = table.second < 150
    apart = places(table).separation(collaborations_rule(out, run)).deg
    assert np.nanmedian(apart[is_early]) < 1e-4
    assert table.ra_deg[~is_early].median() == pytest.approx(200, abs=1)


def test_an_entry_remakes_only_the_runs_that_it_touches(runs, out, tmp_path):
    touched, other = (short_run(day).write(runs) for day in range(2))
    process(runs, out, "")
    before = stamps(out)
    for flags, log in [
        ([], touched.logged_offsets()),
        (["--complete-only"], touched.entry(160, 200, bad="a torch")),
    ]:
        process(runs, out, log, *flags)
        changed = {key for key, _ in stamps(out).items() - before.items()}
        assert f"L1/{touched.name}.coincidences.csv" in changed
        assert not [
            key for key in changed if other.name in key or "/images/" in key and "dp_" in key
        ]
        before = stamps(out)
    process(runs, tmp_path / "afresh", log)
    assert contents(out / "L1") == contents(tmp_path / "afresh/L1")

    process(runs, out, log + other.entry(modules=[9], bad="it is not in the run"))
    process(runs, out, log + short_run(5).entry(bad="another night"))
    assert stamps(out) == before


def test_bad_time_is_a_spell_of_the_modules_named(runs, out):
    run = short_run().write(runs)
    report = reported(runs, out, run.entry(160, 200, modules=[2], bad="a torch in the dome"))
    first, second = report["good_time"]
    assert (report["verdict"], first["spells"]) == ("mixed", [])
    (spell,) = second["spells"]
    assert spell["reason"] == "logged"
    assert [pd.Timestamp(spell[end]) for end in ("start", "end")] == [run.utc(160), run.utc(200)]
    assert first["good_seconds"] - second["good_seconds"] == pytest.approx(40)
    assert "a torch in the dome" in json.dumps(report["findings"])
    table = coincidences_of(out, run)
    assert_array_equal(table.good == 0, table.second.between(160, 200))


TIMES = "start = 2026-03-01T03:00:00Z\nend = 2026-03-01T06:00:00Z\n"


@pytest.mark.parametrize(
    "entry, named",
    [
        ("start = 2026-03-01T03:00:00Z", "end"),
        ("start = 2026-03-01T06:00:00Z\nend = 2026-03-01T03:00:00Z", "end"),
        ("start = 2026-03-01T03:00:00\nend = 2026-03-01T06:00:00", "start"),
        (TIMES + 'side = "north"', "side"),
        (TIMES + "ra_deg = 83.6", "dec_deg"),
        (TIMES + "ra_deg = 83.6\ndec_deg = 91", "dec_deg"),
        (TIMES + "ra_deg = nan\ndec_deg = 22", "ra_deg"),
        (TIMES + "offset_deg = [0.1]", "offset_deg"),
        (TIMES + "offset_deg = [inf, 0]", "offset_deg"),
        (TIMES + "ra_hours = 5.5", "ra_hours"),
    ],
)
def test_a_wrong_entry_is_refused_by_name(runs, out, entry, named):
    runs.mkdir()
    result = process(runs, out, f"[[log]]\n{entry}\n", code=None)
    assert result.returncode != 0 and not out.exists()
    assert "config.toml" in result.stderr and named in result.stderr.split("config.toml", 1)[1]
