"""Times as Python has them, and as a dataset has them."""

import bisect
import datetime
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pano_xarray.lazy import Integers

ENCODING = {"units": "nanoseconds since 1970-01-01", "dtype": "int64"}
#: A smaller whole number is rather a frame's number, or seconds.
LEAST_UNIX_NS = 10**17


def as_unix_ns(moment: Any, time_of_day: Callable[[str], int | None]) -> int | None:
    """A time with no zone is UTC, a float is Unix seconds, and a whole number is nanoseconds."""
    if isinstance(moment, xr.DataArray | np.ndarray):
        moment = np.asarray(moment)[()]
    if moment is None:
        return None
    is_dated = isinstance(moment, str) and re.match(r"\s*\d{4}-\d\d-\d\d", moment)
    found = None
    if is_dated or isinstance(moment, np.datetime64 | datetime.date):
        stamp = pd.Timestamp(moment)
        found = None if stamp is pd.NaT else int(stamp.as_unit("ns").value)
    elif isinstance(moment, str | datetime.time):
        found = time_of_day(str(moment))
    elif isinstance(moment, float) and abs(moment) < 9e9:
        if moment * 1e9 < LEAST_UNIX_NS:
            warnings.warn(f"{moment} is taken as Unix seconds, and so is before 1974", stacklevel=2)
        # The first nanosecond whose `timestamps` are no earlier, since those are rounded too.
        near = range(int(moment * 1e9) - 4096, int(moment * 1e9) + 4096)
        found = near[bisect.bisect_left(near, moment, key=lambda unix_ns: unix_ns / 1e9)]
    elif isinstance(moment, int | np.integer) and LEAST_UNIX_NS <= moment < 2**63:
        found = int(moment)
    if found is None:
        raise ValueError(
            f"{moment!r} is not a time; give a datetime64, or text such as "
            "'2025-01-01T06:00:01.5' or '06:00:01'"
        )
    return found


def coordinates(unix_ns: Integers) -> dict[str, xr.Variable]:
    return {
        "time": xr.Variable("time", unix_ns.view("M8[ns]"), {"long_name": "UTC"}, ENCODING),
        # Unlike data, a coordinate is not turned into floats by `where`.
        "unix_t_ns": xr.Variable("time", unix_ns, {"long_name": "Unix time in nanoseconds"}),
    }
