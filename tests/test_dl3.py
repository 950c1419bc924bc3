"""`OUT/dl3`, as gammapy and astropy read it."""

import json
import shutil
import signal

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from gammapy.data import DataStore
from gammapy.makers.utils import ThetaSquaredTable
from gammapy.maps import MapAxis
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from support import housekeeping
from support.binary import pano
from support.season import DAY
from support.sky import CRAB, SITE, Pointing, Run, flipped, short_run, wobble
from support.sky_scores import coincidences_of, process
from support.stores import contents, stamps
from support.turnstile import held_when

ON_REGION = MapAxis.from_edges([0, 0.2**2], unit="deg2", name="theta2")
#: 2017-01-01, which a leap second came before.
NEW_YEAR = 1_483_228_800


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


def observations(out):
    """In the order of time."""
    every = DataStore.from_dir(out / "dl3").get_observations(required_irf=[])
    return sorted(every, key=lambda it: it.tstart)


def live_seconds(out):
    return [it.observation_live_time_duration.to_value("s") for it in observations(out)]


def index(out):
    return Table.read(out / "dl3/obs-index.fits.gz")


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """A run with a flip; and one with two wobbles, in which one telescope is out and then two."""
    runs, out = (tmp_path_factory.mktemp("dl3") / name for name in ("runs", "out"))
    pair = Run(flipped(wobble(0)), (1, 2)).add_cosmic_rays(2)
    wobbles = [Pointing(0, 280, wobble(180)), Pointing(320, 600, wobble(90))]
    three = Run(wobbles, (1, 2, 3), DAY).add_cosmic_rays(2)
    planted = sum(len(run.add_gamma_rays(0.1)) for run in (pair, three))
    log = pair.write(runs).logged_offsets() + three.write(runs).logged_offsets()
    log += pair.entry(160, 190, modules=[2], bad="a torch")
    log += three.entry(400, 500, modules=[1], bad="dew") + three.entry(
        450, 520, modules=[3], bad="dew"
    )
    process(runs, out, log)
    return out, [pair, three], planted


def test_gammapy_finds_the_source(season):
    out, _, planted = season
    (row,) = ThetaSquaredTable(observations(out), ON_REGION, CRAB).run()
    assert row["sqrt_ts"] > 7 and 0.55 * planted < row["excess"] < planted


def test_the_exposure_is_the_time_with_two_good_telescopes(season):
    out, (pair, three), _ = season
    # A pause in the triggers begins at the last one before it, and so a little early.
    true_seconds = [2 * 280 - 30, 280, 280 - 50]
    assert live_seconds(out) == pytest.approx(true_seconds, abs=2.5)
    pointings = [pair.pointings[0], *three.pointings]
    for observation, pointing in zip(observations(out), pointings, strict=True):
        header, live = observation.events.table.meta, observation.observation_live_time_duration
        assert [header["ONTIME"], header["LIVETIME"]] == pytest.approx([live.to_value("s")] * 2)
        assert observation.pointing.fixed_icrs.separation(pointing.centre).deg < 1e-6
        site = observation.observatory_earth_location
        assert [site.lat.deg, site.lon.deg, site.height.value] == pytest.approx([*SITE.values()])
    assert sorted(index(out)["LIVETIME"]) == pytest.approx(sorted(live_seconds(out)))


def test_its_events_are_the_good_stereo_showers(season):
    out, (pair, three), _ = season
    every = observations(out)
    for run, its in [(pair, every[:1]), (three, every[1:])]:
        events = np.concatenate([it.events.table.as_array() for it in its])
        table = coincidences_of(out, run)
        rows = table.query("kind == 'shower' and good_images >= 2").dropna(subset="ra_deg")
        assert len(rows) > 600
        assert_array_equal(events["COINCIDENCE"], rows.coincidence)
        names = {"RA": "ra_deg", "DEC": "dec_deg", "DIR_ERR": "direction_error_deg"}
        names |= {"SIZE": "size", "SCALED_WIDTH": "scaled_width", "MULTIP": "good_images"}
        for theirs, ours in names.items():
            assert_allclose(events[theirs], rows[ours], rtol=1e-6, err_msg=ours)
        assert np.isnan(events["ENERGY"]).all()
    # Showers count for as long as the exposure does, also while the third telescope is out.
    assert rows.second.between(400, 450).sum() > 40 and not rows.second.between(450, 500).any()
    for it in every:
        times = it.events.time[:, None]
        assert ((times >= it.gti.time_start) & (times <= it.gti.time_stop)).any(axis=1).all()
        assert len(set(it.events.table["EVENT_ID"])) == len(times)
    for path in (out / "dl3").iterdir():
        with fits.open(path) as file:
            file.verify("exception")


def test_empty_fields_have_the_significances_of_a_unit_gaussian(runs, out):
    run = Run([Pointing(0, 1200, CRAB)], (1, 2, 3)).add_cosmic_rays(5).write(runs)
    process(runs, out, run.logged_offsets())
    loaded = [it.copy(in_memory=True) for it in observations(out)]
    # The fields are in one half of the camera and their mirror images in the other; none overlap.
    east, north = 0.41 * np.mgrid[0.5:9, -9:10].reshape(2, -1)
    nearest = np.argsort(np.hypot(east, north), kind="stable")[1:101]
    fields = CRAB.spherical_offsets_by(east[nearest] * u.deg, north[nearest] * u.deg)
    rows = [ThetaSquaredTable(loaded, ON_REGION, field).run()[0] for field in fields]
    assert np.mean([row["counts"] for row in rows]) > 8
    sigmas = np.array([row["sqrt_ts"] for row in rows])
    # Three times the scatter that 100 values leave.
    assert abs(sigmas.mean()) < 0.3 and abs(sigmas.std() - 1) < 0.21 and abs(sigmas).max() < 4
    assert stats.kstest(sigmas, "norm").pvalue > 0.003


@pytest.mark.parametrize("start, leap", [(NEW_YEAR - 150, 1), (NEW_YEAR + 9 * 365 * DAY, 0)])
def test_times_are_astropys_across_a_leap_second(runs, out, start, leap):
    run = Run([Pointing(0, 300, CRAB)], start=start - housekeeping.START).add_cosmic_rays(1.5)
    process(runs, out, run.write(runs).logged_offsets())
    (observation,) = observations(out)
    table = coincidences_of(out, run).iloc[observation.events.table["COINCIDENCE"]]
    assert table.second.min() < 10 and table.second.max() > 290
    expected = Time(table.unix_t_ns.to_numpy().astype("datetime64[ns]"), scale="utc")
    assert abs(observation.events.time - expected).max() < 1 * u.us
    assert abs(observation.tstart - Time(run.utc(0))) < 1 * u.ms
    assert [*live_seconds(out), *index(out)["LIVETIME"]] == pytest.approx([300 + leap] * 2)


def test_quality_follows_the_verdict(runs, out):
    good, mixed, bad = (short_run(day).write(runs) for day in range(3))
    log = mixed.entry(160, 200, bad="a torch") + bad.entry(20, 280, bad="fog")
    report = json.loads(process(runs, out, log, "--json").stdout)
    assert [it["verdict"] for it in report["runs"]] == ["good", "mixed", "bad"]
    table = index(out)
    assert list(table["QUALITY"][np.argsort(table["TSTART"])]) == [0, 1, 2]


def test_it_follows_the_log_and_mends_itself(runs, out, tmp_path):
    first, second = (short_run(day).write(runs, mounts=day == 0) for day in range(2))
    process(runs, out, "")
    (number,) = index(out)["OBS_ID"]
    log = second.logged_pointings() + first.entry(160, 200, bad="a torch")
    process(runs, out, log, "--complete-only")
    assert live_seconds(out) == pytest.approx([260, 300], abs=1e-3)
    assert observations(out)[0].obs_id == number

    before = stamps(out)
    for flags in ([], ["--complete-only"]):
        process(runs, out, log, *flags)
    assert stamps(out) == before

    whole = contents(out / "dl3")
    for name in whole:
        (out / "dl3" / name).unlink()
        process(runs, out, log, "--complete-only")
        assert contents(out / "dl3") == whole, name
    shutil.rmtree(out / "dl3")
    process(runs, out, log, "--complete-only")
    assert contents(out / "dl3") == whole

    process(runs, out, "", "--complete-only")
    process(runs, tmp_path / "afresh", "")
    assert contents(out / "dl3") == contents(tmp_path / "afresh/dl3")


def test_a_kill_before_the_indices_are_written_is_mended(runs, out):
    short_run(0).write(runs)
    pano("process", runs, out)
    short_run(1).write(runs)
    with held_when(lambda: len([*out.glob("dl3/obs_*.fits")]) == 2, "process", runs, out) as held:
        held.stop(signal.SIGKILL)
    pano("process", runs, out, "--complete-only")
    assert len(observations(out)) == 2


def test_a_forgotten_run_leaves_the_index(runs, out):
    kept, forgotten = (short_run(day).write(runs) for day in range(2))
    process(runs, out, "")
    assert len(observations(out)) == 2
    shutil.rmtree(forgotten.path)
    pano("forget", out, forgotten.name)
    for _ in range(2):
        (observation,) = observations(out)
        assert abs(observation.tstart - Time(kept.utc(0))) < 1 * u.ms
        process(runs, out, "")


def test_a_bucket_gets_the_same_files(runs, out, bucket):
    run, there = short_run().write(runs), bucket.path / "out"
    for log in ["", run.entry(160, 200, bad="a torch")]:
        process(runs, out, log, "--archive")
        process(runs, bucket.url("out"), log, "--archive", env=bucket.env())
        assert contents(there / "dl3") == contents(out / "dl3")
    assert live_seconds(there) == pytest.approx([260], abs=1e-3)
    before = stamps(there)
    process(runs, bucket.url("out"), log, "--archive", env=bucket.env())
    assert stamps(there) == before
