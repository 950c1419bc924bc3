"""Synthetic runs whose noise compresses about as real nights do."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FILES = 3
BATCH = 10_000
START_NS = 1_721_882_086 * 10**9
PIXELS = {
    "img8": (1024, "u1"),
    "img16": (1024, "<u2"),
    "ph256": (256, "<i2"),
    "ph1024": (1024, "<i2"),
}
WIDTHS = {"pkt_num": 10, "pkt_tai": 4, "pkt_nsec": 9, "tv_sec": 10, "tv_usec": 6}


def header_bytes(product: str) -> int:
    return 124 if product == "ph256" else 492


def _headers(
    product: str, first: int, board_ns: NDArray[Any], quabo: NDArray[Any], rng: np.random.Generator
) -> NDArray[np.uint8]:
    """One row of text for each frame."""
    parts: list[NDArray[Any]] = []

    def text(literal: str) -> None:
        parts.append(np.tile(np.frombuffer(literal.encode(), "u1"), (len(board_ns), 1)))

    def number(values: NDArray[Any], width: int) -> None:
        leading = values[:, None] // 10 ** np.arange(width - 1, -1, -1)
        is_padding = (leading == 0) & (np.arange(width) < width - 1)
        parts.append(np.where(is_padding, ord(" "), ord("0") + leading % 10).astype("u1"))

    def packet(board: NDArray[Any] | int) -> None:
        host_ns = board_ns + rng.integers(150_000, 400_000, len(board_ns))
        counter = (first + np.arange(len(board_ns)) + 1000 * board) % 65536
        values = [
            counter,
            (board_ns // 10**9 + 37) % 1024,
            board_ns % 10**9,
            host_ns // 10**9,
            host_ns % 10**9 // 1000,
        ]
        for (name, width), value in zip(WIDTHS.items(), values, strict=True):
            text(f'"{name}": ')
            number(value, width)
            text("}" if name == "tv_usec" else ", ")

    if product == "ph256":
        text('{ "quabo_num": ')
        number(quabo, 1)
        text(", ")
        packet(quabo)
    else:
        for board in range(4):
            text(("{" if board == 0 else ", ") + f'\n   "quabo_{board}": {{ ')
            packet(board)
        text("\n}")
    text("\n\n*")
    return np.hstack(parts)


def file_name(product: str, seqno: int) -> str:
    size = np.dtype(PIXELS[product][1]).itemsize
    return f"start_2024-07-25T04:34:46Z.dp_{product}.bpp_{size}.module_1.seqno_{seqno}.pff"


def make_run(work: Path, product: str, frames: int) -> Path:
    """Movies: shot noise on a log-normal sky with a dozen stars. Pulse heights: noise of
    10 counts on pedestals near 15, and one two-pixel pulse in each frame."""
    run = work / f"{product}_{frames}.pffd"
    if (run / "run_complete").exists():
        return run
    run.mkdir(parents=True, exist_ok=True)
    rng, (pixels, dtype), now = np.random.default_rng(1), PIXELS[product], START_NS
    sky = (20 if product == "img8" else 200) * np.exp(0.35 * rng.standard_normal(pixels))
    sky[rng.integers(0, pixels, 12)] *= 4
    pedestals = 15 + 4 * rng.standard_normal((4, pixels))
    for seqno, numbers in enumerate(np.array_split(np.arange(frames), FILES)):
        with open(run / file_name(product, seqno), "wb") as file:
            for batch in np.array_split(numbers, len(numbers) // BATCH + 1):
                count = len(batch)
                quabo = rng.integers(0, 4 if product == "ph256" else 1, count)
                images = rng.standard_normal((count, pixels), dtype=np.float32)
                if product.startswith("img"):
                    values, steps = sky + np.sqrt(sky) * images, np.full(count, 10**6)
                else:
                    values = pedestals[quabo] + 10 * images
                    steps = 1000 + rng.exponential(1e8, count).astype(np.int64)
                    side = int(np.sqrt(pixels))
                    hit, height = (
                        rng.integers(0, pixels - side, count),
                        250 + 200 * rng.pareto(2.5, count),
                    )
                    values[np.arange(count), hit] += height
                    values[np.arange(count), hit + side] += height / 3
                limits = np.iinfo(dtype)
                recorded = values.round().clip(limits.min, limits.max).astype(dtype)
                board_ns = now + steps.cumsum()
                now = int(board_ns[-1])
                headers = _headers(product, int(batch[0]), board_ns, quabo, rng)
                file.write(np.hstack([headers, recorded.view("u1")]).tobytes())
    (run / "run_complete").touch()
    return run


def repeated(run: Path, product: str, times: int) -> Path:
    """A run `times` as long, of links to the same files, so that it too fits the page cache."""
    longer = run.with_name(f"{run.stem}_x{times}.pffd")
    longer.mkdir(exist_ok=True)
    for seqno in range(FILES * times):
        link = longer / file_name(product, seqno)
        if not link.exists():
            link.symlink_to(run / file_name(product, seqno % FILES))
    return longer
