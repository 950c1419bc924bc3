"""Finding the frames of a span. They are in the order of their arrival, not of their times."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pano_xarray.store import Store

DAY_NS = 86_400 * 10**9
TIME_OF_DAY = re.compile(r"(\d\d?:\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(?:Z|UTC|\+00:00)?", re.IGNORECASE)
#: The overview's seconds are rounded to a quarter of this.
ROUNDING_SECONDS = 1e-6
#: Times come in chunks of so many frames, and a level of the overview in objects of so many bins.
CHUNK_FRAMES, OBJECT_BINS = 32768, 4096
Integers = NDArray[np.int64]


def as_unix_ns(moment: Any, store: Store) -> int | None:
    """A time with no zone is UTC, and a float is Unix seconds."""
    if isinstance(moment, xr.DataArray | np.ndarray):
        moment = np.asarray(moment)[()]
    if moment is None:
        return None
    if isinstance(moment, str) and (match := TIME_OF_DAY.fullmatch(moment.strip())):
        return _on_the_night(pd.Timestamp(f"1970-01-01 {match[1]}").value, store)
    is_dated = isinstance(moment, str) and re.match(r"\s*\d{4}-\d\d-\d\d", moment)
    if isinstance(moment, float):
        found = pd.Timestamp(moment, unit="s")
    elif is_dated or isinstance(moment, np.datetime64 | datetime.date):
        found = pd.Timestamp(moment)
    else:
        found = pd.NaT
    if found is pd.NaT:
        raise ValueError(
            f"{moment!r} is not a time; give a datetime64, or text such as "
            "'2025-01-01T06:00:01.5' or '06:00:01'"
        )
    return int(found.as_unit("ns").value)


def _on_the_night(since_midnight_ns: int, store: Store) -> int:
    ends = [store.attributes.get(name) for name in ("first_time", "last_time")]
    first, last = (int(pd.Timestamp(end or 0).value) for end in ends)
    on_first_day = first - first % DAY_NS + since_midnight_ns
    is_past_midnight = (first + last) // 2 - on_first_day > DAY_NS // 2
    return on_first_day + DAY_NS * is_past_midnight


def frames_in_span(
    store: Store, start_ns: int | None, stop_ns: int | None
) -> tuple[Integers, Integers, int]:
    """Their numbers and times, in the order of those, and how many frames have no time at all."""
    stored = store.groups["/"].variables["unix_t_ns"]
    numbers, times, untimed = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    candidates = _narrowed(store, start_ns, stop_ns)
    for first in candidates[:: 64 * CHUNK_FRAMES]:
        block = stored[first : min(candidates.stop, first + 64 * CHUNK_FRAMES)].values
        is_wanted = block != 0
        untimed += len(block) - int(np.count_nonzero(is_wanted))
        if start_ns is not None:
            is_wanted &= block >= start_ns
        if stop_ns is not None:
            is_wanted &= block < stop_ns
        numbers.append(first + np.flatnonzero(is_wanted))
        times.append(block[is_wanted])
    if len(candidates) < len(stored):
        untimed = store.attributes["quality"]["time_sources"]["none"]
    frames, unix_ns = np.concatenate(numbers), np.concatenate(times)
    if (unix_ns[1:] < unix_ns[:-1]).any():
        order = np.argsort(unix_ns, kind="stable")
        frames, unix_ns = frames[order], unix_ns[order]
    return frames, unix_ns, untimed


def _disorder_ns(store: Store) -> int | None:
    """The most by which a frame is earlier than any before it, if that is known."""
    if not store.is_as_written or "/overview" not in store.groups:
        return None
    in_order = 0 if store.attributes.get("quality", {}).get("backward_time_steps") == 0 else None
    recorded: int | None = store.groups["/overview"].attrs.get("time_disorder_ns", in_order)
    return recorded


def _narrowed(store: Store, start_ns: int | None, stop_ns: int | None) -> range:
    """Frames outside which the overview shows that no wanted time lies."""
    first, end = 0, store.groups["/"].sizes["time"]
    disorder_ns = _disorder_ns(store)
    if disorder_ns is None or (start_ns is None and stop_ns is None):
        return range(first, end)
    margin = disorder_ns / 1e9 + ROUNDING_SECONDS
    too_early = -np.inf if start_ns is None else start_ns / 1e9 - margin
    too_late = np.inf if stop_ns is None else stop_ns / 1e9 + margin
    variables = store.groups["/overview"].variables.values()
    levels = {v.attrs["frames_per_bin"]: v for v in variables if "frames_per_bin" in v.attrs}
    for size in sorted(levels, reverse=True):
        bins = np.arange(first // size, -(-end // size))
        if end - first <= CHUNK_FRAMES or len(bins) > OBJECT_BINS:
            break
        time_first, time_last = levels[size][bins[0] : bins[-1] + 1].values.T[:2]
        end = int(np.min(bins[time_first > too_late] * size, initial=end))
        first = int(np.max((bins[time_last < too_early] + 1) * size, initial=first))
    return range(first, max(first, end))
