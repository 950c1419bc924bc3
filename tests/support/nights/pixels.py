"""Real pixels to draw nights from: those of the Lick run, without the faults of its cameras."""

from functools import cache

import numpy as np

from support import lick

#: Of each board. With few, no one board's habits fill the night.
PICTURES = 450
MOVIE_FRAMES = 2048


class Pixels:
    """`pictures` are one board's, less its pedestal. The ranges say which are of what."""

    def __init__(self, run):
        rng = np.random.default_rng(0)
        lit, self.pedestals = [], []
        # The recorder shifted quabo 2 and blanked quabo 3.
        for known in (lick.PULSES_1, lick.PULSES_3):
            stream = lick.read(run, known)
            _, second, triggers = np.unique(
                stream.field("tv_sec")[:, 0], return_inverse=True, return_counts=True
            )
            for quabo in (0, 1):
                calm = stream.images[(stream.quabo_num == quabo) & (triggers[second] < 10)]
                self.pedestals.append(np.median(calm, axis=0).astype("<i2"))
                lit.append(calm[:PICTURES] - self.pedestals[-1])
            if known is lick.PULSES_1:
                in_burst = (stream.quabo_num == 0) & (triggers[second] > 1000)
                burst = stream.images[in_burst][::10] - self.pedestals[0]
        self.pedestals = np.array(self.pedestals)

        # Turning and mirroring gives eight times as many, and spreads a board's eager pixels.
        lit = np.concatenate(lit)
        lit = np.concatenate([np.rot90(p, k, (1, 2)) for p in (lit, lit.mT) for k in range(4)])
        noise = 1.4826 * np.median(np.abs(lit))
        lit = lit[(lit > 2 * noise).mean(axis=(1, 2)) < 0.5]
        dark = rng.permuted(np.where(np.abs(lit) < 3.5 * noise, lit, 0), axis=0)
        self.pictures = np.concatenate([lit, dark, burst]).astype("<i2")
        self.lit, self.dark = (0, len(lit)), (len(lit), 2 * len(lit))
        self.burst = (2 * len(lit), len(self.pictures))
        self.peak = self.pictures.max(axis=(1, 2))
        self.is_shower = _has_a_plain_island(self.pictures, noise)

        movie = lick.read(run, lick.MOVIE).images[:MOVIE_FRAMES].astype("f4")
        self.sky = np.median(movie, axis=0)
        sigmas = (movie - self.sky) / np.sqrt(self.sky)
        # Without the glitches; shuffling each pixel undoes the copies, the tracks and the dip.
        self.sky_noise = rng.permuted(np.where(np.abs(sigmas) < 5, sigmas, 0), axis=0)


@cache
def pixels_of(run):
    return Pixels(run)


def _has_a_plain_island(pictures, noise):
    """Whether the brightest pixel and two neighbours pass the cleaning with half to spare."""
    padded = np.pad(pictures, [(0, 0), (1, 1), (1, 1)])
    y, x = np.divmod(pictures.reshape(len(pictures), -1).argmax(axis=1), 16)
    each = np.arange(len(pictures))
    around = np.array([padded[each, y + down, x + right] for down, right in np.ndindex(3, 3)])
    return (around.max(axis=0) >= 6 * noise) & ((around >= 3 * noise).sum(axis=0) >= 3)
