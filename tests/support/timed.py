"""Streams whose frames come at chosen times, in seconds from `START_NS`."""

import numpy as np

from support.pff import DTYPES, START_NS, Stream
from support.showers import shower_pictures

NS = 10**9


def random_times(rng, hz, end, start=0):
    return rng.uniform(start, end, round(hz * (end - start)))


def merged(*parts):
    return np.sort(np.concatenate(parts))


def recorded(module, seconds, product="ph256", host_ahead=0.0, locked=True, sky=200):
    """A frame at each of `seconds`, which rise: a faint shower, or a movie's noisy `sky`.

    `host_ahead` is in seconds too.
    """
    rng = np.random.default_rng(module)
    board = START_NS + (seconds * NS).astype("i8")
    host = board + (NS * (host_ahead + 2e-4 + rng.exponential(1.5e-4, len(board)))).astype("i8")
    quabos = rng.integers(0, 4 if product == "ph256" else 1, len(board))
    sent = np.cumsum(quabos[:, None] == np.arange(4), axis=0)[np.arange(len(board)), quabos]
    tai = (board // NS + 37 + (0 if locked else 400)) % 1024
    packets = np.stack([sent % 65536, tai, board % NS, host // NS, host % NS // 1000], axis=1)
    packets = packets[:, None].repeat(1 if product == "ph256" else 4, axis=1)
    if product.startswith("img"):
        counts = rng.poisson(sky, (len(board), 32, 32))
        pictures = counts.clip(0, np.iinfo(DTYPES[product]).max).astype(DTYPES[product])
    else:
        pictures = shower_pictures(rng, product, quabos)
    return Stream(product, pictures, packets, quabos, module=module)
