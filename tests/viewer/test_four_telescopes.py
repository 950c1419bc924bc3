"""The run page of four telescopes and eight streams, on a laptop's screen."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from viewer.bad_night import MODULES, temperature
from viewer.page import manifest

ZOOM = {"start": "2024-07-25T23:50:00.000Z", "end": "2024-07-26T00:05:00.000Z"}
PAGE_ROWS = 10


@pytest.fixture
def laptop(viewer):
    viewer.page.set_viewport_size({"width": 1366, "height": 768})
    return viewer


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def coincidences(bad_night):
    """Each one's rows in the CSV of `events`, the largest first."""
    found = {}
    for row in sorted(
        rows_of(*bad_night.out.glob("L1/*.events.csv")), key=lambda r: -float(r["size"])
    ):
        found.setdefault(row["coincidence"], []).append(row)
    return {int(number): rows for number, rows in found.items() if number}


def saved_table(viewer):
    return rows_of(viewer.download(viewer.button("Save CSV")))


def test_the_table_is_the_good_coincidences_of_the_zoom(laptop, host, bad_night, coincidences):
    laptop.open(host.url(manifest(bad_night.out / "L1")), **ZOOM, sort="time", size=300)
    passing = [rows[0] for rows in coincidences.values() if float(rows[0]["size"]) >= 300]
    passing = [row for row in passing if ZOOM["start"] < row["utc"] < ZOOM["end"]]
    passing.sort(key=lambda row: row["utc"])
    good = [row for row in passing if bad_night.is_good[int(row["coincidence"])]]
    assert PAGE_ROWS < len(good) < len(passing) < len(coincidences)
    expect(laptop["shower-count"]).to_have_text(f"1 to 10 of {len(good)}")
    expect(laptop["cut"]).to_contain_text(f"{len(passing) - len(good)} more are set aside")
    cells = [[row["utc"][11:-1], row["module"], row["event"]] for row in good]
    assert [row[:3] for row in laptop.table("showers")] == cells[:PAGE_ROWS]

    for saved, row in zip(saved_table(laptop), good, strict=True):
        members = sorted(coincidences[int(row["coincidence"])], key=lambda it: it["module"])
        assert saved.pop("modules").split() == [member["module"] for member in members]
        assert saved.pop("events").split() == [member["event"] for member in members]
        assert saved.items() <= row.items()

    for row in good[1 : PAGE_ROWS + 1]:
        laptop.page.keyboard.press("n")
        expect(laptop["event-time"]).to_have_text(row["utc"])
    expect(laptop["showers"].locator("[aria-current=true] td").first).to_have_text(cells[10][0])

    laptop.button("List them too").click()
    laptop.enter("Pixels ≥", 1)
    laptop.button("Zoom in").click()
    cut = laptop["cut"].text_content()
    assert "size ≥ 300; pixels ≥ 1; 2024-07-25 23:55:00 – 2024-07-26 00:00:00 UTC" in cut
    table = saved_table(laptop)
    assert {row["good"] for row in table} == {"0", "1"}
    laptop.page.wait_for_url("**start=2024-07-25T23%3A55*")
    laptop.page.reload()
    expect(laptop["cut"]).to_have_text(cut)
    assert saved_table(laptop) == table

    saved = bad_night.out.parent / "saved.html"
    saved.write_bytes(laptop.download(laptop.button("Save HTML")).read_bytes())
    laptop.page.goto(host.url(saved))
    expect(laptop["cut"]).to_have_text(cut.removesuffix("Set them aside"))
    lane = laptop.card("Lane of ph1024, module 1")
    expect(lane.locator(".spell-name")).to_have_text(["low rate"])
    assert lane.locator(".shade").first.bounding_box()["width"] > 100


def test_a_link_shows_its_event_and_the_lanes_can_be_read(laptop, host, bad_night, coincidences):
    event = next(rows for rows in coincidences.values() if len(rows) == len(MODULES))[-1]
    name = f"ph1024_module_{event['module']}.{event['event']}"
    laptop.open(host.url(manifest(bad_night.out / "L1")), event=name)
    expect(laptop["event-time"]).to_have_text(event["utc"])
    laptop.wait_for_run()
    expect(laptop.card("Event")).to_be_in_viewport(ratio=0.99)
    expect(laptop["time-axis"]).to_be_in_viewport(ratio=0.99)
    boxes = [picture.bounding_box() for picture in laptop["camera"].locator("svg").all()]
    sides = [[box["width"], box["height"]] for box in boxes]
    assert len(boxes) == 4 and np.ptp(sides) < 1 and np.min(sides) > 120
    assert min(tick.bounding_box()["height"] for tick in laptop.page.locator(".tick").all()) >= 11

    laptop.page.evaluate("scrollTo(0, 0)")
    expect(laptop.card("Verdict")).to_be_in_viewport(ratio=1)
    expect(laptop["time-axis"]).to_be_in_viewport(ratio=0.99)

    # The flash is four times the sky, and the cloud a quarter more.
    movie = laptop.card("Lane of img16, module 3")
    well, band = (movie.locator(part).bounding_box() for part in (".well", ".band"))
    assert well["y"] < band["y"] < well["y"] + well["height"] / 3

    lane = laptop.card("Lane of Detector temperature")
    lane.evaluate("lane => lane.scrollIntoView({block: 'center'})")
    lines = lane.locator(".trace")
    for at in (0, lines.count() - 1):
        line = lines.nth(at).bounding_box()
        laptop.page.mouse.move(line["x"] + line["width"] / 2, line["y"] + line["height"] / 2)
        told = lane.locator(".pointed").text_content()
        found = re.match(r"QUABO_(\d+) \(module (\d), quabo (\d)\): (\d+) °C", told)
        board, module, quabo, value = map(int, found.groups())
        assert board == 4 * module + quabo and value == temperature(module, quabo)
