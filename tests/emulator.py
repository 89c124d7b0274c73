"""The compiled sketch in simavr, as a `rig.sim.nano.Nano`, and a pty to reach it by."""

import ctypes
import os
import select
import shutil
import subprocess
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from rig.link import flash
from rig.resources import resource
from rig.sim.nano import PulseChange

_INSTALL = (
    "apt-get install gcc gcc-avr avr-libc arduino-core-avr arduino-builder libsimavr-dev avrdude"
)
_HEADERS = Path("/usr/include/simavr")
_BOOTLOADERS = Path("/usr/share/arduino/hardware/arduino/avr/bootloaders")
_BOOTLOADER_FILES = {
    "new": "optiboot/optiboot_atmega328.hex",
    "old": "atmega/ATmegaBOOT_168_atmega328.hex",
}
_LOAD_LAST_SIGNATURE_BYTE = {"328P": b"\x8f\xe0", "328PB": b"\x86\xe1"}  # ldi r24, 0x0F or 0x16
_OnByte = ctypes.CFUNCTYPE(None, ctypes.c_uint8)
_OnPulse = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.c_double)
_FLASH_BYTES = 32768
_MISSED_S = 0.025  # a pulse is due every 20 ms


def _read_hex(path):
    """Return the flash image of an Intel HEX file, and its first address.

    Debian's optiboot overruns the flash by 20 bytes, and its version stamp lies on its code. It
    has only relative jumps, so it is loaded lower, and the first record for an address wins.
    """
    records = [bytes.fromhex(line[1:]) for line in path.read_text(encoding="ascii").split()]
    chunks = [(int.from_bytes(each[1:3]), each[4:-1]) for each in records if each[3] == 0]
    shift = 512 if any(start + len(data) > _FLASH_BYTES for start, data in chunks) else 0
    image = bytearray(b"\xff" * _FLASH_BYTES)
    for start, data in reversed(chunks):
        image[start - shift : start - shift + len(data)] = data
    return bytes(image), chunks[0][0] - shift


@cache
def _build():
    if not (flash.can_flash() and shutil.which("gcc") and _HEADERS.is_dir()):
        pytest.skip(f"install the AVR tools: {_INSTALL}")
    with TemporaryDirectory() as folder:
        library, source = Path(folder, "harness.so"), resource("firmware") / "emulator/harness.c"
        options = ["-O2", "-shared", "-fPIC", f"-I{_HEADERS}", "-o", library]
        subprocess.run(["gcc", *options, source, "-lsimavr"], check=True)
        return ctypes.CDLL(str(library)), _read_hex(flash.build(Path(folder)))


class EmulatedNano:
    """Holds the sketch, a bootloader, or `with_sketch` both. Making one ends the one before."""

    def __init__(self, clock, bootloader=None, chip="328P", with_sketch=False):
        self._harness, (image, start) = _build()
        if bootloader:
            sketch, (image, start) = image, _read_hex(_BOOTLOADERS / _BOOTLOADER_FILES[bootloader])
            image = sketch[:start] + image[start:] if with_sketch else image
        if chip == "328PB":  # a bootloader's reply is all that tells the two apart
            assert image.count(_LOAD_LAST_SIGNATURE_BYTE["328P"]) == 1
            image = image.replace(*_LOAD_LAST_SIGNATURE_BYTE.values())
        self.clock = clock
        self._born_s = clock.monotonic()
        self._lock = threading.RLock()
        self._output, self._changes, self._last_pulse_s = bytearray(), [], 0.0
        self._sinks = _OnByte(self._output.append), _OnPulse(self._note_pulse)
        self._harness.nano_power_up(image, len(image), start, *self._sinks)
        self.set_knob(0.5)

    def receive(self, data):
        with self._now():
            self._harness.nano_receive(data, len(data))

    def transmit(self):
        with self._now():
            data = bytes(self._output)
            self._output.clear()
            return data

    def pulse_changes(self):
        with self._now():
            return self._changes

    def set_knob(self, fraction):
        with self._now():
            self._harness.nano_set_knob(ctypes.c_double(fraction))

    def set_button(self, down):
        with self._now():
            self._harness.nano_set_button(down)

    def reset(self):
        with self._now():
            self._harness.nano_reset()

    @contextmanager
    def _now(self):
        with self._lock:
            now_s = self.clock.monotonic()
            assert self._harness.nano_run(ctypes.c_double(now_s - self._born_s)), "it crashed"
            self._note_gap(now_s)
            yield

    def _note_pulse(self, start_s, width_us):
        self._note_gap(self._born_s + start_s)
        self._last_pulse_s = self._born_s + start_s
        self._note(self._last_pulse_s, round(width_us))

    def _note_gap(self, time_s):
        if time_s - self._last_pulse_s > _MISSED_S:
            self._note(self._last_pulse_s + _MISSED_S, None)

    def _note(self, time_s, pulse_us):
        if pulse_us != (self._changes[-1].pulse_us if self._changes else None):
            self._changes.append(PulseChange(time_s, pulse_us))


@contextmanager
def on_pty(nano):
    """Give the name of a serial port that leads to a Nano.

    A virtual clock is advanced here, so a busy computer slows the Nano down with the host.
    It stands still until the host's first byte, so a bootloader is still waiting by then.
    """
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    done = threading.Event()

    def carry():
        heard = False
        while not done.is_set():
            if select.select([master], [], [], 0.002)[0]:
                nano.receive(os.read(master, 4096))
                heard = True
            if heard:
                nano.clock.sleep(0.002)
                os.write(master, nano.transmit())

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        done.set()
        thread.join()
        os.close(master)
        os.close(slave)
