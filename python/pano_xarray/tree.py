"""All that is at a place, as the groups of a tree."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from pano_native._core import Node, find
from pano_xarray import lazy, stream, tables, times
from pano_xarray.files import Files, locate

#: By path from "/". Each is made only if it is asked for.
Groups = dict[str, Callable[[], xr.Dataset]]


@dataclass
class Request:
    place: Any
    level: str | None
    start: Any
    stop: Any
    storage_options: Mapping[str, Any] | None

    def __post_init__(self) -> None:
        if self.level not in (None, "L0", "L1"):
            raise ValueError(f"level must be 'L0' or 'L1', not {self.level!r}")


@dataclass
class Run:
    name: str
    verdict: dict[str, Any] | None
    nodes: list[Node]
    files: Files | None

    def span(self, request: Request) -> tuple[int | None, int | None]:
        start, stop = (times.as_unix_ns(it, self._time_of) for it in (request.start, request.stop))
        return start, stop

    def _time_of(self, text: str) -> int | None:
        """A time of day is one on the night of its first stream."""
        for node in self.nodes:
            if node.level:
                return node.time_of(text)
        raise ValueError(f"no stream here tells the date of {text!r}; give that too")


def one_dataset(request: Request, group: str | None) -> xr.Dataset:
    runs = _runs(request, is_tree=group is not None)
    nodes = [node for run in runs for node in run.nodes]
    if group is None and len(nodes) == 1 and nodes[0].level:
        dataset = stream.by_time(nodes[0], runs[0].files, request.level, runs[0].span(request))
        return dataset if dataset.sizes["time"] else _without_frames(dataset, nodes[0].location)
    found = _groups(runs, request)
    path = f"/{group.strip('/')}" if group else "/"
    if path in found and (group or (len(nodes) == 1 and found[path]().data_vars)):
        return found[path]()
    raise _no_such_group(found, group)


def groups(request: Request, group: str | None) -> Groups:
    found = _groups(_runs(request, is_tree=True), request)
    top = f"/{group or ''}".replace("//", "/").rstrip("/")
    below = {path: made for path, made in found.items() if f"{path}/".startswith(f"{top}/")}
    if not below:
        raise _no_such_group(found, group)
    return {path.removeprefix(top) or "/": made for path, made in below.items()}


def _no_such_group(found: Groups, group: str | None) -> ValueError:
    names = ", ".join(repr(path[1:]) for path in found if path != "/")
    why = f"there is no group {group!r}" if group else "this is not one stream of frames"
    choice = f"choose a group among {names}, or " if names else ""
    return ValueError(f"{why}; {choice}use xarray.open_datatree")


def _runs(request: Request, is_tree: bool) -> list[Run]:
    address, files = locate(request.place, request.storage_options)
    try:
        found, told = find(address, files, is_tree)
    except PermissionError as refusal:
        # Unlike us, s3fs goes on to the machine's role without being asked.
        files = Files(address, {})
        try:
            found, told = find(address, files, is_tree)
        except OSError as error:
            raise refusal from error
    for text in told:
        warnings.warn(text, stacklevel=2)
    return [
        Run(name, json.loads(verdict), _at_level(nodes, request.level), files)
        for name, verdict, nodes in found
        if nodes
    ]


def _at_level(nodes: list[Node], level: str | None) -> list[Node]:
    """One for each name: of an L0 and its L1, the one that is asked for."""
    wanted = sorted(nodes, key=lambda node: node.level == (level or "L0"))
    chosen = {node.name: node for node in wanted}
    return [node for node in nodes if chosen[node.name] is node]


def _groups(runs: list[Run], request: Request) -> Groups:
    if len(runs) == 1:
        return _of_run(runs[0], request, "")
    of_runs = (_of_run(run, request, f"/{run.name}").items() for run in runs)
    return {"/": xr.Dataset, **{path: made for items in of_runs for path, made in items}}


def _of_run(run: Run, request: Request, top: str) -> Groups:
    verdict, span = dict(run.verdict or {}), run.span(request)
    good_times = {it["node"]: it for it in verdict.pop("good_time", [])}

    def of_stream(node: Node) -> xr.Dataset:
        dataset = stream.by_time(node, run.files, request.level, span)
        if dataset.sizes["time"] == 0:
            _warn_of_no_frames(dataset, node.location)
        good_time = good_times.get(node.name)
        return stream.with_good_time(dataset, good_time) if good_time else dataset

    found: Groups = {
        top or "/": partial(xr.Dataset, attrs=lazy.plain({"run": run.name, **verdict}))
    }
    for node in run.nodes:
        if node.level:
            found[f"{top}/{node.name}"] = partial(of_stream, node)
            continue
        # A store of events or the like that is given by itself is the whole tree.
        place = f"{top}/{node.name}" if top or len(run.nodes) > 1 else ""
        for path, dataset in tables.groups(node, run.files, span).items():
            found[f"{place}/{path}".rstrip("/") or "/"] = dataset.copy
    return found


def _without_frames(dataset: xr.Dataset, location: str) -> xr.Dataset:
    """`open_mfdataset` fails on an empty index, so for it only the store's name remains."""
    callers = (it.frame for it in inspect.stack(0) if it.function == "open_mfdataset")
    if any(caller.f_locals.get("combine") == "by_coords" for caller in callers):
        return xr.Dataset(coords={"store_without_frames": [location]}, attrs=dataset.attrs)
    _warn_of_no_frames(dataset, location)
    return dataset


def _warn_of_no_frames(dataset: xr.Dataset, location: str) -> None:
    first, last = (dataset.attrs.get(name) for name in ("first_time", "last_time"))
    lack = f"in that span; it runs from {first} to {last}" if first else "with a time"
    warnings.warn(f"{location} has no frame {lack}", stacklevel=2)
