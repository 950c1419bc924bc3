"""`events` on nights with faults: what is set aside, what chance gives, and what is said."""

import csv
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from released import LATER, NIGHT, Release
from support import events_reference
from support.binary import pano, pano_json
from support.housekeeping import bias_records
from support.pff import START_NS, make_stream
from support.stores import contents, stamps
from support.timed import NS, merged, random_times, recorded


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def search(source, out, *flags):
    (report,) = pano_json("events", source, out, *flags)["runs"]
    return report, xr.open_datatree(report["store"], engine="zarr")


def check_is_chance(counts):
    for kind in ("", "good_"):
        found, expected = counts[f"{kind}count"], counts[f"{kind}expected_by_chance"]
        assert abs(found - expected) < 3.5 * np.sqrt(expected + 1), counts


def test_a_flasher_is_set_aside_and_the_showers_between_stay(rng, run, out):
    sky, flashes = random_times(rng, 0.4, 600), np.arange(600.0)
    times = merged(sky, flashes)
    stream, is_flash = recorded(1, times, "ph1024"), np.isin(times, flashes)
    stream.images[is_flash] += 300
    stream.write(run)
    report, tree = search(run, out)
    (found,), events = report["streams"], tree["ph1024_module_1"]
    assert found["periods"] == [{"seconds": 1.0, "events": 600}]
    assert_array_equal(events.good, ~is_flash)
    assert found["showers"] > 0.95 * len(sky) and found["flooded"] == 600
    expected = events_reference.events(stream, periodic=np.flatnonzero(is_flash))
    assert_allclose(events.pedestal, expected["pedestal"], rtol=1e-11)
    assert "600 events are periodic, every 1 s" in pano("events", run, out).stdout


def test_a_burst_is_not_counted_as_showers(rng, run, out):
    times = merged(random_times(rng, 1, 900), random_times(rng, 4000, 450.5, 450))
    recorded(1, times).write(run)
    report, tree = search(run, out)
    (found,), good = report["streams"], tree["ph256_module_1/good"].values
    seconds = (tree["ph256_module_1/unix_t_ns"].values - START_NS) / NS
    assert not good[(seconds > 450) & (seconds < 450.5)].any() and good.sum() >= 890
    assert 850 < found["showers"] <= 900 and found["set_aside"]["high_rate"] > 1900
    assert found["showers"] + sum(found["set_aside"].values()) == found["with_ellipse"]
    assert found["shower_rate_hz"] == pytest.approx(found["showers"] / found["good_seconds"])
    assert found["good_seconds"] == pytest.approx(report["good_time"][0]["good_seconds"], abs=0.01)
    with open(report["table"]) as file:
        rows = list(csv.reader(file))
    assert [row[14] for row in rows] == ["good", *map(str, good)]
    said = pano("events", run, out).stdout
    assert said.index(report["summary"]) < said.index("with an ellipse") < said.index("set aside")


@pytest.mark.parametrize("locked", [True, False])
@pytest.mark.parametrize(
    ("length", "rates"), [(1, (5000, 5000)), (0.01, (20_000, 20_000)), (1, (5000, 0))], ids=str
)
def test_chance_follows_a_burst(length, rates, locked, rng, run, out):
    for module, hz in enumerate(rates, 1):
        times = merged(random_times(rng, 3, 300), random_times(rng, hz, 100 + length, 100))
        recorded(module, times, locked=locked).write(run)
    shared = search(run, out)[0]["coincidences"]
    check_is_chance(shared)
    # On a host's clock, so short a burst is all re-triggers, which are not matched.
    is_matched = all(rates) and (locked or length == 1)
    assert shared["good_count"] < 20 and (shared["count"] > 25) == is_matched


@pytest.mark.parametrize("locked", [True, False])
def test_a_shared_pulser_gives_no_showers_and_no_offset(locked, rng, run, out):
    pulses = np.arange(0, 600, 1.3421773)
    for module in (1, 2):
        recorded(module, merged(random_times(rng, 1, 600), pulses), locked=locked).write(run)
    report, tree = search(run, out)
    shared = report["coincidences"]
    check_is_chance(shared)
    assert shared["count"] > 0.98 * len(pulses) and shared["good_count"] < 6
    assert tree["coincidences/good"].sum() == shared["good_count"]
    assert all(offset["status"] == "not_found" for offset in shared["offsets"])
    assert all(stream["set_aside"]["periodic"] > 0.9 * len(pulses) for stream in report["streams"])


def sharing(rng, modules, seconds):
    shared = random_times(rng, 0.3, seconds)
    return shared, [merged(shared, random_times(rng, 0.7, seconds)) for _ in range(modules)]


def test_a_pair_has_its_common_good_time(rng, run, out):
    shared, times = sharing(rng, 3, 900)
    for module, end in enumerate([900, 300, 900]):
        recorded(module + 1, times[module][times[module] < end]).write(run)
    report, _ = search(run, out)
    for pair, end in zip(report["coincidences"]["by_pair"], [300, 900, 300], strict=True):
        assert pair["good_seconds"] == pytest.approx(end, abs=10)
        assert pair["good_count"] == pytest.approx((shared < end).sum(), abs=2)
    assert report["verdict"] == "mixed" and "module 2" in report["summary"]


def test_an_unlocked_module_does_not_cost_the_others_their_clock(rng, run, out):
    shared, (first, second, third) = sharing(rng, 3, 600)
    # Only the host's window would take these for showers.
    near = random_times(rng, 0.1, 600)
    recorded(1, first, host_ahead=0.004, locked=False).write(run)
    recorded(2, merged(second, near), host_ahead=-0.003).write(run)
    recorded(3, merged(third, near + 2e-4), host_ahead=0.2).write(run)
    found = search(run, out)[0]["coincidences"]
    assert (found["clock"], found["window_ns"]) == ("host", 10**6)
    clocks = [(pair["clock"], pair["window_ns"]) for pair in found["by_pair"]]
    assert clocks == [("host", 10**6), ("host", 10**6), ("board", 5000)]
    counts = [pair["count"] for pair in found["by_pair"]]
    assert counts[2] == len(shared) and counts[:2] == pytest.approx([len(shared)] * 2, abs=5)
    assert found["offsets"][0]["median_ns"] == pytest.approx(7e6, abs=3e5)
    asked = search(run, out / "host", "--clock", "host")[0]["coincidences"]
    assert {pair["clock"] for pair in asked["by_pair"]} == {"host"}


@pytest.mark.parametrize("jump", [2.5, -2.5])
def test_a_locked_board_is_matched_after_its_host_has_jumped(jump, rng, run, out):
    shared, (first, second) = sharing(rng, 2, 900)
    recorded(1, first).write(run)
    recorded(2, second, host_ahead=jump * (second > 450)).write(run)
    found = search(run, out)[0]["coincidences"]
    assert (found["clock"], found["count"]) == ("board", len(shared))
    # The spell begins at the last frame of each quabo that is known to be right.
    assert (shared < 420).sum() <= found["good_count"] <= (shared < 450).sum()


@pytest.mark.parametrize("lost", [(1000, 1800), (0, 1200)], ids=str)
def test_an_offset_that_is_lost_is_said_to_be(lost, rng, run, out):
    _, (first, second) = sharing(rng, 2, 1800)
    recorded(1, first, locked=False).write(run)
    is_off = (second > lost[0]) & (second < lost[1])
    recorded(2, second, host_ahead=0.003 + 0.128 * is_off, locked=False).write(run)
    report, tree = search(run, out)
    offset = report["coincidences"]["offsets"][1]
    assert offset["status"] == "partly_lost"
    (span,) = offset["lost"]
    seconds = [(np.datetime64(time[:-1], "ns").astype("i8") - START_NS) / NS for time in span]
    assert seconds == pytest.approx(lost, abs=60)
    unknown = tree["coincidences/offset_ns"].sel(module=2).isnull().mean()
    assert unknown == pytest.approx((lost[1] - lost[0]) / 1800, abs=0.05)
    assert any(it["kind"] == "clock" and "is lost" in it["text"] for it in report["findings"])
    said = pano("events", run, out)
    assert "is lost from" in said.stderr and "±" not in said.stdout


def test_a_little_ph1024_does_not_displace_a_night_of_ph256(rng, run, out):
    shared, (first, second) = sharing(rng, 2, 900)
    recorded(1, first).write(run)
    recorded(1, merged(random_times(rng, 1, 30)), "ph1024").write(run)
    recorded(2, second).write(run)
    report, tree = search(run, out)
    assert tree["coincidences"].attrs["groups"] == ["ph256_module_1", "ph256_module_2"]
    assert report["coincidences"]["count"] == len(shared)
    assert "Module 1 takes part with ph256" in pano("events", run, out).stdout


@pytest.mark.parametrize("when", [420, 570, 900])
def test_a_pedestal_that_jumps_starts_a_new_window(when, rng, run, out):
    times = merged(random_times(rng, 1, 1200))
    stream = recorded(1, times, "ph1024")
    stream.images[times > when, :16, :16] += 100
    stream.images[[100, 1100], :16, :16] += 400
    stream.write(run)
    report, tree = search(run, out)
    events = tree["ph1024_module_1"]
    expected = events_reference.events(stream, jumps=[((times <= when).sum(), 0)])
    assert_allclose(events.pedestal, expected["pedestal"], rtol=1e-11)
    assert_array_equal(events["mask"], expected["mask"])
    assert np.flatnonzero(events.flooded).tolist() == [100, 1100]
    assert report["streams"][0]["pedestal_jumps"] == 1
    findings = pano_json("inspect", run, "--scan")["streams"][0]["findings"]
    assert [it["frames"] for it in findings if it["kind"] == "flooded_frame"] == [2]


def test_the_findings_and_events_call_the_same_frames_flooded(rng, run, out):
    stream = recorded(1, merged(random_times(rng, 1, 600)), "ph1024")
    stream.images[10:15, :16, :16] += 200
    # Lit all over, but outshone by a shower elsewhere; and lit too faintly to be in a mask.
    stream.images[20, :16, :16] += 50
    stream.images[20, 24:28, 24:28] += 5000
    stream.images[30, :16, :16] = np.median(stream.images[:, :16, :16], axis=0) + 20
    stream.write(run)
    findings = pano_json("inspect", run, "--scan")["streams"][0]["findings"]
    assert [it["frames"] for it in findings if it["kind"] == "flooded_frame"] == [5]
    assert search(run, out)[0]["streams"][0]["flooded"] == 5


@pytest.fixture
def complete(rng, run):
    """Module 1's bias is off from 300 to 400 s."""
    for module, times in enumerate(sharing(rng, 2, 600)[1], 1):
        recorded(module, times).write(run)
    (run / "hk.pff").write_text(bias_records(range(0, 450, 5), lambda second: 300 <= second < 400))
    (run / "run_complete").write_text("x")
    return run


def test_housekeeping_counts_alike_from_pff_and_from_l0(complete, out):
    make_stream("img16", 30).write(complete)
    report, _ = search(complete, out / "from_pff")
    first, second = (stream["set_aside"] for stream in report["streams"])
    assert 70 < first["bias_off"] < 130 and "bias_off" not in second
    pano("convert", complete, out / "L0")
    assert search(out / "L0", out / "from_l0")[0]["good_time"] == report["good_time"]
    assert contents(out / "from_l0") == contents(out / "from_pff")


def test_a_stream_that_has_no_store_is_said_to_be_missing(complete, out):
    pano("convert", complete, out / "part", "--module", 1)
    assert "module 2, whose store is missing" in pano("events", out / "part", out / "a").stderr
    assert "is missing" not in pano("events", out / "part", out / "b", "--module", 1).stderr
    next(complete.glob("*module_2*")).write_bytes(bytes(100_000))
    pano("convert", complete, out / "failed", code=1)
    assert "module 2" in pano("events", out / "failed", out / "c").stderr


def from_cron(source, out, **options):
    result = pano("events", source, out, "--complete-only", **options)
    return result.stdout + result.stderr


@pytest.mark.parametrize("from_l0", [False, True])
def test_with_nothing_new_nothing_is_said_or_read(from_l0, complete, out):
    source = out / "L0" if from_l0 else complete.parent
    pano("convert", complete, out / "L0")
    assert "wrote" in from_cron(source, out / "events")
    before = stamps(out / "events")
    assert from_cron(source, out / "events") == ""
    # Whoever reads a pixel in the middle would notice.
    path = next(source.glob("*/images/c/0/0/0" if from_l0 else "*/*module_1*.pff"))
    stat, data = path.stat(), bytearray(path.read_bytes())
    data[len(data) // 2 - 1] ^= 1
    path.write_bytes(data)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert from_cron(source, out / "events") == "" and stamps(out / "events") == before
    pano("events", source, out / "events", code=1)


def test_growth_is_followed_and_other_factors_are_noticed(complete, out, tmp_path):
    path = next(complete.glob("*module_1*"))
    stat, data = path.stat(), path.read_bytes()
    path.write_bytes(data[: len(data) // 600 * 590])
    from_cron(complete, out)
    path.write_bytes(data)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert "replaced" in from_cron(complete, out)
    with open(complete / "hk.pff", "a") as file:
        file.write(bias_records(range(450, 600, 5), lambda second: 500 <= second < 550))
    assert "more housekeeping" in pano("events", complete, out, code=1).stderr
    assert "replaced" in from_cron(complete, out)
    assert search(complete, out)[0]["streams"][0]["set_aside"]["bias_off"] > 125
    (tmp_path / "config.toml").write_text("[good_time]\nhigh_rate_factor = 5")
    assert "is now 5" in from_cron(complete, out, cwd=tmp_path, code=1)


def test_a_store_from_before_good_time_says_so_and_is_kept_quietly(tmp_path):
    (archive,) = (archive for archive in LATER if archive.name.startswith("29c973f"))
    folder = Release(archive, tmp_path).folder
    run, out = folder / NIGHT, folder / "events"
    assert from_cron(run, out) == ""
    assert "Good time is unknown" in pano("events", run, out).stdout
    assert "Good time is unknown" in pano("inspect", out / f"{NIGHT}.events.zarr").stdout
    assert search(run, out)[0]["coincidences"]["good_count"] is None
    shutil.copytree(out, folder / "night", dirs_exist_ok=True)
    assert pano_json("verify", run, folder / "night")["ok"]
