"""The map of the sky and a coincidence's axes, held to the CSV by astropy's projection."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from released import FIRST_WITH_ARCHIVES, NIGHT, Release
from support.movies import Movie, Planted
from support.sky import CRAB, OFFSETS, PIXEL_DEG, Pointing, Run, flipped
from support.sky_scores import coincidences_of, places, process
from viewer.page import manifest

#: A chart's side, in the units of its drawing and in degrees.
SIDE, DEGREES = 400, 12
#: Its field lies across 0h, and holds the pole.
NORTH = SkyCoord(0.5, 87, unit="deg")
#: How far a point of the drawing lies from the line of each axis.
MISSES = """(axes, [x, y]) => axes.map(axis => {
    const toAxis = axis.getScreenCTM().inverse().multiply(axis.ownerSVGElement.getScreenCTM());
    return new DOMPoint(x, y).matrixTransform(toAxis).y;
})"""


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The Crab on both sides of the flip, and then another field."""
    runs, out = (tmp_path_factory.mktemp("sky") / name for name in ("runs", "out"))
    run = Run([*flipped(CRAB, 240), Pointing(280, 400, NORTH)]).add_cosmic_rays(1.5).write(runs)
    Movie(1000, planted=[Planted(500, 2, 8, 20, 30)], step_ns=10**8).write(run.path)
    process(runs, out, run.logged_offsets())
    table = coincidences_of(out, run).dropna(subset="ra_deg")
    return SimpleNamespace(run=run, stores=out / "L1", table=table)


def on_chart(centre, table):
    """A camera west of its pier has east to the right, and a chart has it to the left."""
    x, y = Pointing(0, 0, centre).camera().world_to_pixel(places(table))
    return SIDE / 2 + np.transpose([15.5 - x, y - 15.5]) * PIXEL_DEG * SIDE / DEGREES


def dots(chart):
    path = chart.locator(".directions").get_attribute("d")
    return np.array(re.findall(r"M([^, ]+)[, ]([^h]+)h0", path), dtype=float)


def test_each_field_has_a_map_of_its_directions(viewer, host, night):
    viewer.open(host.url(manifest(night.stores)))
    told = f"{len(night.table)} directions; pointing from the mounts, with the cameras' offsets"
    expect(viewer["pointing"]).to_contain_text(told)
    viewer.button("Load the map").click()
    expect(viewer["sky-map"]).to_have_count(2)
    good = night.table.query("good == 1")
    for at, (centre, rows) in enumerate([(CRAB, "second < 260"), (NORTH, "second > 260")]):
        chart, expected = viewer["sky-map"].nth(at), on_chart(centre, good.query(rows))
        assert len(expected) > 50
        assert_allclose(dots(chart), expected, atol=0.01)
        assert chart.locator(".grid text").count() > 6
    expect(viewer["sky-map"].first.locator(".grid text")).to_contain_text(["84°", "+22°"])

    start, end = (f"{night.run.utc(second):%Y-%m-%dT%H:%M:%S}Z" for second in (20, 60))
    viewer.open(host.url(manifest(night.stores)), start=start, end=end)
    viewer.button("Load the map").click()
    zoomed = len(good.query("20 <= second <= 60"))
    expect(viewer["sky-map"].first).to_contain_text(f"{zoomed} directions about RA 83.63°")


def test_a_dot_leads_to_axes_that_cross_at_its_direction(viewer, night):
    viewer.drop_run(night.stores)
    chart = viewer["sky-map"].first
    for side in ("second < 100", "140 < second < 240"):
        rows = night.table.query(f"good == 1 and {side}").nsmallest(1, "direction_error_deg")
        (row,), (point,) = rows.itertuples(), on_chart(CRAB, rows)
        x, y = point * chart.locator("svg").bounding_box()["width"] / SIDE
        chart.locator("svg").click(position={"x": x, "y": y})
        place = f"RA {row.ra_deg:.2f}°, Dec {row.dec_deg:+.2f}° ± {row.direction_error_deg:.2f}°"
        expect(viewer["crossing"]).to_contain_text(place)
        expect(viewer["event-time"]).to_contain_text(row.utc[:21])
        expect(chart.locator("circle")).to_be_visible()

        assert_allclose(dots(viewer["crossing"]), [point], atol=0.01)
        misses = viewer["crossing"].locator(".axis path").evaluate_all(MISSES, list(point))
        assert_allclose(misses, [0, 0], atol=0.05)
        radius = float(viewer["crossing"].locator("circle").get_attribute("r"))
        assert radius == pytest.approx(row.direction_error_deg * SIDE / DEGREES, rel=0.01)


def test_a_transient_has_its_place(viewer, host, night):
    viewer.open(host.url(manifest(night.stores)), transient=0)
    expect(viewer["loop"]).to_contain_text("At RA")
    told = re.search(r"RA (\S+)°, Dec (\S+)°", viewer["loop"].text_content()).groups()
    planted = night.run.pointings[0].camera(OFFSETS[1]).pixel_to_world(8, 20)
    assert SkyCoord(*map(float, told), unit="deg").separation(planted).deg < 0.1


def test_without_directions_the_page_says_what_to_do(viewer, host, bad_night, night, tmp_path):
    def check(words):
        expect(viewer["pointing"]).to_contain_text(words)
        expect(viewer.card("Sky").locator("svg, button, [role=alert]")).to_have_count(0)

    viewer.drop_run(bad_night.out / "L1")
    check("the pointing is not known; add a [[log]] entry")
    viewer.drop_run(night.run.path)
    check("Run pano-native process")
    older = Release(FIRST_WITH_ARCHIVES, tmp_path).folder
    viewer.open(host.url(older / f"events/{NIGHT}.panoseti-meta/manifest.json"))
    check("Run pano-native events again")
