from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import zarr
from playwright.sync_api import expect, sync_playwright

from support import reference
from support.binary import pano, pano_json
from support.host import hosting
from support.pff import Stream, make_stream
from viewer.bad_night import write_bad_night

pytest.register_assert_rewrite("viewer.page")

from viewer.page import SITE, Viewer, as_shown, launch  # noqa: E402

#: Only a test that fails ever waits this long.
PATIENCE_MS = 60_000
#: Two whole chunks and part of a third.
FRAMES = 2200


@pytest.fixture(scope="package")
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="package")
def site():
    with hosting(SITE, "/any/sub-path/") as host:
        yield host.url(SITE / "index.html")


@pytest.fixture
def viewer(browser, site):
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield Viewer(page, site)
        # A route that is still answering when its context closes would fail the next test.
        page.close()
        context.unroute_all(behavior="ignoreErrors")
        assert not errors


@dataclass
class Night:
    stream: Stream
    run: Path
    unix_ns: np.ndarray
    l1: dict

    def images(self, level):
        return self.l1["images"] if level == "L1" else self.stream.images

    def shown(self, level):
        return self.l1["images"] if level == "L1" else as_shown(self.stream)

    def store(self, level, *flags):
        """Converts it, once for each set of flags."""
        out = self.run.parent / "_".join(["out", *map(str, flags)])
        if not out.exists():
            pano("convert", self.run, out / "L0", out / "L1", *flags)
        return out / level / self.stream.store_name(self.run, level)


@pytest.fixture(scope="package")
def night(tmp_path_factory):
    """A run of one product in two files, which tests share and must not change."""

    @cache
    def make(product):
        stream = make_stream(product, FRAMES, missing=0 if product == "ph256" else 0.01)
        if product != "ph256":
            stream.lose_quabo(1500, 1)
            for quabo in range(4):
                stream.lose_quabo(77, quabo)
        run = tmp_path_factory.mktemp(product) / "obs_A 100%25.start_2024-07-25T04:34:06Z.pffd"
        stream.write(run, files=2)
        return Night(stream, run, reference.times(stream)[0], reference.l1(stream))

    return make


@dataclass
class Judged:
    run: Path
    #: Holds `L0`, and `L1` with the events.
    out: Path
    #: What `inspect --scan` gives, as JSON and as text.
    report: dict
    printed: str
    span: tuple[str, str]
    #: The events store's attributes, and which of its coincidences are good.
    events: dict
    is_good: np.ndarray


@pytest.fixture(scope="package")
def bad_night(tmp_path_factory):
    """Four telescopes with faults, which tests share and must not change."""
    folder = tmp_path_factory.mktemp("bad_night")
    run, out = folder / "bad.pffd", folder / "out"
    write_bad_night(run)
    pano("convert", run, out / "L0", out / "L1")
    pano("events", run, out / "L1")
    report, printed = pano_json("inspect", run, "--scan"), pano("inspect", run, "--scan")
    times = [it[end] for it in report["streams"] for end in ("first_time", "last_time")]
    events = zarr.open_group(*out.glob("L1/*.events.zarr"), mode="r")
    is_good = events["coincidences/good"][:] == 1
    span = min(times), max(times)
    return Judged(run, out, report, printed.stdout, span, events.attrs, is_good)
