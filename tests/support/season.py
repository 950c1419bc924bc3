"""Short runs on successive nights, in which module 2 triggers less and less often."""

from datetime import UTC, datetime

import numpy as np

from support import housekeeping
from support.pff import make_stream
from support.showers import shower_pictures

DAY = 86_400
SECONDS = 200
#: Showers that every telescope sees, in each run.
SHARED = 20


def start_of(day):
    return datetime.fromtimestamp(housekeeping.START + day * DAY, UTC)


def name_of(day):
    """Their names sort in another order than their times."""
    return f"obs_{'BA'[day % 2]} 1%.start_{start_of(day):%Y-%m-%dT%H:%M:%S}Z.pffd"


def trigger_hz(day, module):
    return 2 * 0.8**day if module == 2 else 2


def stream_at(product, module, seconds):
    """With a frame at each of these seconds after `housekeeping.START`."""
    stream = make_stream(product, len(seconds), module=module)
    board = housekeeping.START * 10**9 + (seconds[:, None] * 1e9).astype("i8")
    host = board + 200_000
    stream.field("pkt_tai")[:] = (board // 10**9 + 37) % 1024
    stream.field("pkt_nsec")[:] = board % 10**9
    stream.field("tv_sec")[:] = host // 10**9
    stream.field("tv_usec")[:] = host % 10**9 // 1000
    return stream


def write_night(runs, day, modules=(1, 2), target="Crab", stop=SECONDS):
    """Module 1 also has a movie, with one flash. The last module ends at the second `stop`."""
    run, rng = runs / name_of(day), np.random.default_rng(day)
    shared = rng.uniform(1, SECONDS, SHARED)
    for module in modules:
        own = rng.uniform(1, SECONDS, int(trigger_hz(day, module) * SECONDS) - SHARED)
        times = np.sort(np.concatenate([shared, own]))
        times = times[times < stop] if module == modules[-1] else times
        pulses = stream_at("ph1024", module, day * DAY + times + module * 1e-7)
        pulses.images = shower_pictures(rng, "ph1024", pulses.quabo_num)
        pulses.write(run, files=2)
    movie = stream_at("img16", 1, day * DAY + np.arange(1, SECONDS, 0.25))
    movie.images = rng.poisson(200, movie.images.shape).astype("<u2")
    movie.images[400:403, 9:11, 20:22] += 300
    movie.write(run, files=2)
    mount = housekeeping.record("MOUNT_EAST", day * DAY, target_name=target, tracking=1)
    (run / "hk.pff").write_text(mount)
    (run / "run_complete").touch()
    return run


def write_empty_night(runs, day):
    run = runs / name_of(day)
    make_stream("ph1024", 0).write(run)
    (run / "run_complete").touch()
    return run
