"""Watching the camera on the live page, without moving anything."""

import time
from collections.abc import Callable
from contextlib import suppress

from experiments.schemas.protocol import Protocol
from rig.lab import Lab
from rig.live.server import LiveView
from rig.live.viewer import examine
from rig.terminal import say
from rig.workflows.hardware import open_bench

_PAUSE_S = 0.05  # of real time: a simulated camera would otherwise take a whole core


def serve_view(
    lab: Lab,
    protocol: Protocol | None = None,
    simulated: bool = False,
    port: int = 0,
    on_ready: Callable[[str], object] = print,
) -> None:
    """Serve the page until its Stop button or Ctrl-C. `on_ready` is given its address."""
    calibration, design = lab.calibration(simulated), protocol.linkage if protocol else None
    with (
        suppress(KeyboardInterrupt),
        LiveView(port) as page,
        open_bench(lab, simulated=simulated, protocol=protocol, servo=False) as bench,
    ):
        on_ready(page.url)
        say(f"Open that to see the {'simulated ' * simulated}camera. End with Stop or Ctrl-C.")
        while not page.stop_requested():
            page.show(examine(bench.camera.grab(), calibration, lab.settings.markers, design))
            time.sleep(_PAUSE_S)
