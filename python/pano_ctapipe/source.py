"""An events store as array events: one for each coincidence, and for each trigger outside those."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
import pandas as pd
import xarray as xr
from astropy.coordinates import angular_separation
from astropy.time import Time
from ctapipe import containers
from ctapipe.core import Provenance
from ctapipe.io import DataLevel, EventSource

from pano_ctapipe.camera import NAME, PIXEL_DEG, subarray
from pano_xarray.lazy import Integers

#: So many array events have their pictures in memory at once.
BATCH = 1024


class PanoEventSource(EventSource):
    """Reads `{run}.events.zarr` of pano-native."""

    is_simulation, datalevels = False, (DataLevel.DL1_IMAGES,)
    # These are abstract properties of the base, and are filled on opening.
    subarray: Any = None
    observation_blocks: Any = None
    scheduling_blocks: Any = None

    @staticmethod
    def is_compatible(file_path: str | Path) -> bool:
        return Path(file_path).name.endswith((".events.zarr", ".events.zarr.zip"))

    def __init__(self, input_url: Any = None, *others: Any, **options: Any) -> None:
        super().__init__(input_url, *others, **options)
        tree = xr.open_datatree(self.input_url, engine="pano")
        Provenance().add_input_file(self.input_url, role="DL1/Event", add_meta=False)
        shared = tree["coincidences"].to_dataset()
        groups = zip(shared.module.values.tolist(), json.loads(shared.groups), strict=True)
        self._streams = {
            module: tree[group].to_dataset().swap_dims(time="event")
            for module, group in groups
            if not self.allowed_tels or module in self.allowed_tels
        }
        if not self._streams:
            raise ValueError(f"allowed_tels has none of the modules {shared.module.values}")
        sky = json.loads(tree.attrs.get("sky", "{}"))
        self.subarray = subarray(list(self._streams), sky.get("site"))
        self._events, self._times = _array_events(shared, self._streams)
        self._observe(sky.get("pointings", []))

    def _observe(self, pointings: list[dict[str, Any]]) -> None:
        """Makes an observation of each pointing, since ctapipe's files keep one for each."""
        used = _pointing_of_each(pointings, list(self._streams), self._events, self._times)
        # The run's first second tells its observations from those of other runs.
        first = int(self._times[0] // 10**9) if len(self._times) else 0
        places = [(it["ra_deg"], it["dec_deg"], it["side"]) for it in pointings]
        places.append((np.nan, np.nan, None))
        ids = {it: first + n for n, it in enumerate(dict.fromkeys(places[i] for i in used))}
        self._obs_ids = [ids[places[i]] for i in used]
        frames = containers.CoordinateFrameType
        self.scheduling_blocks = {
            first: containers.SchedulingBlockContainer(sb_id=np.uint64(first), producer_id=NAME)
        }
        self.observation_blocks = {
            obs_id: containers.ObservationBlockContainer(
                obs_id=obs_id,
                sb_id=np.uint64(first),
                producer_id=NAME,
                subarray_pointing_lon=ra * u.deg,
                subarray_pointing_lat=dec * u.deg,
                subarray_pointing_frame=frames.UNKNOWN if np.isnan(ra) else frames.ICRS,
            )
            for (ra, dec, _), obs_id in (ids or {places[-1]: first}).items()
        }

    def _generator(self) -> Iterator[Any]:
        triggers = {
            module: _triggers(stream, numbers[numbers >= 0])
            for (module, stream), numbers in zip(self._streams.items(), self._events.T, strict=True)
        }
        for count, (numbers, obs_id) in enumerate(zip(self._events, self._obs_ids, strict=True)):
            event = containers.ArrayEventContainer(count=count)
            event.index.obs_id, event.index.event_id = obs_id, count
            block, pointing = self.observation_blocks[obs_id], event.monitoring.pointing
            pointing.array_ra = block.subarray_pointing_lon.to(u.rad)
            pointing.array_dec = block.subarray_pointing_lat.to(u.rad)
            event.trigger.tels_with_trigger = np.array(list(triggers))[numbers >= 0]
            for module in event.trigger.tels_with_trigger.tolist():
                time, is_good, image, noise = next(triggers[module])
                event.trigger.tel[module].time = time
                if not is_good:
                    event.trigger.event_type = containers.EventType.UNKNOWN
                # One NaN would spoil ctapipe's sums over the camera.
                is_absent = np.isnan(image)
                event.dl1.tel[module] = containers.DL1CameraContainer(
                    image=np.nan_to_num(image), peak_time=np.zeros_like(image), is_valid=True
                )
                camera = event.monitoring.tel[module].camera
                camera.coefficients.outlier_mask = is_absent[None]
                camera.pixel_statistics.pedestal_image.std = noise[None]
            event.trigger.time = min(it.time for it in event.trigger.tel.values())
            yield event


def _array_events(shared: xr.Dataset, streams: dict[int, xr.Dataset]) -> tuple[Integers, Integers]:
    """In the order of time: each module's event or -1, and the earliest of their times."""
    parts = [shared.events.sel(module=list(streams)).values]
    for column, stream in enumerate(streams.values()):
        alone = stream.event.values[stream.coincidence.values < 0]
        parts.append(np.where(np.arange(len(streams)) == column, alone[:, None], -1))
    events = np.concatenate(parts)
    events = events[(events >= 0).any(axis=1)]
    times = np.full(len(events), np.iinfo(np.int64).max)
    for numbers, stream in zip(events.T, streams.values(), strict=True):
        own = numbers >= 0
        times[own] = np.minimum(times[own], stream.unix_t_ns.sel(event=numbers[own]).values)
    order = np.argsort(times, kind="stable")
    return events[order], times[order]


def _pointing_of_each(
    pointings: list[dict[str, Any]], modules: list[int], events: Integers, times: Integers
) -> Integers:
    """That of an array event's first telescope, or -1 unless all are known and within a pixel."""
    own = np.full(events.shape, -1)
    for number, it in enumerate(pointings):
        if it["module"] in modules:
            start, end = (pd.Timestamp(it[at]).value for at in ("start", "end"))
            rows = slice(*np.searchsorted(times, [start, end + 1]))
            own[rows, modules.index(it["module"])] = number
    first = own[np.arange(len(own)), (events >= 0).argmax(axis=1)]
    ra, dec = (np.radians([*(it[at] for it in pointings), np.nan]) for at in ("ra_deg", "dec_deg"))
    apart = angular_separation(ra[own], dec[own], ra[first, None], dec[first, None])
    return np.where(((apart <= np.radians(PIXEL_DEG)) | (events < 0)).all(axis=1), first, -1)


def _triggers(stream: xr.Dataset, numbers: Integers) -> Iterator[tuple[Any, ...]]:
    """The time, goodness, flat picture and noise of each of those events."""
    noise = stream.noise.values
    for first in range(0, len(numbers), BATCH):
        some = stream.sel(event=numbers[first : first + BATCH])
        images = some.images.values.reshape(some.sizes["event"], -1)
        noises = (noise[window].ravel() for window in some.pedestal_window.values)
        yield from zip(Time(some.time.values), some.good.values, images, noises, strict=True)
