"""Long movies with the real Lick camera's noise, a changing sky, stars, and planted transients."""

import csv
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from support import lick
from support.headers import frame_rows, packet_fields
from support.pff import DTYPES, QUADRANTS, START_NS

#: x, y, vx and vy of the two things that move in the real movie, and the frames of its dip.
LICK_TRACKS = [(19.4, 10.1, -1.52, -1.54), (30.9, 10.9, -0.95, -1.83)]
LICK_DIP = range(2600, 2620)
#: The σ of a point of light, in pixels.
WIDTH = 0.5
STEP_NS = 10**6
BATCH = 4000
Y, X = np.mgrid[:32, :32]


@cache
def real_noise():
    """Lick's frames without the dip, and with other pixels over the tracks; and their median."""
    images = np.delete(lick.read(lick.fetch(), lick.MOVIE).images, LICK_DIP, axis=0)
    is_crossed = np.zeros((32, 32), bool)
    for x, y, vx, vy in LICK_TRACKS:
        for seconds in np.arange(-0.3, 4.5, 0.1):
            is_crossed |= np.hypot(X - x - vx * seconds, Y - y - vy * seconds) < 2.5
    images = images.astype("f4")
    is_plain = abs(images.var(0) / images.mean(0) - 1) < 0.08
    donors = np.argwhere(is_plain & ~is_crossed)[::3]
    for (y, x), donor in zip(np.argwhere(is_crossed), donors, strict=False):
        # Shifted in time, or it would be a copy.
        images[:, y, x] = np.roll(images[:, donor[0], donor[1]], 1000)
    return images, np.median(images, axis=0)


def spot(x, y, width=WIDTH):
    """By frame, a point of light that is 1 at its centre."""
    x, y = (np.asarray(along, "f4")[..., None, None] for along in (x, y))
    return np.exp(-((X[:1] - x) ** 2) / (2 * width**2)) * np.exp(
        -((Y[:, :1] - y) ** 2) / (2 * width**2)
    )


def any_width(rng, x, y):
    """The σ of a point at that place that has from 30% to 100% of its light in its best pixel."""
    for width in rng.uniform(0.1, 0.75, 20):
        if (light := spot(x, y, width)).max() >= 0.3 * light.sum():
            return width
    # On a corner, even the sharpest has only a quarter.
    return 0.1


@dataclass
class Planted:
    """A flash, or with a speed a track. Its best pixel has `sigmas` while it is there."""

    first: int
    frames: int
    x: float
    y: float
    sigmas: float
    vx: float = 0.0
    vy: float = 0.0
    width: float = WIDTH

    def light(self, numbers, sky):
        """Its counts in these frames."""
        seconds, speed = (numbers - self.first) * STEP_NS / 1e9, np.hypot(self.vx, self.vy)
        if speed:
            peak = self.sigmas * np.sqrt(np.median(sky) * speed * STEP_NS / 1e9)
        else:
            peak = (
                self.sigmas / (spot(self.x, self.y, self.width) / np.sqrt(sky / self.frames)).max()
            )
        return peak * spot(self.x + self.vx * seconds, self.y + self.vy * seconds, self.width)

    def matches(self, row):
        start, frames = int(row["first_frame"]), int(row["frames"])
        first, end = max(start, self.first), min(start + frames, self.first + self.frames)
        middle = (first + end) / 2
        ours, its = ((middle - frame) * STEP_NS / 1e9 for frame in (self.first, start))
        x, y, vx, vy = (float(row[name]) for name in ("x", "y", "vx", "vy"))
        off = np.hypot(
            x + vx * its - self.x - self.vx * ours, y + vy * its - self.y - self.vy * ours
        )
        return first <= end and off < 3 and row["kind"] not in ("wide", "stars")


@dataclass
class Movie:
    frames: int
    seed: int = 0
    module: int = 1
    planted: list = field(default_factory=list)
    #: They twinkle by up to a fifth, over 1 to 300 frames, and drift by a pixel in 75 s.
    stars: int = 0
    #: By how much the sky rises and falls, over minutes and over seconds.
    swell: float = 0.0
    #: For img8, the sky's usual counts. That noise is Poisson's, since no real img8 is at hand.
    img8_sky: float = 0.0
    #: The share of frames that lack each quabo.
    missing: float = 0.0
    #: Frames that were never recorded.
    lost: range = range(0)
    #: Changes a batch of images in place, given the numbers of its frames.
    harm: object = None

    #: Between frames, as the headers have it. Stars and tracks keep their pace in frames.
    step_ns: int = STEP_NS
    #: How far the board's clock is ahead. It is then not locked.
    board_ahead_ns: int = 0

    @property
    def product(self):
        return "img8" if self.img8_sky else "img16"

    def batches(self):
        rng, (noise, median) = np.random.default_rng([self.seed, self.module]), real_noise()
        sky = median * (self.img8_sky / 200 if self.img8_sky else 1)
        stars = [_Star(rng, np.median(sky)) for _ in range(self.stars)]
        periods, phases = rng.uniform([100, 8], [600, 30]), rng.uniform(0, 7, 2)
        for first in range(0, self.frames, BATCH):
            numbers = np.arange(first, min(first + BATCH, self.frames))
            waves = np.sin(numbers[:, None] * STEP_NS / 1e9 * 2 * np.pi / periods + phases)
            level = np.exp(self.swell * waves @ [1, 0.1]).astype("f4")[:, None, None]
            if self.img8_sky:
                images = rng.poisson(sky * level).astype("f4")
            else:
                images = noise[rng.integers(len(noise), size=len(numbers))]
                if self.swell:
                    images = (images - median) * np.sqrt(level) + median * level
            for star in stars:
                star.shine(images, numbers)
            for it in self.planted:
                within = (numbers >= it.first) & (numbers < it.first + it.frames)
                if within.any():
                    images[within] += rng.poisson(it.light(numbers[within], sky * level[0]))
            if self.harm:
                self.harm(images, numbers)
            kept = (numbers < self.lost.start) | (numbers >= self.lost.stop)
            yield (numbers, images) if kept.all() else (numbers[kept], images[kept])

    def write(self, run, files=1):
        """Returns the run."""
        run.mkdir(parents=True, exist_ok=True)
        rng, dtype = np.random.default_rng(self.seed), np.dtype(DTYPES[self.product])
        for numbers, images in self.batches():
            if not len(numbers):
                continue
            board_ns = START_NS + numbers * self.step_ns
            fields = packet_fields(numbers, board_ns + self.board_ahead_ns, board_ns + 200_000)
            packets = np.stack([fields] * 4, axis=1)
            images += 0.5
            images = images.clip(0, np.iinfo(dtype).max, out=images).astype(dtype)
            for quabo in range(4):
                is_lost = rng.random(len(numbers)) < self.missing
                packets[is_lost, quabo] = images[(is_lost, *QUADRANTS[quabo])] = 0
            seqno = numbers[0] * files // self.frames
            name = f"dp_{self.product}.bpp_{dtype.itemsize}.module_{self.module}.seqno_{seqno}"
            with open(run / f"start_2024-07-25T04:34:46Z.{name}.pff", "ab") as file:
                file.write(frame_rows(self.product, packets, 0 * numbers, images))
        return run


class _Star:
    def __init__(self, rng, sky):
        self.rng, (self.x, self.y) = rng, rng.uniform(0, 32, 2)
        self.peak, self.twinkle = sky * np.exp(rng.uniform(-2, 3)), rng.uniform(0.02, 0.2)
        self.memory = round(np.exp(rng.uniform(0, np.log(300))))
        self.earlier = rng.standard_normal(self.memory - 1)

    def shine(self, images, numbers):
        white = np.append(self.earlier, self.rng.standard_normal(len(numbers)))
        self.earlier = white[len(numbers) :]
        wander = np.convolve(white, np.ones(self.memory), "valid") / np.sqrt(self.memory)
        # What leaves at one side comes back at the other.
        x = (self.x + numbers * STEP_NS / 75e9) % 36 - 2
        left, top = (max(0, int(at) - 2) for at in (x[0], self.y))
        near = np.s_[top : top + 6, left : left + 6]
        shape = (X[near] - x[:, None, None]) ** 2 + (Y[near] - self.y) ** 2
        light = (self.peak * np.exp(self.twinkle * wander))[:, None, None] * np.exp(
            -shape.astype("f4") / (2 * WIDTH**2)
        )
        noise = self.rng.standard_normal(light.shape, "f4")
        images[(slice(None), *near)] += light + np.sqrt(light) * noise


def flashes(rng, count, frames, sigmas, every):
    """At random places, one in each so many frames."""
    starts = every * (np.arange(count) + 0.5) + rng.uniform(0, every / 4, count)
    return [Planted(int(it), frames, *rng.uniform(-0.5, 31.5, 2), sigmas) for it in starts]


def track(rng, first, speed, sigmas):
    """It goes 20 pixels, through the middle of the camera."""
    angle = rng.uniform(0, 2 * np.pi)
    way = np.array([np.cos(angle), np.sin(angle)])
    x, y = rng.uniform(11, 20, 2) - 10 * way
    return Planted(first, round(20 / speed * 1e9 / STEP_NS), x, y, sigmas, *(speed * way))


def read_rows(out):
    (path,) = Path(out).glob("*.transients.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


def score(planted, rows):
    """The rows of each planted thing, and the flashes and tracks that are of none."""
    found = [[row for row in rows if it.matches(row)] for it in planted]
    explained = {row["transient"] for its in found for row in its}
    others = [row for row in rows if row["transient"] not in explained]
    return found, [row for row in others if row["kind"] in ("flash", "track")]
