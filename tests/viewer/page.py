"""The page, handled as a person handles it."""

import csv
import re
import shutil
import warnings
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import expect

from support import reference
from support.binary import ROOT
from support.pff import QUADRANTS
from support.reference import iso

SITE = ROOT / "web/dist"


def launch(playwright):
    assert (SITE / "index.html").exists(), "the viewer is not built: run web/build"
    # The whole browser draws a window for each test, which costs as much as the test does.
    names = ["chromium-headless-shell", "chromium", "chromium-browser"]
    chromium = next(filter(None, map(shutil.which, names)), None)
    assert chromium, "chromium is not on PATH: install it"
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    # Whatever a test does wrong, no request leaves this machine.
    closed = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    return playwright.chromium.launch(
        executable_path=chromium, args=[*quiet, closed, "--disable-gpu"]
    )


def manifest(folder):
    (path,) = folder.glob("*-meta/manifest.json")
    return path


def two_decimals(value):
    return "NaN" if np.isnan(value) else f"{float(value):.2f}"


def as_shown(stream):
    """Its recorded images, with NaN for each missing quabo."""
    images = stream.images.astype("f8")
    for quabo, missing in enumerate((stream.field("tv_sec") == 0).T):
        images[(missing, *QUADRANTS[quabo])] = np.nan
    return images


class Viewer:
    def __init__(self, page, address):
        self.page, self.address = page, address
        self.canvas = page.locator(".picture canvas")
        self.problem = page.get_by_role("alert").first

    def __getitem__(self, test_id):
        return self.page.get_by_test_id(test_id)

    def open(self, url=None, **parameters):
        parameters = {"url": url, **parameters} if url else parameters
        self.page.goto(f"{self.address}?{urlencode(parameters)}")

    def pick(self, *paths):
        """Opens files, or one folder, with the ordinary file inputs, and goes to their frames."""
        self.open()
        label = "Open folder" if Path(paths[0]).is_dir() else "Open files"
        self.page.get_by_label(label).set_input_files(paths)
        self.go_on_to_frames()

    def drop(self, *paths):
        self.drop_run(*paths)
        self.go_on_to_frames()

    def drop_run(self, *paths):
        self.open()
        expect(self.button("Try sample data")).to_be_visible()
        self.drop_here(*paths)

    def go_on_to_frames(self):
        """Goes to the first stream, if what was opened starts on the run page."""
        streams = self.page.get_by_role("combobox", name="Stream", exact=True)
        expect(streams.or_(self.canvas).or_(self.problem).first).to_be_visible()
        if self["run-page"].count():
            streams.select_option(index=1)

    def show_frames(self):
        """A movie that no link describes opens on its changes."""
        expect(self["frame"]).to_be_visible()
        if self.page.get_by_role("button", name="Changes", exact=True, pressed=True).count():
            self.button("Frame").click()

    def unmask(self):
        self.page.get_by_role("group", name="Mask").get_by_role("button", name="Off").click()

    def wait_for_run(self):
        expect(self["run-page"]).to_have_attribute("aria-busy", "false")

    def check_findings(self, printed):
        """They are those that `inspect` has printed, in its order."""
        expected = re.findall(r"^  (?:warning|note): (.*)", printed, re.MULTILINE)
        assert expected
        expect(self["findings"].locator(".told")).to_have_text(expected)

    def drop_here(self, *paths):
        session = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
        for kind in ["dragEnter", "dragOver", "drop"]:
            session.send("Input.dispatchDragEvent", {"type": kind, "x": 99, "y": 99, "data": data})

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).select_option(label=option)

    def enter(self, label, text):
        field = self.page.get_by_role("textbox", name=label, exact=True)
        field.fill(str(text))
        field.press("Enter")

    def go_to(self, place):
        self.enter("Go to a frame or a UTC time", place)

    def expect_frame(self, frame):
        expect(self["frame"]).to_have_text(str(frame))

    def expect_problem(self, kind, *words):
        expect(self.problem).to_have_attribute("data-kind", kind)
        for word in words:
            expect(self.problem).to_contain_text(word)

    def wait_for_passes(self):
        """Until every frame has been read, and the light curve has arrived."""
        expect(self["quabos"]).to_be_visible()
        expect(self["pass"]).to_have_count(0)
        self.wait_for_curve()

    def wait_for_curve(self):
        expect(self.page.locator(".light-curve [aria-busy=false]")).to_have_count(2)

    def click_pixel(self, x, y):
        side = int(self.canvas.get_attribute("width"))
        cell = self.canvas.bounding_box()["width"] / side
        self.canvas.click(position={"x": (x + 0.5) * cell, "y": (y + 0.5) * cell})

    def drag_over_curve(self, left, right):
        """From one share of the light curve's width to another."""
        plot = self.page.locator(".light-curve .u-over").last
        width = plot.bounding_box()["width"]
        start, end = ({"x": share * width, "y": 20} for share in (left, right))
        plot.drag_to(plot, source_position=start, target_position=end)

    def run_xarray_lines(self):
        """The variables that they leave."""
        loaded = {}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            exec(self["xarray"].text_content(), loaded)
        return loaded

    def check_picture(self, expected):
        """Every pixel by its grey, and three by their values. The colours must be `gray`."""
        brightest = np.unravel_index(np.nanargmax(expected), expected.shape)
        for y, x in [(2, 13), (14, 1), brightest]:
            self.click_pixel(x, y)
            expect(self["pixel-value"]).to_have_text(two_decimals(expected[y, x]))
        low, high, known = np.nanmin(expected), np.nanmax(expected), ~np.isnan(expected)
        shares = (expected - low) / (high - low)
        assert_allclose(self.colors()[known][:, 0], 255 * shares[known], atol=0.51)

    def colors(self):
        """The picture as it is on the screen, by row, column and channel."""
        read = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"
        data = np.array(self.canvas.evaluate(read))
        side = int(np.sqrt(len(data) / 4))
        return data.reshape(side, side, 4)[:, :, :3]

    def table(self, test_id):
        read = "t => [...t.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
        return self[test_id].evaluate(read)

    def download(self, button):
        with self.page.expect_download() as download:
            button.click()
        return download.value.path()

    def csv(self, card):
        """The columns of a card's CSV, as text."""
        path = self.download(self.card(card).get_by_role("button", name="CSV"))
        heading, *rows = csv.reader(path.read_text().splitlines())
        return dict(zip(heading, np.array(rows).T, strict=True))

    def check_frame(self, frame, images, unix_ns):
        """Goes to a frame, and compares its time and two of its pixels."""
        self.show_frames()
        self.go_to(frame)
        self.expect_frame(frame)
        expect(self["time"]).to_have_text(iso(unix_ns[frame]) if unix_ns[frame] else "no time")
        image = images[frame]
        brightest = np.unravel_index(np.nan_to_num(image, nan=-1e9).argmax(), image.shape)
        for y, x in [(2, 13), brightest]:
            self.click_pixel(x, y)
            expect(self["pixel-value"]).to_have_text(two_decimals(image[y, x]))

    def check_curve(self, images, unix_ns):
        """Compares the plotted light curve, to which every pixel of every frame contributes."""
        self.wait_for_curve()
        found = {name: text.astype("f8") for name, text in self.csv("Light curve").items()}
        series = [np.where(unix_ns == 0, np.nan, unix_ns / 1e9), *reference.frame_summaries(images)]
        if "frame" in found:
            assert_array_equal(found.pop("frame"), np.arange(len(images)))
            expected = np.transpose(series)
        else:
            sizes = found.pop("frames")
            assert_array_equal(found.pop("first_frame"), np.arange(0, len(images), sizes[0]))
            assert sizes.sum() == len(images)
            expected = reference.overview_level(*series, int(sizes[0]))
        assert_allclose(np.transpose(list(found.values())), expected, rtol=1e-14, atol=1e-8)

    def check_header(self, stream, frame):
        expect(self["header"]).to_be_visible()
        quabos = [stream.quabo_num[frame]] if stream.product == "ph256" else range(4)
        assert self.table("header") == [
            [str(quabo), *(map(str, packet) if packet.any() else ["missing"])]
            for quabo, packet in zip(quabos, stream.packets[frame], strict=True)
        ]
