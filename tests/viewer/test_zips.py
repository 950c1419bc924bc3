"""Zipped stores are read in place, on the web and from disk."""

import zipfile

import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

from support.awkward import pack
from support.binary import pano

PACKERS = {
    "export": lambda store, path: pano("export", store, path),
    "deflated, in a folder": lambda store, path: pack(store, path, "a/", zipfile.ZIP_DEFLATED),
    "beyond 4 GB": lambda store, path: pack(store, path, skip=5 << 30),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_zip_on_the_web_and_from_disk(viewer, host, night, packer, tmp_path, monkeypatch):
    made, path = night("img16"), tmp_path / "sent.zip"
    PACKERS[packer](made.store("L1", "--time-chunk", 256), path)
    monkeypatch.chdir(tmp_path)
    for show in (lambda: viewer.open(host.url(path)), lambda: viewer.drop(path)):
        show()
        viewer.check_frame(1500, made.images("L1"), made.unix_ns)
        viewer.check_curve(made.images("L1"), made.unix_ns)
        assert all(request.range for request in host.requests if request.method == "GET")
        assert sum(request.sent for request in host.requests) < 2_500_000
        assert_array_equal(viewer.run_xarray_lines()["frame"], made.images("L1")[1500])
        host.requests.clear()


def test_a_cut_has_its_own_frame_numbers(viewer, host, night, tmp_path):
    made = night("ph256")
    pano("export", made.store("L0"), tmp_path / "cut.zip", "--start", 1000)
    viewer.open(host.url(tmp_path / "cut.zip"), frame=7)
    viewer.expect_frame(7)
    viewer.check_frame(300, made.images("L0")[1000:], made.unix_ns[1000:])


def test_a_zip_of_a_whole_run(viewer, lick_stores, tmp_path):
    viewer.drop_run(pack(lick_stores / "L1", tmp_path / "night.zip"))
    viewer.wait_for_run()
    expect(viewer["run-page"]).to_contain_text("14,743")


def test_what_cannot_be_read_in_place_is_named(viewer, night, tmp_path):
    made = night("img16")
    viewer.drop_run(pack(made.store("L0"), tmp_path / "a.zip", method=zipfile.ZIP_BZIP2))
    viewer.expect_problem("unsupported", "a.zip", "bzip2")
    viewer.drop_run(pack(made.run, tmp_path / "b.zip"))
    viewer.expect_problem("unsupported", "b.zip", "unpack it")
