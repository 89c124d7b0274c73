"""Virtual time."""


class VirtualClock:
    """A `Clock` that moves only when somebody sleeps. Devices catch up with it when asked."""

    def __init__(self) -> None:
        self._now_s = 0.0

    def monotonic(self) -> float:
        return self._now_s

    def sleep(self, seconds: float, /) -> None:
        if not seconds >= 0:
            raise ValueError("sleep length must be non-negative")  # as `time.sleep` does
        self._now_s += seconds
