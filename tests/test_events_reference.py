"""The yardsticks for events are right themselves: the numpy reference and the simulated nights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from support import lick, reference
from support.events_reference import (
    coincidences,
    ctapipe_shapes,
    events,
    noise_by_event,
    psi_difference,
)
from support.pff import START_NS, make_stream, read_stream
from support.showers import MS, NOISE, make_night


@pytest.fixture(scope="module")
def lick_events(lick_run):
    return {k.module: events(lick.read(lick_run, k)) for k in [lick.PULSES_1, lick.PULSES_3]}


@pytest.fixture
def palomar(real_run):
    (path,) = real_run.glob("*dp_ph1024*")
    return read_stream(path, "ph1024", 254)


def totals(found):
    n_pixels = found["n_pixels"]
    return len(n_pixels), (n_pixels >= 3).sum(), n_pixels.sum(), found["size"].sum().round(1)


def check_against_ctapipe(found):
    expected = ctapipe_shapes(found["images"], noise_by_event(found))
    assert (expected["n_pixels"] >= 3).any()
    for name in ["mask", "n_pixels"]:
        assert_array_equal(found[name], expected[name], err_msg=name)
    for name in ["size", "centroid_x", "centroid_y", "length", "width"]:
        assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-6, err_msg=name)
    assert_array_equal(np.isnan(found["psi"]), np.isnan(expected["psi"]))
    assert np.nanmax(psi_difference(found["psi"], expected["psi"])) < 1e-6


def test_lick_totals(lick_events):
    assert totals(lick_events[1]) == (16_396, 2591, 44_872, 12_315_541.1)
    assert totals(lick_events[3]) == (16_369, 1720, 34_562, 3_267_544.1)


def test_the_lick_telescopes_share_three_showers(lick_events):
    first, third = (lick_events[module]["unix_t_ns"] for module in (1, 3))
    table = coincidences([first, third], 5000)
    assert table.tolist() == [[657, 2708], [1019, 3967], [1127, 4279]]
    assert (first[table[:, 0]] - third[table[:, 1]]).tolist() == [474, 496, 507]
    for seconds in range(1, 6):
        assert len(coincidences([first, third + seconds * 10**9], 5000)) == 0


@pytest.mark.parametrize("module", [1, 3])
def test_lick_shapes_are_those_of_ctapipe(lick_events, module):
    check_against_ctapipe(lick_events[module])


def test_palomar_values(palomar):
    found = events(palomar)
    assert totals(found) == (944, 548, 10_580, 1_026_245.7)
    bright, faint = (found["frames"].max(axis=1).tolist().index(frame) for frame in (182, 855))
    assert (found["n_pixels"][bright], found["size"][bright].round(2)) == (88, 10_808.34)
    shape = [found[name][bright] for name in ["centroid_x", "centroid_y", "length", "width", "psi"]]
    assert np.round(shape, 3).tolist() == [3.478, 20.488, 2.053, 1.448, -54.085]
    assert (found["n_pixels"][faint], found["size"][faint].round(2)) == (8, 342.69)
    is_blank_in_l1 = np.isnan(reference.l1(palomar)["images"]).all(axis=(1, 2))
    assert is_blank_in_l1[855] and is_blank_in_l1.sum() == 597


def test_palomar_shapes_are_those_of_ctapipe(palomar):
    check_against_ctapipe(events(palomar))


def test_ph256_frames_join_near_an_events_first_frame():
    stream = make_stream("ph256", 7)
    stream.packets[:] = stream.packets[0]
    stream.field("pkt_nsec")[:, 0] += [100, 0, 101, 102, 102, 150, 0]
    stream.quabo_num[:] = [1, 0, 2, 3, 3, 0, 2]
    stream.packets[6] = 0
    assert events(stream)["frames"].tolist() == [[1, 0, -1, -1], [-1, -1, 2, 3], [5, -1, -1, 4]]


def test_no_data_is_nan_and_a_low_quabo_2_moves_up():
    stream = make_stream("ph256", 3)
    stream.quabo_num[:] = [3, 2, 1]
    stream.images[0] = 0
    stream.images[1:, 0] = 0
    found = events(stream)
    pictures = np.full((3, 32, 32), np.nan)
    pictures[1, 16:31, 16:] = stream.images[1, 1:]
    pictures[2, :16, 16:] = stream.images[2]
    assert_array_equal(found["images"] + found["pedestal"], pictures)


def test_flooded_needs_over_nine_tenths_of_a_quabo():
    (stream,) = make_night(1, 200, 0, 1, seed=1).streams
    for frame, pixels in [(10, 230), (20, 231)]:
        stream.images[frame] = -50
        stream.images[frame, 16:, :16] = np.where(np.arange(256) < pixels, 900, -50).reshape(16, 16)
    assert np.flatnonzero(events(stream)["flooded"]).tolist() == [20]


def test_a_coincidence_uses_each_event_once():
    times = [[0, 4, 30, 50], [10, 14, 41], [61, 3]]
    assert coincidences(times, 10).tolist() == [[0, 0, 1], [1, 1, -1], [3, 2, -1]]


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_simulated_pictures_are_showers_on_noise(product):
    (stream,) = make_night(1, 500, 0, 2, seed=2, product=product).streams
    found = events(stream)
    # The showers' faint edges escape the clipping, and add to the noise.
    assert NOISE < np.median(found["noise"]) < 1.3 * NOISE
    assert (found["n_pixels"] >= 3).mean() > 0.97
    assert np.nanmedian(found["length"] / found["width"]) > 1.4
    check_against_ctapipe(found)


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_locked_boards_give_the_simulated_truth(product):
    night = make_night(4, 200, 1, 1, seed=3, locked=True, product=product)
    assert set((night.shared_frames != -1).sum(axis=1)) == {2, 3, 4}
    times, sources = zip(*map(reference.times, night.streams), strict=True)
    assert set(np.concatenate(sources)) == {1}
    assert_array_equal(coincidences(times, 5000), night.shared_frames)


@pytest.mark.parametrize("product", ["ph256", "ph1024"])
def test_unlocked_boards_are_far_off_and_hosts_keep_to_their_offsets(product):
    night = make_night(3, 3600, 0.1, 0.05, seed=4, product=product)
    modules = zip(night.streams, night.shared_frames.T, night.host_offsets, strict=True)
    for stream, frames, offset in modules:
        found = events(stream)
        true_ns, seen = night.shared_ns[frames != -1], frames[frames != -1]
        assert set(found["time_source"]) == {2}
        assert np.abs(found["unix_t_ns"][seen] - true_ns).min() > 30 * MS
        jitter_ns = found["host_ns"][seen] - true_ns - offset(true_ns)
        assert np.sqrt(np.mean(jitter_ns**2)) == pytest.approx(0.1 * MS, rel=0.2)
        all_night = offset(START_NS + np.arange(3601) * 10**9)
        assert np.abs(all_night).max() <= 10 * MS and np.ptp(all_night) > 0.9 * MS
