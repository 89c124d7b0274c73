"""Time, so that a simulated bench need not sleep."""

from typing import Protocol


class Clock(Protocol):
    """The `time` module is one."""

    def monotonic(self) -> float:
        """Return seconds since any fixed moment."""

    def sleep(self, seconds: float, /) -> None:
        """Let that much time pass."""
