"""A simulated servo and a chain, with the chain's joints plus noise in the place of a camera."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from experiments.acquisition.drive import ChainDrive
from experiments.acquisition.guard import ChainGuard
from experiments.acquisition.intersect import approach_closure
from experiments.acquisition.observer import Observer
from experiments.acquisition.servo_calibration import measure_curve
from experiments.acquisition.sweep import sweep_in_one_stroke, sweep_in_steps
from experiments.schemas.servo_curve import Branch, ServoCurve
from rig.link.servo import Servo
from rig.sim.clock import VirtualClock
from rig.sim.nano import SimulatedNano
from rig.sim.port import SimulatedPort
from rig.sim.servo import ServoTraits, SimulatedServo
from tests import oracle
from tests.chains import protocol_of
from vision.errors import VisionError
from vision.images import TimedImage
from vision.tracking.sighting import Sighting

START_DEG = 100
LATENCY_S = 0.1
FROZEN_S = 0.9  # until the webcam driver is sure of it
EXPERIMENTS = {
    "sweep": sweep_in_steps,
    "stroke": sweep_in_one_stroke,
    "intersect": approach_closure,
}


class Table:
    """`turn_to(psi_deg)` gives the joints (J, 2); by default those of an ideal chain.

    Set `hidden`, `is_frozen`, `in_view` or `fps` at any time.
    """

    def __init__(self, alpha, length_mm=100, turn_to=None, noise_mm=0.08, seed=0, **traits):
        self.alpha, self.length_mm, self.noise_mm = list(alpha), length_mm, noise_mm
        self.turn_to = turn_to or (
            lambda psi_deg: oracle.assemble(self.alpha, math.radians(psi_deg), length_mm)
        )
        self.clock, self.rng = VirtualClock(), np.random.default_rng(seed)
        self.nano = SimulatedNano(self.clock)
        self.horn = SimulatedServo(self.nano, ServoTraits(**traits), START_DEG)
        self.port = SimulatedPort(self.nano)
        self.servo = Servo(self.port, self.clock)
        self.observer = Observer(self, self, self.clock)
        self.hidden, self.is_frozen, self.fps = [], False, 30
        self.in_view = lambda points: np.ones(len(points), bool)
        self.frames, self.poses, self.visited_deg = 0, [self.turn_to(START_DEG)], [START_DEG]
        self._time_s, self.steps, self.events = 0.0, [], []
        self.after_step = lambda index: None

    def grab(self):
        """The camera's 'picture' is the time at which it was taken."""
        self.clock.sleep(1 / self.fps)
        if self.is_frozen:
            self.clock.sleep(FROZEN_S)
            raise VisionError("The camera is frozen.")
        return self.clock.monotonic()

    def next_timed(self):
        exposed_s = max(self.grab() - LATENCY_S, self._time_s)
        return TimedImage(exposed_s, exposed_s)

    def track(self, time_s):
        self.frames += 1
        points = self.pose_at(time_s) + self.rng.normal(0, self.noise_mm, self.poses[0].shape)
        points[~self.in_view(points)] = points[self.hidden] = np.nan
        return Sighting(points, points, np.full(len(points), self.noise_mm))

    def pose_at(self, time_s):
        """Take the chain along the horn's path up to this time, through every turning point."""
        path = [self.visited_deg[-1]]
        for moment_s in [*np.arange(self._time_s, time_s, 0.1), time_s]:
            psi_deg = self.horn.psi_deg(moment_s)
            if len(path) > 1 and (psi_deg - path[-1]) * (path[-1] - path[-2]) >= 0:
                path.pop()
            path.append(psi_deg)
        self._time_s = time_s
        for psi_deg in path[1:]:
            if abs(psi_deg - self.visited_deg[-1]) > 0.01:
                self.visited_deg.append(psi_deg)
                self.poses.append(self.turn_to(psi_deg))
        return self.poses[-1]

    def least_gaps_mm(self):
        """The nearest that bars, and neighbouring joints, have ever been."""
        self.pose_at(self.clock.monotonic())
        poses = np.array(self.poses)
        pitch_mm = np.linalg.norm(poses[:, 3:] - poses[:, :-3], axis=-1).min()
        return min(map(oracle.clearance, poses)), pitch_mm

    def pushing_deg(self):
        """How far the pulse is from the chain, once all has come to rest."""
        self.clock.sleep(2)
        pulse_us = self.nano.pulse_changes()[-1].pulse_us
        return abs(self.horn.traits.angle_deg(pulse_us) - self.horn.psi_deg()) if pulse_us else 0.0

    def take_hold(self):
        traits = self.horn.traits
        pulse_us = min(range(1000, 2001), key=lambda us: abs(traits.angle_deg(us) - START_DEG))
        self.servo.move(1500 if traits.continuous else pulse_us, 400)
        self.servo.wait()

    def calibrate(self, holding=False, **options):
        if not holding:
            self.take_hold()
        return measure_curve(self.servo, self.observer, 8.0, self.events.append, **options)

    def true_curve(self):
        """What a perfect calibration would give, with the firmware's limits opened to suit."""
        self.servo.set_limits(replace(self.servo.limits(), min_us=800, max_us=2200))
        traits = self.horn.traits
        points = sorted((traits.angle_deg(us), us) for us in range(800, 2201, 100))

        def branch(side):
            angles_deg = [psi_deg + side * traits.backlash_deg / 2 for psi_deg, _ in points]
            return Branch(psi_deg=angles_deg, pulse_us=[us for _, us in points])

        return ServoCurve(deploying=branch(+1), folding=branch(-1), dead_band_deg=0.45)

    def run(self, angles_deg, kind="sweep", curve=None, **sweep):
        """Fill `steps` with the commanded, the measured and the true Ψ of each."""
        protocol = protocol_of(self.alpha, angles_deg, self.length_mm, **sweep)

        def add(seen, commanded_deg, _pulse_us):
            self.steps.append((commanded_deg, seen.psi_deg, self.visited_deg[-1]))
            self.after_step(len(self.steps) - 1)

        log = SimpleNamespace(
            add=add,
            note=lambda *events: self.events.extend(events),
            recorder=SimpleNamespace(steps=0, earlier_mm=[]),
        )
        self.steps = []
        guard, curve = ChainGuard(protocol.part_sizes()), curve or self.true_curve()
        drive = ChainDrive(self.servo, self.observer, guard, curve, protocol.sweep)
        EXPERIMENTS[kind](drive, protocol, log)
        return np.array(self.steps).T


def loaded_table(alpha, length_mm, material, seed=0, **options):
    """A table with the outside bench's chain. Call `use_bench` first."""
    from loaded import Chain

    chain = Chain(alpha, length_mm, START_DEG, material, seed)

    def turn_to(psi_deg):
        screws, _ = chain.turn_to(psi_deg, 3)
        return np.column_stack([screws.real, screws.imag])

    return Table(alpha, length_mm, turn_to, seed=seed, **options)
