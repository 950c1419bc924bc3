"""What happens in a night. Times are seconds from its start."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

HOUR = 3600
#: Of cosmic rays. Most nights are near the real ones.
LOWEST_HZ, HIGHEST_REAL_HZ, HIGHEST_HZ = 0.15, 2, 50
#: Noise triggers are up to so many times the showers, and wander by up to this factor.
MOST_NOISE, NOISE_WANDER = 10, 4
#: To keep nights quick, these bound a stream's usual triggers and a fault's extra ones.
TRIGGERS, MOST_TRIGGERS, EXTRA_TRIGGERS = 20_000, 80_000, 15_000
SHORTEST_NIGHT = 1200
#: A little beyond the factor of three that makes time bad.
WEAKEST = 4
#: Nights without a fault. Some are not clean even so, since their boards are unlocked.
FAULTLESS = 0.47

#: The shortest length, the longest as a share of the night, and the greatest strength.
KINDS = {
    "late start": (10, 0.6, None),
    "pause": (1, 0.4, None),
    "early stop": (10, 0.75, None),
    "empty file": (None, 1, None),
    "silent board": (5, 0.3, None),
    "burst": (0.05, 0.001, None),
    "hot pixel": (5, 0.3, 300),
    "twilight": (120, 0.3, 100),
    "cloud": (30, 0.95, 1000),
    "dew": (30, 0.95, 1000),
    "closed shutter": (None, 1, None),
    "bright movie": (5, 0.3, 30),
    "dark movie": (5, 0.3, 1000),
    "saturated movie": (5, 0.3, 10),
    "frozen movie": (300, 0.9, None),
    "clock jump": (5, 0.3, None),
    "bias off": (5, 0.3, None),
    "not tracking": (5, 0.3, None),
}
ABSENCES = ["late start", "pause", "early stop", "empty file"]
#: These take showers away, for any share of the night.
WEATHER = ["cloud", "dew", "closed shutter"]
ANY_LENGTH = [*WEATHER, "frozen movie"]
#: These add triggers that are no showers, and leave their time clear.
NOISE = ["hot pixel", "twilight"]
#: How often a kind strikes every telescope at once, and how often only one board.
IN_EVERY_TELESCOPE = {"twilight": 1, "cloud": 1, "burst": 0.5, "pause": 0.15, "closed shutter": 0.5}
IN_ONE_BOARD = {
    "silent board": 1,
    "hot pixel": 1,
    "burst": 0.5,
    "bias off": 0.5,
    "bright movie": 0.5,
    "dark movie": 0.5,
    "saturated movie": 0.5,
}


@dataclass(frozen=True)
class Fault:
    kind: str
    start: float
    end: float
    modules: tuple[int, ...]
    products: tuple[str, ...]
    #: None for all four.
    quabo: int | None
    #: A factor; for a clock jump its seconds, and for a burst its triggers a second.
    strength: float | None

    def touches(self, module, product):
        return module in self.modules and product in self.products

    def __str__(self):
        board = "" if self.quabo is None else f", quabo {self.quabo}"
        strength = "" if self.strength is None else f", strength {self.strength:.3g}"
        where = f"{'+'.join(self.products)} of {', '.join(map(str, self.modules))}{board}"
        return f"{self.kind} {self.start:.2f} to {self.end:.2f} s in {where}{strength}"


@dataclass(frozen=True)
class Telescope:
    module: int
    #: Cosmic rays a second, in the middle of the drift.
    hz: float
    locked: bool
    noise_hz: float
    noise_drift: "Drift"
    #: For each trigger.
    retriggers: float


@dataclass(frozen=True)
class Drift:
    """Part of a cosine, by which a level's greatest value is `factor` times its least."""

    factor: float
    phase: float
    turn: float

    def __call__(self, share_of_night):
        whole = np.cos(self.phase + self.turn * np.linspace(0, 1, 101))
        height = (np.cos(self.phase + self.turn * share_of_night) - whole.min()) / np.ptp(whole)
        return self.factor ** (height - 0.5)


@dataclass(frozen=True)
class Modes:
    """Triggers and a movie take turns, and each switch takes a while."""

    trigger_seconds: float
    movie_seconds: float
    switch_seconds: float
    is_in_config: bool

    def turns(self, is_movie, seconds):
        """The starts and ends of one mode."""
        cycle = self.trigger_seconds + self.movie_seconds + 2 * self.switch_seconds
        first = self.trigger_seconds + self.switch_seconds if is_movie else 0
        starts = np.arange(first, seconds, cycle)
        return starts, starts + (self.movie_seconds if is_movie else self.trigger_seconds)


@dataclass
class Night:
    seed: int
    seconds: float
    telescopes: list[Telescope]
    trigger_product: str
    rate_drift: Drift
    #: The share of the slowest telescope's rate at which showers strike several telescopes.
    shared: float
    sky_drift: Drift
    movie_product: str | None = None
    frame_seconds: float | None = None
    modes: Modes | None = None
    #: "flasher", "stimulus", or "pulse each second", which comes in all telescopes at once.
    pulser: str | None = None
    pulse_seconds: float | None = None
    has_housekeeping: bool = False
    #: "reporting", "one record" or "none".
    mounts: str = "none"
    #: Every board's bias is off until then.
    start_up: float = 0
    #: The streams begin then.
    first_data: float = 0
    #: So many days after the first of its season.
    day: int = 0
    faults: list[Fault] = field(default_factory=list)

    @property
    def products(self):
        return tuple(filter(None, [self.trigger_product, self.movie_product]))

    @property
    def modules(self):
        return tuple(telescope.module for telescope in self.telescopes)

    @property
    def is_clean(self):
        return not self.faults and all(telescope.locked for telescope in self.telescopes)

    def __str__(self):
        telescopes = [
            f"{t.module} at {t.hz:.3g} + {t.noise_hz:.3g} Hz{'' if t.locked else ' (unlocked)'}"
            for t in self.telescopes
        ]
        facts = [
            f"{self.seconds:.0f} s of {self.trigger_product} in {', '.join(telescopes)}",
            f"drift {self.rate_drift.factor:.2f}",
            f"{self.shared:.0%} shared",
            f"{self.telescopes[0].retriggers:.0%} re-triggers",
            self.movie_product and f"{self.movie_product} each {self.frame_seconds:.3g} s",
            self.modes and str(self.modes),
            self.pulser and f"{self.pulser}, period {self.pulse_seconds:.4f} s",
            self.has_housekeeping and f"bias on at {self.start_up:.0f} s, mounts: {self.mounts}",
        ]
        return f"seed {self.seed}: {'; '.join(filter(None, facts))}"


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def plan_night(seed):
    rng = np.random.default_rng([seed, 0])
    night = _sound_night(rng, seed)
    wanted = 0 if rng.random() < FAULTLESS else rng.integers(1, 7)
    while len(night.faults) < wanted:
        fault = _fault(rng, night, str(rng.choice(_possible_kinds(night))))
        if _leaves_a_usual_level(night, [*night.faults, fault]):
            night.faults.append(fault)
    return night


def plan_season(seed):
    """Some short clear nights, and then one in which some telescopes or all are dim throughout."""
    rng = np.random.default_rng([seed, 2])
    usual = replace(
        _sound_night(rng, seed),
        movie_product=None,
        modes=None,
        pulser=None,
        has_housekeeping=False,
        start_up=0,
        first_data=0,
        seconds=SHORTEST_NIGHT,
    )
    scale = min(1, HIGHEST_REAL_HZ / 2 / usual.telescopes[0].hz)
    telescopes = [
        replace(t, hz=scale * t.hz, noise_hz=scale * t.noise_hz, locked=True)
        for t in usual.telescopes
    ]
    nights = [
        replace(
            usual,
            seed=1000 * seed + day,
            day=day,
            telescopes=telescopes,
            rate_drift=_drift(rng, 1.3),
            faults=[],
        )
        for day in range(rng.integers(2, 7))
    ]
    dim = usual.modules if rng.random() < 0.5 else usual.modules[:1]
    # The drift must not lift it over a third.
    haze = Fault("haze", 0, usual.seconds, dim, usual.products, None, log_uniform(rng, 3.5, 10))
    nights[-1].faults.append(haze)
    return nights


def _sound_night(rng, seed):
    hz = log_uniform(rng, LOWEST_HZ, HIGHEST_REAL_HZ if rng.random() < 0.6 else HIGHEST_HZ)
    noise = 0 if rng.random() < 0.15 else log_uniform(rng, 0.3, MOST_NOISE)
    noise = min(noise, MOST_TRIGGERS / SHORTEST_NIGHT / hz - 1)
    retriggers, count = rng.uniform(0, 0.6) * (rng.random() < 0.7), rng.integers(2, 5)
    seconds = round(max(min(rng.uniform(2, 8) * HOUR, TRIGGERS / hz / (1 + noise)), SHORTEST_NIGHT))
    unlocked = rng.integers(1, count + 1) if rng.random() < 0.15 else 0
    modules = np.sort(rng.choice(np.arange(129, 191), count, replace=False)).tolist()
    rates = np.clip(hz * 1.4 ** rng.uniform(-1, 1, count), LOWEST_HZ, HIGHEST_HZ).tolist()
    locks = (rng.permutation(count) >= unlocked).tolist()
    night = Night(
        seed,
        seconds,
        [
            Telescope(module, rate, locked, noise * rate, _drift(rng, NOISE_WANDER), retriggers)
            for module, rate, locked in zip(modules, rates, locks, strict=True)
        ],
        trigger_product="ph256" if rng.random() < 0.65 else "ph1024",
        rate_drift=_drift(rng, 3),
        shared=rng.uniform(0.05, 0.4) if rng.random() < 0.55 else 0,
        sky_drift=_drift(rng, 2),
    )
    if rng.random() < 0.6:
        night.movie_product = "img16" if rng.random() < 0.7 else "img8"
        frames = rng.uniform(1000, 2500)
        night.frame_seconds = round(seconds / frames, 1)
        if rng.random() < 0.2:
            _alternate_modes(rng, night, frames)
    if rng.random() < 0.15:
        night.pulser = str(rng.choice(["flasher", "stimulus", "pulse each second"]))
        period = log_uniform(rng, seconds / EXTRA_TRIGGERS, 10)
        night.pulse_seconds = 1 if night.pulser == "pulse each second" else period
    if rng.random() < 0.9:
        night.has_housekeeping = True
        night.mounts = str(rng.choice(["reporting", "one record", "none"], p=[0.7, 0.2, 0.1]))
        night.start_up = rng.uniform(40, 80)
        night.first_data = rng.uniform(0, 60)
    return night


def _drift(rng, greatest):
    return Drift(rng.uniform(1, greatest), rng.uniform(0, 2 * np.pi), rng.uniform(1, 5))


def _alternate_modes(rng, night, frames):
    trigger_seconds = round(log_uniform(rng, 50, min(600, night.seconds / 10)))
    movie_seconds = max(2, round(trigger_seconds * log_uniform(rng, 0.03, 0.5)))
    night.modes = Modes(
        trigger_seconds, movie_seconds, round(rng.uniform(0, 0.5), 3), rng.random() < 0.7
    )
    frames_a_turn = max(5, round(frames * (trigger_seconds + movie_seconds) / night.seconds))
    night.frame_seconds = movie_seconds / frames_a_turn


def _possible_kinds(night):
    impossible = {
        "movie": not night.movie_product,
        "bias off": not night.has_housekeeping,
        "not tracking": night.mounts != "reporting",
    }
    # Cloud comes more often, and so do bursts, which are what tests the estimate of chance.
    kinds = [*KINDS, "burst", "burst", "cloud", "cloud", "cloud"]
    return [k for k in kinds if not any(no for end, no in impossible.items() if k.endswith(end))]


def _fault(rng, night, kind):
    shortest, longest_share, strongest = KINDS[kind]
    length = longest_share * night.seconds
    if shortest:
        is_long = kind in WEATHER and rng.random() < 0.5
        length = (rng.uniform if is_long else partial(log_uniform, rng))(shortest, length)
    latest = night.seconds - length
    start = {
        "late start": 0,
        "early stop": latest,
        "twilight": rng.choice([0, latest]),
        "clock jump": rng.choice([rng.uniform(0, latest), latest]),
    }.get(kind, rng.uniform(0, latest))

    is_everywhere = rng.random() < IN_EVERY_TELESCOPE.get(kind, 0)
    modules = night.modules if is_everywhere else (int(rng.choice(night.modules)),)
    quabo = int(rng.integers(4)) if rng.random() < IN_ONE_BOARD.get(kind, 0) else None
    products = night.products
    if kind.endswith("movie"):
        products = (night.movie_product,)
    elif kind in ("burst", "hot pixel", *WEATHER):
        products = (night.trigger_product,)
    elif kind == "empty file" or (kind in ABSENCES and rng.random() < 0.3):
        products = (str(rng.choice(products)),)

    strength = None
    if kind == "clock jump":
        strength = float(rng.choice([-1, 1])) * log_uniform(rng, 0.1, 30)
    elif kind == "burst":
        strength = log_uniform(rng, 500, max(500, min(30_000, EXTRA_TRIGGERS / length)))
    elif kind in WEATHER and strongest:
        strength = log_uniform(rng, 1.2, strongest)
    elif kind in NOISE:
        usual_triggers = length * max(telescope.hz for telescope in night.telescopes)
        # Twilight is near its peak for only a part of its length.
        affordable = EXTRA_TRIGGERS * (3 if kind == "twilight" else 1) / usual_triggers
        strength = log_uniform(rng, WEAKEST, np.clip(affordable, WEAKEST, strongest))
    elif strongest:
        strength = log_uniform(rng, WEAKEST, strongest)
    return Fault(kind, float(start), float(start + length), modules, products, quabo, strength)


def _leaves_a_usual_level(night, faults):
    """Whether each stream is sound for two thirds of the time that it records, and one records.

    The weather need leave it only five clear minutes, unless its shutter is closed.
    """
    recorded = []
    for module in night.modules:
        for product in night.products:
            own = [fault for fault in faults if fault.touches(module, product)]
            if any(fault.kind == "empty file" for fault in own):
                continue
            absent = sum(f.end - f.start for f in own if f.kind in ABSENCES)
            troubled = sum(f.end - f.start for f in own if f.kind not in ABSENCES + ANY_LENGTH)
            cloudy = sum(f.end - f.start for f in own if f.kind in ("cloud", "dew"))
            recorded.append(night.seconds - night.start_up - absent)
            if 3 * troubled >= recorded[-1] or recorded[-1] - troubled - cloudy < 300:
                return False
    return bool(recorded)
