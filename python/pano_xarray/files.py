"""Where a place is, and who reads it: our own storage, or fsspec."""

import os
from collections.abc import Mapping
from typing import Any

OWN_SCHEMES = ("http", "https", "s3")


class Files:
    """What the core asks of an fsspec file system. Each call takes a whole URL."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.url, self.options = url, dict(options)

    def _system(self) -> Any:
        """fsspec keeps one for each process and thread."""
        import fsspec

        return fsspec.url_to_fs(self.url, **self.options)[0]

    def _path(self, url: str) -> str:
        """In a chain such as `simplecache::s3://…`, the last link has the path."""
        return url.rpartition("::")[2]

    def read(self, url: str, start: int, end: int) -> bytes:
        try:
            return bytes(self._system().cat_file(self._path(url), start=start, end=end))
        except (IsADirectoryError, NotADirectoryError):
            raise FileNotFoundError(url) from None

    def size(self, url: str) -> int:
        found = self._system().info(self._path(url))
        if found["type"] == "directory":
            raise FileNotFoundError(url)
        return int(found["size"])

    def entries(self, url: str) -> list[tuple[str, int | None]]:
        """Each one's name, and its size unless it is a folder."""
        listed = self._system().ls(self._path(url), detail=True)
        names = (entry["name"].rstrip("/").rpartition("/")[2] for entry in listed)
        sizes = (None if entry["type"] == "directory" else entry["size"] for entry in listed)
        return list(zip(names, sizes, strict=True))


def locate(place: Any, options: Mapping[str, Any] | None) -> tuple[str, Files | None]:
    """An address that means the same in any folder; and its reader, unless that is ours."""
    address = os.path.expanduser(os.fspath(place))
    scheme, is_url, _ = address.partition("://")
    if is_url:
        is_ours = scheme.lower() in OWN_SCHEMES and not options
        return address, None if is_ours else Files(address, options or {})
    # What pathlib has made of a URL is left for the core to refuse.
    is_mangled = address.partition(":")[0].lower() in OWN_SCHEMES and ":" in address
    return address if is_mangled else os.path.join(os.getcwd(), address), None
