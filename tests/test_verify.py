"""`verify` names what is wrong, and a lost object is never taken for fill."""

import json

import pytest
import zarr

from support.binary import bytes_read, pano, pano_json
from support.pff import make_stream
from support.stores import flip_byte, stamps


@pytest.fixture
def stream(run, out):
    stream = make_stream("img16", 2500, missing=0.01)
    stream.write(run)
    pano("convert", run, out, out, "--time-chunk", 1000, "--baseline-window", 300)
    return stream


def complaint(run, out):
    return pano("verify", run, out, out, code=1).stderr


def test_a_good_copy_passes_with_the_settings_that_it_records(stream, run, out):
    before = stamps(out)
    report = pano_json("verify", run, out, out)
    assert report["ok"] and report["streams"][0]["frames"] == 2500
    assert stamps(out) == before


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_a_movie_and_its_stores_are_read_once(run, out):
    first, _ = make_stream("img16", 20_000).write(run, files=2)
    first.write_bytes(first.read_bytes()[:-100])
    pano("process", run, out, "--time-chunk", 4096)
    assert 0.95 < bytes_read("verify", run, out) / (size(run) + size(out)) < 1.2


def test_small_files_share_the_reading_of_their_chunk(run, out):
    make_stream("img16", 4000).write(run, files=100)
    pano("convert", run, out, "--archive")
    assert bytes_read("restore", out, "--check") < 2 * size(out)


def test_the_first_differing_pixel_is_named(stream, run, out):
    for frame in (2100, 1234, 1235):
        flip_byte(run / stream.file_name(), frame * 2540 + 492 + 2 * (5 * 32 + 9))
    assert "images differs first at frame 1234, y 5, x 9" in complaint(run, out)


@pytest.mark.parametrize(
    ("level", "array", "place", "says"),
    [
        ("L0", "headers/quabo_2/pkt_num", 1700, "pkt_num differs first at frame 1700"),
        ("L0", "unix_t_ns", 3, "unix_t_ns differs first at frame 3"),
        ("L1", "images", (2499, 31, 31), "images differs first at frame 2499, y 31, x 31"),
        ("L1", "baseline", (4, 4), "baseline differs"),
        ("L1", "overview/by_64", (3, 3), "by_64 differs"),
    ],
)
def test_a_value_changed_with_a_valid_checksum(level, array, place, says, stream, run, out):
    zarr.open_array(out / stream.store_name(run, level) / array, mode="r+")[place] += 1
    assert says in complaint(run, out)


@pytest.mark.parametrize("key", ["images/c/1/0/0", "headers/quabo_3/tv_sec/c/2"])
@pytest.mark.parametrize(
    ("harm", "says"),
    [
        (lambda path: path.unlink(), "missing"),
        (lambda path: flip_byte(path, 3), "checksum"),
        (lambda path: flip_byte(path, -20), "checksum"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "cut short"),
    ],
    ids=["lost", "index", "chunk", "cut"],
)
def test_a_harmed_object_is_named(key, harm, says, stream, run, out):
    l0 = out / stream.store_name(run)
    harm(l0 / key)
    for said in (
        complaint(run, out),
        pano("baseline", l0, out / "new.zarr", code=1).stderr,
        pano("inspect", l0, "--scan", code=1).stderr,
    ):
        assert key in said and says in said
    assert not (out / "new.zarr/zarr.json").exists()


def test_lost_metadata_and_more_frames(stream, run, out):
    (out / stream.store_name(run, "L1") / "timestamps/zarr.json").unlink()
    assert "timestamps/zarr.json is missing" in complaint(run, out)
    (run / stream.file_name(1)).write_bytes(stream[:3].to_bytes())
    assert "has 2500 frames and the PFF has 2503" in complaint(run, out)


def test_unfinished_and_newer_stores_are_refused_by_name(stream, run, out):
    root = out / stream.store_name(run) / "zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["pano_format"] = 2
    calls = [
        ("inspect", root.parent),
        ("baseline", root.parent, out / "new.zarr"),
        ("verify", run, out),
    ]
    for change, says in [
        (lambda: root.write_text(json.dumps(metadata)), "pano_format 2"),
        (root.unlink, "unfinished"),
    ]:
        change()
        for call in calls:
            result = pano(*call, code=None)
            assert result.returncode != 0 and says in result.stderr


def test_a_store_whose_pff_has_no_frames_left(stream, run, out):
    (run / stream.file_name()).write_bytes(stream.to_bytes()[:1000])
    assert "has 2500 frames and the PFF has 0" in complaint(run, out)
    assert "no frames" in pano("verify", run, out / "elsewhere").stdout
