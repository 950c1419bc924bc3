"""Pulse heights at chosen times, with the Lick run's pictures of showers and of noise."""

import numpy as np

from support.pff import QUADRANTS
from support.timed import recorded


def real_triggers(pixels, module, showers, noise=(), product="ph1024", **clocks):
    """`pixels` are those of `nights.pixels`. Each trigger lights one board."""
    rng = np.random.default_rng([module, len(showers)])
    seconds = np.concatenate([showers, noise])
    lit = np.r_[
        rng.integers(*pixels.showers, len(showers)), rng.integers(*pixels.noise, len(noise))
    ]
    order = np.argsort(seconds, kind="stable")
    stream, lit = recorded(module, seconds[order], product, **clocks), lit[order]
    if product == "ph256":
        stream.images = pixels.pictures[lit] + pixels.pedestals[stream.quabo_num]
        return stream
    board = rng.integers(0, 4, len(lit))
    for quabo, (rows, columns) in enumerate(QUADRANTS):
        chosen = np.where(board == quabo, lit, rng.integers(*pixels.dark, len(lit)))
        stream.images[:, rows, columns] = pixels.pictures[chosen] + pixels.pedestals[quabo]
    return stream
