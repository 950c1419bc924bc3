"""Records a release: `cd tests && python -m released.make CHECKOUT BINARY`.

CHECKOUT is a clone at the released commit, and BINARY the pano-native built from it.
"""

import argparse
import json
import re
import shutil
import signal
import subprocess
import tarfile
import tempfile
from pathlib import Path

import tomllib

from released import RUN, observe
from support.binary import pano
from support.foreign import write_panoseti_zarr
from support.pff import PRODUCTS, make_stream
from support.stores import flip_byte
from support.turnstile import held_when

#: Two whole shards and part of a third.
FRAMES, TIME_CHUNK = 24, 10
#: Enough for several inner chunks of every product. Repeats cost the archive next to nothing.
LONG_REPEATS = 180
SHARDED = f"--time-chunk {TIME_CHUNK}"
L0, L1 = (f"nested/L{n}/{RUN}.dp_img16.module_1{end}.zarr" for n, end in [(0, ""), (1, "_L1")])

#: The calls whose output is kept whole, by its folder.
STORES = {
    "nested": f"convert {RUN} OUT/L0 OUT/L1 {SHARDED}",
    "flat": f"convert {RUN} OUT/L0 --layout flat {SHARDED}",
    "from_foreign": f"baseline foreign.zarr OUT/L1.zarr {SHARDED}",
}
#: The calls of which the exit code, the report's keys and the output's hashes are kept.
CALLS = [
    *(f"{call} --json" for call in STORES.values()),
    "convert long.pffd OUT/L0 OUT/L1",
    "convert long.pffd OUT --layout flat --time-chunk 2048 --workers 1 -q",
    *(
        f"convert long.pffd OUT OUT --product img8 --product ph256 --codec {codec} --level {level}"
        for codec, level in [("blosc-lz4", 9), ("blosc-zstd", 3), ("zstd", 2), ("gzip", 1)]
    ),
    "convert long.pffd OUT OUT --product img16 --module 1 --codec none --quiet",
    f"convert {RUN} OUT OUT --product ph1024 --match-panoseti-zarr --strict --overwrite",
    f"convert {RUN} OUT OUT --product img16 --baseline-window 7 --layout nested",
    f"convert {RUN} OUT OUT --product img16 --product ph256 --config changed.toml",
    f"convert {RUN} OUT OUT --product img8 --config window.toml",
    f"convert {RUN} OUT OUT --dry-run --json",
    "convert damaged.pffd OUT OUT --json",
    "convert damaged.pffd OUT --strict --dry-run --json",
    f"baseline {L0} OUT/L1.zarr --codec zstd --level 4 --baseline-window 5 --workers 1 --json",
    f"baseline {L0} OUT/L1.zarr --match-panoseti-zarr --overwrite --config changed.toml --quiet",
    f"baseline {L0} OUT/L1.zarr --dry-run --json",
    f"verify {RUN} nested/L0 nested/L1 --json",
    f"verify {RUN} flat/L0 --product img8 --module 1 --workers 1 --config changed.toml --quiet",
    f"verify {RUN} unfinished/L0 --json",
    *(
        f"inspect {location} {scan} --json"
        for location in (RUN, "damaged.pffd", L0, L1, "foreign.zarr", "nested/L1", "flat/L0")
        for scan in ("", "--scan")
    ),
    "completions bash",
]
#: The settings that change a stored byte, but for `baseline_window`, which hides `img_frame_step`.
CHANGED_SETTINGS = """
[pff_to_zarr]
codec = "gzip"
level = 2
time_chunk = 16
[baseline_subtract]
codec = "zstd"
level = 2
ph_sigma_threshold = 2.5
img_frame_step = 3
img_block_size = 4
img_adc_to_pe = 2.0
img_zstd_level = 7
"""
HOUSEKEEPING = '{"QUABO_4": {"Computer_UTC": "1721882086.25", "TEMP1": "21.5"}}\n\n'


def write_inputs(folder):
    streams = {product: make_stream(product, FRAMES) for product in PRODUCTS}
    (folder / "long.pffd").mkdir()
    for stream in streams.values():
        if stream.product != "ph256":
            stream.lose_quabo(5, 2)
        (path,) = stream.write(folder / RUN)
        (folder / "long.pffd" / path.name).write_bytes(path.read_bytes() * LONG_REPEATS)
    (folder / RUN / "hk.pff").write_text(HOUSEKEEPING)
    (folder / RUN / "obs_config.json").write_text('{"name": "Kept"}')

    movie = streams["img16"].without(17, 18)
    first, second = movie.write(folder / "damaged.pffd", files=2)
    flip_byte(first, 4 * len(movie.frames()[0]))
    second.with_name(movie.file_name(3)).write_bytes(second.read_bytes()[:-100])
    second.unlink()

    write_panoseti_zarr(folder / "foreign.zarr", streams["img16"], chunk=7)
    (folder / "changed.toml").write_text(CHANGED_SETTINGS)
    (folder / "window.toml").write_text("[baseline_subtract]\nbaseline_window = 9\n")


def write_stores(folder, binary):
    for name, call in STORES.items():
        assert observe(call, folder, folder / name, binary=binary)["exit_code"] == 0
    out = folder / "unfinished"
    call = STORES["nested"].replace("OUT", out.name).split()
    for product in PRODUCTS:

        def has_images_in_both_levels(product=product):
            return all(any(out.glob(f"L{n}/*_{product}.*/images/c/*/0/0")) for n in (0, 1))

        arguments = [*call, "--product", product]
        with held_when(has_images_in_both_levels, *arguments, binary=binary, cwd=folder) as held:
            # A kill would leave a lock, for which every other machine waits.
            held.stop(signal.SIGTERM)


def flags_by_command(binary):
    """For each flag, the name of its value, or None."""

    def help_of(*command):
        return pano(*command, "-h", binary=binary).stdout

    def flags(text):
        found = re.findall(r"^ +(?:(-\w), )?(--[\w-]+)(?: <(\w+)>)?", text, re.M)
        return {flag: value or None for *names, value in found for flag in names if flag}

    listing = help_of().split("Commands:\n")[1].split("\n\n")[0]
    commands = [name for name in re.findall(r"^  (\w+)", listing, re.M) if name != "help"]
    return {"": flags(help_of()), **{name: flags(help_of(name)) for name in commands}}


def settings(checkout):
    """Every key of `config.toml`, also those that are commented out, with its value there."""

    def flatten(table, prefix=""):
        for name, value in table.items():
            is_table = isinstance(value, dict)
            yield from flatten(value, f"{prefix}{name}.") if is_table else [(prefix + name, value)]

    text = re.sub(r"^# (?=\w+ = )", "", (checkout / "config.toml").read_text(), flags=re.M)
    return dict(flatten(tomllib.loads(text)))


def link_parameters(checkout):
    section = (checkout / "docs/viewer.md").read_text().split("\n## Links\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.M)
    return [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]


def pack(folder, archive):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)

    with tarfile.open(archive, "w:xz", preset=9) as files:
        for path in sorted(folder.iterdir()):
            files.add(path, path.name, filter=anonymous)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("binary", type=lambda text: Path(text).resolve())
    checkout, binary = vars(parser.parse_args()).values()
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)[:7]
    with tempfile.TemporaryDirectory() as scratch:
        folder, out = Path(scratch, "release"), Path(scratch, "out")
        folder.mkdir()
        write_inputs(folder)
        write_stores(folder, binary)
        calls = {}
        for call in CALLS:
            calls[call] = observe(call, folder, out, binary=binary)
            assert calls[call]["exit_code"] != 2, f"wrong call: {call}"
            shutil.rmtree(out, ignore_errors=True)
        record = {
            "stores": STORES,
            "calls": calls,
            "flags": flags_by_command(binary),
            "settings": settings(checkout),
            "link_parameters": link_parameters(checkout),
        }
        (folder / "record.json").write_text(json.dumps(record, indent=1))
        pack(folder, Path(__file__).with_name(f"{commit}.tar.xz"))


if __name__ == "__main__":
    main()
