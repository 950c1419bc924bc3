"""Every kind of store goes through the same faults."""

import shutil
import signal
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
import zarr

from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.movies import Movie, Planted
from support.showers import make_night
from support.stores import contents, flip_byte, stamps
from support.turnstile import behind_turnstile, held_when

L0 = "a.pffd.dp_ph1024.module_1.zarr"


@dataclass
class Kind:
    #: With `RUN`, `L0` and `OUT` for the places.
    call: str
    #: Below `OUT`.
    store: str
    chunk: str
    #: Flags under which the store would be another.
    other_settings: str = ""
    #: The exit code when the store is in the way. Housekeeping never stops the streams.
    refusal: int = 1
    #: An export is made once: it is never kept, and is replaced whole.
    is_export: bool = False
    places: dict = None

    def arguments(self, *more):
        return [self.places.get(word, word) for word in self.call.split()] + list(more)

    def __call__(self, *more, code=0):
        return pano(*self.arguments(*more), code=code)

    @property
    def path(self):
        return self.places["OUT"] / self.store

    def check(self, code=0):
        """Reads all of it, against the run where there is one."""
        if self.is_export:
            return pano("inspect", self.path, "--scan", code=code)
        return pano("verify", self.places["RUN"], self.places["OUT"], code=code)


KINDS = {
    "stream": Kind("convert RUN OUT", L0, "images/c/0/0/0", "--codec zstd"),
    "housekeeping": Kind(
        "convert RUN OUT", "a.pffd.panoseti-meta/hk.zarr", "QUABO_4/HVMON0/c/0", refusal=0
    ),
    "events": Kind(
        "events RUN OUT", "a.pffd.events.zarr", "ph1024_module_1/images/c/0/0/0", "--window 1us"
    ),
    "transients": Kind(
        "transients RUN OUT", "a.pffd.transients.zarr", "picture/c/0/0/0", "--sigmas 9"
    ),
    "export": Kind("export L0 CUT", "cut.zarr", "images/c/0/0/0", "--stop 9", 2, is_export=True),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A run and its L0."""
    folder = tmp_path_factory.mktemp("made")
    make_night(2, 60, 1, 2, seed=1, locked=True).write(folder / "a.pffd")
    Movie(300, planted=[Planted(100, 5, 9, 20, 30)], img8_sky=20).write(folder / "a.pffd")
    (folder / "a.pffd/hk.pff").write_text(troubled_night())
    pano("convert", folder / "a.pffd", folder / "L0")
    return folder


@pytest.fixture(params=KINDS)
def kind(request, made, out):
    """With its store not yet written, and whatever else `verify` needs already there."""
    places = {"RUN": made / "a.pffd", "L0": made / "L0" / L0, "OUT": out, "CUT": out / "cut.zarr"}
    kind = replace(KINDS[request.param], places=places)
    pano("convert", places["RUN"], out)
    shutil.rmtree(kind.path, ignore_errors=True)
    return kind


def has_chunks(out):
    """Whether some store that does not open yet has a chunk."""
    begun = [work.parent for work in out.rglob(".pano-work") if (work / "removing").exists()]
    return any(any(store.rglob("c/0*")) and not (store / "zarr.json").exists() for store in begun)


def test_a_sound_one_is_left_as_it_is(kind):
    kind()
    before = stamps(kind.path)
    kind(code=2 if kind.is_export else 0)
    assert stamps(kind.path) == before
    kind.check()


def test_killed(kind, out):
    with held_when(lambda: has_chunks(out), *kind.arguments()) as held:
        held.stop(signal.SIGKILL)
    assert not (kind.path / "zarr.json").exists()
    kind.check(code=2 if kind.is_export else 1)
    kind()
    finished = contents(out)
    kind("--overwrite")
    assert contents(out) == finished
    assert not list(out.rglob(".pano-work"))


@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_killed_while_it_is_replaced(kind, share, out):
    kind()
    finished = contents(out)
    with behind_turnstile(*kind.arguments("--overwrite")) as whole:
        whole.run_until(lambda: False)
    with behind_turnstile(*kind.arguments("--overwrite")) as held:
        assert held.run_until(lambda: held.changes >= share * whole.changes)
        held.stop(signal.SIGKILL)
    if (kind.path / "zarr.json").exists():
        pano("inspect", kind.path, "--scan")
    kind(*["--overwrite"] * kind.is_export)
    assert contents(out) == finished


HARMS = {
    "lost": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "changed": lambda path: flip_byte(path, -9),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_object(kind, harm):
    kind()
    sound = contents(kind.path)
    HARMS[harm](kind.path / kind.chunk)
    assert kind.chunk in kind.check(code=1).stderr
    said = kind(code=kind.refusal).stderr
    assert "--overwrite" in said and (kind.is_export or kind.chunk in said)
    kind("--overwrite")
    assert contents(kind.path) == sound


def test_a_lost_root(kind):
    kind()
    (kind.path / "zarr.json").unlink()
    assert kind.store in kind.check(code=1).stderr
    assert kind.store in kind(code=kind.refusal).stderr


@pytest.mark.parametrize("kind", ["stream", "events", "transients", "export"], indirect=True)
def test_other_settings(kind):
    kind()
    before, flags = contents(kind.path), kind.other_settings.split()
    assert "--overwrite" in kind(*flags, code=kind.refusal).stderr
    assert contents(kind.path) == before
    kind(*flags, "--overwrite")
    assert contents(kind.path) != before
    kind.check()


def test_annotated(kind):
    kind()
    group = zarr.open_group(kind.path, mode="a", use_consolidated=False)
    group.attrs["seen_by"] = "the night shift"
    group.create_array("mine", shape=(3,), dtype="i4", dimension_names=["k"])[:] = [1, 2, 3]
    zarr.consolidate_metadata(kind.path)
    annotated = contents(kind.path)
    kind.check()
    assert ("exists" in kind(code=2 if kind.is_export else 0).stderr) == kind.is_export
    assert contents(kind.path) == annotated
    kind("--overwrite")
    group = zarr.open_group(kind.path, mode="r")
    if kind.is_export:
        assert "mine" not in group
    else:
        assert (group.attrs["seen_by"], list(group["mine"][:])) == ("the night shift", [1, 2, 3])


def test_two_writers(kind, out):
    with held_when(lambda: has_chunks(out), *kind.arguments()) as first:
        assert "another conversion" in kind(code=min(kind.refusal, 1)).stderr
        first.release()
        assert first.process.returncode == 0
    kind.check()


def test_zipped(kind):
    kind()
    plain = pano_json("inspect", kind.path, "--scan")
    zipped = Path(shutil.make_archive(kind.path, "zip", kind.path))
    assert pano_json("inspect", zipped, "--scan") == plain | {"location": str(zipped)}
    if not kind.is_export:
        (kind.path / kind.chunk).unlink()
        harmed = shutil.make_archive(kind.path.with_name("harmed"), "zip", kind.path)
        shutil.rmtree(kind.path)
        kind.check()
        shutil.move(harmed, zipped)
        assert kind.chunk in kind.check(code=1).stderr


def test_what_is_no_store_is_never_replaced(kind):
    kind.path.mkdir()
    (kind.path / "thesis.tex").write_text("mine")
    assert "never replaced" in kind("--overwrite", code=None).stderr
    assert list(contents(kind.path)) == ["thesis.tex"]
