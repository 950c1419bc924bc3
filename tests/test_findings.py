"""Was the night good? Each finding on real or planted faults, and no false alarm."""

import numpy as np
import pytest
import zarr

from benchmark.inputs import write_triggers
from support import lick
from support.binary import pano, pano_json
from support.foreign import write_panoseti_zarr
from support.pff import QUADRANTS, START_NS, make_stream
from support.stores import contents

SECOND = 10**9


def scan(location):
    report = pano_json("inspect", location, "--scan")
    return [stream["findings"] for stream in report.get("streams", [report])]


def findings_of(stream, run):
    stream.write(run)
    return scan(run)[0]


def kinds(findings):
    return [finding["kind"] for finding in findings]


def only(findings, kind):
    (finding,) = [finding for finding in findings if finding["kind"] == kind]
    return finding


def at_times(product, seconds, seed=0):
    """A sound stream with these times."""
    stream = make_stream(product, len(seconds), seed)
    board = START_NS + (np.asarray(seconds) * SECOND).round().astype("i8")[:, None]
    host = board + 200_000
    stream.field("pkt_tai")[:] = (board // SECOND + 37) % 1024
    stream.field("pkt_nsec")[:] = board % SECOND
    stream.field("tv_sec")[:], stream.field("tv_usec")[:] = host // SECOND, host % SECOND // 1000
    return stream


def poisson(rate, seconds, seed=0):
    return np.sort(np.random.default_rng(seed).uniform(0, seconds, round(rate * seconds)))


def test_lick(lick_run, out):
    movie, first, third = scan(lick_run)
    assert kinds(movie) == ["damage", "noisy_pixel", "glitching_pixel", "copied_pixel"]
    noisy, glitching, copied = ({*map(tuple, finding["pixels"])} for finding in movie[1:])
    assert noisy == {(26, 21), (26, 23)} and len(glitching) < 70 and len(copied) < 50
    assert glitching > {(5, 0), (5, 2), (4, 27), (14, 27), (10, 30), (30, 31), (26, 17), (26, 19)}
    pixels = lick.read(lick_run, lick.MOVIE).images.reshape(-1, 1024).T
    _, kinds_of_pixel, counts = np.unique(pixels, axis=0, return_inverse=True, return_counts=True)
    equal = {(at % 32, at // 32) for at in np.flatnonzero(counts[kinds_of_pixel] > 1)}
    assert len(equal) >= 24 and copied > equal
    for pulses in (first, third):
        assert (only(pulses, "blank_quabo")["quabo"], only(pulses, "shifted_quabo")["quabo"]) == (
            3,
            2,
        )
        assert not {"gap", "clock", "dead_pixel"} & set(kinds(pulses))
    burst = only(first, "burst")
    assert (burst["frames"], burst["quabo"], burst["pixels"]) == (14_743, 0, [[12, 0], [11, 1]])
    assert burst["start"].startswith("2024-07-25T05:00:25.3")
    assert "14,743 times in 0.5 s from 05:00:25.3" in burst["text"]
    assert "backward_time" not in kinds(first) and only(third, "backward_time")["frames"] == 29
    assert [
        s["scan"]["gap_count"] for s in pano_json("inspect", lick_run, "--scan")["streams"]
    ] == [0] * 3

    report = pano_json("convert", lick_run, out / "L0", out / "L1", "--time-chunk", 1000)
    for stream, expected in zip(report["streams"], [movie, first, third], strict=True):
        assert stream["findings"] == expected
        for store in stream["stores"]:
            assert zarr.open_group(store["location"]).attrs["findings"] == expected
            assert scan(store["location"]) == [expected]
    said = pano("inspect", out / "L1").stdout
    assert said.startswith("mixed: 26 of 46 min good for showers in both telescopes; module 1 stop")
    assert said.count("warning:") == 3 and said.count("July 2025") == 1


def test_palomar(real_run):
    _, camera = scan(real_run)
    assert only(camera, "clock")["frames"] == 944
    # Frame 3 is the fourth of the start-up frames, but its one quabo holds only noise.
    assert "(0, 1 and 2)" in only(camera, "flooded_frame")["text"]
    assert not {"gap", "blank_quabo", "noisy_pixel"} & set(kinds(camera))


@pytest.mark.parametrize("drift", [0, 0.8])
def test_a_million_poisson_triggers_get_no_finding(drift, run):
    even = poisson(40, 25_000)
    times = even + drift * 25_000 / (2 * np.pi) * np.sin(2 * np.pi * even / 25_000)
    write_triggers(run, (times * SECOND).astype("i8"))
    assert scan(run) == [[]]


def test_showers_in_four_quabos_at_a_low_rate_get_no_finding(run):
    stream = at_times("ph256", poisson(0.3, 10_000).repeat(4))
    stream.quabo_num[:] = np.arange(len(stream)) % 4
    stream.field("pkt_num")[:, 0] = np.arange(len(stream)) // 4
    assert findings_of(stream, run) == []


@pytest.mark.parametrize(("product", "sky"), [("img16", 200), ("img8", 20), ("img8", 0.002)])
def test_a_clean_movie_with_stars_gets_no_finding(product, sky, run):
    stream, rng = make_stream(product, 3000), np.random.default_rng(1)
    light = np.full(stream.images.shape, float(sky))
    for y, x, brightness in [(3, 4, 5), (20, 9, 30), (25, 25, 200)]:
        light[:, y, x] *= brightness * rng.lognormal(0, 0.15, len(stream))
    light[1000:1020, 10, 10:20] *= 40
    stream.images[:] = rng.poisson(light).clip(max=np.iinfo(stream.images.dtype).max)
    assert findings_of(stream, run) == []


def test_a_movies_faults(run):
    stream = make_stream("img16", 3000)
    stream.images[(slice(None), *QUADRANTS[2])] = 0
    stream.images[:, 5, 7] = 0
    stream.images[::7, 20, 3] += 1024
    stream.lose_quabo(slice(100, 200), 1)
    findings = findings_of(stream.without(*range(2000, 2500)), run)
    assert kinds(findings) == [
        "blank_quabo",
        "gap",
        "missing_quabo",
        "packet_loss",
        "noisy_pixel",
        "dead_pixel",
    ]
    blank, gap, missing, _, noisy, dead = findings
    assert (blank["quabo"], gap["frame"], missing["quabo"]) == (2, 2000, 1)
    assert "0.5 s" in gap["text"] and "quabo 1 is absent from 100 frames" in missing["text"]
    assert (noisy["pixels"], dead["pixels"]) == ([[3, 20]], [[7, 5]])


def test_a_burst_and_a_gap_among_triggers(run):
    usual = poisson(5, 1000)
    times = np.sort([*usual[(usual < 700) | (usual > 720)], *(300 + poisson(2000, 0.25))])
    stream = at_times("ph1024", times)
    stream.images[(times >= 300) & (times <= 300.25), 18, 29] += 900
    burst, gap = (it for it in findings_of(stream, run) if it["kind"] != "retrigger")
    assert (burst["kind"], burst["quabo"], burst["pixels"]) == ("burst", 2, [[29, 18]])
    assert burst["frames"] == ((times >= 300) & (times <= 300.25)).sum()
    assert (gap["kind"], gap["frame"]) == ("gap", np.searchsorted(times, 710))


@pytest.mark.parametrize("product", ["img8", "ph256"])
def test_modes_that_alternate_get_one_note(product, run):
    if product == "img8":
        times = (60 * np.arange(20)[:, None] + np.arange(58, 60, 0.01)).ravel()
    else:
        times = poisson(12, 1200)
        times = times[times % 60 < 58]
    (note,) = findings_of(at_times(product, times), run)
    assert (note["kind"], note["severity"]) == ("gap", "note") and "every 60 s" in note["text"]


def test_a_whole_second_between_a_locked_board_and_its_host(run):
    stream = make_stream("img16", 200)
    stream.field("tv_sec")[:] += 1
    (finding,) = findings_of(stream, run)
    assert finding["kind"] == "clock" and "a whole second behind" in finding["text"]


@pytest.mark.parametrize("frame", [0, 100, 199])
def test_a_frame_that_is_years_off(frame, run, out):
    stream = make_stream("img16", 200)
    stream.field("tv_sec")[frame] += 10**8
    (finding,) = findings_of(stream, run)
    assert (finding["kind"], finding["frame"]) == ("clock", frame) and "3.2 years" in finding[
        "text"
    ]
    for report in (pano_json("convert", run, out), pano_json("inspect", run, "--scan")):
        (found,) = report["streams"]
        assert found["first_time"][:10] == found["last_time"][:10] == "2024-07-25"
        assert "half a second" not in str(found["warnings"])
    pano("verify", run, out)


@pytest.mark.long
def test_findings_do_not_depend_on_shards_workers_or_the_writer(run, out):
    times = np.sort([*poisson(8, 2000), *(900 + poisson(3000, 0.2))])
    stream = at_times("ph256", times[(times < 100) | (times > 130)])
    stream = stream.without(*range(5000, 5300, 3))
    expected = findings_of(stream, run)
    assert kinds(expected) == ["burst", "gap", "packet_loss", "retrigger"]
    pano("convert", run, out / "one", "--time-chunk", 777, "--workers", 1)
    pano("convert", run, out / "many", "--time-chunk", 777, "--workers", 7)
    assert contents(out / "one") == contents(out / "many")
    group = zarr.open_group(out / "one" / stream.store_name(run))
    assert group.attrs["findings"] == expected
    counts = np.sum(group["overview"].attrs["trigger_counts"]["counts"], axis=1)
    assert counts.tolist() == [*np.bincount(stream.quabo_num), 0]
    assert scan(write_panoseti_zarr(out / "theirs.zarr", stream)) == [expected]
