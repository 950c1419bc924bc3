"""Any directory: a night, a recording node's tree, an archive that cron keeps converted."""

import hashlib
import json
import os
import re
import shlex

import blake3
import pytest
import xxhash

from support.binary import ROOT, pano, pano_json
from support.pff import make_stream
from support.stores import check_l0, contents, flip_byte, stamps

RUN = "obs_Lick.start_2024-07-25T04:34:06Z.pffd"


@pytest.fixture
def night(tmp_path):
    """Three runs at different depths, by name, with their streams."""
    folders = ["a.pffd", "deep/er/b.pffd", "plain"]
    streams = {}
    for seed, folder in enumerate(folders):
        stream = streams[os.path.basename(folder)] = make_stream("ph1024", 50 + seed, seed)
        stream.write(tmp_path / "night" / folder)
    return tmp_path / "night", streams


def test_each_run_of_a_night_is_found_and_named(night, out):
    root, streams = night
    (root / "latest").symlink_to("a.pffd")
    (root / "deep/loop").symlink_to(root)
    expected = [(name, len(stream)) for name, stream in streams.items()]
    for call in (["convert", root, out], ["inspect", root], ["verify", root, out]):
        report = pano_json(*call)
        assert [(s["run"], s["frames"]) for s in report["streams"]] == expected
        result = pano(*call)
        assert "found 3 runs" in result.stderr and "run b.pffd" in result.stdout
    for name, stream in streams.items():
        check_l0(out / stream.store_name(name), stream)
        manifest = json.loads((out / f"{name}.panoseti-meta/manifest.json").read_text())
        assert manifest["zarr_stores"] == [stream.store_name(name)]


def test_one_bad_run_does_not_stop_the_others(night, out):
    root, streams = night
    (root / "a.pffd" / streams["a.pffd"].file_name()).write_text("<html>gone</html>")
    (root / "aborted.pffd").mkdir()
    for call in (["convert", root, out], ["inspect", root], ["verify", root, out]):
        result = pano(*call, "--json", code=1)
        assert "error: a.pffd: " in result.stderr and "aborted.pffd: it has no" in result.stderr
        sound = [s["run"] for s in json.loads(result.stdout)["streams"] if not s.get("error")]
        assert sound == ["b.pffd", "plain"]


def test_two_runs_of_one_name_are_not_mixed(night, out):
    root, streams = night
    make_stream("img16", 9).write(root / "deep/plain")
    assert "two runs of one name" in pano("convert", root, out, code=1).stderr
    assert len(list(out.glob("*.zarr"))) == 2


@pytest.mark.parametrize("layout", ["module_{}/" + RUN, RUN + "/module_{}"])
def test_a_recording_nodes_tree_is_one_run(layout, tmp_path, out):
    streams = [make_stream("ph256", 60, module=module) for module in (1, 3)]
    for stream in streams:
        stream.write(tmp_path / "collected" / RUN, files=2)
        stream.write(tmp_path / "data" / layout.format(stream.module), files=2)
    (tmp_path / "data" / RUN).mkdir(exist_ok=True)
    for root in ("collected", "data"):
        (tmp_path / root / RUN / "data_config.json").write_text('{"gain": 40}')
    # One file has been collected already, so its stream lies in two folders.
    name = streams[1].file_name(0)
    (tmp_path / "data" / layout.format(3) / name).rename(tmp_path / "data" / RUN / name)
    pano("convert", tmp_path / "collected" / RUN, out / "expected")
    pano("convert", tmp_path / "data", out / "direct")
    pano("verify", tmp_path / "data", out / "direct")
    (tmp_path / "tasks").write_text(pano("plan", tmp_path / "data", out / "planned").stdout)
    pano("task", tmp_path / "tasks")
    pano("convert", tmp_path / "data", out / "planned")
    assert contents(out / "direct") == contents(out / "planned") == contents(out / "expected")
    pano("convert", tmp_path / "data" / layout.format(1), out / "one")
    check_l0(out / "one" / streams[0].store_name(RUN), streams[0])


def test_no_file_is_left_out_silently(run, out):
    stream = make_stream("img16", 20)
    for folder in (run, run / "old", run / "old/older"):
        stream.write(folder)
    said = pano("convert", run, out).stderr
    assert f"{run}/old are left out" in said and f"{run}/old/older are left out" in said
    stream.write(run / "module_1")
    said = pano("convert", run, out, "--overwrite", code=1).stderr
    assert f"{run}/module_1/{stream.file_name()}" in said and "twice" in said


@pytest.mark.parametrize("product", ["img16", "ph1024"])
def test_two_nights_in_one_folder_are_refused(product, run, out):
    first, second = make_stream(product, 200), make_stream(product, 200, seed=1)
    second.field("tv_sec")[:] += 86400
    first.write(run)
    later = first.file_name().replace("07-25", "07-26")
    (run / later).write_bytes(second.to_bytes())
    said = pano("convert", run, out, code=1).stderr
    assert first.file_name() in said and later in said and not out.exists()


def test_a_seqno_that_repeats_as_a_file_ends_is_one_stream(run, out):
    stream = make_stream("img16", 400)
    stream[:200].write(run)
    (run / stream.file_name().replace(":46Z", ":47Z")).write_bytes(stream[200:].to_bytes())
    pano("convert", run, out)
    check_l0(out / stream.store_name(run), stream)


@pytest.mark.parametrize(("product", "says"), [("ped1024", "forced"), ("img32", "is none of")])
def test_other_products_are_left_out_with_the_reason(product, says, run, out):
    stream = make_stream("ph1024", 30)
    stream.write(run)
    (run / stream.file_name().replace("ph1024", product)).write_bytes(stream.to_bytes())
    for flags, code, level in [([], 0, "warning"), (["--strict"], 1, "error")]:
        said = pano("convert", run, out, *flags, code=code).stderr
        assert re.search(f"{level}: .*dp_{product}.* left out: .*{says}", said)
        assert "rename" not in said
    check_l0(out / stream.store_name(run), stream)


@pytest.mark.parametrize("command", ["process", "convert"])
def test_the_crontab_line_keeps_an_archive_converted(night, out, command):
    root, streams = night
    (line,) = re.findall(r"^\*/.*--complete-only.*", (ROOT / "docs/commands.md").read_text(), re.M)
    places, words = {"/data/runs": root, "/data/out": out}, shlex.split(line)
    call = [places.get(word, word) for word in words[words.index("process") :]]
    if command == "convert":
        call = ["convert", root, out / "L0", out / "L1", "--complete-only"]

    def converted_by_cron():
        result = pano(*call)
        return sorted(p.name.split(".dp_")[0] for p in out.glob("L1/*_L1.zarr")), result

    stores, result = converted_by_cron()
    assert (stores, result.stdout + result.stderr) == ([], "")
    (root / "a.pffd/run_complete").touch()
    (root / "a.pffd/odd.pff").write_text("gets a warning, once")
    stores, result = converted_by_cron()
    assert stores == ["a.pffd"] and "odd.pff" in result.stdout + result.stderr
    before = stamps(out)
    # No PFF is read: one that has become unreadable, at its old size and time, goes unnoticed.
    pff = root / "a.pffd" / streams["a.pffd"].file_name()
    was = pff.stat()
    pff.write_bytes(bytes(was.st_size))
    os.utime(pff, ns=(was.st_atime_ns, was.st_mtime_ns))
    stores, result = converted_by_cron()
    assert result.stdout + result.stderr == "" and stamps(out) == before
    (root / "plain/run_complete").touch()
    stores, result = converted_by_cron()
    assert stores == ["a.pffd", "plain"] and "a.pffd" not in result.stdout + result.stderr
    next(out.glob("L1/plain*/images/c/0/0/0")).unlink()
    assert "images/c/0/0/0 is missing" in pano(*call, code=1).stderr


DIGESTS = {"blake3": blake3.blake3, "xxh3_128": xxhash.xxh3_128, "sha256": hashlib.sha256}


def write_checksums(run, algorithm, time=""):
    lines = [
        f"{DIGESTS[algorithm](p.read_bytes()).hexdigest()}  {p.stat().st_size}  {time}"
        f"module_1/{run.name}/{p.name}\n"
        for p in sorted(run.glob("*.pff"))
    ]
    path = run / f"dp_manifest.node_daq-1.lick.algo_{algorithm}.txt"
    path.write_text("".join(lines))
    return path


@pytest.mark.parametrize("time", ["", "1721882086900000000  "])
@pytest.mark.parametrize("algorithm", DIGESTS)
def test_the_recorders_checksums_find_a_changed_pixel(algorithm, time, run, out):
    _, second = make_stream("img16", 300).write(run, files=2)
    write_checksums(run, algorithm, time)
    pano("convert", run, out / "good")
    assert pano_json("verify", run, out / "good")["streams"][0]["checksums"] == 2
    flip_byte(second, 2540 * 7 + 600)
    pano("convert", run, out / "bad")
    said = pano("verify", run, out / "bad", code=1).stderr
    assert f"{second} does not have the checksum" in said and "same changed data" in said
    said = pano("verify", run, out / "good", code=1).stderr
    assert "may be the good copy" in said and "--overwrite" not in said


def test_listed_files_that_are_renamed_or_gone_and_lists_that_are_broken(run, out):
    (movie,) = make_stream("img16", 30).write(run)
    (pulses,) = make_stream("ph256", 30).write(run)
    checksums = write_checksums(run, "sha256")
    movie.rename(run / movie.name.replace(":", "_"))
    pulses.unlink()
    pano("convert", run, out)
    assert f"{pulses.name} is in the recorder's" in pano("verify", run, out, code=1).stderr
    only_movie = ["verify", run, out, "--product", "img16"]
    assert pano_json(*only_movie)["streams"][0]["checksums"] == 1
    checksums.write_text(checksums.read_text() + "cut sho")
    assert f"{checksums.name}: line 3" in pano(*only_movie, code=1).stderr


@pytest.mark.parametrize("typed", ["s3:/bucket/L0", "s3:bucket/L0", "s3//bucket/L0"])
def test_what_looks_like_a_url_is_never_a_folder(typed, run, tmp_path):
    make_stream("img16", 5).write(run)
    assert "s3://bucket/L0" in pano("convert", run, typed, cwd=tmp_path, code=2).stderr
    assert list(tmp_path.iterdir()) == [run]


def test_a_report_that_is_lost_is_a_failure_and_a_closed_pipe_is_not(run, out):
    make_stream("img16", 5).write(run)
    pano("convert", run, out)
    for call in (["verify", run, out, "--json", "-q"], ["inspect", run], ["--help"]):
        with open("/dev/full", "w") as full:
            assert "cannot write the report" in pano(*call, stdout=full, code=1).stderr
        reader, writer = os.pipe()
        os.close(reader)
        assert pano(*call, stdout=writer).stderr == ""
        os.close(writer)


def test_cron_leaves_nothing_out_silently(tmp_path, out):
    stream = make_stream("img16", 5)
    for folder in ("", "night/plain", "night/plain/old"):
        stream.write(tmp_path / "archive" / folder)
    (tmp_path / "archive/packed.pffd").mkdir()
    (tmp_path / "archive/packed.pffd" / f"{stream.file_name()}.gz").write_text("x")
    for folder in ("night/plain", "packed.pffd"):
        (tmp_path / "archive" / folder / "run_complete").touch()
    said = pano("convert", tmp_path / "archive", out, "--complete-only").stderr
    assert "plain/old are left out" in said and "unpack it" in said
    check_l0(out / stream.store_name("plain"), stream)


def test_two_runs_with_a_name_that_has_no_date_are_not_merged(tmp_path, out):
    for module in (1, 2):
        make_stream("ph256", 5, module=module).write(tmp_path / f"all/{module}/test.pffd")
    assert "two runs of one name" in pano("convert", tmp_path / "all", out, code=1).stderr
