"""What makes stars and the sky change in a movie, and is no flash."""

import numpy as np

from support.movies import WIDTH, X, Y, real_noise

STARS = 14


class TroubledSky:
    """It is a `Movie`'s `harm`. Telescopes with one `seed` have one sky, and are jolted together.

    `cloud` is the share of the time with patchy cloud, and the other troubles are counted.
    """

    def __init__(
        self, seed, seconds, step_s, module=1, jolts=0, slews=0, cloud=0.0, spots=0, lightning=0
    ):
        rng = np.random.default_rng(seed)
        self.step_s, self.noise = step_s, np.random.default_rng([seed, module])
        self.places = rng.uniform(0, 36, (STARS, 2))
        self.peaks = 200 * np.exp(rng.uniform(-1.5, 2, STARS))
        self.twinkle = rng.uniform(0.02, 0.1, STARS)

        def times(count):
            return rng.uniform(0.03, 0.97, count) * seconds

        def ways(count, least, most):
            angles = rng.uniform(0, 2 * np.pi, count)
            pixels = np.exp(rng.uniform(np.log(least), np.log(most), count))
            return (pixels * [np.cos(angles), np.sin(angles)]).T

        ringing = rng.choice([0, 2, 8], jolts)
        lengths = np.exp(rng.uniform(np.log(0.05), np.log(1.5), jolts))
        self.jolts = list(zip(times(jolts), ways(jolts, 0.02, 2), lengths, ringing, strict=True))
        moves = ways(slews, 1, 30)
        lengths = np.hypot(*moves.T) / rng.uniform(1, 10, slews)
        self.slews = list(zip(times(slews), moves, lengths, strict=True))
        self.cloudy = np.array([0, cloud * seconds]) + rng.uniform(0, (1 - cloud) * seconds)
        self.waves = ways(6, 0.1, 0.6), rng.uniform(0, 7, 6)
        self.wind, self.glow = ways(1, 1, 6)[0], rng.uniform(0, 0.3)
        self.spots = list(
            zip(times(spots), ways(spots, 2, 10), rng.uniform(0.3, 2, spots), strict=True)
        )
        self.lightning = list(zip(times(lightning), ways(lightning, 0.002, 0.02), strict=True))

    def __call__(self, images, numbers):
        t, sky = numbers * self.step_s, real_noise()[1]
        places = (self.places + self.shift(t)[:, None]) % 36 - 2
        x, y = places.transpose(2, 0, 1)
        flux = self.peaks * np.exp(self.twinkle * self.noise.standard_normal(x.shape))
        flux *= np.exp(-2 * self.depth(t[:, None], x, y))
        for start, wind, gain in self.spots:
            # A thin spot in even cloud crosses the camera.
            away = places - 16 - wind * (t - start)[:, None, None]
            flux *= 1 + gain * np.exp(-(away**2).sum(axis=2) / (2 * 5**2))
        across, down = (
            np.exp(-((np.arange(32) - at[..., None]) ** 2).clip(max=20) / (2 * WIDTH**2)).astype(
                "f4"
            )
            for at in (x, y)
        )
        light = (down * flux[..., None].astype("f4")).mT @ across
        if t[-1] > self.cloudy[0] and t[0] < self.cloudy[1]:
            # Cloud is slow, so ten frames share one picture of it.
            depth = self.depth(t[::10, None, None], X, Y).astype("f4")
            light += self.glow * sky * depth.repeat(10, axis=0)[: len(t)]
        for start, (right, below) in self.lightning:
            is_lit = (t >= start) & (t < start + 0.05)
            light[is_lit] += 0.5 * sky * (1 + right * (X - 16) + below * (Y - 16))
        images += light + np.sqrt(light) * self.noise.standard_normal(light.shape, "f4")

    def shift(self, t):
        shift = np.zeros((len(t), 2))
        for start, way, length, hz in self.jolts:
            since = (t - start).clip(0)
            shift += np.outer(
                (t > start) * np.exp(-since / length) * np.cos(2 * np.pi * hz * since), way
            )
        for start, way, length in self.slews:
            shift += np.outer(((t - start) / length).clip(0, 1), way)
        return shift

    def depth(self, t, x, y):
        """Of the patchy cloud: 0 in its holes, and up to 1."""
        x, y = x - self.wind[0] * t, y - self.wind[1] * t
        waves = sum(
            np.sin(a * x + b * y + phase) for (a, b), phase in zip(*self.waves, strict=True)
        )
        arrived = (np.minimum(t - self.cloudy[0], self.cloudy[1] - t) / 10).clip(0, 1)
        return arrived * (0.5 + 0.5 * np.tanh(waves / 1.5 + 0.5))
