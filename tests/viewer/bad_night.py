"""Half an hour of four telescopes, across midnight, with a fault in each."""

import numpy as np

from support import housekeeping, season
from support.pff import START_NS
from support.showers import shower_pictures

MODULES = [1, 2, 3, 4]
SECONDS = 1800
#: From `START_NS` to 23:45 of that day.
DELAY = 69_013
#: In seconds of the night. Module 2 stops, and the movie of module 4 is an empty file.
STOP, CLOUD, BURST, BIAS_OFF, FLASH = 1300, (400, 760), (900, 902), (1000, 1120), 1500


def write_bad_night(run):
    rng = np.random.default_rng(3)
    shared = rng.uniform(0, SECONDS, 200)
    for module in MODULES:
        times = np.concatenate([shared, rng.uniform(0, SECONDS, 1600)])
        times = times[~within(times, CLOUD) | (np.arange(len(times)) % 10 == 0)]
        if module == 1:
            times = np.concatenate([times, rng.uniform(*BURST, 600)])
        pulses = stream_at("ph1024", module, np.sort(times) + module * 1e-7)
        pulses.images = shower_pictures(rng, "ph1024", pulses.quabo_num)
        pulses.write(run)

        movie = stream_at("img16", module, np.arange(0, SECONDS, 2.0))
        if module == 3:
            movie.images[FLASH // 2] *= 4
            movie.images[CLOUD[0] // 2 : CLOUD[1] // 2] += 100
        (movie[:0] if module == 4 else movie).write(run)
    (run / "hk.pff").write_text("".join(records()))


def temperature(module, quabo):
    """Each board has its own."""
    return 10 + 4 * module + quabo


def within(seconds, span):
    return (span[0] <= seconds) & (seconds < span[1])


def stream_at(product, module, seconds):
    seconds = seconds[seconds < STOP] if module == 2 else seconds
    return season.stream_at(product, module, START_NS % 10**9 / 1e9 + DELAY + seconds)


def records():
    for second in range(0, SECONDS, 10):
        for module, quabo in np.ndindex(len(MODULES), 4):
            module = MODULES[module]
            is_off = module == 3 and within(second, BIAS_OFF)
            bias = {f"HVMON{k}": -1.5 if is_off else -55.5 for k in range(4)}
            readings = {"TEMP1": temperature(module, quabo), **bias}
            yield housekeeping.quabo(4 * module + quabo, DELAY + second, **readings)
