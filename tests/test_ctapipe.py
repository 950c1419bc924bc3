"""The real `ctapipe-process` takes an events store, through the entry point that the wheel has."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from astropy.utils import iers
from ctapipe.containers import EventType
from ctapipe.io import EventSource, TableLoader, read_table
from numpy.testing import assert_allclose, assert_array_equal

from pano_ctapipe import PanoEventSource
from support.binary import PATIENCE, ROOT, environment, pano
from support.events_reference import psi_difference
from support.pff import START_NS
from support.showers import make_night

iers.conf.auto_download = False
PIXEL_DEG = 0.309375


def process(store, folder):
    """Runs the command of the manual, and returns the file that it wrote."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    plugin, config = folder / "plugin-0.dist-info", folder / "astropy"
    plugin.mkdir(), config.mkdir()
    (plugin / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 0\n")
    entry = project["entry-points"]["ctapipe_io"]["pano"]
    (plugin / "entry_points.txt").write_text(f"[ctapipe_io]\npano = {entry}\n")
    (config / "astropy.cfg").write_text("[utils.iers.iers]\nauto_download = False\n")
    path = os.pathsep.join([str(folder), str(ROOT / "python")])
    command = [Path(sys.executable).with_name("ctapipe-process"), "-i", store, "-o", "run.dl1.h5"]
    command += ["--write-parameters", "--write-images"]
    command += ["--ImageProcessor.image_cleaner_type=PanoImageCleaner"]
    env = environment(PYTHONPATH=path, XDG_CONFIG_HOME=folder, ASTROPY_CONFIG_DIR=config)
    subprocess.run(command, cwd=folder, env=env, check=True, timeout=PATIENCE)
    return folder / "run.dl1.h5"


def check_shapes(file, module, ours):
    with TableLoader(file, dl1_images=True) as loader:
        theirs = loader.read_telescope_events([module])
    theirs = theirs[np.argsort(theirs["event_id"])]
    assert_array_equal(theirs["image_mask"], ours["mask"].values.reshape(-1, 1024))
    assert_array_equal(theirs["image"], ours.images.fillna(0).values.reshape(-1, 1024))
    has_ellipse = ours.length.notnull().values
    theirs, ours = theirs[has_ellipse], ours.isel(time=has_ellipse)
    assert_allclose(theirs["hillas_intensity"], ours["size"], rtol=1e-5)
    for name, pixels in [
        ("fov_lon", ours.centroid_x - 15.5),
        ("fov_lat", ours.centroid_y - 15.5),
        ("length", ours.length),
        ("width", ours.width),
    ]:
        assert_allclose(theirs[f"hillas_{name}"], pixels * PIXEL_DEG, atol=1e-5, err_msg=name)
    assert psi_difference(theirs["hillas_psi"].quantity.to_value("deg"), ours.psi).max() < 1e-3
    assert np.isfinite(theirs["leakage_intensity_width_1"]).all()
    return len(ours.time)


def test_ctapipe_process_gives_our_shapes_of_the_real_palomar_file(real_run, out, tmp_path):
    pano("events", next(real_run.glob("*dp_ph1024*")), out)
    (store,) = out.glob("*.events.zarr")
    ours = xr.open_dataset(store, engine="pano", group="ph1024_module_254")
    assert ours.images.isnull().any()
    assert check_shapes(process(store, tmp_path), 254, ours) == 548


def archived(run, out, *pointings):
    """Three telescopes with one quabo in each picture, and a store that has no pictures.

    A pointing is a module, its first and last second, and a right ascension.
    """
    make_night(3, 60, 1, 2, seed=1, locked=True, product="ph256").write(run)
    dome = {"name": "Fern", "obslat": 33.356, "obslon": -116.863, "obsalt": 1650}
    (run / "obs_config.json").write_text(json.dumps({"domes": [dome]}))
    config = run.with_name("config.toml")
    with config.open("w") as log:
        for module, *seconds, ra in pointings:
            start, end = (np.datetime64(START_NS + it * 10**9, "ns") for it in seconds)
            log.write(f"[[log]]\nstart = {start}Z\nend = {end}Z\nmodules = [{module}]\n")
            log.write(f"ra_deg = {ra}\ndec_deg = 22\nside = 'west'\n")
    pano("process", run, out, "--archive", env={"CONFIG_FILE": config})
    (store,) = out.rglob("*.events.zarr")
    assert not list(store.glob("*/images"))
    return store


def test_coincidences_beside_archives_become_array_events(run, out, tmp_path):
    store = archived(run, out, *((module, 0, 30, 83.6) for module in (1, 2, 3)))
    file, tree = process(store, tmp_path), xr.open_datatree(store, engine="pano")
    for module in (1, 2, 3):
        assert check_shapes(file, module, tree[f"ph256_module_{module}"].to_dataset()) > 100
    triggers, shared = read_table(file, "/dl1/event/subarray/trigger"), tree["coincidences"]
    stereo = triggers[triggers["tels_with_trigger"].sum(axis=1) > 1]
    assert len(stereo) > 40
    assert_array_equal(stereo["tels_with_trigger"], shared.events >= 0)
    late = stereo["time"].utc.datetime64 - shared.time.values
    assert np.abs(late).max() <= np.timedelta64(1, "ns")
    with EventSource(file) as source:
        blocks = source.observation_blocks.values()
        assert source.subarray.reference_location.lat.deg == pytest.approx(33.356)
    assert_allclose([it.subarray_pointing_lon.to_value("deg") for it in blocks], [83.6, np.nan])


def test_a_pointing_is_never_guessed(run, out):
    store = archived(run, out, (1, 0, 61, 83.6), (2, 0, 30, 83.6), (2, 30, 61, 90.0))
    for event in PanoEventSource(store):
        is_late = event.trigger.time.unix >= START_NS / 1e9 + 30
        own = {1: 83.6, 2: 90.0 if is_late else 83.6, 3: np.nan}
        expected, *others = {own[module] for module in event.dl1.tel}
        found = event.monitoring.pointing.array_ra.to_value("deg")
        assert_allclose(found, np.nan if others else expected)


def test_telescopes_can_be_chosen_and_bad_events_are_marked(real_run, out):
    pano("events", real_run, out)
    (store,) = out.glob("*.events.zarr")
    good = xr.open_dataset(store, engine="pano", group="ph1024_module_254").good.values
    types = [it.trigger.event_type for it in PanoEventSource(store, allowed_tels={254})]
    assert types == [EventType.SUBARRAY if it else EventType.UNKNOWN for it in good]
    assert not good.all()
    with pytest.raises(ValueError, match="none of the modules"):
        PanoEventSource(store, allowed_tels={1})


def test_a_coincidence_keeps_only_the_allowed_telescopes(run, out):
    store = archived(run, out)
    events = list(PanoEventSource(store, allowed_tels={2}))
    ours = xr.open_dataset(store, engine="pano", group="ph256_module_2")
    assert [list(it.dl1.tel) for it in events] == [[2]] * ours.sizes["time"]
    absent = [it.monitoring.tel[2].camera.coefficients.outlier_mask[0] for it in events]
    assert_array_equal(absent, ours.images.isnull().values.reshape(-1, 1024))
    assert all(np.isnan(it.monitoring.pointing.array_ra) for it in events)
