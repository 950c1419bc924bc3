"""Ways to read a movie in Python. Each opens a place, and returns what reads some of its pixels."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorstore
import xarray as xr
import zarr
from pypff import PFFSequence

#: One frame, one pixel's series, and everything.
KEYS = [np.s_[123_456], np.s_[:, 17, 17], np.s_[:]]
Read = Callable[[Any], object]


def with_the_engine(place: Path) -> Read:
    images = xr.open_dataset(place, engine="pano", cache=False)["images"]
    return lambda key: images[key].values


def with_zarr(place: Path) -> Read:
    return zarr.open_array(place / "images", mode="r").__getitem__


def with_tensorstore(place: Path) -> Read:
    spec = {"driver": "zarr3", "kvstore": {"driver": "file", "path": str(place / "images")}}
    images = tensorstore.open(spec).result()
    return lambda key: images[key].read().result()


def with_pypff(run: Path) -> Read:
    """Opening includes the times, as the engine's does."""
    frames = PFFSequence(sorted(run.glob("*.pff")))
    frames.timestamps()
    return lambda key: frames[key] if isinstance(key, int) else frames.read_images_range()[key]


OF_STORES = {"pano": with_the_engine, "zarr-python": with_zarr, "TensorStore": with_tensorstore}
OF_PFF = {"pano": with_the_engine, "pypff": with_pypff}
