"""Opening a lab's devices, real or simulated. Nothing beyond this point can tell which."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from experiments.acquisition.devices import Camera, LiveFrame, Monitor, obey_stop
from experiments.errors import DeviceError
from experiments.files.locks import claim
from experiments.schemas.protocol import Protocol
from experiments.storage.run import Header
from rig.lab import Lab
from rig.link.ports import connect
from rig.link.servo import Servo
from rig.terminal import say
from rig.tracing import describe_computer
from vision.sources.clock import Clock
from vision.sources.webcam_list import open_webcam

if TYPE_CHECKING:
    from rig.sim.bench import SimulatedBench

logger = logging.getLogger(__name__)

_BUSY = "Another `rig` is using this lab's bench. Wait for it to end, or stop it with Ctrl-C."


@dataclass(frozen=True)
class Bench:
    """The open devices."""

    camera: Camera
    clock: Clock
    servo: Servo | None = None
    sim: "SimulatedBench | None" = None
    """The simulated bench, only so that it can do what the user's hands would."""
    monitor: Monitor | None = None

    @property
    def simulated(self) -> bool:
        return self.sim is not None

    @property
    def actuator(self) -> Servo:
        """The servo, of a bench that was opened with one."""
        if self.servo is None:
            raise DeviceError("This bench was opened without its servo. Pass servo=True.")
        return self.servo

    def show(self, glimpse: LiveFrame) -> None:
        """Update the live page, if there is one, and obey its stop button."""
        if self.monitor:
            self.monitor.show(glimpse)
            obey_stop(self.monitor)


@contextmanager
def open_bench(
    lab: Lab,
    simulated: bool = False,
    protocol: Protocol | None = None,
    servo: bool = True,
    live: bool = False,
    run: Header | None = None,
) -> Iterator[Bench]:
    """Open the camera, and the servo and the live page if asked.

    A simulated bench carries the protocol's chain, or else a short straight one. The bench is set
    up as the header of its `run` says, or else as the lab does.
    """
    calibration = run.calibration if run else lab.calibration(simulated)
    logger.info(
        "opening the %s bench; %s", "simulated" if simulated else "real", describe_computer()
    )
    with ExitStack() as stack:
        monitor = None
        if live:
            from rig.live.server import LiveView

            monitor = stack.enter_context(LiveView())
            say(f"Watch at {monitor.url}")
        if simulated:
            from rig.sim.bench import SimulatedBench
            from rig.sim.scene import Scene

            scene = Scene(markers=(run or lab.settings).markers)
            sim = SimulatedBench(protocol, curve=calibration.servo, scene=scene)
            driver = stack.enter_context(Servo(sim.port, sim.clock)) if servo else None
            yield Bench(sim.camera, sim.clock, driver, sim, monitor)
        else:
            stack.enter_context(claim(lab.folder / ".rig.lock", DeviceError(_BUSY)))
            lens, settings = calibration.camera, lab.settings
            focus = lens.focus if lens else None
            camera = stack.enter_context(open_webcam(settings.camera, settings.camera_size, focus))
            for note in camera.notes:
                say(note)
            # Last in, so that it is the first to be stopped.
            driver = stack.enter_context(connect(settings.port)) if servo else None
            yield Bench(camera, time, driver, None, monitor)
