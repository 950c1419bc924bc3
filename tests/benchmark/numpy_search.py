"""The plainest search of an L0 movie, for its time: it only counts the windows over 8σ."""

import sys
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

BLOCK_FRAMES = 16_384
SCALES = 11
SIGMAS = 8


def hits(block: NDArray[Any]) -> int:
    sums, count = block.reshape(len(block), -1).astype("f4"), 0
    for _ in range(SCALES):
        # Twice the root of Poisson counts has a σ of 1.
        even = 2 * np.sqrt(sums)
        even -= np.median(even[:: len(even) // 64 + 1], axis=0)
        even -= even.mean(axis=1, keepdims=True)
        count += int(np.count_nonzero(even > SIGMAS))
        sums = sums[:-1:2] + sums[1::2]
    return count


if __name__ == "__main__":
    images = zarr.open_array(f"{sys.argv[1]}/images")
    starts = range(0, images.shape[0], BLOCK_FRAMES)
    print(sum(hits(np.asarray(images[start : start + BLOCK_FRAMES])) for start in starts))
