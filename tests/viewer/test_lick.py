"""The page shows the values that are known of the Lick run, from its PFF and from its stores."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support import lick, reference
from support.reference import iso

each_stream = pytest.mark.parametrize("known", lick.STREAMS, ids=str)


def check_facts(viewer, known):
    expect(viewer["stream"]).to_have_text(str(known))
    expect(viewer["frames"]).to_have_text(f"{known.frames:,}")
    expect(viewer["first-time"]).to_have_text(iso(known.earliest_ns))
    expect(viewer["last-time"]).to_have_text(iso(known.latest_ns))
    expect(viewer["time-sources"]).to_have_text(f"{known.frames:,} locked")
    expect(viewer["backward-steps"]).to_have_text(str(known.backward_steps))
    expect(viewer["skipped-bytes"]).to_have_text(str(known.spare_bytes))
    assert [row[2:] for row in viewer.table("faults")] == [[str(known.spare_bytes), "truncated"]]
    assert ["frames without it", "0", "0", "0", "0"] in viewer.table("quabos")


def check_pictures(viewer, stream, images):
    """The light curve, and the last frame and the brightest."""
    unix_ns = reference.times(stream)[0]
    viewer.check_curve(images, unix_ns)
    brightest = np.nanargmax(images) // images[0].size
    for frame in [len(stream) - 1, brightest]:
        viewer.check_frame(frame, images, unix_ns)


def exported_pixel_sum(viewer):
    curve = viewer.csv("Light curve")
    if "frame" in curve:
        return round(curve["sum"].astype("f8").sum())
    return round(curve["sum_mean"].astype("f8") @ curve["frames"].astype("f8"))


@each_stream
def test_dropped_run(viewer, lick_run, known):
    stream = lick.read(lick_run, known)
    viewer.drop(lick_run)
    options = viewer.page.get_by_label("Stream", exact=True).locator("option")
    expect(options).to_have_text([str(each) for each in lick.STREAMS])
    viewer.choose("Stream", str(known))
    expect(viewer["stream"]).to_have_text(str(known))
    if known == lick.MOVIE:
        viewer.unmask()
    viewer.wait_for_passes()
    check_facts(viewer, known)
    received = ["packets received", *(f"{frames:,}" for frames in known.frames_by_quabo)]
    assert received in viewer.table("quabos")
    assert exported_pixel_sum(viewer) == known.pixel_sum
    check_pictures(viewer, stream, stream.images)

    viewer.button("L1").click()
    viewer.wait_for_passes()
    check_pictures(viewer, stream, reference.l1(stream)["images"])


@each_stream
def test_hosted_stores(viewer, host, lick_run, lick_stores, known):
    stream = lick.read(lick_run, known)
    viewer.open(host.url(lick_stores / "L0" / stream.store_name(lick_run)), mask="off")
    check_facts(viewer, known)
    viewer.wait_for_curve()
    assert exported_pixel_sum(viewer) == known.pixel_sum
    check_pictures(viewer, stream, stream.images)

    viewer.open(host.url(lick_stores / "L1" / stream.store_name(lick_run, "L1")), mask="off")
    check_facts(viewer, known)
    check_pictures(viewer, stream, reference.l1(stream)["images"])
