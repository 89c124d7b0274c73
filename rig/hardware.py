"""Opening a lab's devices, real or simulated. Nothing beyond this point can tell which."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from experiments.claims import claim
from experiments.devices import Camera, Clock, Glimpse, Monitor
from experiments.errors import DeviceError, Stopped
from experiments.protocol import Protocol
from experiments.run import Header
from rig.lab import Lab
from rig.link.ports import connect
from rig.link.servo import Servo
from rig.terminal import say
from vision.webcam_list import open_webcam

if TYPE_CHECKING:
    from rig.sim.bench import SimulatedBench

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

    def show(self, glimpse: Glimpse) -> None:
        """Update the live page, if there is one, and obey its stop button."""
        if self.monitor:
            self.monitor.show(glimpse)
            if self.monitor.stop_requested():
                raise Stopped("Stopped from the live page.")


@contextmanager
def open_bench(
    lab: Lab,
    simulated: bool = False,
    protocol: Protocol | None = None,
    servo: bool = True,
    live: bool = False,
    began_as: Header | None = None,
) -> Iterator[Bench]:
    """Open the camera, and the servo and the live page if asked.

    A simulated bench carries the protocol's chain, or else a short straight one. It is set up as
    the lab says or, to go on with a run, as that run began.
    """
    with ExitStack() as stack:
        monitor = None
        if live:
            from rig.live.server import LiveView

            monitor = stack.enter_context(LiveView())
            say(f"Watch at {monitor.url}")
        if simulated:
            from rig.sim.bench import SimulatedBench
            from rig.sim.scene import Scene

            calibration = began_as.calibration if began_as else lab.calibration(simulated=True)
            scene = Scene(markers=(began_as or lab.settings).markers)
            sim = SimulatedBench(protocol, curve=calibration.servo, scene=scene)
            driver = stack.enter_context(Servo(sim.port, sim.clock)) if servo else None
            yield Bench(sim.camera, sim.clock, driver, sim, monitor)
        else:
            stack.enter_context(claim(lab.folder / ".rig.lock", DeviceError(_BUSY)))
            lens, settings = lab.calibration(simulated=False).camera, lab.settings
            focus = lens.focus if lens else None
            camera = stack.enter_context(open_webcam(settings.camera, settings.camera_size, focus))
            for note in camera.notes:
                say(note)
            # Last in, so that it is the first to be stopped.
            driver = stack.enter_context(connect(lab.settings.port)) if servo else None
            yield Bench(camera, time, driver, None, monitor)
