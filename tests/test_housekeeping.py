"""hk.pff as a store, and what is found in it."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from support.binary import pano, pano_json
from support.housekeeping import START, quabo, record, troubled_night
from support.pff import make_stream
from support.stores import contents, stamps


def convert(text, run, out, *flags):
    make_stream("img16", 20).write(run)
    (run / "hk.pff").write_text(text)
    return pano("convert", run, out, *flags)


def open_housekeeping(run, out):
    return xr.open_datatree(out / f"{run.name}.panoseti-meta/hk.zarr", engine="zarr")


def test_the_store(run, out):
    convert(troubled_night(), run, out)
    tree = open_housekeeping(run, out)
    assert sorted(tree.children) == ["MOUNT_EAST", "QUABO_4", "QUABO_5", "WEATHER", "WRSWITCH"]
    seconds = np.arange(0, 600, 3)
    for device in tree.children.values():
        assert_array_equal(device.unix_t_ns, (START + seconds) * 10**9)
        assert all("units" in device[name].attrs for name in device if name != "unix_t_ns")
    assert_array_equal(tree["QUABO_4/TEMP1"], 30 + seconds / 100)
    assert_array_equal(tree["QUABO_5/TEMP2"], np.where(seconds < 300, np.nan, 85))
    assert (
        tree["QUABO_5"].attrs == {"module": 1, "quabo": 1} and tree["QUABO_5/HVMON0"].units == "V"
    )
    assert_array_equal(tree["MOUNT_EAST/tracking"], seconds >= 12)
    target = tree["MOUNT_EAST/target_name"]
    assert_array_equal(np.take(target.labels, target), np.where(seconds < 300, "M 87", "Crab"))
    manifest = json.loads((out / f"{run.name}.panoseti-meta/manifest.json").read_text())
    assert (out / manifest["housekeeping_store"] / "zarr.json").exists()
    assert not any(b"hunter2" in path.read_bytes() for path in out.rglob("zarr.json"))
    assert not list(out.parent.rglob("outside"))


def test_findings(run, out):
    said = convert(troubled_night(), run, out).stderr
    # The frames have ended before the bias goes off.
    assert "White Rabbit unlocked" in said.split("warning:")[2] and "bias off" not in said
    (file,) = pano_json("inspect", run, "--scan")["housekeeping"]
    assert file["findings"] == open_housekeeping(run, out).findings
    assert file["findings"] == pano_json("convert", run, out)["housekeeping"][0]["findings"]

    def second(text):
        return datetime.fromisoformat(text).timestamp() - START

    found = [
        (f["kind"], f["device"], second(f["start"]), second(f["end"])) for f in file["findings"]
    ]
    assert found == [
        ("bias_off", "QUABO_4", 60, 87),
        ("white_rabbit", "WRSWITCH", 30, 30),
        ("temperature", "QUABO_5", 300, 597),
        ("weather", "WEATHER", 300, 597),
        ("not_tracking", "MOUNT_EAST", 0, 9),
        ("temperature", "QUABO_5", 0, 597),
        ("mount_flip", "MOUNT_EAST", 300, 300),
    ]
    assert second(file["records"]["first_time"]) == 0


def test_a_real_file(real_run, out):
    pano("convert", real_run, out)
    tree = open_housekeeping(real_run, out)
    assert sorted(tree.children) == ["QUABO_1016", "WRSWITCH"] and tree.findings == []
    assert tree["QUABO_1016"].sizes["time"] == 5
    assert tree["QUABO_1016/unix_t_ns"][0] == 1690936791_214284000
    assert tree["QUABO_1016/HVMON0"][0] == -56.28123398505748


def test_old_times_disorder_and_many_objects(run, out):
    def dated(second):
        return datetime.fromtimestamp(START + second, UTC).replace(tzinfo=None).isoformat()

    seconds = np.arange(9000)
    order = [*seconds[:500], *seconds[500:540][::-1], 539, *seconds[540:]]
    convert("".join(quabo(4, 0, Computer_UTC=dated(int(s)), TEMP1=s % 50) for s in order), run, out)
    board = open_housekeeping(run, out)["QUABO_4"]
    assert_array_equal(board.unix_t_ns, (START + seconds) * 10**9)
    assert_array_equal(board.TEMP1, seconds % 50)


@pytest.mark.parametrize(
    "junk", ["\0" * 300_000, "<html>gone</html>", '{"QUABO_4": 5}\n\n'], ids=len
)
def test_a_broken_file_is_a_warning(junk, run, out):
    assert "cannot be read as records" in convert(junk, run, out / "none").stderr
    assert not list(out.rglob("hk.zarr"))
    assert "hk.pff" in convert(quabo(4, 0) + junk + "\n" + quabo(4, 3), run, out, "--strict").stderr
    assert open_housekeeping(run, out)["QUABO_4"].sizes["time"] == 2


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ([quabo(4, 0, Computer_UTC="soon")], "1 record with no usable time; check the clock"),
        ([quabo(4, 4 * 86400)], "1 record dated over 3 days after the recording began"),
        ([quabo(4, 34.5), quabo(4, 35.5)], "1 record that came after more than 64 later ones"),
        (
            [quabo(n, 50) for n in range(5, 2005)],
            "1,361 records of devices beyond the limit of 640",
        ),
        (
            [record("MOUNT_EAST", n, target_name=n) for n in range(503)],
            "3 texts beyond the limit of 500 different ones",
        ),
    ],
    ids=["no time", "days late", "out of order", "devices", "labels"],
)
def test_each_cause_of_leaving_out_has_its_sentence(odd, words, run):
    make_stream("img16", 20).write(run)
    (run / "hk.pff").write_text("".join([*(quabo(4, second) for second in range(100)), *odd]))
    (file,) = pano_json("inspect", run, "--scan")["housekeeping"]
    (finding,) = file["findings"]
    assert f"hk.pff: left out {words}" in finding["text"]


def test_it_is_kept_grows_and_never_shrinks(run, out, tmp_path):
    text = troubled_night()
    convert(text[:50_000], run, out)
    before = stamps(out)
    pano("convert", run, out)
    assert stamps(out) == before
    convert(text, run, out)
    pano("convert", run, tmp_path / "fresh")
    assert contents(out) == contents(tmp_path / "fresh")
    for other in (text[:50_000], text.replace("30.24", "31.24") + text):
        (run / "hk.pff").write_text(other)
        assert "only copy" in pano("convert", run, out, "--overwrite").stderr
        assert contents(out) == contents(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("documents", "old", "new"),
    [
        ("**/zarr.json", '"float64"', '"float32"'),
        ("**/zarr.json", '"V"', '"kV"'),
        ("QUABO_4/TEMP1/zarr.json", "{", "garbage"),
    ],
)
def test_verify_holds_it_to_what_its_values_mean(documents, old, new, run, out):
    convert(troubled_night(), run, out)
    for path in (out / f"{run.name}.panoseti-meta/hk.zarr").glob(documents):
        path.write_text(path.read_text().replace(old, new))
    assert "hk.zarr" in pano("verify", run, out, code=1).stderr
