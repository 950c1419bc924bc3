"""L0 stores as the collaboration's other programs write them."""

import subprocess
import sys
from pathlib import Path

import zarr
from zarr.codecs import BloscCodec

from support.stores import header_arrays


def write_pypff(run, out, *flags):
    """Converts with the installed pypff, and returns its stores."""
    command = [Path(sys.executable).with_name("pypff"), "zarr", run, out, *flags]
    subprocess.run(command, check=True, capture_output=True)
    return sorted(Path(out).glob("*.zarr"))


def write_panoseti_zarr(path, stream, chunk=700, compressor=None):
    """Nested, with no root attributes or consolidated metadata, and times that wrap."""
    compressor = compressor or BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
    group = zarr.open_group(path, mode="w")
    wrapped = stream.field("pkt_tai")[:, 0] + stream.field("pkt_nsec")[:, 0] / 1e9
    for name, values in {
        "images": stream.images,
        "timestamps": wrapped,
        **header_arrays(stream),
    }.items():
        array = group.create_array(
            name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=(chunk, *values.shape[1:]),
            compressors=[compressor],
            dimension_names=["time", "y", "x"][: values.ndim],
        )
        array[:] = values
    group["images"].attrs.update(data_product=stream.product, module=str(stream.module))
    return path
