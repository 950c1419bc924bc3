"""The telescopes as ctapipe describes them, and the cleaning of their pictures."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation
from ctapipe import instrument
from ctapipe.coordinates import CameraFrame
from ctapipe.core.traits import Float
from ctapipe.image import ImageCleaner, brightest_island, number_of_islands, tailcuts_clean

NAME, SIDE, PIXEL_DEG = "PANOSETI", 32, 0.309375


def subarray(modules: list[int], site: list[float] | None) -> instrument.SubarrayDescription:
    """A store knows only angles. So the focal length is a nominal 1 m, and positions are NaN."""
    focal, pitch = 1 * u.m, np.radians(PIXEL_DEG) * u.m
    y, x = (np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2) * pitch
    ids, areas = np.arange(SIDE**2), np.ones(SIDE**2) * pitch**2
    # ctapipe swaps the axes on the way to the sky, so this makes our x its `fov_lon`.
    pixels = (NAME, ids, y, x, areas, instrument.PixelShape.SQUARE)
    eight = instrument.CameraGeometry(*pixels).calc_pixel_neighbors(diagonal=True)
    frame = CameraFrame(focal_length=focal)
    geometry = instrument.CameraGeometry(*pixels, neighbors=eight, frame=frame)
    # There are no waveforms, but ctapipe wants a readout.
    readout = instrument.CameraReadout(NAME, 1 * u.GHz, np.ones((1, 1)), 1 * u.ns, 1, SIDE**2, 1)
    optics = instrument.OpticsDescription(
        NAME, "UNKNOWN", 0, focal, focal, 0 * u.m**2, 0, "UNKNOWN"
    )
    camera = instrument.CameraDescription(NAME, geometry, readout)
    nowhere = np.full(3, np.nan) * u.m
    place = EarthLocation.from_geocentric(*nowhere)
    if site:
        place = EarthLocation.from_geodetic(lat=site[0], lon=site[1], height=site[2])
    return instrument.SubarrayDescription(
        NAME,
        dict.fromkeys(modules, nowhere),
        dict.fromkeys(modules, instrument.TelescopeDescription(NAME, optics, camera)),
        place,
    )


class PanoImageCleaner(ImageCleaner):
    """The brightest island of cores and their borders, with thresholds in each pixel's noise."""

    core_sigmas = Float(4.0, help="The least of a core pixel").tag(config=True)
    border_sigmas = Float(2.0, help="The least of a pixel beside a core").tag(config=True)

    def __call__(
        self, tel_id: int, image: Any, arrival_times: Any = None, *, monitoring: Any = None
    ) -> Any:
        noise = monitoring.pixel_statistics.pedestal_image.std if monitoring else None
        if noise is None:
            raise ValueError("PanoImageCleaner needs each pixel's noise; give it an events store")
        geometry = self.subarray.tel[tel_id].camera.geometry
        noise = np.where(noise[0] > 0, noise[0], np.inf)
        core, border = self.core_sigmas * noise, self.border_sigmas * noise
        mask = tailcuts_clean(geometry, image, core, border, keep_isolated_pixels=True)
        return brightest_island(*number_of_islands(geometry, mask), image)
