"""Streams as arrays, and writing them as the recorder does."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

FIELDS = ["pkt_num", "pkt_tai", "pkt_nsec", "tv_sec", "tv_usec"]
WIDTHS = [10, 4, 9, 10, 6]
DTYPES = {"img8": "u1", "img16": "<u2", "ph256": "<i2", "ph1024": "<i2"}
PRODUCTS = list(DTYPES)
TOP, BOTTOM = slice(0, 16), slice(16, 32)
QUADRANTS = [(TOP, TOP), (TOP, BOTTOM), (BOTTOM, BOTTOM), (BOTTOM, TOP)]
START_NS = 1_721_882_086_900_000_000


@dataclass
class Stream:
    product: str
    images: np.ndarray
    #: By frame, quabo and field. ph256 has one quabo in each frame.
    packets: np.ndarray
    quabo_num: np.ndarray
    module: int = 1

    def __len__(self):
        return len(self.images)

    def __getitem__(self, frames):
        return replace(
            self,
            images=self.images[frames],
            packets=self.packets[frames],
            quabo_num=self.quabo_num[frames],
        )

    def without(self, *frames):
        return self[np.delete(np.arange(len(self)), frames)]

    def field(self, name):
        """A view by frame and quabo."""
        return self.packets[:, :, FIELDS.index(name)]

    def lose_quabo(self, frames, quabo):
        self.packets[frames, quabo] = 0
        self.images[(frames, *QUADRANTS[quabo])] = 0

    def header(self, frame):
        def fields(packet):
            parts = zip(FIELDS, packet, WIDTHS, strict=True)
            return ", ".join(f'"{name}": {value:{width}d}' for name, value, width in parts) + "}"

        packets = self.packets[frame].tolist()
        if self.product == "ph256":
            return f'{{ "quabo_num": {self.quabo_num[frame]}, {fields(packets[0])}\n\n*'.encode()
        rows = ", \n".join(f'   "quabo_{q}": {{ {fields(p)}' for q, p in enumerate(packets))
        return f"{{\n{rows}\n}}\n\n*".encode()

    def frames(self):
        """Each frame's bytes."""
        return [self.header(at) + image.tobytes() for at, image in enumerate(self.images)]

    def to_bytes(self):
        return b"".join(self.frames())

    def file_name(self, seqno=0):
        start = f"2024-07-25T04:{seqno % 60:02d}:46Z"
        size = self.images.dtype.itemsize
        return f"start_{start}.dp_{self.product}.bpp_{size}.module_{self.module}.seqno_{seqno}.pff"

    def write(self, run, files=1):
        """Writes it into the directory `run` in equal files, and returns their paths."""
        run.mkdir(parents=True, exist_ok=True)
        paths = [run / self.file_name(seqno) for seqno in range(files)]
        for path, frames in zip(paths, np.array_split(np.arange(len(self)), files), strict=True):
            path.write_bytes(self[frames].to_bytes())
        return paths

    def store_name(self, run, level="L0"):
        end = "_L1" if level == "L1" else ""
        return f"{Path(run).name}.dp_{self.product}.module_{self.module}{end}.zarr"


def make_stream(product, frames, seed=0, module=1, missing=0.0):
    """Noise over a fixed pattern, with bright pixels, on locked clocks.

    `missing` is the share of frames that lack each quabo.
    """
    rng = np.random.default_rng([seed, PRODUCTS.index(product), module])
    side, quabos = (16, 1) if product == "ph256" else (32, 4)
    quabo_num = rng.integers(0, 4, frames) if quabos == 1 else np.zeros(frames, int)
    level = {"img8": 40, "img16": 400}.get(product, 10)
    pattern = rng.normal(level, 8, (4, side, side)).astype("f4")
    images = pattern[quabo_num] + 6 * rng.standard_normal((frames, side, side), dtype="f4")
    y, x = rng.integers(0, side, (2, frames))
    images[np.arange(frames), y, x] += rng.uniform(60, 150, frames)
    limits = np.iinfo(DTYPES[product])
    images = images.round().clip(limits.min, limits.max).astype(DTYPES[product])

    is_movie = product.startswith("img")
    steps = np.full(frames, 10**6) if is_movie else rng.integers(10**6, 10**8, frames)
    board = (START_NS + steps.cumsum())[:, None].repeat(quabos, 1)
    host = board + rng.integers(150_000, 400_000, board.shape)
    counter = (65_000 + np.arange(frames))[:, None].repeat(quabos, 1)
    if quabos == 1:
        for quabo in range(4):
            counter[quabo_num == quabo, 0] = 65_500 + np.arange((quabo_num == quabo).sum())
    tai = (board // 10**9 + 37) % 1024
    fields = [counter % 65536, tai, board % 10**9, host // 10**9, host % 10**9 // 1000]
    stream = Stream(product, images, np.stack(fields, axis=2), quabo_num, module)
    for quabo in range(quabos):
        stream.lose_quabo(rng.random(frames) < missing, quabo)
    return stream


def read_stream(path, product, module):
    """Reads an undamaged file with the json module."""
    data, at, headers, images = Path(path).read_bytes(), 0, [], []
    side = 16 if product == "ph256" else 32
    while at < len(data):
        end = data.index(b"\n\n*", at)
        headers.append(json.loads(data[at:end]))
        images.append(np.frombuffer(data, DTYPES[product], side * side, end + 3))
        at = end + 3 + images[-1].nbytes
    quabos = [[h] if side == 16 else [h[f"quabo_{q}"] for q in range(4)] for h in headers]
    packets = np.array([[[packet[name] for name in FIELDS] for packet in h] for h in quabos])
    quabo_num = np.array([header.get("quabo_num", 0) for header in headers])
    return Stream(product, np.reshape(images, (-1, side, side)), packets, quabo_num, module)
