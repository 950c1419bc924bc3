"""What the stores should hold, computed with numpy straight from the definitions."""

import warnings

import numpy as np

from support.pff import QUADRANTS


def times(stream, file_starts=(0,)):
    """`unix_t_ns` and `time_source`. The clock test is made for each file."""
    present = stream.field("tv_sec") != 0
    first = stream.packets[np.arange(len(stream)), present.argmax(axis=1)]
    _, tai, nsec, sec, usec = first.T
    free = np.zeros(len(stream), bool)
    for start, end in zip(file_starts, [*file_starts[1:], len(stream)], strict=True):
        free[start:end] = (nsec[start:end][:1024] >= 999_999_999).mean() > 0.01
    d = (sec - tai + 37) % 1024
    ahead = usec * 1000 - nsec
    nearest = sec + (ahead > 5e8) - (ahead < -5e8)
    cases = [~present.any(axis=1), free | (nsec >= 10**9), (tai != 0) & np.isin(d, [0, 1, 1023])]
    by_tai = (sec - (d == 1) + (d == 1023)) * 10**9 + nsec
    unix_ns = np.select(cases, [0, sec * 10**9 + usec * 1000, by_tai], nearest * 10**9 + nsec)
    source = np.select(cases, [0, 3, 1], np.where((nearest + 37) % 1024 == tai, 1, 2))
    return unix_ns, source


def iso(unix_ns):
    return f"{np.datetime64(int(unix_ns), 'ns')}Z"


def l1(stream, window=0, match=False, step=200, block=8, adc_to_pe=1.5, sigmas=5.0):
    """L1's `images`, `baseline`, and `sigma` or `block_median`, as float32."""
    x = stream.images.astype("f8")
    if match:
        window = 0
        if stream.product == "ph1024":
            x[:, :16, 16:], x[:, 16:, :16] = x[:, 16:, :16].copy(), x[:, :16, 16:].copy()
    else:
        for quabo, missing in enumerate((stream.field("tv_sec") == 0).T):
            x[(missing, *QUADRANTS[quabo])] = np.nan
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if stream.product.startswith("img"):
            arrays = _movie(x, x[:window] if window else x[::step], block, adc_to_pe)
        else:
            arrays = _pulse_heights(stream, x, window, match, sigmas)
    return {name: values.astype("f4") for name, values in arrays.items()}


def _movie(x, sample, block, adc_to_pe):
    """In two steps, as it is defined; the product takes one."""
    blocks = sample.reshape(len(sample), 32 // block, block, 32 // block, block)
    block_median = np.nanmedian(np.nanmedian(blocks, axis=(2, 4)), axis=0)
    coarse = block_median.repeat(block, 0).repeat(block, 1)
    fine = np.nanmedian(sample - coarse, axis=0)
    images = (x - coarse - fine) / adc_to_pe
    return {"images": images, "baseline": coarse + fine, "block_median": block_median}


def _pulse_heights(stream, x, window, match, sigmas):
    by_quabo = stream.product == "ph256" and not match
    samples = [(x[stream.quabo_num == q] if by_quabo else x)[: window or None] for q in range(4)]
    median = np.array([np.nanmedian(sample, axis=0) for sample in samples])
    sigma = np.array([np.nanstd(sample, axis=0) for sample in samples])
    residual = x - median[stream.quabo_num]
    images = np.where(residual > sigmas * sigma[stream.quabo_num], residual, np.nan)
    if stream.product == "ph1024":
        median, sigma = median[0], sigma[0]
    return {"images": images, "baseline": median, "sigma": sigma}


def frame_summaries(images):
    """Each frame's sum and maximum over its finite pixels."""
    pixels = images.reshape(len(images), -1).astype("f8")
    return np.nansum(pixels, axis=1), np.fmax.reduce(pixels, axis=1)


def overview_level(seconds, sums, maxima, size):
    """The rows of the coarse level with `size` frames in a bin."""
    rows = []
    for start in range(0, len(sums), size):
        t, s, m = (values[start : start + size] for values in (seconds, sums, maxima))
        t, m = t[np.isfinite(t)], m[np.isfinite(m)]
        span = [t[0], t[-1]] if len(t) else [np.nan] * 2
        of_maxima = [m.min(), m.mean(), m.max()] if len(m) else [np.nan] * 3
        rows.append([*span, s.min(), s.mean(), s.max(), *of_maxima, len(m)])
    return np.array(rows)
