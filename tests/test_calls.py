"""Wrong calls, the settings file, and what a person sees."""

import os
import pty
import re
import tomllib

import pytest
import zarr

from support.binary import ROOT, pano, pano_json, start
from support.pff import make_stream
from support.stores import contents, stamps

SETTINGS = '# Größe\n[pff_to_zarr]\ncodec = "zstd"\nlevel = 7\ntime_chunk = 16\n'


@pytest.fixture
def stream(run):
    stream = make_stream("img16", 40)
    stream.write(run)
    return stream


def refused(out, *arguments, says, code=2, **options):
    result = pano(*arguments, code=code, **options)
    assert result.stderr.count("error:") == 1 and not out.exists()
    for words in says:
        assert words in result.stderr


def stored_settings(stream, run, out):
    settings = zarr.open_group(out / stream.store_name(run)).attrs["settings"]
    return settings["codec"], settings["level"], settings["time_chunk"]


def test_missing_and_empty_directories(run, out):
    refused(out, "convert", run, out, says=[str(run), "does not exist"])
    run.mkdir()
    refused(out, "convert", run, out, says=[str(run), "no PFF data"])
    refused(out, "convert", run.parent, out, says=[str(run.parent), "no PFF data"])


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--codec", "lzma"], ["lzma", "blosc-lz4"]),
        (["--level", "10"], ["--level is 10", "0 to 9"]),
        (["--codec", "zstd", "--level", "-1"], ["0 to 22"]),
        (["--time-chunk", "0"], ["--time-chunk"]),
        (["--workers", "0"], ["--workers"]),
        (["--product", "ph256"], ["img16 module 1"]),
        (["--config", "absent.toml"], ["absent.toml"]),
    ],
)
def test_bad_flags(flags, says, stream, run, out):
    refused(out, "convert", run, out, *flags, says=says)


def test_unwritable_destination(stream, run, out):
    refused(out, "convert", run, out, "/proc/absent/L1", says=["cannot write to /proc/absent/L1"])
    refused(out, "convert", run, out, run / stream.file_name(), says=["is not a directory"])


def test_baseline_takes_only_l0(stream, run, out, tmp_path):
    pano("convert", run, tmp_path, tmp_path)
    l0, l1 = (tmp_path / stream.store_name(run, level) for level in ("L0", "L1"))
    before = contents(tmp_path)
    refused(out, "baseline", l1, out / "x.zarr", says=["is an L1 store"])
    refused(out, "baseline", run, out / "x.zarr", says=["not a store"])
    refused(out, "baseline", l0, l0, "--overwrite", says=["is the input"])
    refused(out, "baseline", l0, run, "--overwrite", says=["not a store"])
    assert contents(tmp_path) == before


def test_a_directory_that_is_no_store_is_never_touched(stream, run, out):
    thesis = out / stream.store_name(run) / "thesis.tex"
    thesis.parent.mkdir(parents=True)
    thesis.write_text("years of work")
    before = stamps(out)
    assert "not a store" in pano("convert", run, out, "--overwrite", code=2).stderr
    assert stamps(out) == before


def test_one_streams_failure_does_not_stop_the_others(stream, run, out):
    (run / make_stream("img8", 1).file_name()).write_text("<html>gone</html>")
    report = pano_json("convert", run, out, code=1)
    assert [bool(s["error"]) for s in report["streams"]] == [True, False]
    assert (out / stream.store_name(run) / "zarr.json").exists()


def test_a_broken_link_fails_its_stream(stream, run, out):
    (run / stream.file_name(1)).symlink_to("absent")
    refused(out, "convert", run, out, says=[stream.file_name(1), "broken link"], code=1)


def test_dry_run_writes_nothing(stream, run, out):
    assert "would write" in pano("convert", run, out, out, "--dry-run").stdout
    assert not out.exists()


@pytest.mark.parametrize(
    "saved",
    [
        SETTINGS.encode(),
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.replace("\n", "\r\n").encode("utf-16"),
        ("\ufeff" + SETTINGS.replace("\n", "\r")).encode("utf-16-be"),
        SETTINGS.encode("cp1252"),
        SETTINGS.upper().encode(),
    ],
    ids=["plain", "bom", "utf16-crlf", "utf16be-cr", "cp1252", "capitals"],
)
def test_settings_as_people_save_them(saved, stream, run, out, tmp_path):
    (tmp_path / "config.toml").write_bytes(saved)
    assert "warning" not in pano("convert", run, out, cwd=tmp_path).stderr
    assert stored_settings(stream, run, out) == ("zstd", 7, 16)


def test_flag_then_named_file_then_variable_then_directory(stream, run, out, tmp_path):
    for level, name in enumerate(["config.toml", "variable.toml", "named.toml"], 1):
        (tmp_path / name).write_text(f"[pff_to_zarr]\nlevel = {level}\n")
    variable, named = {"CONFIG_FILE": "variable.toml"}, ["--config", "named.toml"]
    calls = [({}, []), (variable, []), (variable, named), (variable, [*named, "--level", 4])]
    for level, (env, flags) in enumerate(calls, 1):
        pano("convert", run, out, "--overwrite", *flags, env=env, cwd=tmp_path)
        assert stored_settings(stream, run, out)[1] == level


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("[baseline_subtract]\n\nimg_block_size = 5", ["line 3", "img_block_size", "divides"]),
        ('[pff_to_zarr]\ntime_chunk = "many"', ["line 2", "time_chunk", "whole number"]),
        ("[pff_to_zarr]\nlevel = 12", ["line 2", "level is 12"]),
        ("[baseline_subtract]\nimg_adc_to_pe = nan", ["line 2", "img_adc_to_pe"]),
        ('[cluster]\ntype = "slurm"', ["line 2", "cluster.type"]),
        ("[pff_to_zarr]\ncodec = zstd", ["line 2", "not valid TOML"]),
        ("#" * (2**20 + 1), ["limit"]),
    ],
    ids=range(7),
)
def test_bad_values_name_key_and_line(text, says, stream, run, out, tmp_path):
    (tmp_path / "config.toml").write_text(text)
    refused(out, "convert", run, out, out, says=says, cwd=tmp_path)


def test_warnings_about_settings(stream, run, out, tmp_path):
    text = "[pff_to_zarr]\ntime_chnuk = 5\n[baseline_subtract]\nbaseline_window = 10\n"
    (tmp_path / "config.toml").write_text(text)
    said = pano("convert", run, out, out, cwd=tmp_path).stderr
    assert re.search(r"line 2: pff_to_zarr.time_chnuk .* pff_to_zarr.time_chunk", said)
    assert re.search(r"line 4: .*baseline_window .* panoseti_zarr ignores", said)


def test_the_sample_settings_are_the_defaults_and_all_known(stream, run, out, tmp_path):
    pano("convert", run, out / "default", out / "default")
    pano("convert", run, out / "sample", out / "sample", cwd=ROOT)
    assert contents(out / "sample") == contents(out / "default")
    sample = (ROOT / "config.toml").read_text()
    every_key = re.sub(r"^# (\w+ = |\[\[log]])", r"\1", sample, flags=re.M)
    assert "num_workers" in tomllib.loads(every_key)["pff_to_zarr"]
    (tmp_path / "config.toml").write_text(every_key)
    assert "warning" not in pano("convert", run, out, "--dry-run", cwd=tmp_path).stderr


def test_a_batch_log_gets_plain_lines_and_the_report_goes_to_stdout(stream, run, out):
    result = pano("convert", run, out, out)
    assert re.search(r"img16 module 1 +1 +40 +101.60 kB .*2024-07-25T04:34:46.901Z", result.stderr)
    assert re.search(r"converting: 100% .* MB/s", result.stderr)
    assert not re.search("[\x1b\r]", result.stderr)
    assert re.search(r"frames +seconds +MB/s +L0 +ratio +L1 +ratio +warnings", result.stdout)
    quiet = pano("convert", run, out, "--overwrite", "--quiet")
    assert quiet.stdout == quiet.stderr == ""


def test_a_terminal_gets_a_bar(stream, run, out):
    screen, terminal = pty.openpty()
    with start("convert", run, out, stderr=terminal, env={"TERM": "xterm"}) as process:
        assert process.wait() == 0
    assert re.search(r"converting .*% .*/s, .* left", os.read(screen, 1 << 16).decode())


def test_names_cannot_drive_the_terminal(stream, run, out):
    (run / "\x1b[2Jerror\n\x9b.pff").write_text("x")
    for result in (pano("convert", run, out), pano("inspect", run, "--json")):
        assert "[2Jerror" in result.stderr
        assert not re.search("[\x1b\x9b]", result.stderr + result.stdout)


@pytest.mark.parametrize(
    "command",
    [
        "process",
        "convert",
        "baseline",
        "events",
        "inspect",
        "verify",
        "view",
        "demo",
        "plan",
        "task",
    ],
)
def test_help_has_examples_and_completions_know_the_command(command):
    assert f"  pano-native {command} " in pano(command, "--help").stdout.split("Example")[1]
    assert command in pano("completions", "bash").stdout
