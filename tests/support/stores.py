"""Checking stores with zarr-python, and comparing directories byte for byte."""

import hashlib
from pathlib import Path

import numpy as np
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from support import reference
from support.pff import FIELDS


def header_arrays(stream):
    """The header arrays of the nested layout, by path."""
    if stream.product == "ph256":
        fields = {f"headers/{name}": stream.field(name)[:, 0] for name in FIELDS}
        return {"headers/quabo_num": stream.quabo_num.astype("u1"), **fields}
    return {
        f"headers/quabo_{q}/{name}": stream.field(name)[:, q] for q in range(4) for name in FIELDS
    }


def check_frames(store, stream, images, file_starts=(0,)):
    """Checks the arrays along time that both levels have."""
    assert_array_equal(store["images"][:], images, strict=True)
    for path, values in header_arrays(stream).items():
        assert_array_equal(store[path][:], values, strict=True, err_msg=path)
    unix_ns, source = reference.times(stream, file_starts)
    seconds = np.where(source == 0, np.nan, unix_ns / 1e9)
    assert_array_equal(store["unix_t_ns"][:], unix_ns, strict=True)
    assert_array_equal(store["time_source"][:], source.astype("u1"), strict=True)
    assert_array_equal(store["timestamps"][:], seconds, strict=True)
    sums, maxima = reference.frame_summaries(images)
    assert_allclose(store["overview/sum"][:], sums, rtol=1e-12, atol=1e-9)
    assert_array_equal(store["overview/max"][:], maxima)
    assert store.attrs["total_frames"] == len(stream)
    return seconds, sums, maxima


def check_store(path, stream, images, file_starts=(0,)):
    store = zarr.open_group(path, mode="r") if isinstance(path, Path) else path
    series = check_frames(store, stream, images, file_starts)
    levels = [array for name, array in store["overview"].arrays() if name.startswith("by_")]
    assert levels
    for level in levels:
        expected = reference.overview_level(*series, level.attrs["frames_per_bin"])
        assert_allclose(level[:], expected, rtol=1e-12, atol=1e-9)
    return store


def check_l0(path, stream, file_starts=(0,)):
    return check_store(path, stream, stream.images, file_starts)


def check_l1(path, stream, file_starts=(0,), **settings):
    expected = reference.l1(stream, **settings)
    store = check_store(path, stream, expected.pop("images"), file_starts)
    for name, values in expected.items():
        assert_array_equal(store[name][:], values, strict=True, err_msg=name)
    return store


def contents(root):
    """A hash of every file below `root`, by relative path."""
    files = (path for path in sorted(Path(root).rglob("*")) if path.is_file())
    return {str(p.relative_to(root)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def stamps(root):
    """What changes when a file below `root` is written again."""
    files = (path for path in Path(root).rglob("*") if path.is_file())
    return {str(p.relative_to(root)): (p.stat().st_ino, p.stat().st_mtime_ns) for p in files}


def flip_byte(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)
