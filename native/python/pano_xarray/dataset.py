"""A store's frames as one flat dataset, in the order of their times."""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from pano_xarray.store import Store
from pano_xarray.times import Integers, as_unix_ns, frames_in_span

#: The most that is read at once, and the size of a Dask chunk.
PIECE_BYTES = 32 << 20
#: Frames that are further apart than an inner chunk are read apart.
NEAR_FRAMES = 1024
#: These are true of the store, and would not be of a copy of the dataset.
OF_THE_STORE = {"pano_format", "total_frames", "pano"}
TIME_ENCODING = {"units": "nanoseconds since 1970-01-01", "dtype": "int64"}


class ChosenFrames(BackendArray):
    """Some frames of a stored variable, which is read only by plain slices."""

    def __init__(self, stored: xr.Variable, frames: Integers) -> None:
        self.stored, self.frames = stored, frames
        self.shape, self.dtype = (len(frames), *stored.shape[1:]), stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        wanted = self.frames[key[0]]
        rising, places = np.unique(wanted, return_inverse=True)
        in_frame = (slice(None), *key[1:])
        parts = [self._select(np.empty((0, *self.shape[1:]), self.dtype), in_frame)]
        is_far = np.diff(rising) > NEAR_FRAMES
        is_next_piece = np.diff(rising // piece_frames(self.stored)) > 0
        for run in np.split(rising, 1 + np.flatnonzero(is_far | is_next_piece)):
            if len(run):
                piece = self.stored[run[0] : run[-1] + 1].values
                parts.append(self._select(piece, in_frame)[run - run[0]])
        values = np.concatenate(parts)
        is_as_read = np.array_equal(wanted, rising)
        return values if is_as_read else np.asarray(values[places.reshape(np.shape(wanted))])

    def _select(self, frames: NDArray[Any], key: tuple[Any, ...]) -> NDArray[Any]:
        return xr.Variable(self.stored.dims, frames)[key].values


def piece_frames(stored: xr.Variable) -> int:
    frame_bytes = stored.dtype.itemsize * int(np.prod(stored.shape[1:]))
    return max(1, PIECE_BYTES // frame_bytes)


def by_time(store: Store, start: Any, stop: Any) -> xr.Dataset:
    start_ns, stop_ns = as_unix_ns(start, store), as_unix_ns(stop, store)
    frames, unix_ns, untimed = frames_in_span(store, start_ns, stop_ns)
    if len(frames) == 0:
        first, last = (store.attributes.get(name) for name in ("first_time", "last_time"))
        message = f"{store.location} has no frame in that span; it runs from {first} to {last}"
        warnings.warn(message, stacklevel=2)
    images = store.groups["/"].variables["images"]
    variables = {
        name: _chosen(stored, frames, piece_frames(images))
        for name, stored in _flat_variables(store).items()
    }
    coords = {
        "time": xr.Variable("time", unix_ns.view("M8[ns]"), {"long_name": "UTC"}, TIME_ENCODING),
        "frame": xr.Variable("time", frames, {"long_name": "number of the frame in its store"}),
        # Unlike data, a coordinate is not turned into floats by `where`.
        "unix_t_ns": xr.Variable("time", unix_ns, {"long_name": "Unix time in nanoseconds"}),
    }
    data = {name: variable for name, variable in variables.items() if name not in coords}
    recorded = {**store.groups["/"].attrs, **store.attributes}
    attrs = {name: value for name, value in recorded.items() if name not in OF_THE_STORE}
    return xr.Dataset(data, coords, {**_plain(attrs), "frames_without_time": untimed})


def _flat_variables(store: Store) -> dict[str, xr.Variable]:
    """Those of the root, the headers under their flat names, and each frame's sum and maximum."""
    flat = {}
    for path, group in store.groups.items():
        top, *below = path[1:].split("/")
        for name, variable in group.variables.items():
            if top in ("", "headers"):
                flat["_".join([*below, str(name)])] = variable
            elif top == "overview" and variable.dims == ("time",):
                flat[f"overview_{name}"] = variable
    frames = store.groups["/"].sizes["time"]
    for name, variable in flat.items():
        if variable.sizes.get("time", frames) != frames:
            raise ValueError(
                f"{store.location} is a copy whose {name} is not cut as its images are; "
                "open the original"
            )
    return flat


def _chosen(stored: xr.Variable, frames: Integers, chunk_frames: int) -> xr.Variable:
    """The store's encoding is left behind: with its shards, some xarray versions lose frames."""
    if "time" not in stored.dims:
        return xr.Variable(stored.dims, stored._data, _plain(stored.attrs))
    stored = stored.transpose("time", ...)
    lazy = indexing.LazilyIndexedArray(ChosenFrames(stored, frames))
    encoding = {"preferred_chunks": {"time": chunk_frames}}
    return xr.Variable(stored.dims, lazy, _plain(stored.attrs), encoding)


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    """Attributes that netCDF can hold: anything but text and numbers becomes JSON."""

    def is_plain(value: Any) -> bool:
        items = value if isinstance(value, list) and value else [value]
        return isinstance(value, str) or all(type(item) in (int, float) for item in items)

    known = {name: value for name, value in attrs.items() if value is not None}
    return {name: value if is_plain(value) else json.dumps(value) for name, value in known.items()}
