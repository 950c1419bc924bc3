"""A stream's frames as one flat dataset, in the order of their times."""

import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from pano_native._core import Node, in_good_time
from pano_xarray import lazy, times
from pano_xarray.files import Files

#: These are true of the store, and would not be of a copy of the dataset.
OF_THE_STORE = {"pano_format", "total_frames", "pano"}


def by_time(
    node: Node, files: Files | None, level: str | None, span: tuple[int | None, int | None]
) -> xr.Dataset:
    node, told, *index = node.select(level, *span)
    frames, unix_ns = (np.asarray(buffer).view(np.int64) for buffer in index)
    source, described = (
        lazy.Source(node, files),
        {**json.loads(told), **json.loads(node.describe())},
    )
    own, attrs = described["variables"], described["attrs"]
    for text in described["warnings"]:
        warnings.warn(f"{node.location}: {text}", stacklevel=2)
    has_times = "unix_t_ns" in own
    if not has_times and span != (None, None):
        raise ValueError(f"{node.location} has no times, so choose its frames with isel")
    frames = frames if has_times else np.arange(own["images"]["shape"][0])

    variables = {
        path: lazy.variable(source, it, frames if it["dims"][0] == "time" else None)
        for path, it in own.items()
    }
    documents = described["documents"] or {}
    shown = (path for path, document in documents.items() if _is_shown(path, document))
    if added := [path for path in shown if _flat_name(path) not in map(_flat_name, own)]:
        from pano_xarray.additions import read_additions

        variables |= read_additions(source, added, frames, own["images"]["shape"][0])
    for variable in variables.values():
        if "time" in variable.dims:
            variable.encoding = {"preferred_chunks": {"time": lazy.piece_rows(variables["images"])}}

    coords = times.coordinates(unix_ns) if has_times else {}
    coords["frame"] = xr.Variable("time", frames, {"long_name": "number of the frame in its store"})
    flat = {_flat_name(path): variable for path, variable in variables.items()}
    data = {name: variable for name, variable in flat.items() if name not in coords}
    attrs = {name: value for name, value in attrs.items() if name not in OF_THE_STORE}
    return xr.Dataset(data, coords, lazy.plain(attrs))


def _is_shown(path: str, document: dict[str, Any]) -> bool:
    """The arrays of the root and of the headers are, and those of the overview for each frame."""
    top, is_below, _ = path.partition("/")
    is_of_frames = top == "overview" and document.get("dimension_names") == ["time"]
    return document["node_type"] == "array" and (not is_below or top == "headers" or is_of_frames)


def _flat_name(path: str) -> str:
    return path.removeprefix("headers/").replace("/", "_")


def with_good_time(dataset: xr.Dataset, good_time: dict[str, Any]) -> xr.Dataset:
    """`good_time` is the stream's, of its run's verdict."""
    if good_time["good_seconds"] is None or "time" not in dataset.indexes:
        return dataset
    starts, ends = np.array(good_time["intervals"], np.int64).reshape(-1, 2).T
    is_good = np.asarray(in_good_time(good_time["intervals"], dataset["unix_t_ns"].values)).view(
        bool
    )
    edges = {"good_start": starts, "good_end": ends}
    return (
        dataset.assign_coords(good=("time", is_good, {"long_name": "whether it is in good time"}))
        .assign({name: ("interval", ns.astype("M8[ns]")) for name, ns in edges.items()})
        .assign_attrs(lazy.plain({it: good_time[it] for it in ("good_seconds", "spells")}))
    )
