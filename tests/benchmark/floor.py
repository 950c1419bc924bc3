"""The floor: two threads that read a run and write and sync so many bytes, computing nothing.

Usage: floor.py RUN OUT BYTES. It imports little, since its start is timed too.
"""

import os
import sys
import threading

BLOCK_BYTES = 256 << 10
#: As much input as is behind one object of a store.
PART_BYTES = 32768 * 2540


def copy(parts: list[tuple[str, int, int]], out: str, share: float) -> None:
    block = memoryview(bytearray(BLOCK_BYTES))
    for path, start, end in parts:
        name = f"{out}/{os.path.basename(path)}.{start}"
        with open(path, "rb", buffering=0) as source, open(name, "wb", buffering=0) as target:
            source.seek(start)
            for _ in range(start, end, BLOCK_BYTES):
                owed = round(source.readinto(block) * share)
                while owed > 0:
                    owed -= target.write(block[:owed])
            os.fsync(target.fileno())


def main(run: str, out: str, stored_bytes: float) -> None:
    sizes = {file.path: file.stat().st_size for file in os.scandir(run) if ".pff" in file.name}
    parts = [
        (path, start, min(size, start + PART_BYTES))
        for path, size in sorted(sizes.items())
        for start in range(0, size, PART_BYTES)
    ]
    os.makedirs(f"{out}/floor")
    share = stored_bytes / sum(sizes.values())
    for first in range(2):
        threading.Thread(target=copy, args=(parts[first::2], f"{out}/floor", share)).start()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
