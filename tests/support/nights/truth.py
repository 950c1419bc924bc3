"""A stream's true state through a night, and which of its time is bad by definition."""

import numpy as np

from support.nights.plan import ABSENCES, NOISE, WEATHER

#: Time is bad where cosmic rays are under this share of their clear rate. Under thinner cloud it
#: is not scored.
CLOUDED = 0.25
#: A movie is bad where its level is beyond this factor from its median over time.
FACTOR = 3
#: Nothing defines how far a movie may stray, so from this factor to `FACTOR` it is not scored.
MOVIE_DOUBT = 2
CELL_SECONDS = 2
#: The real movie's mean counts, its share in img8, and the greatest count of each product.
SKY_COUNTS, IMG8_SHARE = 200, 0.1
FULL = {"img16": 65535, "img8": 255}


class Truth:
    """Arrays by cell of time. Nothing changes within a cell; all streams have the same cells."""

    def __init__(self, night, telescope, product):
        self.night, self.telescope, self.product = night, telescope, product
        self.module, self.is_movie = telescope.module, product.startswith("img")
        self.faults = [fault for fault in night.faults if fault.touches(self.module, product)]
        self.edges = _edges(night)
        self.widths = np.diff(self.edges)
        self.middles = self.edges[:-1] + self.widths / 2
        cells = len(self.middles)

        self.in_its_mode = np.ones(cells, bool)
        if night.modes:
            self.in_its_mode = self._within(*night.modes.turns(self.is_movie, night.seconds))
        self.starting_up = self.middles < max(night.start_up, night.first_data)
        self.recording = self.in_its_mode & (self.middles > night.first_data)
        #: By cell and quabo.
        self.sending = np.ones((cells, 4), bool)
        self.biased = np.tile((self.middles > night.start_up)[:, None], 4)
        drift = night.sky_drift if self.is_movie else night.rate_drift
        self.drift = drift(self.middles / night.seconds)
        #: A movie's level by cell and quabo, where 1 is the middle of its drift.
        self.brightness = np.tile(self.drift[:, None], 4)
        #: The share of the showers that get through.
        self.clearness = np.ones(cells)
        #: For each fault that triggers, its rate.
        self.extra_hz = {}
        self.noise_hz = telescope.noise_hz * telescope.noise_drift(self.middles / night.seconds)
        self.frozen = np.zeros(cells, bool)
        self.host_jump = np.zeros(cells)
        for fault in self.faults:
            self._suffer(fault)
        self.brightness[~self.biased] = 0
        self.bad_by_fault, self.doubtful = self._judge()

    def __str__(self):
        return f"{self.product} of {self.module}"

    def cell(self, seconds):
        return (np.searchsorted(self.edges, seconds, "right") - 1).clip(0, len(self.widths) - 1)

    @property
    def bad(self):
        return np.any([np.zeros_like(self.recording), *self.bad_by_fault.values()], axis=0)

    @property
    def good(self):
        return ~self.bad & self.in_its_mode & ~self.starting_up & (self.clearness == 1)

    @property
    def hz(self):
        """The rate of cosmic rays in a telescope that works."""
        return self.telescope.hz * self.drift * self.clearness

    def stretches(self, cells):
        """The starts and ends of the runs of chosen cells."""
        return self.edges[np.flatnonzero(np.diff(cells, prepend=False, append=False))].reshape(
            -1, 2
        )

    def _within(self, starts, ends):
        return np.searchsorted(starts, self.middles) > np.searchsorted(ends, self.middles)

    def _suffer(self, fault):
        during = self._within([fault.start], [fault.end])
        boards = np.ix_(during, range(4) if fault.quabo is None else [fault.quabo])
        progress = ((self.middles - fault.start) / (fault.end - fault.start)).clip(0, 1)
        if fault.kind in ABSENCES:
            self.recording &= ~during
        elif fault.kind == "silent board":
            self.sending[boards] = False
        elif fault.kind == "bias off":
            self.biased[boards] = False
        elif fault.kind == "clock jump":
            self.host_jump[during] += fault.strength
        elif fault.kind == "burst":
            self.extra_hz[fault] = during * fault.strength
        elif fault.kind == "closed shutter":
            self.clearness[:] = 0
        elif fault.kind == "haze":
            self.clearness /= fault.strength
        elif fault.kind == "frozen movie":
            self.frozen |= during
        elif fault.kind == "hot pixel":
            self.extra_hz[fault] = during * (fault.strength - 1) * self.telescope.hz
        elif fault.kind == "twilight":
            factor = fault.strength ** (1 - progress if fault.start == 0 else progress)
            self.extra_hz[fault] = (factor - 1) * self.telescope.hz
            self.brightness *= factor[:, None]
        elif fault.kind in ("cloud", "dew"):
            # It comes and goes in a tenth of its length.
            depth = (10 * np.minimum(progress, 1 - progress)).clip(0, 1)
            self.clearness /= fault.strength**depth
        elif fault.kind == "bright movie":
            self.brightness[boards] *= fault.strength
        elif fault.kind == "dark movie":
            self.brightness[boards] /= fault.strength
        elif fault.kind == "saturated movie":
            counts = SKY_COUNTS * (IMG8_SHARE if self.product == "img8" else 1)
            self.brightness[boards] *= fault.strength / 2 * FULL[self.product] / counts

    def _judge(self):
        distance = self._distance_from_usual()
        should_run = self.in_its_mode & ~self.starting_up
        bad_by_fault = {}
        for fault in self.faults:
            bad = self._within([fault.start], [fault.end]) & should_run
            if fault.kind in WEATHER:
                bad &= self.drift * self.clearness < CLOUDED * self._clear_level()
            elif fault.kind in NOISE or (fault.kind.endswith("movie") and fault.strength):
                bad &= distance > FACTOR
            bad_by_fault[fault] = bad
        doubtful = self.is_movie & (distance > MOVIE_DOUBT) & (distance <= FACTOR)
        return bad_by_fault, doubtful

    def _clear_level(self):
        """The highest that the night shows under a clear sky."""
        seen = self.drift[self.recording & (self.clearness == 1)]
        return seen.max() if len(seen) else 1

    def _distance_from_usual(self):
        """The factor, up or down, between each cell of a movie and the median of a board."""
        if not self.recording.any() or not self.is_movie:
            return np.ones(len(self.widths))
        levels = self.brightness.clip(min=1e-9)
        weights = self.widths * self.recording
        usual = np.quantile(levels, 0.5, axis=0, weights=weights, method="inverted_cdf")
        return np.maximum(levels / usual, usual / levels).max(axis=1)


def truths_of(night):
    return [Truth(night, t, product) for product in night.products for t in night.telescopes]


def _edges(night):
    edges = [np.arange(0, night.seconds, CELL_SECONDS), [night.seconds]]
    edges += [[night.start_up, night.first_data], *([f.start, f.end] for f in night.faults)]
    if night.modes:
        edges += [*night.modes.turns(False, night.seconds), *night.modes.turns(True, night.seconds)]
    return np.unique(np.concatenate(edges).clip(0, night.seconds))
