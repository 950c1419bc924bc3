"""Random sequences of what operators do, after each step of which no listed byte may be lost."""

import json
import re
import shutil
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from support import housekeeping
from support.binary import PATIENCE, start
from support.outputs import FAULTS, NEVER
from support.pff import make_stream

FRAMES_PER_FILE = 12
CONFIGS = {"data_config": {"gain": 60}, "obs_config": {"name": "Lick"}}
SETTINGS = [
    [],
    ["--baseline-window", 5],
    ["--time-chunk", 16],
    ["--window", "2us", "--sigmas", 9],
]


class Site:
    """A recorder's folder of runs, and an output. `STEPS` are what can happen to them."""

    def __init__(self, seed, folder, out):
        self.rng, self.folder, self.out = np.random.default_rng(seed), folder, out
        self.runs = folder / "runs"
        self.mode = ["--archive"] if self.rng.random() < 0.6 else []
        self.settings, self.streams, self.log, self.done = [], [], [], Counter()
        #: The name and the bytes of every file that `verify` has said can be deleted.
        self.listed = set()
        #: Where those were, until they are deleted or changed.
        self.deletable = set()
        #: By path, what a file had before it was changed.
        self.unchanged = {}
        #: By store, the configs or the bytes of housekeeping that it has once had.
        self.stored = {}
        #: How many changes the last command that wrote anything has made.
        self.usual_changes = 200
        self.new_run()

    def pick(self, items):
        return items[self.rng.integers(len(items))] if items else None

    def some_run(self):
        return self.pick(sorted(self.runs.glob("*.pffd")))

    def some_file(self):
        return self.pick(sorted(self.runs.glob("*/*.dp_*.pff")))

    def some_store(self):
        stores = self.out.path.glob("*/*.dp_*.zarr")
        return self.pick(sorted(it for it in stores if it.parent.name != "L1"))

    def located(self, path):
        return f"{self.out.location}/{path.relative_to(self.out.path)}"

    def write(self, *arguments, may_fail=True):
        """Makes a call that writes, which half of the time meets a fault at any of its changes."""
        fault, at = self.pick(FAULTS), int(self.rng.integers(1, 1.2 * self.usual_changes))
        at = at if may_fail and self.rng.random() < 0.5 else NEVER
        self.log.append(f"{' '.join(map(str, arguments))}: {fault} at {at}")
        changes = self.out.call_failing(fault, at, *arguments)
        if changes >= at:
            self.done[fault] += 1
        elif changes > 60:
            self.usual_changes = changes

    def process(self, *flags):
        return ["process", self.runs, self.out.location, *self.mode, *self.settings, *flags]

    # What the recorder and the network do.

    def new_run(self):
        run = self.runs / f"{len(self.streams)}.pffd"
        for product in self.pick([["ph256"], ["ph256"], ["img8"], ["ph256", "img16"]]):
            # A module of its own gives each file a name of its own.
            module, seed = len(self.streams) + 1, int(self.rng.integers(1000))
            stream = make_stream(product, 40 * FRAMES_PER_FILE, seed, module)
            if product != "ph256" and self.rng.random() < 0.5:
                stream.lose_quabo(slice(None), 2)
            self.streams.append({"run": run, "stream": stream, "files": 0})
            self.add_file(self.streams[-1])
        (run / "run_complete").touch()

    def add_file(self, of):
        stream, first = of["stream"], of["files"] * FRAMES_PER_FILE
        frames = stream[first : first + FRAMES_PER_FILE].frames()
        if self.rng.random() < 0.3:
            frames[5] += b"junk"
        of["run"].mkdir(parents=True, exist_ok=True)
        (of["run"] / stream.file_name(of["files"])).write_bytes(b"".join(frames))
        (of["run"] / "run_complete").touch()
        of["files"] += 1

    def late_file(self):
        self.add_file(self.pick(self.streams))

    def longer_file(self):
        if (path := self.some_file()) and path not in self.unchanged:
            path.write_bytes(path.read_bytes() + b"{ more")
            self.deletable.discard(path)

    def changed_file(self):
        if path := self.some_file():
            data = bytearray(self.unchanged.setdefault(path, path.read_bytes()))
            how = self.pick(["a bit", "shorter", "mended"])
            data[-20] ^= how == "a bit"
            data = data[:-700] if how == "shorter" else data
            path.write_bytes(data.replace(b"junk", b"") if how == "mended" else data)
            self.deletable.discard(path)

    def late_config(self):
        if run := self.some_run():
            name = self.pick(list(CONFIGS))
            (run / f"{name}.json").write_text(json.dumps(CONFIGS[name]))

    def more_housekeeping(self):
        if run := self.some_run():
            with (run / "hk.pff").open("a") as file:
                file.write(housekeeping.record("WEATHER", len(self.log), humidity=40))

    # What people do.

    def cron(self):
        self.write(*self.process("--complete-only"))

    def by_hand(self):
        self.write(*self.process())

    def overwrite(self):
        self.write(*self.process("--overwrite"))

    def convert(self):
        folder, flags = self.pick([("archive", ["--archive"]), ("L0", []), ("archive", [])])
        out = f"{self.out.location}/{folder}"
        self.write("convert", self.runs, out, *flags, *self.pick(SETTINGS[:3]), "--overwrite")

    def two_at_once(self):
        one_run = ["process", self.some_run() or self.runs, *self.process("--overwrite")[2:]]
        folder = f"{self.out.location}/{'archive' if self.mode else 'L0'}"
        other = self.pick([one_run, ["convert", self.runs, folder, *self.mode, "--overwrite"]])
        self.log.append(f"beside the next: {other}")
        with start(*other, env=self.out.env) as process:
            self.cron()
            assert "panicked" not in process.communicate(timeout=PATIENCE)[1]

    def new_settings(self):
        self.settings = self.pick(SETTINGS)
        self.cron()

    def other_mode(self):
        self.mode = [] if self.mode else ["--archive"]

    def export(self):
        if store := self.some_store():
            copy = self.folder / "copy.zarr"
            self.write("export", self.located(store), copy, "--overwrite", may_fail=False)
            onto = self.some_store() / self.pick(["", "images", "pff", "..", ".next"])
            source, span = self.pick([copy, self.located(store)]), self.pick([[], ["--stop", 3]])
            self.write("export", source, self.located(onto.resolve()), *span, "--overwrite")

    def annotate(self):
        store = self.some_store()
        if not store or not (store / "zarr.json").exists():
            return
        with warnings.catch_warnings(action="ignore"):
            if self.rng.random() < 0.5:
                xr.Dataset({"airmass": 1.2}).to_zarr(store, mode="a")
            else:
                tree = xr.open_datatree(store, engine="zarr", chunks=None).load()
                tree["seeing"] = xr.DataArray(2.5)
                tree.to_zarr(store, mode="a")

    def rename(self):
        if run := self.some_run():
            new = run.rename(self.runs / f"new{len(self.log)}.pffd")

            def moved(path):
                return new / path.relative_to(run) if path.is_relative_to(run) else path

            self.deletable = set(map(moved, self.deletable))
            self.unchanged = {moved(path): data for path, data in self.unchanged.items()}
            for stream in self.streams:
                stream["run"] = moved(stream["run"])

    def verify(self):
        result = self.out.call("verify", self.runs, self.out.location, "--json", code=None)
        for file in json.loads(result.stdout or '{"files": []}')["files"]:
            if file["restorable"]:
                self.deletable.add(path := Path(file["location"]))
                self.listed.add((path.name, path.read_bytes()))
                self.unchanged.pop(path, None)

    def delete_listed(self):
        """The list may be from long ago."""
        for path in sorted(self.deletable):
            if self.rng.random() < 0.7:
                path.unlink()
                self.deletable.remove(path)
                self.done["deleted file"] += 1

    def delete_the_rest(self):
        """Of a run whose frames are gone, as people do though they are told to keep it."""
        run = self.some_run()
        if run and not any(run.glob("*.dp_*")):
            self.write(*self.process(), may_fail=False)
            shutil.rmtree(run)

    def restore(self):
        self.write("restore", self.out.location, self.runs)
        for path in self.runs.glob("*/*#*"):
            path.unlink()

    STEPS = {
        cron: 8,
        verify: 6,
        delete_listed: 4,
        late_file: 3,
        overwrite: 3,
        new_settings: 2,
        **dict.fromkeys([longer_file, changed_file, late_config, more_housekeeping], 1.5),
        **dict.fromkeys([by_hand, convert, two_at_once, export, annotate, rename, restore], 1),
        **dict.fromkeys([delete_the_rest, new_run, other_mode], 0.5),
    }

    def check_nothing_is_lost(self):
        back = self.folder / "back"
        shutil.rmtree(back, ignore_errors=True)
        said = ""
        # Each by itself, since the two may have different lengths of a file that has grown.
        for name in ("L0", "archive"):
            if self.listed and (self.out.path / name).exists():
                said += self.out.call(
                    "restore", f"{self.out.location}/{name}", back / name, code=None
                ).stderr
        found = [*back.rglob("*.pff"), *self.out.path.glob("*/*-meta/replaced/*/*.pff")]
        for name, data in self.listed:
            is_back = any(it.name == name and it.read_bytes().startswith(data) for it in found)
            assert is_back, f"{name} is lost\n{said}"
        for name in ("L0", "archive"):
            self.check_records_only_grow(self.out.path / name)

    def check_records_only_grow(self, folder):
        now = {}
        for store in [*folder.glob("*.dp_*.zarr"), *folder.glob("*-meta/hk.zarr")]:
            roots = [store / ".next/zarr.json", store / "zarr.json"]
            if root := next((it for it in roots if it.exists()), None):
                attributes = json.loads(root.read_text())["attributes"]
                if store.name == "hk.zarr":
                    now[store] = set(range(attributes["source_files"][0][1]))
                    continue
                # The root's count, unless xarray has replaced them.
                if "run_configs" not in attributes:
                    spare = json.loads((root.parent / "overview/zarr.json").read_text())
                    attributes = spare["attributes"]["pano"]
                now[store] = set(attributes["run_configs"])
        for store, then in self.stored.items():
            assert store.parent not in (folder, *folder.glob("*")) or then <= now[store], store
        self.stored |= now

    def check_a_lost_store_is_told(self):
        """Until it is forgotten."""
        self.verify()
        self.delete_listed()
        gone = {name for name, _ in self.listed} - {it.name for it in self.runs.glob("*/*")}
        if not gone:
            return
        module = min(gone).split(".")[-3]
        for store in list(self.out.path.glob(f"*/*.{module}.zarr")):
            shutil.rmtree(store)
        out, cron = self.out.location, self.process("--complete-only")
        for call in [cron, cron, ["verify", self.runs, out], ["restore", out, "--check"]]:
            said = self.out.call(*call, code=1).stderr
            told = re.findall(rf"{module}\.zarr no longer holds .* pano-native (forget .*)", said)
            assert told, f"{call}\n{said}"
        for advice in told:
            self.out.call(*advice.split())
        said = self.out.call("restore", out, "--check", code=None).stderr
        assert f"{module}.zarr no longer holds" not in said, said
        self.done["lost store"] += 1


def operate(seed, folder, out, steps):
    """Returns how often each thing has happened."""
    site = Site(seed, folder, out)
    weights = np.array(list(Site.STEPS.values()))
    drawn = site.rng.choice(list(Site.STEPS), steps, p=weights / weights.sum())
    try:
        for step in [Site.cron, Site.verify, *drawn]:
            site.log.append(step.__name__)
            step(site)
            site.check_nothing_is_lost()
            site.done["step"] += 1
        site.write(*site.process(), may_fail=False)
        site.check_nothing_is_lost()
        site.check_a_lost_store_is_told()
    except (AssertionError, KeyError) as error:
        raise AssertionError("\n".join([f"seed {seed}", *site.log, repr(error)])) from error
    site.done["listed file"] += len(site.listed)
    return site.done
