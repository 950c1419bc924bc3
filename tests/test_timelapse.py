"""A movie's store holds each pixel's mean and maximum over longer and longer steps."""

import warnings

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from support import reference
from support.binary import pano
from support.headers import frame_rows, packet_fields
from support.pff import QUADRANTS, START_NS, make_stream
from support.stores import contents, flip_byte


def check_level(array, images, pixel=()):
    size = array.attrs["frames_per_step"]
    steps = [images[first : first + size] for first in range(0, len(images), size)]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        means = [np.nanmean(step, axis=0, dtype="f8") for step in steps]
        maxima = np.array([np.nanmax(step, axis=0) for step in steps])
    assert_allclose(array[(slice(None), 0, *pixel)], means, atol=1 / 32 + 1e-3)
    assert_array_equal(array[(slice(None), 1, *pixel)], np.ceil(16 * maxima) / 16)


@pytest.mark.parametrize("product", ["img8", "img16"])
def test_the_finest_level_leaves_out_missing_quabos(product, run, out):
    stream = make_stream(product, 2500, missing=0.02)
    stream.lose_quabo(slice(1024, 2048), 1)
    stream.write(run)
    pano("convert", run, out / "L0", out / "L1", "--time-chunk", 2048)
    recorded = stream.images.astype("f4")
    for quabo, is_missing in enumerate((stream.field("tv_sec") == 0).T):
        recorded[(is_missing, *QUADRANTS[quabo])] = np.nan
    for level, images in [("L0", recorded), ("L1", reference.l1(stream)["images"])]:
        store = out / level / stream.store_name(run, level)
        check_level(zarr.open_array(store / "timelapse/by_1024"), images)

    lapse = out / "L0" / stream.store_name(run) / "timelapse/by_1024/c/1/0/0/0"
    flip_byte(lapse, -9)
    assert "by_1024/c/1" in pano("verify", run, out / "L0", code=1).stderr
    lapse.unlink()
    assert "by_1024/c/1" in pano("verify", run, out / "L0", code=1).stderr


def test_a_coarser_level_is_converted_verified_and_exported(run, out):
    frames, file = 257 * 1024 + 5, make_stream("img8", 1).file_name()
    run.mkdir()
    with open(run / file, "wb") as pff:
        for step, numbers in enumerate(np.split(np.arange(frames), range(1024, frames, 1024))):
            board_ns = START_NS + numbers * 10**6
            packets = np.stack([packet_fields(numbers, board_ns, board_ns + 200_000)] * 4, axis=1)
            images = np.full((len(numbers), 32, 32), 1 + step % 200, "u1")
            pff.write(frame_rows("img8", packets, 0 * numbers, images))
    pano("convert", run, out)
    (store,) = out.glob("*.zarr")
    coarse = zarr.open_array(store / "timelapse/by_4096")
    values = (1 + np.arange(frames) // 1024 % 200).astype("f4")
    check_level(coarse, values, pixel=(3, 20))
    pano("verify", run, out)
    pano("export", store, out / "copy.zarr")
    assert contents(out / "copy.zarr/timelapse") == contents(store / "timelapse")
