"""Variables whose values the core reads when they are used, in any thread or process."""

import json
import math
import os
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from pano_native._core import Node
from pano_xarray.files import Files

#: The most that is read at once for a part of each row, and the size of a Dask chunk.
PIECE_BYTES = 32 << 20
Integers = NDArray[np.int64]


class Source:
    """A node, which another process opens again for itself."""

    def __init__(self, node: Node, files: Files | None) -> None:
        self._saved, self._files, self._nodes = node.save(), files, {os.getpid(): node}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_nodes": {}}

    @property
    def node(self) -> Node:
        # A forked child keeps its parent's too: dropping it would wait for threads that it lacks.
        if os.getpid() not in self._nodes:
            self._nodes[os.getpid()] = Node.load(self._saved, self._files)
        return self._nodes[os.getpid()]


class ChosenRows(BackendArray):
    """Some rows of one of a node's variables, in any order."""

    def __init__(self, source: Source, variable: dict[str, Any], rows: Integers) -> None:
        self.source, self.path, self.rows = source, variable["path"], rows
        self.shape, self.dtype = (len(rows), *variable["shape"][1:]), np.dtype(variable["dtype"])

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        wanted, within = self.rows[key[0]], key[1:]
        if np.ndim(wanted) == 1 and (wanted[:-1] < wanted[1:]).all():
            return self._rising(wanted, within)
        rising, places = np.unique(wanted, return_inverse=True)
        return np.asarray(self._rising(rising, within)[places.reshape(np.shape(wanted))])

    def _rising(self, rows: Integers, within: tuple[Any, ...]) -> NDArray[Any]:
        parts = zip(within, self.shape[1:], strict=True)
        if all(isinstance(part, slice) and range(n)[part] == range(n) for part, n in parts):
            return self._whole(rows)
        dims, size = [str(axis) for axis in range(len(self.shape))], piece_rows(self)
        pieces = (self._whole(some) for some in np.split(rows, range(size, len(rows), size)))
        # A view would keep all of its piece in memory.
        chosen = [xr.Variable(dims, piece)[:, *within].values.copy() for piece in pieces]
        return np.asarray(np.concatenate(chosen))

    def _whole(self, rows: Integers) -> NDArray[Any]:
        shape = (len(rows), *self.shape[1:])
        if len(rows) == 0:
            return np.empty(shape, self.dtype)
        # That makes a copy, which is aligned even if what Dask has sent is not.
        found = np.asarray(self.source.node.read(self.path, rows.astype(np.uint64)))
        return np.asarray(found.view(self.dtype).reshape(shape))


def piece_rows(array: Any) -> int:
    return max(1, PIECE_BYTES // int(array.dtype.itemsize * math.prod(array.shape[1:])))


def variable(
    source: Source, described: dict[str, Any], rows: Integers | None = None
) -> xr.Variable:
    """It has no encoding of the store's: with its shards, some xarray versions lose frames."""
    rows = np.arange(described["shape"][0]) if rows is None else rows
    lazy = indexing.LazilyIndexedArray(ChosenRows(source, described, rows))
    return xr.Variable(described["dims"], lazy, plain(described["attrs"]))


def plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    """Attributes that netCDF can hold: anything but text and numbers becomes JSON."""

    def is_plain(value: Any) -> bool:
        items = value if isinstance(value, list) and value else [value]
        return isinstance(value, str) or all(type(item) in (int, float) for item in items)

    known = {name: value for name, value in attrs.items() if value is not None}
    return {name: value if is_plain(value) else json.dumps(value) for name, value in known.items()}
