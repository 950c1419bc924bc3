"""Stores and zips that are hard to find one's way in."""

import json
import shutil
import warnings
import zipfile

import numpy as np
import zarr

from support import reference
from support.binary import pano
from support.pff import make_stream
from support.reference import iso

NIGHT_FRAMES = 100_000_000


def unruly_stream(product, frames):
    """Some frames come late, by up to a tenth of the stream; one comes twice; some have no time."""
    stream, rng = make_stream(product, frames, missing=0.01), np.random.default_rng(5)
    arrival = np.arange(frames)
    late = rng.choice(frames, 40, replace=False)
    arrival[late] += rng.integers(2, frames // 10, len(late))
    order = np.argsort(arrival, kind="stable")
    order[21] = order[20]
    stream = stream[order]
    stream.packets[[0, 77, frames // 2, frames - 1]] = 0
    return stream


def in_span(stream, start=1, stop=2**62):
    """The numbers of the frames from one time to before another, in the order of their times."""
    unix_ns = reference.times(stream)[0]
    frames = np.flatnonzero((start <= unix_ns) & (unix_ns < stop))
    return frames[np.argsort(unix_ns[frames], kind="stable")]


def convert(stream, run, *flags):
    """Its L0 and L1, beside the run."""
    stream.write(run, files=2)
    pano("convert", run, run.parent / "L0", run.parent / "L1", *flags)
    return [run.parent / level / stream.store_name(run, level) for level in ("L0", "L1")]


def whole_night(folder, shard=2000):
    """An L0 of a night's frames, of which only one shard is there: any other read fails.

    Returns the store, that shard's frames, and the number of their first.
    """
    stream = make_stream("img8", 32768)
    stream.write(folder / "night.pffd")
    pano("convert", folder / "night.pffd", folder)
    path, first = folder / stream.store_name("night.pffd"), shard * len(stream)
    start_ns = reference.times(stream)[0][0] - first * 10**6
    store = zarr.open_group(path, use_consolidated=False)
    for name, array in store.members(max_depth=None):
        if isinstance(array, zarr.Array) and array.metadata.dimension_names[0] == "time":
            (path / name / "c/0").rename(path / name / f"c/{shard}")
            _edit(path / name, shape=[NIGHT_FRAMES, *array.shape[1:]])
    finest = json.loads((path / "overview/by_64/zarr.json").read_text())
    shutil.rmtree(path / "overview/by_64")
    shutil.rmtree(path / "timelapse")
    for size in (64, 1024, 16384, 262144):
        firsts = np.arange(0, NIGHT_FRAMES, size)
        rows = np.ones((len(firsts), 9))
        rows[:, :2] = (start_ns + (firsts[:, None] + [0, size - 1]) * 10**6) / 1e9
        level = path / f"overview/by_{size}"
        level.mkdir()
        (level / "zarr.json").write_text(json.dumps(finest))
        _edit(level, shape=rows.shape, dimension_names=[f"bin_{size}", "statistic"])
        _edit(level, attributes={**finest["attributes"], "frames_per_bin": size})
        zarr.open_array(level, mode="r+")[:] = rows
    span = [iso(start_ns), iso(start_ns + (NIGHT_FRAMES - 1) * 10**6)]
    files = [{**store.attrs["source_files"][0], "frames": NIGHT_FRAMES}]
    store.attrs.update(total_frames=NIGHT_FRAMES, source_files=files, time_span=span)
    store.attrs.update(first_time=span[0], last_time=span[1])
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(path)
    return path, stream, first


def _edit(array, **changes):
    document = array / "zarr.json"
    document.write_text(json.dumps({**json.loads(document.read_text()), **changes}))


def pack(store, path, folder="", method=zipfile.ZIP_STORED, skip=0):
    """Zips a store with Python's own module. Its files begin `skip` bytes in, after a hole."""
    with open(path, "wb") as file:
        file.seek(skip)
        with zipfile.ZipFile(file, "w", method) as archive:
            for member in sorted(store.rglob("*")):
                archive.write(member, f"{folder}{member.relative_to(store)}")
    return path
