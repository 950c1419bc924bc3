"""What an events store should hold, computed with numpy straight from the rules."""

import warnings
from functools import cache

import numpy as np
from scipy import ndimage

from support import reference
from support.pff import QUADRANTS

SIDE = 32
#: What a mask of under three pixels lacks.
SHAPE = ["centroid_x", "centroid_y", "length", "width", "psi"]
EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def events(
    stream,
    file_starts=(0,),
    *,
    join_ns=100,
    pedestal_window_ns=600 * 10**9,
    sample_interval_ns=100 * 10**6,
    min_sample=100,
    mad_to_sigma=1.4826,
    min_spread=1.0,
    clip_spreads=5.0,
    core_sigmas=4.0,
    border_sigmas=2.0,
    min_pixels=3,
    flooded_share=0.9,
    periodic=(),
    jumps=(),
):
    """The arrays of one module's group, unrounded, and `host_ns`: each event's least host time.

    It is told what only the simulation knows: the `periodic` events, and the `jumps` of a
    pedestal, each as its first event and its quabo.
    """
    frame_ns, frame_source = reference.times(stream, file_starts)
    timed = np.flatnonzero(frame_source != 0)
    in_order = timed[np.argsort(frame_ns[timed], kind="stable")]
    if stream.product == "ph256":
        first_frames, frames = _join_quabos(stream, in_order, frame_ns, join_ns)
    else:
        present = stream.field("tv_sec")[in_order] != 0
        first_frames, frames = in_order, np.where(present, in_order[:, None], -1)
    unix_ns = frame_ns[first_frames]
    pictures = _pictures(stream, frames)

    since_first = unix_ns - unix_ns[:1]
    windows, intervals = since_first // pedestal_window_ns, since_first // sample_interval_ns
    for event in {event for event, _ in jumps}:
        windows[event:] += windows[event] == windows[event - 1]
    pedestal = np.full((windows.max(initial=-1) + 1, SIDE, SIDE), np.nan)
    noise = pedestal.copy()
    for number, (rows, columns) in enumerate(QUADRANTS):
        quabo = pictures[:, rows, columns]
        with_data = np.flatnonzero(np.isfinite(quabo).any(axis=(1, 2)))
        if len(np.setdiff1d(with_data, periodic)) >= 10:
            with_data = np.setdiff1d(with_data, periodic)
        _, firsts = np.unique(intervals[with_data], return_index=True)
        whole_sample = with_data[firsts]
        if len(whole_sample) == 0:
            continue
        own_jumps = sorted(windows[event] for event, jumped in jumps if jumped == number)
        stretch = np.searchsorted(own_jumps, range(len(pedestal)), side="right")
        for window in range(len(pedestal)):
            between_jumps = whole_sample[stretch[windows[whole_sample]] == stretch[window]]
            own_sample = whole_sample[windows[whole_sample] == window]
            sample = own_sample if len(own_sample) >= max(min_sample, 1) else between_jumps
            pedestal[window, rows, columns], noise[window, rows, columns] = _clipped_mean_and_std(
                quabo[sample], mad_to_sigma, min_spread, clip_spreads
            )

    images = pictures - pedestal[windows]
    mask = np.zeros(images.shape, bool)
    for event, window in enumerate(windows):
        mask[event] = _clean(images[event], noise[window], core_sigmas, border_sigmas)
    shares = [mask[:, rows, columns].mean(axis=(1, 2)) for rows, columns in QUADRANTS]
    return {
        "unix_t_ns": unix_ns,
        "time_source": frame_source[first_frames].astype("u1"),
        "host_ns": _least_host_ns(stream, frames),
        "frames": frames,
        "images": images,
        "mask": mask.astype("u1"),
        "pedestal": pedestal,
        "noise": noise,
        **_hillas(images, mask, min_pixels),
        "flooded": (np.max(shares, axis=0) > flooded_share).astype("u1"),
    }


def _join_quabos(stream, in_order, frame_ns, join_ns):
    """Each event's first frame, and its frame for each quabo."""
    first_frames, frames = [], []
    for frame in in_order:
        quabo = stream.quabo_num[frame]
        is_near = bool(frames) and frame_ns[frame] - frame_ns[first_frames[-1]] <= join_ns
        if not is_near or frames[-1][quabo] != -1:
            first_frames.append(frame)
            frames.append([-1] * 4)
        frames[-1][quabo] = frame
    return np.array(first_frames, int), np.array(frames, int).reshape(-1, 4)


def _pictures(stream, frames):
    pictures = np.full((len(frames), SIDE, SIDE), np.nan)
    for quabo, (rows, columns) in enumerate(QUADRANTS):
        present = frames[:, quabo] != -1
        recorded = stream.images[frames[present, quabo]]
        pixels = (recorded if stream.product == "ph256" else recorded[:, rows, columns]).astype(
            "f8"
        )
        pixels[(pixels == 0).all(axis=(1, 2))] = np.nan
        if stream.product == "ph256" and quabo == 2:
            too_low = (pixels[:, 0] == 0).all(axis=1)
            pixels[too_low, :-1] = pixels[too_low, 1:]
            pixels[too_low, -1] = np.nan
        pictures[present, rows, columns] = pixels
    return pictures


def _least_host_ns(stream, frames):
    host_ns = stream.field("tv_sec") * 10**9 + stream.field("tv_usec") * 1000
    packet_of_quabo = [0, 0, 0, 0] if stream.product == "ph256" else [0, 1, 2, 3]
    never = np.iinfo("i8").max
    return np.where(frames != -1, host_ns[frames, packet_of_quabo], never).min(axis=1)


def _clipped_mean_and_std(sample, mad_to_sigma, min_spread, clip_spreads):
    # A pixel with no data in the whole sample gives NaN, with a warning.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        distance = np.abs(sample - np.nanmedian(sample, axis=0))
        spread = np.maximum(mad_to_sigma * np.nanmedian(distance, axis=0), min_spread)
        kept = np.where(distance <= clip_spreads * spread, sample, np.nan)
        return np.nanmean(kept, axis=0), np.nanstd(kept, axis=0)


def _clean(image, noise, core_sigmas, border_sigmas):
    core = (noise > 0) & (image >= core_sigmas * noise)
    if not core.any():
        return core
    beside_core = ndimage.binary_dilation(core, EIGHT_NEIGHBOURS)
    border = (noise > 0) & (image >= border_sigmas * noise) & beside_core
    islands, count = ndimage.label(core | border, EIGHT_NEIGHBOURS)
    sums = [image[islands == island].sum() for island in range(1, count + 1)]
    return islands == 1 + np.argmax(sums)


def _hillas(images, masks, min_pixels):
    n_pixels = masks.sum(axis=(1, 2))
    shapes = np.full((len(images), len(SHAPE)), np.nan)
    for event in np.flatnonzero(n_pixels >= max(min_pixels, 1)):
        y, x = np.nonzero(masks[event])
        weights = images[event, y, x]
        centroid = np.average([x, y], axis=1, weights=weights)
        covariance = np.cov(x, y, aweights=weights, ddof=0)
        # Rounding can leave a straight line's variance just below zero.
        width, length = np.sqrt(np.linalg.eigvalsh(covariance).clip(min=0))
        (xx, xy), (_, yy) = covariance
        shapes[event] = *centroid, length, width, np.degrees(np.arctan2(2 * xy, xx - yy) / 2)
    return {
        "n_pixels": n_pixels,
        "size": images.sum(axis=(1, 2), where=masks),
        **dict(zip(SHAPE, shapes.T, strict=True)),
    }


def psi_difference(first, second):
    """The angle between two axes, in degrees. Rounding decides between −90 and 90."""
    return np.abs((first - second + 90) % 180 - 90)


def noise_by_event(found, pedestal_window_ns=600 * 10**9):
    """The `noise` of each event's window, from the arrays of `events` or of a store."""
    unix_ns = found["unix_t_ns"][:]
    return found["noise"][:][(unix_ns - unix_ns[:1]) // pedestal_window_ns]


def coincidences(times_by_module, window_ns):
    """Event numbers by coincidence and module, with −1 for a module that takes no part.

    `times_by_module` is a list of each module's times in ns. Host times need not be in order.
    """
    waiting = [
        sorted(((int(ns), event) for event, ns in enumerate(times)), reverse=True)
        for times in times_by_module
    ]
    table = []
    while any(waiting):
        earliest = min(queue[-1][0] for queue in waiting if queue)
        row = [
            queue.pop()[1] if queue and queue[-1][0] - earliest <= window_ns else -1
            for queue in waiting
        ]
        if sum(event != -1 for event in row) >= 2:
            table.append(row)
    return np.array(table, int).reshape(-1, len(waiting))


@cache
def ctapipe_camera():
    """Square pixels one metre apart, x the column, each with eight neighbours."""
    # ctapipe takes seconds to import, so only its users wait for it.
    from astropy.units import m
    from ctapipe.instrument import CameraGeometry, PixelShape

    y, x = np.divmod(np.arange(SIDE * SIDE), SIDE)
    steps_apart = np.maximum(np.abs(x[:, None] - x), np.abs(y[:, None] - y))
    return CameraGeometry(
        name="PANOSETI",
        pix_id=np.arange(SIDE * SIDE),
        pix_x=x * m,
        pix_y=y * m,
        pix_area=np.ones(SIDE * SIDE) * m**2,
        pix_type=PixelShape.SQUARE,
        neighbors=steps_apart == 1,
    )


def ctapipe_steps(image, noise, core_sigmas=4.0, border_sigmas=2.0, min_pixels=3):
    """One picture's flat mask, and ctapipe's parameters if it has enough pixels."""
    from ctapipe.image import brightest_island, hillas_parameters, number_of_islands, tailcuts_clean

    camera, image = ctapipe_camera(), image.ravel()
    noise = np.where(noise > 0, noise, np.inf).ravel()
    cleaned = tailcuts_clean(
        camera, image, core_sigmas * noise, border_sigmas * noise, keep_isolated_pixels=True
    )
    mask = brightest_island(*number_of_islands(camera, cleaned), image)
    return mask, hillas_parameters(camera[mask], image[mask]) if mask.sum() >= min_pixels else None


def ctapipe_shapes(images, noise, **settings):
    """`mask` and the Hillas parameters, by ctapipe. `noise` is one picture, or one for each."""
    masks = np.zeros(images.shape, bool)
    shapes = np.full((len(images), len(SHAPE)), np.nan)
    sizes = np.zeros(len(images))
    for event, pair in enumerate(zip(*np.broadcast_arrays(images, noise), strict=True)):
        mask, hillas = ctapipe_steps(*pair, **settings)
        masks[event] = mask.reshape(SIDE, SIDE)
        if hillas is None:
            sizes[event] = images[event][masks[event]].sum(dtype="f8")
        else:
            lengths = [hillas.x, hillas.y, hillas.length, hillas.width]
            shapes[event] = *(length.value for length in lengths), hillas.psi.degree
            sizes[event] = hillas.intensity
    return {
        "mask": masks.astype("u1"),
        "n_pixels": masks.sum(axis=(1, 2)),
        "size": sizes,
        **dict(zip(SHAPE, shapes.T, strict=True)),
    }
