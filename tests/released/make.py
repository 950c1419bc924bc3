"""Records a release: `cd tests && python -m released.make CHECKOUT BINARY`.

CHECKOUT is a clone at the released commit, and BINARY the pano-native built from it.
"""

import argparse
import json
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

from released import NIGHT, RUN, arguments_of, observe
from released.engine import observe_engine
from support.binary import pano
from support.foreign import write_panoseti_zarr
from support.housekeeping import quabo, record
from support.pff import PRODUCTS, make_stream
from support.showers import make_night
from support.stores import flip_byte
from support.turnstile import held_when

#: Two whole shards and part of a third.
FRAMES, TIME_CHUNK = 24, 10
#: Enough for several inner chunks of every product. Repeats cost the archive next to nothing.
LONG_REPEATS = 180
SHARDED = f"--time-chunk {TIME_CHUNK}"
L0, L1 = (f"nested/L{n}/{RUN}.dp_img16.module_1{end}.zarr" for n, end in [(0, ""), (1, "_L1")])
PULSES_L0, PULSES_L1 = (store.replace("img16", "ph256") for store in (L0, L1))
FLAT = f"flat/L0/{RUN}.dp_img16.bpp_2.module_1.zarr"
EVENTS = f"events/{NIGHT}.events.zarr"
#: The movies have a frame each millisecond from 04:34:46.901 on.
SPAN = "--start 2024-07-25T04:34:46.904 --stop 04:34:46.921"

#: The calls whose output is kept whole, by its folder.
STORES = {
    "nested": f"convert {RUN} OUT/L0 OUT/L1 {SHARDED}",
    "flat": f"convert {RUN} OUT/L0 --layout flat {SHARDED}",
    "from_foreign": f"baseline foreign.zarr OUT/L1.zarr {SHARDED}",
    "night": f"convert {NIGHT} OUT",
    "events": f"events {NIGHT} OUT",
    "host_events": f"events {NIGHT} OUT --product ph256 --clock host",
    "cut": f"export {L0} OUT/cut.zarr {SPAN}",
    "cut_zip": f"export {L1} OUT/cut.zip --start 3 --stop 20",
    "analysis": f"export {L1} OUT/cut.zarr {SPAN} --layout analysis",
    "zipped_L0": f"export {L0} OUT/{Path(L0).name}.zip",
    "zipped_L1": f"export {L1} OUT/{Path(L1).name}.zip",
    "archive": f"convert {RUN} OUT --archive {SHARDED}",
    "damaged_archive": f"convert damaged.pffd OUT --archive {SHARDED}",
    "transients": "transients long.pffd OUT --product img8",
    "processed": f"process {NIGHT} OUT",
}
#: Outputs that are kept to be upgraded, and that a later release need not write alike.
OUTPUTS = {"processed_archive": f"process {NIGHT} OUT --archive"}
#: Those of `STORES` that are also kept as a kill leaves them, once this object is there.
KILLED = {
    "night": "*-meta/hk.zarr/*/*/c/0",
    "events": "*.zarr/*/images/c/0/0/0",
    "cut": ".*/images/c/0/0/0",
    "cut_zip": "cut.zip#*",
}
#: The calls of which the exit code, the report and the output's snapshot are kept.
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
    "convert . OUT OUT --complete-only --json",
    "verify . night --complete-only --json",
    f"verify {RUN} zipped_L0 zipped_L1 --product img16 --json",
    "baseline cut/cut.zarr OUT/L1.zarr --json",
    f"baseline zipped_L0/{Path(L0).name}.zip OUT/L1.zarr --json",
    "events . OUT --complete-only --strict --overwrite --workers 1 --quiet",
    "events night OUT --module 1 --module 3 --window 500ns --clock board --json",
    f"events {NIGHT} OUT --clock host --window 2ms --json",
    f"events {NIGHT} OUT --config events.toml --json",
    f"events {NIGHT} OUT --dry-run --json",
    f"events {NIGHT} events --window 1us --dry-run --json",
    f"events {PULSES_L0} OUT --json",
    f"export {PULSES_L0} OUT/cut.zip --start 04:34:47 --overwrite --quiet",
    f"export {PULSES_L1} OUT/cut.zip --layout analysis --json",
    f"export {FLAT} OUT/cut.zarr --stop 12 --json",
    "export foreign.zarr OUT/ours.zarr --json",
    "export cut_zip/cut.zip OUT/cut.zarr --start 2 --json",
    *(
        f"inspect {location} {scan} --json"
        for location in (NIGHT, "night", "events", EVENTS, "cut/cut.zarr", "cut_zip/cut.zip")
        for scan in ("", "--scan")
    ),
    "inspect runs --json",
    "restore archive OUT --json",
    "restore damaged_archive OUT --product img16 --module 1 --workers 1 --quiet",
    "restore processed --check --json",
    "restore zipped_L0 OUT --json",
    "convert nested/L0 OUT --archive --json",
    f"verify {RUN} archive --json",
    f"verify {NIGHT} processed --json",
    "inspect processed --json",
    "inspect transients --scan --json",
    f"process {RUN} OUT --complete-only --sigmas 9 --window 1us --baseline-window 7 --json",
    f"process {NIGHT} OUT --dry-run --json",
]
#: These must still be refused, with nothing written.
WRONG_CALLS = [
    f"events {NIGHT} OUT --window 2s",
    f"export {EVENTS} OUT/cut.zarr",
    f"export {RUN} OUT/cut.zarr",
    f"export {L0} OUT/cut.zarr --layout analysis",
    f"export {L0} OUT/cut.zarr --start 20 --stop 3",
    f"export {L0} cut/cut.zarr",
    f"export {L0} cut_zip/cut.zip",
]
ENGINE_CALLS = [
    *(
        f"xr.open_dataset({store!r}, engine='pano')"
        for store in (L0, L1, PULSES_L0, PULSES_L1, FLAT, "cut/cut.zarr", "cut_zip/cut.zip")
    ),
    *(
        f"xr.open_dataset({L1!r}, engine='pano', {arguments})"
        for arguments in [
            "start='2024-07-25T04:34:46.904', stop='04:34:46.921'",
            "start=np.datetime64('2024-07-25T04:34:46.904'), stop=1721882086.9205",
            "stop=datetime.datetime(2024, 7, 25, 4, 34, 46, 910000)",
            "start='2024-07-25T06:34:46.910+02:00'",
            "start='2024-07-26T00:00'",
            "drop_variables=['images'], storage_options={}",
            "chunks={}",
        ]
    ),
    f"xr.open_dataset({L0!r}, engine=pano_xarray.PanoBackend).isel(time=[20, 2], x=slice(3, 9))",
    f"xr.open_mfdataset([{L0!r}, 'cut/cut.zarr'], engine='pano', data_vars='minimal',"
    " combine='nested', concat_dim='time')",
    f"xr.open_dataset('archive/{Path(L0).name}', engine='pano', level='L1')",
    f"xr.open_dataset({RUN!r}, engine='pano', group='ph256_module_1', level='L1')",
    "xr.open_dataset('processed/L1', engine='pano', group='events/ph1024_module_3')",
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
EVENT_SETTINGS = """
[events]
join_ns = 200
pedestal_window_s = 50
sample_interval_ms = 2000
min_sample = 3
mad_to_sigma = 1.2
min_spread = 2.0
clip_spreads = 3.0
core_sigmas = 5.0
border_sigmas = 3.0
min_pixels = 5
flooded_share = 0.1
clock = "host"
locked_share = 0.5
board_window_ns = 700
host_window_ns = 400000
max_offset_ms = 30
host_jitter_ms = 0.2
slides = 2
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
    (folder / RUN / "run_complete").touch()

    movie = streams["img16"].without(17, 18)
    first, second = movie.write(folder / "damaged.pffd", files=2)
    flip_byte(first, 4 * len(movie.frames()[0]))
    second.with_name(movie.file_name(3)).write_bytes(second.read_bytes()[:-100])
    second.unlink()

    write_panoseti_zarr(folder / "foreign.zarr", streams["img16"], chunk=7)
    (folder / "changed.toml").write_text(CHANGED_SETTINGS)
    (folder / "window.toml").write_text("[baseline_subtract]\nbaseline_window = 9\n")
    (folder / "events.toml").write_text(EVENT_SETTINGS)
    for name in ("first.pffd", "second.pffd"):
        streams["ph256"].write(folder / "runs" / name)


def write_night(run):
    """Two minutes on locked clocks. Modules 1 and 2 record ph256, and module 3 ph1024."""
    rates = {"seconds": 120, "shared_rate": 0.25, "own_rate": 0.1}
    for product, modules in [("ph256", slice(0, 2)), ("ph1024", slice(2, 3))]:
        # One seed gives both products the same showers.
        night = make_night(3, **rates, seed=1, locked=True, product=product)
        for stream in night.streams[modules]:
            stream.write(run)
    records = []
    for second in range(0, 120, 10):
        records += [
            quabo(4, second, TEMP1=30 + second / 100, TEMP2=85 if second >= 60 else "N/A"),
            record("WRSWITCH", second, SOFTPLL=1),
            record("WEATHER", second, humidity=40 + second / 10, wind_speed_MPH=3),
            record("MOUNT_EAST", second, tracking="True", side="East", target_name="M 87"),
        ]
    (run / "hk.pff").write_text("".join(records))
    (run / "run_complete").touch()


def write_stores(folder, binary):
    for name, call in (STORES | OUTPUTS).items():
        assert observe(call, folder, folder / name, binary=binary)["exit_code"] == 0
    for name, last_object in KILLED.items():
        write_killed(folder, STORES[name], folder / f"killed_{name}", last_object, binary)
    out = folder / "unfinished"
    call = arguments_of(STORES["nested"], out.name)
    for product in PRODUCTS:

        def has_images_in_both_levels(product=product):
            return all(any(out.glob(f"L{n}/*_{product}.*/images/c/*/0/0")) for n in (0, 1))

        arguments = [*call, "--product", product]
        with held_when(has_images_in_both_levels, *arguments, binary=binary, cwd=folder) as held:
            # A kill would leave a lock, for which every other machine waits.
            held.stop(signal.SIGTERM)


def write_killed(folder, call, out, last_object, binary):
    arguments = arguments_of(call, out.name)
    with held_when(
        lambda: any(out.glob(last_object)), *arguments, binary=binary, cwd=folder
    ) as held:
        held.stop()
    # Every other machine would wait for the lock's heartbeat.
    for pattern in ("lock*", "beat*"):
        for path in list(out.rglob(f".pano-work/{pattern}")):
            path.unlink()


def engine_results(checkout, folder):
    sys.path.insert(0, str(checkout.resolve() / "python"))
    return {call: observe_engine(call, folder) for call in ENGINE_CALLS}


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
        write_night(folder / NIGHT)
        write_stores(folder, binary)
        calls = {}
        for call in CALLS + WRONG_CALLS:
            calls[call] = observe(call, folder, out, binary=binary)
            assert calls[call]["exit_code"] != 2 or call in WRONG_CALLS, f"wrong call: {call}"
            shutil.rmtree(out, ignore_errors=True)
        offered = {
            "stores": STORES,
            "calls": calls,
            "engine": engine_results(checkout, folder),
            "flags": flags_by_command(binary),
            "settings": settings(checkout),
            "link_parameters": link_parameters(checkout),
        }
        (folder / "record.json").write_text(json.dumps(offered))
        pack(folder, Path(__file__).with_name(f"{commit}.tar.xz"))


if __name__ == "__main__":
    main()
