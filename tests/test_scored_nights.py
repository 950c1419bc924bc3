"""Good time on a few of the benchmark's simulated nights, and the simulator itself."""

from collections import Counter

import numpy as np
import pytest

from support.headers import frame_rows
from support.nights.figures import figures
from support.nights.pixels import pixels_of
from support.nights.plan import KINDS, plan_night
from support.nights.recorder import record_night
from support.nights.score import score_season, score_seed, score_time
from support.pff import PRODUCTS, START_NS, make_stream
from support.stores import contents

#: The benchmark's first nights, whatever they hold.
SEEDS = range(6)


@pytest.fixture(scope="module")
def faulty_night():
    """The first small one with a movie and several faults."""
    nights = map(plan_night, range(1000))
    small = (n for n in nights if n.seconds * n.telescopes[0].hz < 5000 and len(n.modules) == 2)
    return next(night for night in small if night.movie_product and len(night.faults) >= 4)


def test_the_first_nights_meet_every_goal(lick_run, tmp_path):
    scores = [score_seed(seed, lick_run, work=tmp_path) for seed in SEEDS]
    found = figures(scores, [score_season(0, lick_run, work=tmp_path)])
    assert len(found) == 12
    # Most of these shared showers are of one night at 40 Hz on the hosts' clocks. There, another
    # trigger takes a shower's place in the window for 4% of each telescope's.
    (shared,) = (figure for figure in found if figure.name == "shared showers matched")
    assert float(shared.measured.split("%")[0]) > 90
    missed = [figure for figure in found if figure is not shared and not figure.is_met]
    assert missed == [], "\n".join(map(str, scores))


def test_the_nights_are_of_every_sort():
    nights = [plan_night(seed) for seed in range(200)]
    assert 60 <= sum(night.is_clean for night in nights) <= 100
    kinds = Counter(fault.kind for night in nights for fault in night.faults)
    assert min(kinds[kind] for kind in KINDS) >= 5
    noise = [t.noise_hz / t.hz for night in nights for t in night.telescopes]
    assert min(noise) == 0 and max(noise) > 9
    rates = [telescope.hz for night in nights for telescope in night.telescopes]
    assert min(rates) < 0.16 and max(rates) > 40


def test_a_night_depends_only_on_its_seed(faulty_night, lick_run, tmp_path):
    for name in "ab":
        record_night(plan_night(faulty_night.seed), pixels_of(lick_run), tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_the_score_tells_right_from_wrong(faulty_night, lick_run, run):
    recorded = record_night(faulty_night, pixels_of(lick_run), run)

    def iso(seconds):
        return f"{np.datetime64(START_NS + round(1e9 * seconds), 'ns')}Z"

    def caught_and_lost(cells_of):
        streams = []
        for truth in recorded.truths:
            stretches = truth.stretches(cells_of(truth))
            spells = [{"start": iso(a), "end": iso(b), "reason": "no_data"} for a, b in stretches]
            # Spells may overlap.
            streams.append({"product": truth.product, "module": truth.module, "spells": 2 * spells})
        seconds = score_time(faulty_night, recorded, {"good_time": streams}).seconds["all"]
        shares = seconds["caught"] / seconds["bad"], seconds["lost"] / seconds["good"]
        return pytest.approx(shares, abs=1e-6)

    assert caught_and_lost(lambda truth: truth.bad) == (1, 0)
    assert caught_and_lost(lambda truth: ~truth.bad) == (0, 1)
    assert caught_and_lost(lambda truth: truth.bad & False) == (0, 0)


@pytest.mark.parametrize("product", PRODUCTS)
def test_the_quick_writer_gives_the_plain_one_s_bytes(product):
    stream = make_stream(product, 50, missing=0 if product == "ph256" else 0.1)
    rows = frame_rows(product, stream.packets, stream.quabo_num, stream.images)
    assert rows.tobytes() == stream.to_bytes()
