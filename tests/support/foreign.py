"""L0 stores as the collaboration's other programs write them."""

import subprocess
import sys
from pathlib import Path

import xarray as xr
import zarr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec, ZstdCodec

from support import reference
from support.stores import header_arrays

#: Other valid ways to store `images`, as arguments of `create_array`.
LAYOUTS = {
    "transposed": {"filters": [TransposeCodec(order=(2, 0, 1))]},
    "big-endian": {"serializer": BytesCodec(endian="big")},
    "split frames": {"chunks": (90, 16, 10)},
    "split shards": {"chunks": (50, 8, 16), "shards": (200, 16, 32)},
    "pixel series": {"chunks": (4000, 1, 2), "compressors": [ZstdCodec()]},
    "codecs in a row": {"compressors": [Crc32cCodec(), GzipCodec(), ZstdCodec(checksum=True)]},
}


def write_pypff(run, out, *flags):
    """Converts with the installed pypff, and returns its stores."""
    command = [Path(sys.executable).with_name("pypff"), "zarr", run, out, *flags]
    subprocess.run(command, check=True, capture_output=True)
    return sorted(Path(out).glob("*.zarr"))


def write_panoseti_zarr(path, stream, chunk=700, compressor=None, images=None):
    """Nested, with no root attributes or consolidated metadata, and times that wrap."""
    compressor = compressor or BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
    group = zarr.open_group(path, mode="w")
    wrapped = stream.field("pkt_tai")[:, 0] + stream.field("pkt_nsec")[:, 0] / 1e9
    for name, values in {
        "images": stream.images,
        "timestamps": wrapped,
        **header_arrays(stream),
    }.items():
        layout = {"chunks": (chunk, *values.shape[1:]), "compressors": [compressor]}
        if name == "images" and images:
            layout |= images
        axes = ["time", "y", "x"][: values.ndim]
        array = group.create_array(
            name, shape=values.shape, dtype=values.dtype, dimension_names=axes, **layout
        )
        array[:] = values
    group["images"].attrs.update(data_product=stream.product, module=str(stream.module))
    return path


def write_panoseti_zarr_l1(path, stream):
    """One variable that xarray saved: no headers, no times and no attributes."""
    values = reference.l1(stream)["images"].astype("f8")
    xr.Dataset({"median_subtracted_data": (("time", "y", "x"), values)}).to_zarr(path)
    return path
