"""The codec-only floor: c-blosc on two threads over the pixels alone, written and synced."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numcodecs import Blosc, blosc

from benchmark.inputs import PIXELS, header_bytes

OBJECT_FRAMES = 32768


def main(product: str, run: Path, out: Path, with_l1: bool) -> None:
    pixels, dtype = PIXELS[product]
    frame = np.dtype([("header", f"V{header_bytes(product)}"), ("image", dtype, pixels)])
    files = [np.memmap(path, frame, "r")["image"] for path in sorted(run.glob("*.pff"))]
    parts = [
        file[at : at + OBJECT_FRAMES] for file in files for at in range(0, len(file), OBJECT_FRAMES)
    ]
    median = np.median(files[0][:200], axis=0).astype("f4")
    blosc.use_threads = False

    def store(number: int) -> None:
        for level in ["L0", "L1"][: 1 + with_l1]:
            codec = Blosc(*(("lz4", 5) if level == "L0" else ("zstd", 1)), shuffle=Blosc.BITSHUFFLE)
            (out / level).mkdir(parents=True, exist_ok=True)
            with open(out / level / str(number), "wb") as file:
                for at in range(0, len(parts[number]), 1024):
                    chunk = np.ascontiguousarray(parts[number][at : at + 1024])
                    if level == "L1":
                        chunk = (chunk - median) / np.float32(1.5)
                    file.write(codec.encode(chunk))
                file.flush()
                os.fsync(file.fileno())

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(store, range(len(parts))))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), with_l1="L1" in sys.argv[4:])
