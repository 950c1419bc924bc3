"""Drawing a night's triggers and frames from its truth, and writing them as PFF."""

from dataclasses import dataclass

import numpy as np

from support.headers import frame_rows, packet_fields
from support.nights.housekeeping import write_configs, write_housekeeping
from support.nights.truth import FULL, IMG8_SHARE, truths_of
from support.pff import DTYPES, QUADRANTS, START_NS
from support.showers import MS, HostOffset

RUN = "obs_Simulated.start_2024-07-25T04:34:46Z.runtype_sci-data.pffd"
#: How often a shower lights each board but its first.
SPILL = 0.15
BATCH = 4096
DAY_NS = 86_400 * 10**9
TRIGGER = np.dtype(
    [
        ("ns", "i8"),
        ("lit", "?", 4),
        #: By quabo, one of `Pixels.pictures`.
        ("picture", "i4", 4),
        #: Counts added to one pixel of each lit board, or to all of them if `pixel` is −1.
        ("added", "i2"),
        ("pixel", "i2"),
        ("is_from_the_sky", "?"),
        #: Which of the night's shared showers it is, or −1.
        ("shared", "i4"),
    ]
)


@dataclass
class Triggers:
    """What is true of each trigger of a stream."""

    seconds: np.ndarray
    #: Its time as the headers give it, unless the host has jumped.
    unix_t_ns: np.ndarray
    #: Whether it is from the sky.
    is_shower: np.ndarray
    shared: np.ndarray


@dataclass
class Recorded:
    truths: list
    #: By module.
    triggers: dict[int, Triggers]
    #: The true times of the first and last frame of any stream.
    span: tuple[float, float]


class Clocks:
    """A telescope's boards, and the host that records them."""

    def __init__(self, rng, locked, day):
        self.start_ns = START_NS + day * DAY_NS
        self.rng, self.board_offset_ns, self.board_drift = rng, 0, 0
        self.host_offset = HostOffset(rng.uniform(-MS, MS), 0, 0.2 * MS, 1800, rng.uniform(0, 7))
        if not locked:
            fraction_ns = rng.choice([-1, 1]) * rng.integers(50 * MS, 350 * MS)
            self.board_offset_ns = rng.integers(100, 900) * 10**9 + fraction_ns
            self.board_drift = rng.uniform(-3e-6, 3e-6)
            self.host_offset = HostOffset(
                rng.uniform(-10 * MS, 10 * MS), rng.uniform(-0.5, 0.5), MS / 2, 1800, rng.random()
            )

    def board_ns(self, ns):
        return self.start_ns + ns + self.board_offset_ns + (self.board_drift * ns).astype("i8")

    def host_ns(self, ns, truth):
        """By frame and quabo."""
        offset = self.host_offset(START_NS + ns) + 1e9 * truth.host_jump[truth.cell(ns / 1e9)]
        delay = 150_000 + self.rng.exponential(100_000, len(ns))
        return (self.start_ns + ns + (offset + delay).astype("i8"))[:, None] + 10_000 * np.arange(4)


def record_night(night, pixels, run):
    rng = np.random.default_rng([night.seed, 1])
    run.mkdir(parents=True)
    truths = truths_of(night)
    of_triggers = [truth for truth in truths if not truth.is_movie]
    clocks = {t.module: Clocks(rng, t.locked, night.day) for t in night.telescopes}
    shared = _SharedShowers(rng, night, of_triggers[0])
    triggers, ends = {}, []
    for truth in truths:
        size = np.dtype(DTYPES[truth.product]).itemsize
        name = f"dp_{truth.product}.bpp_{size}.module_{truth.module}.seqno_0.pff"
        with open(
            run / f"start_{np.datetime64('2024-07-25') + night.day}T04:34:46Z.{name}", "wb"
        ) as file:
            if truth.is_movie:
                seconds = _write_movie(file, rng, truth, clocks[truth.module], pixels)
            else:
                drawn = _draw_triggers(rng, truth, shared, pixels)
                written = _write_triggers(file, rng, truth, clocks[truth.module], pixels, drawn)
                triggers[truth.module], seconds = written, written.seconds
        ends += [*seconds[:1], *seconds[-1:]]
    write_configs(run, night)
    if night.has_housekeeping:
        write_housekeeping(run, night, of_triggers)
    (run / "run_complete").touch()
    return Recorded(truths, triggers, (min(ends), max(ends)))


def _poisson_ns(rng, truth, hz):
    cells = np.repeat(np.arange(len(hz)), rng.poisson(hz * truth.widths))
    seconds = truth.edges[cells] + truth.widths[cells] * rng.random(len(cells))
    return (1e9 * seconds).astype("i8")


class _SharedShowers:
    """Each strikes two or more telescopes."""

    def __init__(self, rng, night, truth):
        hz, count = night.shared * min(t.hz for t in night.telescopes), len(night.modules)
        self.ns = _poisson_ns(rng, truth, hz * truth.drift)
        places = rng.permuted(np.tile(np.arange(count), (len(self.ns), 1)), axis=1)
        struck = places < rng.integers(2, count + 1, (len(self.ns), 1))
        self.strikes = dict(zip(night.modules, struck.T, strict=True))
        self.hz_in_each = hz * (2 + count) / 2 / count


def _draw_triggers(rng, truth, shared, pixels):
    night = truth.night

    def triggers(ns, pictures, quabo=None, spill=0, **fields):
        made = np.zeros(len(ns), TRIGGER)
        first = rng.integers(0, 4, (len(ns), 1)) if quabo is None else quabo
        made["ns"], made["shared"] = ns, -1
        made["lit"] = (np.arange(4) == first) | (rng.random((len(ns), 4)) < spill)
        made["picture"] = rng.integers(*pictures, (len(ns), 4))
        for name, values in fields.items():
            made[name] = values
        return made

    gets_through = rng.random(len(shared.ns)) < truth.clearness[truth.cell(shared.ns / 1e9)]
    seen = np.flatnonzero(shared.strikes[truth.module] & gets_through)
    arrivals = shared.ns[seen] + rng.integers(0, 1000, len(seen))
    own_hz = (truth.telescope.hz - shared.hz_in_each) * truth.drift * truth.clearness
    parts = [
        triggers(arrivals, pixels.showers, spill=SPILL, is_from_the_sky=True, shared=seen),
        triggers(
            _poisson_ns(rng, truth, own_hz), pixels.showers, spill=SPILL, is_from_the_sky=True
        ),
        triggers(_poisson_ns(rng, truth, truth.noise_hz), pixels.noise),
    ]
    # As at Lick: mostly 14 to 30 µs later, and a few up to a millisecond.
    first = np.concatenate(parts)
    again = first[rng.random(len(first)) < truth.telescope.retriggers]
    delay_ns = (14e3 * 70 ** rng.random(len(again)) ** 3).astype("i8")
    parts.append(
        triggers(again["ns"] + delay_ns, pixels.retriggers, again["lit"].argmax(axis=1)[:, None])
    )
    for fault, hz in truth.extra_hz.items():
        ns = _poisson_ns(rng, truth, hz)
        if fault.kind == "burst":
            parts.append(triggers(ns, pixels.retriggers, fault.quabo))
        else:
            pixel = rng.integers(0, 256, len(ns) if fault.kind == "twilight" else 1)
            added = rng.integers(80, 200, len(ns))
            parts.append(triggers(ns, pixels.dark, fault.quabo, pixel=pixel, added=added))
    if night.pulser:
        period_ns = round(1e9 * night.pulse_seconds)
        phase = (
            -START_NS % 10**9 if night.pulser == "pulse each second" else rng.integers(period_ns)
        )
        ns = np.arange(phase, night.seconds * 10**9, period_ns)
        ns += rng.integers(0, 10, len(ns))
        if night.pulser == "flasher":
            parts.append(triggers(ns, pixels.dark, spill=1, pixel=-1, added=300))
        else:
            parts.append(triggers(ns, pixels.dark, 0, pixel=rng.integers(256), added=500))

    drawn = np.concatenate(parts)
    drawn = drawn[np.argsort(drawn["ns"], kind="stable")]
    cells = truth.cell(drawn["ns"] / 1e9)
    drawn["lit"] &= (truth.sending & truth.biased & truth.recording[:, None])[cells]
    drawn = drawn[drawn["lit"].any(axis=1)]
    dark = rng.integers(*pixels.dark, drawn["lit"].shape)
    drawn["picture"] = np.where(drawn["lit"], drawn["picture"], dark)
    return drawn


def _write_triggers(file, rng, truth, clocks, pixels, drawn):
    seconds, lit = drawn["ns"] / 1e9, drawn["lit"]
    board_ns, host_ns = clocks.board_ns(drawn["ns"]), clocks.host_ns(drawn["ns"], truth)
    sent = lit if truth.product == "ph256" else truth.sending[truth.cell(seconds)]
    # The boards of a trigger differ by some nanoseconds, and so its frames may step back.
    lag_ns = rng.integers(0, 40, lit.shape)
    packets = _packets(rng, sent, board_ns[:, None] + lag_ns, host_ns)
    pedestals = pixels.pedestals[rng.permutation(4)]

    def pictures(trigger, quabo):
        made = pixels.pictures[drawn["picture"][trigger, quabo]] + pedestals[quabo]
        flat, pixel = made.reshape(len(made), 256), drawn["pixel"][trigger]
        added = drawn["added"][trigger] * lit[trigger, quabo]
        flat[pixel < 0] += added[pixel < 0, None]
        flat[np.arange(len(made)), pixel] += added * (pixel >= 0)
        return made

    for start in range(0, len(drawn), BATCH):
        batch = np.arange(start, min(start + BATCH, len(drawn)))
        if truth.product == "ph256":
            place, quabo = np.nonzero(lit[batch])
            headers, images = packets[batch[place], quabo, None], pictures(batch[place], quabo)
            file.write(frame_rows("ph256", headers, quabo, images))
        else:
            images = np.empty((len(batch), 32, 32), "<i2")
            for quabo, (rows, columns) in enumerate(QUADRANTS):
                images[:, rows, columns] = pictures(batch, quabo)
            _write_whole_frames(file, "ph1024", packets[batch], images, sent[batch])

    whole_seconds = np.round((host_ns[:, 0] - board_ns) / 1e9).astype("i8")
    unix_t_ns = board_ns + 10**9 * whole_seconds
    return Triggers(seconds, unix_t_ns, drawn["is_from_the_sky"], drawn["shared"])


def _write_movie(file, rng, truth, clocks, pixels):
    night = truth.night
    if night.modes:
        steps = np.arange(round(night.modes.movie_seconds / night.frame_seconds) + 1)
        # A turn's first and last frames are just within it.
        within = steps * night.frame_seconds * (1 - 2e-6) + 1e-6
        seconds = (night.modes.turns(True, night.seconds)[0][:, None] + within).ravel()
    else:
        seconds = np.arange(night.first_data + 1e-3, night.seconds, night.frame_seconds)
    cells = truth.cell(seconds)
    is_written = (truth.recording & truth.sending.any(axis=1))[cells] & (seconds < night.seconds)
    seconds, cells = seconds[is_written], cells[is_written]
    if len(seconds) == 0:
        return seconds

    gain = rng.uniform(0.7, 1.4) * (IMG8_SHARE if truth.product == "img8" else 1)
    levels = (gain * truth.brightness[cells]).astype("f4")
    counts = np.empty((len(cells), 32, 32), "f4")
    for quabo, (rows, columns) in enumerate(QUADRANTS):
        counts[:, rows, columns] = levels[:, quabo, None, None] * pixels.sky[rows, columns]
    counts += np.sqrt(counts) * pixels.sky_noise[rng.integers(0, len(pixels.sky_noise), len(cells))]
    counts = counts.clip(0, 10**9).round().astype("u4")
    does_wrap = rng.random() < 0.3
    images = (counts if does_wrap else counts.clip(max=FULL[truth.product])).astype(
        DTYPES[truth.product]
    )
    images[truth.frozen[cells]] = images[truth.frozen[cells].argmax()]
    ns, sent = (1e9 * seconds).round().astype("i8"), truth.sending[cells]
    packets = _packets(rng, sent, clocks.board_ns(ns)[:, None], clocks.host_ns(ns, truth))
    _write_whole_frames(file, truth.product, packets, images, sent)
    return seconds


def _packets(rng, sent, board_ns, host_ns):
    """By frame, quabo and field. A board counts only the packets that it sends."""
    return packet_fields(rng.integers(0, 65536, 4) + sent.cumsum(axis=0), board_ns, host_ns)


def _write_whole_frames(file, product, packets, images, sent):
    packets[~sent] = 0
    for quabo, (rows, columns) in enumerate(QUADRANTS):
        images[~sent[:, quabo], rows, columns] = 0
    file.write(frame_rows(product, packets, None, images))
