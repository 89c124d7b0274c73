"""A stand-in for arduino-cli, which no package registry offers, with a Nano on COM3.

Its options are those of the manual. What a board's name means, it reads from the real Arduino core.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import CompletedProcess

import pytest

_BOARDS = Path("/usr/share/arduino/hardware/arduino/avr/boards.txt")


class Refusal(Exception):
    """What the tool prints before it ends with status 1."""


@dataclass
class ArduinoCli:
    chip: str = "atmega328p"
    baud: int = 115200
    has_core: bool = True
    old_version: bool = False
    bad_driver: bool = False
    uploads: list = field(default_factory=list)
    """The chip and the baud rate of each try."""

    def run(self, command, **_):
        """Take the place of `subprocess.run`."""
        try:
            options, unknown = self._parser().parse_known_args(command[1:])
            if unknown:
                raise Refusal(f"Error: unknown flag: {unknown[0]}")
            options.action(options, self._board(options.fqbn))
        except Refusal as refusal:
            return CompletedProcess(command, 1, b"", str(refusal).encode())
        return CompletedProcess(command, 0, b"", b"")

    def _parser(self):
        parser = argparse.ArgumentParser()
        commands = parser.add_subparsers(required=True)
        build = commands.add_parser("compile", allow_abbrev=False)
        build.set_defaults(action=self._compile)
        build.add_argument("--fqbn", required=True)
        build.add_argument("--output-dir", type=Path)
        build.add_argument("sketch", type=Path)
        upload = commands.add_parser("upload", allow_abbrev=False)
        upload.set_defaults(action=self._upload, upload_property=[])
        upload.add_argument("--fqbn", required=True)
        upload.add_argument("--port", required=True)
        upload.add_argument("--input-file", type=Path, required=True)
        upload.add_argument("--verify", action="store_true")
        if not self.old_version:
            upload.add_argument("--upload-property", action="append", default=[])
        return parser

    def _board(self, fqbn):
        if not _BOARDS.exists():
            pytest.skip("apt-get install arduino-core-avr")
        vendor, architecture, board, menu = fqbn.split(":")
        if not self.has_core or (vendor, architecture) != ("arduino", "avr"):
            raise Refusal(f"Platform '{vendor}:{architecture}' not found: platform not installed")
        prefix = f"{board}.menu.{menu.replace('=', '.')}."
        lines = _BOARDS.read_text(encoding="utf-8").splitlines()
        chosen = [line.removeprefix(prefix) for line in lines if line.startswith(prefix)]
        if not chosen:
            raise Refusal(f"Invalid FQBN: {fqbn}")
        return dict(line.split("=", 1) for line in chosen)

    def _compile(self, options, board):
        sketch = options.sketch
        if not sketch.with_name(f"{sketch.parent.name}.ino").is_file():
            raise Refusal("Can't open sketch: main file missing from sketch")
        (options.output_dir / f"{sketch.name}.hex").write_text(":00000001FF\n", encoding="ascii")

    def _upload(self, options, board):
        if not options.input_file.is_file():
            raise Refusal(f"Error during Upload: file not found: {options.input_file}")
        board |= dict(each.split("=", 1) for each in options.upload_property)
        chip, baud = board["build.mcu"], int(board["upload.speed"])
        self.uploads.append((chip, baud))
        if options.port != "COM3":
            raise Refusal(f'avrdude: ser_open(): can\'t open device "{options.port}"')
        if self.bad_driver:
            raise Refusal('avrdude: ser_open(): can\'t set com-state for "\\\\.\\COM3"')
        if baud != self.baud:
            raise Refusal("avrdude: stk500_getsync() attempt 10 of 10: not in sync: resp=0x00")
        if chip != self.chip:
            raise Refusal(f"avrdude: Expected signature for {chip} is another")
