"""Arrays that people have added to a store. They may be of any type, so xarray decodes them."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Any

import xarray as xr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from pano_xarray.lazy import Integers, Source, plain

#: A copy that has lost one of these would give NaN for it.
MAPS = ("baseline/c/", "sigma/c/", "block_median/c/")


def read_additions(
    source: Source, paths: list[str], frames: Integers, total_frames: int
) -> dict[str, xr.Variable]:
    lazily: dict[str, Any] = {"chunks": None, "cache": False, "decode_times": False}
    groups = xr.open_groups(_Objects(source), engine="zarr", zarr_format=3, **lazily)
    found = {}
    for path in paths:
        group, _, name = path.rpartition("/")
        stored = groups[f"/{group}"].variables[name]
        if stored.sizes.get("time", total_frames) != total_frames:
            raise ValueError(
                f"{source.node.location} is a copy whose {path} is not cut as its images are; "
                "open the original"
            )
        if "time" in stored.dims:
            stored = stored.to_base_variable().transpose("time", ...)[frames]
        found[path] = xr.Variable(stored.dims, stored._data, plain(stored.attrs))
    return found


class _Objects(Store):
    """A node's objects, for zarr-python. Its consolidated metadata spares it all listing."""

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, source: Source) -> None:
        super().__init__(read_only=True)
        self.source = source

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Objects) and other.source is self.source

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(lambda: self.source.node.object(key))
        if data is None and key.startswith(MAPS):
            raise FileNotFoundError(f"{self.source.node.location} has lost {key}; put it back")
        if data is None:
            return None
        if isinstance(byte_range, RangeByteRequest):
            data = data[byte_range.start : byte_range.end]
        elif isinstance(byte_range, OffsetByteRequest):
            data = data[byte_range.offset :]
        elif byte_range is not None:
            data = data[-byte_range.suffix :]
        return prototype.buffer.from_bytes(data)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(lambda: self.source.node.object(key)) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    def list_prefix(self, prefix: str = "") -> AsyncIterator[str]:
        raise NotImplementedError("this store is not listed")

    list = list_dir = list_prefix
