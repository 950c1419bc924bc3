"""The xarray engine "pano", and the science of showers on arrays.

xarray imports this with every other engine, so it imports the rest only when it is used.
"""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from xarray import Dataset, DataTree
from xarray.backends import BackendEntrypoint

from pano_xarray.showers import clean, hillas

__all__ = ["PanoBackend", "clean", "hillas"]

#: xarray passes these to every engine. Nothing of ours is masked, scaled or encoded.
NEEDLESS = {
    "mask_and_scale",
    "concat_characters",
    "decode_coords",
    "decode_timedelta",
    "use_cftime",
}


class PanoBackend(BackendEntrypoint):
    """`xr.open_dataset(PLACE, engine="pano", level=…, start=…, stop=…)`, and `xr.open_datatree`.

    PLACE is a path or a URL of a PFF file, a run, a store, a zip or a directory of stores.
    `level` is "L0" or "L1". `start` is included and `stop` is not. `group` chooses one node of
    the tree. `storage_options` go to fsspec.
    """

    description = "PANOSETI runs and stores, indexed by time"
    supports_groups = True
    open_dataset_parameters = (
        *("filename_or_obj", "drop_variables", "decode_times", *sorted(NEEDLESS)),
        *("level", "start", "stop", "group", "storage_options"),
    )

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        is_named = isinstance(filename_or_obj, str | os.PathLike)
        return is_named and str(filename_or_obj).rstrip("/").lower().endswith((".pff", ".pffd"))

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        level: str | None = None,
        start: Any = None,
        stop: Any = None,
        group: str | None = None,
        storage_options: Mapping[str, Any] | None = None,
        **decoding: Any,
    ) -> Dataset:
        from pano_xarray.tree import Request, one_dataset

        request = Request(filename_or_obj, level, start, stop, storage_options)
        return _as_asked(one_dataset(request, group), drop_variables, **decoding)

    def open_groups_as_dict(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        level: str | None = None,
        start: Any = None,
        stop: Any = None,
        group: str | None = None,
        storage_options: Mapping[str, Any] | None = None,
        **decoding: Any,
    ) -> dict[str, Dataset]:
        from pano_xarray.tree import Request, groups

        found = groups(Request(filename_or_obj, level, start, stop, storage_options), group)
        return {path: _as_asked(made(), drop_variables, **decoding) for path, made in found.items()}

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> DataTree:
        return DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))


def _as_asked(
    dataset: Dataset,
    drop_variables: str | Iterable[str] | None,
    decode_times: Any = True,
    **others: Any,
) -> Dataset:
    if unknown := others.keys() - NEEDLESS:
        raise TypeError(f"the engine pano takes no argument {min(unknown)}")
    if decode_times is False and "time" in dataset.indexes:
        attrs = {**dataset["time"].attrs, "units": dataset["time"].encoding["units"]}
        dataset = dataset.assign_coords(time=("time", dataset["unix_t_ns"].values, attrs))
    return dataset.drop_vars(drop_variables or [], errors="ignore")
