"""Simulated nights: modules that see some of the same air showers, on imperfect clocks."""

from dataclasses import dataclass

import numpy as np

from support.pff import START_NS, Stream

MS = 10**6
#: In ADC counts, as on real boards.
NOISE = 6.6
#: Pictures are made so many at a time, to bound memory.
BATCH = 4096


@dataclass
class HostOffset:
    """How far a host's clock is ahead of true time."""

    constant_ns: float
    drift_ppm: float
    curve_ns: float
    curve_seconds: float
    curve_phase: float

    def __call__(self, true_ns):
        seconds = (np.asarray(true_ns) - START_NS) / 1e9
        curve = np.sin(2 * np.pi * seconds / self.curve_seconds + self.curve_phase)
        return self.constant_ns + 1000 * self.drift_ppm * seconds + self.curve_ns * curve


@dataclass
class Night:
    #: Of modules 1, 2 and so on.
    streams: list[Stream]
    #: The true time of each shared shower, rising.
    shared_ns: np.ndarray
    #: By shared shower and module: the frame, or −1 where the module did not see it.
    shared_frames: np.ndarray
    #: For each module, a function from true `unix_t_ns` to nanoseconds.
    host_offsets: list[HostOffset]

    def write(self, run, files=1):
        for stream in self.streams:
            stream.write(run, files)


def make_night(
    modules,
    seconds,
    shared_rate,
    own_rate,
    seed,
    locked=False,
    product="ph1024",
    *,
    max_offset_ns=10 * MS,
    drift_ppm=2.0,
    curve_ns=0.5 * MS,
    curve_seconds=1800,
    jitter_ns=0.1 * MS,
    flight_ns=1000,
):
    """`shared_rate` showers a second are each seen by two or more of the `modules`, and each
    module has `own_rate` more to itself. A shower is one frame, also in ph256.

    A host's clock drifts by up to ±`drift_ppm`, swings by ±`curve_ns` in each `curve_seconds`,
    and with both stays within ±`max_offset_ns`. A shower reaches a module up to `flight_ns` late.
    """
    if 1000 * drift_ppm * seconds + 2 * curve_ns > 2 * max_offset_ns:
        raise ValueError("with that drift and curve, a host cannot stay within max_offset_ns")
    if modules < 2 and shared_rate > 0:
        raise ValueError("a shared shower needs two modules")
    rng = np.random.default_rng(seed)
    shared_ns = _random_times(rng, shared_rate, seconds)
    seen = np.zeros((len(shared_ns), modules), bool)
    for witnesses in seen:
        witnesses[rng.choice(modules, rng.integers(2, modules + 1), replace=False)] = True

    night = Night([], shared_ns, np.full(seen.shape, -1), [])
    for column, sees in enumerate(seen.T):
        arrivals = shared_ns[sees] + rng.integers(0, flight_ns + 1, sees.sum())
        unsorted_ns = np.concatenate([arrivals, _random_times(rng, own_rate, seconds)])
        order = np.argsort(unsorted_ns, kind="stable")
        night.shared_frames[sees, column] = np.argsort(order)[: len(arrivals)]
        true_ns = unsorted_ns[order]

        offset = _host_offset(rng, seconds, max_offset_ns, drift_ppm, curve_ns, curve_seconds)
        host_ns = true_ns + rng.normal(offset(true_ns), jitter_ns).astype("i8")
        board_ns = true_ns if locked else _unlocked_board_ns(rng, true_ns)
        quabo_num = rng.integers(0, 4 if product == "ph256" else 1, len(true_ns))
        packets = _packets(rng, product, quabo_num, board_ns, host_ns)
        images = shower_pictures(rng, product, quabo_num)
        night.streams.append(Stream(product, images, packets, quabo_num, module=column + 1))
        night.host_offsets.append(offset)
    return night


def shower_pictures(rng, product, quabo_num):
    """A recorded picture for each entry of `quabo_num`, which is all zeros for ph1024."""
    side = 16 if product == "ph256" else 32
    pedestals = rng.normal(15, 4, (4, side, side)).astype("f4")
    pictures = np.empty((len(quabo_num), side, side), "<i2")
    for start in range(0, len(pictures), BATCH):
        dark = pedestals[quabo_num[start : start + BATCH]]
        noise = NOISE * rng.standard_normal(dark.shape, dtype="f4")
        light = _elliptical_light(rng, len(dark), side)
        pictures[start : start + BATCH] = (dark + noise + light).round()
    return pictures


def _elliptical_light(rng, count, side):
    """Mostly faint and a few bright, anywhere on the picture and at any angle."""

    def uniform(low, high):
        return rng.uniform(low, high, (count, 1, 1)).astype("f4")

    y, x = np.indices((side, side), "f4")
    right, down = x - uniform(0, side - 1), y - uniform(0, side - 1)
    psi, length = uniform(0, np.pi), uniform(1.0, 2.2)
    width = length * uniform(0.4, 0.7)
    along = (right * np.cos(psi) + down * np.sin(psi)) / length
    across = (down * np.cos(psi) - right * np.sin(psi)) / width
    peak = 80 / np.sqrt(uniform(0.001, 1))
    return peak * np.exp(-(along**2 + across**2) / 2)


def _random_times(rng, rate, seconds):
    return START_NS + np.sort(rng.integers(0, round(seconds * 10**9), round(rate * seconds)))


def _host_offset(rng, seconds, max_offset_ns, max_drift_ppm, curve_ns, curve_seconds):
    drift_ppm = rng.uniform(-max_drift_ppm, max_drift_ppm)
    whole_drift_ns = 1000 * drift_ppm * seconds
    room_ns = max_offset_ns - curve_ns - abs(whole_drift_ns) / 2
    at_start_ns = rng.uniform(-room_ns, room_ns) - whole_drift_ns / 2
    return HostOffset(at_start_ns, drift_ppm, curve_ns, curve_seconds, rng.uniform(0, 2 * np.pi))


def _unlocked_board_ns(rng, true_ns):
    """Minutes off. The host's clock mends the whole seconds, which leaves 50 to 400 ms."""
    whole_seconds = rng.integers(100, 900)
    fraction_ns = rng.choice([-1, 1]) * rng.integers(50 * MS, 400 * MS)
    drift_ns = rng.uniform(-3e-6, 3e-6) * (true_ns - START_NS)
    return true_ns + whole_seconds * 10**9 + fraction_ns + drift_ns.astype("i8")


def _packets(rng, product, quabo_num, board_ns, host_ns):
    quabos = 1 if product == "ph256" else 4
    counter = np.zeros(len(quabo_num), int)
    for quabo in range(4):
        counter[quabo_num == quabo] = np.arange((quabo_num == quabo).sum())
    # A trigger's packets reach the host one after another, in any order.
    queue_ns = rng.permuted(np.tile(10_000 * np.arange(quabos), (len(host_ns), 1)), axis=1)
    board, host = board_ns[:, None], host_ns[:, None] + queue_ns
    tai = (board // 10**9 + 37) % 1024
    fields = [counter[:, None] % 65536, tai, board % 10**9, host // 10**9, host % 10**9 // 1000]
    return np.stack(np.broadcast_arrays(*fields), axis=2)
