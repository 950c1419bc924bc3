"""What observatories really have gives the same result in every command."""

import json

import numpy as np
import pytest
import zarr

from support.binary import pano, pano_json
from support.field_files import CASES, HOUSEKEEPING
from support.pff import make_stream
from support.stores import check_l0, check_l1, contents

SECRETS = ["hunter2", "ssh-observer", "192.0.2.7"]
OBS_CONFIG = {
    "name": "Lick",
    "comment": "the password is hunter2",
    "wps": {"url": "http://admin:hunter2@192.0.2.7", "quabo_socket": 1},
    "wr_ip_addr": "192.0.2.7",
    "domes": [
        {
            "name": "Astrograph Ö",
            "obslat": 37.3,
            "obslon": {"hidden": "hunter2"},
            "modules": [{"ip_addr": "192.0.2.7", "azimuth": 77, "mobo_serialno": "a:hunter2@b"}],
        }
    ],
}
SHAREABLE = {
    "name": "Lick",
    "domes": [
        {"name": "Astrograph Ö", "obslat": 37.3, "modules": [{"azimuth": 77, "id_by_address": 129}]}
    ],
}


def skipped(quality):
    return [(skip["offset"], skip["length"]) for skip in quality["skipped_ranges"]]


@pytest.mark.parametrize("name", CASES)
def test_convert_inspect_and_verify_agree(name, run, out):
    expected = CASES[name](run)
    stream, code, before = expected.stream, int(expected.stream is None), contents(run)
    converted = pano("convert", run, out, out, "--time-chunk", 500, code=code)
    inspected = pano("inspect", run, "--scan", code=code)
    verified = pano("verify", run, out, out, code=code)
    assert contents(run) == before
    for words in expected.says:
        assert words in converted.stderr and words in inspected.stdout + inspected.stderr
        assert stream is not None or words in verified.stderr
    if stream is None:
        assert not out.exists()
        return
    assert len(list(out.glob("*.zarr"))) == 2
    check_l1(out / stream.store_name(run, "L1"), stream)
    quality = check_l0(out / stream.store_name(run), stream).attrs["quality"]
    assert (skipped(quality), quality["suspect_frames"]) == (expected.skipped, expected.suspect)
    (found,) = pano_json("inspect", run, "--scan")["streams"]
    assert (found["frames"], found["quality"]) == (len(stream), quality)

    strict = pano("convert", run, out / "strict", "--strict", code=int(bool(expected.skipped)))
    assert ("--strict" in strict.stderr) == bool(expected.skipped)
    assert bool(list(out.glob("strict/*.zarr/zarr.json"))) != bool(expected.skipped)


def test_damage_in_many_files_and_capped_lists(run, out):
    stream = make_stream("img8", 9000)
    lost = [1500, *range(4200, 4900, 5), 7777]
    frames = stream.frames()
    for frame in lost:
        frames[frame] = bytes(len(frames[frame]))
    run.mkdir()
    for seqno in range(3):
        (run / stream.file_name(seqno)).write_bytes(b"".join(frames[3000 * seqno :][:3000]))
    pano("convert", run, out, out, "--time-chunk", 1000)
    check_l1(out / stream.store_name(run, "L1"), stream.without(*lost))
    quality = check_l0(out / stream.store_name(run), stream.without(*lost)).attrs["quality"]
    assert (quality["skipped_bytes"], quality["skipped_range_count"]) == (
        len(lost) * 1516,
        len(lost),
    )
    assert len(quality["skipped_ranges"]) == len(quality["suspect_frames"]) == 100


@pytest.mark.parametrize(
    "pattern", [b"{", b"\0", b"}\n\n*", np.random.default_rng(0).bytes(65521)], ids=range(4)
)
def test_a_file_of_junk_is_refused(pattern, run, out):
    run.mkdir()
    name = make_stream("img16", 1).file_name()
    (run / name).write_bytes(pattern * (20_000_000 // len(pattern)))
    said = pano("convert", run, out, code=1).stderr
    assert name in said and "no img16 frame" in said and not out.exists()


def test_inspect_says_when_counts_are_a_guess(run):
    CASES["damaged_header"](run)
    (guessed,) = pano_json("inspect", run)["streams"]
    (scanned,) = pano_json("inspect", run, "--scan")["streams"]
    assert (guessed["exact"], scanned["exact"]) == (False, True)
    assert guessed["frames"] == scanned["frames"] + 1
    assert "--scan reads every frame" in pano("inspect", run).stdout


def test_scan_reports_loss_gaps_and_housekeeping(run):
    stream = make_stream("img16", 1200)
    stream.lose_quabo([10, 11, 536], 2)
    stream.without(*range(700, 720)).write(run, files=2)
    (run / "hk.pff").write_bytes(HOUSEKEEPING)
    report = pano_json("inspect", run, "--scan")
    scan = report["streams"][0]["scan"]
    assert scan["packets_lost"] == [20, 20, 23, 20] and scan["counter_restarts"] == [0] * 4
    assert [(gap["frame"], gap["seconds"]) for gap in scan["gaps"]] == [(700, 0.021)]
    records = report["housekeeping"][0]["records"]
    assert records["devices"] == {"QUABO_4": 2, "WRSWITCH": 1}
    assert records["first_time"] == "2024-07-25T04:34:46.250000000Z"
    assert records["last_time"] == "2024-07-25T04:34:53.500000000Z"
    said = pano("inspect", run, "--scan").stdout
    assert "quabo 2 lost 23 packets" in said and "WRSWITCH" in said
    assert "housekeeping" in pano("inspect", run / "hk.pff").stdout


@pytest.mark.parametrize("layout", ["nested", "flat"])
def test_no_login_reaches_any_output(layout, run, out):
    make_stream("img16", 10).write(run)
    (run / "obs_config.json").write_text(json.dumps(OBS_CONFIG))
    (run / "data_config.json").write_text(
        '{"gain": 60, "image": {"pe_threshold": 1, "user": "ssh-observer"}}'
    )
    for name in ("daq_config.json", "network_config.json"):
        (run / name).write_text(
            '{"daq_nodes": [{"username": "ssh-observer", "ip_addr": "192.0.2.7"}]}'
        )
    results = [pano("convert", run, out, out, "--layout", layout, "--codec", "none")]
    results += [pano("inspect", place, "--json") for place in (run, *out.glob("*.zarr"))]
    everything = "".join(result.stdout + result.stderr for result in results).encode()
    everything += b"".join(path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert [secret for secret in SECRETS if secret.encode() in everything] == []
    for store in out.glob("*.zarr"):
        expected = {
            "data_config": {"gain": 60, "image": {"pe_threshold": 1}},
            "obs_config": SHAREABLE,
        }
        assert zarr.open_group(store).attrs["run_configs"] == expected


@pytest.mark.parametrize(
    ("encoding", "change", "complaint"),
    [
        ("utf-8-sig", str, None),
        ("utf-16", lambda text: text.replace("\n", "\r\n"), None),
        ("utf-8", lambda text: text.replace('"domes"', '"Domes"'), None),
        ("cp1252", str, "save it as UTF-8"),
        ("utf-8", lambda text: text[:-20], "not valid JSON"),
        ("utf-8", lambda text: text + " " * 2**20, "limit"),
    ],
    ids=["bom", "utf16", "capitals", "cp1252", "cut", "huge"],
)
def test_run_configs_as_people_save_them(encoding, change, complaint, run, out):
    stream = make_stream("img16", 10)
    stream.write(run)
    text = change(json.dumps(OBS_CONFIG, indent=1, ensure_ascii=False))
    (run / "OBS_Config.JSON").write_bytes(text.encode(encoding))
    said = pano("convert", run, out).stderr
    configs = zarr.open_group(out / stream.store_name(run)).attrs["run_configs"]
    assert configs == ({} if complaint else {"obs_config": SHAREABLE})
    assert complaint in said if complaint else "warning" not in said
