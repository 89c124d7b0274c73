"""Ctrl-C, a request to end, and a closed terminal: as exceptions, or put off for a while.

Python handles signals in the main thread alone, so in any other these blocks do nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from experiments.errors import Stopped

# A closed terminal is SIGHUP on POSIX, and SIGBREAK on Windows.
_ENDINGS = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]


class Signalled(Stopped):
    """The system asked this process to end."""


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Raise `Signalled` for a request to end, which would otherwise kill the process at once."""

    def stop(received: signal.Signals) -> None:
        raise Signalled(f"Stopped by {received.name}.")

    with _handling(_ENDINGS, stop):
        yield


@contextmanager
def held_signals() -> Iterator[list[signal.Signals]]:
    """Give a list that collects these signals, and deliver the first when the block has ended.

    If the block raises, its exception goes in place of the signal.
    """
    received: list[signal.Signals] = []
    with _handling([signal.SIGINT, *_ENDINGS], received.append):
        yield received
    if received:
        signal.raise_signal(received[0])


@contextmanager
def _handling(
    signals: Iterable[signal.Signals], handle: Callable[[signal.Signals], None]
) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for one in signals:
                before = signal.getsignal(one)
                # An ignored signal stays so, as under nohup. None is a handler outside Python.
                if before not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, one, before)
                    signal.signal(one, lambda number, _frame: handle(signal.Signals(number)))
        yield
