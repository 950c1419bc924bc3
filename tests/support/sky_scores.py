"""Seasons of a gamma-ray source, and how well their directions come back."""

import itertools

import astropy.units as u
import numpy as np
import pandas as pd
import xarray as xr
from astropy.coordinates import SkyCoord
from eventio import IACTFile

from support.binary import pano
from support.season import DAY
from support.sky import CRAB, OFFSETS, Run, flipped, wobble


def process(runs, out, log, *flags, **options):
    config = runs.parent / "config.toml"
    config.write_text(log)
    return pano("process", runs, out, "--config", config, *flags, **options)


def events_of(out, run):
    path = out / "L1" / f"{run.name}.events.zarr"
    return xr.open_datatree(path, engine="zarr", mask_and_scale=False)


def coincidences_of(out, run):
    """Its CSV, with the `second` of the run."""
    table = pd.read_csv(out / "L1" / f"{run.name}.coincidences.csv")
    return table.assign(second=run.seconds_of(table.unix_t_ns))


def places(table):
    return SkyCoord(np.asarray(table["ra_deg"]), np.asarray(table["dec_deg"]), unit="deg")


def collaborations_rule(out, run):
    """Each coincidence's direction: the weighted mean of where each two of its axes cross."""
    tree = events_of(out, run)
    seconds = run.seconds_of(tree["coincidences/unix_t_ns"])
    found = np.full((2, len(seconds)), np.nan)
    for pointing in run.pointings:
        rows, plane, axes = pointing.holds(seconds), pointing.camera(), []
        for module in run.modules:
            event = tree["coincidences/events"].sel(module=module).values[rows]
            x, y, psi, size, width, length = (
                np.where(event < 0, np.nan, tree[f"ph1024_module_{module}/{name}"].values[event])
                for name in ("centroid_x", "centroid_y", "psi", "size", "width", "length")
            )
            on_sky = pointing.camera(OFFSETS[module]).pixel_to_world_values(x, y)
            x, y = plane.world_to_pixel_values(*on_sky)
            axes.append((x + 1j * y, np.exp(1j * np.radians(psi)), size, 1 - width / length))
        total, weights = 0, 0
        with np.errstate(all="ignore"):
            for (p, a, s, e), (q, b, t, f) in itertools.combinations(axes, 2):
                sine = (a.conj() * b).imag
                crossing = p + a * ((q - p).conj() * b).imag / sine
                weight = np.nan_to_num((s * t / (s + t) * e * f * sine) ** 2)
                total += np.where(weight > 0, weight * crossing, 0)
                weights += weight
            mean = total / weights
        found[:, rows] = plane.pixel_to_world_values(mean.real, mean.imag)
    return SkyCoord(*found, unit="deg")


def misses(out, run, gamma_seconds):
    """The source's coincidences, with `ours` and `theirs`: the degrees by which each misses it."""
    table = coincidences_of(out, run)
    table["ours"] = places(table).separation(CRAB).deg
    table["theirs"] = collaborations_rule(out, run).separation(CRAB).deg
    table["is_gamma"] = np.isin(np.rint(1000 * table.second), np.rint(1000 * gamma_seconds))
    return table


def radius(degrees):
    """That holds 68%. A shower without a direction lies outside it."""
    return np.quantile(degrees.fillna(180), 0.68)


def coverage(table):
    known = table.dropna(subset="ours")
    return (known.ours <= known.direction_error_deg).mean()


def source_run(telescopes, seed=0, gamma_hz=1.0, **options):
    """Ten minutes of wobble with a flip, and the seconds of its gamma rays."""
    pointings = flipped(wobble(90 * (telescopes + seed)))
    modules = tuple(range(1, telescopes + 1))
    run = Run(pointings, modules, DAY * telescopes, seed, **options).add_cosmic_rays(2)
    return run, run.add_gamma_rays(gamma_hz)


def corsika_run(path, repeats=1, efficiency=0.1, seed=0, **options):
    """CORSIKA's showers as if from the Crab, `repeats` times on each side of the flip.

    Each time a shower is rolled about its axis, and `efficiency` of its photons are drawn anew.
    """
    run = Run(flipped(wobble(40)), (1, 2, 3), seed=seed, **options).add_cosmic_rays(2)
    showers, every = list(_corsika_showers(path)), []
    for pointing in run.pointings:
        count = repeats * len(showers)
        every.append(run.times(pointing, count / (pointing.end - pointing.start)))
        rolls = run.rng.uniform(0, 2 * np.pi, count)
        for module in run.modules:
            bunches = [shower[module - 1] for shower in showers] * repeats
            shower = np.repeat(np.arange(count), [its.shape[1] for its in bunches])
            angle, away, photons = np.concatenate(bunches, axis=1)
            seen = np.repeat(np.arange(len(shower)), run.rng.poisson(efficiency * photons))
            spots = CRAB.directional_offset_by(
                (angle + rolls[shower])[seen] * u.rad, away[seen] * u.rad
            )
            x, y = pointing.camera(OFFSETS[module]).world_to_pixel(spots)
            run.add(module, every[-1], shower[seen], x, y)
    return run, np.concatenate(every)


def _corsika_showers(path):
    """By shower and telescope: each bunch's angle about the axis and from it, and its photons."""
    with IACTFile(str(path)) as file:
        for event in file:
            header, telescopes = event.header, []
            azimuth = float(header["azimuth"] - header["angle_array_x_magnetic_north"])
            axis = SkyCoord(azimuth, np.pi / 2 - float(header["zenith"]), unit="rad")
            for bunches in event.photon_bunches.values():
                cx, cy = bunches["cx"].astype(float), bunches["cy"].astype(float)
                rays = SkyCoord(np.arctan2(cy, cx), np.arccos(np.hypot(cx, cy)), unit="rad")
                angle, away = axis.position_angle(rays).rad, axis.separation(rays).rad
                telescopes.append(np.array([angle, away, bunches["photons"]])[:, away < 0.3])
            yield telescopes
