"""The headers of many frames at once, for inputs too long to write frame by frame."""

import numpy as np

from support.pff import FIELDS, WIDTHS


def packet_fields(counter, board_ns, host_ns):
    """The five `FIELDS` along a new last axis."""
    tai = (board_ns // 10**9 + 37) % 1024
    fields = [counter % 65536, tai, board_ns % 10**9, host_ns // 10**9, host_ns % 10**9 // 1000]
    return np.stack(np.broadcast_arrays(*fields), axis=-1)


def frame_rows(product, packets, quabo_num, images):
    """A row of bytes for each frame. The arguments are as in a `Stream`."""
    columns = []

    def text(literal):
        row = np.frombuffer(literal.encode(), "u1")
        columns.append(np.broadcast_to(row, (len(packets), len(row))))

    def packet(quabo):
        for name, values, width in zip(FIELDS, packets[:, quabo].T, WIDTHS, strict=True):
            text(f'"{name}": ')
            columns.append(_digits(values, width))
            text("}" if name == "tv_usec" else ", ")

    if product == "ph256":
        text('{ "quabo_num": ')
        columns.append(_digits(quabo_num, 1))
        text(", ")
        packet(0)
    else:
        for quabo in range(4):
            text(("{" if quabo == 0 else ", ") + f'\n   "quabo_{quabo}": {{ ')
            packet(quabo)
        text("\n}")
    text("\n\n*")
    return np.hstack([*columns, images.reshape(len(packets), -1).view("u1")])


def _digits(values, width):
    digits, rest = np.empty((width, len(values)), "u1"), values.astype("u4")
    for place in reversed(range(width)):
        is_padding = (rest == 0) & (place < width - 1)
        higher = rest // 10
        digits[place] = np.where(is_padding, ord(" "), ord("0") + rest - 10 * higher)
        rest = higher
    return digits.T
