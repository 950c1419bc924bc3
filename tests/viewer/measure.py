"""Measures the figures in docs/performance.md. It needs 12 GB of disk.

Run from tests/: python -m viewer.measure SCRATCH_DIR
"""

import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from benchmark.inputs import write_triggers
from support.binary import pano
from support.host import hosting
from support.pff import make_stream
from viewer.page import SITE, Viewer, launch

TILE_FRAMES, TILES, REPEATS = 20_000, 100, 3
LAST = TILE_FRAMES * TILES - 1
TABLE_ROWS = 1_000_000

#: Notes, on the page's own clock, when each input happens and when each text is first drawn.
WATCH = """
window.seen = {};
for (const type of ["change", "keydown", "click"]) {
  addEventListener(type, () => { seen.input = performance.now(); }, true);
}
new MutationObserver(() => {
  const frame = document.querySelector("[data-testid=frame]")?.textContent;
  const states = {
    [`frame ${frame}`]: true,
    table: document.querySelector("[data-testid=showers]"),
    curve: document.querySelector(".light-curve canvas"),
    checked: document.querySelector("[data-testid=quabos]"),
    l1: document.querySelector("[data-testid=color-ticks] li")
      && document.querySelector(".color-bar").textContent.includes("photoelectrons"),
  };
  for (const [name, holds] of Object.entries(states)) {
    if (holds) requestAnimationFrame(() => { seen[name] ??= performance.now(); });
  }
}).observe(document, { subtree: true, childList: true, characterData: true });
"""
#: The different frames that five seconds of screen refreshes show.
COUNT_FRAMES = """() => new Promise((done) => {
  const [frames, start] = [new Set(), performance.now()];
  const look = (now) => {
    frames.add(document.querySelector("[data-testid=frame]").textContent);
    if (now - start < 5000) requestAnimationFrame(look);
    else done((frames.size - 1) / (now - start) * 1000);
  };
  requestAnimationFrame(look);
})"""
#: Seconds from a click on a button until the page has been drawn again.
TIME_CLICK = """(button) => new Promise((done) => {
  const start = performance.now();
  button.click();
  requestAnimationFrame(() => setTimeout(() => done((performance.now() - start) / 1000)));
})"""


def seconds_until(viewer, state):
    """From the last input, or else from the start of loading the page."""
    viewer.page.wait_for_function("state => state in seen", arg=state)
    return viewer.page.evaluate("state => (seen[state] - (seen.input ?? 0)) / 1000", state)


def measure_file(viewer, path):
    viewer.pick(path)
    figures = {"PFF, first frame (s)": seconds_until(viewer, "frame 0")}
    picked = viewer.page.evaluate("seen.input")
    viewer.page.keyboard.press("End")
    figures["PFF, last frame (s)"] = seconds_until(viewer, f"frame {LAST}")
    seconds_until(viewer, "checked")
    figures["PFF, full pass (s)"] = (viewer.page.evaluate("seen.checked") - picked) / 1000
    viewer.show_frames()
    viewer.button("L1").click()
    figures["PFF, baseline (s)"] = seconds_until(viewer, "l1")
    return figures


def measure_link(viewer, host, store):
    host.requests.clear()
    viewer.open(host.url(store), frame=1_234_567, x=3, y=4)
    figures = {
        "link, on screen (s)": max(seconds_until(viewer, s) for s in ["frame 1234567", "curve"]),
        "link, requests": len(host.requests),
        "link, MB": sum(request.sent for request in host.requests) / 1e6,
    }
    viewer.button("Play").click()
    expect(viewer["frame"]).not_to_have_text("1234567")
    return {**figures, "playback, frames a second": viewer.page.evaluate(COUNT_FRAMES)}


def measure_table(viewer, host, manifest):
    viewer.open(host.url(manifest))
    viewer.page.get_by_role("button", name="Load the table").click()
    figures = {"table, loading (s)": seconds_until(viewer, "table")}
    viewer.enter("Pixels ≥", 0)
    # Their even pace makes them periodic.
    viewer.page.get_by_role("button", name="List them too").click()
    expect(viewer["shower-count"]).to_contain_text(f"of {TABLE_ROWS:,}")
    for name in ["by a new column", "turned round"]:
        figures[f"table, sorted {name} (s)"] = viewer.button("Pixels").evaluate(TIME_CLICK)
    return figures


def make_events(scratch):
    """The manifest of an events store."""
    run = scratch / "triggers.pffd"
    write_triggers(run, np.arange(TABLE_ROWS) * 10**7)
    pano("events", run, scratch / "events")
    return next(scratch.glob("events/*-meta/manifest.json"))


def main(scratch):
    manifest = make_events(scratch)
    run, stream = scratch / "night.pffd", make_stream("img16", TILE_FRAMES)
    (path,) = stream.write(run)
    tile = path.read_bytes()
    with open(path, "ab") as file:
        file.writelines([tile] * (TILES - 1))
    pano("convert", run, scratch / "L0", scratch / "L1")
    shutil.rmtree(scratch / "L0")
    store = scratch / "L1" / stream.store_name(run, "L1")
    with sync_playwright() as playwright, hosting(SITE) as site, hosting(scratch) as host:
        browser = launch(playwright)
        for measure, arguments in [
            (measure_link, (host, store)),
            (measure_table, (host, manifest)),
            (measure_file, (path,)),
        ]:
            results = []
            for _ in range(REPEATS):
                with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
                    context.set_default_timeout(300_000)
                    context.add_init_script(WATCH)
                    viewer = Viewer(context.new_page(), site.url(SITE / "index.html"))
                    results.append(measure(viewer, *arguments))
            for name in results[0]:
                values = [result[name] for result in results]
                low, middle, high = min(values), statistics.median(values), max(values)
                print(f"{name}: {middle:.2f} ({low:.2f} to {high:.2f})", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=sys.argv[1]) as directory:
        main(Path(directory).resolve())
