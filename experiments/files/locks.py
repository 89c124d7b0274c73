"""Keeping a run, or a bench, to one process at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from experiments.errors import ExperimentError

_PATIENCE_S = 0.3  # outlasts the look that `is_claimed` takes


@contextmanager
def claim(lock: Path, refusal: ExperimentError) -> Iterator[None]:
    """Hold the file `lock`, or raise `refusal`. The system frees it if this process dies."""
    try:
        held = FileLock(lock).acquire(timeout=_PATIENCE_S)
    except Timeout:
        raise refusal from None
    with held:
        try:
            yield
        finally:
            # Safe while it is held: filelock starts afresh if the file it locked has no name.
            with suppress(OSError):
                lock.unlink()


def is_claimed(lock: Path) -> bool:
    """Return whether a live process holds the file `lock`."""
    if not lock.exists():
        return False
    try:
        with claim(lock, ExperimentError()):
            return False
    except ExperimentError:
        return True
