"""Calls of the xarray engine, and their results."""

import datetime
import json
import warnings
from contextlib import chdir

import numpy as np
import xarray as xr

from released.comparison import digest


def observe_engine(call, folder):
    """Evaluates a line of Python in an archive's folder; returns what must not change."""
    import pano_xarray

    names = {"xr": xr, "np": np, "datetime": datetime, "pano_xarray": pano_xarray}
    with chdir(folder), warnings.catch_warnings(action="ignore"):
        dataset = eval(call, names)
        seen = {
            "attrs": dataset.attrs,
            "indexes": dict.fromkeys(dataset.indexes, True),
            "coords": {name: _of_variable(item) for name, item in dataset.coords.items()},
            "data_vars": {name: _of_variable(item) for name, item in dataset.items()},
        }
    return json.loads(json.dumps(seen))


def _of_variable(variable):
    values = variable.values
    return {
        "dims": variable.dims,
        "shape": variable.shape,
        "dtype": str(variable.dtype),
        "is_dask": variable.chunks is not None,
        "attrs": variable.attrs,
        "values": digest((values.astype(str) if values.dtype == object else values).tobytes()),
    }
