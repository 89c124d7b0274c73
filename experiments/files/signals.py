"""Ctrl-C, a request to end, and a closed terminal: as exceptions, or put off for a while.

Python handles signals in the main thread alone, so in any other these blocks do nothing.
"""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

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


@dataclass
class _Gate:
    put_off: bool = False


@contextmanager
def first_signal_only() -> Iterator[_Gate]:
    """Raise for the first signal, and put off those after it, so that none breaks into a clean-up.

    Set `put_off` on what this gives to begin a clean-up for another reason. If the block ends
    without an exception, a signal that was put off is delivered then.
    """
    gate, later = _Gate(), list[signal.Signals]()
    on_ctrl_c = signal.getsignal(signal.SIGINT)

    def stop(received: signal.Signals) -> None:
        if gate.put_off:
            later.append(received)
            return
        gate.put_off = True
        if received != signal.SIGINT or not callable(on_ctrl_c):
            raise Signalled(f"Stopped by {received.name}.")
        on_ctrl_c(received, None)
        gate.put_off = False  # the program has a handler of its own, which raised nothing

    with _handling([signal.SIGINT, *_ENDINGS], stop):
        yield gate
    if later:
        signal.raise_signal(later[0])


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
