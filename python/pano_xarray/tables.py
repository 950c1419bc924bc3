"""A store of events, transients or housekeeping, as a dataset for each of its groups."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from pano_native._core import Node
from pano_xarray import lazy, times
from pano_xarray.files import Files


def groups(
    node: Node, files: Files | None, span: tuple[int | None, int | None]
) -> dict[str, xr.Dataset]:
    """By path; the root's is empty."""
    source, described = lazy.Source(node, files), json.loads(node.describe())
    by_group: dict[str, dict[str, Any]] = defaultdict(dict, {"": {}})
    for path, variable in described["variables"].items():
        group, _, name = path.rpartition("/")
        by_group[group][name] = variable
    found = {}
    for group, variables in by_group.items():
        attrs = described["documents"].get(group, {}).get("attributes", {})
        dataset = _by_time(source, variables, span).assign_attrs(lazy.plain(attrs))
        found[group] = dataset.load() if node.is_in_memory else dataset
    return found


def _by_time(
    source: lazy.Source, described: dict[str, Any], span: tuple[int | None, int | None]
) -> xr.Dataset:
    axis, rows, coords = None, None, {}
    if timed := described.get("unix_t_ns"):
        (axis,), unix_ns = timed["dims"], lazy.variable(source, timed).values
        rows = np.argsort(unix_ns, kind="stable")
        start, stop = (it if it is None else np.searchsorted(unix_ns[rows], it) for it in span)
        rows = rows[start:stop]
        coords = times.coordinates(unix_ns[rows])
        # Other groups refer to these numbers.
        number = "record" if axis == "time" else axis
        coords[number] = xr.Variable("time", rows, {"long_name": "its row in the store"})
    variables = {}
    for name, it in described.items():
        is_timed = it["dims"][0] == axis
        it["dims"][0] = "time" if is_timed else it["dims"][0]
        if it["dtype"] == "uint8" and "flag_meanings" not in it["attrs"]:
            it["dtype"] = "bool"
        if name not in coords:
            variables[name] = _with_text(lazy.variable(source, it, rows if is_timed else None), it)
    return xr.Dataset(variables, coords)


def _with_text(variable: xr.Variable, described: dict[str, Any]) -> xr.Variable:
    """A number that stands for a text becomes that text, and -1 an empty one."""
    attrs = described["attrs"]
    if "labels" in attrs:
        return xr.Variable(variable.dims, np.array([*attrs["labels"], ""], object)[variable.values])
    if "flag_meanings" in attrs:
        texts = np.array(attrs["flag_meanings"].split(), object)[variable.values]
        return xr.Variable(variable.dims, texts, {"long_name": attrs["long_name"]})
    return variable
