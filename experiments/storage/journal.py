"""An append-only file that survives a kill: records of `length | CRC32 | payload`, each synced."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from experiments.errors import ExperimentError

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
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Journal:
    """A journal open for writing, after its last whole record."""

    def __init__(self, path: Path) -> None:
        path.touch()
        sync_folder(path.parent)
        self._end = sum(_HEAD.size + len(payload) for payload in read_records(path))
        self._file = path.open("r+b", buffering=0)

    def append(self, payload: bytes) -> None:
        """Return once the record is on disk. What an earlier failure left is written over."""
        record = memoryview(_HEAD.pack(len(payload), zlib.crc32(payload)) + payload)
        self._file.truncate(self._end)
        self._file.seek(self._end)
        written = 0
        while written < len(record):
            written += self._file.write(record[written:])
        os.fsync(self._file.fileno())
        self._end += written

    def close(self) -> None:
        self._file.close()
