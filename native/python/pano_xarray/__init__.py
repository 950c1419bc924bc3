"""The xarray engine "pano": an L0 or L1 store with its frames indexed by time.

xarray imports this with every other engine, so it imports the rest only when it is used.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from xarray import Dataset
from xarray.backends import BackendEntrypoint

__all__ = ["PanoBackend"]


class PanoBackend(BackendEntrypoint):
    """`xr.open_dataset(STORE, engine="pano", start=…, stop=…)`.

    STORE is a path or a URL of a store or of its zip. `start` is included and `stop` is not.
    `storage_options` go to fsspec.
    """

    description = "PANOSETI stores of pano-native, indexed by time"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        start: Any = None,
        stop: Any = None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> Dataset:
        from pano_xarray.dataset import by_time
        from pano_xarray.store import Store

        dataset = by_time(Store.open(filename_or_obj, storage_options or {}), start, stop)
        return dataset.drop_vars(drop_variables or [], errors="ignore")
