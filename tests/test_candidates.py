"""What two telescopes see at one moment and one place, and what only looks so."""

import json

import numpy as np
import pytest
import xarray as xr
from astropy.coordinates import SkyCoord
from numpy.testing import assert_allclose

from support import beacons, lick
from support.beacons import are_listed, points, shared_flashes, write_pulse_heights
from support.binary import pano, pano_json
from support.movies import Movie, Planted, any_width, read_rows, score, spot
from support.nights.pixels import pixels_of
from support.real_triggers import real_triggers
from support.troubled_sky import TroubledSky

STEP_NS = 5_000_000
AT = [(20, 12), (21, 11)]
LOG = "[[log]]\nstart = 2020-01-01T00:00:00Z\nend = 2030-01-01T00:00:00Z\n"


def mail(run, out, *flags):
    """Its lines on candidates."""
    lines = pano("process", run, out, *flags).stdout.splitlines()
    return [line for line in lines if line.startswith("candidates") or " like it" in line]


def found(run, out, *flags):
    (report,) = pano_json("process", run, out, *flags)["runs"]
    if report["events"]:
        return report["events"]["coincidences"]["candidates"]
    return report["transients"]["candidates"]


def film(run, frames, module=1, **more):
    return Movie(frames, module=module, step_ns=STEP_NS, **more).write(run)


def test_lick_has_none(lick_run, out):
    assert mail(lick_run, out) == ["candidates: none"]
    assert json.loads((out / "nights.json").read_text())["runs"][0]["candidates"] == 0


def test_a_beacon_is_one_source_with_its_period_though_it_is_set_aside(run, out):
    pulses = np.arange(100, 250, 2.7183)
    write_pulse_heights(run, np.random.default_rng(1), 300, pulses, 100, at=AT)
    (line,) = mail(run, out)
    assert f"{len(pulses)} pulses" in line and "every 2.7183 s" in line and "(20, 12)" in line
    rows = points(out)
    assert all(are_listed(pulses, rows, 1e-6)) and {row["good"] for row in rows} == {"0"}
    assert_allclose(
        [[float(row["x"]), float(row["y"])] for row in rows], [AT[0]] * len(rows), atol=0.3
    )
    (source,) = found(run, out)["sources"]
    assert source["modules"] == [1, 2] and source["expected_by_chance"] < 1e-6
    assert_allclose(source["period_s"], 2.7183, rtol=1e-6)
    assert beacons.table(out, "coincidences")[source["row"]]["kind"] == "point"
    assert (out / "nights.csv").read_text().splitlines()[1].endswith(",1")


def test_a_source_that_makes_most_triggers_is_not_taken_for_the_pedestal(run, out):
    rng = np.random.default_rng(5)
    write_pulse_heights(run, rng, 200, pulses := rng.uniform(1, 199, 600), 20, noise_hz=0.2, at=AT)
    pano("events", run, out)
    assert np.mean(are_listed(pulses, points(out), 1e-6)) > 0.95


def test_glints_along_a_line_are_told_as_moving(run, out):
    frames = np.array([500, 620, 900, 1000, 1350, 1500])
    for module in (1, 2):
        film(run, 2000, module, planted=[Planted(at, 1, at / 60, 12, 40) for at in frames])
    sources = found(run, out)["sources"]
    assert len(sources) > 2 and all("it moves on" in str(source["doubts"]) for source in sources)


def test_a_pulse_is_listed_with_what_speaks_against_it(run, out, tmp_path):
    write_pulse_heights(run, np.random.default_rng(2), 200, [100.5], 30, at=AT)
    (run / "data_config.json").write_text('{"stim_params": {"rate": 3, "level": 100}}')
    (settings := tmp_path / "log.toml").write_text(LOG + 'modules = [2]\nbad = "a torch"\n')
    (line,) = mail(run, out, "--config", settings)
    assert "1 pulse" in line and "the stimulus was on" in line
    assert "module 2 was in a spell (logged as bad)" in line


@pytest.mark.parametrize(("side", "count"), [("west", 1), ("east", 0)])
def test_with_a_pointing_the_places_must_agree_on_the_sky(side, count, run, out, tmp_path):
    write_pulse_heights(run, np.random.default_rng(2), 200, [100.5], 30, at=[(25.5, 15.5)] * 2)
    log = f'{LOG}ra_deg = 80\ndec_deg = 0\nside = "west"\n{LOG}modules = [2]\nside = "{side}"\n'
    (settings := tmp_path / "log.toml").write_text(log)
    sources = found(run, out, "--config", settings)["sources"]
    assert len(sources) == len(points(out)) == count
    for source, row in zip(sources, points(out), strict=True):
        expected = SkyCoord(80 + np.degrees(np.arctan(np.radians(3.09375))), 0, unit="deg")
        for told in (source["place"], row):
            place = SkyCoord(float(told["ra_deg"]), float(told["dec_deg"]), unit="deg")
            assert place.separation(expected).deg < 0.05
        assert row["good_images"] == "0"


def test_faint_points_of_any_sharpness_are_found_among_showers_and_a_flasher(tmp_path):
    rng, listed, false, chance = np.random.default_rng(3), [], 0, 0
    for night in range(8):
        pulses, run = beacons.pulse_times(rng, "train", 200), tmp_path / f"{night}.pffd"
        write_pulse_heights(run, rng, 200, pulses, flasher=np.arange(5, 195, 1.342))
        (report,) = pano_json("events", run, out := tmp_path / str(night))["runs"]
        listed += are_listed(pulses, points(out), 1e-6)
        false += len(points(out)) - sum(listed[-len(pulses) :])
        chance += report["coincidences"]["candidates"]["expected_by_chance"]
    assert np.mean(listed) >= 0.95 and false <= chance + 1


def test_the_chance_figure_is_what_eager_pixels_give(run, out):
    rng, pixels = np.random.default_rng(4), pixels_of(lick.fetch())
    for module, (x, y) in enumerate(AT, 1):
        stream = real_triggers(pixels, module, [], rng.uniform(0, 100, 9000))
        stream.images[::3, y, x] += 400
        stream.write(run)
    (report,) = pano_json("events", run, out, "--clock", "host")["runs"]
    candidates = report["coincidences"]["candidates"]
    assert candidates["pulses"] > 20
    assert abs(candidates["pulses"] / candidates["expected_by_chance"] - 1) < 0.4
    assert candidates["sources"][0]["expected_by_chance"] > 0.01


@pytest.mark.parametrize("ahead_ns", [0, 437 * 10**9 + 300 * 10**6], ids=["locked", "unlocked"])
def test_a_repeater_in_one_pixel_is_no_bad_pixel_if_two_telescopes_see_it(ahead_ns, run, out):
    frames = np.arange(300, 4000, 311)

    def pulse(images, numbers):
        images[np.isin(numbers, frames), 22, 8] += 600

    film(run, 4200, harm=pulse)
    assert mail(run, out / "alone") == [] and not beacons.table(out / "alone", "transients")
    film(run, 4200, 2, harm=pulse, board_ahead_ns=ahead_ns)
    (line,) = mail(run, out / "both")
    assert f"{len(frames)} pulses" in line and "every 1.555 s" in line and "but" not in line
    assert sorted(int(row["first_frame"]) for row in shared_flashes(out / "both")) == sorted(
        2 * [*frames]
    )


@pytest.mark.parametrize(("every", "counts"), [(10, 300), (13, 5000)])
def test_a_fast_beacon_is_not_taken_for_noise(every, counts, run, out):
    def pulse(images, numbers):
        images[numbers % every == 0] += counts * spot(20, 12)

    for module in (1, 2):
        film(run, 2000, module, harm=pulse)
    source = found(run, out)["sources"][0]
    assert source["pulses"] > 0.8 * 2000 / every and not source["doubts"]
    assert_allclose(
        [source["x"], source["y"], source["period_s"]], [20, 12, every * 0.005], rtol=0.03
    )


def test_a_faint_repeater_is_no_restless_pixel(run, out):
    starts = 300 + np.cumsum(np.random.default_rng(1).integers(80, 240, 20))
    for module in (1, 2):
        film(run, 4000, module, planted=[Planted(at, 3, 20, 12, 15) for at in starts])
    assert found(run, out)["sources"][0]["pulses"] >= 18


def test_a_flash_in_bad_time_is_listed_if_another_telescope_sees_it_there(run, out):
    def glare(images, numbers):
        images[numbers >= 7000] *= 4

    both, apart = Planted(8500, 5, 12, 12, 60), [(8, 22), (24, 24)]
    film(run, 10_240, planted=[both, Planted(2000, 5, *apart[0], 40)], harm=glare)
    film(run, 10_240, 2, planted=[both, Planted(2000, 5, *apart[1], 40)])
    (source,) = found(run, out)["sources"]
    assert source["doubts"] == ["module 1 was in a spell (bright sky)"]
    rows = [
        (row["module"], row["modules"], row["good"]) for row in beacons.table(out, "transients")
    ]
    assert rows == [("1", "1", "1"), ("2", "1", "1"), ("1", "2", "0"), ("2", "2", "1")]
    store = xr.open_datatree(*out.glob("L1/*.transients.zarr"), engine="zarr")
    together = (store.together_end_ns - store.together_start_ns).sum().item() / 1e9
    assert_allclose([together, store.together_seconds], 35, atol=1)


@pytest.mark.parametrize("trouble", ["jolts", "slews", "spots", "lightning"])
def test_what_moves_or_brightens_the_stars_is_one_row_and_no_candidate(trouble, run, out):
    for module in (1, 2):
        sky = TroubledSky(7, 40, STEP_NS / 1e9, module, **{trouble: 1})
        film(run, 8000, module, harm=sky)
    (report,) = pano_json("transients", run, out)["runs"]
    kind = "wide" if trouble == "lightning" else "stars"
    assert [row["kind"] for row in read_rows(out)] == [kind, kind]
    assert report["candidates"]["sources"] == []


def test_satellites_in_a_train_are_a_track_each(run, out):
    # At 200 frames a second they go 2.1 pixels a second, and are 3 s apart.
    train = [Planted(600 * n, 3200, -2, 10, 100, vx=10.5, vy=2) for n in range(1, 6)]
    pano("transients", film(run, 7000, planted=train), out)
    rows = read_rows(out)
    assert [row["kind"] for row in rows] == ["track"] * 5
    assert_allclose([float(row["vx"]) for row in rows], 2.1, rtol=0.07)


@pytest.mark.parametrize(
    ("step_ns", "every"), [(STEP_NS, 200), (10**8, 1)], ids=["strobe", "meteor"]
)
def test_flashes_in_a_row_at_an_even_pace_are_one_track(step_ns, every, run, out):
    flashes = [Planted(900 + every * n, 1, 4 + 6 * n, 9 + n, 40) for n in range(5)]
    pano("transients", Movie(2500, planted=flashes, step_ns=step_ns).write(run), out)
    (row,) = read_rows(out)
    assert row["kind"] == "track"
    assert_allclose(float(row["vx"]), 6e9 / (every * step_ns), rtol=0.1)


def test_a_flash_that_saturates_is_marked(run, out):
    planted = [Planted(500, 4, 10, 10, 30), Planted(1500, 4, 20, 20, 300)]
    pano("transients", Movie(2000, planted=planted, img8_sky=20).write(run), out)
    assert [row["saturated"] for row in read_rows(out)] == ["0", "1"]


@pytest.mark.parametrize("frames", [1, 16])
def test_flashes_of_the_stored_sensitivity_are_found(frames, run, out, tmp_path):
    pano("transients", Movie(9000).write(run), out)
    store = xr.open_datatree(*out.glob("*.zarr"), engine="zarr")
    counts = store["img16_module_1"].sensitivity.sel(flash_frames=frames).values
    assert (np.isnan(counts) == store["img16_module_1"].left_out.values).all()
    rng = np.random.default_rng(frames)
    pixels = rng.permutation(np.argwhere(np.isfinite(counts)))[:100]
    for share, (least, most) in ((1, (0.9, 1)), (0.45, (0, 0.5))):
        starts = 300 + np.cumsum(rng.integers(60, 110, len(pixels)))
        planted = [Planted(at, frames, x, y, 0) for at, (y, x) in zip(starts, pixels, strict=True)]

        def add(images, numbers, planted=planted, share=share):
            for it in planted:
                light = spot(it.x, it.y, any_width(rng, it.x, it.y)) * counts[it.y, it.x] / frames
                images[(numbers >= it.first) & (numbers < it.first + frames)] += share * light

        lit = Movie(starts[-1] + 300, harm=add).write(tmp_path / f"{share}.pffd")
        pano("transients", lit, tmp_path / str(share))
        rows, _ = score(planted, read_rows(tmp_path / str(share)))
        assert least <= np.mean([len(its) == 1 for its in rows]) <= most
