"""python/src. It is private to one version.

Where a call takes `files`, that is a `pano_xarray.files.Files`, or None for our own storage.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

class Buffer:
    """Bytes, which `numpy.asarray` takes without a copy."""

    @property
    def __array_interface__(self) -> dict[str, Any]: ...

class Node:
    """One stream, or one store of events, transients or housekeeping."""

    @property
    def name(self) -> str: ...
    @property
    def level(self) -> str | None:
        """None unless it is a stream."""
    @property
    def location(self) -> str: ...
    @property
    def is_in_memory(self) -> bool:
        """If so, it cannot be saved."""
    def time_of(self, text: str) -> int | None:
        """The Unix nanoseconds that a time of day means in this stream."""
    def select(
        self, level: str | None, start: int | None, stop: int | None
    ) -> tuple[Node, str, Buffer, Buffer]:
        """The stream at that level, its attributes and warnings, and a span's frames and times."""
    def describe(self) -> str:
        """JSON of the `variables` that `read` takes, and of all its store's `documents`."""
    def read(self, path: str, rows: NDArray[np.uint64]) -> Buffer:
        """The rows must rise."""
    def object(self, key: str) -> bytes | None: ...
    def save(self) -> str: ...
    @staticmethod
    def load(saved: str, files: Any) -> Node: ...

def find(
    address: str, files: Any, is_tree: bool
) -> tuple[list[tuple[str, str, list[Node]]], list[str]]:
    """Each run's name, its verdict as JSON and its nodes; and warnings."""

def in_good_time(intervals: list[list[int]], unix_ns: NDArray[np.int64]) -> Buffer: ...
def hillas(
    images: NDArray[np.float64], noise: NDArray[np.float64], settings: str
) -> tuple[Buffer, Buffer]:
    """Each picture's mask; and its numbers, in the order of `pano_xarray.showers.PARAMETERS`."""

def command(arguments: list[str]) -> int: ...
