"""Real pixels to draw nights from: those of the Lick run, without the faults of its cameras."""

from functools import cache

import numpy as np

from support import lick

#: Of each board. With few, no one board's habits fill the night.
PICTURES = 250
MOVIE_FRAMES = 2048


class Pixels:
    """`pictures` are one board's, less its pedestal. The ranges say which are of what."""

    def __init__(self, run):
        rng = np.random.default_rng(0)
        showers, noise, retriggers, self.pedestals = [], [], [], []
        # The recorder shifted quabo 2 and blanked quabo 3.
        for known in (lick.PULSES_1, lick.PULSES_3):
            stream = lick.read(run, known)
            ns = (stream.field("pkt_tai") * 10**9 + stream.field("pkt_nsec"))[:, 0]
            step_ns = np.diff(ns, prepend=0)
            is_prompt = (step_ns > 2000) & (step_ns < 10**6)
            for quabo in (0, 1):
                is_its = stream.quabo_num == quabo
                calm = stream.images[is_its & ~is_prompt]
                self.pedestals.append(np.median(calm, axis=0).astype("<i2"))
                light = calm - self.pedestals[-1]
                sigma = 1.4826 * np.median(np.abs(light))
                light = light[(light > 2 * sigma).mean(axis=(1, 2)) < 0.5]
                around = _around_the_peak(light) / sigma
                is_shower = (around.max(axis=0) >= 8) & ((around >= 3).sum(axis=0) >= 6)
                is_noise = ((around >= 1.5).sum(axis=0) <= 2) & (
                    (light >= 3.3 * sigma).sum(axis=(1, 2)) <= 2
                )
                showers.append(light[is_shower][:PICTURES])
                noise.append(light[is_noise][:PICTURES])
                prompt = stream.images[is_its & is_prompt] - self.pedestals[-1]
                retriggers.append(prompt[:: len(prompt) // PICTURES + 1])
        self.pedestals = np.array(self.pedestals)

        showers, noise = _turned(showers), _turned(noise)
        sigma = 1.4826 * np.median(np.abs(noise))
        dark = rng.permuted(np.where(np.abs(noise) < 3.5 * sigma, noise, 0), axis=0)
        kinds = [showers, noise, dark, np.concatenate(retriggers)]
        self.pictures = np.concatenate(kinds).astype("<i2")
        ends = np.cumsum([len(kind) for kind in kinds]).tolist()
        self.showers, self.noise, self.dark, self.retriggers = zip([0, *ends], ends, strict=False)

        movie = lick.read(run, lick.MOVIE).images[:MOVIE_FRAMES].astype("f4")
        self.sky = np.median(movie, axis=0)
        sigmas = (movie - self.sky) / np.sqrt(self.sky)
        # Without the glitches; shuffling each pixel undoes the copies, the tracks and the dip.
        self.sky_noise = rng.permuted(np.where(np.abs(sigmas) < 5, sigmas, 0), axis=0)


@cache
def pixels_of(run):
    return Pixels(run)


def _turned(parts):
    """Turning and mirroring gives eight times as many, and spreads a board's eager pixels."""
    every = np.concatenate(parts)
    return np.concatenate([np.rot90(p, k, (1, 2)) for p in (every, every.mT) for k in range(4)])


def _around_the_peak(pictures):
    """The brightest pixel of each and its eight neighbours."""
    padded = np.pad(pictures, [(0, 0), (1, 1), (1, 1)])
    y, x = np.divmod(pictures.reshape(len(pictures), -1).argmax(axis=1), 16)
    each = np.arange(len(pictures))
    return np.array([padded[each, y + down, x + right] for down, right in np.ndindex(3, 3)])
