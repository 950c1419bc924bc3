"""Cleaning pictures of air showers and measuring them, by the code of `pano-native events`."""

import json
import operator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

SIDE = 32
#: In the order in which the core gives them, each with its type and its unit.
PARAMETERS = {
    "n_pixels": ("int32", "1"),
    "flooded": ("bool", "1"),
    "size": ("float64", "as the images"),
    "centroid_x": ("float64", "pixels"),
    "centroid_y": ("float64", "pixels"),
    "length": ("float64", "pixels"),
    "width": ("float64", "pixels"),
    "psi": ("float64", "degrees"),
    "peak": ("float64", "as the images"),
    "peak_x": ("int32", "pixels"),
    "peak_y": ("int32", "pixels"),
    "concentration": ("float64", "1"),
    "leakage": ("float64", "1"),
}
#: So many pictures are measured between two looks for Ctrl-C.
BATCH = 2048


def hillas(
    images: ArrayLike,
    noise: ArrayLike,
    *,
    core_sigmas: float | None = None,
    border_sigmas: float | None = None,
    min_pixels: int | None = None,
    flooded_share: float | None = None,
) -> xr.Dataset:
    """Cleans each picture, and gives the Hillas parameters of what is left.

    Parameters
    ----------
    images
        Pictures of 32×32 pixels less their pedestal, on the last two axes. NaN means no data.
        A DataArray with `y` and `x` passes on its other dimensions and their coordinates.
    noise
        Each pixel's σ, in the same unit: a number, one picture, or a picture for each of `images`.
        A pixel whose σ is 0 or NaN is left out.
    core_sigmas, border_sigmas, min_pixels, flooded_share
        As under `[events]` in the settings, with the same defaults.

    Returns
    -------
    The `mask` of each shower, and its `size`, `centroid_x`, `centroid_y`, `length`, `width`,
    `psi`, `n_pixels`, `flooded`, `peak`, `peak_x`, `peak_y`, `concentration` and `leakage`.
    With fewer than `min_pixels` the ellipse is NaN.
    """
    from pano_native import _core

    stack = _labelled(images)
    if noise is None or np.any(np.asarray(noise) < 0):
        raise ValueError("noise must be each pixel's σ, which is never negative")
    if isinstance(noise, xr.DataArray) and set(noise.dims) <= set(stack.dims):
        xr.align(stack, noise, join="exact", copy=False)
        noise = noise.expand_dims([it for it in stack.dims if it not in noise.dims]).transpose(
            *stack.dims
        )
    sigmas = np.broadcast_to(np.asarray(noise, float), stack.shape).reshape(-1, SIDE, SIDE)
    pictures = stack.values.reshape(sigmas.shape)
    settings = {
        "core_sigmas": core_sigmas and float(core_sigmas),
        "border_sigmas": border_sigmas and float(border_sigmas),
        "min_pixels": min_pixels and max(0, operator.index(min_pixels)),
        "flooded_share": flooded_share and float(flooded_share),
    }
    chosen = json.dumps({name: value for name, value in settings.items() if value is not None})
    masks, numbers = np.empty(pictures.shape, bool), np.empty((len(pictures), len(PARAMETERS)))
    for first in range(0, len(pictures), BATCH):
        some = slice(first, first + BATCH)
        picture, sigma = (np.ascontiguousarray(it[some], float) for it in (pictures, sigmas))
        mask, found = _core.hillas(picture, sigma, chosen)
        masks[some] = np.asarray(mask).reshape(picture.shape)
        numbers[some] = np.asarray(found).view(float).reshape(-1, len(PARAMETERS))
    variables = {
        name: (stack.dims[:-2], values.reshape(stack.shape[:-2]).astype(dtype), {"units": units})
        for (name, (dtype, units)), values in zip(PARAMETERS.items(), numbers.T, strict=True)
    }
    return xr.Dataset({"mask": (stack.dims, masks.reshape(stack.shape)), **variables}, stack.coords)


def clean(
    images: ArrayLike,
    noise: ArrayLike,
    *,
    core_sigmas: float | None = None,
    border_sigmas: float | None = None,
) -> xr.DataArray:
    """The pixels of each picture's shower: its brightest island of cores and their borders.

    The arguments are those of `hillas`.
    """
    return hillas(images, noise, core_sigmas=core_sigmas, border_sigmas=border_sigmas)["mask"]


def _labelled(images: ArrayLike) -> xr.DataArray:
    if isinstance(images, xr.DataArray) and {"y", "x"} <= set(images.dims):
        images = images.transpose(..., "y", "x")
    shape = np.shape(images)
    if shape[-2:] != (SIDE, SIDE):
        raise ValueError(f"the last two axes must be a module's {SIDE}×{SIDE} pixels, not {shape}")
    if isinstance(images, xr.DataArray):
        return images
    others = ["event"] if len(shape) == 3 else [f"dim_{axis}" for axis in range(len(shape) - 2)]
    return xr.DataArray(images, dims=[*others, "y", "x"])
