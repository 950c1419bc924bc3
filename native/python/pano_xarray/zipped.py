"""The store in a zip, read in place."""

from collections.abc import Mapping
from typing import Any

import fsspec
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from fsspec.implementations.zip import ZipFileSystem
from zarr.storage import FsspecStore

#: A file system's own blocks, of up to 50 MB, would fetch much more of a zip than is read.
BLOCK_BYTES = 1 << 18
BLOCK_OPTIONS = {"http": "block_size", "https": "block_size", "s3": "default_block_size"}


def store_in_zip(location: str, options: Mapping[str, Any]) -> FsspecStore:
    if block_option := BLOCK_OPTIONS.get(location.partition("://")[0]):
        options = {block_option: BLOCK_BYTES, **options}
    # fsspec.open would take some characters of a name as a pattern.
    system, path = fsspec.url_to_fs(location, **options)
    archive = ZipFileSystem(fsspec.core.OpenFile(system, path), skip_instance_cache=True)
    return FsspecStore(
        AsyncFileSystemWrapper(archive, asynchronous=True),
        read_only=True,
        path=_store_folder(archive.zip.namelist(), location),
    )


def _store_folder(names: list[str], location: str) -> str:
    """The folder in which a zip's one store was packed."""
    documents = (name.rpartition("/") for name in names)
    folders = {folder + slash for folder, slash, name in documents if name == "zarr.json"}
    outermost = min(folders, key=len, default="")
    if not all(folder.startswith(outermost) for folder in folders):
        raise ValueError(f"{location} holds several stores; unpack it, and open one of them")
    return outermost.rstrip("/")
