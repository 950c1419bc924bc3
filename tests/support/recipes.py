"""Giving back a store's files with zarr-python alone, by what docs/format.md says."""

import io
import json
from collections import defaultdict

import numpy as np
import zarr
from numcodecs import Zstd

from support.pff import FIELDS, Stream


def steps(store):
    data = io.BytesIO(store["pff/recipe_bytes"][:].tobytes())
    while length := int.from_bytes(data.read(4), "little"):
        block = io.BytesIO(Zstd().decode(data.read(length)))
        while line := block.readline():
            ((name, value),) = json.loads(line).items()
            yield name, block.read(value) if name in ("header", "skipped") else value


def stream_of(store):
    product, headers = store.attrs["data_product"], store["headers"]
    quabos = [headers] if product == "ph256" else [headers[f"quabo_{q}"] for q in range(4)]
    packets = np.array([[quabo[name][:] for name in FIELDS] for quabo in quabos])
    quabo_num = headers["quabo_num"][:] if product == "ph256" else None
    return Stream(product, store["images"][:], packets.transpose(2, 0, 1), quabo_num)


def files(path):
    """Each file's bytes, by name."""
    store = zarr.open_group(path, mode="r")
    stream, found = stream_of(store), defaultdict(bytearray)
    frames = iter(range(len(stream)))
    for step, value in steps(store):
        if step == "file":
            file = found[value["name"]]
        elif step == "frames":
            for _, frame in zip(range(value), frames, strict=False):
                file += stream.header(frame) + stream.images[frame].tobytes()
        elif step == "header":
            file += value + stream.images[next(frames)].tobytes()
        elif step == "skipped":
            file += value
    return dict(found)
