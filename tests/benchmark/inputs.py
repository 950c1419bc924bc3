"""The runs that are measured: a real movie's pixels, and synthetic noise and showers."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from support import events_reference, lick, pff, season, showers
from support.headers import frame_rows, packet_fields

FILES = 3
BATCH = 10_000
START_NS = 1_721_882_086 * 10**9
PIXELS = {
    "img8": (1024, "u1"),
    "img16": (1024, "<u2"),
    "ph256": (256, "<i2"),
    "ph1024": (1024, "<i2"),
}
#: From frame numbers and each frame's quabo to the frames' pixels.
Pictures = Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]


def header_bytes(product: str) -> int:
    return 124 if product == "ph256" else 492


def _packets(
    product: str,
    counter: NDArray[Any],
    board_ns: NDArray[Any],
    quabo: NDArray[Any],
    rng: np.random.Generator,
) -> NDArray[Any]:
    """By frame, quabo and field."""

    def packet(board: NDArray[Any] | int) -> Any:
        host_ns = board_ns + rng.integers(150_000, 400_000, len(board_ns))
        return packet_fields(counter + 1000 * board, board_ns, host_ns)

    return np.stack([packet(quabo)] if product == "ph256" else [*map(packet, range(4))], axis=1)


def file_name(product: str, seqno: int) -> str:
    size = np.dtype(PIXELS[product][1]).itemsize
    return f"start_2024-07-25T04:34:46Z.dp_{product}.bpp_{size}.module_1.seqno_{seqno}.pff"


def _once(run: Path, write: Callable[[], None]) -> Path:
    """Writes the run unless an earlier benchmark did."""
    if not (run / "run_complete").exists():
        shutil.rmtree(run, ignore_errors=True)
        run.mkdir(parents=True)
        write()
        (run / "run_complete").touch()
    return run


def _write(run: Path, product: str, frames: int, pictures: Pictures) -> None:
    """Movies have a frame each millisecond, and pulse heights ten a second, at random."""
    if product.startswith("img"):
        steps = np.full(frames, 10**6)
    else:
        steps = 1000 + np.random.default_rng(3).exponential(1e8, frames).astype(np.int64)
    _write_at(run, product, steps.cumsum(), pictures)


def write_triggers(run: Path, after_start_ns: NDArray[Any]) -> None:
    """A sound ph256 stream with these times, written quickly."""
    run.mkdir(parents=True)
    images = _synthetic("ph256")(np.arange(BATCH), np.zeros(BATCH, int))
    _write_at(run, "ph256", after_start_ns, _in_a_loop(images))


def _write_at(run: Path, product: str, after_start_ns: NDArray[Any], pictures: Pictures) -> None:
    rng, frames = np.random.default_rng(2), len(after_start_ns)
    quabos = rng.integers(0, 4 if product == "ph256" else 1, frames)
    counters = np.zeros(frames, int)
    for quabo in range(4):
        counters[quabos == quabo] = np.arange(np.count_nonzero(quabos == quabo))
    for seqno, numbers in enumerate(np.array_split(np.arange(frames), FILES)):
        with open(run / file_name(product, seqno), "wb") as file:
            for batch in np.array_split(numbers, len(numbers) // BATCH + 1):
                board_ns = START_NS + after_start_ns[batch]
                packets = _packets(product, counters[batch], board_ns, quabos[batch], rng)
                pixels = pictures(batch, quabos[batch])
                file.write(frame_rows(product, packets, quabos[batch], pixels))


def _in_a_loop(images: NDArray[Any]) -> Pictures:
    return lambda numbers, _: images[numbers % len(images)]


def _synthetic(product: str) -> Pictures:
    """img8: shot noise on a log-normal sky with a dozen stars. Pulse heights: noise of
    10 counts on pedestals near 15, and one two-pixel pulse in each frame."""
    rng, (pixels, dtype) = np.random.default_rng(1), PIXELS[product]
    sky = 20 * np.exp(0.35 * rng.standard_normal(pixels))
    sky[rng.integers(0, pixels, 12)] *= 4
    pedestals = 15 + 4 * rng.standard_normal((4, pixels))

    def pictures(numbers: NDArray[Any], quabo: NDArray[Any]) -> NDArray[Any]:
        count, side = len(numbers), int(np.sqrt(pixels))
        noise = rng.standard_normal((count, pixels), dtype=np.float32)
        if product == "img8":
            values = sky + np.sqrt(sky) * noise
        else:
            values = pedestals[quabo] + 10 * noise
            hit, height = rng.integers(0, pixels - side, count), 250 + 200 * rng.pareto(2.5, count)
            values[np.arange(count), hit] += height
            values[np.arange(count), hit + side] += height / 3
        limits = np.iinfo(dtype)
        recorded: NDArray[Any] = values.round().clip(limits.min, limits.max).astype(dtype)
        return recorded

    return pictures


def make_run(work: Path, product: str, frames: int) -> Path:
    """img16 is the real Lick movie, over and over. That flatters no codec, since one repeat is
    longer than a chunk. The other products are synthetic."""
    is_real = product == "img16"
    run = work / f"{'lick' if is_real else product}_{frames}.pffd"

    def write() -> None:
        if is_real:
            _write(run, product, frames, _in_a_loop(lick.read(lick.fetch(), lick.MOVIE).images))
        else:
            _write(run, product, frames, _synthetic(product))

    return _once(run, write)


def make_showers(work: Path, triggers: int, different: int) -> Path:
    """One module of ph1024, whose pictures repeat after `different` triggers while times go on."""
    run = work / f"showers_{triggers}_of_{different}.pffd"

    def write() -> None:
        rng = np.random.default_rng(1)
        images = showers.shower_pictures(rng, "ph1024", np.zeros(different, int))
        _write(run, "ph1024", triggers, _in_a_loop(images))

    return _once(run, write)


def first_pictures(run: Path, triggers: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The start of `make_showers` as cleaning takes it: pictures less pedestals, and noise."""
    frame_bytes = header_bytes("ph1024") + 2 * PIXELS["ph1024"][0]
    with open(run / file_name("ph1024", 0), "rb") as file, tempfile.NamedTemporaryFile() as start:
        start.write(file.read(triggers * frame_bytes))
        start.flush()
        found = events_reference.events(pff.read_stream(start.name, "ph1024", 1))
    return found["images"], events_reference.noise_by_event(found)


def make_burst(work: Path, triggers: int) -> Path:
    """Two unlocked modules of ph256 with so many triggers in all, half of them shared, in 1 s."""
    run, rate = work / f"burst_{triggers}.pffd", triggers // 4

    def write() -> None:
        showers.make_night(2, 1, rate, rate, seed=1, product="ph256").write(run)

    return _once(run, write)


def repeated(run: Path, product: str, times: int) -> Path:
    """A run `times` as long, of links to the same files, so that it too fits the page cache."""
    longer = run.with_name(f"{run.stem}_x{times}.pffd")
    longer.mkdir(exist_ok=True)
    for seqno in range(FILES * times):
        link = longer / file_name(product, seqno)
        if not link.exists():
            link.symlink_to(run / file_name(product, seqno % FILES))
    return longer


def make_season(work: Path, runs: int) -> Path:
    """A folder of so many short runs of two telescopes, which are links to the files of one."""
    folder = work / f"season_{runs}"
    shutil.rmtree(folder, ignore_errors=True)
    first = season.write_night(folder, 0)
    for day in range(1, runs):
        shutil.copytree(first, folder / season.name_of(day), copy_function=os.link)
    return folder
