"""An append-only file that survives a kill: records of `length | CRC32 | payload`.

Only the last record is ever unsynced, so a power cut can tear no other.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from experiments.errors import ExperimentError
from experiments.files.saving import sync_to_disk

_HEAD = struct.Struct("<II")
_SEARCHED_BYTES = 16_000_000  # more than a step with its picture


def read_records(path: Path) -> Iterator[bytes]:
    """Yield the payloads. A bad last record is a torn write; one before a good one is damage."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        while (start := file.tell()) < size:
            payload = _next_payload(file, size)
            if payload is None:
                if _next_payload(file, size) or _ends_whole(file, start, size):
                    raise ExperimentError(
                        f"{path} is damaged in its middle. Restore it from a copy."
                    )
                return
            yield payload


def _next_payload(file: BinaryIO, size: int) -> bytes | None:
    """Read one record, and return its payload if it is whole."""
    if file.tell() + _HEAD.size > size:
        return None
    length, checksum = _HEAD.unpack(file.read(_HEAD.size))
    # A tail of zeros would pass the checksum, as records of length 0.
    if not 0 < length <= size - file.tell():
        return None
    payload = file.read(length)
    return payload if zlib.crc32(payload) == checksum else None


def _ends_whole(file: BinaryIO, after: int, size: int) -> bool:
    """Return whether a whole record ends the file. This is how a damaged length shows."""
    first = file.seek(max(after + 1, size - _SEARCHED_BYTES))
    tail = file.read(size - first)
    places = max(len(tail) - _HEAD.size, 0)
    lengths = np.ndarray(places, "<u4", tail, strides=(1,))
    for place in np.flatnonzero(lengths == np.arange(places, 0, -1, dtype=np.uint32)).tolist():
        file.seek(first + place)
        if _next_payload(file, size):
            return True
    return False


def sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows cannot open a folder, and journals names itself."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_to_disk(descriptor)
        finally:
            os.close(descriptor)


class _Growing(NamedTuple):
    """A last record that may still be added to."""

    length: int = 0
    checksum: int = 0


class Journal:
    """A journal open for writing, after its last whole record."""

    def __init__(self, path: Path) -> None:
        path.touch()
        sync_folder(path.parent)
        self._end = sum(_HEAD.size + len(payload) for payload in read_records(path))
        self._file = path.open("r+b", buffering=0)
        self._growing = _Growing()

    def append(self, payload: bytes) -> None:
        """Return once the record is on disk. What an earlier failure left is written over."""
        self._seal()
        record = _HEAD.pack(len(payload), zlib.crc32(payload)) + payload
        self._file.truncate(self._end)
        self._write(self._end, record)
        sync_to_disk(self._file.fileno())
        self._end += len(record)

    def extend(self, beginning: bytes, more: bytes) -> None:
        """Add to a record that grows until the next `append`, and do not wait for the disk.

        A new record starts with `beginning`. It survives a kill, but perhaps not a power cut.
        """
        length, checksum = self._growing
        if not length:
            more = beginning + more
            self._file.truncate(self._end)
        grown = _Growing(length + len(more), zlib.crc32(more, checksum))
        # Until its head is written, the record is whole as it was before.
        self._write(self._end + _HEAD.size + length, more)
        self._write(self._end, _HEAD.pack(*grown))
        self._growing = grown

    def close(self) -> None:
        self._file.close()

    def _seal(self) -> None:
        """Put the growing record on disk before another follows it."""
        if self._growing.length:
            # An exception may have cut `extend` short, just after it wrote the head.
            self._write(self._end, _HEAD.pack(*self._growing))
            sync_to_disk(self._file.fileno())
            self._end, self._growing = self._end + _HEAD.size + self._growing.length, _Growing()

    def _write(self, place: int, content: bytes) -> None:
        self._file.seek(place)
        left = memoryview(content)
        while left:
            left = left[self._file.write(left) :]
