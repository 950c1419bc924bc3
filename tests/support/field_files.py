"""The forms that real runs take. Each case writes a run and says what it must give."""

import gzip
import json
import re
from dataclasses import dataclass, field

import numpy as np

from support.pff import FIELDS, Stream, make_stream

#: Over 3 MiB of img16, so that a file's index starts as a guess.
LONG = 2600
SIZE = 2540
HOUSEKEEPING = (
    b'{"QUABO_4": {"Computer_UTC": "1721882090.5", "TEMP1": "40.25"}}\n\n'
    b'{"WRSWITCH": {"Computer_UTC": "1721882086.25", "Port 1": "1"}}\n\n'
    b'{"QUABO_4": {"Computer_UTC": "1721882093.5", "TEMP1": "40.5"}}\n\n'
)


@dataclass
class Expected:
    #: The frames that must come back; None if the run must be refused.
    stream: Stream | None
    #: Offset and length of each skipped range.
    skipped: list = field(default_factory=list)
    suspect: list = field(default_factory=list)
    #: Words that the error, or a warning, must hold.
    says: list = field(default_factory=list)


CASES = {}


def case(write):
    CASES[write.__name__] = write
    return write


def _one_file(run, stream, data, name=None):
    run.mkdir(parents=True, exist_ok=True)
    (run / (name or stream.file_name())).write_bytes(data)


def _named(run, stream, names):
    for name, frames in zip(names, np.array_split(np.arange(len(stream)), len(names)), strict=True):
        _one_file(run, stream, stream[frames].to_bytes(), name)
    return Expected(stream)


def _spliced(run, start, end, insert=b""):
    stream = make_stream("img16", LONG)
    data = stream.to_bytes()
    _one_file(run, stream, data[:start] + insert + data[end:])
    return stream


@case
def empty_files(run):
    stream = make_stream("img16", 30)
    stream.write(run)
    for product in ["img8", "ph256", "ph1024"]:
        (run / make_stream(product, 1).file_name()).touch()
    (run / stream.file_name(1)).touch()
    return Expected(stream)


@case
def last_frame_cut_in_pixels(run):
    stream = _spliced(run, LONG * SIZE - 100, LONG * SIZE)
    return Expected(stream[:-1], [((LONG - 1) * SIZE, SIZE - 100)], says=["cut short"])


@case
def last_frame_cut_in_header(run):
    stream = _spliced(run, (LONG - 1) * SIZE + 77, LONG * SIZE)
    return Expected(stream[:-1], [((LONG - 1) * SIZE, 77)], says=["cut short"])


@case
def respelled_names(run):
    stream = make_stream("img16", 40)
    names = [
        stream.file_name(0).replace(":", "_"),
        stream.file_name(1).replace(":", "-").replace(".pff", ".PFF"),
        stream.file_name(2).replace(".pff", ".debug_TRUNCATED.pff"),
        stream.file_name(3).replace(".module", ".dome_0.module"),
    ]
    return _named(run, stream, names)


@case
def seqno_order_and_gaps(run):
    stream = make_stream("img16", 50)
    names = [stream.file_name(0).replace("seqno_0", f"seqno_{n}") for n in (2, 9, 10, 10, 100)]
    names[3] = names[3].replace("T04", "T05")
    return Expected(_named(run, stream, names).stream, says=["3 to 8", "11 to 99"])


@case
def same_file_twice(run):
    stream = make_stream("img16", 5)
    names = [stream.file_name(), stream.file_name().replace(":", "_")]
    for name in names:
        _one_file(run, stream, stream.to_bytes(), name)
    return Expected(None, says=names)


@case
def other_files_and_links(run):
    stream = make_stream("ph1024", 120)
    _, second = stream.write(run, files=2)
    second.symlink_to(second.rename(run.parent / "elsewhere.bin"))
    (run / "hk.pff").write_bytes(HOUSEKEEPING)
    (run / f"._{stream.file_name()}").write_bytes(b"\0\5\26\7 Mac OS X")
    (run / "run_complete").write_text("done")
    (run / "log.txt").write_text("started")
    (run / "data_config.json").write_text('{"run_type": "test"}')
    return Expected(stream)


@case
def nested_run(run):
    stream = make_stream("img8", 30)
    stream.write(run / run.name)
    return Expected(stream)


@case
def ten_digit_nanoseconds(run):
    stream = make_stream("img16", LONG)
    stream.field("pkt_nsec")[[1500, 1900], [0, 2]] = 1_000_000_123
    stream.write(run)
    return Expected(stream)


def _of_2022(run, product):
    stream = make_stream(product, LONG)
    names = [name.replace("pkt_tai", "pkt_utc") for name in FIELDS]

    def header(frame):
        def packet(values, quabo):
            fields = dict(zip(names, values.tolist(), strict=True))
            return {"acq_mode": 2, "mod_num": 1, "quabo_num": quabo, **fields}

        if product == "ph256":
            return packet(stream.packets[frame, 0], int(stream.quabo_num[frame]))
        return {f"quabo_{q}": packet(values, q) for q, values in enumerate(stream.packets[frame])}

    frames = (
        json.dumps(header(n)).encode() + b"\n\n*" + x.tobytes() for n, x in enumerate(stream.images)
    )
    _one_file(run, stream, b"".join(frames))
    return Expected(stream)


@case
def variable_width_movie(run):
    return _of_2022(run, "img16")


@case
def variable_width_ph256(run):
    return _of_2022(run, "ph256")


def _old_name(product, names):
    def write(run):
        stream = make_stream(product, 150)
        renamed = [stream.file_name(n).replace(product, old) for n, old in enumerate(names)]
        return _named(run, stream, renamed)

    CASES[f"old_names_of_{product}"] = write


_old_name("img16", ["1"])
_old_name("img8", ["2"])
_old_name("ph256", ["3", "ph16", "ph256_bit16"])
_old_name("ph1024", ["ph1024_bit16"])


@case
def unquoted_keys(run):
    stream = make_stream("img16", 5)
    _one_file(run, stream, re.sub(rb'"(\w+)":', rb"\1:", stream.to_bytes()))
    return Expected(None, says=["PFF from before June 2022"])


@case
def damaged_header(run):
    stream = _spliced(run, 1500 * SIZE + 22, 1500 * SIZE + 23, b"X")
    return Expected(stream.without(1500), [(1500 * SIZE, SIZE)], [1499], [str(1500 * SIZE)])


@case
def damaged_first_header(run):
    stream = _spliced(run, 0, 10, bytes(10))
    return Expected(stream[1:], [(0, SIZE)])


@case
def zeroed_block(run):
    stream = _spliced(run, 1500 * SIZE, 1503 * SIZE + 600, bytes(3 * SIZE + 600))
    return Expected(stream.without(*range(1500, 1504)), [(1500 * SIZE, 4 * SIZE)], [1499])


@case
def bytes_lost(run):
    stream = _spliced(run, 1500 * SIZE + 900, 1500 * SIZE + 1001)
    return Expected(stream.without(1500), [(1500 * SIZE, SIZE - 101)], [1499])


@case
def bytes_lost_before_the_last_frame(run):
    offset = (LONG - 2) * SIZE
    stream = _spliced(run, offset + 900, offset + 1001)
    return Expected(stream.without(LONG - 2), [(offset, SIZE - 101)], [LONG - 3])


@case
def bytes_added(run):
    stream = _spliced(run, 1500 * SIZE, 1500 * SIZE, b"{junk}\n\n*" * 10)
    return Expected(stream, [(1500 * SIZE, 90)], [1499])


@case
def a_whole_frames_worth_added(run):
    """The file's size still fits the guess, and so do its two ends."""
    stream = _spliced(run, 1500 * SIZE, 1500 * SIZE, bytes(SIZE))
    return Expected(stream, [(1500 * SIZE, SIZE)], [1499])


@case
def headers_among_pixels(run):
    stream = make_stream("img16", LONG)
    decoy = np.frombuffer(stream.header(0), "u1")
    stream.images.reshape(LONG, -1).view("u1")[:, 300 : 300 + len(decoy)] = decoy
    frames = stream.frames()
    frames[1500] = b"?" + frames[1500][1:]
    frames[2000] = b"123" + frames[2000]
    _one_file(run, stream, b"".join(frames))
    return Expected(stream.without(1500), [(1500 * SIZE, SIZE), (2000 * SIZE, 3)], [1499, 1998])


@case
def wrong_product(run):
    stream = make_stream("img16", 20)
    _one_file(run, stream, stream.to_bytes(), make_stream("img8", 1).file_name())
    return Expected(None, says=["img8", "img16"])


@case
def gzipped(run):
    stream = make_stream("img16", 20)
    _one_file(run, stream, gzip.compress(stream.to_bytes()))
    return Expected(None, says=["gzip"])


@case
def error_page(run):
    _one_file(run, make_stream("img16", 1), b"<!DOCTYPE html>\n<html><h1>404</h1></html>\n")
    return Expected(None, says=["HTML"])
