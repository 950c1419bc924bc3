"""Opening a store wherever it is, and telling what it is."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
import zarr
from zarr.abc.store import ByteRequest
from zarr.abc.store import Store as ZarrStore
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

FORMAT = 1


@dataclass
class Store:
    location: str
    #: The lazy datasets of its groups, by path from "/".
    groups: dict[str, xr.Dataset]
    #: What pano-native has recorded.
    attributes: dict[str, Any]
    #: False for a slice or a copy that another program has written. Its attributes may be untrue.
    is_as_written: bool

    @classmethod
    def open(cls, place: str | os.PathLike[str], options: Mapping[str, Any]) -> "Store":
        location = os.path.expanduser(os.fspath(place)).rstrip("/")
        files = _ReadsRootOnce(_files(location, options))
        try:
            root = zarr.open_group(files, mode="r", zarr_format=3)
        except FileNotFoundError:
            raise FileNotFoundError(
                f"{location} has no zarr.json: it is not a store, or it is unfinished"
            ) from None
        images = root.get("images")
        ours: Any = images.attrs.get("pano", root.attrs) if isinstance(images, zarr.Array) else {}
        if "pano_format" not in ours or "unix_t_ns" not in root:
            raise ValueError(
                f"{location} is not an L0 or L1 store of pano-native. For another program's L0, "
                "whose own times may be wrong, `pano-native export` writes one; "
                "xarray.open_zarr opens any other store"
            )
        if ours["pano_format"] > FORMAT:
            raise ValueError(
                f"{location} has pano_format {ours['pano_format']}, newer than the {FORMAT} that "
                "this release reads; upgrade pano-native"
            )
        is_as_written = _is_as_written(images, ours)
        checked = _EveryObject(files) if is_as_written else files
        lazily: dict[str, Any] = {"chunks": None, "cache": False, "decode_times": False}
        groups = xr.open_groups(checked, engine="zarr", zarr_format=3, **lazily)
        if groups["/"]["unix_t_ns"].dtype != "int64":
            raise ValueError(f"{location} is a copy whose unix_t_ns is rounded; open the original")
        return cls(location, groups, dict(ours), is_as_written)


def _files(location: str, options: Mapping[str, Any]) -> ZarrStore:
    if location.lower().endswith(".zip") and not os.path.isdir(location):
        # It needs fsspec, which a store on disk does not.
        from pano_xarray.zipped import store_in_zip

        return store_in_zip(location, options)
    if "://" in location:
        return FsspecStore.from_url(location, storage_options=dict(options), read_only=True)
    return LocalStore(location, read_only=True)


def _is_as_written(images: Any, ours: Mapping[str, Any]) -> bool:
    """Other programs put a shard's index at its end."""
    first_codec = images.metadata.to_dict()["codecs"][0]
    has_index_first = first_codec.get("configuration", {}).get("index_location") == "start"
    return bool(has_index_first and images.shape[0] == ours.get("total_frames"))


class _ReadsRootOnce(WrapperStore[ZarrStore]):
    """xarray opens the root again for each group."""

    root: Buffer | None = None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key != "zarr.json" or byte_range is not None:
            return await super().get(key, prototype, byte_range)
        if self.root is None:
            self.root = await super().get(key, prototype)
        return self.root


class _EveryObject(WrapperStore[ZarrStore]):
    """pano-native writes every object, and zarr would give zeros for one that has been lost."""

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        found = await super().get(key, prototype, byte_range)
        is_ours = key.startswith(("images/", "unix_t_ns/", "time", "headers/", "overview/"))
        if found is None and is_ours and "/c/" in key:
            raise OSError(f"{key} is missing from the store; restore it, or convert again")
        return found
