"""Runs whose showers come from known places on the sky. All the geometry is astropy's."""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.utils import iers
from astropy.wcs import WCS

from support import housekeeping, lick
from support.nights.pixels import pixels_of
from support.pff import QUADRANTS
from support.season import DAY, stream_at

iers.conf.auto_download = False
iers.conf.auto_max_age = None

PIXEL_DEG = 0.309375
CRAB = SkyCoord(83.633, 22.014, unit="deg")
SITE = {"obslat": 33.356, "obslon": -116.863, "obsalt": 1650}
DOMES = {1: "Fern", 2: "Winter", 3: "Gattini", 4: "Heli"}
#: East + i north, in metres.
GROUND = {1: 54 + 74j, 2: 54 - 80j, 3: -107 + 7j, 4: 0j}
OFFSETS = {1: (0.15, -0.3), 2: (-0.5, 0.35), 3: (0.0, 0.62), 4: (-0.2, -0.1)}
#: The σ of a point of light, in pixels.
BLUR = 0.5
#: A telescope triggers on so many photoelectrons in one pixel, as at Lick.
TRIGGER = 11.5
#: The mounts are written down so often, in seconds.
RECORD_STEP = 10


@dataclass
class Pointing:
    """From `start` to `end`, in seconds of its run."""

    start: float
    end: float
    centre: SkyCoord
    side: str = "west"

    def holds(self, seconds):
        return (seconds >= self.start) & (seconds <= self.end)

    def camera(self, offset=(0, 0)):
        """From column and row to the sky."""
        step = PIXEL_DEG * (-1 if self.side == "east" else 1)
        camera = WCS(naxis=2)
        camera.wcs.ctype = "RA---TAN", "DEC--TAN"
        camera.wcs.crval = self.centre.ra.deg, self.centre.dec.deg
        camera.wcs.cdelt = step, -step
        camera.wcs.crpix = 16.5 + np.array(offset) / step
        # The default turns the picture round when it is centred on the north pole itself.
        camera.wcs.lonpole = 180
        return camera

    def keys(self):
        """As a log entry has them."""
        return {"ra_deg": self.centre.ra.deg, "dec_deg": self.centre.dec.deg, "side": self.side}


def wobble(angle_deg):
    return CRAB.directional_offset_by(angle_deg * u.deg, 0.5 * u.deg)


def flipped(centre, seconds=600):
    """The mount takes 40 s to flip, in the middle."""
    half = seconds / 2
    return [Pointing(0, half - 20, centre), Pointing(half + 20, seconds, centre, "east")]


@dataclass
class Run:
    """`add` showers to it, and then `write` it."""

    pointings: list[Pointing]
    modules: tuple = (1, 2)
    #: In seconds after `housekeeping.START`.
    start: int = 0
    seed: int = 0
    #: ADC counts for a photoelectron, as the triggers on noise show them at Lick.
    gain: float = 6.6
    #: By module, the seconds of its triggers and their photoelectrons.
    triggers: dict = field(default_factory=dict)

    def __post_init__(self):
        self.rng = np.random.default_rng([self.seed, abs(self.start)])
        self.seconds = self.pointings[-1].end
        self.name = f"obs_Sky.start_{self.utc(0):%Y-%m-%dT%H:%M:%S}Z.pffd"
        # Every telescope triggers at both ends, so that the run's length is known exactly.
        for module in self.modules:
            ends = np.zeros((2, 32, 32))
            ends[:, 8, 8] = 2 * TRIGGER
            self.triggers[module] = [(np.array([0, self.seconds]), ends)]

    def utc(self, second):
        return datetime.fromtimestamp(housekeeping.START + self.start + second, UTC)

    def seconds_of(self, unix_t_ns):
        return (np.asarray(unix_t_ns) - (housekeeping.START + self.start) * 10**9) / 1e9

    def entry(self, start=-1, end=None, **keys):
        """Of the observer's log; by default for the whole run."""
        end = self.seconds + 1 if end is None else end
        times = f"start = {self.utc(start).isoformat()}\nend = {self.utc(end).isoformat()}\n"
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        return f"[[log]]\n{times}{''.join(lines)}\n"

    def logged_offsets(self):
        return "".join(self.entry(modules=[m], offset_deg=OFFSETS[m]) for m in self.modules)

    def logged_pointings(self):
        return "".join(self.entry(it.start, it.end, **it.keys()) for it in self.pointings)

    def times(self, pointing, hz):
        """No two are so close that one is a re-trigger."""
        slots = np.arange(pointing.start + 0.01, pointing.end - 0.01, 0.005)
        count = round(hz * (pointing.end - pointing.start))
        taken = np.concatenate([seconds for its in self.triggers.values() for seconds, _ in its])
        return self.rng.choice(np.setdiff1d(slots, taken), count, replace=False)

    def add(self, module, seconds, shower, x, y):
        """Each photoelectron has its `shower`, which is an index of `seconds`, and its place."""
        column, row = np.rint(self.rng.normal([x, y], BLUR)).astype(int)
        is_in = (column >= 0) & (column < 32) & (row >= 0) & (row < 32)
        cells = (1024 * shower + 32 * row + column)[is_in]
        light = np.bincount(cells, minlength=1024 * len(seconds)).reshape(-1, 32, 32)
        fires = light.max(axis=(1, 2), initial=0) >= TRIGGER
        self.triggers[module].append((seconds[fires], light[fires]))

    def add_cosmic_rays(self, hz):
        """From anywhere within 4.5° of the pointing."""
        for pointing in self.pointings:
            seconds = self.times(pointing, hz)
            turn, area = self.rng.random((2, len(seconds)))
            places = pointing.centre.directional_offset_by(
                360 * turn * u.deg, 4.5 * np.sqrt(area) * u.deg
            )
            self._add_ellipses(pointing, seconds, places, width_deg=0.2)
        return self

    def add_gamma_rays(self, hz, source=CRAB):
        """Returns their seconds."""
        every = []
        for pointing in self.pointings:
            every.append(self.times(pointing, hz))
            self._add_ellipses(pointing, every[-1], source, width_deg=0.1)
        return np.concatenate(every)

    def _add_ellipses(self, pointing, seconds, places, width_deg):
        """An image lies towards its shower's core: further, longer and fainter with distance."""
        rng, count = self.rng, len(seconds)
        cores = 180 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        brightness = 200 * rng.uniform(0.02, 1, count) ** -0.7
        height = rng.uniform(5000, 8000, count)
        for module in self.modules:
            impact = cores - GROUND[module]
            away_deg = np.degrees(abs(impact) / height)
            angle = np.arctan2(impact.real, impact.imag) * u.rad
            camera = pointing.camera(OFFSETS[module])
            source, middle = (
                np.dot([1, 1j], camera.world_to_pixel(it))
                for it in (places, places.directional_offset_by(angle, away_deg * u.deg))
            )
            axis = (middle - source) / abs(middle - source)
            photons = rng.poisson(brightness * np.exp(-np.maximum(abs(impact) - 120, 0) / 90))
            shower = np.repeat(np.arange(count), photons)
            along, across = rng.standard_normal((2, len(shower)))
            spread = (width_deg + 0.22 * away_deg[shower]) * along + 1j * width_deg * across
            spots = middle[shower] + axis[shower] * spread / PIXEL_DEG
            self.add(module, seconds, shower, spots.real, spots.imag)

    def write(self, runs, mounts=True, **changes):
        """`changes` are to every record of the mounts; None takes a field away."""
        self.path = runs / self.name
        pixels = pixels_of(lick.fetch())
        for module, parts in self.triggers.items():
            seconds, light = (np.concatenate(part) for part in zip(*parts, strict=True))
            order = np.argsort(seconds)
            stream = stream_at("ph1024", module, self.start + seconds[order])
            stream.images = np.rint(self.gain * light[order]).astype("<i2")
            for pedestal, (rows, columns) in zip(pixels.pedestals, QUADRANTS, strict=True):
                dark = pixels.pictures[self.rng.integers(*pixels.dark, len(order))]
                stream.images[:, rows, columns] += dark + pedestal
            stream.write(self.path)
        domes = [{"name": DOMES[m], **SITE, "modules": [{"id": m}]} for m in self.modules]
        (self.path / "obs_config.json").write_text(json.dumps({"name": "Sky", "domes": domes}))
        if mounts:
            self.write_mounts(np.arange(0, self.seconds + 1, RECORD_STEP), **changes)
        (self.path / "run_complete").touch()
        return self

    def write_mounts(self, seconds, **changes):
        records = []
        for second in seconds:
            now = [it for it in self.pointings if it.start <= second][-1]
            fields = {
                "computer_utc": housekeeping.START + self.start + second,
                "tracking": int(now.holds(second)),
                "side": now.side.upper(),
                "target_name": "Crab",
                "ra_hours_j2000": now.centre.ra.hour,
                "dec_deg_j2000": now.centre.dec.deg,
                # Of date, which must not be taken.
                "ra_hours": now.centre.ra.hour + 0.025,
                "dec_deg": now.centre.dec.deg + 0.02,
            } | changes
            fields = {key: value for key, value in fields.items() if value is not None}
            records += [
                housekeeping.record(f"MOUNT_{DOMES[m].upper()}", self.start + second, **fields)
                for m in self.modules
            ]
        (self.path / "hk.pff").write_text("".join(records))


def short_run(day=0, modules=(1, 2), centre=CRAB):
    """Five minutes of cosmic rays, on one side of the flip."""
    return Run([Pointing(0, 300, centre)], modules, day * DAY).add_cosmic_rays(1.5)
